#include "model/guarded_json.h"

#include "model/net_json.h"

#include <stddef.h>
#include <string.h>

/* An array of the residual: a matrix, or a vector when it has no columns. */
typedef struct {
    const char *key;
    size_t offset;
    size_t rows, columns;
} Array;

enum { ARRAYS = 11 };

static void list_arrays(const System *system, Array arrays[ARRAYS])
{
    size_t n = (size_t)system->states, m = (size_t)system->inputs;
    const Array list[ARRAYS] = {
        {"dead_band", offsetof(CbfResidual, band), m, CBF_BAND},
        {"drift", offsetof(CbfResidual, drift), n, CBF_TERMS(n)},
        {"matched", offsetof(CbfResidual, matched), n * m, 1 + n},
        {"gain_offset", offsetof(CbfResidual, gain_offset), n, m},
        {"gain_factor", offsetof(CbfResidual, gain_factor), n, m},
        {"gain_reversible", offsetof(CbfResidual, reversible), n, m},
        {"low", offsetof(CbfResidual, low), n, 0},
        {"high", offsetof(CbfResidual, high), n, 0},
        {"margin_by_state", offsetof(CbfResidual, error), n, 0},
        {"center", offsetof(CbfResidual, center), n, 0},
        {"whiten", offsetof(CbfResidual, whiten), n, n},
    };
    memcpy(arrays, list, sizeof list);
}

json_t *guarded_to_json(const CbfResidual *residual, const System *system)
{
    Array arrays[ARRAYS];
    list_arrays(system, arrays);
    json_t *json = json_pack("{s:f, s:f}", "delay", residual->delay, "horizon", residual->horizon);
    int failed = 0;
    for (const Array *array = arrays; array < arrays + ARRAYS; array++) {
        const double *values = NULL;
        memcpy(&values, (const char *)residual + array->offset, sizeof values);
        failed |=
            json_object_set_new(json, array->key,
                                array->columns ? matrix_to_json(values, array->rows, array->columns)
                                               : numbers_to_json(values, array->rows));
    }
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

bool guarded_from_json(const json_t *json, const System *system, Pool *pool, CbfResidual *residual,
                       Error *error)
{
    if (!number_from_json(json, "delay", 0, DBL_MAX, &residual->delay, error) ||
        !number_from_json(json, "horizon", DBL_MIN, DBL_MAX, &residual->horizon, error))
        return false;

    Array arrays[ARRAYS];
    list_arrays(system, arrays);
    for (const Array *array = arrays; array < arrays + ARRAYS; array++) {
        const double *values =
            array->columns
                ? matrix_from_json(json, array->key, array->rows, array->columns, pool, error)
                : numbers_from_json(json, array->key, array->rows, pool, error);
        if (!values)
            return false;
        memcpy((char *)residual + array->offset, &values, sizeof values);
    }
    PairShape shape = {system->states, system->inputs, system->states};
    return check_ranges(residual, system, error) &&
           net_pair_from_json(json, "networks", shape, pool, &residual->net, error);
}
