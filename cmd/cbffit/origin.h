#ifndef CBFFIT_ORIGIN_H
#define CBFFIT_ORIGIN_H

#include "learn/dataset.h"

/* Fails if the dataset's h or nominal dh/dt is not this system's. The model would be a correction
 * to one nominal model that bears the name of another. */
bool origin_check(const Dataset *data, const System *system, Error *error);

#endif
