/* What has been learned about a system. See dacbarf-model(5). */
#ifndef MODEL_MODEL_H
#define MODEL_MODEL_H

#include "filter/filter.h"
#include "system/system.h"

/* By CbfMethod; ends with NULL. */
extern const char *const method_names[];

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

/* The caller frees each result. Loading fails for a model of another system. */
Model *model_new(CbfMethod method, Error *error);
Model *model_load(const char *path, const System *system, Error *error);
Model *model_from_json(const json_t *json, const System *system, Error *error);
json_t *model_to_json(const Model *model, const System *system, Error *error);
void model_free(Model *model);

#endif
