/* The size of the tube of filter/tube.h. Over a step as long as the filter takes to answer, the
 * stray x goes as
 *
 *     x <- (A - B K) x + E d,    |d| <= 1,
 *
 * so whatever the disturbances d do, no c x exceeds the sum of |c (A - B K)^k E| over k. That gives
 * the width of each barrier, the reach of each state, and what K x takes of each input.
 *
 * K is the regulator of the barriers and their rates, at the price of the inputs that leaves the
 * most of both. The widths' sums run for the robot's own time: what no input reaches at once, as a
 * vehicle's drift sideways, a plan can answer by then. All this is done at some points about the
 * centre, and the upper ones count. */
#include "base/stats.h"
#include "control/compile.h"
#include "core/linear.h"
#include "system/varied.h"

enum {
    SAMPLES = 12,
    PRICES = 8,      /* each a tenth of the last */
    MOST_STEPS = 24, /* in the robot's time */
    LEAST_STEPS = 4,
    SETTLING = 4 /* such times: the length of the other sums, and of Riccati's recursion */
};
static const double first_price = 10, upper_share = 0.85;
static const double inner_share = 0.5;  /* of the scales: where the dynamics are taken */
static const double rate_time = 0.25;   /* of the robot's: how long a barrier's rate counts for */
static const double barrier_weight = 4; /* of a share of a barrier's room, beside one of an input */
static const double lags_in_step = 2;   /* so that the regulator need not know of them */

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
        *values;  /* by barrier: its row c; the change in h that matters; scratch */
    double *cost; /* n by n */
    double *sums; /* by price, output and sample */
    double loss[PRICES];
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
}

static void add_cost(Survey *survey)
{
    int n = survey->n;
    double rate[CBF_MAX_STATES];
    for (int k = 0; k < survey->barriers; k++) {
        const double *slope = CBF_ROW(survey->slope, k, n);
        double weight = survey->room[k] > 0
                            ? 1 / (SAMPLES * survey->barriers * cbf_square(survey->room[k]))
                            : 0;
        cbf_clear(rate, n);
        for (int i = 0; i < n; i++)
            cbf_add_scaled(rate, rate_time * survey->scales->seconds * slope[i], flow_of(survey, i),
                           n);
        for (int i = 0; i < n; i++) {
            cbf_add_scaled(CBF_ROW(survey->cost, i, n), weight * slope[i], slope, n);
            cbf_add_scaled(CBF_ROW(survey->cost, i, n), weight * rate[i], rate, n);
        }
    }
}

static void set_prices(const Survey *survey, int turn, double *price)
{
    for (int j = 0; j < survey->m; j++)
        price[j] = first_price * pow(10, -turn) / cbf_square(survey->scales->span[j]);
}

/* Adds one disturbance's response to the sums, which lie SAMPLES apart. */
static void add_response(const Survey *survey, int column, double *sums)
{
    int n = survey->n, m = survey->m, barriers = survey->barriers;
    double now[CBF_REGULATED], next[CBF_MAX_STATES];
    for (int i = 0; i < n; i++)
        now[i] = flow_of(survey, i)[column];
    for (int step = 0; step < SETTLING * survey->steps; step++) {
        for (int k = 0; k < barriers && step < survey->steps; k++)
            sums[k * SAMPLES] += fabs(cbf_inner(CBF_ROW(survey->slope, k, n), now, n));
        for (int j = 0; j < m; j++) {
            now[n + j] = -cbf_inner(CBF_ROW(survey->regulator->law, j, n + m) + m, now, n);
            sums[(barriers + j) * SAMPLES] += fabs(now[n + j]);
        }
        for (int i = 0; i < n; i++) {
            sums[(barriers + m + i) * SAMPLES] += fabs(now[i]);
            next[i] = cbf_inner(flow_of(survey, i), now, n + m);
        }
        cbf_assign(now, next, n);
    }
}

static void try_prices(Survey *survey, int sample)
{
    int n = survey->n, m = survey->m, barriers = survey->barriers;
    double price[CBF_MAX_INPUTS];
    cbf_discretise(survey->regulator, n, survey->width, survey->step);
    cbf_assign(survey->regulator->value, survey->cost, n * n);
    for (int turn = 0; turn < PRICES; turn++) {
        double *sums = CBF_ROW(survey->sums, turn, survey->outputs * SAMPLES) + sample;
        set_prices(survey, turn, price);
        for (int step = 0; step < SETTLING * survey->steps; step++)
            cbf_improve_regulator(survey->regulator, n, m, survey->width, survey->cost, price);
        for (int column = n + m; column < survey->width; column++)
            add_response(survey, column, sums);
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
                       .cost = POOL_NEW(&policy->pool, double, (n * n)),
                       .sums = POOL_NEW(pool, double, (PRICES * (barriers + m + n) * SAMPLES))};
    return ((!pool->failed && survey->cost) || FAIL_MEMORY(error)) &&
           varied_open(&survey->varied, system, pool, error);
}

static bool keep_best(Survey *survey, Policy *policy, Error *error)
{
    double *sizes = POOL_NEW(&policy->pool, double, survey->outputs),
           *price = POOL_NEW(&policy->pool, double, survey->m);
    int best = 0;
    if (policy->pool.failed)
        return FAIL_MEMORY(error);
    for (int turn = 1; turn < PRICES; turn++)
        best = survey->loss[turn] < survey->loss[best] || isnan(survey->loss[best]) ? turn : best;
    if (!isfinite(survey->loss[best]))
        return FAIL(error,
                    "disturbances: no regulator was found that holds the robot against them");
    for (int k = 0; k < survey->outputs; k++)
        sizes[k] = quantile(CBF_ROW(survey->sums, best * survey->outputs + k, SAMPLES), SAMPLES,
                            upper_share);
    set_prices(survey, best, price);
    policy->filter.tubing = (CbfTubing){.step = survey->step,
                                        .cost = survey->cost,
                                        .price = price,
                                        .span = policy->scales.span,
                                        .width = sizes,
                                        .taken = sizes + survey->barriers,
                                        .reach = sizes + survey->barriers + survey->m};
    return true;
}

bool tube_find(Policy *policy, Error *error)
{
    if (policy->system->disturbances == 0)
        return true;
    Pool pool = {0};
    Survey survey;
    bool ok = open_survey(&survey, policy, &pool, error);
    for (int turn = 0; ok && turn < 2 * SAMPLES; turn++) {
        take_barriers(&survey, turn % SAMPLES);
        take_dynamics(&survey, turn % SAMPLES);
        if (turn < SAMPLES)
            add_cost(&survey);
        else
            try_prices(&survey, turn % SAMPLES);
    }
    ok = ok && keep_best(&survey, policy, error);
    pool_free(&pool);
    return ok;
}
