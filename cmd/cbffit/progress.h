/* A line of progress on standard error, when that is a terminal. */
#ifndef CBFFIT_PROGRESS_H
#define CBFFIT_PROGRESS_H

#include "train/train.h"

typedef struct {
    double drawn_at; /* seconds; 0 while the line is clear */
} Progress;

void progress_attach(Progress *progress, TrainOptions *options);
void progress_clear(Progress *progress);

#endif
