/* Part of kernel_body.h: the paper's shape, one hidden layer and one output, fused so that the
 * hidden values never leave the registers. Only the gates, which say whether a unit was on, are
 * kept.
 *
 * With slope s and features z (the leading 1 included), let G[k][n] be the sum of s z[k] over the
 * samples in which unit n is on. The gradient of hidden weight W[k][n] is then head[n] G[k][n], and
 * that of head[n] is the sum over k of W[k][n] G[k][n]. */
#ifndef TRAIN_KERNEL_SHALLOW_H
#define TRAIN_KERNEL_SHALLOW_H

#include "train/kernel_product.h"

/* Without mask registers, a gate is a vector of zeros and ones. */
#ifndef HAS_MASKS
typedef Vector Gate;

INLINE Gate gate_of(Vector value)
{
    return where_positive(value, splat(1));
}

INLINE void store_gate(Gate *to, Gate gate)
{
    *to = gate;
}

INLINE Gate load_gate(const Gate *from)
{
    return *from;
}

INLINE Vector gated_add(Gate gate, Vector value, Vector sum)
{
    return multiply_add(gate, value, sum);
}

INLINE Vector relu_multiply_add(Vector value, Vector factor, Vector sum)
{
    return multiply_add(relu(value), factor, sum);
}
#endif

/* The features are copied to rows of this length: a constant stride frees many registers. */
enum { SHALLOW_INPUTS = LAYERS_ALIGN };

INLINE bool is_shallow(const Layers *net)
{
    return net->depth == 1 && net->outputs == 1 && net->hidden[0].inputs < SHALLOW_INPUTS;
}

typedef struct {
    size_t rows, inputs, padded;
    const float *z, *weights, *head;
    Gate *gates; /* LAYERS_ROWS for each vector of units */
} Shallow;

INLINE Shallow shallow_view(const Layers *net, size_t rows)
{
    const Layer *layer = &net->hidden[0];
    return (Shallow){.rows = rows,
                     .inputs = (size_t)layer->inputs + 1,
                     .padded = layer->padded,
                     .z = net->scratch,
                     .weights = net->weights,
                     .head = net->weights + net->head,
                     .gates = (Gate *)layer->delta};
}

/* Each row times its factor, if there are any. */
INLINE void copy_features(const Layers *net, size_t rows, const float *factors)
{
    Rows in = net->hidden[0].in;
    float *to = net->scratch;
    for (size_t row = 0; row < rows; row++, in.values += in.stride, to += SHALLOW_INPUTS) {
        UNROLL
        for (size_t k = 0; k < SHALLOW_INPUTS; k += LANES) {
            Vector values = load_unaligned(in.values - 1 + k);
            if (factors)
                values *= splat(factors[row]);
            store(to + k, values);
        }
    }
}

INLINE Gate *gate_at(const Shallow *s, size_t row, size_t column)
{
    return s->gates + column / LANES * LAYERS_ROWS + row;
}

INLINE void shallow_tile(const Shallow *s, size_t row, size_t column, size_t rows, size_t vectors,
                         Vector *estimate)
{
    Vector sum[SHALLOW_ROWS][SHALLOW_VECTORS];
    const float *z = s->z + row * SHALLOW_INPUTS, *weights = s->weights + column;
    UNROLL
    for (size_t i = 0; i < rows * vectors; i++)
        sum[i / vectors][i % vectors] = load(weights + i % vectors * LANES);
    size_t k = 1;
    do {
        weights += s->padded;
        UNROLL
        for (size_t i = 0; i < rows * vectors; i++) {
            size_t r = i / vectors, v = i % vectors;
            sum[r][v] = multiply_add(splat(z[r * SHALLOW_INPUTS + k]), load(weights + v * LANES),
                                     sum[r][v]);
        }
    } while (++k < s->inputs);
    Gate *gates = gate_at(s, row, column);
    UNROLL
    for (size_t v = 0; v < vectors; v++) {
        Vector head = load(s->head + column + v * LANES);
        UNROLL
        for (size_t r = 0; r < rows; r++) {
            estimate[r] = relu_multiply_add(sum[r][v], head, estimate[r]);
            store_gate(gates + v * LAYERS_ROWS + r, gate_of(sum[r][v]));
        }
    }
}

