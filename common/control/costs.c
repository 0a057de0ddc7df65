/* The prices on a filter's meter.
 *
 * Each price bounds the instructions of a piece of the export on a Cortex-M4, in float, as
 * arm-none-eabi-gcc 12 compiles it at -O2. Its terms follow that piece's loops, and their factors
 * were counted under an emulator, with some to spare. cmd/cbfqp/emulated.bats holds them to that,
 * so a change to the filter's loops needs one here. */
#include "control/compile.h"

#include <math.h>

enum { UNROLLED = 16 };     /* the longest loop that is written out in full */
enum { STAGGER_COST = 60 }; /* cbf_sent_between */
enum { LAG_COST = 45 };     /* cbf_lag_over, and the use of it */

typedef struct {
    cbf_count states, inputs, point, barriers, guards, searched;
    cbf_count planned, variables, knots, nodes, models, read;
    cbf_count has_network;
    ProgramCost program[CBF_PROGRAMS];
} Sizes;

static cbf_count larger(cbf_count one, cbf_count other)
{
    return one > other ? one : other;
}

/* ---- Shared pieces ---- */

static cbf_count copy_cost(cbf_count values)
{
    return 12 + 7 * values / 2;
}

static cbf_count inner_cost(cbf_count values)
{
    return (values > UNROLLED ? 16 : 4) + 3 * values;
}

static cbf_count add_scaled_cost(cbf_count values)
{
    return (values > UNROLLED ? 20 : 10) + 9 * values / 2;
}

static cbf_count add_rows_cost(cbf_count rows, cbf_count values)
{
    return 10 + rows / 4 * (30 + 13 * values) + rows % 4 * add_scaled_cost(values);
}

static cbf_count solve_cost(cbf_count size, cbf_count width)
{
    cbf_count mean = width - (size + 1) / 2;
    return 20 + size * (30 + 5 * mean + size * 10 + (size - 1) * (18 + CBF_PRODUCT_COST * mean));
}

/* A program at one of a batch's points. */
static cbf_count lane_cost(cbf_count program, cbf_count reads, cbf_count outputs)
{
    return 14 + program + 3 * reads + 6 * outputs;
}

static cbf_count differences_cost(cbf_count program, cbf_count reads, cbf_count columns,
                                  cbf_count outputs)
{
    return 80 + 14 * reads + (columns / CBF_BATCH + 1) * (60 + 25 * outputs) +
           (columns + 1) * (30 + 14 * outputs + lane_cost(program, reads, outputs));
}

static cbf_count net_cost(const CbfNet *net)
{
    cbf_count cost = 50 + 10 * net->width[0];
    for (int layer = 0; layer < net->layers; layer++)
        cost += 50 + 25 * net->width[layer + 1] +
                net->width[layer] * (30 + 8 * (cbf_count)net->width[layer + 1]);
    return cost;
}

static cbf_count pair_cost(const CbfNetPair *pair)
{
    return net_cost(&pair->a) + net_cost(&pair->b);
}

/* ---- Predictions ---- */

/* cbf_predict_from. */
static cbf_count start_cost(const CbfFilter *filter, const Sizes *size)
{
    cbf_count cost = 30 + 2 * copy_cost(size->point);
    if (CBF_HAS_NETWORK(&filter->guarded))
        cost += pair_cost(&filter->guarded.net) + size->program[CBF_GAINS].all +
                size->states * (80 + 35 * size->inputs);
    return cost;
}

static cbf_count rates_cost(const Sizes *size)
{
    return 30 + (12 + 6 * size->has_network) * size->states + size->program[CBF_RATES].all;
}

/* cbf_predict in one piece. */
static cbf_count prediction_cost(const CbfFilter *filter, const Sizes *size)
{
    return 80 +
           size->states *
               (10 + (CBF_HAS_NETWORK(&filter->guarded) ? inner_cost(size->inputs) : 0)) +
           filter->cost.piece;
}

