#include "audit/space.h"

#include "base/number.h"

static const double fitted_spreads = 3;
static const double resolution = 1e-4; /* of a range, at least */

static void add_knob(Space *space, KnobKind kind, const char *name, int index, double one,
                     double other)
{
    if (one != other && space->knobs < MOST_KNOBS)
        space->knob[space->knobs++] = (Knob){
            kind, name, index, fmin(one, other), fmax(one, other), kind == KNOB_LOSS ? 0 : 0.5};
}

static void add_parameters(Space *space, const Model *fitted)
{
    const Plant *plant = space->plant;
    const Parameters *found = fitted ? &fitted->guarded.parameters : NULL;
    for (int k = 0; k < plant->system->uncertain_count; k++) {
        const Uncertain *uncertain = &plant->system->uncertain[k];
        double value = uncertain->value, reach = fabs(value) * uncertain->range;
        int place = found ? parameters_find(found, uncertain->name) : 0;
        if (found && place < found->count) {
            value = found->values[place];
            reach = fmin(fitted_spreads * found->spreads[place], fabs(value) * uncertain->range);
        }
        if (!plant_gives(plant, "parameters", uncertain->name, NULL) &&
            !plant_gives(plant, "let", uncertain->name, NULL))
            add_knob(space, KNOB_PARAMETER, uncertain->name, k, value - reach, value + reach);
    }
}

static void add_starts(Space *space)
{
    const Plant *plant = space->plant;
    const System *system = plant->system;
    const json_t *own = json_object_get(plant->source, "states");
    for (int i = 0; i < plant->named; i++) {
        const char *name =
            i < system->states
                ? system->state_names[i]
                : json_string_value(json_array_get(own, (size_t)(i - system->states)));
        add_knob(space, KNOB_START, name, i, plant->start_low[i], plant->start_high[i]);
    }
}

static void add_fact(Space *space, KnobKind kind, const char *name, int index, double value,
                     double most)
{
    add_knob(space, kind, name, index, value * (1 - FACTS_ACCURACY),
             fmin(value * (1 + FACTS_ACCURACY), most));
}

static void add_actuators(Space *space)
{
    const Plant *plant = space->plant;
    const System *system = plant->system;
    for (int j = 0; j < system->inputs; j++) {
        const ActuatorFacts *facts = &plant->actuator[j];
        const char *name = system->input_names[j];
        if (!plant_gives(plant, "actuators", name, "lag"))
            add_fact(space, KNOB_LAG, name, j, facts->lag, INFINITY);
        if (!plant_gives(plant, "actuators", name, "delay") &&
            !json_object_get(plant->source, "delay"))
            add_fact(space, KNOB_DELAY, name, j, facts->delay, CBF_MAX_DELAY * system->dt);
        if (!plant_gives(plant, "actuators", name, "dead_band") &&
            facts->dead_band[0] < facts->dead_band[1])
            add_fact(space, KNOB_BAND, name, j, 1, INFINITY);
    }
}

/* Readings are lost from one moment on, so that they may all be lost together. */
static void add_sensors(Space *space)
{
    const Plant *plant = space->plant;
    const System *system = plant->system;
    for (int k = 0; k < system->around.clouds; k++) /* a scan's first angle is drawn too */
        space->is_noisy |=
            system->around.cloud[k].noise > 0 || system->around.cloud[k].grid.is_free;
    for (int i = 0; i < system->states; i++) {
        const char *name = system->state_names[i];
        space->is_noisy |= plant->sensor[i].noise > 0;
        if (!plant_gives(plant, "sensors", name, "noise") &&
            !plant_gives(plant, "noise", name, NULL))
            add_fact(space, KNOB_NOISE, name, i, plant->sensor[i].noise, INFINITY);
        if (!plant_gives(plant, "lost", name, NULL))
            add_knob(space, KNOB_LOSS, name, i, 0, system->sensor[i].dropout);
    }
    if (space_count(space, KNOB_LOSS) > 0)
        add_knob(space, KNOB_LOSS_TIME, "t", 0, system->dt / 2, system->duration);
}

