/* The size of the tube of filter/tube.h. Over a step as long as the filter takes to answer, the
 * stray x goes as
 *
 *     x <- (A - B K) x + E d,    |d| <= 1,
 *
 * so whatever the disturbances d do, no c x exceeds the sum of |c (A - B K)^k E| over k. That gives
 * the width of each barrier, the reach of each state, and what K x takes of each input.
 *
 * K is the regulator that weighs each barrier, its rate and each input by what the inputs can do to
 * it in one time, and so answers in about that time. The time is the one that leaves the most of
 * the barriers and the inputs. All this is done at some points about the centre, and the upper ones
 * count.
 *
 * No such regulator holds a robot that cannot move sideways against a side wind. That one has the
 * widths alone, and its plans lean: see estimate/estimate.c. */
#include "base/stats.h"
#include "control/compile.h"
#include "core/linear.h"
#include "model/workspace.h"
#include "system/varied.h"

enum {
    SAMPLES = 12,
    TIMES = 9,
    MOST_STEPS = 32, /* in the robot's own time */
    LEAST_STEPS = 4,
    SETTLING = 3 /* such times: the length of the sums, and of Riccati's recursion */
};
static const int times[TIMES] = {1, 2, 3, 4, 6, 9, 14, 21, MOST_STEPS}; /* in steps */
static const double upper_share = 0.85;
static const double inner_share = 0.5;  /* of the scales: where the dynamics are taken */
static const double rate_weight = 4;    /* damps a mass critically */
static const double barrier_weight = 4; /* of a share of a barrier's room, beside one of an input */
static const double lags_in_step = 2;   /* so that the regulator need not know of them */
static const double least_reach = 0.25; /* of the furthest, in scales */
static const double settled_share = 0.5; /* of the first half of a response, for its second half */

typedef struct {
    const System *system;
    const Scales *scales;
    int n, m, width, barriers; /* the width of [A B E] */
    int steps, outputs;        /* the outputs are the barriers, the inputs and the states */
    double step;
    Varied varied;
    double *registers; /* of the barriers */
    CbfRegulator *regulator;
    double *slope, *room,
        *values;   /* by barrier: its row c; the change in h that matters; scratch */
    double *rate;  /* by barrier: c A */
    double *moved; /* by time, and then by barrier twice: how far the inputs move c x and c A x */
    double *cost, price[CBF_MAX_INPUTS];   /* the first is by time, n by n */
    double *sums;                          /* by time, output and sample */
    double loss[TIMES], strayed[TIMES][2]; /* the second in scales, over each half of the sums */
} Survey;

static double *flow_of(const Survey *survey, int state)
{
    return CBF_ROW(survey->regulator->flow, state, survey->n + survey->width) + survey->n;
}

/* Of a program's outputs in one variable, by a chord. They need room for twice their number. */
static void find_slopes(const Program *program, double *registers, double *point, int place,
                        double scale, int count, double *slopes)
{
    double was = point[place], chord = CBF_CHORD * scale;
    for (int side = 0; side < 2; side++) {
        point[place] = was + (side ? -chord : chord);
        program_run(program, registers, point, CBF_ROW(slopes, side, count));
    }
    point[place] = was;
    for (int k = 0; k < count; k++) {
        double slope = (slopes[k] - slopes[count + k]) / (2 * chord);
        slopes[k] = isfinite(slope) ? slope : 0;
    }
}

static void take_barriers(Survey *survey, int sample)
{
    const Scales *scales = survey->scales;
    double point[CBF_MAX_POINT];
    scales_sample(survey->system, scales, sample, 1, point);
    cbf_clear(survey->room, survey->barriers);
    for (int c = 0; c < survey->n; c++) {
        find_slopes(survey->system->h, survey->registers, point, c, scales->scale[c],
                    survey->barriers, survey->values);
        for (int k = 0; k < survey->barriers; k++) {
            survey->slope[k * survey->n + c] = survey->values[k];
            survey->room[k] +=
                scales->is_reached[c] ? fabs(survey->values[k]) * scales->scale[c] : 0;
        }
    }
}

static void take_dynamics(Survey *survey, int sample)
{
    const Scales *scales = survey->scales;
    const Varied *varied = &survey->varied;
    int n = survey->n;
    double column[2 * CBF_MAX_STATES];
    scales_sample(survey->system, scales, sample, inner_share, varied->point);
    for (int c = 0; c < survey->width; c++) {
        if (c < n + survey->m)
            find_slopes(varied->program, varied->registers, varied->point,
                        c < n ? c : survey->system->at.input + c - n,
                        c < n ? scales->scale[c] : scales->span[c - n], n, column);
        else
            varied_gust(varied, c - n - survey->m, column);
        for (int i = 0; i < n; i++)
            flow_of(survey, i)[c] = column[i];
    }
    cbf_clear(survey->rate, survey->barriers * n);
    for (int k = 0; k < survey->barriers; k++)
        cbf_add_rows(CBF_ROW(survey->rate, k, n), CBF_ROW(survey->slope, k, n), 1,
                     flow_of(survey, 0), n, n + survey->width, n);
    cbf_discretise(survey->regulator, n, survey->width, survey->step);
}

