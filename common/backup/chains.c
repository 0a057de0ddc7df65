/* The states that backups are tested from. *Chains* of them wander out from the centre. */
#include "backup/finder.h"

enum { MOST_PROPOSALS = 64 };
/* One easy state in so many is a test, and one test in so many should be lost. */
enum { EASY_TESTS = 3, LOST_TESTS = 4 };
enum { SAMPLES_A_TURN = 32, BACKWARD_STEPS = 8 };
enum { NEWTON_STEPS = 8, DEEPEST_APPROACH = 6 /* h falls by at most e to this */ };
enum { ONE_STEP_PROPOSALS = 400 /* for each state */, FEW_SHORTFALLS = 3 };

void chains_begin(Finder *finder)
{
    cbf_assign(finder->stride, finder->near, finder->states);
    for (int chain = 0; chain < CHAINS; chain++)
        cbf_assign(finder->chain[chain], finder->center, finder->states);
}

/* Most of the way to one barrier's edge, by Newton's method, with some states moving more readily
 * than others. */
static void step_to_edge(Finder *finder, double *x)
{
    int n = finder->states, k = (int)rng_below(&finder->rng, (size_t)finder->system->barriers);
    double point[CBF_MAX_POINT], h[CBF_MAX_WATCHED], ease[CBF_MAX_STATES];
    double *slope = CBF_ROW(finder->outlook[0].slope, k, n);
    double goal = exp(-rng_uniform(&finder->rng, 0, DEEPEST_APPROACH));
    for (int i = 0; i < n; i++)
        ease[i] = pow(finder->stride[i] * exp(1.5 * rng_normal(&finder->rng)), 2);
    for (int step = 0; step < NEWTON_STEPS; step++) {
        double squares = DBL_MIN;
        finder_point(finder, x, finder->brief->fallback, point);
        cbf_evaluate(&finder->programs, CBF_BARRIERS, point, h);
        goal *= step == 0 ? h[k] : 1;
        if (fabs(h[k] - goal) < fabs(goal) / 8)
            return;
        cbf_evaluate(&finder->programs, CBF_EDGES, point, finder->outlook[0].slope);
        for (int i = 0; i < n; i++)
            squares += slope[i] * slope[i] * ease[i];
        for (int i = 0; i < n; i++)
            x[i] -= cbf_within((h[k] - goal) * slope[i] * ease[i] / squares, -finder->far[i],
                               finder->far[i]);
    }
}

/* An angle that spins fast would leap obstacles between samples, and seem safe. */
static bool is_inside(Finder *finder, const double *x)
{
    double point[CBF_MAX_POINT], h[CBF_MAX_WATCHED], rates[CBF_MAX_STATES];
    finder_point(finder, x, finder->brief->fallback, point);
    cbf_evaluate(&finder->programs, CBF_BARRIERS, point, h);
    for (int k = 0; k < finder->system->barriers; k++)
        if (!(h[k] > 0))
            return false;
    cbf_evaluate(&finder->programs, CBF_RATES, point, rates);
    for (int i = 0; i < finder->states; i++)
        if (finder->period[i] > 0 &&
            fabs(rates[i]) * finder->system->dt * SAMPLES_A_TURN > finder->period[i])
            return false;
    return cbf_all_finite(x, finder->states);
}

/* Back in time, with each input at a limit or at rest, for as long as the robot is inside. Some
 * controller saves such a state, and they lead out to the fastest. */
static void step_back(Finder *finder, double *x)
{
    const BackupBrief *brief = finder->brief;
    double effort[CBF_MAX_INPUTS], point[CBF_MAX_POINT], earlier[CBF_MAX_STATES];
    double step = finder->system->dt * exp2(rng_uniform(&finder->rng, -1, 3));
    for (int j = 0; j < finder->inputs; j++) {
        double push = CBF_AUTHORITY * ((double)rng_below(&finder->rng, 3) - 1) * finder->span[j];
        effort[j] = cbf_within(finder->rest.effort[j] + push, brief->lower[j], brief->upper[j]);
    }
    for (int k = 0; k < BACKWARD_STEPS; k++) {
        finder_point(finder, x, effort, point);
        cbf_evaluate(&finder->programs, CBF_RATES, point, earlier);
        for (int i = 0; i < finder->states; i++)
            earlier[i] = x[i] - cbf_within(step * earlier[i], -finder->far[i] / BACKWARD_STEPS,
                                           finder->far[i] / BACKWARD_STEPS);
        if (!is_inside(finder, earlier))
            return;
        cbf_assign(x, earlier, finder->states);
    }
}

/* A step towards an edge, back in time, towards rest, along the way between two chains, or along
 * one state. Gives the one state that it has moved, or -1. */
