#include "system/load.h"

#include "base/rng.h"
#include "core/config.h"

#include <math.h>

enum { PROBES = 64 }; /* random points, at four scales, so that no one accident decides */
static const double rounding = 1e-12; /* of the terms' sizes: what a sum may keep and be zero */

Expr rate_along(const System *system, Expr expr, const Expr *rates)
{
    Graph *graph = system->graph;
    Expr sum = expr_derive(graph, expr, system->at.time);
    for (int i = 0; i < system->states; i++)
        sum = expr_add(graph, sum, expr_multiply(graph, expr_derive(graph, expr, i), rates[i]));
    return sum;
}

Expr system_drift_rate(const System *system, Expr expr)
{
    return rate_along(system, expr, system->f);
}

/* Whether a sum is zero by an identity that the graph cannot see, such as that of sin^2 + cos^2.
 * `probe` gives the sum and the sum of its terms' sizes. Terms that are themselves zero at every
 * point tried prove nothing: they may come to life elsewhere. */
static bool cancels(const System *system, const Program *probe, double *registers)
{
    Rng rng = rng_new(0, RNG_START, 0);
    bool seen = false;
    for (int trial = 0; trial < PROBES; trial++) {
        double point[CBF_MAX_POINT], result[2];
        double reach = pow(10, trial % 4 - 1);
        for (int i = 0; i < system->states; i++)
            point[i] =
                rng_uniform(&rng, system->start_low[i] - reach, system->start_high[i] + reach);
        point[system->at.time] = rng_uniform(&rng, 0, system->duration);
        program_run(probe, registers, point, result);
        if (fabs(result[0]) > rounding * result[1])
            return false;
        seen = seen || (result[1] > 0 && isfinite(result[1]));
    }
    return seen;
}

static bool input_acts(const System *system, const Expr *gradient, int input, bool *acts,
                       Error *error)
{
    Graph *graph = system->graph;
    Expr sums[2] = {expr_constant(graph, 0), expr_constant(graph, 0)};
    for (int i = 0; i < system->states; i++) {
        Expr term = expr_multiply(graph, gradient[i], system->g[i * system->inputs + input]);
        sums[0] = expr_add(graph, sums[0], term);
        sums[1] = expr_add(graph, sums[1], expr_abs(graph, term));
    }
    if (expr_is_zero(graph, sums[0]))
        return true;

    Pool pool = {0};
    const Program *probe = program_compile(graph, sums, 2, &pool, error);
    double *registers = probe ? program_registers(probe, &pool) : NULL;
    bool ok = registers || (probe && FAIL_MEMORY(error));
    *acts = ok && !cancels(system, probe, registers);
    pool_free(&pool);
    return ok;
}

/* Whether some input appears in the rate of `expr`. */
static bool inputs_act(const System *system, Expr expr, bool *acts, Error *error)
{
    Expr gradient[CBF_MAX_STATES];
    for (int i = 0; i < system->states; i++)
        gradient[i] = expr_derive(system->graph, expr, i);
    *acts = false;
    for (int input = 0; input < system->inputs && !*acts; input++)
        if (!input_acts(system, gradient, input, acts, error))
            return false;
    return true;
}

static bool depends_on_any(const System *system, Expr expr, const bool *states)
{
    for (int i = 0; i < system->states; i++)
        if (states[i] && expr_depends(system->graph, expr, i))
            return true;
    return false;
}

/* Whether a chain of rates leads from an input to a state that h uses. */
static bool connected(const System *system, Expr h)
{
    bool driven[CBF_MAX_STATES] = {false};
    int queue[CBF_MAX_STATES + CBF_MAX_INPUTS], count = 0;
    for (int i = 0; i < system->inputs; i++)
        queue[count++] = system->at.input + i;
    for (int next = 0; next < count; next++) {
        for (int i = 0; i < system->states; i++) {
            if (!driven[i] && expr_depends(system->graph, system->rate[i], queue[next])) {
                driven[i] = true;
                queue[count++] = i;
            }
        }
    }
    return depends_on_any(system, h, driven);
}

bool system_degree(const System *system, Expr h, int *degree, Error *error)
{
    Expr derivative = h;
    for (*degree = 1; *degree <= system->states && connected(system, h); ++*degree) {
        bool acts;
        if (!inputs_act(system, derivative, &acts, error))
            return false;
        if (acts)
            return true;
        derivative = system_drift_rate(system, derivative);
    }
    if (!connected(system, h))
        return FAIL(error, "the input can never reach this barrier: h uses no state that an input "
                           "drives, directly or through other states");
    return FAIL(error, "the input can never reach this barrier: its effects on h cancel, in dh/dt "
                       "and in every later derivative");
}
