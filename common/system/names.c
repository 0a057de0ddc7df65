/* The names of states, inputs and barriers, which become CSV columns. */
#include "core/config.h"
#include "system/fields.h"
#include "system/load.h"

#include <string.h>

static bool check_count(size_t count, int limit, Error *error)
{
    if (count == 0)
        return FAIL(error, "there must be at least one");
    return count <= (size_t)limit || FAIL(error, "%zu is more than the limit of %d", count, limit);
}

static bool read_list(System *system, const char *key, int limit, const char ***names, int *count,
                      Error *error)
{
    const json_t *list = json_object_get(system->source, key);
    if (!json_is_array(list))
        return FAIL(error, "%s: expected a list of names, [\"a\", \"b\"]", key);
    if (!check_count(json_array_size(list), limit, error))
        return FAIL_AT(error, "%s", key);
    *count = (int)json_array_size(list);
    *names = POOL_NEW(&system->pool, const char *, limit);
    if (!*names)
        return FAIL_MEMORY(error);
    for (int i = 0; i < *count; i++) {
        const char *name = json_string_value(json_array_get(list, (size_t)i));
        if (!name)
            return FAIL(error, "%s: item %d is not a name in quotes", key, i + 1);
        if (strcmp(name, "pi") == 0)
            return FAIL(error, "%s: the name 'pi' is built in", key);
        if (!fields_check_name(name, error))
            return FAIL_AT(error, "%s", key);
        (*names)[i] = name;
    }
    return true;
}

static bool read_signal_names(System *system, Error *error)
{
    json_t *signals = json_object_get(system->source, "signals");
    system->own_states = system->states;
    if (!fields_check_section(system->source, "signals", error))
        return false;
    if (json_object_size(signals) > (size_t)(CBF_MAX_STATES - system->states))
        return FAIL(error, "signals: %zu and the %d states are more than the limit of %d",
                    json_object_size(signals), system->states, CBF_MAX_STATES);
    for (void *at = json_object_iter(signals); at; at = json_object_iter_next(signals, at)) {
        const char *name = json_object_iter_key(at);
        if (strcmp(name, "pi") == 0)
            return FAIL(error, "signals: the name 'pi' is built in");
        if (!fields_check_name(name, error))
            return FAIL_AT(error, "signals");
        system->state_names[system->states++] = name;
        system->signals++;
    }
    return true;
}

static bool read_barrier_names(System *system, Error *error)
{
    json_t *barriers = json_object_get(system->source, "barriers");
    if (!fields_check_section(system->source, "barriers", error))
        return false;
    if (!check_count(json_object_size(barriers), CBF_MAX_BARRIERS, error))
        return FAIL_AT(error, "barriers");
    system->barrier = POOL_NEW(&system->pool, Barrier, json_object_size(barriers));
    if (!system->barrier)
        return FAIL_MEMORY(error);
    for (void *at = json_object_iter(barriers); at; at = json_object_iter_next(barriers, at)) {
        const char *name = json_object_iter_key(at);
        if (!fields_check_name(name, error))
            return FAIL_AT(error, "barriers");
        system->barrier[system->barriers++].name = name;
    }
    return true;
}

/* Takes the column that `pattern` makes of the name, with '*' standing for it. `columns` maps each
 * column taken to its owner. */
static bool claim(json_t *columns, const char *pattern, const char *what, const char *name,
                  Error *error)
{
    char column[2 * NAME_MAX_LENGTH], owner[2 * NAME_MAX_LENGTH];
    int before = (int)strcspn(pattern, "*");
    snprintf(column, sizeof column, "%.*s%s%s", before, pattern, name, pattern + before + 1);
    snprintf(owner, sizeof owner, "%s '%s'", what, name);
    const char *other = json_string_value(json_object_get(columns, column));
    if (other)
        return FAIL(error, "%s and %s would share the CSV column '%s'", owner, other, column);
    return json_object_set_new(columns, column, json_string(owner)) == 0 || FAIL_MEMORY(error);
}

static bool claim_columns(const System *system, json_t *columns, Error *error)
{
    static const char *const fixed[] = {"run", "t", "time", "dt", "status"};
    bool ok = true;
    for (int i = 0; ok && i < COUNT_OF(fixed); i++)
        ok = claim(columns, "*", "the built-in", fixed[i], error);
    for (int i = 0; ok && i < system->states; i++) {
        const char *what = system_is_signal(system, i) ? "signal" : "state";
        ok = claim(columns, "*", what, system->state_names[i], error) &&
             claim(columns, "rate_*", what, system->state_names[i], error);
    }
    for (int i = 0; ok && i < system->inputs; i++)
        ok = claim(columns, "*", "input", system->input_names[i], error) &&
             claim(columns, "*_des", "input", system->input_names[i], error);
    for (int i = 0; ok && i < system->barriers; i++)
        ok = claim(columns, "h_*", "barrier", system->barrier[i].name, error) &&
             claim(columns, "hdot_*", "barrier", system->barrier[i].name, error) &&
             claim(columns, "hdot_nominal_*", "barrier", system->barrier[i].name, error);
    return ok;
}

bool load_names(System *system, Error *error)
{
    if (!read_list(system, "states", CBF_MAX_STATES, &system->state_names, &system->states,
                   error) ||
        !read_list(system, "inputs", CBF_MAX_INPUTS, &system->input_names, &system->inputs,
                   error) ||
        !read_signal_names(system, error) || !read_barrier_names(system, error))
        return false;
    json_t *columns = json_object();
    bool distinct = claim_columns(system, columns, error);
    json_decref(columns);
    return distinct;
}

int system_find_state(const System *system, const char *name, Error *error)
{
    return fields_find(system->state_names, system->states, "state", name, error);
}
