#include "model/model.h"

#include "model/net_json.h"

#include <stdlib.h>

Model *model_new(CbfMethod method, Error *error)
{
    Model *model = calloc(1, sizeof *model);
    if (model)
        model->method = method;
    else
        (void)FAIL_MEMORY(error);
    return model;
}

void model_free(Model *model)
{
    if (!model)
        return;
    json_decref(model->training);
    pool_free(&model->pool);
    free(model);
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

json_t *guarded_to_json(const Model *model, const System *system)
{
    const CbfResidual *residual = &model->guarded;
    json_t *json = json_object();
    int failed = 0;
#define WRITE_ONE(member, key, least)                                                              \
    failed |= json_object_set_new(json, key, json_real(residual->member));
#define WRITE_MANY(member, key, rows, columns)                                                     \
    failed |= json_object_set_new(json, key, array_to_json(residual->member, rows, columns));
    CBF_RESIDUAL_FIELDS(WRITE_ONE, WRITE_MANY, system->states, system->inputs)
    failed |= json_object_set_new(json, "networks", net_pair_to_json(&residual->net));
    if (!failed)
        return json;
    json_decref(json);
    return NULL;
}

static bool check_ranges(const CbfResidual *residual, const System *system, Error *error)
{
    for (int j = 0; j < system->inputs; j++)
        if (residual->band[CBF_BAND * j] > 0 || residual->band[CBF_BAND * j + 1] < 0)
            return FAIL(error, "dead_band: that of %s does not hold zero", system->input_names[j]);
    for (int i = 0; i < system->states; i++) {
        if (residual->error[i] < 0)
            return FAIL(error, "margin_by_state: that of %s is negative", system->state_names[i]);
        if (residual->low[i] > residual->high[i])
            return FAIL(error, "low: that of %s is above its high", system->state_names[i]);
    }
    return true;
}

bool guarded_from_json(const json_t *json, const System *system, Model *model, Error *error)
{
    CbfResidual *residual = &model->guarded;
    Pool *pool = &model->pool;
    bool ok = true;
#define READ_ONE(member, key, least)                                                               \
    ok = ok && number_from_json(json, key, least, DBL_MAX, &residual->member, error);
#define READ_MANY(member, key, rows, columns)                                                      \
    ok = ok && array_from_json(json, key, rows, columns, pool, &residual->member, error);
    CBF_RESIDUAL_FIELDS(READ_ONE, READ_MANY, system->states, system->inputs)
    PairShape shape = {system->states, system->inputs, system->states};
    return ok && check_ranges(residual, system, error) &&
           net_pair_from_json(json, "networks", shape, pool, &residual->net, error);
}
