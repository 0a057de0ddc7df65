#include "train/layers.h"

#include <math.h>

float *layers_floats(Pool *pool, size_t count)
{
    float *room = POOL_NEW(pool, float, count + LAYERS_ALIGN);
    if (!room)
        return NULL;
    return room + LAYERS_ALIGN - (uintptr_t)room / sizeof(float) % LAYERS_ALIGN;
}

static bool init_layer(Layer *layer, Pool *pool)
{
    layer->padded = layers_pad((size_t)layer->units);
    size_t stride = layer->padded + LAYERS_ALIGN;
    float *values = layers_floats(pool, LAYERS_ROWS * stride);
    layer->delta = layers_floats(pool, LAYERS_ROWS * stride);
    if (pool->failed)
        return false;
    layer->out = (Rows){values + LAYERS_ALIGN, stride};
    for (size_t row = 0; row < LAYERS_ROWS; row++)
        values[row * stride + LAYERS_ALIGN - 1] = 1;
    return true;
}

bool layers_init(Layers *net, const int *width, int depth, Rows in, Pool *pool)
{
    *net = (Layers){.depth = depth, .outputs = width[depth + 1]};
    size_t largest = (size_t)LAYERS_ROWS * LAYERS_ALIGN, outputs = (size_t)net->outputs;
    for (int i = 0; i < depth; i++) {
        Layer *layer = &net->hidden[i];
        *layer = (Layer){.inputs = width[i], .units = width[i + 1], .offset = net->head, .in = in};
        if (!init_layer(layer, pool))
            return false;
        net->head += ((size_t)layer->inputs + 1) * layer->padded;
        size_t transposed = layers_pad((size_t)layer->inputs) * layer->padded;
        largest = transposed > largest ? transposed : largest;
        in = layer->out;
    }
    net->head_bias = net->head + outputs * net->hidden[depth - 1].padded;
    net->size = net->head_bias + layers_pad(outputs);
    net->weights = layers_floats(pool, net->size);
    net->estimate = layers_floats(pool, outputs * LAYERS_ROWS);
    net->slope = layers_floats(pool, outputs * LAYERS_ROWS);
    net->scratch = layers_floats(pool, largest);
    return !pool->failed;
}

static void draw_matrix(float *weights, int rows, int columns, size_t stride, Rng *rng)
{
    double limit = sqrt(6.0 / (rows + columns));
    for (int row = 0; row < rows; row++, weights += stride)
        for (int column = 0; column < columns; column++)
            weights[column] = (float)rng_uniform(rng, -limit, limit);
}

void layers_draw(Layers *net, Rng *rng, bool zero_output)
{
    for (int i = 0; i < net->depth; i++) {
        const Layer *layer = &net->hidden[i];
        draw_matrix(net->weights + layer->offset + layer->padded, layer->inputs, layer->units,
                    layer->padded, rng);
    }
    const Layer *last = &net->hidden[net->depth - 1];
    if (!zero_output)
        draw_matrix(net->weights + net->head, net->outputs, last->units, last->padded, rng);
}

static double *export_layer(const Layer *layer, const float *weights, double *next)
{
    for (int row = 0; row <= layer->inputs; row++, weights += layer->padded)
        for (int unit = 0; unit < layer->units; unit++)
            *next++ = weights[unit];
    return next;
}

static void export_head(const Layers *net, const double *gain, double *next)
{
    const Layer *last = &net->hidden[net->depth - 1];
    size_t outputs = (size_t)net->outputs;
    for (size_t output = 0; output < outputs; output++) {
        const float *row = net->weights + net->head + output * last->padded;
        next[output] = gain[output] * net->weights[net->head_bias + output];
        for (size_t unit = 0; unit < (size_t)last->units; unit++)
            next[(unit + 1) * outputs + output] = gain[output] * row[unit];
    }
}

bool layers_export(const Layers *net, const double *gain, Pool *pool, CbfNet *result)
{
    double *next = POOL_NEW(pool, double, net->size);
    if (!next)
        return false;
    result->weights = next;
    result->layers = net->depth + 1;
    result->width[0] = net->hidden[0].inputs;
    result->width[net->depth + 1] = net->outputs;
    for (int i = 0; i < net->depth; i++) {
        const Layer *layer = &net->hidden[i];
        result->width[i + 1] = layer->units;
        next = export_layer(layer, net->weights + layer->offset, next);
    }
    export_head(net, gain, next);
    return true;
}
