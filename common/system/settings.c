/* The numbers of a system: timing, signals, starts and uncertainty. */
#include "system/fields.h"
#include "system/load.h"

#include <math.h>

enum { DEFAULT_SAMPLES = 1000 };        /* in a run with no duration */
static const double max_samples = 1e12; /* so that t still tells one sample from the next */

static bool read_time(Loader *loader, const char *key, double *seconds, Error *error)
{
    const json_t *value = json_object_get(loader->system->source, key);
    if (value && !scope_read_number(&loader->scope, value, seconds, error))
        return FAIL_AT(error, "%s", key);
    return *seconds > 0 || FAIL(error, "%s: must be positive, not %g", key, *seconds);
}

static bool read_timing(Loader *loader, Error *error)
{
    System *system = loader->system;
    if (!read_time(loader, "dt", &system->dt, error))
        return false;
    system->duration = DEFAULT_SAMPLES * system->dt;
    if (!read_time(loader, "duration", &system->duration, error))
        return false;
    return system->duration / system->dt <= max_samples ||
           FAIL(error, "duration: more than the limit of %g samples", max_samples);
}

/* A signal starts at its default, unless `initial` says otherwise. */
static bool read_default(void *context, int signal, const json_t *value, Error *error)
{
    Loader *loader = context;
    System *system = loader->system;
    int state = system->own_states + signal;
    if (!scope_read_number(&loader->scope, value, &system->defaults[signal], error))
        return false;
    system->start_low[state] = system->start_high[state] = system->defaults[signal];
    return true;
}

static bool read_start(void *context, int state, const json_t *value, Error *error)
{
    Loader *loader = context;
    double *low = &loader->system->start_low[state], *high = &loader->system->start_high[state];
    if (json_is_array(value))
        return scope_read_range(&loader->scope, value, false, low, high, error) &&
               (isfinite(*high - *low) || FAIL(error, "the range is too wide to draw from"));
    if (!scope_read_number(&loader->scope, value, low, error))
        return false;
    *high = *low;
    return true;
}

static bool read_uncertain(const Loader *loader, Error *error)
{
    System *system = loader->system;
    if (!fields_check_section(system->source, "uncertain", error))
        return false;
    json_t *section = json_object_get(system->source, "uncertain"), *value;
    system->uncertain = POOL_NEW(&system->pool, Uncertain, json_object_size(section));
    if (!system->uncertain)
        return FAIL_MEMORY(error);
    const char *name;
    json_object_foreach(section, name, value)
    {
        Uncertain *next = &system->uncertain[system->uncertain_count++];
        next->name = name;
        if (!fields_check_member(loader->scope.parameters, "parameter", name, error) ||
            !parameter_value(system->graph, json_object_get(loader->scope.parameters, name),
                             &next->value, error))
            return FAIL_AT(error, "uncertain");
        if (!parameter_value(system->graph, value, &next->range, error) || next->range < 0 ||
            next->range > 1)
            return FAIL(error, "uncertain.%s: expected a fraction from 0 to 1, as 0.15 for 15%%",
                        name);
    }
    return true;
}

static bool read_fitted(const Loader *loader, Error *error)
{
    System *system = loader->system;
    if (!fields_check_section(system->source, "fitted", error))
        return false;
    json_t *section = json_object_get(system->source, "fitted"), *value;
    system->fitted = POOL_NEW(&system->pool, Fitted, json_object_size(section));
    if (!system->fitted)
        return FAIL_MEMORY(error);
    const char *name;
    json_object_foreach(section, name, value)
    {
        Fitted next = {.name = name};
        if (!fields_check_member(loader->scope.parameters, "parameter", name, error) ||
            !parameter_value(system->graph, json_object_get(loader->scope.parameters, name),
                             &next.value, error))
            return FAIL_AT(error, "fitted");
        if (!parameter_value(system->graph, value, &next.scale, error) || !(next.scale > 0))
            return FAIL(error, "fitted.%s: expected a positive scale", name);
        if (next.value < 0)
            return FAIL(error, "fitted.%s: the parameter must not be negative", name);
        if (next.value == 0 || !json_object_get(json_object_get(system->source, "uncertain"), name))
            system->fitted[system->fitted_count++] = next;
    }
    return true;
}

/* A key that lists some of the states. */
static bool read_marks(const System *system, const char *key, const char *example, bool *marked,
                       Error *error)
{
    const json_t *list = json_object_get(system->source, key);
    bool is_list = !list || json_is_array(list);
    for (size_t k = 0; k < json_array_size(list); k++) {
        const char *name = json_string_value(json_array_get(list, k));
        is_list = is_list && name;
        int state = name ? system_find_state(system, name, error) : 0;
        if (state < 0)
            return FAIL_AT(error, "%s", key);
        marked[state] = true;
    }
    return is_list || FAIL(error, "%s: expected a list of states, as [\"%s\"]", key, example);
}

static bool read_hidden(System *system, Error *error)
{
    if (!read_marks(system, "hidden", "v", system->is_hidden, error))
        return false;
    for (int i = 0; i < system->states; i++) {
        if (system->is_hidden[i] && system_is_signal(system, i))
            return FAIL(error, "hidden: '%s' is a signal, and those are never estimated",
                        system->state_names[i]);
        system->hidden_count += system->is_hidden[i];
    }
    return system->hidden_count < system->own_states ||
           FAIL(error, "hidden: some state must be measured");
}

bool load_settings(Loader *loader, Error *error)
{
    System *system = loader->system;
    system->defaults = POOL_NEW(&system->pool, double, system->signals);
    system->start_low = POOL_NEW(&system->pool, double, system->states);
    system->start_high = POOL_NEW(&system->pool, double, system->states);
    system->is_angle = POOL_NEW(&system->pool, bool, system->states);
    system->is_hidden = POOL_NEW(&system->pool, bool, system->states);
    if (system->pool.failed)
        return FAIL_MEMORY(error);

    Section signals = {"signals", "signal", system->state_names + system->own_states,
                       system->signals};
    Section initial = {"initial", "state", system->state_names, system->states};
    return read_timing(loader, error) &&
           fields_read_section(system->source, signals, read_default, loader, error) &&
           fields_read_section(system->source, initial, read_start, loader, error) &&
           read_marks(system, "angles", "theta", system->is_angle, error) &&
           read_hidden(system, error) && read_uncertain(loader, error) &&
           read_fitted(loader, error);
}
