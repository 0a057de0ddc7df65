/* The methods. All that the tools do differently for one of them is in its row of this table. */
#ifndef CONTROL_METHOD_H
#define CONTROL_METHOD_H

#include "control/policy.h"
#include "learn/learn.h"

typedef struct {
    const char *name;
    /* It learns dh/dt itself, from central differences of h, so its model serves only the barriers
     * that it was fitted with. Otherwise it learns each state's step to the next sample. */
    bool learns_barriers;

    TrainOptions (*defaults)(void);
    bool (*fit)(Model *model, const Lesson *lesson, Error *error);
    bool (*errors)(const Model *model, const System *system, const Dataset *data, Errors errors,
                   Error *error);
    /* NULL for a method that does not predict the states. */
    bool (*drift)(const Model *model, const System *system, const Dataset *data, double seconds,
                  Drift *drift, Error *error);

    /* Its part of a model file. */
    json_t *(*to_json)(const Model *model, const System *system);
    bool (*from_json)(const json_t *json, const System *system, Model *model, Error *error);

    /* Fills its part of the policy's filter, and the programs that it runs. `model` may be NULL. */
    bool (*compile)(Policy *policy, const Model *model, Error *error);
} Method;

extern const Method methods[CBF_METHODS];
#define DEFAULT_METHOD CBF_GUARDED

/* By CbfMethod, then NULL. Not for use in threads. */
const char *const *method_names(void);

#endif
