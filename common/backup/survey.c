/* The lie of the land: the robot's scales, and the states that backups are tested from. None of it
 * comes from where runs start. */
#include "backup/finder.h"

#include "system/room.h"

#include <string.h>

enum {
    NEAR_SAMPLES = 16,
    FAR_SAMPLES = 256,
    PROBES = 8,
    WIDENINGS = 40,
    MOST_PROPOSALS = 64 * TESTS
};
/* A state that keeps this share of each h on its way is easy, and only one in so many is a test.
 * Where the safe set has no end most states are easy, so most chains cling to the hard ones once
 * they have met one. */
static const double easy = 0.6;
enum { ONE_STEP_PROPOSALS = 400 /* for each state */, FEW_SHORTFALLS = 3 };
enum { EASY_TESTS = 3, FINER = 3 };
static const double false_worth = 3;
static const double slow_share = 0.03; /* of the rate that the inputs soon give a state */
static const double shallow_worth =
    0.2; /* of a state that is saved with no dip, beyond one that just is */

/* Whether nothing changes when the state makes a full turn. */
static bool is_angle(Finder *finder, int state)
{
    int n = finder->states, count = n + finder->system->barriers;
    bool matters = false;
    for (int probe = 0; probe < PROBES; probe++) {
        double x[CBF_MAX_STATES] = {0}, effort[CBF_MAX_INPUTS], point[CBF_MAX_POINT];
        double values[3][CBF_MAX_STATES + CBF_MAX_BARRIERS];
        for (int i = 0; i < n; i++)
            x[i] = finder->center[i] + rng_normal(&finder->rng) * finder->near[i];
        for (int j = 0; j < finder->inputs; j++)
            effort[j] = rng_normal(&finder->rng) * finder->span[j];
        finder_point(finder, x, effort, point);
        for (int turn = 0; turn < 3; turn++) {
            point[state] = x[state] + (double[]){0, 2 * M_PI, 1}[turn];
            cbf_evaluate(&finder->programs, CBF_RATES, point, values[turn]);
            cbf_evaluate(&finder->programs, CBF_BARRIERS, point, values[turn] + n);
        }
        for (int k = 0; k < count; k++) {
            if (fabs(values[1][k] - values[0][k]) > 1e-9 * (1 + fabs(values[0][k])))
                return false;
            matters = matters || values[2][k] != values[0][k];
        }
    }
    return matters;
}

/* At rest a wheeled robot cannot move sideways, so this also looks with the inputs half on. A state
 * that nothing moves is given its own size. */
static void find_reaches(Finder *finder)
{
    double reach[2][CBF_MAX_STATES], most[2][CBF_MAX_STATES] = {{0}};
    for (int side = 0; side < 2; side++) {
        Design about = finder->rest;
        for (int j = 0; j < finder->inputs; j++)
            about.effort[j] += side * finder->span[j] / 2;
        for (int late = 0; late < 2; late++) {
            design_reach(finder, &about, late ? FAR_SAMPLES : NEAR_SAMPLES, reach[late]);
            for (int i = 0; i < finder->states; i++)
                most[late][i] = fmax(most[late][i], isfinite(reach[late][i]) ? reach[late][i] : 0);
        }
    }
    for (int i = 0; i < finder->states; i++) {
        double far = most[1][i] > 0 ? most[1][i] : 1 + fabs(finder->center[i]);
        finder->far[i] = far = finder->period[i] > 0 ? fmin(far, M_PI) : far;
        finder->near[i] = cbf_within(most[0][i], far / FAR_SAMPLES / FAR_SAMPLES, far);
        finder->slow[i] = slow_share * finder->near[i] / (NEAR_SAMPLES * finder->system->dt);
    }
}

/* The middle of the safe set within a box, which widens until it meets the set. */
static bool find_center(Finder *finder, Error *error)
{
    int n = finder->states;
    double low[CBF_MAX_STATES], high[CBF_MAX_STATES], room[CBF_MAX_BARRIERS];
    for (int k = 0; k < WIDENINGS; k++) {
        for (int i = 0; i < n; i++) {
            double half = sqrt(finder->near[i] * finder->far[i]) * exp2(k);
            low[i] = finder->center[i] - half;
            high[i] = finder->center[i] + half;
        }
        if (!room_within(finder->system, low, high, finder->center, room, error))
            return false;
        if (cbf_all_finite(room, finder->system->barriers))
            break;
    }
    return room_widths(finder->system, finder->center, finder->width, error);
}

static void begin_chains(Finder *finder)
{
    cbf_assign(finder->stride, finder->near, finder->states);
    for (int chain = 0; chain < CHAINS; chain++)
        cbf_assign(finder->chain[chain], finder->center, finder->states);
}

