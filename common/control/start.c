#include "control/start.h"

#include "base/rng.h"
#include "filter/methods.h"
#include "filter/shortlist.h"
#include "model/programs.h"

enum { SAMPLED_STARTS = 64 };
static const double wider = 4; /* a limit is at fault if that much more of it helps most */

typedef struct {
    const CbfFilter *filter;
    Programs programs;
    double point[CBF_MAX_POINT], ends[2][CBF_MAX_INPUTS], fallback[CBF_MAX_INPUTS];
    int watched[CBF_MAX_WATCHED], barriers; /* those that are judged */
    double depth[CBF_MAX_WATCHED];
    CbfRollout rollout;
    CbfOutlook outlook;
} Trial;

/* The least h, in usual values, under the backup for which that is highest. */
static double best_least(Trial *trial, int *barrier)
{
    const CbfFilter *filter = trial->filter;
    double best = -INFINITY;
    for (int backup = 0; backup < filter->backups.count; backup++) {
        double least = INFINITY;
        int worst = 0;
        CbfTrip trip = {backup, trial->point, trial->depth, &trial->outlook};
        cbf_roll_out(&trial->rollout, &filter->backups, &trip, 1);
        for (int k = 0; k < trial->barriers; k++) {
            double share = trial->outlook.least[k] / trial->depth[k];
            worst = share < least ? trial->watched[k] : worst;
            least = fmin(least, share);
        }
        *barrier = least > best ? worst : *barrier;
        best = fmax(best, least);
    }
    return best;
}

static void widen(Trial *trial, int side, int input, double factor)
{
    double *end = &trial->ends[side][input];
    *end = trial->fallback[input] + factor * (*end - trial->fallback[input]);
}

static void blame_limit(Trial *trial, const System *system, double least, int barrier, Error *why)
{
    int culprit = -1;
    for (int end = 0; end < 2 * system->inputs; end++) {
        widen(trial, end % 2, end / 2, wider);
        double helped = best_least(trial, &(int){0});
        widen(trial, end % 2, end / 2, 1 / wider);
        culprit = helped > least ? end : culprit;
        least = fmax(least, helped);
    }
    const char *name = system->barrier[barrier].name;
    if (culprit < 0)
        error_set(why, "no backup keeps the barrier %s, and no wider limit would help", name);
    else
        error_set(why, "no backup keeps the barrier %s within the %s limit of %s, %g", name,
                  culprit % 2 ? "upper" : "lower", system->input_names[culprit / 2],
                  (culprit % 2 ? system->upper : system->lower)[culprit / 2]);
}

/* Of many barriers, only the nearest are judged. */
static void choose_barriers(Trial *trial)
{
    const CbfFilter *filter = trial->filter;
    double h[CBF_MAX_BARRIERS], score[CBF_MAX_WATCHED];
    CbfShortlist list = {0, CBF_WATCHES(filter) ? filter->slots : filter->barriers, trial->watched,
                         score};
    cbf_evaluate(&trial->programs, CBF_BARRIERS, trial->point, h);
    for (int k = 0; k < filter->barriers; k++)
        cbf_offer_item(&list, k, CBF_WATCHES(filter) ? -h[k] / filter->touch[k] : 0);
    trial->barriers = trial->rollout.barriers = list.count;
    trial->rollout.watched = CBF_WATCHES(filter) ? trial->watched : NULL;
    for (int k = 0; k < list.count; k++)
        trial->depth[k] = filter->backups.depth[trial->watched[k]];
}

static bool judge(Trial *trial, const Policy *policy, const double *x, Error *why)
{
    const CbfFilter *filter = trial->filter = &policy->filter;
    const CbfLearned *learned = filter->trust > 0 ? &filter->guarded : NULL;
    cbf_efforts(filter, learned, filter->lower, trial->ends[0]);
    cbf_efforts(filter, learned, filter->upper, trial->ends[1]);
    cbf_efforts(filter, learned, filter->fallback, trial->fallback);

    cbf_open_rollout(&trial->rollout, filter->states, filter->inputs, filter->barriers, filter->dt,
                     &trial->programs);
    trial->rollout.authority = 1;
    trial->rollout.lower = trial->ends[0];
    trial->rollout.upper = trial->ends[1];
    trial->rollout.fallback = trial->fallback;
    trial->rollout.fastest = filter->fastest;
    system_point(policy->system, trial->point, 0, x, trial->fallback);
    trial->point[policy->system->at.learned] = 1;
    choose_barriers(trial);

    int barrier = 0;
    double least = best_least(trial, &barrier);
    for (int k = 0; k < trial->barriers; k++)
        least = trial->outlook.start[k] >= 0 ? least : 0;
    if (least < 0)
        blame_limit(trial, policy->system, least, barrier, why);
    return least < 0;
}

bool start_is_lost(const Policy *policy, const double *x, Error *why)
{
    Pool pool = {0};
    Trial *trial = policy->filter.backups.count > 0 ? POOL_NEW(&pool, Trial, 1) : NULL;
    if (trial)
        trial->programs = programs_new(policy->programs, policy->given, &pool);
    bool lost = trial && !pool.failed && judge(trial, policy, x, why);
    pool_free(&pool);
    return lost;
}

bool starts_are_lost(const Policy *policy, Error *why)
{
    const System *system = policy->system;
    if (policy->filter.backups.count == 0 || !json_object_get(system->source, "initial"))
        return false;
    Pool pool = {0};
    double *registers = system->start_test ? program_registers(system->start_test, &pool) : NULL;
    Rng rng = rng_new(0, RNG_START, 0);
    bool lost = false;
    for (int k = 0; k < SAMPLED_STARTS && !lost; k++) {
        double point[CBF_MAX_POINT], test = 0;
        for (int i = 0; i < system->states; i++)
            point[i] = rng_uniform(&rng, system->start_low[i], system->start_high[i]);
        point[system->at.time] = 0;
        if (registers)
            program_run(system->start_test, registers, point, &test);
        lost = test >= 0 && start_is_lost(policy, point, why);
    }
    pool_free(&pool);
    return lost;
}
