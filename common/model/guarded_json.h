/* The part of a model file that holds the guarded method's residual. */
#ifndef MODEL_GUARDED_JSON_H
#define MODEL_GUARDED_JSON_H

#include "model/model.h"

/* The caller owns the result; NULL when there is no memory. */
json_t *guarded_to_json(const CbfResidual *residual, const System *system);
bool guarded_from_json(const json_t *json, const System *system, Pool *pool, CbfResidual *residual,
                       Error *error);

#endif