/* Each of the scales, the centre and the steady state helps to find the others. */
bool survey_robot(Finder *finder, Error *error)
{
    const BackupBrief *brief = finder->brief;
    int n = finder->states;
    for (int j = 0; j < finder->inputs; j++) {
        double below = brief->fallback[j] - brief->lower[j],
               above = brief->upper[j] - brief->fallback[j];
        double span = isfinite(below + above) ? (below + above) / 2 : fmin(below, above);
        finder->span[j] = isnormal(span) ? span : 1 + fabs(brief->fallback[j]);
        finder->rest.effort[j] = brief->fallback[j];
    }
    for (int i = 0; i < n; i++) {
        finder->rest.state[i] = finder->center[i] = brief->center ? brief->center[i] : 0;
        finder->width[i] = INFINITY;
        finder->is_free[i] = true;
        for (int other = 0; other < n; other++)
            finder->is_free[i] &=
                !expr_depends(finder->system->graph, finder->system->rate[other], i);
    }
    find_reaches(finder);
    for (int i = 0; i < n; i++)
        finder->period[i] = finder->system->is_angle[i] || is_angle(finder, i) ? 2 * M_PI : 0;
    for (int round = 0; round < 2; round++) {
        if (!find_center(finder, error))
            return false;
        cbf_assign(finder->rest.state, finder->center, n);
        find_reaches(finder);
        design_settle(finder, &finder->rest);
        cbf_assign(finder->center, finder->rest.state, n);
    }
    if (!find_center(finder, error))
        return false;

    begin_chains(finder);
    return true;
}

/* With so many times the usual steps. Gives the least share of its h that a barrier keeps. */
static double roll(Finder *finder, const Backup *backup, double nodes, int finer, const double *x)
{
    const CbfOutlook *outlook = &finder->outlook;
    double step = backup->step / finer;
    nodes *= finer;
    finder->rollout.growth = pow(CBF_STEP_GROWTH, 1.0 / finer);
    finder->rollout.most_nodes = finer * CBF_MOST_NODES;
    CbfBackups one = {.count = 1,
                      .given = finder->system->backup != NULL,
                      .effort = backup->design.effort,
                      .state = backup->design.state,
                      .cap = backup->cap,
                      .gain = backup->gain,
                      .step = &step,
                      .nodes = &nodes,
                      .slow = finder->slow,
                      .period = finder->period,
                      .depth = finder->depth};
    double point[CBF_MAX_POINT], kept = 1;
    finder_point(finder, x, finder->brief->fallback, point);
    for (int k = 0; k < finder->system->barriers; k++)
        finder->depth[k] = finer > 1 ? outlook->start[k] : 0;
    cbf_roll_out(&finder->rollout, &one, 0, point, &finder->outlook);
    for (int k = 0; k < finder->system->barriers; k++)
        kept = cbf_smaller(kept, outlook->least[k] / outlook->start[k]);
    return kept;
}

/* Whether short steps find each barrier's least where the last rollout did, to within the share of
 * the dip that the filter allows for. A barrier with much to spare may be further off. */
static bool is_confirmed(Finder *finder, const Backup *backup, const double *x)
{
    const CbfOutlook *outlook = &finder->outlook;
    double least[CBF_MAX_BARRIERS] = {0};
    cbf_assign(least, outlook->least, finder->system->barriers);
    roll(finder, backup, CBF_MOST_NODES, FINER, x);
    for (int k = 0; k < finder->system->barriers; k++)
        if (!(fabs(outlook->least[k] - least[k]) <=
              CBF_DIP_SHARE * outlook->start[k] + fmax(0, fmin(least[k], outlook->least[k])) / 2) ||
            outlook->least[k] < -CBF_DIP_SHARE * outlook->start[k] / 2)
            return false;
    return true;
}

/* A search would come to exploit the rollouts' long steps. So a backup pays dearly for a rollout
 * that short ones do not confirm. */
double survey_score(Finder *finder, Backup *backup, double nodes, const double *x)
{
    double kept = roll(finder, backup, nodes, 1, x);
    backup->nodes = fmax(backup->nodes, finder->outlook.decided);
    if (!(kept > 0))
        return 0;
    if (nodes == CBF_MOST_NODES && kept < easy && !is_confirmed(finder, backup, x))
        return -false_worth;
    return 1 + shallow_worth * kept;
}

/* Part of the way to one barrier's edge, by its tangent, with some states moving more readily than
 * others. */
static void step_to_edge(Finder *finder, double *x)
{
    int n = finder->states, k = (int)rng_below(&finder->rng, (size_t)finder->system->barriers);
    double point[CBF_MAX_POINT], h[CBF_MAX_BARRIERS], ease[CBF_MAX_STATES], squares = DBL_MIN;
    double *slope = CBF_ROW(finder->outlook.start_slope, k, n);
    finder_point(finder, x, finder->brief->fallback, point);
    cbf_evaluate(&finder->programs, CBF_BARRIERS, point, h);
    cbf_evaluate(&finder->programs, CBF_EDGES, point, finder->outlook.start_slope);
    for (int i = 0; i < n; i++) {
        ease[i] = pow(finder->stride[i] * exp(1.5 * rng_normal(&finder->rng)), 2);
        squares += slope[i] * slope[i] * ease[i];
    }
    double share = rng_uniform(&finder->rng, 0, 1);
    for (int i = 0; i < n; i++)
        x[i] -= cbf_within(share * h[k] * slope[i] * ease[i] / squares, -finder->far[i],
                           finder->far[i]);
}

