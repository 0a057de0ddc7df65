/* Every kind of lane gives the bits that one lane gives, whichever trips it has beside it. */
#include "lanes/lanes.h"

#include "base/check.h"
#include "base/rng.h"
#include "control/control.h"
#include "model/programs.h"

#include <string.h>

enum { TRIPS = 45 };

static CbfRollout rollout;
static CbfOutlook outlooks[2][TRIPS];
static int lost, kept; /* barriers, over all trips */
static double points[TRIPS][CBF_MAX_POINT];

static void roll_all(RollOut *kind, const CbfBackups *backups, CbfOutlook *outlook)
{
    CbfTrip trips[TRIPS];
    memset(outlook, 0, TRIPS * sizeof *outlook);
    for (int k = 0; k < TRIPS; k++)
        trips[k] = (CbfTrip){k % backups->count, points[k], backups->depth, &outlook[k]};
    for (int done = 0, taken = 1; done < TRIPS && taken > 0; done += taken)
        taken = kind(&rollout, backups, trips + done, TRIPS - done);
}

static bool have_same_bits(const void *a, const void *b, size_t size)
{
    return memcmp(a, b, size) == 0;
}

/* Some of the states are saved and some are lost, so their ways end at different nodes. */
static void compare_kinds(const Policy *policy)
{
    const CbfFilter *filter = &policy->filter;
    Pool pool = {0};
    Programs programs = programs_new(policy->programs, policy->given, &pool);
    double error[CBF_MAX_STATES], x[CBF_MAX_STATES] = {0};
    Rng rng = rng_new(1, RNG_START, 0);
    for (int k = 0; k < TRIPS; k++) {
        for (int i = 0; i < filter->states; i++) {
            x[i] = filter->backups.state[i] + rng_normal(&rng) * k / TRIPS;
            error[i] = 1e-3;
        }
        system_point(policy->system, points[k], 0, x, NULL);
    }
    cbf_open_rollout(&rollout, filter->states, filter->inputs, filter->barriers, filter->dt,
                     &programs);
    rollout.lower = filter->lower;
    rollout.upper = filter->upper;
    rollout.fallback = filter->fallback;
    rollout.error = error;
    rollout.most_spread = filter->most_spread;

    RollOut *kinds[ROLL_OUT_KINDS];
    int count = roll_out_list(kinds);
    roll_all(kinds[0], &filter->backups, outlooks[0]);
    for (int k = 0; k < TRIPS; k++)
        for (int barrier = 0; barrier < filter->barriers; barrier++)
            *(outlooks[0][k].least[barrier] < 0 ? &lost : &kept) += 1;
    for (int kind = 1; kind < count; kind++) {
        roll_all(kinds[kind], &filter->backups, outlooks[1]);
        CHECK(have_same_bits(outlooks[0], outlooks[1], sizeof outlooks[0]));
    }
    pool_free(&pool);
}

static void every_kind_gives_the_same_bits(void)
{
    static const char *const presets[] = {"segway", "balancer", "quadrotor-box", "acc"};
    for (size_t k = 0; k < sizeof presets / sizeof *presets; k++) {
        Error error;
        PolicySettings settings = {.method = CBF_GUARDED};
        System *system = system_load(presets[k], NULL, 0, &error);
        Policy *policy = system ? policy_new(system, NULL, &settings, &error) : NULL;
        CHECK(policy && policy->filter.backups.count > 0);
        if (policy && policy->filter.backups.count > 0)
            compare_kinds(policy);
        policy_free(policy);
        system_free(system);
    }
    CHECK(lost > TRIPS && kept > TRIPS);
}

int main(void)
{
    RUN(every_kind_gives_the_same_bits);
    return check_done();
}
