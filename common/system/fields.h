/* Checks on the shape of a JSON document, shared by systems and plants. */
#ifndef SYSTEM_FIELDS_H
#define SYSTEM_FIELDS_H

#include "base/error.h"
#include "base/suggest.h"

#include <jansson.h>

enum { NAME_MAX_LENGTH = 64 };

/* Each message says "unknown <what> 'name'" and offers the nearest. */
int fields_find(const char *const *names, int count, const char *what, const char *name,
                Error *error);
bool fields_check_member(json_t *object, const char *what, const char *name, Error *error);

void fields_offer_keys(Suggestion *near, json_t *object);

/* Fails unless the value is an object whose keys are all among the names. */
bool fields_check_keys(json_t *object, const char *const *names, int count, const char *what,
                       Error *error);

/* Fails unless the document's member is an object or is absent. */
bool fields_check_section(const json_t *document, const char *key, Error *error);

/* Fails unless the text can be a name in an expression, a CSV header and C. */
bool fields_check_name(const char *name, Error *error);

/* A section that gives values by state or by input, such as `limits`. */
typedef struct {
    const char *key;
    const char *what; /* "state" or "input" */
    const char *const *names;
    int count;
} Section;

typedef bool SectionReader(void *context, int index, const json_t *value, Error *error);

/* Calls `read` for each member that is there, and puts its key before any message. */
bool fields_read_section(const json_t *document, Section section, SectionReader *read,
                         void *context, Error *error);

#define COUNT_OF(array) ((int)(sizeof(array) / sizeof *(array)))

#endif
