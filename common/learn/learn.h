/* What every learner is given. */
#ifndef LEARN_LEARN_H
#define LEARN_LEARN_H

#include "learn/dataset.h"
#include "model/model.h"
#include "train/train.h"

typedef struct {
    const System *system;
    const Dataset *data;
    TrainOptions train; /* its `context` is also given to `tell` */
    /* Optional: takes a sentence on what was found, or a warning. */
    void (*tell)(void *context, bool is_warning, const char *text);
} Lesson;

/* By row and barrier: the measured dh/dt less the nominal one, and less the learned one. */
typedef struct {
    double *nominal, *learned;
} Errors;

/* By state: the mean absolute error at the end of `windows` stretches run open loop. */
typedef struct {
    size_t windows;
    double nominal[CBF_MAX_STATES], learned[CBF_MAX_STATES];
} Drift;

#endif
