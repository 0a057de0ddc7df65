#ifndef CBFFIT_SCORE_H
#define CBFFIT_SCORE_H

#include "learn/dataset.h"
#include "model/model.h"

/* Writes each barrier's mean absolute error in dh/dt, nominal and learned, to standard output. */
bool score_print(const Model *model, const System *system, const Dataset *data, Error *error);

#endif