static int propose(Finder *finder, double *x)
{
    Rng *rng = &finder->rng;
    size_t kind = rng_below(rng, 15);
    if (kind >= 10) {
        step_back(finder, x);
        return -1;
    }
    if (kind < 2) {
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

bool chains_fall_short(Finder *finder)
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
    chains_begin(finder);
    return shortfalls == FEW_SHORTFALLS;
}

/* The states that are lost may be few, as round an obstacle. While they are, a chain often steps
 * part of the way to the last that it met, or a little way on from there. */
static int propose_at_edge(Finder *finder, int chain, bool are_few, double *x)
{
    Rng *rng = &finder->rng;
    const double *lost = finder->lost[chain];
    size_t kind = are_few && finder->has_lost[chain] ? rng_below(rng, 4) : 0;
    cbf_assign(x, kind == 1 ? lost : finder->chain[chain], finder->states);
    int moved = kind < 2 ? propose(finder, x) : -1;
    if (kind == 0)
        return moved;
    double share = kind == 1 ? exp(-rng_uniform(rng, 0, 3)) : rng_uniform(rng, 0, 1);
    for (int i = 0; i < finder->states; i++)
        x[i] = lost[i] + share * (x[i] - lost[i]);
    return -1;
}

/* A step from each chain to a state inside the safe set. One that leaves it shortens a stride. */
static void propose_inside(Finder *finder, bool are_few, double x[CHAINS][CBF_MAX_STATES],
                           int *moved)
{
    for (int chain = 0; chain < CHAINS; chain++) {
        for (int tries = 0; tries < MOST_PROPOSALS; tries++) {
            moved[chain] = propose_at_edge(finder, chain, are_few, x[chain]);
            if (is_inside(finder, x[chain]))
                break;
            follow(finder, finder->chain[chain], x[chain], moved[chain], false);
            cbf_assign(x[chain], finder->chain[chain], finder->states);
            moved[chain] = -1;
        }
    }
}

static void tie_chains(Finder *finder, int finder_chain, const double *lost)
{
    for (int chain = 0; chain < CHAINS; chain++) {
        if (chain == finder_chain || !finder->has_lost[chain])
            cbf_assign(finder->lost[chain], lost, finder->states);
        finder->has_lost[chain] = true;
    }
}

static void draw_near_rest(Finder *finder, const double *chain, double *x)
{
    for (int tries = 0; tries < MOST_PROPOSALS; tries++) {
        for (int i = 0; i < finder->states; i++) {
            double off = rng_normal(&finder->rng), stride = finder->stride[i];
            x[i] = finder->is_free[i]
                       ? chain[i] + off * stride
                       : finder->rest.state[i] + off * fmin(finder->near[i], stride) / 8;
        }
        if (is_inside(finder, x))
            return;
    }
    cbf_assign(x, chain, finder->states);
}

/* Robots are mostly near rest, where chains seldom are. So the first tests are near the steady
 * state, moved to the places of the chains and about them. One that a backup loses is rare, and
 * is kept for a while. */
static void draw_rest_tests(Finder *finder)
{
    const double *batch[REST_TESTS];
    for (int test = 0; test < REST_TESTS; test++) {
        int savers = 0;
        for (int b = 0; b < finder->count; b++)
            savers += finder->backup[b].score[test] > 0;
        if (savers == finder->count || (savers == 0 && rng_below(&finder->rng, 4) == 0))
            draw_near_rest(finder, finder->chain[test % CHAINS], finder->test[test]);
        batch[test] = finder->test[test];
    }
    for (int b = 0; b < finder->count; b++)
        for (int first = 0; first < REST_TESTS; first += BATCH)
            score_backup(finder, &finder->backup[b], CBF_MOST_NODES, batch + first, BATCH,
                         finder->backup[b].score + first);
}

/* Each step that a chain tries is a further test. */
void chains_draw_tests(Finder *finder)
{
    double x[CHAINS][CBF_MAX_STATES], score[CBF_MAX_BACKUPS][CHAINS];
    const double *batch[CHAINS];
    int moved[CHAINS];
    for (int chain = 0; chain < CHAINS; chain++)
        batch[chain] = x[chain];
    for (int b = 0; b < finder->count; b++)
        finder->backup[b].nodes = 0;
    draw_rest_tests(finder);
    for (int count = REST_TESTS, tries = 0, lost = 0; count < TESTS;) {
        propose_inside(finder, LOST_TESTS * lost < count - REST_TESTS, x, moved);
        for (int b = 0; b < finder->count; b++)
            score_backup(finder, &finder->backup[b], CBF_MOST_NODES, batch, CHAINS, score[b]);
        for (int chain = 0; chain < CHAINS && count < TESTS; chain++, tries++) {
            double best = 0;
            cbf_assign(finder->test[count], x[chain], finder->states);
            for (int b = 0; b < finder->count; b++)
                best = fmax(best, finder->backup[b].score[count] = score[b][chain]);
            count += score_is_hard(best) || tries % EASY_TESTS == 0;
            if (finder->count == 0)
                continue;
            follow(finder, finder->chain[chain], x[chain], moved[chain], best > 0);
            if (best == 0)
                tie_chains(finder, chain, x[chain]);
            lost += best == 0;
        }
    }
    for (int b = 0; b < finder->count; b++)
        score_audit(finder, &finder->backup[b]);
}