INLINE void shallow_rows(const Layers *net, const Shallow *s, size_t row, size_t rows)
{
    Vector estimate[SHALLOW_ROWS];
    UNROLL
    for (size_t r = 0; r < rows; r++)
        estimate[r] = splat(0);
    size_t column = 0, columns = whole_vectors(net->hidden[0].units);
    for (size_t wide = (size_t)SHALLOW_VECTORS * LANES; column + wide <= columns; column += wide)
        shallow_tile(s, row, column, rows, SHALLOW_VECTORS, estimate);
    for (; column < columns; column += LANES)
        shallow_tile(s, row, column, rows, 1, estimate);
    UNROLL
    for (size_t r = 0; r < rows; r++)
        net->estimate[row + r] = net->weights[net->head_bias] + total(estimate[r]);
}

SEPARATE void shallow_forward(const Layers *net, size_t rows)
{
    Shallow s = shallow_view(net, rows);
    copy_features(net, rows, NULL);
    size_t row = 0;
    for (; row + SHALLOW_ROWS <= rows; row += SHALLOW_ROWS)
        shallow_rows(net, &s, row, SHALLOW_ROWS);
    for (; row < rows; row++)
        shallow_rows(net, &s, row, 1);
}

/* Finds G for `inputs` features from `first` on. Here `z` has been multiplied by the slope. */
INLINE void gather_tile(const Shallow *s, size_t first, size_t column, size_t inputs,
                        size_t vectors, float *sum, Vector *head_sum)
{
    Vector g[GATHER_INPUTS][GATHER_VECTORS];
    UNROLL
    for (size_t i = 0; i < inputs * vectors; i++)
        g[i / vectors][i % vectors] = splat(0);
    const Gate *gates = gate_at(s, 0, column), *end = gates + s->rows;
    const float *z = s->z + first;
    do {
        UNROLL
        for (size_t i = 0; i < inputs * vectors; i++) {
            size_t k = i / vectors, v = i % vectors;
            g[k][v] = gated_add(load_gate(gates + v * LAYERS_ROWS), splat(z[k]), g[k][v]);
        }
        z += SHALLOW_INPUTS;
    } while (++gates < end);
    UNROLL
    for (size_t i = 0; i < inputs * vectors; i++) {
        size_t k = i / vectors, v = i % vectors;
        size_t unit = column + v * LANES, at = (first + k) * s->padded + unit;
        head_sum[v] = multiply_add(load(s->weights + at), g[k][v], head_sum[v]);
        add_product(sum + at, load(s->head + unit), g[k][v]);
    }
}

INLINE void gather_panel(const Layers *net, const Shallow *s, size_t column, size_t vectors,
                         float *sum)
{
    Vector head_sum[GATHER_VECTORS];
    float *head = sum + net->head + column;
    UNROLL
    for (size_t v = 0; v < vectors; v++)
        head_sum[v] = load(head + v * LANES);
    size_t k = 0;
    for (; k + GATHER_INPUTS <= s->inputs; k += GATHER_INPUTS)
        gather_tile(s, k, column, GATHER_INPUTS, vectors, sum, head_sum);
    for (; k + 2 <= s->inputs; k += 2)
        gather_tile(s, k, column, 2, vectors, sum, head_sum);
    if (k < s->inputs)
        gather_tile(s, k, column, 1, vectors, sum, head_sum);
    UNROLL
    for (size_t v = 0; v < vectors; v++)
        store(head + v * LANES, head_sum[v]);
}

SEPARATE void shallow_backward(const Layers *net, size_t rows, float *sum)
{
    Shallow s = shallow_view(net, rows);
    copy_features(net, rows, net->slope);
    size_t column = 0, columns = whole_vectors(net->hidden[0].units);
    for (size_t wide = (size_t)GATHER_VECTORS * LANES; column + wide <= columns; column += wide)
        gather_panel(net, &s, column, GATHER_VECTORS, sum);
    for (; column < columns; column += LANES)
        gather_panel(net, &s, column, 1, sum);
}

#endif
