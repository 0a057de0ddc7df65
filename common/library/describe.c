/* What a program may ask of a system. */
#include "library/types.h"

static int count(const System *system, dacbarf_kind kind)
{
    const int counts[] = {system->states, system->inputs, system->barriers, system->around.clouds};
    return kind <= DACBARF_CLOUDS ? counts[kind] : 0;
}

static const char *name(const System *system, dacbarf_kind kind, int index)
{
    if (index < 0 || index >= count(system, kind))
        return NULL;
    return kind == DACBARF_STATES     ? system->state_names[index]
           : kind == DACBARF_INPUTS   ? system->input_names[index]
           : kind == DACBARF_BARRIERS ? system->barrier[index].name
                                      : system->around.shapes[index].name;
}

int dacbarf_count(const dacbarf_system *system, dacbarf_kind kind)
{
    return count(system->system, kind);
}

const char *dacbarf_name(const dacbarf_system *system, dacbarf_kind kind, int index)
{
    return name(system->system, kind, index);
}

double dacbarf_dt(const dacbarf_system *system)
{
    return system->system->dt;
}

const char *dacbarf_describe(const dacbarf_system *system)
{
    return system->description;
}

static json_t *number(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

static json_t *describe_item(const System *system, dacbarf_kind kind, int k)
{
    const char *own = name(system, kind, k);
    if (kind == DACBARF_STATES)
        return json_pack(
            "{ss sb sb so}", "name", own, "hidden", system->is_hidden[k], "angle",
            system->is_angle[k], "default",
            number(system_is_signal(system, k) ? system->defaults[k - system->own_states] : NAN));
    if (kind == DACBARF_INPUTS)
        return json_pack("{ss so so ss*}", "name", own, "lower", number(system->least_command[k]),
                         "upper", number(system->most_command[k]), "target",
                         name(system, DACBARF_STATES, system_aimed(system, k)));
    if (kind == DACBARF_BARRIERS)
        return json_pack("{ss}", "name", own);
    const Cloud *cloud = &system->around.cloud[k];
    return json_pack("{ss si si si so so}", "name", own, "points", cloud->shape.points,
                     "dimensions", cloud->shape.axes, "width", cloud->shape.width, "range",
                     number(cloud->range), "stale", number(cloud->stale));
}

char *describe_system(const System *system)
{
    static const char *const keys[] = {"states", "inputs", "barriers", "clouds"};
    json_t *whole = json_pack("{sf}", "dt", system->dt);
    bool failed = false;
    for (dacbarf_kind kind = DACBARF_STATES; kind <= DACBARF_CLOUDS; kind++) {
        json_t *items = json_array();
        for (int k = 0; k < count(system, kind); k++)
            failed |= json_array_append_new(items, describe_item(system, kind, k));
        failed |= json_object_set_new(whole, keys[kind], items);
    }
    char *text = failed ? NULL : json_dumps(whole, JSON_COMPACT);
    json_decref(whole);
    return text;
}
