#include "system/scope.h"

#include "expr/parse.h"
#include "system/fields.h"

#include <math.h>
#include <string.h>

static Expr call_field(void *context, int field, const Expr *place)
{
    const Scope *scope = context;
    const Surroundings *around = scope->around;
    return field < around->clouds
               ? cloud_distance(&around->cloud[field], scope->graph, place, scope->time)
               : map_distance(&around->map[field - around->clouds], scope->graph, place);
}

/* With no scope the context is the graph. */
static bool read_value(Graph *graph, const json_t *value, ExprLookup *lookup, Scope *scope,
                       Expr *expr, Error *error)
{
    const Surroundings *around = scope ? scope->around : &(Surroundings){0};
    const char *names[CBF_MAX_CLOUDS + MOST_MAPS];
    int arguments[CBF_MAX_CLOUDS + MOST_MAPS];
    ExprFunctions fields = {around->clouds + around->maps, names, arguments, call_field};
    for (int k = 0; k < fields.count; k++) {
        names[k] =
            k < around->clouds ? around->shapes[k].name : around->map[k - around->clouds].name;
        arguments[k] = k < around->clouds ? around->shapes[k].axes : 2;
    }
    if (json_is_string(value))
        return expr_parse_with(graph, json_string_value(value), lookup, &fields,
                               scope ? (void *)scope : graph, expr, error);
    if (!json_is_number(value))
        return FAIL(error, "expected a number or an expression");
    *expr = expr_constant(graph, json_number_value(value));
    return true;
}

static bool check_finite(const Graph *graph, Expr expr, Error *error)
{
    double value = 0;
    expr_is_constant(graph, expr, &value);
    return isfinite(value) ||
           FAIL(error, "the value is %s", isnan(value) ? "undefined" : "infinite");
}

static bool no_names(void *context, const char *name, Expr *expr, Error *error)
{
    *expr = expr_constant(context, NAN);
    return FAIL(error, "a parameter is a number and cannot use '%s'; make it a \"let\"", name);
}

bool parameter_value(Graph *graph, const json_t *value, double *number, Error *error)
{
    Expr expr;
    return read_value(graph, value, no_names, NULL, &expr, error) &&
           check_finite(graph, expr, error) && expr_is_constant(graph, expr, number);
}

bool scope_bind(Scope *scope, const char *name, Expr expr, Error *error)
{
    return json_object_set_new(scope->known, name, json_integer(expr)) == 0 || FAIL_MEMORY(error);
}

bool scope_used(const Scope *scope, const char *name)
{
    return json_object_get(scope->used, name) != NULL;
}

static bool knows(const Scope *scope, const char *name)
{
    return json_is_integer(json_object_get(scope->known, name));
}

static bool fail_unknown(const Scope *scope, const char *name, Error *error)
{
    Suggestion near = suggest_for(name);
    fields_offer_keys(&near, scope->known);
    fields_offer_keys(&near, scope->parameters);
    fields_offer_keys(&near, scope->lets);
    return FAIL(error, "unknown name '%s'%s", name, near.hint);
}

static bool want(Scope *scope, const char *name, Error *error)
{
    return json_array_append_new(scope->wanted, json_string(name)) == 0 || FAIL_MEMORY(error);
}

/* A `let` that is not yet known goes on the stack and has a stand-in, and the caller reads the text
 * again once it is known. While a `let` waits for others it is in `known` as null. */
static bool look_up(void *context, const char *name, Expr *expr, Error *error)
{
    Scope *scope = context;
    if (json_object_set_new_nocheck(scope->used, name, json_true()) != 0)
        return FAIL_MEMORY(error);
    const json_t *known = json_object_get(scope->known, name);
    if (json_is_null(known))
        return FAIL(error, "'%s' is defined in terms of itself", name);
    if (known) {
        *expr = (Expr)json_integer_value(known);
        return true;
    }

    double number = 0;
    const json_t *parameter = json_object_get(scope->parameters, name);
    if (parameter && !parameter_value(scope->graph, parameter, &number, error))
        return false;
    *expr = expr_constant(scope->graph, number);
    if (parameter)
        return scope_bind(scope, name, *expr, error);

    if (!json_object_get(scope->lets, name))
        return fail_unknown(scope, name, error);
    return want(scope, name, error);
}

/* Makes the `let` known, unless it puts others on the stack. */
static bool try_let(Scope *scope, const char *name, Error *error)
{
    size_t waiting = json_array_size(scope->wanted);
    Expr expr;
    if (json_object_set_new(scope->known, name, json_null()) != 0)
        return FAIL_MEMORY(error);
    if (!read_value(scope->graph, json_object_get(scope->lets, name), look_up, scope, &expr, error))
        return FAIL_AT(error, "let.%s", name);
    if (json_array_size(scope->wanted) > waiting)
        return true;
    if (!check_finite(scope->graph, expr, error))
        return FAIL_AT(error, "let.%s", name);
    return scope_bind(scope, name, expr, error);
}

/* A stack and not recursion, so that a chain of definitions may be any length. */
static bool read_wanted_lets(Scope *scope, Error *error)
{
    while (json_array_size(scope->wanted) > 0) {
        size_t top = json_array_size(scope->wanted) - 1;
        const char *name = json_string_value(json_array_get(scope->wanted, top));
        if (knows(scope, name))
            json_array_remove(scope->wanted, top);
        else if (!try_let(scope, name, error))
            return false;
    }
    return true;
}

bool scope_read_lets(Scope *scope, Error *error)
{
    for (void *at = json_object_iter(scope->lets); at; at = json_object_iter_next(scope->lets, at))
        if (!want(scope, json_object_iter_key(at), error) || !read_wanted_lets(scope, error))
            return false;
    return true;
}

