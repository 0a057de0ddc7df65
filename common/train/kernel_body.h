/* The functions of a Kernel. Each kernel_*.c includes this after it has defined its Vector, the
 * operations on it, and the tile of sums that fits its registers. Sizes that an INLINE function
 * takes as arguments are constants at each call, so its loops unroll and its arrays are registers.
 */
#ifndef TRAIN_KERNEL_BODY_H
#define TRAIN_KERNEL_BODY_H

#include "train/kernel_product.h"
#include "train/kernel_shallow.h"
#include "train/kernel_single.h"

/* Below this many samples, transposing a layer's weights costs more than it saves. */
enum { TRANSPOSE_ROWS = 8 };

SEPARATE void activate_layer(const Layer *layer, const float *weights, size_t rows)
{
    Product product = {.rows = rows,
                       .depth = (size_t)layer->inputs,
                       .columns = whole_vectors(layer->units),
                       .a = layer->in.values,
                       .a_row = layer->in.stride,
                       .a_depth = 1,
                       .b = weights + layer->padded,
                       .b_stride = layer->padded,
                       .extra = weights,
                       .c = layer->out.values,
                       .c_stride = layer->out.stride};
    multiply(product, ACTIVATE);
}

SEPARATE void general_forward(const Layers *net, size_t rows)
{
    for (int i = 0; i < net->depth; i++)
        activate_layer(&net->hidden[i], net->weights + net->hidden[i].offset, rows);
    for (size_t row = 0; row < rows; row++)
        head_forward(net, row);
}

/* Sets a layer's delta from the next one's: `product` has its a, b and sizes set. */
INLINE void gate_layer(const Layer *layer, Product product)
{
    product.columns = whole_vectors(layer->units);
    product.b_stride = layer->padded;
    product.extra = layer->out.values;
    product.c = layer->delta;
    product.c_stride = layer->out.stride;
    multiply(product, GATE);
}

/* Adds to `sum` the product of the transpose of `a` with rows laid out as the layer's outputs. */
INLINE void accumulate(const Layer *layer, Product product, float *sum)
{
    product.columns = whole_vectors(layer->units);
    product.b_stride = layer->out.stride;
    product.c = sum;
    product.c_stride = layer->padded;
    multiply(product, ACCUMULATE);
}

SEPARATE void backward_head(const Layers *net, size_t rows, float *sum)
{
    const Layer *last = &net->hidden[net->depth - 1];
    size_t outputs = (size_t)net->outputs;
    gate_layer(last, (Product){.rows = rows,
                               .depth = outputs,
                               .a = net->slope,
                               .a_row = 1,
                               .a_depth = LAYERS_ROWS,
                               .b = net->weights + net->head});
    accumulate(last,
               (Product){.rows = outputs,
                         .depth = rows,
                         .a = net->slope,
                         .a_row = LAYERS_ROWS,
                         .a_depth = 1,
                         .b = last->out.values},
               sum + net->head);
}

/* Four rows at a time, since stores are the scarcer resource. */
INLINE void transpose(const Layer *layer, const float *from, float *to, size_t to_stride)
{
    typedef float Four __attribute__((vector_size(16), may_alias));
    size_t stride = layer->padded, inputs = (size_t)layer->inputs, i = 0;
    for (; i + 4 <= inputs; i += 4) {
        const float *column = from + i * stride;
        for (size_t unit = 0; unit < (size_t)layer->units; unit++, column++)
            *(Four *)(to + unit * to_stride + i) =
                (Four){column[0], column[stride], column[2 * stride], column[3 * stride]};
    }
    for (; i < inputs; i++)
        for (size_t unit = 0; unit < (size_t)layer->units; unit++)
            to[unit * to_stride + i] = from[i * stride + unit];
}

SEPARATE void pass_back(const Layers *net, const Layer *layer, size_t rows)
{
    const Layer *before = layer - 1;
    const float *weights = net->weights + layer->offset + layer->padded;
    if (rows < TRANSPOSE_ROWS) {
        for (size_t row = 0; row < rows; row++)
            single_pass_back(layer, weights, row);
        return;
    }
    transpose(layer, weights, net->scratch, before->padded);
    gate_layer(before, (Product){.rows = rows,
                                 .depth = (size_t)layer->units,
                                 .a = layer->delta,
                                 .a_row = layer->out.stride,
                                 .a_depth = 1,
                                 .b = net->scratch});
}

/* Each layer's weights are read for the last time before their gradient is added. */
SEPARATE void general_backward(const Layers *net, size_t rows, float *sum)
{
    backward_head(net, rows, sum);
    for (int i = net->depth - 1; i >= 0; i--) {
        const Layer *layer = &net->hidden[i];
        if (i > 0)
            pass_back(net, layer, rows);
        accumulate(layer,
                   (Product){.rows = (size_t)layer->inputs + 1,
                             .depth = rows,
                             .a = layer->in.values - 1,
                             .a_row = 1,
                             .a_depth = layer->in.stride,
                             .b = layer->delta},
                   sum + layer->offset);
    }
}

static TARGET void forward(const Layers *net, int rows)
{
    if (rows == 1)
        single_forward(net);
    else if (is_shallow(net))
        shallow_forward(net, (size_t)rows);
    else
        general_forward(net, (size_t)rows);
}

static TARGET void backward(const Layers *net, int rows, float *sum)
{
    if (rows == 1) {
        single_backward(net, sum);
        return;
    }
    (is_shallow(net) ? shallow_backward : general_backward)(net, (size_t)rows, sum);
    for (size_t output = 0; output < (size_t)net->outputs; output++)
        sum[net->head_bias + output] += add_up(net->slope + output * LAYERS_ROWS, (size_t)rows);
}

static TARGET void descend(const Layers *net, const Moments *moments, float rate)
{
    float *weights = net->weights, *change = moments->change;
    for (size_t i = 0, size = net->size; i < size; i += LANES) {
        store(weights + i, multiply_add(splat(rate), load(change + i), load(weights + i)));
        store(change + i, splat(0));
    }
}

static TARGET void adam(const Layers *net, const Moments *moments, float rate)
{
    float *weights = net->weights;
    Moments m = *moments;
    for (size_t i = 0, size = net->size; i < size; i += LANES) {
        Vector change = load(m.change + i), mean = load(m.mean + i), square = load(m.square + i);
        mean = multiply_add(change - mean, splat((float)(1 - ADAM_DECAY)), mean);
        square = multiply_add(multiply_add(change, change, -square),
                              splat((float)(1 - ADAM_SQUARE_DECAY)), square);
        Vector step = mean / (root(square) + splat((float)ADAM_EPSILON));
        store(weights + i, multiply_add(splat(rate), step, load(weights + i)));
        store(m.mean + i, mean);
        store(m.square + i, square);
        store(m.change + i, splat(0));
    }
}

#endif
