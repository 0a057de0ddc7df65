/* Finding the delay, the dead band and the noise from the data. */
#ifndef LEARN_GUARDED_ACTUATOR_H
#define LEARN_GUARDED_ACTUATOR_H

#include "learn/guarded_rows.h"

/* `span` becomes the number of samples to smooth over: more for noisier data. */
bool actuator_find(const Rows *rows, Actuator *actuator, double *span, Error *error);

#endif
