/* What the estimator tracks of a system, and where it starts. */
#ifndef MODEL_BELIEFS_H
#define MODEL_BELIEFS_H

#include "model/model.h"

/* Fills the estimator's constants, and gives `believed` rates, f and g in which belief k is the
 * given variable k. `model` is guarded, or NULL. `size` is how far each state usually ranges.
 * `finds_delay` adds a last parameter that no rate holds. All of it lives in `pool`. */
bool beliefs_open(const System *system, const Model *model, const double *size, bool finds_delay,
                  Pool *pool, System *believed, CbfEstimation *estimation, Error *error);

#endif
