/* What the disturbances may take, whatever they do within their ranges: of each guard, and of each
 * input.
 *
 * A plan has them at their middle. The robot strays from it by x, and a regulator u = -K x holds it
 * near. Over a step as long as the filter takes to answer,
 *
 *     x <- (A - B K) x + E d,    |d| <= 1,
 *
 * so no output c x exceeds the sum of |c (A - B K)^k E| over k: the *tube*. Plans leave that much
 * of each guard, and that of K x in each input. Whatever the filter then does in place of the
 * regulator has the room to do as well.
 *
 * K is the linear-quadratic regulator of the guards and their rates, at the price of the inputs
 * that leaves most. The guards' sums run for the robot's own time: what no input reaches at once,
 * as a vehicle's drift sideways, it can answer by then. All this is done at some points about the
 * centre, in units of the scales, and the upper ones count. */
#include "base/stats.h"
#include "control/compile.h"
#include "core/linear.h"
#include "system/varied.h"

enum {
    SAMPLES = 12,
    PRICES = 8,      /* each a tenth of the last */
    MOST_STEPS = 24, /* in the robot's time */
    LEAST_STEPS = 4,
    SETTLING = 4 /* such times: the length of the inputs' sums, and of Riccati's recursion */
};
static const double first_price = 10, upper_share = 0.85;
static const double inner_share = 0.5; /* of the scales: where the dynamics are taken */
static const double rate_time = 0.25;  /* of the robot's: how long a guard's rate counts for */
static const double guard_weight = 4;  /* of a share of a guard's room, beside one of an input */

typedef struct {
    const Policy *policy;
    int n, m, width, guards, steps; /* the width of [A B E] */
    double step;
    Varied varied;
    const Program *program; /* of the guards */
    double *registers;
    double *flow;          /* n rows of [I - A step / 2, A, B, E]; then the step's from n on */
    double *slope, *room;  /* by guard: a row c over its room, and that */
    double *cost, *value;  /* n by n */
    double *product, *law; /* the value times [A B]; m rows of [? K] */
    double *sums, *values; /* by guard and then by input; scratch, twice as long */
} Tube;

static double *flow_of(const Tube *tube, int state)
{
    return CBF_ROW(tube->flow, state, tube->n + tube->width) + tube->n;
}

/* Of a program's outputs, for a change of `unit` in one variable. */
static void find_slopes(const Program *program, double *registers, double *point, int place,
                        double unit, int count, double *slopes)
{
    double was = point[place];
    for (int side = 0; side < 2; side++) {
        point[place] = was + (side ? -unit : unit) * CBF_CHORD;
        program_run(program, registers, point, slopes + side * count);
    }
    point[place] = was;
    for (int k = 0; k < count; k++) {
        double slope = (slopes[k] - slopes[count + k]) / (2 * CBF_CHORD);
        slopes[k] = isfinite(slope) ? slope : 0;
    }
}

static void take_guards(Tube *tube, int sample)
{
    const Scales *scales = &tube->policy->scales;
    double point[CBF_MAX_POINT];
    scales_sample(tube->policy->system, scales, sample, 1, point);
    cbf_clear(tube->room, tube->guards);
    for (int c = 0; c < tube->n; c++) {
        find_slopes(tube->program, tube->registers, point, c, scales->scale[c], tube->guards,
                    tube->values);
        for (int k = 0; k < tube->guards; k++) {
            tube->slope[k * tube->n + c] = tube->values[k];
            tube->room[k] += scales->is_reached[c] ? fabs(tube->values[k]) : 0;
        }
    }
    for (int at = 0; at < tube->guards * tube->n; at++)
        tube->slope[at] =
            tube->room[at / tube->n] > 0 ? tube->slope[at] / tube->room[at / tube->n] : 0;
}

static void take_dynamics(Tube *tube, int sample)
{
    const System *system = tube->policy->system;
    const Scales *scales = &tube->policy->scales;
    const Varied *varied = &tube->varied;
    int n = tube->n;
    double column[2 * CBF_MAX_STATES];
    scales_sample(system, scales, sample, inner_share, varied->point);
    for (int c = 0; c < tube->width; c++) {
        if (c < n + tube->m)
            find_slopes(varied->program, varied->registers, varied->point,
                        c < n ? c : system->at.input + c - n,
                        c < n ? scales->scale[c] : scales->span[c - n], n, column);
        else
            varied_gust(varied, c - n - tube->m, column);
        for (int i = 0; i < n; i++)
            flow_of(tube, i)[c] = column[i] / scales->scale[i];
    }
}

