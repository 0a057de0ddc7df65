/* The guards of the guarded filter, and their programs. */
#include "control/compile.h"
#include "model/nominal.h"

#include <math.h>

enum { LEAST_COAST = 4 }; /* samples */

typedef struct {
    Policy *policy;
    const System *system;
    Graph *graph;
    Expr guard[CBF_MAX_GUARDS];
    int *owner;
    double *scale, *margin;
} Builder;

static Expr drift_variable(const Builder *builder, int state)
{
    return expr_variable(builder->graph, builder->system->at.drift + state);
}

/* A position: no input drives it, and its rate does not depend on itself. */
static bool coasts(const System *system, int state)
{
    return !nominal_driven(system, state) && !expr_depends(system->graph, system->f[state], state);
}

/* The input's grip on h can vanish when h is curved in the states that the input drives. */
static bool can_lose_grip(const System *system, Expr h)
{
    for (int i = 0; i < system->states; i++) {
        if (!nominal_driven(system, i))
            continue;
        Expr slope = expr_derive(system->graph, h, i);
        for (int k = 0; k < system->states; k++)
            if (nominal_driven(system, k) && expr_depends(system->graph, slope, k))
                return true;
    }
    return false;
}

static void add_coasting_guard(Builder *builder, int k)
{
    const System *system = builder->system;
    Graph *graph = builder->graph;
    Expr h = system->barrier[k].h, moved[CBF_MAX_POINT];
    if (system->barrier[k].degree != 1 || !can_lose_grip(system, h))
        return;

    double seconds = fmax(CBF_COAST / nominal_decay(system, k, 0), LEAST_COAST * system->dt);
    Expr time = expr_multiply(graph, expr_constant(graph, seconds),
                              expr_variable(graph, system->at.coasting));
    system_variables(system, moved);
    for (int i = 0; i < system->states; i++) {
        if (!coasts(system, i))
            continue;
        Expr rate = expr_add(graph, system->f[i], drift_variable(builder, i));
        moved[i] = expr_add(graph, moved[i], expr_multiply(graph, time, rate));
    }
    moved[system->at.time] = expr_add(graph, moved[system->at.time], time);

    Expr guard = expr_substitute(graph, h, moved, system->at.size);
    if (guard == h)
        return;
    int added = builder->policy->filter.guards++;
    builder->guard[added] = guard;
    builder->owner[added] = k;
    builder->scale[added] = builder->scale[k];
    builder->margin[added] = builder->margin[k];
}

/* For degree two the learned drift joins psi, and the first alpha is held to what one sample can
 * follow: any faster, and psi >= 0 at the samples would let h step over zero. */
static void set_own_guard(Builder *builder, int k, double margin)
{
    const System *system = builder->system;
    Graph *graph = builder->graph;
    double pace = fmin(1, 1 / (nominal_decay(system, k, 0) * system->dt));
    Expr guard = nominal_guard(system, k, 0, pace);
    if (system->barrier[k].degree == 2) {
        for (int i = 0; i < system->states; i++) {
            Expr slope = expr_derive(graph, system->barrier[k].h, i);
            guard = expr_add(graph, guard, expr_multiply(graph, slope, drift_variable(builder, i)));
        }
        if (margin > 0)
            expr_is_constant(graph, nominal_alpha(system, k, 0, expr_constant(graph, margin)),
                             &margin);
        margin *= pace;
    }
    builder->guard[k] = guard;
    builder->owner[k] = k;
    builder->scale[k] = builder->policy->filter.scale[k];
    builder->margin[k] = isnan(margin) ? -1 : margin;
}

static bool compile_guards(Builder *builder, Error *error)
{
    Policy *policy = builder->policy;
    const System *system = builder->system;
    Graph *graph = builder->graph;
    CbfFilter *filter = &builder->policy->filter;
    const Program **programs = builder->policy->programs;
    for (int k = 0; k < system->barriers; k++) {
        set_own_guard(builder, k, policy->settings.margin[k]);
        add_coasting_guard(builder, k);
    }
    int rows = filter->guards * (system->inputs + 2);
    filter->rows = rows < CBF_MAX_ROWS ? rows : CBF_MAX_ROWS;

    for (int k = 0; k < filter->guards; k++) {
        compile_put(policy, builder->guard[k]);
        compile_put_gradient(policy, builder->guard[k]);
    }
    if (!compile_finish(policy, &programs[CBF_GUARDS], error))
        return false;

    for (int k = 0; k < filter->guards; k++)
        for (int i = 0; i < system->states; i++)
            compile_put(policy, expr_derive(graph, expr_derive(graph, builder->guard[k], i), i));
    if (!compile_finish(policy, &programs[CBF_CURVATURES], error))
        return false;

    for (int k = 0; k < filter->guards; k++) {
        int own = builder->owner[k];
        compile_put(policy, nominal_alpha(system, own, system->barrier[own].degree - 1,
                                          expr_variable(graph, k)));
    }
    if (!compile_finish(policy, &programs[CBF_ALPHAS], error))
        return false;
    programs[CBF_NOMINAL] = nominal_compile(system, &builder->policy->pool, error);
    return programs[CBF_NOMINAL] != NULL;
}

static bool take_model(CbfFilter *filter, const CbfResidual *model, Error *error)
{
    filter->guarded = *model;
    double samples = ceil(model->delay / filter->dt - 1e-6);
    if (samples > CBF_MAX_DELAY)
        return FAIL(error, "the model's delay of %g s is more than %d samples", model->delay,
                    CBF_MAX_DELAY);
    filter->in_flight = samples > 0 ? (int)samples : 0;
    return true;
}

bool guarded_compile(Policy *policy, const Model *model, Error *error)
{
    const System *system = policy->system;
    CbfFilter *filter = &policy->filter;
    Builder builder = {.policy = policy,
                       .system = system,
                       .graph = system->graph,
                       .owner = POOL_NEW(&policy->pool, int, 2 * system->barriers),
                       .scale = POOL_NEW(&policy->pool, double, 2 * system->barriers),
                       .margin = POOL_NEW(&policy->pool, double, 2 * system->barriers)};
    if (policy->pool.failed)
        return FAIL_MEMORY(error);
    filter->guarded.horizon = nominal_horizon(system);
    if ((model && !take_model(filter, &model->guarded, error)) || !compile_guards(&builder, error))
        return false;
    filter->owner = builder.owner;
    filter->scale = builder.scale;
    filter->margin = builder.margin;
    return true;
}
