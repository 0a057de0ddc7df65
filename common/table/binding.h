/* How each signal comes from the columns of one header. */
#ifndef TABLE_BINDING_H
#define TABLE_BINDING_H

#include "expr/program.h"
#include "table/header.h"
#include "table/wanted.h"

/* A column that is read. Its place in the list is its variable in the program. */
typedef struct {
    int column;
    double time_slope; /* what one unit of it adds to t, when t is affine in its columns */
    bool in_time;
    bool scale_in_doubt; /* its unit needs converting, and a map uses it without doing so */
} Field;

typedef struct {
    bool present;
    bool is_default;          /* it is present only as its column's `absent` value */
    int *fields, field_count; /* those that it depends on */
    int column;               /* the one that it is a copy of, or -1 */
    Unit unit;                /* which that column is converted from */
    Derivation derivation;
} Signal;

/* Start from zero. */
typedef struct {
    Pool pool;
    int sought, found; /* names that the header must have, and how many of them it has */
    Field *field;
    int fields, last_column;
    Signal *signal;
    uint64_t lacks; /* the optional columns that are not present; see Wanted.bit */
    int *source; /* by signal, when each is just a field or absent: that field, or -1; else NULL */
    bool time_is_affine;
    double time_offset;
    const Program *program; /* fields -> signals */
    double *registers, *inputs, *outputs;
} Binding;

/* Replaces what the binding held. After a failure, `sought` and `found` still hold. */
bool binding_make(Binding *binding, const Wanted *wanted, const Header *header, Error *error);
void binding_free(Binding *binding);

/* The field of a column, which is added if no signal reads it. */
int binding_use(Binding *binding, int column);

/* From `inputs` to `outputs`, which are then finite or NaN. `all_read` says that no input is
 * NaN. */
void binding_run(const Binding *binding, int signals, bool all_read);

/* A field of the signal that holds no number, or -1. A function such as max would hide its NaN. */
int binding_unread_field(const Binding *binding, int signal);

/* Warns of each unit that is converted, or that perhaps should be. */
void binding_explain(const Binding *binding, Wanted *wanted, const Header *header,
                     const char *file);

#endif
