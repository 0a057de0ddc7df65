/* The guarded learner: the error in each state's rate, the delay, a dead band, and how far the
 * result can be trusted. See dacbarf-method(7). */
#ifndef LEARN_GUARDED_H
#define LEARN_GUARDED_H

#include "learn/dataset.h"
#include "model/model.h"
#include "train/train.h"

typedef void LearnWarning(void *context, const char *text);

/* How the network is trained unless the user says otherwise. */
TrainOptions guarded_defaults(void);

/* Fills model->guarded. Doubts about the data go to `warn`, a sentence each. */
bool guarded_fit(Model *model, const System *system, const Dataset *data,
                 const TrainOptions *options, LearnWarning *warn, void *context, Error *error);

/* The model's estimate of the dataset's hdot, rows x barriers. */
bool guarded_hdot(const Model *model, const System *system, const Dataset *data, double *hdot,
                  Error *error);

#endif
