/* The guards of the guarded filter, their programs, and what it takes from a model. */
#include "control/compile.h"
#include "model/believed.h"
#include "model/nominal.h"
#include "system/room.h"

#include <math.h>

enum { LEAST_COAST = 4 }; /* samples: any shorter, and the guard has no more grip than h */

enum { MOST_CUTS = 256 };

static const double least_room = 0.25; /* of the change in h that matters to a plan */

typedef struct {
    Expr expr[2 * CBF_MAX_BARRIERS];
    int *owner, *degree;
    double *margin, *most_margin;
    double *most_spread, *decay, *to_h;
} Guards;

/* ---- The guards ---- */

/* A position: no input drives it, and its rate does not depend on itself. */
static bool coasts(const System *system, int state)
{
    return !nominal_driven(system, state) && !expr_depends(system->graph, system->f[state], state);
}

/* The input's grip on h can vanish when h is curved in the states that the input drives. */
static bool can_lose_grip(const System *system, Expr h)
{
    bool used[CBF_MAX_STATES] = {false}, bends[CBF_MAX_STATES] = {false};
    expr_mark_variables(system->graph, &h, 1, system->states, used);
    for (int i = 0; i < system->states; i++) {
        if (!used[i] || !nominal_driven(system, i))
            continue;
        Expr slope = expr_derive(system->graph, h, i);
        expr_mark_variables(system->graph, &slope, 1, system->states, bends);
    }
    for (int i = 0; i < system->states; i++)
        if (bends[i] && nominal_driven(system, i))
            return true;
    return false;
}

/* h after the positions have coasted; just h if that makes no difference, or is not needed. */
static Expr coasting_guard(const System *system, const Barrier *barrier)
{
    Graph *graph = system->graph;
    if (!can_lose_grip(system, barrier->h))
        return barrier->h;
    Expr moved[CBF_MAX_POINT];
    system_variables(system, moved);
    double seconds = fmax(CBF_COAST / barrier->decay[0], LEAST_COAST * system->dt);
    Expr time = expr_multiply(graph, expr_constant(graph, seconds), moved[system->at.coasting]);
    for (int i = 0; i < system->states; i++)
        if (coasts(system, i))
            moved[i] = expr_add(graph, moved[i], expr_multiply(graph, time, system->f[i]));
    moved[system->at.time] = expr_add(graph, moved[system->at.time], time);
    return expr_substitute(graph, barrier->h, moved, system->at.size);
}

static void list_guards(Policy *policy, const double *room, Guards *guards)
{
    const System *system = &policy->believed;
    for (int k = 0; k < system->barriers; k++) {
        const Barrier *barrier = &system->barrier[k];
        double given = policy->settings.margin[k];
        guards->expr[k] = sampled_guard(system, k);
        guards->owner[k] = k;
        guards->degree[k] = barrier->degree;
        guards->margin[k] = isnan(given) ? -1 : sampled_guard_at(system, k, given);
        guards->most_margin[k] = sampled_guard_at(system, k, MARGIN_SHARE * room[k]);
        guards->most_spread[k] = isnan(given) ? MARGIN_SHARE * room[k] : 0;
        guards->decay[k] = barrier->decay[barrier->degree > 1];
        double level = given > 0 ? given : isfinite(room[k]) ? room[k] : 1;
        guards->to_h[k] = level / sampled_guard_at(system, k, level);

        Expr second = barrier->degree > 1 ? barrier->h : coasting_guard(system, barrier);
        if (second == guards->expr[k] || (barrier->degree > 1 && CBF_LOOKS_AHEAD(&policy->filter)))
            continue;
        int added = policy->filter.guards++;
        guards->expr[added] = second;
        guards->owner[added] = k;
        guards->margin[added] = guards->margin[k];
        guards->most_margin[added] = guards->most_margin[k];
    }
}

static bool compile_guards(Policy *policy, const Guards *guards, Error *error)
{
    const System *system = &policy->believed;
    Graph *graph = system->graph;
    int count = policy->filter.guards;
    int *state = POOL_NEW(&policy->pool, int, system->states);
    bool used[CBF_MAX_STATES] = {false};
    if (!state)
        return FAIL_MEMORY(error);
    expr_mark_variables(graph, guards->expr, count, system->states, used);
    for (int i = 0; i < system->states; i++)
        if (used[i])
            state[policy->filter.guarded_states++] = i;
    policy->filter.guarded_state = state;
    for (int k = 0; k < count; k++)
        compile_put(policy, guards->expr[k]);
    if (!compile_finish_as(policy, CBF_GUARDS, (ProgramShape){.groups = count, .is_wide = true},
                           error))
        return false;
    for (int k = 0; k < count; k++) {
        int own = guards->owner[k];
        compile_put(policy,
                    nominal_alpha(system, own, guards->degree[own] > 1, expr_variable(graph, k)));
    }
    return compile_finish(policy, &policy->programs[CBF_ALPHAS], error);
}

/* ---- The model ---- */

/* Under partial trust the filter runs twice, and the point says on which dynamics. */
static void keep_nominal_too(const System *system, Expr *learned, const Expr *nominal, int count)
{
    Graph *graph = system->graph;
    Expr share = expr_variable(graph, system->at.learned);
    Expr rest = expr_subtract(graph, expr_constant(graph, 1), share);
    for (int k = 0; k < count; k++)
        if (learned[k] != nominal[k])
            learned[k] = expr_add(graph, expr_multiply(graph, share, learned[k]),
                                  expr_multiply(graph, rest, nominal[k]));
}