/* For each input, where plans carry the lags. */
static cbf_count lags_cost(const CbfFilter *filter, const Sizes *size)
{
    return CBF_TRAILS(filter) ? LAG_COST * size->inputs : 0;
}

/* Each of the two allowances for an error in the inputs' timing. */
static cbf_count timing_cost(const CbfFilter *filter, const Sizes *size)
{
    return !CBF_SLIPS(&filter->estimation) ? 0
                                           : 80 + 25 * size->inputs + size->program[CBF_GAINS].all +
                                                 size->states * (30 + 14 * size->inputs);
}

/* cbf_next_move. */
static cbf_count move_cost(const CbfFilter *filter, const Sizes *size)
{
    cbf_count lead = 100 + 15 * size->inputs + size->states * (25 + inner_cost(size->inputs));
    return 30 + 8 * size->states + prediction_cost(filter, size) +
           (CBF_STAGGERS(filter) ? 20 * size->inputs : 0) +
           (filter->lead > 0 || CBF_STAGGERS(filter) ? lead + rates_cost(size) : 0);
}

static void price_predictions(CbfFilter *filter, const Sizes *size)
{
    cbf_count n = size->states, pieces = 3 * CBF_STIFF_PIECES / 2;
    filter->cost.piece = 90 + 70 * n + 3 * rates_cost(size);
    filter->cost.stiff =
        100 + 30 * n + pieces * ((n + 1) * (60 + 14 * n + rates_cost(size)) + solve_cost(n, n + 1));
}

/* ---- The estimator ---- */

static cbf_count slopes_cost(const CbfFilter *filter, const Sizes *size)
{
    const CbfEstimation *estimation = &filter->estimation;
    cbf_count columns = estimation->states + estimation->parameters;
    return !CBF_VARIES(estimation)
               ? size->program[CBF_SLOPES].all
               : 50 * columns + differences_cost(size->program[CBF_VARIED].all,
                                                 size->point + estimation->parameters, columns,
                                                 estimation->states);
}

/* Of one state, in cbf_rate_variances. */
static cbf_count variance_cost(const CbfEstimation *estimation)
{
    cbf_count beliefs = estimation->beliefs;
    return 60 + 18 * estimation->states + beliefs * (40 + 3 * beliefs);
}

/* cbf_apply_slopes, for so many entries in all over so many calls. */
static cbf_count applied_cost(cbf_count states, cbf_count calls, cbf_count entries)
{
    return states / 4 * (25 * calls + 13 * entries) + states % 4 * (12 * calls + 6 * entries);
}

