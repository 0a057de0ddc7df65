/* The names that the expressions of a document may use: states, t, inputs, `parameters`, `let`. */
#ifndef SYSTEM_SCOPE_H
#define SYSTEM_SCOPE_H

#include "system/system.h"

typedef struct {
    Graph *graph;
    const Surroundings *around;
    Expr time;
    json_t *parameters, *lets; /* the document's; either may be NULL */
    json_t *known;  /* name -> Expr; a parameter or a `let` enters when it is first needed */
    json_t *used;   /* the set of names that an expression has mentioned */
    json_t *wanted; /* a stack of the `let` names that are needed and not yet known */
} Scope;

/* The variables are numbered as the system's. Close the scope even after a failure. */
bool scope_open(Scope *scope, Graph *graph, const System *system, const json_t *document,
                Error *error);
void scope_close(Scope *scope);

/* Gives a name a meaning, in place of any that it had. */
bool scope_bind(Scope *scope, const char *name, Expr expr, Error *error);
/* Fails unless it can be a name, and has no meaning yet. */
bool scope_check_free(const Scope *scope, const char *name, Error *error);
/* A disturbance that the document does not define is at its middle. This makes number k the
 * variable EXPR_GIVEN + k instead. */
bool scope_free_disturbances(Scope *scope, const System *system, Error *error);
/* Whether an expression read so far mentions the name. */
bool scope_used(const Scope *scope, const char *name);

/* Reads every `let`, needed or not. */
bool scope_read_lets(Scope *scope, Error *error);

/* Both take a JSON number or the text of an expression. A number must be constant and finite. */
bool scope_read(Scope *scope, const json_t *value, Expr *expr, Error *error);
bool scope_read_number(Scope *scope, const json_t *value, double *number, Error *error);

/* [low, high]. With `open`, an end that is null keeps the value it has. */
bool scope_read_range(Scope *scope, const json_t *range, bool open, double *low, double *high,
                      Error *error);

/* Reads the document's `dynamics`, which must give the rate of every state but a signal. */
bool scope_read_rates(Scope *scope, const System *system, const json_t *document, Expr *rates,
                      Error *error);

/* The value of a parameter: a number, or an expression with no name but pi. */
bool parameter_value(Graph *graph, const json_t *value, double *number, Error *error);

#endif
