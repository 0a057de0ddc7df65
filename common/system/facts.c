/* What a system says of its actuators, its sensors and the disturbances on it. */
#include "system/facts.h"

#include "system/fields.h"
#include "system/load.h"

typedef struct {
    Scope *scope;
    const System *system;
    ActuatorFacts *actuator;
    SensorFacts *sensor;
} Reading;

static bool read_size(Scope *scope, const json_t *object, const char *key, double *size,
                      Error *error)
{
    const json_t *value = json_object_get(object, key);
    if (value && !scope_read_number(scope, value, size, error))
        return FAIL_AT(error, "%s", key);
    return *size >= 0 || FAIL(error, "%s: must not be negative", key);
}

/* A number stands for a band that reaches as far either way. */
static bool read_band(Scope *scope, const json_t *object, double *band, Error *error)
{
    const json_t *value = json_object_get(object, "dead_band");
    if (json_is_array(value))
        return (scope_read_range(scope, value, false, band, band + 1, error) &&
                ((band[0] <= 0 && band[1] >= 0) || FAIL(error, "must hold zero"))) ||
               FAIL_AT(error, "dead_band");
    bool ok = read_size(scope, object, "dead_band", band + 1, error);
    band[0] = value ? 0 - band[1] : band[0];
    return ok;
}

static bool read_actuator(void *context, int input, const json_t *value, Error *error)
{
    static const char *const keys[] = {"lag", "delay", "dead_band"};
    Reading *reading = context;
    const System *system = reading->system;
    ActuatorFacts *facts = &reading->actuator[input];
    if (!fields_check_keys((json_t *)value, keys, COUNT_OF(keys), "key", error) ||
        !read_size(reading->scope, value, "lag", &facts->lag, error) ||
        !read_size(reading->scope, value, "delay", &facts->delay, error) ||
        !read_band(reading->scope, value, facts->dead_band, error))
        return false;
    if (facts->delay > CBF_MAX_DELAY * system->dt)
        return FAIL(error, "delay: %g s is more than %d samples", facts->delay, CBF_MAX_DELAY);
    return facts->dead_band[0] == facts->dead_band[1] ||
           system->lower[input] < facts->dead_band[0] ||
           system->upper[input] > facts->dead_band[1] ||
           FAIL(error, "dead_band: no input within the limits would have an effect");
}

static bool read_sensor(void *context, int state, const json_t *value, Error *error)
{
    static const char *const keys[] = {"noise", "quantum", "dropout"};
    Reading *reading = context;
    SensorFacts *facts = &reading->sensor[state];
    return fields_check_keys((json_t *)value, keys, COUNT_OF(keys), "key", error) &&
           read_size(reading->scope, value, "noise", &facts->noise, error) &&
           read_size(reading->scope, value, "quantum", &facts->quantum, error) &&
           read_size(reading->scope, value, "dropout", &facts->dropout, error);
}

bool facts_read_actuators(Scope *scope, const System *system, const json_t *document,
                          ActuatorFacts *actuator, Error *error)
{
    Reading reading = {.scope = scope, .system = system, .actuator = actuator};
    Section section = {"actuators", "input", system->input_names, system->inputs};
    return fields_read_section(document, section, read_actuator, &reading, error);
}

bool facts_read_sensors(Scope *scope, const System *system, const json_t *document,
                        SensorFacts *sensor, Error *error)
{
    Reading reading = {.scope = scope, .system = system, .sensor = sensor};
    Section section = {"sensors", "state", system->state_names, system->states};
    return fields_read_section(document, section, read_sensor, &reading, error);
}

bool load_facts(Loader *loader, Error *error)
{
    System *system = loader->system;
    system->actuator = POOL_NEW(&system->pool, ActuatorFacts, system->inputs);
    system->sensor = POOL_NEW(&system->pool, SensorFacts, system->states);
    if (system->pool.failed)
        return FAIL_MEMORY(error);
    if (!facts_read_actuators(&loader->scope, system, system->source, system->actuator, error) ||
        !facts_read_sensors(&loader->scope, system, system->source, system->sensor, error))
        return false;
    for (const ActuatorFacts *facts = system->actuator; facts < system->actuator + system->inputs;
         facts++)
        system->has_actuators |=
            facts->lag + facts->delay + facts->dead_band[1] > facts->dead_band[0];
    const json_t *sensors = json_object_get(system->source, "sensors");
    for (int i = 0; i < system->states; i++)
        system->has_dropouts |=
            json_object_get(json_object_get(sensors, system->state_names[i]), "dropout") != NULL;
    return true;
}

static bool read_disturbance(Loader *loader, const char *name, const json_t *range, Error *error)
{
    System *system = loader->system;
    double low, high;
    if (!scope_check_free(&loader->scope, name, error) ||
        !scope_read_range(&loader->scope, range, false, &low, &high, error))
        return false;
    if (!isfinite(high - low))
        return FAIL(error, "the range is too wide");
    system->disturbance[system->disturbances++] =
        (Disturbance){name, low + (high - low) / 2, (high - low) / 2};
    return true;
}

bool load_disturbances(Loader *loader, Error *error)
{
    System *system = loader->system;
    json_t *section = json_object_get(system->source, "disturbances"), *range;
    const char *name;
    if (!fields_check_section(system->source, "disturbances", error))
        return false;
    if (json_object_size(section) > CBF_MAX_GUSTS)
        return FAIL(error, "disturbances: %zu is more than the limit of %d",
                    json_object_size(section), CBF_MAX_GUSTS);
    json_object_foreach(section, name, range)
    {
        if (!read_disturbance(loader, name, range, error))
            return FAIL_AT(error, "disturbances.%s", name);
    }
    return scope_free_disturbances(&loader->scope, system, error);
}

bool settle_disturbances(System *system, Error *error)
{
    Expr middle[CBF_MAX_GUSTS];
    system->disturbed =
        pool_copy(&system->pool, system->rate, (size_t)system->states, sizeof(Expr));
    if (!system->disturbed)
        return FAIL_MEMORY(error);
    for (int k = 0; k < system->disturbances; k++) {
        bool acts = false;
        for (int i = 0; i < system->states; i++)
            acts = acts || expr_depends(system->graph, system->rate[i], EXPR_GIVEN + k);
        if (!acts)
            return FAIL(error, "disturbances.%s: no rate in \"dynamics\" uses it",
                        system->disturbance[k].name);
        middle[k] = expr_constant(system->graph, system->disturbance[k].middle);
    }
    if (system->disturbances > 0)
        expr_replace(system->graph, system->rate, system->states, EXPR_GIVEN, middle,
                     system->disturbances);
    return true;
}
