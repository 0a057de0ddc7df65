#include "model/model.h"

#include "model/backups_json.h"
#include "model/net_json.h"

#include <stdlib.h>
#include <string.h>

Model *model_new(const System *system, CbfMethod method, Error *error)
{
    Model *model = calloc(1, sizeof *model);
    if (model)
        *model = (Model){.method = method, .dt = system->dt, .identity = system_identity(system)};
    if (model && model->identity)
        return model;
    free(model);
    error_set(error, "out of memory");
    return NULL;
}

void model_free(Model *model)
{
    if (!model)
        return;
    json_decref(model->training);
    json_decref(model->identity);
    pool_free(&model->pool);
    free(model);
}

int parameters_find(const Parameters *parameters, const char *name)
{
    int k = 0;
    while (k < parameters->count && strcmp(parameters->names[k], name) != 0)
        k++;
    return k;
}

double model_doubt(const Model *model, const char *name)
{
    if (!model)
        return 1;
    const Parameters *listed = &model->guarded.unexercised;
    int k = parameters_find(listed, name);
    return k < listed->count ? fmax(LEAST_DOUBT, listed->values[k]) : LEAST_DOUBT;
}

json_t *paper_to_json(const Model *model, const System *system)
{
    json_t *json = json_object();
    for (int i = 0; i < system->barriers; i++) {
        if (json_object_set_new(json, system->barrier[i].name,
                                net_pair_to_json(&model->paper[i])) != 0) {
            json_decref(json);
            return NULL;
        }
    }
    return json;
}

bool paper_from_json(const json_t *json, const System *system, Model *model, Error *error)
{
    model->paper = POOL_NEW(&model->pool, CbfNetPair, system->barriers);
    if (!model->paper)
        return FAIL_MEMORY(error);
    PairShape shape = {2 * system->states, system->inputs, 1};
    for (int i = 0; i < system->barriers; i++) {
        const char *name = system->barrier[i].name;
        CbfNetPair *pair = &model->paper[i];
        if (!net_pair_from_json(json, name, shape, &model->pool, pair, error))
            return false;
        if (pair->a.layers == 0 || pair->b.layers == 0)
            return FAIL(error, "%s: needs both networks, a and b", name);
    }
    return true;
}

static json_t *parameters_to_json(const Parameters *parameters)
{
    json_t *json = json_object();
    for (int k = 0; json && k < parameters->count; k++) {
        json_t *entry = json_pack("{s:f, s:f}", "value", parameters->values[k], "spread",
                                  parameters->spreads[k]);
        if (json_object_set_new(json, parameters->names[k], entry) != 0) {
            json_decref(json);
            return NULL;
        }
    }
    return json;
}

static json_t *shares_to_json(const Parameters *shares)
{
    json_t *json = json_object();
    for (int k = 0; json && k < shares->count; k++) {
        if (json_object_set_new(json, shares->names[k], json_real(shares->values[k])) != 0) {
            json_decref(json);
            return NULL;
        }
    }
    return json;
}

json_t *guarded_to_json(const Model *model, const System *system)
{
    const Guarded *guarded = &model->guarded;
    json_t *json = json_object();
    int failed = json_object_set_new(json, "parameters", parameters_to_json(&guarded->parameters));
#define WRITE_ONE(member, key, least)                                                              \
    failed |= json_object_set_new(json, key, json_real(guarded->learned.member));
#define WRITE_TERMS(member, key, rows, columns, optional)                                          \
    failed |= json_object_set_new(json, key, array_to_json(guarded->member, rows, columns));
#define WRITE_MANY(member, ...) WRITE_TERMS(learned.member, __VA_ARGS__)
    CBF_LEARNED_FIELDS(WRITE_ONE, WRITE_MANY, system->states, system->inputs)
    RESIDUAL_FIELDS(WRITE_TERMS, system->states, system->inputs)
    failed |= json_object_set_new(json, "networks", net_pair_to_json(&guarded->learned.net));
    if (guarded->unexercised.count > 0)
        failed |= json_object_set_new(json, "unexercised", shares_to_json(&guarded->unexercised));
    if (guarded->has_backups)
        failed |= json_object_set_new(json, "backups", backups_to_json(&guarded->backups, system));
    if (!failed)
        return json;
    json_decref(json);
    return NULL;
}