/* Gives what it adds to every step. Its readings are charged as they come, with the corrections. */
static cbf_count price_estimator(CbfFilter *filter, const Sizes *size)
{
    const CbfEstimation *estimation = &filter->estimation;
    int n = estimation->states, tracked = n + estimation->beliefs;
    if (!CBF_ESTIMATES(filter))
        return 0;
    cbf_count slopes =
        slopes_cost(filter, size) + n * (30 + 21 * tracked + 8 * n) + solve_cost(n, n + tracked);
    cbf_count carry = tracked * (30 + 14 * n) +
                      applied_cost(n, tracked, tracked * (tracked - 1) / 2) +
                      n * (cbf_doubt_cost(0, n) + 8 * n);
    cbf_count beliefs = estimation->beliefs;
    cbf_count variances = 50 + n * (30 + 8 * n) + beliefs * (35 + 18 * n) +
                          applied_cost(n, beliefs, beliefs * (beliefs - 1) / 2);
    cbf_count delay =
        2 * size->program[CBF_RATES].all + 150 + n * (40 + 8 * tracked) +
        (CBF_CURVED(filter) ? size->program[CBF_RATES].all + 20 * n + 10 * size->inputs : 0);
    filter->cost.track = 400 + 70 * n + 90 * size->inputs + start_cost(filter, size) +
                         prediction_cost(filter, size) + (estimation->finds_delay ? delay : 0) +
                         slopes + carry + cbf_doubt_cost(tracked, tracked - 1) +
                         8 * filter->signals + timing_cost(filter, size) +
                         (CBF_STAGGERS(filter) ? 3 * STAGGER_COST * size->inputs : 0);
    if (CBF_GUSTS(estimation) > 0)
        filter->cost.track +=
            size->program[CBF_GIVEN].all + copy_cost(beliefs) +
            CBF_GUSTS(estimation) * (120 + 24 * tracked + cbf_doubt_cost(tracked, tracked - 1));
    cbf_count *worst = &filter->cost.corrections;
    *worst = cbf_reopening_cost(n, tracked);
    for (int c = 0; c < tracked; c++)
        *worst += (c >= n + estimation->parameters          ? 1
                   : c >= n && CBF_DAMPINGS(estimation) > 0 ? 3
                                                            : 2) *
                      cbf_doubt_cost(tracked, c) +
                  (c < n ? cbf_reading_cost(tracked, c) : 0);
    return filter->cost.track + 2 * size->program[CBF_GIVEN].all + 300 + 45 * tracked +
           estimation->parameters * (30 + 4 * tracked) + n * (450 + 22 * tracked) + 2 * variances +
           (CBF_GUSTS(estimation) > 0 ? 80 * CBF_GUSTS(estimation) + n * (50 + 45 * beliefs) : 0) +
           (CBF_DAMPINGS(estimation) > 0 ? n * (40 + 5 * tracked) : 0) +
           (CBF_BRIDGES(filter) ? 40 * size->states : 0) +
           (CBF_WATCHES(filter) ? 250 * filter->signals : 0);
}

/* ---- The search ---- */

static void price_search(CbfFilter *filter, const Sizes *size)
{
    CbfCosts *cost = &filter->cost;
    cbf_count m = size->inputs, guarded = filter->guarded_states;
    cbf_count guards = size->program[CBF_GUARDS].all, constraints = filter->constraints;
    cbf_count sensitivity = 20 + guarded * (15 + 8 * size->guards);
    cbf_count row = 120 + 40 * m + larger(guarded, size->planned) * (10 + add_scaled_cost(m));
    cost->survey =
        100 + guards + (guarded / 4 + 1) * (60 + 14 * size->point) +
        guarded * (70 + 50 * size->guards + 2 * lane_cost(guards, size->point, size->guards));
    cost->targets = 100 + size->program[CBF_ALPHAS].all + 12 * size->states + sensitivity +
                    size->guards * (CBF_BRAKES(filter) ? 380 : 280);
    cost->trial = 150 + move_cost(filter, size) + 2 * guards + 22 * size->states + sensitivity +
                  70 * size->guards + constraints * (30 + 6 * size->variables);
    cost->slope = 100 + size->program[CBF_GAINS].all + (m + 1) * move_cost(filter, size) +
                  m * (60 + 30 * size->states);
    cost->cut = 100 + row + 35 * guarded + 10 * m +
                differences_cost(size->program[CBF_GUARDS].one, size->point, guarded, 1);
    cost->round = 200 + 40 * m + size->searched * 50;
    cost->miss = 2 * row + 100;
    cost->search = cost->targets + 2 * cost->trial + cost->slope + 2 * cost->round +
                   m * (cost->miss + cbf_qp_step_cost((int)m, (int)m)) +
                   cbf_qp_first_cost((int)m, (int)m);
}

/* The paper's QP is never cut short. With priorities it is solved again for each row, twice. */
static cbf_count price_paper(CbfFilter *filter, const Sizes *size)
{
    int m = filter->inputs, rows = filter->barriers;
    cbf_count pass = size->program[CBF_CONDITIONS].all + rows * (300 + 90 * m), solves = 1;
    for (int k = 0; k < rows; k++) {
        pass += filter->paper ? 10 * size->point + pair_cost(&filter->paper[k]) : 0;
        solves = filter->outranked[k] > 0 ? 1 + 3 * rows : solves;
    }
    filter->cost.search = solves * (cbf_qp_first_cost(m, rows) +
                                    CBF_QP_STEPS_EACH * (rows + 2 * m) * cbf_qp_step_cost(m, rows));
    return pass;
}

