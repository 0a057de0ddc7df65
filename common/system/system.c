/* Loading a system: the order of the stages, and its dynamics and controller. */
#include "core/config.h"
#include "system/fields.h"
#include "system/load.h"
#include "system/preset.h"
#include "text/json.h"

#include <stdlib.h>
#include <string.h>

/* The required keys come first. */
enum { REQUIRED_KEYS = 6 };
static const char *const keys[] = {
    "format",  "states",        "inputs",    "dynamics",    "barriers", "dt",
    "name",    "parameters",    "let",       "controller",  "limits",   "fallback",
    "initial", "initial_where", "uncertain", "duration",    "angles",   "backup",
    "hidden",  "signals",       "weights",   "rate_limits", "goals",    "actuators",
    "sensors", "disturbances",  "targets",   "fitted",      "clouds",   "maps"};

static bool check_keys(System *system, Error *error)
{
    if (!document_check_format(system->source, DOCUMENT_SYSTEM, error) ||
        !fields_check_keys(system->source, keys, COUNT_OF(keys), "key", error))
        return false;
    for (int i = 0; i < REQUIRED_KEYS; i++)
        if (!json_object_get(system->source, keys[i]))
            return FAIL(error, "the key '%s' is missing", keys[i]);
    const json_t *name = json_object_get(system->source, "name");
    system->name = name ? json_string_value(name) : "system";
    return system->name || FAIL(error, "name: expected text in quotes");
}

void system_variables(const System *system, Expr *point)
{
    for (int i = 0; i < system->at.size; i++)
        point[i] = expr_variable(system->graph, i);
}

bool load_state_function(Loader *loader, const json_t *value, Expr *expr, Error *error)
{
    const System *system = loader->system;
    if (!scope_read(&loader->scope, value, expr, error))
        return false;
    for (int i = 0; i < system->inputs; i++)
        if (expr_depends(system->graph, *expr, system->at.input + i))
            return FAIL(error, "depends on the input '%s', but must be a function of the state",
                        system->input_names[i]);
    for (int k = 0; k < system->disturbances; k++)
        if (expr_depends(system->graph, *expr, EXPR_GIVEN + k))
            return FAIL(error, "depends on the disturbance '%s', which is never measured",
                        system->disturbance[k].name);
    return true;
}

static bool read_rates(System *system, Scope *scope, const json_t *document, Pool *pool,
                       Error *error)
{
    int n = system->states, m = system->inputs;
    system->rate = POOL_NEW(pool, Expr, n);
    system->f = POOL_NEW(pool, Expr, n);
    system->g = POOL_NEW(pool, Expr, (n * m));
    if (pool->failed)
        return FAIL_MEMORY(error);
    return scope_read_rates(scope, system, document, system->rate, error);
}

static bool split_dynamics(System *system, Error *error)
{
    if (system->around.clouds > 0 &&
        expr_searches(system->graph, system->rate, system->states, NULL))
        return FAIL(error, "dynamics: a cloud is what a sensor saw, and cannot move the robot");
    split_rates(system);
    for (int i = 0; i < system->states; i++)
        if (system_is_signal(system, i) && system->f[i] != system->rate[i])
            return FAIL(error, "dynamics.%s: no input drives a signal; list it under \"states\"",
                        system->state_names[i]);
    return graph_check(system->graph, error);
}

bool system_vary(const System *system, const json_t *document, Replacements parameters,
                 Graph *graph, Pool *pool, System *varied, Error *error)
{
    *varied = *system;
    varied->pool = (Pool){0};
    varied->graph = graph;
    Scope scope;
    bool ok = scope_open(&scope, graph, system, document, error);
    for (int k = 0; ok && k < parameters.count; k++)
        ok = (json_object_get(json_object_get(system->source, "disturbances"),
                              parameters.names[k]) ||
              fields_check_member(scope.parameters, "parameter", parameters.names[k], error)) &&
             scope_bind(&scope, parameters.names[k], parameters.values[k], error);
    ok = ok && take_stored_spans(varied, document, pool, error) &&
         read_rates(varied, &scope, document, pool, error) && split_dynamics(varied, error);
    scope_close(&scope);
    return ok;
}

bool system_moves_with(const System *system, int state)
{
    for (int i = 0; i < system->own_states; i++)
        if (expr_depends(system->graph, system->rate[i], state))
            return true;
    return false;
}

static bool read_desired(void *context, int input, const json_t *value, Error *error)
{
    Loader *loader = context;
    return load_state_function(loader, value, &loader->system->controller[input], error);
}

