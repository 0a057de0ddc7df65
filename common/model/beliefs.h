/* What the estimator tracks of a system, and where it starts. */
#ifndef MODEL_BELIEFS_H
#define MODEL_BELIEFS_H

#include "model/model.h"
#include "system/scales.h"

/* What it may track in place of a model. The delay is a last parameter that no rate holds. */
typedef struct {
    bool delay, dampings;
} BeliefKinds;

/* Fills the estimator's constants, and gives `believed` rates, f and g in which belief k is the
 * given variable k. `model` is guarded, or NULL. All of it lives in `pool`. */
bool beliefs_open(const System *system, const Model *model, const Scales *scales, BeliefKinds kinds,
                  Pool *pool, System *believed, CbfEstimation *estimation, Error *error);

#endif