static bool read_parameters(json_t *json, Model *model, Error *error)
{
    Parameters *parameters = &model->guarded.parameters;
    if (json && !json_is_object(json))
        return FAIL(error, "must be an object");
    parameters->names = POOL_NEW(&model->pool, const char *, json_object_size(json));
    parameters->values = POOL_NEW(&model->pool, double, json_object_size(json));
    parameters->spreads = POOL_NEW(&model->pool, double, json_object_size(json));
    for (void *at = json_object_iter(json); at; at = json_object_iter_next(json, at)) {
        const char *name = pool_string(&model->pool, json_object_iter_key(at));
        const json_t *entry = json_object_iter_value(at);
        int k = parameters->count++;
        if (model->pool.failed)
            return FAIL_MEMORY(error);
        parameters->names[k] = name;
        if (!json_object_get(json_object_get(model->identity, "parameters"), name))
            return FAIL(error, "%s: is not one of the system's", name);
        if (!json_is_object(entry))
            return FAIL(error, "%s: must be an object with a value and a spread", name);
        if (!number_from_json(entry, "value", -DBL_MAX, DBL_MAX, &parameters->values[k], error) ||
            !number_from_json(entry, "spread", 0, DBL_MAX, &parameters->spreads[k], error))
            return FAIL_AT(error, "%s", name);
    }
    return true;
}

static bool read_shares(json_t *json, Pool *pool, Parameters *shares, Error *error)
{
    if (json && !json_is_object(json))
        return FAIL(error, "must be an object");
    shares->names = POOL_NEW(pool, const char *, json_object_size(json));
    shares->values = POOL_NEW(pool, double, json_object_size(json));
    for (void *at = json_object_iter(json); at; at = json_object_iter_next(json, at)) {
        const char *name = pool_string(pool, json_object_iter_key(at));
        if (pool->failed)
            return FAIL_MEMORY(error);
        shares->names[shares->count] = name;
        if (!number_from_json(json, name, 0, 1, &shares->values[shares->count++], error))
            return false;
    }
    return true;
}

static bool check_ranges(const Guarded *guarded, const System *system, Error *error)
{
    const CbfLearned *learned = &guarded->learned;
    const char *const *states = system->state_names;
    for (int j = 0; j < system->inputs; j++)
        if (learned->band[CBF_BAND * j] > 0 || learned->band[CBF_BAND * j + 1] < 0)
            return FAIL(error, "dead_band: that of %s does not hold zero", system->input_names[j]);
    for (int i = 0; i < system->states; i++)
        if (learned->low[i] > learned->high[i])
            return FAIL(error, "low: that of %s is above its high", states[i]);
    return check_signs("margin_by_state", learned->error, states, system->states, error) &&
           check_signs("noise", learned->noise, states, system->states, error) &&
           check_signs("period", learned->period, states, system->states, error) &&
           check_signs("sign_width", guarded->sign_width, states, system->states, error) &&
           check_signs("earlier", learned->earlier, system->input_names, system->inputs, error) &&
           check_signs("lag", learned->lag, system->input_names, system->inputs, error);
}

bool guarded_from_json(const json_t *json, const System *system, Model *model, Error *error)
{
    Guarded *guarded = &model->guarded;
    Pool *pool = &model->pool;
    bool ok = read_parameters(json_object_get(json, "parameters"), model, error) ||
              FAIL_AT(error, "parameters");
#define READ_ONE(member, key, least)                                                               \
    ok = ok && number_from_json(json, key, least, DBL_MAX, &guarded->learned.member, error);
#define READ_TERMS(member, key, rows, columns, optional)                                           \
    ok = ok && array_from_json(json, key, rows, columns, optional, pool, &guarded->member, error);
#define READ_MANY(member, ...) READ_TERMS(learned.member, __VA_ARGS__)
    CBF_LEARNED_FIELDS(READ_ONE, READ_MANY, system->states, system->inputs)
    RESIDUAL_FIELDS(READ_TERMS, system->states, system->inputs)
    PairShape shape = {system->states, system->inputs, system->states};
    return ok && check_ranges(guarded, system, error) &&
           (read_shares(json_object_get(json, "unexercised"), pool, &guarded->unexercised, error) ||
            FAIL_AT(error, "unexercised")) &&
           (backups_from_json(json_object_get(json, "backups"), system, model, error) ||
            FAIL_AT(error, "backups")) &&
           net_pair_from_json(json, "networks", shape, pool, &guarded->learned.net, error);
}
