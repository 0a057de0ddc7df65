#include "sim/hardware.h"

#include "base/digest.h"
#include "base/rng.h"
#include "system/facts.h"
#include "system/fields.h"

/* A draw follows its names, not its place among the others. */
static bool draw(Plant *plant, const uint64_t *seed, const char *section, const char *name,
                 const char *key, double *value, Error *error)
{
    if (!seed || *value == 0 || plant_gives(plant, section, name, key))
        return true;
    Rng rng = rng_new(*seed, RNG_PLANT, text_digest(name) + 3 * text_digest(key));
    *value *= 1 + rng_uniform(&rng, -FACTS_ACCURACY, FACTS_ACCURACY);
    return json_object_set_new(section_of(section_of(plant->source, section), name), key,
                               json_real(*value)) == 0 ||
           FAIL_MEMORY(error);
}

static bool read_delay(const Plant *plant, Scope *scope, double *seconds, Error *error)
{
    const json_t *value = json_object_get(plant->source, "delay");
    double delay = 0;
    if ((value && !scope_read_number(scope, value, &delay, error)) || delay < 0 ||
        delay > CBF_MAX_DELAY || delay != floor(delay))
        return FAIL(error, "delay: expected a whole number of samples from 0 to %d", CBF_MAX_DELAY);
    *seconds = value ? delay * plant->system->dt : NAN;
    return true;
}

/* An input that drives one of the plant's own states has its lag there. */
bool hardware_read_actuators(Plant *plant, Scope *scope, const Expr *rates, const uint64_t *seed,
                             Error *error)
{
    const System *system = plant->system;
    int first_input = cbf_places(plant->named, system->inputs).input;
    double delay;
    plant->actuator =
        pool_copy(&plant->pool, system->actuator, (size_t)system->inputs, sizeof(ActuatorFacts));
    if (!plant->actuator)
        return FAIL_MEMORY(error);
    if (!read_delay(plant, scope, &delay, error))
        return false;
    for (int j = 0; j < system->inputs; j++) {
        for (int i = system->states; i < plant->named; i++)
            if (expr_depends(scope->graph, rates[i], first_input + j))
                plant->actuator[j].lag = 0;
        plant->actuator[j].delay = isnan(delay) ? plant->actuator[j].delay : delay;
    }
    bool ok = facts_read_actuators(scope, system, plant->source, plant->actuator, error);
    for (int j = 0; ok && j < system->inputs; j++) {
        ActuatorFacts *facts = &plant->actuator[j];
        const char *name = system->input_names[j];
        ok = draw(plant, seed, "actuators", name, "lag", &facts->lag, error) &&
             draw(plant, isnan(delay) ? seed : NULL, "actuators", name, "delay", &facts->delay,
                  error);
    }
    return ok;
}

typedef struct {
    Plant *plant;
    Scope *scope;
    bool is_quantum;
} Sizes;

static bool read_size(void *context, int state, const json_t *value, Error *error)
{
    Sizes *sizes = context;
    SensorFacts *facts = &sizes->plant->sensor[state];
    double *size = sizes->is_quantum ? &facts->quantum : &facts->noise;
    return scope_read_number(sizes->scope, value, size, error) &&
           (*size >= 0 || FAIL(error, "must not be negative"));
}

bool hardware_read_sensors(Plant *plant, Scope *scope, const uint64_t *seed, Error *error)
{
    const System *system = plant->system;
    Section noise = {"noise", "state", system->state_names, system->states}, quantum = noise;
    quantum.key = "quantum";
    plant->sensor =
        pool_copy(&plant->pool, system->sensor, (size_t)system->states, sizeof(SensorFacts));
    bool ok = (plant->sensor || FAIL_MEMORY(error)) &&
              fields_read_section(plant->source, noise, read_size, &(Sizes){plant, scope, false},
                                  error) &&
              fields_read_section(plant->source, quantum, read_size, &(Sizes){plant, scope, true},
                                  error) &&
              facts_read_sensors(scope, system, plant->source, plant->sensor, error);
    for (int i = 0; ok && i < system->states; i++)
        ok = json_object_get(json_object_get(plant->source, "noise"), system->state_names[i]) ||
             draw(plant, seed, "sensors", system->state_names[i], "noise", &plant->sensor[i].noise,
                  error);
    return ok;
}

bool hardware_extend(Plant *plant, Graph *graph, Expr *rates, Expr *others, int count, Error *error)
{
    const System *system = plant->system;
    int named = plant->named, m = system->inputs, states = named + system->disturbances;
    for (int j = 0; j < m; j++)
        states += plant->actuator[j].lag > 0;
    plant->equations = (Equations){.states = states, .inputs = m};
    if (states > CBF_MAX_STATES)
        return FAIL(
            error,
            "with one for each lag and each disturbance, %d states are more than the limit of %d",
            states, CBF_MAX_STATES);
    if (states == named)
        return true;
    CbfPlaces at = cbf_places(states, m);
    Expr moved[1 + CBF_MAX_INPUTS] = {expr_variable(graph, at.time)}, gusts[CBF_MAX_GUSTS];
    int next = named;
    for (int j = 0; j < m; j++) {
        Expr input = moved[1 + j] = expr_variable(graph, at.input + j);
        if (plant->actuator[j].lag == 0)
            continue;
        moved[1 + j] = expr_variable(graph, next);
        rates[next++] = expr_divide(graph, expr_subtract(graph, input, moved[1 + j]),
                                    expr_constant(graph, plant->actuator[j].lag));
    }
    for (int k = 0; k < system->disturbances; k++, next++) {
        gusts[k] = expr_variable(graph, next);
        rates[next] = expr_constant(graph, 0);
    }
    for (int part = 0; part < 2; part++) {
        expr_replace(graph, part ? others : rates, part ? count : named, named, moved, 1 + m);
        expr_replace(graph, part ? others : rates, part ? count : named, EXPR_GIVEN, gusts,
                     system->disturbances);
    }
    return graph_check(graph, error);
}
