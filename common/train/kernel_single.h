/* Part of kernel_body.h: a batch of one sample. No weight is used twice, so the time goes to loads
 * and stores; a strip of units stays in registers while each row of weights streams past. */
#ifndef TRAIN_KERNEL_SINGLE_H
#define TRAIN_KERNEL_SINGLE_H

#include "train/kernel_product.h"

enum { STRIP = 8 }; /* vectors */

INLINE void strip_forward(const Layer *layer, const float *weights, size_t column, size_t vectors)
{
    Vector sum[STRIP];
    const float *in = layer->in.values, *end = in + layer->inputs;
    weights += column;
    UNROLL
    for (size_t v = 0; v < vectors; v++)
        sum[v] = load(weights + v * LANES);
    do {
        weights += layer->padded;
        UNROLL
        for (size_t v = 0; v < vectors; v++)
            sum[v] = multiply_add(splat(*in), load(weights + v * LANES), sum[v]);
    } while (++in < end);
    float *out = layer->out.values + column;
    UNROLL
    for (size_t v = 0; v < vectors; v++)
        store(out + v * LANES, relu(sum[v]));
}

INLINE void single_forward(const Layers *net)
{
    for (int i = 0; i < net->depth; i++) {
        const Layer *layer = &net->hidden[i];
        const float *weights = net->weights + layer->offset;
        size_t column = 0, columns = whole_vectors(layer->units), wide = (size_t)STRIP * LANES;
        for (; column + wide <= columns; column += wide)
            strip_forward(layer, weights, column, STRIP);
        for (; column + wide / 2 <= columns; column += wide / 2)
            strip_forward(layer, weights, column, STRIP / 2);
        for (; column < columns; column += LANES)
            strip_forward(layer, weights, column, 1);
    }
    head_forward(net, 0);
}

/* Sets one sample's delta in the layer before. `weights` are those of `layer`, past its biases. */
static TARGET void single_pass_back(const Layer *layer, const float *weights, size_t row)
{
    const Layer *before = layer - 1;
    const float *delta = layer->delta + row * layer->out.stride;
    const float *gate = before->out.values + row * before->out.stride;
    float *result = before->delta + row * before->out.stride;
    for (size_t i = 0; i < (size_t)layer->inputs; i++)
        result[i] =
            (float)(gate[i] > 0) * dot(delta, weights + i * layer->padded, (size_t)layer->units);
}

/* Takes a strip's delta from the output layer, and adds that layer's gradient on the way. */
INLINE void strip_head(const Layers *net, size_t column, size_t vectors, float *sum, Vector *delta)
{
    const Layer *last = &net->hidden[net->depth - 1];
    const float *out = last->out.values + column, *slope = net->slope;
    const float *head = net->weights + net->head + column;
    size_t padded = last->padded;
    sum += net->head + column;
    UNROLL
    for (size_t v = 0; v < vectors; v++)
        delta[v] = splat(0);
    for (int left = net->outputs; left > 0; left--, slope += LAYERS_ROWS) {
        Vector factor = splat(*slope);
        UNROLL
        for (size_t v = 0; v < vectors; v++) {
            delta[v] = multiply_add(factor, load(head + v * LANES), delta[v]);
            add_product(sum + v * LANES, factor, load(out + v * LANES));
        }
        head += padded;
        sum += padded;
    }
    UNROLL
    for (size_t v = 0; v < vectors; v++)
        delta[v] = where_positive(load(out + v * LANES), delta[v]);
}

INLINE void strip_backward(const Layers *net, const Layer *layer, size_t column, size_t vectors,
                           float *sum)
{
    Vector delta[STRIP];
    if (net->depth == 1) {
        strip_head(net, column, vectors, sum, delta);
    } else {
        UNROLL
        for (size_t v = 0; v < vectors; v++)
            delta[v] = load(layer->delta + column + v * LANES);
    }
    const float *in = layer->in.values - 1, *end = layer->in.values + layer->inputs;
    size_t padded = layer->padded;
    for (sum += layer->offset + column; in < end; in++, sum += padded) {
        Vector factor = splat(*in);
        UNROLL
        for (size_t v = 0; v < vectors; v++)
            add_product(sum + v * LANES, factor, delta[v]);
    }
}

INLINE void single_backward(const Layers *net, float *sum)
{
    const Layer *last = &net->hidden[net->depth - 1];
    /* A deep network needs the last layer's whole delta before that layer's weights change. */
    for (size_t column = 0; net->depth > 1 && column < (size_t)last->units; column += LANES) {
        Vector delta;
        strip_head(net, column, 1, sum, &delta);
        store(last->delta + column, delta);
    }
    for (int i = net->depth - 1; i >= 0; i--) {
        const Layer *layer = &net->hidden[i];
        if (i > 0)
            single_pass_back(layer, net->weights + layer->offset + layer->padded, 0);
        size_t column = 0, columns = whole_vectors(layer->units), wide = (size_t)STRIP * LANES;
        for (; column + wide <= columns; column += wide)
            strip_backward(net, layer, column, STRIP, sum);
        for (; column + wide / 2 <= columns; column += wide / 2)
            strip_backward(net, layer, column, STRIP / 2, sum);
        for (; column < columns; column += LANES)
            strip_backward(net, layer, column, 1, sum);
    }
    for (size_t output = 0; output < (size_t)net->outputs; output++)
        sum[net->head_bias + output] += net->slope[output * LAYERS_ROWS];
}

#endif
