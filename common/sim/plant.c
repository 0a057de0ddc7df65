#include "sim/plant.h"

#include "base/digest.h"
#include "base/rng.h"
#include "core/config.h"
#include "sim/hardware.h"
#include "system/fields.h"
#include "system/preset.h"
#include "system/scope.h"
#include "text/json.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const char *const keys[] = {
    "format", "name",    "parameters", "let",       "dynamics", "noise", "quantum",     "delay",
    "states", "initial", "difference", "actuators", "sensors",  "lost",  "disturbances"};

/* What is needed only while a plant is read. */
typedef struct {
    Plant *plant;
    Graph *graph;
    json_t *physics; /* the system's parameters, let and dynamics, with the plant's laid over */
    System whole; /* the system with the plant's own states after its own, to give names places */
    const char *names[CBF_MAX_STATES];
    Scope scope;
    Expr rates[CBF_MAX_STATES], lost[CBF_MAX_STATES];
} Reader;

json_t *section_of(json_t *document, const char *key)
{
    if (!json_object_get(document, key))
        json_object_set_new(document, key, json_object());
    return json_object_get(document, key);
}

bool plant_gives(const Plant *plant, const char *section, const char *name, const char *key)
{
    const json_t *member = json_object_get(json_object_get(plant->source, section), name);
    return (key ? json_object_get(member, key) : member) != NULL;
}

/* A name that the plant gives in the `rival` section is no longer the system's in this one. */
static bool merge(Reader *reader, const char *key, const char *rival, Error *error)
{
    const json_t *source = reader->plant->source;
    json_t *merged = section_of(reader->physics, key);
    json_t *nominal = json_object_get(reader->plant->system->source, key);
    json_t *own = json_object_get(source, key), *taken = json_object_get(source, rival);
    if (!fields_check_section(source, key, error))
        return false;
    if (!merged || (nominal && json_object_update(merged, nominal) != 0))
        return FAIL_MEMORY(error);
    for (void *at = json_object_iter(taken); at; at = json_object_iter_next(taken, at))
        json_object_del(merged, json_object_iter_key(at));
    return !own || json_object_update(merged, own) == 0 || FAIL_MEMORY(error);
}

/* A parameter's draw follows its name, not its place among the others. */
static bool draw(Reader *reader, uint64_t seed, Error *error)
{
    json_t *uncertain = json_object_get(reader->plant->system->source, "uncertain"), *spread;
    json_t *parameters = json_object_get(reader->physics, "parameters");
    const System *system = reader->plant->system;
    if (json_object_size(uncertain) == 0 && !system->has_actuators &&
        !json_object_get(system->source, "sensors"))
        return FAIL(error, "there is nothing to draw: the system has no \"uncertain\" parameters");
    const char *name;
    json_object_foreach(uncertain, name, spread)
    {
        const json_t *centre = json_object_get(parameters, name);
        double value, range;
        if (!centre) /* the plant has made it a `let` */
            continue;
        if (!parameter_value(reader->graph, centre, &value, error) ||
            !parameter_value(reader->graph, spread, &range, error))
            return FAIL_AT(error, "parameters.%s", name);
        Rng rng = rng_new(seed, RNG_PLANT, text_digest(name));
        json_t *drawn = json_real(value * (1 + rng_uniform(&rng, -range, range)));
        if (json_object_set_new(parameters, name, drawn) != 0 ||
            json_object_set(section_of(reader->plant->source, "parameters"), name, drawn) != 0)
            return FAIL(error, "parameters.%s: too large to draw around", name);
    }
    return true;
}

static bool check_state_name(const Reader *reader, const char *name, Error *error)
{
    const System *whole = &reader->whole;
    Error absent;
    if (!fields_check_name(name, error))
        return false;
    if (strcmp(name, "t") == 0 || strcmp(name, "pi") == 0)
        return FAIL(error, "the name '%s' is built in", name);
    if (system_find_state(whole, name, &absent) >= 0)
        return FAIL(error, "'%s' is already a state; list each of the plant's own once", name);
    if (fields_find(whole->input_names, whole->inputs, "input", name, &absent) >= 0)
        return FAIL(error, "'%s' is already an input", name);
    if (json_object_get(json_object_get(whole->source, "disturbances"), name))
        return FAIL(error, "'%s' is a disturbance; give it a state's value in \"let\"", name);
    if (json_object_get(json_object_get(reader->physics, "parameters"), name) ||
        json_object_get(json_object_get(reader->physics, "let"), name))
        return FAIL(error, "'%s' is already a parameter or a \"let\"", name);
    return true;
}

