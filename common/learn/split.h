/* Parts a dataset into rows to fit and rows to score. Neighbouring rows are nearly equal, so it is
 * never parted row by row. */
#ifndef LEARN_SPLIT_H
#define LEARN_SPLIT_H

#include "learn/dataset.h"

typedef struct {
    Pool pool; /* holds both datasets */
    Dataset fit, held;
} Split;

/* Holds out the last run and every fifth before it. When that is under a twentieth of the rows or
 * over two thirds, as for a single run, it holds out the fifth and the last of ten equal blocks.
 * Each piece becomes a run. Free the pool either way. */
bool split_dataset(const Dataset *data, const System *system, Split *split, Error *error);

#endif
