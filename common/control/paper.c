/* The condition of the published filters, for each barrier's guard G:
 *
 *     dG/dt along f + alpha(G) + (gradient of G) g u >= 0. */
#include "control/compile.h"
#include "model/nominal.h"

#include <string.h>

/* Raises the sizes, or those that are open, to the guards' at a point between the low and
 * the high starts, moved by `shift`. */
static void raise_sizes(const System *system, const Expr *guards, double between, double shift,
                        const bool *is_open, double *sizes)
{
    Expr point[CBF_MAX_POINT], values[CBF_MAX_BARRIERS];
    for (int i = 0; i < system->states; i++) {
        double low = system->start_low[i], high = system->start_high[i];
        point[i] = expr_constant(system->graph, low + between * (high - low) + shift * (1 + i));
    }
    point[system->at.time] = expr_constant(system->graph, 0);
    memcpy(values, guards, (size_t)system->barriers * sizeof *values);
    expr_replace(system->graph, values, system->barriers, 0, point, system->at.input);
    for (int k = 0; k < system->barriers; k++) {
        double value = 0;
        expr_is_constant(system->graph, values[k], &value);
        sizes[k] =
            isfinite(value) && (!is_open || is_open[k]) ? fmax(sizes[k], fabs(value)) : sizes[k];
    }
}

/* A positive value that each guard typically has where runs start. It only weighs one barrier
 * against another when the QP cannot meet both. */
static void find_typical_sizes(const System *system, const Expr *guards, double *sizes)
{
    bool is_zero[CBF_MAX_BARRIERS];
    for (int k = 0; k <= 2; k++)
        raise_sizes(system, guards, k / 2.0, 0, NULL, sizes);
    for (int k = 0; k < system->barriers; k++)
        is_zero[k] = sizes[k] == 0;
    raise_sizes(system, guards, 0, 1, is_zero, sizes);
    raise_sizes(system, guards, 0, -1, is_zero, sizes);
    for (int k = 0; k < system->barriers; k++)
        sizes[k] = sizes[k] > 0 ? sizes[k] : 1;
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
    int m = system->inputs;
    Expr guards[CBF_MAX_BARRIERS], bare[CBF_MAX_BARRIERS];
    Outputs table = compile_table(policy, system->barriers, 1 + m + (model ? system->states : 0));
    for (int k = 0; k < system->barriers; k++) {
        double margin = policy->settings.margin[k];
        bare[k] = nominal_guard(system, k, 0);
        guards[k] = isnan(margin) ? bare[k] : nominal_guard(system, k, margin);
        Expr alpha = nominal_alpha(system, k, system->barrier[k].degree - 1, guards[k]);
        table.cell[k * table.width] =
            expr_add(system->graph, system_drift_rate(system, guards[k]), alpha);
    }
    compile_gains(policy, table, 1, guards);
    /* The networks were trained on the gradient with no margin. */
    if (model)
        compile_gradients(policy, table, 1 + m, bare);
    find_typical_sizes(system, bare, scale);
    policy->filter.rows = system->barriers;
    return compile_finish(policy, &policy->programs[CBF_CONDITIONS], error) &&
           adapt_open(policy, NULL, error) &&
           (!CBF_ESTIMATES(&policy->filter) || compile_dynamics(policy, error));
}