static bool read_states(Reader *reader, Error *error)
{
    const json_t *list = json_object_get(reader->plant->source, "states");
    System *whole = &reader->whole;
    *whole = *reader->plant->system;
    whole->state_names =
        memcpy(reader->names, whole->state_names, (size_t)whole->states * sizeof *reader->names);
    if (list && !json_is_array(list))
        return FAIL(error, "states: expected a list of names, as [\"current\"]");
    if (json_array_size(list) > (size_t)(CBF_MAX_STATES - whole->states))
        return FAIL(error, "states: %zu and the system's %d are more than the limit of %d",
                    json_array_size(list), whole->states, CBF_MAX_STATES);
    for (size_t k = 0; k < json_array_size(list); k++) {
        const char *name = json_string_value(json_array_get(list, k));
        if (!name)
            return FAIL(error, "states: item %zu is not a name in quotes", k + 1);
        if (!check_state_name(reader, name, error))
            return FAIL_AT(error, "states");
        reader->names[whole->states++] = name;
    }
    whole->at = cbf_places(whole->states, whole->inputs);
    reader->plant->named = whole->states;
    return true;
}

/* A number is a range with both ends there. */
static bool read_start(void *context, int state, const json_t *value, Error *error)
{
    Reader *reader = context;
    double *low = &reader->plant->start_low[state], *high = &reader->plant->start_high[state];
    bool is_range = json_is_array(value);
    if (is_range && json_array_size(value) != 2)
        return FAIL(error, "expected a number or a range, [low, high]");
    if (!scope_read_number(&reader->scope, is_range ? json_array_get(value, 0) : value, low,
                           error) ||
        !scope_read_number(&reader->scope, is_range ? json_array_get(value, 1) : value, high,
                           error))
        return false;
    return (*low <= *high && isfinite(*high - *low)) ||
           FAIL(error, "nothing can be drawn from %g up to %g", *low, *high);
}

static bool read_starts(Reader *reader, Error *error)
{
    Plant *plant = reader->plant;
    const System *system = plant->system;
    plant->start_low = POOL_NEW(&plant->pool, double, reader->whole.states);
    plant->start_high = POOL_NEW(&plant->pool, double, reader->whole.states);
    if (plant->pool.failed)
        return FAIL_MEMORY(error);
    cbf_assign(plant->start_low, system->start_low, system->states);
    cbf_assign(plant->start_high, system->start_high, system->states);
    Section section = {"initial", "state", reader->names, reader->whole.states};
    return fields_read_section(plant->source, section, read_start, reader, error);
}

static bool read_loss(void *context, int state, const json_t *value, Error *error)
{
    Reader *reader = context;
    return scope_read(&reader->scope, value, &reader->lost[state], error);
}

static bool read_losses(Reader *reader, Error *error)
{
    const System *system = reader->plant->system;
    for (int i = 0; i < system->states; i++)
        reader->lost[i] = expr_constant(reader->graph, 0);
    Section section = {"lost", "state", system->state_names, system->states};
    return fields_read_section(reader->plant->source, section, read_loss, reader, error);
}

static bool read_difference(void *context, int state, const json_t *value, Error *error)
{
    Plant *plant = context;
    if (!json_is_string(value))
        return FAIL(error, "expected the name of the state whose change measures it");
    plant->difference[state] = system_find_state(plant->system, json_string_value(value), error);
    return plant->difference[state] >= 0 &&
           (plant->difference[state] != state || FAIL(error, "a state is not its own rate"));
}

static bool read_differences(Plant *plant, Error *error)
{
    const System *system = plant->system;
    plant->difference = POOL_NEW(&plant->pool, int, system->states);
    if (!plant->difference)
        return FAIL_MEMORY(error);
    for (int i = 0; i < system->states; i++)
        plant->difference[i] = -1;
    Section section = {"difference", "state", system->state_names, system->states};
    return fields_read_section(plant->source, section, read_difference, plant, error);
}

static bool read_changes(void *context, int disturbance, const json_t *list, Error *error)
{
    Reader *reader = context;
    Plant *plant = reader->plant;
    const char *name = plant->system->disturbance[disturbance].name;
    double last = -INFINITY;
    if (plant_gives(plant, "let", name, NULL) || plant_gives(plant, "parameters", name, NULL))
        return FAIL(error, "the plant also defines it as a parameter or a \"let\"");
    if (json_array_size(list) == 0)
        return FAIL(error, "expected a list of changes, as [[0, 1.5], [2.4, -1.5]]");
    plant->weather[disturbance].width = 1;
    for (size_t k = 0; k < json_array_size(list); k++) {
        const json_t *change = json_array_get(list, k);
        double time, value;
        if (json_array_size(change) != 2)
            return FAIL(error, "change %zu is not [time, value]", k + 1);
        if (!scope_read_number(&reader->scope, json_array_get(change, 0), &time, error) ||
            !scope_read_number(&reader->scope, json_array_get(change, 1), &value, error))
            return FAIL_AT(error, "change %zu", k + 1);
        if (time <= last)
            return FAIL(error, "change %zu is at %g, which is not after %g", k + 1, time, last);
        if (!schedule_add(&plant->weather[disturbance], last = time, &value))
            return FAIL_MEMORY(error);
    }
    return true;
}

