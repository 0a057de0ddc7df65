/* How far a guarded model can be trusted: the size of its errors, and where the data lay. */
#ifndef LEARN_GUARDED_MARGIN_H
#define LEARN_GUARDED_MARGIN_H

#include "filter/predict.h"
#include "learn/guarded_rows.h"

/* Sets the residual's `error` from its horizon and delay. `misses` is by row and state: the rate
 * that was measured less that which was predicted without the row's fold; NAN where unknown.
 * `nominal_misses` is the same with no model. */
bool margin_size(const Rows *rows, const double *misses, const double *nominal_misses, Pool *pool,
                 CbfResidual *residual, Error *error);

/* Sets the residual's low, high, center and whiten. Only the states that `matter` count. */
bool margin_locate(const Rows *rows, const bool *matter, Pool *pool, CbfResidual *residual,
                   Error *error);

#endif