/* While the flow still has the rates' slopes. */
static void set_cost(Tube *tube)
{
    int n = tube->n;
    double rate[CBF_MAX_STATES];
    cbf_clear(tube->cost, n * n);
    for (int k = 0; k < tube->guards; k++) {
        const double *slope = CBF_ROW(tube->slope, k, n);
        cbf_clear(rate, n);
        for (int i = 0; i < n; i++)
            cbf_add_scaled(rate, rate_time * tube->policy->scales.seconds * slope[i],
                           flow_of(tube, i), n);
        for (int i = 0; i < n; i++) {
            cbf_add_scaled(CBF_ROW(tube->cost, i, n), slope[i] / tube->guards, slope, n);
            cbf_add_scaled(CBF_ROW(tube->cost, i, n), rate[i] / tube->guards, rate, n);
        }
    }
    cbf_assign(tube->value, tube->cost, n * n);
}

/* By the midpoint rule, as a rollout's spans are. */
static void discretise(Tube *tube)
{
    int n = tube->n;
    for (int i = 0; i < n; i++) {
        double *row = flow_of(tube, i);
        for (int c = 0; c < tube->width; c++)
            row[c] *= tube->step;
        for (int c = 0; c < n; c++) {
            row[c - n] = (i == c) - row[c] / 2;
            row[c] = (i == c) + row[c] / 2;
        }
    }
    cbf_solve(tube->flow, n, n + tube->width);
}

/* K = (price + B' V B)^-1 B' V A, and V <- cost + A' V (A - B K). */
static void step_back(Tube *tube, double price)
{
    int n = tube->n, m = tube->m, w = n + m;
    cbf_clear(tube->product, n * w);
    cbf_clear(tube->law, m * w);
    for (int i = 0; i < n; i++)
        cbf_add_rows(CBF_ROW(tube->product, i, w), CBF_ROW(tube->value, i, n), 1, flow_of(tube, 0),
                     n, n + tube->width, w);
    for (int j = 0; j < m; j++) {
        double *row = CBF_ROW(tube->law, j, w);
        row[j] = price;
        cbf_add_rows(row, flow_of(tube, 0) + n + j, n + tube->width, tube->product + n, n, w, m);
        cbf_add_rows(row + m, flow_of(tube, 0) + n + j, n + tube->width, tube->product, n, w, n);
    }
    cbf_solve(tube->law, m, w);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < m; j++)
            cbf_add_scaled(CBF_ROW(tube->product, i, w), -tube->product[i * w + n + j],
                           CBF_ROW(tube->law, j, w) + m, n);
    cbf_assign(tube->value, tube->cost, n * n);
    for (int i = 0; i < n; i++)
        cbf_add_rows(CBF_ROW(tube->value, i, n), flow_of(tube, 0) + i, n + tube->width,
                     tube->product, n, w, n);
    for (int i = 0; i < n; i++)
        for (int c = 0; c < i; c++)
            tube->value[i * n + c] = tube->value[c * n + i];
}

/* Adds one disturbance's response to the sums. */
static void add_response(Tube *tube, int column)
{
    int n = tube->n, m = tube->m;
    double now[CBF_MAX_STATES + CBF_MAX_INPUTS], next[CBF_MAX_STATES];
    for (int i = 0; i < n; i++)
        now[i] = flow_of(tube, i)[column];
    for (int step = 0; step < SETTLING * tube->steps; step++) {
        for (int k = 0; k < tube->guards && step < tube->steps; k++)
            tube->sums[k] += fabs(cbf_inner(CBF_ROW(tube->slope, k, n), now, n));
        for (int j = 0; j < m; j++) {
            now[n + j] = -cbf_inner(CBF_ROW(tube->law, j, n + m) + m, now, n);
            tube->sums[tube->guards + j] += fabs(now[n + j]);
        }
        for (int i = 0; i < n; i++)
            next[i] = cbf_inner(flow_of(tube, i), now, n + m);
        cbf_assign(now, next, n);
    }
}

