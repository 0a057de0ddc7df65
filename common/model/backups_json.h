/* The backups in a model's JSON. */
#ifndef MODEL_BACKUPS_JSON_H
#define MODEL_BACKUPS_JSON_H

#include "model/model.h"

/* A new value, or NULL without memory. */
json_t *backups_to_json(const Backups *backups, const System *system);

/* `json` may be NULL. Backups that were found for other barriers or limits are passed over. */
bool backups_from_json(const json_t *json, const System *system, Model *model, Error *error);

#endif
