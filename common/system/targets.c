/* Inputs that are targets for a servo. Within the system such an input is the target's rate, so its
 * `rate_limits` become its limits, and its acceleration its rate limit. */
#include "system/fields.h"
#include "system/load.h"

#include <math.h>
#include <string.h>

static Section section_of(const System *system)
{
    return (Section){"targets", "input", system->input_names, system->inputs};
}

static bool name_target(void *context, int input, const json_t *value, Error *error)
{
    static const char *const keys[] = {"of", "acceleration"};
    System *system = context;
    char rate[2 * NAME_MAX_LENGTH];
    if (!fields_check_keys((json_t *)value, keys, COUNT_OF(keys), "key", error))
        return false;
    const char *of = json_string_value(json_object_get(value, "of"));
    if (!of)
        return FAIL(error, "expected the state that follows it, as in {\"of\": \"x\"}");
    system->aimed[input] = fields_find(system->state_names, system->own_states, "state", of, error);
    snprintf(rate, sizeof rate, "%s_rate", system->input_names[input]);
    for (int i = 0; i < system->states + system->inputs; i++)
        if (strcmp(rate, i < system->states ? system->state_names[i]
                                            : system->input_names[i - system->states]) == 0)
            return FAIL(error, "its rate is called '%s', which is taken", rate);
    return system->aimed[input] >= 0 &&
           ((system->effort_names[input] = pool_string(&system->pool, rate)) || FAIL_MEMORY(error));
}

bool load_target_names(System *system, Error *error)
{
    system->effort_names = pool_copy(&system->pool, system->input_names, (size_t)system->inputs,
                                     sizeof *system->input_names);
    int *aimed = system->aimed = POOL_NEW(&system->pool, int, system->inputs);
    if (system->pool.failed)
        return FAIL_MEMORY(error);
    for (int j = 0; j < system->inputs; j++)
        aimed[j] = -1;
    bool ok = fields_read_section(system->source, section_of(system), name_target, system, error);
    system->aimed = json_object_size(json_object_get(system->source, "targets")) > 0 ? aimed : NULL;
    return ok;
}

static bool shift_limits(void *context, int input, const json_t *value, Error *error)
{
    Loader *loader = context;
    System *system = loader->system;
    const json_t *acceleration = json_object_get(value, "acceleration");
    const json_t *fallback = json_object_get(system->source, "fallback");
    double *most = &system->fastest[input];
    if (json_is_object(fallback) ? json_object_get(fallback, system->input_names[input]) : fallback)
        return FAIL(error, "its fallback is to stay where it is, so it can be given no other");
    system->lower[input] = -*most;
    system->upper[input] = *most;
    system->fallback[input] = 0;
    *most = INFINITY;
    return !acceleration || (scope_read_number(&loader->scope, acceleration, most, error) &&
                             (*most > 0 || FAIL(error, "acceleration: must be positive")));
}

bool load_targets(Loader *loader, Error *error)
{
    System *system = loader->system;
    size_t count = (size_t)system->inputs;
    system->least_command = pool_copy(&system->pool, system->lower, count, sizeof(double));
    system->most_command = pool_copy(&system->pool, system->upper, count, sizeof(double));
    double *fastest = system->fastest ? system->fastest : POOL_NEW(&system->pool, double, count);
    if (system->pool.failed)
        return FAIL_MEMORY(error);
    for (size_t j = 0; j < count && !system->fastest; j++)
        fastest[j] = INFINITY;
    system->fastest = fastest;
    if (!fields_read_section(system->source, section_of(system), shift_limits, loader, error))
        return false;
    system->fastest = NULL;
    for (size_t j = 0; j < count; j++)
        system->fastest = isfinite(fastest[j]) ? fastest : system->fastest;
    return true;
}