/* ---- The look-ahead ---- */

static cbf_count plan_copy_cost(const Sizes *size)
{
    return 80 + copy_cost(size->nodes * (size->point + 1) +
                          (size->knots + 2) * size->inputs * size->variables);
}

static cbf_count feedback_cost(const Sizes *size)
{
    return 20 + 10 * size->variables + size->inputs * (8 + inner_cost(size->variables));
}

static void price_rollouts(CbfFilter *filter, const Sizes *size)
{
    CbfCosts *cost = &filter->cost;
    cbf_count n = size->planned, w = size->variables, m = size->inputs, states = size->states;
    cbf_count rates = 10 + size->program[CBF_RATES].all + 5 * states;
    cbf_count implicit = 10 + n * (8 + inner_cost(n));
    cbf_count slopes =
        CBF_HAS_JACOBIAN(filter)
            ? size->program[CBF_JACOBIAN].all
            : 6 * w + differences_cost(size->program[CBF_RATES].all, size->point, w, states);
    cost->span = 90 + 8 * size->point + (filter->planning.drifts ? 10 * w + 14 * states : 0) +
                 (rates + 20 * size->nodes) / (size->nodes - size->knots - 1) +
                 lags_cost(filter, size);
    cost->knot = 70 + 3 * size->point + 9 * w + 9 * states + feedback_cost(size) +
                 m * (CBF_PACED(filter) ? 60 : 25) + 2 * lags_cost(filter, size);
    cost->newton = 60 + rates + implicit + 14 * states + 14 * n;
    cost->model = 150 + rates + 2 * implicit + slopes + 8 * size->point + 8 * w +
                  n * (25 + 12 * w + 4 * n) + solve_cost(n, n + w);
    cost->measure =
        60 + 45 * n +
        size->nodes * (12 + 3 * states +
                       lane_cost(size->program[CBF_BARRIERS].all, states + 1, size->barriers));
    cost->verdict = 120 + size->knots * (6 + 14 * m) +
                    size->barriers * ((CBF_BRAKES(filter) ? 390 : 330) + 20 * size->nodes);
    cost->scan = 250 + 32 * size->nodes;
    cost->dip = 500;
    cost->usual = cost->knot + 2 * cost->newton;
    cost->closely = 500 + 2 * implicit + 20 * n + 70 * (states + 1) +
                    CBF_BATCH * lane_cost(size->program[CBF_BARRIERS].one, states + 1, 1);
}

