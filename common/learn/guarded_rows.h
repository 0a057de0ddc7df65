/* A dataset as the guarded learner sees it: steps from one sample to the next. */
#ifndef LEARN_GUARDED_ROWS_H
#define LEARN_GUARDED_ROWS_H

#include "filter/predict.h"
#include "learn/dataset.h"

enum { FOLDS = 4 };

typedef struct {
    Pool pool;
    const System *system;
    const Dataset *data;
    size_t count;
    int states, inputs;
    double dt;    /* the median step */
    bool forward; /* whether the dataset's rates are forward differences */

    size_t *first;       /* by row: where its unbroken stretch of rows begins */
    unsigned char *fold; /* by row: the blocks of a fold are held out together */
    double *weight;  /* by row: less far outside the safe set, and 0 where the step is unknown */
    double *nominal; /* by row: f, then g */
    double *label;   /* by row and state: the step's rate, less the nominal drift */
} Rows;

bool rows_prepare(Rows *rows, const System *system, const Dataset *data, Error *error);
void rows_free(Rows *rows);

static inline const double *rows_state(const Rows *rows, size_t row)
{
    return rows->data->x + row * (size_t)rows->states;
}

static inline const double *rows_nominal(const Rows *rows, size_t row)
{
    return rows->nominal + row * (size_t)(rows->states * (1 + rows->inputs));
}

/* What lies between the input that was logged and the effort that acted. */
typedef struct {
    double delay; /* seconds */
    double band[CBF_BAND * CBF_MAX_INPUTS];
} Actuator;

/* The mean effort during a row's step. Returns false if part of it was sent before the row's
 * stretch began; the fallback input then stands in for that part. */
bool rows_effort(const Rows *rows, size_t row, const Actuator *actuator, double *effort);

#endif
