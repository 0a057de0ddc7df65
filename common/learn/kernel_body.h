/* The functions of a Kernel. Each kernel_*.c includes this after it has defined its Vector, the
 * operations on it, and the tile of sums that fits its registers. Sizes that an INLINE function
 * takes as arguments are constants at each call, so its loops unroll and its arrays are registers.
 */
#ifndef LEARN_KERNEL_BODY_H
#define LEARN_KERNEL_BODY_H

/* Below this many samples, transposing a layer's weights costs more than it saves. */
enum { TRANSPOSE_ROWS = 8 };

INLINE Vector load(const float *from)
{
    return *(const Vector *)from;
}

INLINE void store(float *to, Vector value)
{
    *(Vector *)to = value;
}

INLINE size_t whole_vectors(int count)
{
    return ((size_t)count + LANES - 1) / LANES * LANES;
}

typedef enum {
    ACTIVATE,   /* c = relu(extra + a b), where `extra` is one row */
    ACCUMULATE, /* c += a b */
    GATE        /* c = a b where `extra`, laid out as c, is positive; elsewhere 0 */
} Finish;

/* A product of matrices, rows x depth by depth x columns. Either stride of `a` may be 1. */
typedef struct {
    size_t rows, depth, columns;
    const float *a, *b, *extra;
    float *c;
    size_t a_row, a_depth, b_stride, c_stride;
} Product;

INLINE Vector tile_start(const Product *p, Finish finish, size_t row, size_t column)
{
    if (finish == GATE)
        return splat(0);
    return load(finish == ACTIVATE ? p->extra + column : p->c + row * p->c_stride + column);
}

INLINE void tile_finish(const Product *p, Finish finish, size_t at, Vector sum)
{
    if (finish == GATE)
        sum = where_positive(load(p->extra + at), sum);
    store(p->c + at, finish == ACTIVATE ? relu(sum) : sum);
}

INLINE void tile(const Product *p, Finish finish, size_t row, size_t column, size_t rows,
                 size_t vectors)
{
    Vector sum[TILE_ROWS][TILE_VECTORS];
#pragma GCC unroll 16
    for (size_t r = 0; r < rows; r++) {
#pragma GCC unroll 16
        for (size_t v = 0; v < vectors; v++)
            sum[r][v] = tile_start(p, finish, row + r, column + v * LANES);
    }
    const float *a = p->a + row * p->a_row, *b = p->b + column;
    for (size_t k = 0; k < p->depth; k++, a += p->a_depth, b += p->b_stride) {
#pragma GCC unroll 16
        for (size_t r = 0; r < rows; r++) {
#pragma GCC unroll 16
            for (size_t v = 0; v < vectors; v++)
                sum[r][v] = multiply_add(splat(a[r * p->a_row]), load(b + v * LANES), sum[r][v]);
        }
    }
#pragma GCC unroll 16
    for (size_t r = 0; r < rows; r++) {
#pragma GCC unroll 16
        for (size_t v = 0; v < vectors; v++)
            tile_finish(p, finish, (row + r) * p->c_stride + column + v * LANES, sum[r][v]);
    }
}

INLINE void panel(const Product *p, Finish finish, size_t column, size_t vectors)
{
    size_t row = 0;
    for (; row + TILE_ROWS <= p->rows; row += TILE_ROWS)
        tile(p, finish, row, column, TILE_ROWS, vectors);
    for (; row + 2 <= p->rows; row += 2)
        tile(p, finish, row, column, 2, vectors);
    if (row < p->rows)
        tile(p, finish, row, column, 1, vectors);
}

INLINE void multiply(Product p, Finish finish)
{
    size_t column = 0, wide = (size_t)TILE_VECTORS * LANES;
    for (; column + wide <= p.columns; column += wide)
        panel(&p, finish, column, TILE_VECTORS);
    for (; column < p.columns; column += LANES)
        panel(&p, finish, column, 1);
}

INLINE float dot(const float *a, const float *b, size_t count)
{
    Vector even = splat(0), odd = splat(0);
    size_t i = 0;
    for (; i + LANES < count; i += 2 * (size_t)LANES) {
        even = multiply_add(load(a + i), load(b + i), even);
        odd = multiply_add(load(a + i + LANES), load(b + i + LANES), odd);
    }
    if (i < count)
        even = multiply_add(load(a + i), load(b + i), even);
    return total(even + odd);
}