static void price_proposals(CbfFilter *filter, const Sizes *size)
{
    CbfCosts *cost = &filter->cost;
    cbf_count n = size->planned, w = size->variables, m = size->inputs;
    cbf_count commit = plan_copy_cost(size) + w * (35 + 12 * m);
    const ProgramCost *barriers = &size->program[CBF_BARRIERS];
    cbf_count at_once = size->barriers < CBF_PRICED_AT_ONCE ? size->barriers : CBF_PRICED_AT_ONCE;
    cost->gradient = differences_cost(barriers->one, size->states + 1, size->read, 1);
    cost->gradients = differences_cost(barriers->all, size->states + 1, size->read, at_once);
    cost->listing = 150 + 90 * size->barriers + 12 * filter->constraints;
    cost->carry = 60 + 6 * w + add_rows_cost(n, w) + m * (40 + add_scaled_cost(w)) +
                  2 * lags_cost(filter, size) + (CBF_IDLES(filter) ? 15 + 35 * m : 0);
    cost->constraint = 600 + 2 * cost->gradient + 45 * w + n * (25 + 16 * m) + 30 * m +
                       (CBF_IDLES(filter) ? 8 * n : 0);
    cost->copy = 40 + copy_cost(size->nodes * (size->point + 1));
    cost->attempt = 200 + move_cost(filter, size) + 12 * size->point + cost->copy + commit;
    cost->choose = 200 + cost->copy + commit + n * (60 + w * (25 + add_scaled_cost(w + 1))) +
                   4 * w * w + 40 * w + solve_cost(w, w + 1);
    cost->later = larger(cost->attempt, cost->choose);
    cost->shift = 40 + (size->knots + 1) * (45 + 16 * (size->states + 1) + 14 * m);
    cost->law = 100 + 6 * size->point + start_cost(filter, size) +
                CBF_LAW_PIECES * (60 + size->program[CBF_LAWS].one + 70 * m + 6 * size->states +
                                  start_cost(filter, size) + prediction_cost(filter, size));
    cost->brake = 500 + 2 * size->program[CBF_RATES].all + size->program[CBF_GAINS].all +
                  14 * size->point + solve_cost(m, 2 * m + 2) + cost->knot +
                  m * (250 + 6 * w + m * (35 + 7 * n) + 8 * filter->estimation.beliefs);
    if (CBF_RAMPS(filter))
        cost->brake = 300 + 60 * m + size->knots * (150 + 6 * size->point + m * (70 + 6 * w));
}

static void price_jobs(CbfFilter *filter, const Sizes *size)
{
    CbfCosts *cost = &filter->cost;
    const CbfEstimation *estimation = &filter->estimation;
    cbf_count n = size->planned, w = size->variables, m = size->inputs, moving = 0;
    cbf_count input = (CBF_PACED(filter) ? 110 : 95) + (CBF_DISTURBED(filter) ? 25 : 0);
    for (int a = 0; a < n; a++)
        moving += isfinite(filter->planning.speed[a]) ? size->knots : CBF_SETTLING;
    cbf_count exchange =
        100 + cost->copy + 14 * size->barriers +
        copy_cost(size->nodes * (size->barriers + size->states) + size->models * (n * w + w + 1));
    cbf_count reserve =
        200 + 2 * size->program[CBF_RATES].all + 20 * size->point + 45 * n +
        slopes_cost(filter, size) + estimation->states * variance_cost(estimation) +
        (CBF_GUSTS(estimation) > 0 ? estimation->states * (50 + 16 * estimation->parameters) : 0) +
        (CBF_CURVED(filter)
             ? CBF_RESERVE_HALVINGS * (60 + size->program[CBF_RATES].all + 25 * size->states)
             : 0);
    cbf_count guess = size->nodes * (110 + 9 * size->point) + 2 * size->knots * m * w;
    cost->stage = 120 + 3 * (size->point + size->nodes);
    cost->begin = 600 + exchange + larger(guess, plan_copy_cost(size)) + 90 * size->barriers +
                  (CBF_ESTIMATES(filter) ? reserve : 0);
    cost->refine =
        size->nodes * (60 + 14 * w + w * (8 + inner_cost(w)) + 50 * m + lags_cost(filter, size));
    cost->adopt = 300 + exchange + plan_copy_cost(size) + 25 * n * size->knots;
    cost->appraise = 100 + 90 * size->barriers + size->nodes * (25 + 32 * size->barriers) +
                     size->knots * m * input + 50 * moving;
    cost->price = 70;
    cost->node = 100 + 64 * size->barriers + 32 * n;
    cost->priced = 110 + size->read * (15 + add_scaled_cost(size->read));
    cost->back = 40 + w * (40 + 6 * w + inner_cost(n) + 2 * add_rows_cost(n, w + 1));
    cost->motion = 80 + 3 * w + w * (8 + add_scaled_cost(w + 1));
    cost->solve = 40 + m * (50 + 12 * (m + w + 1)) + solve_cost(m, m + w + 1);
    cost->choice =
        100 + cost->solve + m * (input + 200 + 30 * w + 4 * n) + n * 15 +
        w * (10 + add_rows_cost(m, w + 1) + 6 * w) +
        (CBF_PACED(filter) || CBF_TRAILS(filter) ? m * (add_rows_cost(m + 2, w + 1)) : 0);
    if (CBF_TRAILS(filter))
        cost->choice +=
            4 * lags_cost(filter, size) + m * (80 + 6 * n + add_rows_cost(n, w) + 24 * w + 18 * m);
}

