/* What a system says of its inputs: limits, rate limits, weights and the fallback. */
#include "system/fields.h"
#include "system/load.h"

#include <math.h>

typedef struct {
    Loader *loader;
    double *numbers; /* by input */
    Expr *law;
} Reading;

static Section section_of(const System *system, const char *key)
{
    return (Section){key, "input", system->input_names, system->inputs};
}

static bool read_limits(void *context, int input, const json_t *value, Error *error)
{
    Loader *loader = context;
    System *system = loader->system;
    if (!scope_read_range(&loader->scope, value, true, &system->lower[input], &system->upper[input],
                          error))
        return false;
    system->fallback[input] = fmin(fmax(0, system->lower[input]), system->upper[input]);
    return true;
}

static bool read_positive(void *context, int input, const json_t *value, Error *error)
{
    Reading *reading = context;
    double *number = &reading->numbers[input];
    return scope_read_number(&reading->loader->scope, value, number, error) &&
           (*number > 0 || FAIL(error, "must be positive, not %g", *number));
}

/* Leaves `numbers` NULL if the section says nothing. */
static bool read_numbers(Loader *loader, const char *key, double usual, double **numbers,
                         Error *error)
{
    System *system = loader->system;
    Reading reading = {loader, POOL_NEW(&system->pool, double, system->inputs), NULL};
    if (!reading.numbers)
        return FAIL_MEMORY(error);
    for (int j = 0; j < system->inputs; j++)
        reading.numbers[j] = usual;
    *numbers = json_object_size(json_object_get(system->source, key)) > 0 ? reading.numbers : NULL;
    return fields_read_section(system->source, section_of(system, key), read_positive, &reading,
                               error);
}

static bool read_weights(Loader *loader, Error *error)
{
    System *system = loader->system;
    double *weight;
    if (!read_numbers(loader, "weights", 1, &weight, error))
        return false;
    for (int j = 0; weight && j < system->inputs; j++) {
        weight[j] = 1 / sqrt(weight[j]);
        system->unit = weight[j] != weight[0] ? weight : system->unit;
    }
    return true;
}

static bool read_fallback(void *context, int input, const json_t *value, Error *error)
{
    Reading *reading = context;
    const System *system = reading->loader->system;
    double low = system->lower[input], high = system->upper[input], constant;
    if (!load_state_function(reading->loader, value, &reading->law[input], error))
        return false;
    return !expr_is_constant(system->graph, reading->law[input], &constant) ||
           (constant >= low && constant <= high) ||
           FAIL(error, "%g is outside the limits, %g to %g", constant, low, high);
}

/* One value may stand for all the inputs. */
static bool read_fallback_law(Loader *loader, Pool *pool, Expr **law, Error *error)
{
    const System *system = loader->system;
    const json_t *value = json_object_get(system->source, "fallback");
    Reading reading = {loader, NULL, *law = POOL_NEW(pool, Expr, system->inputs)};
    if (!reading.law)
        return FAIL_MEMORY(error);
    for (int j = 0; j < system->inputs; j++)
        reading.law[j] = expr_constant(system->graph, system->fallback[j]);
    if (!json_is_number(value) && !json_is_string(value))
        return fields_read_section(system->source, section_of(system, "fallback"), read_fallback,
                                   &reading, error);
    for (int j = 0; j < system->inputs; j++)
        if (!read_fallback(&reading, j, value, error))
            return FAIL_AT(error, "fallback");
    return true;
}

static bool load_fallback(Loader *loader, Error *error)
{
    System *system = loader->system;
    Graph *graph = system->graph;
    Expr *law, start[CBF_MAX_POINT], held[CBF_MAX_INPUTS];
    if (!read_fallback_law(loader, &system->pool, &law, error))
        return false;
    for (int i = 0; i <= system->at.time; i++)
        start[i] = expr_constant(graph, i < system->states ? system_usual_start(system, i) : 0);
    for (int j = 0; j < system->inputs; j++) {
        system->fallback_law = expr_is_constant(graph, law[j], NULL) ? system->fallback_law : law;
        held[j] = expr_min(graph, expr_max(graph, law[j], expr_constant(graph, system->lower[j])),
                           expr_constant(graph, system->upper[j]));
        expr_is_constant(graph, expr_substitute(graph, held[j], start, system->at.input),
                         &system->fallback[j]);
        if (!isfinite(system->fallback[j]))
            return FAIL(error, "fallback.%s: has no value in the middle of \"initial\"",
                        system->input_names[j]);
    }
    return !system->fallback_law ||
           (system->hold = program_compile(graph, held, system->inputs, &system->pool, error));
}

bool system_vary_fallback(const System *system, Replacements parameters, Pool *pool, Expr **law,
                          Error *error)
{
    System copy = *system;
    Loader loader = {.system = &copy};
    bool ok = scope_open(&loader.scope, system->graph, system, system->source, error);
    for (int k = 0; ok && k < parameters.count; k++)
        ok = !json_object_get(loader.scope.parameters, parameters.names[k]) ||
             scope_bind(&loader.scope, parameters.names[k], parameters.values[k], error);
    ok = ok && read_fallback_law(&loader, pool, law, error);
    scope_close(&loader.scope);
    return ok;
}

bool load_inputs(Loader *loader, Error *error)
{
    System *system = loader->system;
    system->lower = POOL_NEW(&system->pool, double, system->inputs);
    system->upper = POOL_NEW(&system->pool, double, system->inputs);
    system->fallback = POOL_NEW(&system->pool, double, system->inputs);
    if (system->pool.failed)
        return FAIL_MEMORY(error);
    for (int j = 0; j < system->inputs; j++) {
        system->lower[j] = -INFINITY;
        system->upper[j] = INFINITY;
    }
    return fields_read_section(system->source, section_of(system, "limits"), read_limits, loader,
                               error) &&
           read_numbers(loader, "rate_limits", INFINITY, &system->fastest, error) &&
           load_targets(loader, error) && read_weights(loader, error) &&
           load_fallback(loader, error);
}
