#ifndef CBFFIT_SCORE_H
#define CBFFIT_SCORE_H

#include "learn/dataset.h"
#include "model/model.h"

/* Writes mean absolute errors, nominal and learned, to standard output: of each barrier's dh/dt or,
 * with a `horizon` above zero, of each state after that many seconds. */
bool score_print(const Model *model, const System *system, const Dataset *data, double horizon,
                 Error *error);

#endif