static const double *row_of(const Survey *survey, int row)
{
    return CBF_ROW(row % 2 ? survey->rate : survey->slope, row / 2, survey->n);
}

static void add_moves(Survey *survey, int sample)
{
    int n = survey->n, rows = 2 * survey->barriers;
    double now[CBF_MAX_STATES], next[CBF_MAX_STATES];
    (void)sample;
    for (int j = 0; j < survey->m; j++) {
        for (int i = 0; i < n; i++)
            now[i] = flow_of(survey, i)[n + j] * survey->scales->span[j];
        for (int step = 0; step < MOST_STEPS; step++) {
            for (int row = 0; row < rows; row++) {
                double moved = fabs(cbf_inner(row_of(survey, row), now, n)) / SAMPLES;
                for (int turn = 0; turn < TIMES; turn++)
                    survey->moved[turn * rows + row] += step < times[turn] ? moved : 0;
            }
            for (int i = 0; i < n; i++)
                next[i] = cbf_inner(flow_of(survey, i), now, n);
            cbf_assign(now, next, n);
        }
    }
}

static void add_costs(Survey *survey, int sample)
{
    int n = survey->n, rows = 2 * survey->barriers;
    (void)sample;
    for (int at = 0; at < TIMES * rows; at++) {
        const double *row = row_of(survey, at % rows);
        double weight = (at % 2 ? rate_weight : 1) / (SAMPLES * cbf_square(survey->moved[at]));
        for (int i = 0; i < n && isfinite(weight); i++)
            cbf_add_scaled(CBF_ROW(survey->cost, at / rows * n + i, n), weight * row[i], row, n);
    }
}

/* Adds one disturbance's response to the sums, which lie SAMPLES apart. */
static void add_response(Survey *survey, int turn, int column, double *sums)
{
    int n = survey->n, m = survey->m, barriers = survey->barriers;
    double now[CBF_REGULATED] = {0}, next[CBF_MAX_STATES];
    for (int i = 0; i < n; i++)
        now[i] = flow_of(survey, i)[column];
    for (int step = 0; step < SETTLING * survey->steps; step++) {
        for (int k = 0; k < barriers; k++)
            sums[k * SAMPLES] += fabs(cbf_inner(CBF_ROW(survey->slope, k, n), now, n));
        for (int j = 0; j < m; j++) {
            now[n + j] = -cbf_inner(CBF_ROW(survey->regulator->law, j, n + m) + m, now, n);
            sums[(barriers + j) * SAMPLES] += fabs(now[n + j]);
        }
        for (int i = 0; i < n; i++) {
            sums[(barriers + m + i) * SAMPLES] += fabs(now[i]);
            if (survey->scales->is_relevant[i])
                survey->strayed[turn][2 * step >= SETTLING * survey->steps] +=
                    fabs(now[i]) / survey->scales->scale[i];
            next[i] = cbf_inner(flow_of(survey, i), now, n + m);
        }
        cbf_assign(now, next, n);
    }
}

static void try_times(Survey *survey, int sample)
{
    int n = survey->n, m = survey->m, barriers = survey->barriers;
    for (int turn = 0; turn < TIMES; turn++) {
        double *sums = CBF_ROW(survey->sums, turn, survey->outputs * SAMPLES) + sample;
        const double *cost = CBF_ROW(survey->cost, turn, n * n);
        cbf_assign(survey->regulator->value, cost, n * n);
        for (int step = 0; step < SETTLING * survey->steps; step++)
            cbf_improve_regulator(survey->regulator, n, m, survey->width, cost, survey->price);
        for (int column = n + m; column < survey->width; column++)
            add_response(survey, turn, column, sums);
        for (int k = 0; k < barriers; k++)
            survey->loss[turn] += survey->room[k] > 0 ? barrier_weight * sums[k * SAMPLES] /
                                                            survey->room[k] / barriers
                                                      : 0;
        for (int j = 0; j < m; j++)
            survey->loss[turn] += sums[(barriers + j) * SAMPLES] / survey->scales->span[j] / m;
    }
}

