/* A training set as floats of about unit size, to be drawn in shuffled order. */
#ifndef TRAIN_SAMPLES_H
#define TRAIN_SAMPLES_H

#include "base/rng.h"
#include "train/train.h"

enum { SAMPLES_BLOCK = 4 }; /* a record is whole blocks of floats, which copy quickly */

typedef struct {
    size_t rows, stride;
    float *records; /* each a 1, the features, the inputs and the targets */
    uint32_t *order;
    size_t next; /* in `order` */
    /* What undoes the scaling. A column that tells nothing has a scale, or a size, of zero. */
    double *shift, *scale; /* by feature, as in CbfNet; these two live in the pool `kept` */
    double *input_scale, *target_size;
} Samples;

bool samples_init(Samples *samples, const TrainSet *set, Pool *pool, Pool *kept, Error *error);

/* Starts an epoch. */
void samples_shuffle(Samples *samples, Rng *rng);

/* Copies the epoch's next records, which must not run past its end. */
void samples_take(Samples *samples, size_t count, float *records);

#endif