static TARGET void activate_layer(const Layer *layer, const float *weights, size_t rows)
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

static TARGET void forward(const Layers *net, int rows)
{
    for (int i = 0; i < net->depth; i++)
        activate_layer(&net->hidden[i], net->weights + net->hidden[i].offset, (size_t)rows);

    const Layer *last = &net->hidden[net->depth - 1];
    for (size_t output = 0; output < (size_t)net->outputs; output++) {
        const float *weights = net->weights + net->head + output * last->padded;
        float bias = net->weights[net->head_bias + output];
        for (size_t row = 0; row < (size_t)rows; row++)
            net->estimate[output * LAYERS_ROWS + row] =
                bias + dot(last->out.values + row * last->out.stride, weights, (size_t)last->units);
    }
}

/* Sets a layer's delta from the next one's: `product` has its a, b and sizes set. */
static TARGET void gate_layer(const Layer *layer, Product product)
{
    product.columns = whole_vectors(layer->units);
    product.b_stride = layer->padded;
    product.extra = layer->out.values;
    product.c = layer->delta;
    product.c_stride = layer->out.stride;
    multiply(product, GATE);
}

/* Adds to `sum` the product of the transpose of `a` with rows laid out as the layer's outputs. */
static TARGET void accumulate(const Layer *layer, Product product, float *sum)
{
    product.columns = whole_vectors(layer->units);
    product.b_stride = layer->out.stride;
    product.c = sum;
    product.c_stride = layer->padded;
    multiply(product, ACCUMULATE);
}

static TARGET void backward_head(const Layers *net, size_t rows, float *sum)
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
    for (size_t output = 0; output < outputs; output++) {
        float bias = 0;
        for (size_t row = 0; row < rows; row++)
            bias += net->slope[output * LAYERS_ROWS + row];
        sum[net->head_bias + output] += bias;
    }
}

/* `weights` are those of `layer`, past its biases. */
static TARGET void pass_back_rows(const Layer *layer, const Layer *before, const float *weights,
                                  size_t rows)
{
    for (size_t row = 0; row < rows; row++) {
        const float *delta = layer->delta + row * layer->out.stride;
        const float *gate = before->out.values + row * before->out.stride;
        float *result = before->delta + row * before->out.stride;
        for (size_t i = 0; i < (size_t)layer->inputs; i++)
            result[i] = (float)(gate[i] > 0) *
                        dot(delta, weights + i * layer->padded, (size_t)layer->units);
    }
}

static TARGET void pass_back(const Layers *net, const Layer *layer, size_t rows)
{
    const Layer *before = layer - 1;
    const float *weights = net->weights + layer->offset + layer->padded;
    if (rows < TRANSPOSE_ROWS) {
        pass_back_rows(layer, before, weights, rows);
        return;
    }
    for (size_t unit = 0; unit < (size_t)layer->units; unit++)
        for (size_t i = 0; i < (size_t)layer->inputs; i++)
            net->scratch[unit * before->padded + i] = weights[i * layer->padded + unit];
    gate_layer(before, (Product){.rows = rows,
                                 .depth = (size_t)layer->units,
                                 .a = layer->delta,
                                 .a_row = layer->out.stride,
                                 .a_depth = 1,
                                 .b = net->scratch});
}

/* Each layer's weights are read for the last time before their gradient is added. */
static TARGET void backward(const Layers *net, int rows, float *sum)
{
    backward_head(net, (size_t)rows, sum);
    for (int i = net->depth - 1; i >= 0; i--) {
        const Layer *layer = &net->hidden[i];
        if (i > 0)
            pass_back(net, layer, (size_t)rows);
        accumulate(layer,
                   (Product){.rows = (size_t)layer->inputs + 1,
                             .depth = (size_t)rows,
                             .a = layer->in.values - 1,
                             .a_row = 1,
                             .a_depth = layer->in.stride,
                             .b = layer->delta},
                   sum + layer->offset);
    }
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
