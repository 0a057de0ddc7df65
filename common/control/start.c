#include "control/start.h"

#include "base/rng.h"
#include "model/programs.h"
#include "model/workspace.h"

enum { SAMPLED_STARTS = 16 };
static const double wider = 4; /* a limit is at fault if that much more of it helps most */

/* The filter with no estimator, whose limits can be changed. */
typedef struct {
    const Policy *policy;
    CbfFilter filter;
    double ends[2][CBF_MAX_INPUTS];
    Programs programs;
    CbfWork work;
} Trial;

static Trial *trial_new(const Policy *policy, Pool *pool)
{
    Trial *trial = CBF_LOOKS_AHEAD(&policy->filter) ? POOL_NEW(pool, Trial, 1) : NULL;
    if (!trial)
        return NULL;
    CbfFilter *filter = &trial->filter;
    trial->policy = policy;
    *filter = policy->filter;
    cbf_assign(trial->ends[0], filter->lower, filter->inputs);
    cbf_assign(trial->ends[1], filter->upper, filter->inputs);
    filter->lower = trial->ends[0];
    filter->upper = trial->ends[1];
    filter->estimation.states = filter->goals = 0;
    filter->trust = filter->trust > 0;
    filter->in_flight = filter->staggers = 0;
    filter->dropout = filter->alarm = NULL;
    filter->aimed = NULL;
    filter->cost.budget = POLICY_NO_BUDGET;
    trial->programs = programs_new(policy->programs, policy->given, pool);
    size_work(&trial->work, &policy->filter, policy->hoisted.count, pool);
    trial->work.context = &trial->programs;
    const double *worlds[CBF_MAX_CLOUDS]; /* as if its sensors saw all of them */
    for (int k = 0; k < filter->clouds; k++)
        worlds[k] = policy->system->around.cloud[k].truth;
    if (!pool->failed)
        programs_see(&trial->programs, worlds, filter->clouds);
    return pool->failed ? NULL : trial;
}

/* How far the best plan from a state falls short, in rooms; or minus infinity if it is safe. */
static double shortfall_from(Trial *trial, const double *x)
{
    const CbfPlanner *planner = &trial->work.planner;
    double u[CBF_MAX_INPUTS];
    cbf_reset(&trial->filter, &trial->work);
    cbf_observe(&trial->filter, &trial->work, 0, x);
    if (cbf_answer(&trial->filter, &trial->work, trial->work.fallback, u) != CBF_INFEASIBLE)
        return -INFINITY;
    for (int k = 0; k < trial->filter.barriers; k++)
        if (!(planner->h[k] >= 0))
            return -INFINITY;
    return planner->next.verdict.shortfall;
}

static void blame_limit(Trial *trial, const double *x, double shortfall, Error *why)
{
    const System *system = trial->policy->system;
    const char *name = system->barrier[trial->work.planner.next.verdict.barrier].name;
    int culprit = -1;
    if (shortfall <= 0) {
        error_set(why, "no backup was found that ends where the robot can stay");
        return;
    }
    for (int end = 0; end < 2 * system->inputs && shortfall > -INFINITY; end++) {
        double *limit = &trial->ends[end % 2][end / 2], was = *limit;
        *limit += (wider - 1) * (was - system->fallback[end / 2]);
        double helped = *limit != was ? shortfall_from(trial, x) : shortfall;
        *limit = was;
        culprit = helped < shortfall / 2 ? end : culprit;
        shortfall = culprit == end ? helped : shortfall;
    }
    if (culprit < 0)
        error_set(why, "no backup keeps the barrier %s, and no wider limit would help", name);
    else
        error_set(why, "no backup keeps the barrier %s within the %s limit of %s, %g", name,
                  culprit % 2 ? "upper" : "lower", system->input_names[culprit / 2],
                  trial->ends[culprit % 2][culprit / 2]);
}

int first_lost_start(const Policy *policy, NextStart *next, void *context, Error *why)
{
    Pool pool = {0};
    Trial *trial = trial_new(policy, &pool);
    double x[CBF_MAX_POINT];
    int lost = 0;
    for (int index = 1; trial && !lost && next(context, index, x); index++) {
        double shortfall = shortfall_from(trial, x);
        lost = shortfall != -INFINITY ? index : 0;
        if (lost)
            blame_limit(trial, x, shortfall, why);
    }
    pool_free(&pool);
    return lost;
}

int count_lost_starts(const Policy *policy, NextStart *next, void *context, Error *why)
{
    Pool pool = {0};
    const System *system = policy->system;
    int *count = POOL_NEW(&pool, int, system->barriers), lost = 0, worst = 0, n = system->states;
    /* By barrier: the start that it only just loses, and then by how much. */
    double x[CBF_MAX_POINT], *nearest = POOL_NEW(&pool, double, (system->barriers * (n + 1)));
    Trial *trial = trial_new(policy, &pool);
    for (int index = 1; trial && next(context, index, x); index++) {
        double shortfall = shortfall_from(trial, x);
        if (shortfall == -INFINITY)
            continue;
        int k = trial->work.planner.next.verdict.barrier;
        double *own = CBF_ROW(nearest, k, n + 1);
        x[n] = shortfall > 0 ? shortfall : INFINITY;
        if (count[k]++ == 0 || x[n] < own[n])
            cbf_assign(own, x, n + 1);
        worst = count[k] > count[worst] ? k : worst;
        lost++;
    }
    if (lost > 0) {
        const double *start = CBF_ROW(nearest, worst, n + 1);
        blame_limit(trial, start, shortfall_from(trial, start), why);
    }
    pool_free(&pool);
    return lost;
}

typedef struct {
    const Policy *policy;
    double *registers;
    Rng rng;
} Sampler;

/* A system that gives no starts is tried in the middle of its safe set. */
static bool draw_start(void *context, int index, double *point)
{
    Sampler *sampler = context;
    const System *system = sampler->policy->system;
    system_point(system, point, 0, sampler->policy->scales.center, NULL);
    if (!json_object_get(system->source, "initial"))
        return index == 1;
    for (int tries = 0; tries < SAMPLED_STARTS && index <= SAMPLED_STARTS; tries++) {
        for (int i = 0; i < system->states; i++)
            point[i] = rng_uniform(&sampler->rng, system->start_low[i], system->start_high[i]);
        if (system_may_start(system, sampler->registers, point))
            return true;
    }
    return false;
}

bool starts_are_lost(const Policy *policy, Error *why)
{
    Pool pool = {0};
    const Program *test = policy->system->start_test;
    Sampler sampler = {policy, test ? system_true_registers(policy->system, test, &pool) : NULL,
                       rng_new(0, RNG_START, 0)};
    bool lost = !pool.failed && first_lost_start(policy, draw_start, &sampler, why) > 0;
    pool_free(&pool);
    return lost;
}
