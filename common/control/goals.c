/* The rows of the goals. With a = -(gradient of V) g, a goal asks that
 *
 *     a u >= dV/dt along f + alpha V.
 *
 * Where a fades, that would ask for an input without end. But V curves, so an input j that is held
 * for a sample lowers it only until the rate has fallen by a_j^2 / (dt c_j), where c_j is V's
 * second derivative along that column of g. No more is asked than the mean of those. */
#include "control/compile.h"

static void put_goal(Policy *policy, const Goal *goal)
{
    const System *system = &policy->believed;
    Graph *graph = system->graph;
    int n = system->states, m = system->inputs;
    Expr gain[CBF_MAX_INPUTS], column[CBF_MAX_STATES], curvature, most = expr_constant(graph, 0);
    for (int j = 0; j < m; j++) {
        for (int i = 0; i < n; i++)
            column[i] = system->g[i * m + j];
        expr_derive_along(graph, &goal->v, 1, column, n, &gain[j]);
        expr_derive_along(graph, &gain[j], 1, column, n, &curvature);
        curvature = expr_multiply(graph, expr_constant(graph, m * system->dt), curvature);
        most = expr_add(graph, most,
                        expr_divide(graph, expr_multiply(graph, gain[j], gain[j]),
                                    expr_max(graph, curvature, expr_constant(graph, FLT_MIN))));
    }
    Expr decay = expr_multiply(graph, expr_constant(graph, goal->alpha), goal->v);
    compile_put(policy,
                expr_min(graph, expr_add(graph, system_drift_rate(system, goal->v), decay), most));
    for (int j = 0; j < m; j++)
        compile_put(policy, expr_negate(graph, gain[j]));
}

bool compile_goals(Policy *policy, Error *error)
{
    const System *system = policy->system;
    CbfFilter *filter = &policy->filter;
    if (system->goals == 0)
        return true;
    for (int k = 0; k < system->goals; k++)
        put_goal(policy, &system->goal[k]);
    if (filter->rows < system->goals + CBF_DETOURS)
        filter->rows = system->goals + CBF_DETOURS;
    return compile_finish(policy, &policy->programs[CBF_GOALS], error);
}