/* The learned rates hold at any dt. But a slower filter takes longer to undo an error, so that
 * error is taken to grow in proportion. */
static bool convert_to_dt(Policy *policy, const Model *model, Error *error)
{
    CbfLearned *learned = &policy->filter.guarded;
    double horizon = nominal_horizon(policy->system);
    if (model->dt == 0 || policy->filter.dt <= model->dt || horizon <= learned->horizon)
        return true;
    double *grown = POOL_NEW(&policy->pool, double, policy->filter.states);
    if (!grown)
        return FAIL_MEMORY(error);
    for (int i = 0; i < policy->filter.states; i++)
        grown[i] =
            learned->error[i] * (horizon + learned->delay) / (learned->horizon + learned->delay);
    learned->error = grown;
    learned->horizon = horizon;
    return true;
}

/* With no estimator the filter acts on the readings, so their noise joins the errors. */
static bool allow_for_noise(Policy *policy, Error *error)
{
    CbfLearned *learned = &policy->filter.guarded;
    if (CBF_ESTIMATES(&policy->filter))
        return true;
    double *wider = POOL_NEW(&policy->pool, double, policy->filter.states);
    if (!wider)
        return FAIL_MEMORY(error);
    for (int i = 0; i < policy->filter.states; i++)
        wider[i] = hypot(learned->error[i], CBF_COVER * learned->noise[i]);
    learned->error = wider;
    return true;
}

static bool take_model(Policy *policy, const Model *model, double *room, Error *error)
{
    const System *system = policy->system;
    System *believed = &policy->believed;
    const CbfLearned *learned = &model->guarded.learned;
    double center[CBF_MAX_STATES];
    policy->filter.guarded = *learned;
    policy->filter.held = believed_held(system, model, &policy->pool);
    if (!believed_system(system, model, &policy->pool, believed, error) ||
        !adapt_open(policy, model, error))
        return false;
    if (policy->filter.trust < 1) {
        keep_nominal_too(system, believed->rate, system->rate, system->states);
        keep_nominal_too(system, believed->f, system->f, system->states);
        keep_nominal_too(system, believed->g, system->g, system->states * system->inputs);
    }
    return take_actuator(policy, model, error) && convert_to_dt(policy, model, error) &&
           allow_for_noise(policy, error) && believed_room(system, learned, center, room, error);
}

/* With no model only the estimator's doubt and the declared noise give a margin, and the safe set
 * alone a room. */
static bool take_no_model(Policy *policy, double *room, Error *error)
{
    double center[CBF_MAX_STATES];
    if (!adapt_open(policy, NULL, error) || !take_actuator(policy, NULL, error))
        return false;
    cbf_assign(center, policy->scales.center, policy->filter.states);
    return policy->settings.no_filter || room_of_barriers(policy->system, center, room, error);
}

static int most_rows(const CbfFilter *filter)
{
    int rows = (filter->guards + filter->constraints) * (filter->inputs + 2);
    return rows < MOST_CUTS ? rows : MOST_CUTS;
}

bool guarded_compile(Policy *policy, const Model *model, Error *error)
{
    const System *system = policy->system;
    CbfFilter *filter = &policy->filter;
    Pool *pool = &policy->pool;
    double room[CBF_MAX_BARRIERS];
    for (int k = 0; k < CBF_MAX_BARRIERS; k++)
        room[k] = INFINITY;
    filter->guarded.horizon = nominal_horizon(system);
    if (!(model && filter->trust > 0 ? take_model(policy, model, room, error)
                                     : take_no_model(policy, room, error)))
        return false;

    if (policy->settings.no_filter) /* only the estimator will run */
        return compile_dynamics(policy, error);
    if (!take_sensors(policy, error) ||
        !overreach_find(policy, filter->trust > 0 ? model : NULL, error) ||
        !planning_compile(policy, filter->trust > 0 ? model : NULL, error))
        return false;
    /* The middle of a set with many barriers is close to some. */
    for (int k = 0; k < system->barriers && CBF_LOOKS_AHEAD(filter); k++)
        room[k] = fmax(room[k], least_room * filter->planning.room[k]);

    Guards guards = {.owner = POOL_NEW(pool, int, 2 * system->barriers),
                     .degree = POOL_NEW(pool, int, system->barriers),
                     .margin = POOL_NEW(pool, double, 2 * system->barriers),
                     .most_margin = POOL_NEW(pool, double, 2 * system->barriers),
                     .most_spread = POOL_NEW(pool, double, system->barriers),
                     .decay = POOL_NEW(pool, double, system->barriers),
                     .to_h = POOL_NEW(pool, double, system->barriers)};
    if (pool->failed)
        return FAIL_MEMORY(error);
    list_guards(policy, room, &guards);
    filter->owner = guards.owner;
    filter->degree = guards.degree;
    filter->margin = guards.margin;
    filter->most_margin = guards.most_margin;
    filter->most_spread = guards.most_spread;
    filter->decay = guards.decay;
    filter->to_h = guards.to_h;
    filter->rows = most_rows(filter);
    return tube_find(policy, error) && compile_guards(policy, &guards, error) &&
           compile_dynamics(policy, error);
}
