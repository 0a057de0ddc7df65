#include "model/net_json.h"

#include "train/train.h"

#include <math.h>
#include <string.h>

/* Takes over both values; gives NULL if either is. */
static json_t *appended(json_t *array, json_t *item)
{
    if (json_array_append_new(array, item) == 0)
        return array;
    json_decref(array);
    return NULL;
}

static json_t *numbers_to_json(const double *values, size_t count)
{
    json_t *array = json_array();
    for (size_t i = 0; array && i < count; i++)
        array = appended(array, json_real(values[i]));
    return array;
}

json_t *array_to_json(const double *values, size_t rows, size_t columns)
{
    if (columns == 0)
        return numbers_to_json(values, rows);
    json_t *array = json_array();
    for (size_t row = 0; array && row < rows; row++)
        array = appended(array, numbers_to_json(values + row * columns, columns));
    return array;
}

static json_t *net_to_json(const CbfNet *net)
{
    if (net->layers == 0)
        return json_null();
    json_t *layers = json_array();
    const double *weights = net->weights;
    for (int i = 0; layers && i < net->layers; i++) {
        size_t inputs = (size_t)net->width[i], units = (size_t)net->width[i + 1];
        layers =
            appended(layers, json_pack("{s:o, s:o}", "bias", numbers_to_json(weights, units),
                                       "weights", array_to_json(weights + units, inputs, units)));
        weights += (inputs + 1) * units;
    }
    size_t features = (size_t)net->width[0];
    return json_pack("{s:s, s:o, s:o, s:o}", "activation", "relu", "shift",
                     numbers_to_json(net->shift, features), "scale",
                     numbers_to_json(net->scale, features), "layers", layers);
}

json_t *net_pair_to_json(const CbfNetPair *pair)
{
    return json_pack("{s:o, s:o}", "a", net_to_json(&pair->a), "b", net_to_json(&pair->b));
}

bool number_from_json(const json_t *object, const char *key, double min, double max, double *value,
                      Error *error)
{
    const json_t *json = json_object_get(object, key);
    if (!json_is_number(json))
        return FAIL(error, "%s: %s", key, json ? "must be a number" : "is missing");
    *value = json_number_value(json);
    if (*value < min || *value > max)
        return FAIL(error, "%s: %g is not within %g to %g", key, *value, min, max);
    return true;
}

static bool check_array(const json_t *json, size_t count, const char *items, Error *error)
{
    if (!json)
        return FAIL(error, "is missing");
    if (!json_is_array(json))
        return FAIL(error, "must be an array of %zu %s", count, items);
    if (json_array_size(json) != count)
        return FAIL(error, "has %zu %s, not %zu", json_array_size(json), items, count);
    return true;
}

static bool read_numbers(const json_t *json, size_t count, double *values, Error *error)
{
    if (!check_array(json, count, "numbers", error))
        return false;
    for (size_t i = 0; i < count; i++) {
        const json_t *item = json_array_get(json, i);
        if (!json_is_number(item))
            return FAIL(error, "item %zu is not a number", i + 1);
        values[i] = json_number_value(item);
    }
    return true;
}

static bool read_matrix(const json_t *json, size_t rows, size_t columns, double *values,
                        Error *error)
{
    if (!check_array(json, rows, "rows", error))
        return false;
    for (size_t row = 0; row < rows; row++)
        if (!read_numbers(json_array_get(json, row), columns, values + row * columns, error))
            return FAIL_AT(error, "row %zu", row + 1);
    return true;
}

bool array_from_json(const json_t *object, const char *key, size_t rows, size_t columns,
                     bool optional, Pool *pool, const double **array, Error *error)
{
    const json_t *json = json_object_get(object, key);
    double *values = POOL_NEW(pool, double, (rows * (columns ? columns : 1)));
    if (!values)
        return FAIL_MEMORY(error);
    *array = values;
    if (optional && !json)
        return true;
    return (columns ? read_matrix(json, rows, columns, values, error)
                    : read_numbers(json, rows, values, error)) ||
           FAIL_AT(error, "%s", key);
}

