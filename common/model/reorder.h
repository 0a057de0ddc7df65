/* A model's arrays go by the places of states and inputs, and it is matched to a system by their
 * names. */
#ifndef MODEL_REORDER_H
#define MODEL_REORDER_H

#include "system/system.h"

/* Puts a model's document into the system's order, if it has the same names in another. Whatever is
 * damaged or does not match is left for the reader to find. */
bool model_reorder(json_t *document, const System *system, Error *error);

#endif
