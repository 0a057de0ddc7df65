/* A policy as one self-contained C99 header. See dacbarf-firmware(7). */
#ifndef EXPORT_EXPORT_H
#define EXPORT_EXPORT_H

#include "control/policy.h"

typedef struct {
    const char *prefix;         /* of every name in the header */
    bool single;                /* float instead of double */
    const char *const *command; /* the words that asked for it, to record; ends with NULL */
} ExportSettings;

bool export_prefix_is_valid(const char *prefix);

/* The caller frees the text. */
char *export_header(const Policy *policy, const ExportSettings *settings, Error *error);

#endif
