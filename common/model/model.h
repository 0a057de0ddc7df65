/* What has been learned about a system. See dacbarf-model(5). */
#ifndef MODEL_MODEL_H
#define MODEL_MODEL_H

#include "filter/filter.h"
#include "system/system.h"

typedef struct {
    Pool pool;
    CbfMethod method;
    /* Paper: a pair by barrier, on the state and then the gradient of h, for the error in dh/dt.
     * For a barrier of degree two, psi (see Barrier) stands in for h. */
    CbfNetPair *paper;
    CbfResidual guarded;
    double *margin;   /* by barrier, as the user set it; NAN, or NULL for all, where not */
    json_t *training; /* version, options, seed and digest of the data */
} Model;

Model *model_new(CbfMethod method, Error *error);
void model_free(Model *model);

/* Each method's part of a model file. The caller owns the JSON, which is NULL without memory. */
json_t *paper_to_json(const Model *model, const System *system);
json_t *guarded_to_json(const Model *model, const System *system);
bool paper_from_json(const json_t *json, const System *system, Model *model, Error *error);
bool guarded_from_json(const json_t *json, const System *system, Model *model, Error *error);

#endif
