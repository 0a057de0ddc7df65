/* A dataset in memory. Every value is finite, and every array has a row for each sample. */
#ifndef LEARN_DATASET_H
#define LEARN_DATASET_H

#include "system/system.h"

#include <stdint.h>

typedef struct {
    size_t rows;
    uint32_t *run; /* from 0, rising by one at each new run */
    double *t, *dt;
    double *x, *rate;                /* rows x states */
    double *u;                       /* rows x inputs */
    double *h, *hdot, *hdot_nominal; /* rows x barriers */
    uint64_t digest;                 /* of the values, whatever form the files had */
} Dataset;

static inline void dataset_point(const Dataset *data, const System *system, size_t row,
                                 double *point)
{
    system_point(system, point, data->t[row], data->x + row * (size_t)system->states,
                 data->u + row * (size_t)system->inputs);
}

#endif
