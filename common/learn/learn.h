/* What every learner is given. */
#ifndef LEARN_LEARN_H
#define LEARN_LEARN_H

#include "learn/dataset.h"
#include "model/model.h"
#include "train/train.h"

typedef struct {
    const System *system;
    const Dataset *data;
    TrainOptions train;                            /* its `context` is also given to `warn` */
    void (*warn)(void *context, const char *text); /* optional: a doubt about the data */
} Lesson;

/* By row and barrier: the measured dh/dt less the nominal one, and less the learned one. */
typedef struct {
    double *nominal, *learned;
} Errors;

#endif
