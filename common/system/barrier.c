/* Barriers, their gains, and the condition on starts that may use them. */
#include "core/config.h"
#include "system/fields.h"
#include "system/load.h"
#include "system/room.h"
#include "system/scales.h"

#include <math.h>
#include <string.h>

/* An automatic gain is so many over the time in which the robot crosses its set: out of a plan's
 * way until it has all but stopped. With no plan it must be slow enough to brake by itself. */
static const double auto_beside_plan = 16, auto_alone = 1;
static const double most_auto_share = 0.5; /* the gain, times a sample */
/* Where the shape of an alpha is examined: near zero, since h may be on any scale. */
static const double near_zero = 1e-6;

static bool uses_only_h(const System *system, Expr alpha)
{
    for (int i = 0; i < system->at.argument; i++)
        if (expr_depends(system->graph, alpha, i))
            return false;
    return true;
}

Expr system_alpha(const System *system, Expr alpha, Expr argument)
{
    Expr point[CBF_MAX_POINT];
    system_variables(system, point);
    point[system->at.argument] = argument;
    return expr_substitute(system->graph, alpha, point, system->at.size);
}

static double alpha_at(const System *system, Expr alpha, double h)
{
    double value = NAN;
    Expr result = system_alpha(system, alpha, expr_constant(system->graph, h));
    expr_is_constant(system->graph, result, &value);
    return value;
}

/* Outside the set alpha must be negative, to steer back. One that is not, such as sqrt(h) or h^2,
 * is mirrored there. */
static Expr extend_below_zero(const System *system, Expr alpha, Expr h)
{
    Graph *graph = system->graph;
    if (alpha_at(system, alpha, -near_zero) < 0)
        return alpha;
    Expr zero = expr_constant(graph, 0);
    Expr inside = system_alpha(system, alpha, expr_max(graph, h, zero));
    Expr outside = system_alpha(system, alpha, expr_max(graph, expr_negate(graph, h), zero));
    return expr_subtract(graph, inside, outside);
}

static bool read_alpha(Loader *loader, const json_t *value, Expr *alpha, Error *error)
{
    const System *system = loader->system;
    Expr h = expr_variable(system->graph, system->at.argument);
    *alpha = expr_constant(system->graph, DEFAULT_GAIN);
    if (value && !scope_read(&loader->scope, value, alpha, error))
        return false;

    double gain;
    if (expr_is_constant(system->graph, *alpha, &gain)) {
        *alpha = expr_multiply(system->graph, *alpha, h);
        return gain > 0 || FAIL(error, "the gain must be positive, not %g", gain);
    }
    if (!uses_only_h(system, *alpha))
        return FAIL(error, "may depend on h and on parameters, not on the states, inputs or t");
    if (!(fabs(alpha_at(system, *alpha, 0)) < 1e-6 * alpha_at(system, *alpha, near_zero)))
        return FAIL(error, "must be zero at h = 0 and rise with h");
    *alpha = extend_below_zero(system, *alpha, h);
    return true;
}

static bool read_alphas(Loader *loader, const json_t *value, Barrier *barrier, Error *error)
{
    bool pair = json_is_array(value);
    if (pair && json_array_size(value) != 2)
        return FAIL(error, "expected a gain, an expression in h, or a pair of them");
    if (pair && barrier->degree == 1)
        return FAIL(error,
                    "a pair is for relative degree 2 or more, but the input appears in dh/dt");
    for (size_t i = 0; i < 2; i++)
        if (!read_alpha(loader, pair ? json_array_get(value, i) : value, &barrier->alpha[i], error))
            return false;
    return true;
}

static json_t *barrier_json(const System *system, const Barrier *barrier)
{
    return json_object_get(json_object_get(system->source, "barriers"), barrier->name);
}

static bool read_function(Loader *loader, Barrier *barrier, Error *error)
{
    static const char *const keys[] = {"h", "alpha", "priority"};
    json_t *json = barrier_json(loader->system, barrier);
    if (!fields_check_keys(json, keys, COUNT_OF(keys), "key", error))
        return FAIL_AT(error, "barriers.%s", barrier->name);
    if (!json_object_get(json, "h"))
        return FAIL(error, "barriers.%s: the key 'h' is missing", barrier->name);
    if (!load_state_function(loader, json_object_get(json, "h"), &barrier->h, error))
        return FAIL_AT(error, "barriers.%s.h", barrier->name);
    const json_t *priority = json_object_get(json, "priority");
    if (priority && !scope_read_number(&loader->scope, priority, &barrier->priority, error))
        return FAIL_AT(error, "barriers.%s.priority", barrier->name);
    return true;
}

static bool find_degrees(System *system, Error *error)
{
    Expr h[CBF_MAX_BARRIERS];
    int degrees[CBF_MAX_BARRIERS];
    system_functions(system, h);
    if (!system_degrees(system, h, system->barriers, degrees, error))
        return FAIL_AT(error, "barriers");
    for (int k = 0; k < system->barriers; k++) {
        system->barrier[k].degree = degrees[k];
        if (degrees[k] <= 0)
            return FAIL(
                error, "barriers.%s: the input can never reach this barrier: %s",
                system->barrier[k].name,
                degrees[k] == DEGREE_UNREACHED
                    ? "h uses no state that an input drives, directly or through other states"
                    : "its effects on h cancel, in dh/dt and in every later derivative");
    }
    return true;
}

static bool compile_barriers(System *system, Error *error)
{
    Expr h[CBF_MAX_BARRIERS], hdot[CBF_MAX_BARRIERS];
    system_functions(system, h);
    rates_along(system, h, system->barriers, system->rate, hdot);
    system->h = program_compile(system->graph, h, system->barriers, &system->pool, error);
    system->hdot = program_compile(system->graph, hdot, system->barriers, &system->pool, error);
    return system->h && system->hdot;
}

