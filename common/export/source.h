/* Writes C source in which every name has the user's prefix, so that several filters can share a
 * program. Names that begin with public_ are the header's interface, and become <prefix>_...;
 * those of the filter, which begin with cbf_, become <prefix>_private_.... So too in capitals.
 */
#ifndef EXPORT_SOURCE_H
#define EXPORT_SOURCE_H

#include "base/error.h"

#include <stdio.h>
#include <string.h>

enum { SOURCE_PREFIX_SIZE = 32, MOST_FILES = 256 };

static inline bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

typedef struct {
    FILE *stream;
    char prefix[SOURCE_PREFIX_SIZE], capitals[SOURCE_PREFIX_SIZE];
    bool single;
} Source;

Source source_new(FILE *stream, const char *prefix, bool single);

/* Renames what it writes, so it is not for users' text. */
void source_write(const Source *source, const char *text, size_t size);
void source_print(const Source *source, const char *format, ...) PRINTF_LIKE(2);
/* Users' text, made harmless within a comment. */
void source_comment_text(const Source *source, const char *text);

/* A constant of the source's type, as exact as that allows. False if it overflows the type. */
bool source_real(const Source *source, double value);

/* The place of an embedded file, or -1. The path ends at a quote or a NUL. */
int source_index(const char *path);
/* The embedded file at `path`, or NULL. */
const char *source_find(const char *path);
const char *source_next_line(const char *line);

#endif