static bool open_survey(Survey *survey, Policy *policy, Pool *pool, Error *error)
{
    const System *system = policy->system;
    const CbfFilter *filter = &policy->filter;
    int n = system->states, m = system->inputs, barriers = system->barriers;
    double seconds = policy->scales.seconds;
    double step =
        fmax(filter->guarded.horizon + filter->guarded.delay + lags_in_step * filter->lead,
             seconds / MOST_STEPS);
    *survey = (Survey){.system = system,
                       .scales = &policy->scales,
                       .n = n,
                       .m = m,
                       .width = n + m + system->disturbances,
                       .barriers = barriers,
                       .steps = (int)fmax(LEAST_STEPS, round(seconds / step)),
                       .outputs = barriers + m + n,
                       .step = step,
                       .registers = program_registers(system->h, pool),
                       .regulator = POOL_NEW(pool, CbfRegulator, 1),
                       .slope = POOL_NEW(pool, double, (barriers * n)),
                       .room = POOL_NEW(pool, double, barriers),
                       .values = POOL_NEW(pool, double, 2 * barriers),
                       .rate = POOL_NEW(pool, double, (barriers * n)),
                       .moved = POOL_NEW(pool, double, (TIMES * 2 * barriers)),
                       .cost = POOL_NEW(pool, double, (TIMES * n * n)),
                       .sums = POOL_NEW(pool, double, (TIMES * (barriers + m + n) * SAMPLES))};
    if (survey->regulator)
        size_regulator(survey->regulator, n, m, system->disturbances, pool);
    for (int j = 0; j < m; j++)
        survey->price[j] = 1 / cbf_square(policy->scales.span[j]);
    return (!pool->failed || FAIL_MEMORY(error)) &&
           varied_open(&survey->varied, system, pool, error);
}

/* Weak inputs let the robot stray further. And every state that a plan has may stray a little, or
 * the noise in one would cut the stray of all. */
static void widen(const Survey *survey, const CbfFilter *filter, double *sizes)
{
    const Scales *scales = survey->scales;
    double weak = 0, most = 0, *reach = sizes + survey->barriers + survey->m;
    for (int end = 0; end < 2 * survey->m; end++)
        weak = fmax(weak, CBF_LOOKS_AHEAD(filter) ? filter->planning.reserve[end] : CBF_RESERVE);
    double cover = 1 / (1 - fmin(weak, CBF_MOST_RESERVE));
    for (int k = 0; k < survey->barriers; k++)
        sizes[k] *= cover;
    for (int i = 0; i < survey->n; i++) {
        reach[i] *= scales->is_relevant[i] ? cover : 0;
        most = fmax(most, reach[i] / scales->scale[i]);
    }
    for (int i = 0; i < survey->system->own_states; i++)
        reach[i] =
            scales->is_relevant[i] ? fmax(reach[i], least_reach * most * scales->scale[i]) : 0;
}

static bool keep_best(Survey *survey, Policy *policy, Error *error)
{
    Pool *pool = &policy->pool;
    int best = 0, square = survey->n * survey->n;
    for (int turn = 1; turn < TIMES; turn++)
        best = survey->loss[turn] < survey->loss[best] || isnan(survey->loss[best]) ? turn : best;
    if (!isfinite(survey->loss[best]))
        return FAIL(error,
                    "disturbances: no regulator was found that holds the robot against them");
    double *sizes = POOL_NEW(pool, double, survey->outputs);
    if (!sizes)
        return FAIL_MEMORY(error);
    for (int k = 0; k < survey->outputs; k++)
        sizes[k] = quantile(CBF_ROW(survey->sums, best * survey->outputs + k, SAMPLES), SAMPLES,
                            upper_share);
    widen(survey, &policy->filter, sizes);
    bool regulates = survey->strayed[best][1] < settled_share * survey->strayed[best][0] ||
                     !CBF_ESTIMATES(&policy->filter);
    for (int i = survey->system->own_states; i < survey->n; i++)
        regulates = regulates || sizes[survey->barriers + survey->m + i] > 0;
    if (!regulates)
        cbf_clear(sizes + survey->barriers + survey->m, survey->n);
    policy->filter.tubing =
        (CbfTubing){.regulates = regulates,
                    .step = survey->step,
                    .cost = pool_copy(pool, CBF_ROW(survey->cost, best, square), (size_t)square,
                                      sizeof(double)),
                    .price = pool_copy(pool, survey->price, (size_t)survey->m, sizeof(double)),
                    .span = policy->scales.span,
                    .width = sizes,
                    .taken = sizes + survey->barriers,
                    .reach = sizes + survey->barriers + survey->m};
    return !pool->failed || FAIL_MEMORY(error);
}

bool tube_find(Policy *policy, Error *error)
{
    static void (*const stages[])(Survey *, int) = {add_moves, add_costs, try_times};
    if (policy->system->disturbances == 0)
        return true;
    Pool pool = {0};
    Survey survey;
    bool ok = open_survey(&survey, policy, &pool, error);
    for (size_t stage = 0; ok && stage < sizeof stages / sizeof *stages; stage++) {
        for (int sample = 0; sample < SAMPLES; sample++) {
            take_barriers(&survey, sample);
            take_dynamics(&survey, sample);
            stages[stage](&survey, sample);
        }
    }
    ok = ok && keep_best(&survey, policy, error);
    pool_free(&pool);
    return ok;
}
