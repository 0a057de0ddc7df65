/* A network as training holds it: floats, in rows padded to whole vectors. Padding is zero, and
 * stays so because its gradient is. */
#ifndef TRAIN_LAYERS_H
#define TRAIN_LAYERS_H

#include "base/pool.h"
#include "base/rng.h"
#include "core/net.h"

enum {
    LAYERS_ALIGN = 16, /* floats in the widest vector */
    LAYERS_ROWS = 64   /* samples in one pass; a larger batch takes several */
};

/* A row for each sample of a pass. Before each row stands a 1, which makes a bias just another
 * weight. */
typedef struct {
    float *values;
    size_t stride;
} Rows;

typedef struct {
    int inputs, units;
    size_t padded; /* the units, in whole vectors */
    size_t offset; /* among the weights: the biases, then a row for each input */
    Rows in, out;
    float *delta; /* the slope of the loss before the ReLU, laid out as `out` */
} Layer;

/* The output layer is narrow, so it is stored the other way round: a row for each output. */
typedef struct {
    int depth, outputs;
    Layer hidden[CBF_MAX_LAYERS];
    size_t head, head_bias; /* offsets among the weights */
    size_t size;            /* of the weights */
    float *weights;
    float *estimate, *slope; /* a row of LAYERS_ROWS for each output; the slope is the loss's */
    float *scratch;          /* room for a layer's weights, or a vector for each sample */
} Layers;

static inline size_t layers_pad(size_t count)
{
    return (count + LAYERS_ALIGN - 1) / LAYERS_ALIGN * LAYERS_ALIGN;
}

/* Zeroed and aligned for any vector. */
float *layers_floats(Pool *pool, size_t count);

/* `width` holds the features, `depth` hidden layers and the outputs. The first layer reads `in`,
 * and up to a vector past its end. Returns false without memory. */
bool layers_init(Layers *net, const int *width, int depth, Rows in, Pool *pool);

/* Glorot's uniform weights and zero biases. */
void layers_draw(Layers *net, Rng *rng, bool zero_output);

/* Sets the widths and weights of `result`, with each output multiplied by its `gain`. */
bool layers_export(const Layers *net, const double *gain, Pool *pool, CbfNet *result);

#endif
