/* JSON files, in UTF-8 or UTF-16, with or without a byte-order mark. The caller owns the result.
 * Messages begin with the file's name and line. */
#ifndef TEXT_JSON_H
#define TEXT_JSON_H

#include "base/error.h"

#include <jansson.h>

/* `path` may be a pipe, or "-" for standard input. A file past the limits is refused before it is
 * parsed: the first has room for the weights of a model, and the second for what people write. */
json_t *json_read_file(const char *path, Error *error);
json_t *json_read_small_file(const char *path, Error *error);
json_t *json_read_bytes(const char *name, const char *bytes, size_t size, Error *error);

#endif