static bool read_weather(Reader *reader, Error *error)
{
    const System *system = reader->plant->system;
    const char *names[CBF_MAX_GUSTS];
    for (int k = 0; k < system->disturbances; k++)
        names[k] = system->disturbance[k].name;
    Section section = {"disturbances", "disturbance", names, system->disturbances};
    return fields_read_section(reader->plant->source, section, read_changes, reader, error);
}

/* A name that is not the system's and that nothing reads would silently change nothing. */
static bool check_additions(const Reader *reader, const char *key, Error *error)
{
    const json_t *nominal = reader->plant->system->source;
    json_t *own = json_object_get(reader->plant->source, key);
    for (void *at = json_object_iter(own); at; at = json_object_iter_next(own, at)) {
        const char *name = json_object_iter_key(at);
        if (scope_used(&reader->scope, name) ||
            json_object_get(json_object_get(nominal, "parameters"), name) ||
            json_object_get(json_object_get(nominal, "let"), name))
            continue;
        fields_check_member(json_object_get(nominal, key), "name", name, error);
        return FAIL_AT(error, "%s.%s: not in the system, and the plant's dynamics do not use it",
                       key, name);
    }
    return true;
}

static bool compile(Reader *reader, Error *error)
{
    Plant *plant = reader->plant;
    int n = plant->system->states;
    return hardware_extend(plant, reader->graph, reader->rates, reader->lost, n, error) &&
           equations_compile(&plant->equations, reader->graph, reader->rates, &plant->pool,
                             error) &&
           (!json_object_get(plant->source, "lost") ||
            (plant->lost = program_compile(reader->graph, reader->lost, n, &plant->pool, error)));
}

static bool read_plant(Reader *reader, const uint64_t *seed, Error *error)
{
    Plant *plant = reader->plant;
    const System *whole = &reader->whole;
    Scope *scope = &reader->scope;
    return document_check_format(plant->source, DOCUMENT_PLANT, error) &&
           fields_check_keys(plant->source, keys, COUNT_OF(keys), "key", error) &&
           merge(reader, "parameters", "let", error) && merge(reader, "let", "parameters", error) &&
           merge(reader, "dynamics", "dynamics", error) && (!seed || draw(reader, *seed, error)) &&
           read_states(reader, error) &&
           scope_open(scope, reader->graph, whole, reader->physics, error) &&
           scope_free_disturbances(scope, whole, error) &&
           scope_read_rates(scope, whole, reader->physics, reader->rates, error) &&
           read_starts(reader, error) && hardware_read_sensors(plant, scope, seed, error) &&
           hardware_read_actuators(plant, scope, reader->rates, seed, error) &&
           read_differences(plant, error) && read_losses(reader, error) &&
           read_weather(reader, error) && check_additions(reader, "parameters", error) &&
           check_additions(reader, "let", error) && compile(reader, error);
}

/* Takes over `source`, which may be NULL after a failure. */
static Plant *from_json(const System *system, const char *name, json_t *source,
                        const uint64_t *seed, Error *error)
{
    if (!source)
        return NULL;
    Plant *plant = calloc(1, sizeof *plant);
    Reader reader = {.plant = plant, .graph = graph_new(error), .physics = json_object()};
    if (plant)
        *plant = (Plant){.system = system, .source = json_incref(source)};
    bool ok = plant && reader.graph ? read_plant(&reader, seed, error) : FAIL_MEMORY(error);
    scope_close(&reader.scope);
    json_decref(reader.physics);
    graph_free(reader.graph);
    json_decref(source);
    if (ok)
        return plant;
    error_locate(error, "%s", name);
    plant_free(plant);
    return NULL;
}

Plant *plant_load(const System *system, const char *name, const uint64_t *seed, Error *error)
{
    static const char nominal[] = "{\"format\": \"plant/1\"}";
    json_t *source = name ? document_read(name, DOCUMENT_PLANT, error)
                          : json_read_bytes("plant", nominal, strlen(nominal), error);
    return from_json(system, name ? name : "plant", source, seed, error);
}

Plant *plant_from_text(const System *system, const char *name, const char *text, Error *error)
{
    return from_json(system, name, json_read_bytes(name, text, strlen(text), error), NULL, error);
}

Plant *plant_from_json(const System *system, const char *name, json_t *source, Error *error)
{
    return from_json(system, name, source, NULL, error);
}

void plant_free(Plant *plant)
{
    if (!plant)
        return;
    for (int k = 0; k < CBF_MAX_GUSTS; k++)
        schedule_free(&plant->weather[k]);
    json_decref(plant->source);
    pool_free(&plant->pool);
    free(plant);
}
