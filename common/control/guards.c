#include "control/guards.h"

#include "model/nominal.h"

#include <math.h>

enum { LEAST_COAST = 4 }; /* samples */

typedef struct {
    Policy *policy;
    const System *system;
    Graph *graph;
    Expr guard[CBF_MAX_GUARDS];
    int *degree, *owner;
    double *scale, *margin;
    Expr *outputs;
    int count;
} Builder;

static Expr drift_variable(const Builder *builder, int state)
{
    return expr_variable(builder->graph, builder->system->states + 1 + state);
}

static bool flush(Builder *builder, const Program **program, Error *error)
{
    *program = program_compile(builder->graph, builder->outputs, builder->count,
                               &builder->policy->pool, error);
    builder->count = 0;
    return *program != NULL;
}

static void put(Builder *builder, Expr expr)
{
    builder->outputs[builder->count++] = expr;
}

static void put_gradient(Builder *builder, Expr expr)
{
    for (int i = 0; i < builder->system->states; i++)
        put(builder, expr_derive(builder->graph, expr, i));
}

static void put_input_gains(Builder *builder, Expr expr)
{
    const System *system = builder->system;
    Graph *graph = builder->graph;
    for (int j = 0; j < system->inputs; j++) {
        Expr sum = expr_constant(graph, 0);
        for (int i = 0; i < system->states; i++)
            sum = expr_add(graph, sum,
                           expr_multiply(graph, expr_derive(graph, expr, i),
                                         system->g[i * system->inputs + j]));
        put(builder, sum);
    }
}

/* Barrier k's own guard for the set h >= margin, with `pace` times the first alpha. */
static Expr own_guard(const Builder *builder, int k, double margin, double pace)
{
    Graph *graph = builder->graph;
    const Barrier *barrier = &builder->system->barrier[k];
    Expr h = expr_subtract(graph, barrier->h, expr_constant(graph, margin));
    if (barrier->degree == 1)
        return h;
    Expr alpha = nominal_alpha(builder->system, k, 0, h);
    return expr_add(graph, system_drift_rate(builder->system, barrier->h),
                    expr_multiply(graph, expr_constant(graph, pace), alpha));
}

static bool compile_paper(Builder *builder, const double *margin, Error *error)
{
    const System *system = builder->system;
    for (int k = 0; k < system->barriers; k++) {
        Expr guard = own_guard(builder, k, isnan(margin[k]) ? 0 : margin[k], 1);
        put(builder, expr_add(builder->graph, system_drift_rate(system, guard),
                              nominal_alpha(system, k, builder->degree[k] - 1, guard)));
        put_input_gains(builder, guard);
        put_gradient(builder, own_guard(builder, k, 0, 1));
    }
    builder->policy->filter.rows = system->barriers;
    return flush(builder, &builder->policy->programs[CBF_CONDITIONS], error);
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
    int n = system->states;
    Expr h = system->barrier[k].h, moved[CBF_MAX_STATES + 1];
    if (builder->degree[k] != 1 || !can_lose_grip(system, h))
        return;

    double seconds = fmax(CBF_COAST / nominal_decay(system, k, 0), LEAST_COAST * system->dt);
    Expr time =
        expr_multiply(graph, expr_constant(graph, seconds), expr_variable(graph, 2 * n + 1));
    for (int i = 0; i < n; i++) {
        moved[i] = expr_variable(graph, i);
        if (!coasts(system, i))
            continue;
        Expr rate = expr_add(graph, system->f[i], drift_variable(builder, i));
        moved[i] = expr_add(graph, moved[i], expr_multiply(graph, time, rate));
    }
    moved[n] = expr_add(graph, expr_variable(graph, n), time);

    Expr guard = expr_substitute(graph, h, moved, n + 1);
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
    Expr guard = own_guard(builder, k, 0, pace);
    if (builder->degree[k] == 2) {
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
    builder->margin[k] = isnan(margin) ? -1 : margin;
}

static bool compile_guarded(Builder *builder, const double *margin, Error *error)
{
    const System *system = builder->system;
    Graph *graph = builder->graph;
    CbfFilter *filter = &builder->policy->filter;
    const Program **programs = builder->policy->programs;
    for (int k = 0; k < system->barriers; k++) {
        set_own_guard(builder, k, margin[k]);
        add_coasting_guard(builder, k);
    }
    int rows = filter->guards * (system->inputs + 2);
    filter->rows = rows < CBF_MAX_ROWS ? rows : CBF_MAX_ROWS;

    for (int k = 0; k < filter->guards; k++) {
        put(builder, builder->guard[k]);
        put_gradient(builder, builder->guard[k]);
    }
    if (!flush(builder, &programs[CBF_GUARDS], error))
        return false;

    for (int k = 0; k < filter->guards; k++)
        for (int i = 0; i < system->states; i++)
            put(builder, expr_derive(graph, expr_derive(graph, builder->guard[k], i), i));
    if (!flush(builder, &programs[CBF_CURVATURES], error))
        return false;

    for (int k = 0; k < filter->guards; k++) {
        int own = builder->owner[k];
        put(builder, nominal_alpha(system, own, builder->degree[own] - 1, expr_variable(graph, k)));
    }
    if (!flush(builder, &programs[CBF_ALPHAS], error))
        return false;
    programs[CBF_NOMINAL] = nominal_compile(system, &builder->policy->pool, error);
    return programs[CBF_NOMINAL] != NULL;
}

static bool compile_grip(Builder *builder, Error *error)
{
    double *slowest = &builder->policy->slowest_decay;
    *slowest = INFINITY;
    for (int k = 0; k < builder->system->barriers; k++) {
        *slowest = fmin(*slowest, nominal_decay(builder->system, k, builder->degree[k] - 1));
        Expr guard = own_guard(builder, k, 0, 1);
        put(builder, guard);
        put_input_gains(builder, guard);
    }
    return flush(builder, &builder->policy->grip, error);
}

bool guards_compile(Policy *policy, const double *margin, Error *error)
{
    const System *system = policy->system;
    Pool *pool = &policy->pool;
    CbfFilter *filter = &policy->filter;
    int most = 2 * system->barriers;
    Builder builder = {
        .policy = policy,
        .system = system,
        .graph = system->graph,
        .degree = POOL_NEW(pool, int, system->barriers),
        .owner = POOL_NEW(pool, int, most),
        .scale = POOL_NEW(pool, double, most),
        .margin = POOL_NEW(pool, double, most),
        .outputs = POOL_NEW(pool, Expr, most * (system->states + system->inputs + 1)),
    };
    if (pool->failed)
        return FAIL_MEMORY(error);
    filter->guards = system->barriers;
    filter->degree = builder.degree;
    filter->owner = builder.owner;
    filter->scale = builder.scale;
    filter->margin = builder.margin;
    for (int k = 0; k < system->barriers; k++) {
        builder.degree[k] = system->barrier[k].degree;
        builder.owner[k] = k;
        builder.scale[k] = nominal_size(system, own_guard(&builder, k, 0, 1));
    }

    policy->programs[CBF_BARRIERS] = system->h;
    for (int j = 0; j < system->inputs; j++)
        put(&builder, system->controller[j]);
    if (!flush(&builder, &policy->programs[CBF_CONTROLLER], error))
        return false;
    if (policy->settings.dither && !compile_grip(&builder, error))
        return false;
    return filter->method == CBF_PAPER ? compile_paper(&builder, margin, error)
                                       : compile_guarded(&builder, margin, error);
}