/* Sets one sample of each size, in the system's units. Those lie SAMPLES apart. */
static void size_tube(Tube *tube, double *sizes)
{
    int guards = tube->guards, count = guards + tube->m;
    double least = INFINITY;
    for (int turn = 0; turn < PRICES; turn++) {
        for (int step = 0; step < SETTLING * tube->steps; step++)
            step_back(tube, first_price * pow(10, -turn));
        cbf_clear(tube->sums, count);
        for (int column = tube->n + tube->m; column < tube->width; column++)
            add_response(tube, column);
        double loss = 0;
        for (int k = 0; k < count; k++)
            loss += tube->sums[k] * (k < guards ? guard_weight / guards : 1.0 / tube->m);
        for (int k = 0; k < count && loss < least; k++)
            sizes[k * SAMPLES] =
                tube->sums[k] *
                (k < guards ? tube->room[k] : tube->policy->scales.span[k - guards]);
        least = fmin(least, loss);
    }
}

static bool open_tube(Tube *tube, const Policy *policy, const Expr *guards, int count, Pool *pool,
                      Error *error)
{
    const System *system = policy->system;
    const CbfFilter *filter = &policy->filter;
    int n = system->states, m = system->inputs;
    double seconds = policy->scales.seconds;
    *tube = (Tube){
        .policy = policy, .n = n, .m = m, .width = n + m + system->disturbances, .guards = count};
    tube->step =
        fmax(filter->guarded.horizon + filter->guarded.delay + filter->lead, seconds / MOST_STEPS);
    tube->steps = (int)fmax(LEAST_STEPS, round(seconds / tube->step));
    if (!varied_open(&tube->varied, system, pool, error) ||
        !(tube->program = program_compile(system->graph, guards, count, pool, error)))
        return false;
    tube->registers = program_registers(tube->program, pool);
    if (tube->registers && policy->filter.estimation.start)
        program_give(tube->program, tube->registers,
                     policy->filter.estimation.start + system->own_states);
    tube->flow = POOL_NEW(pool, double, (n * (n + tube->width)));
    tube->slope = POOL_NEW(pool, double, (count * n));
    tube->room = POOL_NEW(pool, double, count);
    tube->cost = POOL_NEW(pool, double, (n * n));
    tube->value = POOL_NEW(pool, double, (n * n));
    tube->product = POOL_NEW(pool, double, (n * (n + m)));
    tube->law = POOL_NEW(pool, double, (m * (n + m)));
    tube->sums = POOL_NEW(pool, double, count + m);
    tube->values = POOL_NEW(pool, double, 2 * count);
    return !pool->failed || FAIL_MEMORY(error);
}

bool tube_find(const Policy *policy, const Expr *guards, int count, double *sizes, double *push,
               Error *error)
{
    const System *system = policy->system;
    Pool pool = {0};
    Tube tube;
    double *samples = POOL_NEW(&pool, double, ((count + system->inputs) * SAMPLES)),
           here[CBF_MAX_STATES];
    bool ok = open_tube(&tube, policy, guards, count, &pool, error);
    for (int sample = 0; ok && sample < SAMPLES; sample++) {
        for (int k = 0; k < count + system->inputs; k++)
            samples[k * SAMPLES + sample] = INFINITY;
        take_guards(&tube, sample);
        take_dynamics(&tube, sample);
        set_cost(&tube);
        discretise(&tube);
        size_tube(&tube, samples + sample);
        varied_push(&tube.varied, here);
        for (int s = 0; s < system->signals; s++)
            push[s] = fmax(push[s], here[system->own_states + s]);
    }
    for (int k = 0; ok && k < count + system->inputs; k++)
        sizes[k] = quantile(CBF_ROW(samples, k, SAMPLES), SAMPLES, upper_share);
    pool_free(&pool);
    return ok && (cbf_all_finite(sizes, count + system->inputs) ||
                  FAIL(error, "disturbances: nothing was found that holds the robot against them"));
}
