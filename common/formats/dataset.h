/* Datasets as CSV, read into memory. */
#ifndef FORMATS_DATASET_H
#define FORMATS_DATASET_H

#include "learn/dataset.h"
#include "table/options.h"

/* Where a dataset comes from. All zero is standard input, in a form that is found out. */
typedef struct {
    const char *const *files;
    int count;
    const TableOptions *options;
    void (*warn)(const char *format, ...) PRINTF_LIKE(1); /* of damaged rows; optional */
} DatasetFiles;

/* Fails without a usable row. On success the caller frees the dataset. */
bool dataset_load(Dataset *dataset, const System *system, DatasetFiles from, Error *error);
void dataset_free(Dataset *dataset);

#endif
