/* JSON text for a model: indented, but with each array of plain values on one line. */
#ifndef MODEL_PRINT_H
#define MODEL_PRINT_H

#include <jansson.h>
#include <stdio.h>

/* Numbers read back exactly. The caller checks the stream for errors. */
void model_print(json_t *json, FILE *stream);

#endif
