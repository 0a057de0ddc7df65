/* Part of kernel_body.h: products of matrices, a tile of registers at a time. */
#ifndef TRAIN_KERNEL_PRODUCT_H
#define TRAIN_KERNEL_PRODUCT_H

INLINE Vector load(const float *from)
{
    return *(const Vector *)from;
}

INLINE Vector load_unaligned(const float *from)
{
    Vector value;
    __builtin_memcpy(&value, from, sizeof value);
    return value;
}

INLINE void store(float *to, Vector value)
{
    *(Vector *)to = value;
}

INLINE void add_product(float *to, Vector a, Vector b)
{
    store(to, multiply_add(a, b, load(to)));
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
    UNROLL
    for (size_t r = 0; r < rows; r++) {
        UNROLL
        for (size_t v = 0; v < vectors; v++)
            sum[r][v] = tile_start(p, finish, row + r, column + v * LANES);
    }
    const float *a = p->a + row * p->a_row, *b = p->b + column;
    for (size_t k = 0; k < p->depth; k++, a += p->a_depth, b += p->b_stride) {
        UNROLL
        for (size_t r = 0; r < rows; r++) {
            UNROLL
            for (size_t v = 0; v < vectors; v++)
                sum[r][v] = multiply_add(splat(a[r * p->a_row]), load(b + v * LANES), sum[r][v]);
        }
    }
    UNROLL
    for (size_t r = 0; r < rows; r++) {
        UNROLL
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

INLINE float add_up(const float *values, size_t count)
{
    Vector lanes = splat(0);
    size_t i = 0;
    for (; i + LANES <= count; i += LANES)
        lanes += load(values + i);
    float sum = total(lanes);
    for (; i < count; i++)
        sum += values[i];
    return sum;
}

/* The output layer, for one sample. */
INLINE void head_forward(const Layers *net, size_t row)
{
    const Layer *last = &net->hidden[net->depth - 1];
    const float *values = last->out.values + row * last->out.stride;
    for (size_t output = 0; output < (size_t)net->outputs; output++)
        net->estimate[output * LAYERS_ROWS + row] =
            net->weights[net->head_bias + output] +
            dot(values, net->weights + net->head + output * last->padded, (size_t)last->units);
}

#endif
