/* Empirical risk minimisation for a pair of networks: y = b(z) + a(z) u. */
#ifndef TRAIN_TRAIN_H
#define TRAIN_TRAIN_H

#include "base/error.h"
#include "base/pool.h"
#include "core/net.h"

#include <stdint.h>

typedef enum { LOSS_MAE, LOSS_MSE, LOSS_HUBER } Loss;
typedef enum { OPTIMIZER_SGD, OPTIMIZER_ADAM } Optimizer;

/* By Loss and by Optimizer; each ends with NULL. */
extern const char *const loss_names[], *const optimizer_names[];

enum { TRAIN_MAX_WEIGHTS = 1 << 22 }; /* in one network */

/* In the user's units: training scales them, and the networks that it returns undo that. */
typedef struct {
    size_t rows;
    int features, inputs, outputs; /* with no inputs there is no network a */
    const double *z, *u, *y;       /* a row for each sample */
} TrainSet;

typedef struct {
    int depth, hidden[CBF_MAX_LAYERS];
    Loss loss;
    Optimizer optimizer;
    double rate;
    double decay; /* the share of the rate that is lost, evenly, by the last step */
    int batch;
    int epochs;       /* passes over the shuffled rows */
    long steps;       /* when positive, this many batches instead */
    bool zero_output; /* start from the estimate zero */
    uint64_t seed;
    const struct Kernel *kernel; /* NULL: the fastest that the processor runs */
    void (*progress)(void *context, double done, double loss); /* optional; done is 0 to 1 */
    void *context;
} TrainOptions;

/* The networks live in `pool`. Training that diverges is an error. */
bool train_pair(const TrainSet *set, const TrainOptions *options, Pool *pool, CbfNetPair *pair,
                Error *error);

#endif
