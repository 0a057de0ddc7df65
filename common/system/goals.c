/* Goals: Lyapunov functions that the filter lowers when the barriers let it. */
#include "system/fields.h"
#include "system/load.h"

static bool read_goal(Loader *loader, const char *name, json_t *json, Goal *goal, Error *error)
{
    static const char *const keys[] = {"V", "alpha"};
    const json_t *function = json_object_get(json, "V"), *alpha = json_object_get(json, "alpha");
    int degree = 0;
    goal->alpha = 1;
    if (!fields_check_keys(json, keys, COUNT_OF(keys), "key", error))
        return FAIL_AT(error, "goals.%s", name);
    if (!function)
        return FAIL(error, "goals.%s: the key 'V' is missing", name);
    if (!load_state_function(loader, function, &goal->v, error))
        return FAIL_AT(error, "goals.%s.V", name);
    if (alpha && !scope_read_number(&loader->scope, alpha, &goal->alpha, error))
        return FAIL_AT(error, "goals.%s.alpha", name);
    if (goal->alpha <= 0)
        return FAIL(error, "goals.%s.alpha: must be positive, not %g", name, goal->alpha);
    if (!system_degrees(loader->system, &goal->v, 1, &degree, error))
        return false;
    return degree == 1 ||
           FAIL(error,
                "goals.%s: no input appears in dV/dt; put a rate into V, as in (x - 3 + v)^2",
                name);
}

bool load_goals(Loader *loader, Error *error)
{
    System *system = loader->system;
    json_t *section = json_object_get(system->source, "goals"), *json;
    if (!fields_check_section(system->source, "goals", error))
        return false;
    if (json_object_size(section) > CBF_MAX_GOALS)
        return FAIL(error, "goals: %zu is more than the limit of %d", json_object_size(section),
                    CBF_MAX_GOALS);
    system->goal = POOL_NEW(&system->pool, Goal, json_object_size(section));
    if (!system->goal)
        return FAIL_MEMORY(error);
    const char *name;
    json_object_foreach(section, name, json)
    {
        if (!read_goal(loader, name, json, &system->goal[system->goals++], error))
            return false;
    }
    return true;
}