static cbf_count usually_near(const Sizes *size)
{
    return size->barriers < 8 ? size->barriers : 8 + size->barriers / 8;
}

/* With a few dips of each barrier that is near. */
static cbf_count usual_check(const CbfFilter *filter, const Sizes *size)
{
    const CbfCosts *cost = &filter->cost;
    return cost->verdict + usually_near(size) * (cost->scan + 4 * cost->dip + cost->closely);
}

/* Gives what it adds to every pass: to follow a plan, with none checked. */
static cbf_count price_look_ahead(CbfFilter *filter, const Sizes *size)
{
    price_rollouts(filter, size);
    price_proposals(filter, size);
    filter->cost.rest = filter->cost.measure + usual_check(filter, size);
    if (!CBF_BRAKES(filter))
        price_jobs(filter, size);
    cbf_count advance = 200 + 30 * size->knots + plan_copy_cost(size) +
                        2 * start_cost(filter, size) + prediction_cost(filter, size) +
                        size->planned * (40 + 8 * (size->nodes - size->knots));
    filter->cost.follow = 400 + 150 * size->inputs + 2 * plan_copy_cost(size) +
                          2 * feedback_cost(size) + move_cost(filter, size) + advance;
    return 600 + 250 * size->inputs + 30 * size->barriers + size->program[CBF_BARRIERS].all +
           6 * size->nodes + 3 * feedback_cost(size) + filter->cost.follow +
           (CBF_BRAKES(filter) ? size->planned * (30 + 10 * size->inputs) : 0);
}

/* cbf_enter_tube, and the ways into and out of it. */
static cbf_count tube_cost(const CbfFilter *filter, const Sizes *size)
{
    cbf_count n = size->states, m = size->inputs, w = n + m;
    cbf_count regulator = 200 + 20 * w + 100 * m +
                          differences_cost(size->program[CBF_RATES].all, size->point, w, n) +
                          n * (40 + 18 * w + 20 * n) + solve_cost(n, n + w) + solve_cost(m, w) +
                          n * (add_rows_cost(n, w) + add_rows_cost(n, n) + m * add_scaled_cost(n)) +
                          m * (add_rows_cost(n, m) + add_rows_cost(n, n) + inner_cost(n));
    return 300 + 60 * n + 200 * m + 2 * copy_cost(size->point) + 10 * size->guards +
           start_cost(filter, size) + move_cost(filter, size) + 60 * m +
           2 * size->program[CBF_BARRIERS].all + 40 * size->barriers +
           (filter->tubing.regulates ? regulator : 0);
}

static cbf_count price_guarded(CbfFilter *filter, const Sizes *size)
{
    cbf_count n = size->states;
    price_search(filter, size);
    cbf_count widening = filter->trust > 0 ? n * (70 + inner_cost(n)) : 0;
    cbf_count creep = CBF_WATCHES(filter) ? filter->signals * (60 + 14 * size->guards) + 10 * n : 0;
    filter->cost.delay = 60 + 14 * n + (CBF_STAGGERS(filter) ? STAGGER_COST * size->inputs : 0) +
                         start_cost(filter, size) + prediction_cost(filter, size);
    cbf_count delay = filter->in_flight * filter->cost.delay;
    return 600 + 200 * size->inputs + 90 * n + delay + start_cost(filter, size) + widening + creep +
           (CBF_DISTURBED(filter) ? tube_cost(filter, size) : 0) + timing_cost(filter, size) +
           (CBF_SLIPS(&filter->estimation) ? rates_cost(size) + n * (25 + inner_cost(size->inputs))
                                           : 0) +
           (filter->lead > 0 ? move_cost(filter, size) : 0) + filter->cost.survey +
           size->guards * (70 + 8 * filter->guarded_states) + 100 * size->searched +
           (CBF_LOOKS_AHEAD(filter) ? price_look_ahead(filter, size) : 0);
}