/* A step towards an edge, towards rest, along the way between two chains, or along one state. Gives
 * the one state that it has moved, or -1. */
static int propose(Finder *finder, double *x)
{
    Rng *rng = &finder->rng;
    size_t kind = rng_below(rng, 10);
    if (kind < 2) {
        for (size_t steps = 1 + rng_below(rng, 4); steps > 0; steps--)
            step_to_edge(finder, x);
        return -1;
    }
    if (kind == 2) {
        double share = rng_uniform(rng, 0, 1);
        for (int i = 0; i < finder->states; i++)
            x[i] += finder->is_free[i] ? 0 : share * (finder->rest.state[i] - x[i]);
        return -1;
    }
    if (kind < 5) {
        const double *a = finder->chain[rng_below(rng, CHAINS)],
                     *b = finder->chain[rng_below(rng, CHAINS)];
        double share = rng_uniform(rng, 0, 0.7);
        for (int i = 0; i < finder->states; i++)
            x[i] += cbf_within(share * (a[i] - b[i]), -finder->far[i], finder->far[i]);
        return -1;
    }
    int i = (int)rng_below(rng, (size_t)finder->states);
    x[i] += finder->stride[i] * rng_normal(rng);
    return i;
}

static bool is_inside(Finder *finder, const double *x)
{
    double point[CBF_MAX_POINT], h[CBF_MAX_BARRIERS];
    finder_point(finder, x, finder->brief->fallback, point);
    cbf_evaluate(&finder->programs, CBF_BARRIERS, point, h);
    for (int k = 0; k < finder->system->barriers; k++)
        if (!(h[k] > 0))
            return false;
    return cbf_all_finite(x, finder->states);
}

/* Chains wander at random among the states that are accepted. A state's stride grows until half of
 * its steps fail, so the steps straddle the edge of those at any scale. */
static void follow(Finder *finder, double *chain, const double *x, int moved, bool accepted)
{
    if (accepted)
        cbf_assign(chain, x, finder->states);
    if (moved >= 0)
        finder->stride[moved] =
            fmin(finder->stride[moved] * (accepted ? 1.4 : 0.7), finder->far[moved]);
}

bool survey_falls_short(Finder *finder)
{
    int shortfalls = 0;
    for (int tries = 0; tries < ONE_STEP_PROPOSALS * finder->states && shortfalls < FEW_SHORTFALLS;
         tries++) {
        double x[CBF_MAX_STATES], *chain = finder->chain[tries % CHAINS];
        cbf_assign(x, chain, finder->states);
        int moved = propose(finder, x);
        StepVerdict verdict =
            is_inside(finder, x) ? finder->brief->judge(finder->brief->context, x) : STEP_KEEPS_OUT;
        shortfalls += verdict == STEP_FALLS_SHORT;
        follow(finder, chain, x, moved, verdict != STEP_KEEPS_OUT);
    }
    begin_chains(finder);
    return shortfalls == FEW_SHORTFALLS;
}

/* Each step that a chain tries from a state that is saved is a test. */
void survey_tests(Finder *finder)
{
    int n = finder->states;
    for (int b = 0; b < finder->count; b++)
        finder->backup[b].nodes = 0;
    memset(finder->clings, 0, sizeof finder->clings);
    for (int count = 0, tries = 0; count < TESTS; tries++) {
        double *x = finder->test[count], *chain = finder->chain[tries % CHAINS];
        cbf_assign(x, chain, n);
        int moved = tries < MOST_PROPOSALS ? propose(finder, x) : -1;
        bool inside = is_inside(finder, x);
        double best = 0;
        for (int b = 0; b < finder->count; b++) {
            Backup *backup = &finder->backup[b];
            backup->score[count] = inside ? survey_score(finder, backup, CBF_MOST_NODES, x) : 0;
            best = fmax(best, backup->score[count]);
        }

        bool is_hard = best < 1 + easy * shallow_worth, *clings = &finder->clings[tries % CHAINS];
        count += (inside && (is_hard || tries % EASY_TESTS == 0)) || tries >= MOST_PROPOSALS;
        bool accepted = best > 0 && (is_hard || !*clings);
        follow(finder, chain, x, finder->count > 0 || !inside ? moved : -1, accepted);
        *clings = tries % 4 != 0 && (*clings || (accepted && is_hard));
    }
}
