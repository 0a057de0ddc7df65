/* Model files. See dacbarf-model(5). */
#ifndef FORMATS_MODEL_FILE_H
#define FORMATS_MODEL_FILE_H

#include "model/model.h"

/* The caller frees each result. Loading fails for a model of another system. */
Model *model_load(const char *path, const System *system, Error *error);
Model *model_from_json(const json_t *json, const System *system, Error *error);
json_t *model_to_json(const Model *model, const System *system, Error *error);

#endif
