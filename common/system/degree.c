/* Relative degrees. All the barriers are taken together, so that what they share is derived once.
 */
#include "system/load.h"

#include "base/rng.h"

#include <math.h>

enum { PROBES = 64 }; /* random points, at four scales, so that no one accident decides */
static const double rounding = 1e-12; /* of the terms' sizes: what a sum may keep and be zero */

void rates_along(const System *system, const Expr *exprs, int count, const Expr *rates,
                 Expr *results)
{
    Expr moves[CBF_MAX_STATES + 1];
    for (int i = 0; i < system->states; i++)
        moves[i] = rates[i];
    moves[system->at.time] = expr_constant(system->graph, 1);
    expr_derive_along(system->graph, exprs, count, moves, system->states + 1, results);
}

Expr system_drift_rate(const System *system, Expr expr)
{
    Expr rate;
    rates_along(system, &expr, 1, system->f, &rate);
    return rate;
}

/* An input's gain in a function's rate is a sum of terms, gradient times g. The graph cannot see
 * that one is zero by an identity, such as that of sin^2 + cos^2, so it is probed. Terms that are
 * themselves zero at every point tried prove nothing: they may come to life elsewhere. */
typedef enum { GAIN_NONE, GAIN_UNSEEN, GAIN_CANCELS, GAIN_ACTS } Gain;

typedef struct {
    const System *system;
    int count;   /* of the functions */
    Expr *exprs; /* g, and then by state each function's slope; 0 where no input drives the state */
    double *values;
    Gain *gain; /* by function and input */
} Probe;

static void list_terms(Probe *probe, const Expr *functions)
{
    const System *system = probe->system;
    int n = system->states, m = system->inputs;
    for (int i = 0; i < n; i++) {
        Expr *slopes = probe->exprs + n * m + i * probe->count;
        bool is_driven = false;
        for (int j = 0; j < m; j++)
            is_driven |=
                !expr_is_zero(system->graph, probe->exprs[i * m + j] = system->g[i * m + j]);
        for (int k = 0; k < probe->count; k++)
            slopes[k] = expr_constant(system->graph, 0);
        if (is_driven)
            expr_derive_all(system->graph, functions, probe->count, i, slopes);
        for (int at = 0; at < probe->count * m; at++)
            if (!expr_is_zero(system->graph, slopes[at / m]) &&
                !expr_is_zero(system->graph, system->g[i * m + at % m]))
                probe->gain[at] = GAIN_UNSEEN;
    }
}

static void judge_gains(Probe *probe)
{
    int n = probe->system->states, m = probe->system->inputs;
    for (int at = 0; at < probe->count * m; at++) {
        double sum = 0, sizes = 0;
        if (probe->gain[at] == GAIN_NONE || probe->gain[at] == GAIN_ACTS)
            continue;
        for (int i = 0; i < n; i++) {
            double g = probe->values[i * m + at % m],
                   slope = probe->values[n * m + i * probe->count + at / m];
            sum += g == 0 || slope == 0 ? 0 : g * slope;
            sizes += g == 0 || slope == 0 ? 0 : fabs(g * slope);
        }
        if (sizes > 0 && isfinite(sizes))
            probe->gain[at] = fabs(sum) > rounding * sizes ? GAIN_ACTS : GAIN_CANCELS;
    }
}

/* By function: whether some input appears in its rate. */
static bool inputs_act(const System *system, const Expr *functions, int count, bool *acts,
                       Error *error)
{
    int m = system->inputs, size = system->states * (m + count);
    Pool pool = {0};
    Probe probe = {system, count, POOL_NEW(&pool, Expr, size), POOL_NEW(&pool, double, size),
                   POOL_NEW(&pool, Gain, (count * m))};
    if (!pool.failed)
        list_terms(&probe, functions);
    const Program *program =
        pool.failed ? NULL : program_compile(system->graph, probe.exprs, size, &pool, error);
    double *registers = program ? program_registers(program, &pool) : NULL;
    Rng rng = rng_new(0, RNG_START, 0);
    for (int trial = 0; trial < PROBES && registers; trial++) {
        double point[CBF_MAX_POINT], reach = pow(10, trial % 4 - 1);
        for (int i = 0; i < system->states; i++)
            point[i] =
                rng_uniform(&rng, system->start_low[i] - reach, system->start_high[i] + reach);
        point[system->at.time] = rng_uniform(&rng, 0, system->duration);
        program_run(program, registers, point, probe.values);
        judge_gains(&probe);
    }
    for (int at = 0; at < count * m && registers; at++)
        acts[at / m] = (at % m > 0 && acts[at / m]) || probe.gain[at] == GAIN_ACTS ||
                       probe.gain[at] == GAIN_UNSEEN;
    bool ok = registers || (pool.failed && FAIL_MEMORY(error));
    pool_free(&pool);
    return ok;
}

/* The states to which a chain of rates leads from an input. */
static void find_reached(const System *system, bool *is_reached)
{
    int n = system->states;
    bool uses[CBF_MAX_STATES][CBF_MAX_POINT] = {{false}};
    int queue[CBF_MAX_STATES + CBF_MAX_INPUTS], count = 0;
    for (int i = 0; i < n; i++)
        expr_mark_variables(system->graph, &system->rate[i], 1, system->at.size, uses[i]);
    for (int j = 0; j < system->inputs; j++)
        queue[count++] = system->at.input + j;
    for (int next = 0; next < count; next++) {
        for (int i = 0; i < n; i++) {
            if (!is_reached[i] && uses[i][queue[next]]) {
                is_reached[i] = true;
                queue[count++] = i;
            }
        }
    }
}

static bool uses_any(const System *system, Expr expr, const bool *states)
{
    bool used[CBF_MAX_STATES] = {false};
    expr_mark_variables(system->graph, &expr, 1, system->states, used);
    for (int i = 0; i < system->states; i++)
        if (states[i] && used[i])
            return true;
    return false;
}

bool system_degrees(const System *system, const Expr *h, int count, int *degrees, Error *error)
{
    bool is_reached[CBF_MAX_STATES] = {false}, acts[CBF_MAX_BARRIERS];
    Expr derivative[CBF_MAX_BARRIERS], open[CBF_MAX_BARRIERS];
    int which[CBF_MAX_BARRIERS], left = 0;
    find_reached(system, is_reached);
    for (int k = 0; k < count; k++) {
        degrees[k] = uses_any(system, h[k], is_reached) ? DEGREE_CANCELLED : DEGREE_UNREACHED;
        derivative[left] = h[k];
        which[left] = k;
        left += degrees[k] == DEGREE_CANCELLED;
    }
    for (int degree = 1; degree <= system->states && left > 0; degree++) {
        int kept = 0;
        if (!inputs_act(system, derivative, left, acts, error))
            return false;
        for (int k = 0; k < left; k++) {
            degrees[which[k]] = acts[k] ? degree : DEGREE_CANCELLED;
            open[kept] = derivative[k];
            which[kept] = which[k];
            kept += !acts[k];
        }
        rates_along(system, open, left = kept, system->f, derivative);
    }
    return true;
}
