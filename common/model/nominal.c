#include "model/nominal.h"

#include "filter/filter.h"

#include <math.h>

/* In samples. Any shorter, and the filter would answer noise; any longer, and errors would grow. */
enum { LEAST_HORIZON = 4, MOST_HORIZON = 32 };

bool nominal_driven(const System *system, int state)
{
    for (int j = 0; j < system->inputs; j++)
        if (!expr_is_zero(system->graph, system->g[state * system->inputs + j]))
            return true;
    return false;
}

Expr nominal_alpha(const System *system, int barrier, int which, Expr argument)
{
    return system_alpha(system, system->barrier[barrier].alpha[which], argument);
}

Expr nominal_guard(const System *system, int barrier, double margin)
{
    Graph *graph = system->graph;
    Expr h = system->barrier[barrier].h;
    Expr excess = expr_subtract(graph, h, expr_constant(graph, margin));
    if (system->barrier[barrier].degree == 1)
        return excess;
    return expr_add(graph, system_drift_rate(system, h), nominal_alpha(system, barrier, 0, excess));
}

static Expr sampled_alpha(const System *system, int index, Expr h)
{
    Graph *graph = system->graph;
    const Barrier *barrier = &system->barrier[index];
    if (expr_is_affine(graph, barrier->alpha[0], system->at.argument, 1))
        return expr_multiply(graph, expr_constant(graph, fmin(barrier->decay[0], 1 / system->dt)),
                             h);
    /* The middle one of 0, alpha and h / dt, which have one sign. Written so that its slope at
     * h = 0 is finite, even for a square root. */
    Expr fastest = expr_divide(graph, h, expr_constant(graph, system->dt));
    Expr alpha = nominal_alpha(system, index, 0, h);
    Expr excess = expr_subtract(graph, expr_abs(graph, fastest), expr_abs(graph, alpha));
    Expr sign =
        expr_divide(graph, h, expr_max(graph, expr_abs(graph, h), expr_constant(graph, FLT_MIN)));
    return expr_subtract(
        graph, fastest,
        expr_multiply(graph, sign, expr_max(graph, excess, expr_constant(graph, 0))));
}

Expr sampled_guard(const System *system, int barrier)
{
    Expr h = system->barrier[barrier].h;
    if (system->barrier[barrier].degree == 1)
        return h;
    return expr_add(system->graph, system_drift_rate(system, h), sampled_alpha(system, barrier, h));
}

double sampled_guard_at(const System *system, int barrier, double level)
{
    double value = level;
    if (system->barrier[barrier].degree == 2 && isfinite(level))
        expr_is_constant(system->graph,
                         sampled_alpha(system, barrier, expr_constant(system->graph, level)),
                         &value);
    return value;
}

double nominal_horizon(const System *system)
{
    double fastest = 0;
    for (int k = 0; k < system->barriers; k++)
        fastest = fmax(fastest, system->barrier[k].decay[system->barrier[k].degree - 1]);
    return cbf_within(CBF_COAST / fastest, LEAST_HORIZON * system->dt, MOST_HORIZON * system->dt);
}