/* A system that gives the name a meaning of its own keeps that. */
static bool says_auto(const Scope *scope, const json_t *alpha)
{
    const char *text = json_string_value(alpha);
    return text && strcmp(text, "auto") == 0 && !json_object_get(scope->parameters, text) &&
           !json_object_get(scope->lets, text);
}

/* In an alpha, h is the argument, whatever else has that name. */
static bool read_all_alphas(Loader *loader, Error *error)
{
    System *system = loader->system;
    Scope *scope = &loader->scope;
    json_t *hidden = json_incref(json_object_get(scope->known, "h"));
    bool ok = scope_bind(scope, "h", expr_variable(system->graph, system->at.argument), error);
    for (int i = 0; ok && i < system->barriers; i++) {
        Barrier *barrier = &system->barrier[i];
        const json_t *alpha = json_object_get(barrier_json(system, barrier), "alpha");
        barrier->is_auto = says_auto(scope, alpha);
        ok = read_alphas(loader, barrier->is_auto ? NULL : alpha, barrier, error) ||
             FAIL_AT(error, "barriers.%s.alpha", barrier->name);
    }
    if (hidden)
        json_object_set_new(scope->known, "h", hidden);
    else
        json_object_del(scope->known, "h");
    return ok;
}

/* A gain is its own rate of decay. A curved alpha's is taken at the barrier's room, or at h = 1 if
 * that has no end: from the set itself, and never from where runs start. */
static bool find_decays(System *system, Error *error)
{
    double center[CBF_MAX_STATES] = {0}, room[CBF_MAX_BARRIERS] = {0};
    bool curved = false;
    for (int k = 0; k < 2 * system->barriers; k++)
        curved |= !expr_is_affine(system->graph, system->barrier[k / 2].alpha[k % 2],
                                  system->at.argument, 1);
    if (curved && !room_of_barriers(system, center, room, error))
        return false;
    for (int k = 0; k < system->barriers; k++) {
        Barrier *barrier = &system->barrier[k];
        double value = curved && isfinite(room[k]) ? room[k] : 1;
        for (int which = 0; which < 2; which++) {
            double alpha = alpha_at(system, barrier->alpha[which], value);
            bool usable = alpha > 0 && isfinite(alpha);
            barrier->decay[which] = usable ? alpha / value : 1 / system->duration;
            value = usable ? alpha : value;
        }
    }
    return true;
}

/* A parameter named alpha that nothing else reads takes the place of every auto. */
static bool read_named_gain(Loader *loader, Error *error)
{
    System *system = loader->system;
    if (!json_object_get(loader->scope.parameters, "alpha") || scope_used(&loader->scope, "alpha"))
        return true;
    json_t *name = json_string("alpha");
    bool ok = name || FAIL_MEMORY(error);
    for (Barrier *barrier = system->barrier; ok && barrier < system->barrier + system->barriers;
         barrier++) {
        ok = !barrier->is_auto || read_alphas(loader, name, barrier, error) ||
             FAIL_AT(error, "parameters.alpha");
        barrier->is_auto = false;
    }
    json_decref(name);
    return ok;
}

/* As a robot does that takes velocities. */
static bool stops_at_once(const System *system)
{
    double drift = 0;
    for (int i = 0; i < system->own_states; i++)
        if (!expr_is_constant(system->graph, system->f[i], &drift) || drift != 0)
            return false;
    return !system->fastest;
}

static bool choose_gains(System *system, Error *error)
{
    bool any = false;
    for (int k = 0; k < system->barriers; k++)
        any |= system->barrier[k].is_auto;
    if (!any)
        return true;
    Scales scales;
    if (!scales_find(system, NULL, &scales, error))
        return false;
    bool must_brake = system->wants_no_backup && !stops_at_once(system);
    double gain = fmin((must_brake ? auto_alone : auto_beside_plan) / scales.seconds,
                       most_auto_share / system->dt);
    Expr alpha = expr_multiply(system->graph, expr_constant(system->graph, gain),
                               expr_variable(system->graph, system->at.argument));
    for (Barrier *barrier = system->barrier; barrier < system->barrier + system->barriers;
         barrier++) {
        for (int which = 0; which < 2 && barrier->is_auto; which++) {
            barrier->alpha[which] = alpha;
            barrier->decay[which] = gain;
        }
    }
    return true;
}

bool load_barriers(Loader *loader, Error *error)
{
    System *system = loader->system;
    for (int i = 0; i < system->barriers; i++)
        if (!read_function(loader, &system->barrier[i], error))
            return false;
    return find_degrees(system, error) && read_all_alphas(loader, error) &&
           compile_barriers(system, error);
}

bool load_gains(Loader *loader, Error *error)
{
    return read_named_gain(loader, error) && find_decays(loader->system, error) &&
           choose_gains(loader->system, error);
}

bool load_start_test(Loader *loader, Error *error)
{
    System *system = loader->system;
    const json_t *value = json_object_get(system->source, "initial_where");
    if (!value)
        return true;
    for (int i = 0; i < system->barriers; i++) {
        char name[2 * NAME_MAX_LENGTH];
        snprintf(name, sizeof name, "h_%s", system->barrier[i].name);
        if (!scope_bind(&loader->scope, name, system->barrier[i].h, error))
            return false;
    }
    Expr test;
    if (!load_state_function(loader, value, &test, error))
        return FAIL_AT(error, "initial_where");
    system->start_test = program_compile(system->graph, &test, 1, &system->pool, error);
    return system->start_test != NULL;
}
