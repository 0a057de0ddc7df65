/* A policy taken apart, for writing it out as C. */
#ifndef EXPORT_FIELDS_H
#define EXPORT_FIELDS_H

#include "control/policy.h"

typedef enum {
    FIELD_INT,
    FIELD_COUNT,
    FIELD_REAL,
    FIELD_INT_ARRAY,
    FIELD_REAL_ARRAY,
    FIELD_NETWORKS, /* the pointer to what policy_networks visits */
    FIELD_OPEN,     /* a struct, or an array within one */
    FIELD_CLOSE
} FieldKind;

typedef struct {
    const char *name;
    FieldKind kind;
    const void *values; /* `count` numbers, which may be infinite; an array is a pointer */
    size_t count;       /* 0 for a null pointer */
} Field;

typedef void FieldVisitor(void *context, const Field *field);

/* Both visit every member, in order, since C++11 has no designators. The first is of the filter's
 * `paper`, and the second of the CbfFilter itself. */
void policy_networks(const Policy *policy, FieldVisitor *visit, void *context);
void policy_fields(const Policy *policy, FieldVisitor *visit, void *context);

#endif
