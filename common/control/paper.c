/* The condition of the published filters, for each barrier's guard G:
 *
 *     dG/dt along f + alpha(G) + (gradient of G) g u >= 0. */
#include "control/compile.h"
#include "model/nominal.h"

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

/* A positive value that `expr` typically has where runs start. It only weighs one barrier against
 * another when the QP cannot meet both. */
static double typical_size(const System *system, Expr expr)
{
    double size = 0;
    for (int k = 0; k <= 2; k++)
        size = fmax(size, size_at(system, expr, k / 2.0, 0));
    if (size == 0)
        size = fmax(size_at(system, expr, 0, 1), size_at(system, expr, 0, -1));
    return size > 0 ? size : 1;
}

bool paper_compile(Policy *policy, const Model *model, Error *error)
{
    const System *system = policy->system;
    if (!policy->settings.no_filter && !nominal_suits_paper(system, error))
        return false;
    double *scale = POOL_NEW(&policy->pool, double, system->barriers);
    if (!scale)
        return FAIL_MEMORY(error);
    policy->filter.scale = scale;
    policy->filter.paper = model ? model->paper : NULL;
    for (int k = 0; k < system->barriers; k++) {
        scale[k] = typical_size(system, nominal_guard(system, k, 0));
        double margin = policy->settings.margin[k];
        Expr guard = nominal_guard(system, k, isnan(margin) ? 0 : margin);
        Expr alpha = nominal_alpha(system, k, system->barrier[k].degree - 1, guard);
        compile_put(policy, expr_add(system->graph, system_drift_rate(system, guard), alpha));
        compile_put_gains(policy, guard);
        /* The networks were trained on the gradient with no margin. */
        compile_put_gradient(policy, nominal_guard(system, k, 0));
    }
    policy->filter.rows = system->barriers;
    return compile_finish(policy, &policy->programs[CBF_CONDITIONS], error) &&
           adapt_open(policy, NULL, error) &&
           (!CBF_ESTIMATES(&policy->filter) || compile_dynamics(policy, error));
}