bool scope_read(Scope *scope, const json_t *value, Expr *expr, Error *error)
{
    if (!read_value(scope->graph, value, look_up, scope, expr, error))
        return false;
    if (json_array_size(scope->wanted) > 0 &&
        !(read_wanted_lets(scope, error) &&
          read_value(scope->graph, value, look_up, scope, expr, error)))
        return false;
    return check_finite(scope->graph, *expr, error);
}

bool scope_read_number(Scope *scope, const json_t *value, double *number, Error *error)
{
    Expr expr;
    return scope_read(scope, value, &expr, error) &&
           (expr_is_constant(scope->graph, expr, number) ||
            FAIL(error, "must be constant: it cannot depend on the states, the inputs or t"));
}

bool scope_read_range(Scope *scope, const json_t *range, bool open, double *low, double *high,
                      Error *error)
{
    if (json_array_size(range) != 2)
        return FAIL(error, "expected a range, [low, high]");
    for (size_t i = 0; i < 2; i++) {
        const json_t *end = json_array_get(range, i);
        if (!(open && json_is_null(end)) && !scope_read_number(scope, end, i ? high : low, error))
            return false;
    }
    return *low <= *high || FAIL(error, "the low end, %g, is above the high end, %g", *low, *high);
}

typedef struct {
    Scope *scope;
    Expr *rates;
} RateReader;

static bool read_rate(void *context, int state, const json_t *value, Error *error)
{
    RateReader *reader = context;
    return scope_read(reader->scope, value, &reader->rates[state], error);
}

bool scope_read_rates(Scope *scope, const System *system, const json_t *document, Expr *rates,
                      Error *error)
{
    RateReader reader = {.scope = scope};
    reader.rates = rates;
    Section section = {"dynamics", "state", system->state_names, system->states};
    if (!fields_read_section(document, section, read_rate, &reader, error))
        return false;
    for (int i = 0; i < system->states; i++) {
        if (json_object_get(json_object_get(document, "dynamics"), system->state_names[i]))
            continue;
        if (!system_is_signal(system, i))
            return FAIL(error, "dynamics: the rate of state '%s' is missing",
                        system->state_names[i]);
        rates[i] = expr_constant(scope->graph, 0);
    }
    return true;
}

static bool check_new_name(const Scope *scope, const char *name, Error *error)
{
    if (strcmp(name, "t") == 0 || strcmp(name, "pi") == 0)
        return FAIL(error, "the name '%s' is built in", name);
    if (knows(scope, name))
        return FAIL(error, "'%s' is already a state or an input, or a signal", name);
    if (json_object_get(scope->parameters, name) && json_object_get(scope->lets, name))
        return FAIL(error, "'%s' is both a parameter and a \"let\"", name);
    return fields_check_name(name, error);
}

static bool defines(const Scope *scope, const char *name)
{
    return json_object_get(scope->parameters, name) || json_object_get(scope->lets, name);
}

bool scope_check_free(const Scope *scope, const char *name, Error *error)
{
    if (defines(scope, name))
        return FAIL(error, "'%s' is already a parameter or a \"let\"", name);
    return check_new_name(scope, name, error);
}

static bool bind_disturbances(Scope *scope, const System *system, bool are_free, Error *error)
{
    for (int k = 0; k < system->disturbances; k++) {
        const Disturbance *disturbance = &system->disturbance[k];
        Expr value = are_free ? expr_variable(scope->graph, EXPR_GIVEN + k)
                              : expr_constant(scope->graph, disturbance->middle);
        if (!defines(scope, disturbance->name) &&
            !scope_bind(scope, disturbance->name, value, error))
            return false;
    }
    return true;
}

bool scope_free_disturbances(Scope *scope, const System *system, Error *error)
{
    return bind_disturbances(scope, system, true, error);
}

static bool check_definitions(const Scope *scope, Error *error)
{
    const char *name;
    json_t *value;
    double number;
    json_object_foreach(scope->parameters, name, value)
    {
        if (!check_new_name(scope, name, error))
            return FAIL_AT(error, "parameters");
        if (!parameter_value(scope->graph, value, &number, error))
            return FAIL_AT(error, "parameters.%s", name);
    }
    for (void *at = json_object_iter(scope->lets); at; at = json_object_iter_next(scope->lets, at))
        if (!check_new_name(scope, json_object_iter_key(at), error))
            return FAIL_AT(error, "let");
    return true;
}

static bool bind_variables(Scope *scope, const char *const *names, int count, int first,
                           Error *error)
{
    for (int i = 0; i < count; i++)
        if (!scope_bind(scope, names[i], expr_variable(scope->graph, first + i), error))
            return false;
    return true;
}

bool scope_open(Scope *scope, Graph *graph, const System *system, const json_t *document,
                Error *error)
{
    *scope = (Scope){.graph = graph,
                     .around = &system->around,
                     .time = expr_variable(graph, system->at.time),
                     .parameters = json_object_get(document, "parameters"),
                     .lets = json_object_get(document, "let"),
                     .known = json_object(),
                     .used = json_object(),
                     .wanted = json_array()};
    if (!scope->known || !scope->used || !scope->wanted)
        return FAIL_MEMORY(error);
    return fields_check_section(document, "parameters", error) &&
           fields_check_section(document, "let", error) &&
           bind_variables(scope, system->state_names, system->states, 0, error) &&
           bind_variables(scope, (const char *[]){"t"}, 1, system->at.time, error) &&
           bind_variables(scope, system->effort_names, system->inputs, system->at.input, error) &&
           check_definitions(scope, error) && bind_disturbances(scope, system, false, error);
}

void scope_close(Scope *scope)
{
    json_decref(scope->known);
    json_decref(scope->used);
    json_decref(scope->wanted);
}