/* A layer is as wide as its biases are many. */
static bool read_widths(const json_t *layers, int outputs, CbfNet *net, size_t *weights,
                        Error *error)
{
    if (json_array_size(layers) < 1 || json_array_size(layers) > CBF_MAX_LAYERS)
        return FAIL(error, "layers: must be an array of 1 to %d layers", CBF_MAX_LAYERS);
    net->layers = (int)json_array_size(layers);
    for (int i = 0; i < net->layers; i++) {
        size_t units = json_array_size(json_object_get(json_array_get(layers, (size_t)i), "bias"));
        if (units < 1 || units > CBF_MAX_WIDTH)
            return FAIL(error, "layer %d: bias: must be an array of 1 to %d numbers", i + 1,
                        CBF_MAX_WIDTH);
        net->width[i + 1] = (int)units;
        *weights += ((size_t)net->width[i] + 1) * units;
    }
    if (*weights > TRAIN_MAX_WEIGHTS)
        return FAIL(error, "has %zu weights, above the limit of %d", *weights, TRAIN_MAX_WEIGHTS);
    if (net->width[net->layers] != outputs)
        return FAIL(error, "has %d outputs, not %d", net->width[net->layers], outputs);
    return true;
}

static bool read_layer(const json_t *layer, size_t inputs, size_t units, double *weights,
                       Error *error)
{
    if (!read_numbers(json_object_get(layer, "bias"), units, weights, error))
        return FAIL_AT(error, "bias");
    return read_matrix(json_object_get(layer, "weights"), inputs, units, weights + units, error) ||
           FAIL_AT(error, "weights");
}

static bool read_layers(const json_t *layers, int outputs, Pool *pool, CbfNet *net, Error *error)
{
    size_t count = 0;
    if (!read_widths(layers, outputs, net, &count, error))
        return false;
    double *weights = POOL_NEW(pool, double, count);
    if (!weights)
        return FAIL_MEMORY(error);
    net->weights = weights;
    for (int i = 0; i < net->layers; i++) {
        size_t inputs = (size_t)net->width[i], units = (size_t)net->width[i + 1];
        if (!read_layer(json_array_get(layers, (size_t)i), inputs, units, weights, error))
            return FAIL_AT(error, "layer %d", i + 1);
        weights += (inputs + 1) * units;
    }
    return true;
}

static bool read_net(const json_t *json, int features, int outputs, Pool *pool, CbfNet *net,
                     Error *error)
{
    *net = (CbfNet){0};
    if (json_is_null(json))
        return true;
    if (!json_is_object(json))
        return FAIL(error, "%s", json ? "must be a network" : "is missing");
    const char *activation = json_string_value(json_object_get(json, "activation"));
    if (!activation || strcmp(activation, "relu") != 0)
        return FAIL(error, "activation: must be \"relu\"");
    net->width[0] = features;
    return array_from_json(json, "shift", (size_t)features, 0, false, pool, &net->shift, error) &&
           array_from_json(json, "scale", (size_t)features, 0, false, pool, &net->scale, error) &&
           read_layers(json_object_get(json, "layers"), outputs, pool, net, error);
}

bool net_pair_from_json(const json_t *object, const char *key, PairShape shape, Pool *pool,
                        CbfNetPair *pair, Error *error)
{
    const json_t *json = json_object_get(object, key);
    if (!json_is_object(json))
        return FAIL(error, "%s: %s", key, json ? "must hold the networks a and b" : "is missing");
    if (!read_net(json_object_get(json, "a"), shape.features, shape.outputs * shape.inputs, pool,
                  &pair->a, error))
        return FAIL_AT(error, "%s.a", key);
    return read_net(json_object_get(json, "b"), shape.features, shape.outputs, pool, &pair->b,
                    error) ||
           FAIL_AT(error, "%s.b", key);
}

bool check_signs(const char *key, const double *values, const char *const *names, int count,
                 Error *error)
{
    for (int k = 0; k < count; k++)
        if (values[k] < 0)
            return FAIL(error, "%s: that of %s is negative", key, names[k]);
    return true;
}
