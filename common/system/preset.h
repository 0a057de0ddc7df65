/* Systems and plants by name: built in, or in a file. */
#ifndef SYSTEM_PRESET_H
#define SYSTEM_PRESET_H

#include "base/error.h"

#include <jansson.h>

typedef enum { DOCUMENT_SYSTEM, DOCUMENT_PLANT } DocumentKind;

/* "system" or "plant", by DocumentKind. */
extern const char *const document_kinds[];

typedef struct {
    char name[64];
    DocumentKind kind;
    const char *text;
} Preset;

/* Fills in each preset in turn, from a cursor that starts at zero. False after the last. */
bool preset_next(int *cursor, Preset *preset);
bool preset_find(const char *name, DocumentKind kind, Preset *preset);

/* The preset of this name, or else the file. The caller owns the result. */
json_t *document_read(const char *name, DocumentKind kind, Error *error);

/* Fails unless the document is an object in a format of this kind that can be read. */
bool document_check_format(const json_t *document, DocumentKind kind, Error *error);

#endif
