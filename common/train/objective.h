/* The estimate b(z) + a(z) u and its loss, on one pass of samples. */
#ifndef TRAIN_OBJECTIVE_H
#define TRAIN_OBJECTIVE_H

#include "train/kernel.h"
#include "train/train.h"

enum { NET_B, NET_A };

typedef struct {
    const Kernel *kernel;
    Loss loss;
    int features, inputs, outputs;
    int nets; /* 1 when there is no input, and so no a */
    Layers net[2];
    size_t stride;
    float *records; /* room for LAYERS_ROWS of them, as in Samples */
} Objective;

/* Takes the sizes from `set`. The weights start at zero. Returns false without memory. */
bool objective_init(Objective *objective, const TrainSet *set, const TrainOptions *options,
                    size_t stride, Pool *pool);

/* The loss, summed over the first `rows` records and the outputs. Leaves each network ready for the
 * kernel's backward pass, which then gives `factor` times the gradient of that sum. */
float objective_loss(const Objective *objective, int rows, float factor);

#endif
