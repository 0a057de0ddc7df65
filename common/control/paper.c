/* The condition of the published filters, for each barrier's guard G:
 *
 *     dG/dt along f + alpha(G) + (gradient of G) g u >= 0. */
#include "control/compile.h"
#include "model/nominal.h"

bool paper_compile(Policy *policy, const Model *model, Error *error)
{
    const System *system = policy->system;
    for (int k = 0; k < system->barriers; k++) {
        double margin = policy->settings.margin[k];
        Expr guard = nominal_guard(system, k, isnan(margin) ? 0 : margin, 1);
        Expr alpha = nominal_alpha(system, k, system->barrier[k].degree - 1, guard);
        compile_put(policy, expr_add(system->graph, system_drift_rate(system, guard), alpha));
        compile_put_gains(policy, guard);
        /* The networks were trained on the gradient with no margin. */
        compile_put_gradient(policy, nominal_guard(system, k, 0, 1));
        if (model)
            policy->filter.paper[k] = model->paper[k];
    }
    policy->filter.rows = system->barriers;
    return compile_finish(policy, &policy->programs[CBF_CONDITIONS], error);
}
