/* A dataset in memory. Every value is finite, and every array has a row for each sample. */
#ifndef LEARN_DATASET_H
#define LEARN_DATASET_H

#include "io/table_options.h"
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

/* Reads the files, or standard input when there are none. Fails without a usable row. */
bool dataset_load(Dataset *dataset, const System *system, const char *const *files, int count,
                  Error *error);
/* The same, with what the user said of the files' form. Damage is reported on standard error. */
bool dataset_load_with(Dataset *dataset, const System *system, const TableOptions *options,
                       const char *const *files, int count, Error *error);
void dataset_free(Dataset *dataset);

#endif