static bool load_controller(Loader *loader, Error *error)
{
    System *system = loader->system;
    system->controller = POOL_NEW(&system->pool, Expr, system->inputs);
    if (!system->controller)
        return FAIL_MEMORY(error);
    for (int i = 0; i < system->inputs; i++)
        system->controller[i] = system_aimed(system, i) < 0
                                    ? expr_constant(system->graph, 0)
                                    : expr_variable(system->graph, system->aimed[i]);
    Section section = {"controller", "input", system->input_names, system->inputs};
    return fields_read_section(system->source, section, read_desired, loader, error);
}

static bool read_backup(void *context, int input, const json_t *value, Error *error)
{
    Loader *loader = context;
    return load_state_function(loader, value, &loader->system->backup[input], error);
}

/* An input that the backup leaves out stays at its fallback. */
static bool load_backup(Loader *loader, Error *error)
{
    System *system = loader->system;
    const json_t *given = json_object_get(system->source, "backup");
    system->wants_no_backup = json_is_false(given);
    system->brakes = json_is_string(given);
    system->ramps = system->brakes && strcmp(json_string_value(given), "ramp") == 0;
    if (system->brakes && !system->ramps && strcmp(json_string_value(given), "brake") != 0)
        return FAIL(error, "backup: expected a law by input, \"brake\", \"ramp\" or false");
    if (!given || system->wants_no_backup || system->brakes)
        return true;
    system->backup = POOL_NEW(&system->pool, Expr, system->inputs);
    if (!system->backup)
        return FAIL_MEMORY(error);
    for (int i = 0; i < system->inputs; i++)
        system->backup[i] = system->fallback_law
                                ? system->fallback_law[i]
                                : expr_constant(system->graph, system->fallback[i]);
    Section section = {"backup", "input", system->input_names, system->inputs};
    return fields_read_section(system->source, section, read_backup, loader, error);
}

/* A name that --set brought in and nothing reads is a misspelling of one that was there. */
static bool check_additions(const Scope *scope, json_t *added, Error *error)
{
    const char *name;
    json_t *message;
    json_object_foreach(added, name, message) if (!scope_used(scope, name)) return FAIL(
        error, "%s", json_string_value(message));
    return true;
}

static bool build(System *system, const char *path, json_t *added, Error *error)
{
    if (!check_keys(system, error) || !load_names(system, error) ||
        !load_target_names(system, error))
        return false;
    system->at = cbf_places(system->states, system->inputs);
    system->graph = graph_new(error);
    if (!system->graph)
        return false;
    Loader loader = {.system = system, .path = path};
    bool built = load_surroundings(&loader, error) &&
                 scope_open(&loader.scope, system->graph, system, system->source, error) &&
                 load_disturbances(&loader, error) && scope_read_lets(&loader.scope, error) &&
                 load_settings(&loader, error) && load_inputs(&loader, error) &&
                 load_facts(&loader, error) && load_spans(system, error) &&
                 read_rates(system, &loader.scope, system->source, &system->pool, error) &&
                 settle_disturbances(system, error) && split_dynamics(system, error) &&
                 check_chords(system, error) && load_controller(&loader, error) &&
                 load_backup(&loader, error) && load_barriers(&loader, error) &&
                 load_goals(&loader, error) && load_start_test(&loader, error) &&
                 load_gains(&loader, error) && check_additions(&loader.scope, added, error);
    scope_close(&loader.scope);
    return built;
}

System *system_from_json(const char *name, json_t *source, const char *const *sets, int set_count,
                         Error *error)
{
    if (!source)
        return NULL;
    System *system = calloc(1, sizeof *system);
    if (!system) {
        json_decref(source);
        error_set(error, "out of memory");
        return NULL;
    }
    system->source = source;
    json_t *added = json_object();
    bool ok = document_check_format(source, DOCUMENT_SYSTEM, error);
    for (int i = 0; ok && i < set_count; i++)
        ok = load_set(source, sets[i], added, error);
    ok = ok && build(system, name, added, error);
    json_decref(added);
    if (ok)
        return system;
    error_locate(error, "%s", name);
    system_free(system);
    return NULL;
}

System *system_load(const char *name, const char *const *sets, int set_count, Error *error)
{
    return system_from_json(name, document_read(name, DOCUMENT_SYSTEM, error), sets, set_count,
                            error);
}

System *system_from_text(const char *name, const char *text, Error *error)
{
    return system_from_json(name, json_read_bytes(name, text, strlen(text), error), NULL, 0, error);
}

void system_free(System *system)
{
    if (!system)
        return;
    graph_free(system->graph);
    json_decref(system->source);
    pool_free(&system->pool);
    free(system);
}
