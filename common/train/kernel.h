/* The arithmetic of training, built once for each kind of vector unit. */
#ifndef TRAIN_KERNEL_H
#define TRAIN_KERNEL_H

#include "train/layers.h"

#define ADAM_DECAY 0.9
#define ADAM_SQUARE_DECAY 0.999
#define ADAM_EPSILON 1e-7

/* What an optimiser keeps for each weight. */
typedef struct {
    float *change;        /* minus the gradient of the batch so far; a step clears it */
    float *mean, *square; /* Adam's moments */
} Moments;

typedef struct Kernel {
    const char *name;
    /* From the first layer's input to `estimate`, for up to LAYERS_ROWS samples. */
    void (*forward)(const Layers *net, int rows);
    /* Then adds the gradient that `slope` gives to `sum`, which is laid out as the weights and may
     * be the weights themselves. */
    void (*backward)(const Layers *net, int rows, float *sum);
    void (*descend)(const Layers *net, const Moments *moments, float rate);
    void (*adam)(const Layers *net, const Moments *moments, float rate);
} Kernel;

extern const Kernel kernel_plain, kernel_avx2, kernel_avx512;

enum { KERNEL_KINDS = 3 };

/* Lists those that this processor runs, from the plain one to the fastest. Returns how many. */
int kernel_list(const Kernel *kernels[KERNEL_KINDS]);
const Kernel *kernel_fastest(void);

/* Adam's moments decay to subnormal numbers, which some processors take a hundred times longer
 * over. These make the calling thread round them to zero, and undo that. */
unsigned kernel_enter(void);
void kernel_leave(unsigned saved);

#endif