bool space_find(Space *space, const Plant *plant, const Model *fitted, Pool *pool, Error *error)
{
    const System *system = plant->system;
    *space = (Space){.plant = plant};
    add_parameters(space, fitted);
    add_starts(space);
    add_actuators(space);
    add_sensors(space);
    for (int k = 0; k < system->disturbances; k++) {
        const char *name = system->disturbance[k].name;
        space->is_free[k] = plant->weather[k].count == 0 &&
                            !plant_gives(plant, "let", name, NULL) &&
                            !plant_gives(plant, "parameters", name, NULL);
        space->free_gusts += space->is_free[k];
    }
    return !system->start_test ||
           (space->test_registers = system_true_registers(system, system->start_test, pool)) ||
           FAIL_MEMORY(error);
}

int space_count(const Space *space, KnobKind kind)
{
    int count = 0;
    for (int k = 0; k < space->knobs; k++)
        count += space->knob[k].kind == kind;
    return count;
}

bool space_narrow(Space *space, KnobKind kind, double factor)
{
    for (Knob *knob = space->knob; knob < space->knob + space->knobs; knob++) {
        double usual = knob->low + knob->usual * (knob->high - knob->low);
        if (knob->kind != kind)
            continue;
        knob->low = usual + factor * (knob->low - usual);
        knob->high = usual + factor * (knob->high - usual);
    }
    return space_count(space, kind) > 0;
}

double round_within(double low, double high, double share)
{
    double value = low + share * (high - low), digits = -floor(log10(resolution * (high - low)));
    double unit = pow(10, fabs(digits));
    value = digits > 0 ? round(value * unit) / unit : round(value / unit) * unit;
    if (!isfinite(value))
        return share < 1 ? low : high;
    /* An end such as 1.1 * 0.8 is a short number but for its last bit. */
    double end = share <= 0 ? low : share >= 1 ? high : cbf_within(value, low, high);
    return fabs(value - end) <= 4 * DBL_EPSILON * fabs(end) ? value + 0.0 : end;
}

/* As in the simulator, a start that owes nothing to chance always will. */
bool space_admits(const Space *space, const double *shares)
{
    const System *system = space->plant->system;
    double point[CBF_MAX_POINT];
    bool is_open = false;
    system_point(system, point, 0, space->plant->start_low, NULL);
    for (int k = 0; k < space->knobs; k++) {
        const Knob *knob = &space->knob[k];
        if (knob->kind != KNOB_START || knob->index >= system->states)
            continue;
        point[knob->index] = knob_value(knob, shares[k]);
        is_open = true;
    }
    return !is_open || system_may_start(system, space->test_registers, point);
}

static json_t *loss_of(double from, double seconds)
{
    char start[NUMBER_SIZE], length[NUMBER_SIZE];
    number_format(from, start);
    number_format(seconds, length);
    return json_sprintf("min(t - %s, %s + %s - t)", start, start, length);
}

static bool put(json_t *document, const char *section, const char *name, const char *key,
                json_t *value)
{
    json_t *holder = section_of(document, section);
    return json_object_set_new(key ? section_of(holder, name) : holder, key ? key : name, value) ==
           0;
}

static bool put_knob(const Space *space, int k, const double *shares, json_t *document)
{
    const Knob *knob = &space->knob[k], *last = &space->knob[space->knobs - 1];
    double value = knob_value(knob, shares[k]);
    switch (knob->kind) {
    case KNOB_PARAMETER:
        return put(document, "parameters", knob->name, NULL, json_real(value));
    case KNOB_START:
        return put(document, "initial", knob->name, NULL, json_real(value));
    case KNOB_LAG:
        return put(document, "actuators", knob->name, "lag", json_real(value));
    case KNOB_DELAY:
        return put(document, "actuators", knob->name, "delay", json_real(value));
    case KNOB_BAND: {
        const double *band = space->plant->actuator[knob->index].dead_band;
        return put(document, "actuators", knob->name, "dead_band",
                   json_pack("[f, f]", value * band[0], value * band[1]));
    }
    case KNOB_NOISE:
        return put(document, "sensors", knob->name, "noise", json_real(value));
    case KNOB_LOSS:
        return value == 0 || put(document, "lost", knob->name, NULL,
                                 loss_of(knob_value(last, shares[space->knobs - 1]), value));
    default:
        return true;
    }
}

json_t *space_plant(const Space *space, const json_t *document, const double *shares)
{
    json_t *plant = json_deep_copy(document);
    bool ok = plant != NULL;
    for (int k = 0; ok && k < space->knobs; k++)
        ok = put_knob(space, k, shares, plant);
    if (!ok)
        json_decref(plant);
    return ok ? plant : NULL;
}
