/* A policy taken apart, for writing it out as C. */
#ifndef EXPORT_FIELDS_H
#define EXPORT_FIELDS_H

#include "control/policy.h"

typedef enum { FIELD_INT, FIELD_REAL, FIELD_INT_ARRAY, FIELD_REAL_ARRAY } FieldKind;

/* One member of the CbfFilter. Members that are not visited are zero. */
typedef struct {
    const char *designator; /* as in an initialiser: ".paper[0].a.width[1]" */
    FieldKind kind;
    const void *values; /* `count` ints or doubles, which may be infinite; an array is a pointer */
    size_t count;
} Field;

typedef void FieldVisitor(void *context, const Field *field);

void policy_fields(const Policy *policy, FieldVisitor *visit, void *context);

/* The least value that each CBF_MAX_ macro may have for this policy. None is zero. */
typedef struct {
    int states, inputs, barriers, guards, rows, delay, layers, width;
} FilterSizes;

FilterSizes policy_sizes(const Policy *policy);

#endif
