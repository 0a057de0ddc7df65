#include "model/nominal.h"

#include "filter/filter.h"

#include <math.h>

bool nominal_driven(const System *system, int state)
{
    for (int j = 0; j < system->inputs; j++)
        if (!expr_is_zero(system->graph, system->g[state * system->inputs + j]))
            return true;
    return false;
}

const Program *nominal_compile(const System *system, Pool *pool, Error *error)
{
    int n = system->states, m = system->inputs, count = 0;
    Expr *outputs = POOL_NEW(pool, Expr, CBF_NOMINAL_SIZE(n, m));
    if (!outputs)
        return error_set(error, "out of memory"), NULL;
    for (int i = 0; i < n; i++)
        outputs[count++] = system->f[i];
    for (int k = 0; k < n * m; k++)
        outputs[count++] = system->g[k];
    for (int i = 0; i < n; i++) {
        Expr rate = nominal_driven(system, i) ? expr_constant(system->graph, 0) : system->f[i];
        for (int k = 0; k <= n; k++)
            outputs[count++] = expr_derive(system->graph, rate, k);
    }
    return program_compile(system->graph, outputs, count, pool, error);
}

Expr nominal_alpha(const System *system, int barrier, int which, Expr argument)
{
    return system_alpha(system, system->barrier[barrier].alpha[which], argument);
}

Expr nominal_guard(const System *system, int barrier, double margin, double pace)
{
    Graph *graph = system->graph;
    Expr h = system->barrier[barrier].h;
    Expr excess = expr_subtract(graph, h, expr_constant(graph, margin));
    if (system->barrier[barrier].degree == 1)
        return excess;
    Expr alpha = nominal_alpha(system, barrier, 0, excess);
    return expr_add(graph, system_drift_rate(system, h),
                    expr_multiply(graph, expr_constant(graph, pace), alpha));
}

/* The magnitude at a point between the low and high starts, moved by `shift`; 0 if undefined. */
static double size_at(const System *system, Expr expr, double between, double shift)
{
    Expr point[CBF_MAX_POINT];
    system_variables(system, point);
    for (int i = 0; i < system->states; i++) {
        double low = system->start_low[i], high = system->start_high[i];
        point[i] = expr_constant(system->graph, low + between * (high - low) + shift * (1 + i));
    }
    point[system->at.time] = expr_constant(system->graph, 0);
    double value = 0;
    expr_is_constant(system->graph, expr_substitute(system->graph, expr, point, system->at.size),
                     &value);
    return isfinite(value) ? fabs(value) : 0;
}

double nominal_size(const System *system, Expr expr)
{
    double size = 0;
    for (int k = 0; k <= 2; k++)
        size = fmax(size, size_at(system, expr, k / 2.0, 0));
    if (size == 0)
        size = fmax(size_at(system, expr, 0, 1), size_at(system, expr, 0, -1));
    return size > 0 ? size : 1;
}

double nominal_decay(const System *system, int barrier, int which)
{
    double size = nominal_size(system, system->barrier[barrier].h), alpha = 0;
    expr_is_constant(system->graph,
                     nominal_alpha(system, barrier, which, expr_constant(system->graph, size)),
                     &alpha);
    return alpha > 0 && isfinite(alpha) ? alpha / size : 1 / system->duration;
}

double nominal_horizon(const System *system)
{
    double fastest = 0;
    for (int k = 0; k < system->barriers; k++)
        fastest = fmax(fastest, nominal_decay(system, k, system->barrier[k].degree - 1));
    return fmin(fmax(CBF_COAST / fastest, 4 * system->dt), 32 * system->dt);
}
