/* A guarded model as a plant: its terms, its actuator and its noise. The networks are left out. */
#include "audit/space.h"

#include "expr/text.h"
#include "model/actuator.h"
#include "model/believed.h"
#include "system/fields.h"

typedef struct {
    const System *system;
    json_t *plant;
    Pool pool;
    /* Of the variables: the point, and then the parameters and disturbances that stay names. */
    const char **names;
    Expr *values;
    Parameters open;
} Draft;

static void leave_open(Draft *draft, Graph *graph, const char *name, double value)
{
    Parameters *open = &draft->open;
    if (parameters_find(open, name) < open->count)
        return;
    draft->values[open->count] = isnan(value)
                                     ? expr_variable(graph, draft->system->at.size + open->count)
                                     : expr_constant(graph, value);
    open->names[open->count++] = name;
}

static bool define(void *context, int root, const char *name, const char *text)
{
    Draft *draft = context;
    return json_object_set_new(section_of(draft->plant, name ? "let" : "dynamics"),
                               name ? name : draft->system->state_names[root],
                               json_string(text)) == 0;
}

/* A plant's dead band does not jump, so one that does goes into the rates. */
static bool name_inputs(Draft *draft, const Actuator *actuator, Error *error)
{
    const System *system = draft->system;
    for (int j = 0; j < system->inputs; j++) {
        const double *band = CBF_ROW(actuator->band, j, CBF_BAND);
        const char *name = system->input_names[j];
        char text[4 * NAME_MAX_LENGTH + 128];
        snprintf(text, sizeof text, "(%s*(1 - step(%s - %.17g)*step(%.17g - %s)))", name, name,
                 band[0], band[1], name);
        if (band[CBF_BAND_JUMPS] != 0 && actuator->lag[j] > 0)
            return FAIL(error, "%s has a lag and a dead band that jumps; write that in a plant",
                        name);
        draft->names[system->at.input + j] =
            band[CBF_BAND_JUMPS] != 0 ? pool_string(&draft->pool, text) : name;
    }
    return !draft->pool.failed || FAIL_MEMORY(error);
}

static bool write_dynamics(Draft *draft, const Model *model, Graph *graph, Error *error)
{
    const System *system = draft->system;
    const Parameters *fitted = &model->guarded.parameters;
    for (int k = 0; k < system->uncertain_count; k++) {
        const Uncertain *uncertain = &system->uncertain[k];
        int place = parameters_find(fitted, uncertain->name);
        if (json_object_get(json_object_get(model->identity, "parameters"), uncertain->name) &&
            uncertain->range > 0 && (place == fitted->count || fitted->spreads[place] > 0))
            leave_open(draft, graph, uncertain->name, NAN);
    }
    for (int k = 0; k < system->disturbances; k++)
        leave_open(draft, graph, system->disturbance[k].name, NAN);
    for (int k = 0; k < fitted->count; k++)
        leave_open(draft, graph, fitted->names[k], fitted->values[k]);

    Guarded guarded = model->guarded;
    guarded.parameters = draft->open;
    System believed;
    ExprRoot roots[CBF_MAX_STATES];
    if (!believed_dynamics(system, model->identity, &guarded, draft->values, graph, &draft->pool,
                           &believed, error))
        return false;
    for (int i = 0; i < system->states; i++) {
        roots[i] = (ExprRoot){believed.rate[i], NULL};
        draft->names[i] = system->state_names[i];
    }
    draft->names[system->at.time] = "t";
    return expr_write(graph, roots, system->states, draft->names, define, draft) ||
           FAIL_MEMORY(error);
}

/* What the model did not find is left as the system declares it. */
static void write_hardware(Draft *draft, const Model *model, const Actuator *actuator)
{
    const System *system = draft->system;
    const double *noise = model->guarded.learned.noise;
    for (int j = 0; j < system->inputs && !actuator_same(actuator, &(Actuator){0}); j++) {
        const double *band = CBF_ROW(actuator->band, j, CBF_BAND);
        bool jumps = band[CBF_BAND_JUMPS] != 0;
        json_object_set_new(section_of(draft->plant, "actuators"), system->input_names[j],
                            json_pack("{s:f, s:f, s:[f, f]}", "lag", actuator->lag[j], "delay",
                                      actuator_delay(actuator, j), "dead_band", jumps ? 0 : band[0],
                                      jumps ? 0 : band[1]));
    }
    for (int i = 0; i < system->own_states; i++)
        if (noise[i] > sensor_deviation(&system->sensor[i]))
            json_object_set_new(section_of(draft->plant, "noise"), system->state_names[i],
                                json_real(noise[i]));
}

json_t *fitted_plant(const System *system, const Model *model, Error *error)
{
    int most = system->uncertain_count + system->disturbances + model->guarded.parameters.count;
    Draft draft = {.system = system, .plant = json_pack("{s:s}", "format", "plant/1")};
    draft.names = POOL_NEW(&draft.pool, const char *, system->at.size + most);
    draft.values = POOL_NEW(&draft.pool, Expr, most);
    Actuator actuator = actuator_learned(&model->guarded.learned, system->inputs);
    Graph *graph = graph_new(error);
    bool ok = (graph && draft.plant && !draft.pool.failed) || FAIL_MEMORY(error);
    if (ok)
        draft.open.names = draft.names + system->at.size;
    ok = ok && name_inputs(&draft, &actuator, error) && write_dynamics(&draft, model, graph, error);
    if (ok)
        write_hardware(&draft, model, &actuator);
    else
        json_decref(draft.plant);
    graph_free(graph);
    pool_free(&draft.pool);
    return ok ? draft.plant : NULL;
}
