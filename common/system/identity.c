/* Whether a model belongs to a system. A model keeps the source of the dynamics and the barriers.
 * To compare, that is read into the system's own graph, where equal expressions are one node: so
 * spacing, order, the names of intermediates and unused parameters make no difference. */
#include "core/config.h"
#include "system/fields.h"
#include "system/load.h"

#include <string.h>

static json_t *barrier_functions(const System *system)
{
    const json_t *barriers = json_object_get(system->source, "barriers");
    json_t *functions = json_object();
    for (int i = 0; i < system->barriers; i++) {
        const char *name = system->barrier[i].name;
        json_t *h = json_object_get(json_object_get(barriers, name), "h");
        if (json_object_set_new(functions, name, json_pack("{s:O}", "h", h)) != 0) {
            json_decref(functions);
            return NULL;
        }
    }
    return functions;
}

/* NULL for none. */
static json_t *signal_names(const System *system)
{
    json_t *names = system->signals > 0 ? json_array() : NULL;
    for (int i = system->own_states; i < system->states; i++)
        json_array_append_new(names, json_string(system->state_names[i]));
    return names;
}

/* A model's terms are functions of f and g. So where those are chords it keeps their spans, and
 * means the same under other limits. */
static json_t *spans_to_json(const System *system)
{
    json_t *spans = json_array();
    for (const InputSpan *span = system->span; span < system->span + system->inputs; span++) {
        json_t *row = json_pack("[f, f, f]", span->low, span->high, span->anchor);
        if (json_array_append_new(spans, row) != 0) {
            json_decref(spans);
            return NULL;
        }
    }
    return spans;
}

static bool spans_from_json(json_t *stored, int inputs, InputSpan *spans, Error *error)
{
    bool ok = json_array_size(stored) == (size_t)inputs;
    for (int j = 0; ok && j < inputs; j++)
        ok = json_unpack(json_array_get(stored, (size_t)j), "[F, F, F!]", &spans[j].low,
                         &spans[j].high, &spans[j].anchor) == 0 &&
             spans[j].low < spans[j].high;
    return ok || FAIL(error, "the model's copy of the system is damaged: spans: expected [low, "
                             "high, anchor] for each input");
}

bool take_stored_spans(System *system, const json_t *document, Pool *pool, Error *error)
{
    json_t *stored = json_object_get(document, "spans");
    if (!stored)
        return true;
    system->span = POOL_NEW(pool, InputSpan, system->inputs);
    return system->span ? spans_from_json(stored, system->inputs, system->span, error)
                        : FAIL_MEMORY(error);
}

json_t *system_identity(const System *system)
{
    const json_t *source = system->source;
    json_t *spans = system->is_affine ? NULL : spans_to_json(system);
    if (!system->is_affine && !spans)
        return NULL;
    return json_pack("{s:s, s:O, s:o*, s:O, s:O*, s:O*, s:O, s:o*, s:o, s:O*, s:O*}", "name",
                     system->name, "states", json_object_get(source, "states"), "signals",
                     signal_names(system), "inputs", json_object_get(source, "inputs"),
                     "parameters", json_object_get(source, "parameters"), "let",
                     json_object_get(source, "let"), "dynamics",
                     json_object_get(source, "dynamics"), "spans", spans, "barriers",
                     barrier_functions(system), "actuators", json_object_get(source, "actuators"),
                     "disturbances", json_object_get(source, "disturbances"));
}

static bool same_names(const json_t *stored, const char *what, const char *const *names, int count,
                       Error *error)
{
    for (int i = 0; i < count && (size_t)i < json_array_size(stored); i++) {
        const char *name = json_string_value(json_array_get(stored, (size_t)i));
        if (!name || strcmp(name, names[i]) != 0)
            return FAIL(error, "%s %d is '%s' in the model and '%s' in the system", what, i + 1,
                        name ? name : "", names[i]);
    }
    if (json_array_size(stored) != (size_t)count)
        return FAIL(error, "the number of %ss is %zu in the model and %d in the system", what,
                    json_array_size(stored), count);
    return true;
}

/* Fails on the first parameter that the stored expressions have used and the system changes. */
static bool same_parameters(const System *system, const Scope *stored, Error *error)
{
    const json_t *parameters = json_object_get(system->source, "parameters");
    const char *name;
    json_t *value;
    json_object_foreach(stored->parameters, name, value)
    {
        const json_t *current = json_object_get(parameters, name);
        double was, is;
        if (current && scope_used(stored, name) &&
            parameter_value(system->graph, value, &was, error) &&
            parameter_value(system->graph, current, &is, error) && was != is)
            return FAIL(error, "parameter '%s' is %.15g in the model and %.15g in the system", name,
                        was, is);
    }
    return true;
}

static bool same_dynamics(const System *system, Scope *stored, const json_t *identity, Error *error)
{
    Expr rates[CBF_MAX_STATES];
    json_t *was = json_object_get(identity, "disturbances");
    for (void *at = json_object_iter(was); at; at = json_object_iter_next(was, at))
        if (!json_object_get(json_object_get(system->source, "disturbances"),
                             json_object_iter_key(at)))
            return FAIL(error, "the system lacks the model's disturbance '%s'",
                        json_object_iter_key(at));
    if (!scope_free_disturbances(stored, system, error) ||
        !scope_read_rates(stored, system, identity, rates, error))
        return FAIL_AT(error, "the model's copy of the system is damaged");
    for (int i = 0; i < system->states; i++)
        if (rates[i] != system->disturbed[i])
            return same_parameters(system, stored, error) &&
                   FAIL(error, "the nominal rate of state '%s' differs", system->state_names[i]);
    return true;
}

static bool same_barriers(const System *system, Scope *stored, const json_t *barriers, Error *error)
{
    for (int i = 0; i < system->barriers; i++) {
        const Barrier *barrier = &system->barrier[i];
        const json_t *json = json_object_get(barriers, barrier->name);
        Expr h;
        if (!json)
            return FAIL(error, "the model has no barrier '%s'", barrier->name);
        if (!scope_read(stored, json_object_get(json, "h"), &h, error))
            return FAIL_AT(error, "the model's copy of barrier '%s' is damaged", barrier->name);
        if (h != barrier->h)
            return same_parameters(system, stored, error) &&
                   FAIL(error, "the function h of barrier '%s' differs", barrier->name);
    }
    return true;
}

bool system_matches(const System *system, const json_t *identity, bool barriers, Error *error)
{
    if (!json_is_object(identity))
        return FAIL(error, "the model does not say which system it was fitted to");
    if (!same_names(json_object_get(identity, "states"), "state", system->state_names,
                    system->own_states, error) ||
        !same_names(json_object_get(identity, "signals"), "signal",
                    system->state_names + system->own_states, system->signals, error) ||
        !same_names(json_object_get(identity, "inputs"), "input", system->input_names,
                    system->inputs, error))
        return false;
    Scope stored;
    InputSpan spans[CBF_MAX_INPUTS];
    bool same =
        (scope_open(&stored, system->graph, system, identity, error) ||
         FAIL_AT(error, "the model's copy of the system is damaged")) &&
        same_dynamics(system, &stored, identity, error) &&
        (system->is_affine ||
         spans_from_json(json_object_get(identity, "spans"), system->inputs, spans, error)) &&
        (!barriers || same_barriers(system, &stored, json_object_get(identity, "barriers"), error));
    scope_close(&stored);
    return same;
}