static cbf_count price_goals(const CbfFilter *filter, const Sizes *size)
{
    cbf_count rows = filter->goals + CBF_DETOURS;
    return !CBF_HAS_GOALS(filter)
               ? 0
               : size->program[CBF_GOALS].all + 10 * size->point +
                     (1 + CBF_DETOURS) * (300 + rows * (150 + 80 * size->inputs));
}

/* The optimiser's share of a step holds the largest piece of a job that cannot be divided. */
static cbf_count largest_piece(const CbfFilter *filter, const Sizes *size)
{
    const CbfCosts *cost = &filter->cost;
    cbf_count near = usually_near(size), check = usual_check(filter, size);
    const cbf_count pieces[] = {cost->begin,
                                cost->refine,
                                cost->adopt,
                                cost->copy + larger(check, cost->measure),
                                cost->appraise + near * size->knots * cost->price / 2 + check,
                                cost->knot + cost->model + cost->newton,
                                cost->node + cost->gradients + near * cost->priced + cost->back +
                                    cost->choice + size->planned * cost->motion +
                                    size->inputs * cost->solve,
                                filter->planning.laws > 0 ? cost->law : 0};
    cbf_count largest = 0;
    for (size_t k = 0; k < sizeof pieces / sizeof *pieces; k++)
        largest = larger(largest, pieces[k]);
    return largest + 2 * cost->stage;
}

static Sizes find_sizes(const Policy *policy)
{
    const CbfFilter *filter = &policy->filter;
    const CbfPlanning *planning = &filter->planning;
    bool turns = planning->nodes > planning->knots + 1 + CBF_BATCH;
    Sizes size = {.states = filter->states,
                  .inputs = filter->inputs,
                  .point = policy->system->at.size,
                  .barriers = filter->barriers,
                  .guards = filter->guards,
                  .searched = filter->guards + filter->constraints,
                  .planned = planning->states,
                  .variables = planning->states + filter->inputs,
                  .knots = planning->knots,
                  .nodes = planning->nodes,
                  .models = turns ? planning->nodes - 1 : planning->knots + planning->drifts,
                  .read = planning->read,
                  .has_network = CBF_HAS_NETWORK(&filter->guarded)};
    for (int k = 0; k < CBF_PROGRAMS; k++)
        size.program[k] = program_cost(policy->programs[k]);
    return size;
}

void costs_find(Policy *policy)
{
    CbfFilter *filter = &policy->filter;
    CbfCosts *cost = &filter->cost;
    Sizes size = find_sizes(policy);
    price_predictions(filter, &size);
    cost->pass =
        200 + 12 * size.point +
        (filter->method == CBF_PAPER ? price_paper(filter, &size) : price_guarded(filter, &size));
    cost->step = 700 + 50 * size.states + 250 * CBF_CLOUDS(filter) +
                 size.inputs * ((CBF_AIMS(filter) ? 620 : 260) + 25 * filter->in_flight) +
                 size.program[CBF_CONTROLLER].all + size.program[CBF_FALLBACK].all +
                 price_estimator(filter, &size) + price_goals(filter, &size) +
                 (CBF_LOOKS_AHEAD(filter) ? plan_copy_cost(&size) : 0);
    if (CBF_LOOKS_AHEAD(filter) && !CBF_BRAKES(filter))
        cost->slice = largest_piece(filter, &size);
}
