/* From text to an expression. */
#ifndef EXPR_PARSE_H
#define EXPR_PARSE_H

#include "expr/graph.h"

#include <stddef.h>

/* How deep parentheses, calls, signs and powers may nest. Sums and products may be any length. */
enum { EXPR_MAX_DEPTH = 1000, EXPR_MAX_NAME = 1024, EXPR_MOST_ARGUMENTS = 3 };

/* Gives the meaning of a name, or fails with a message such as "unknown name 'x'". Besides plain
 * names it is asked about column references, as written: $4 and ${any text}. */
typedef bool ExprLookup(void *context, const char *name, Expr *expr, Error *error);

/* Functions beyond those that are built in. */
typedef struct {
    int count;
    const char *const *names;
    const int *arguments; /* up to EXPR_MOST_ARGUMENTS */
    Expr (*call)(void *context, int function, const Expr *arguments);
} ExprFunctions;

bool expr_is_function(const char *name);

bool expr_parse_with(Graph *graph, const char *text, ExprLookup *lookup,
                     const ExprFunctions *functions, void *context, Expr *expr, Error *error);

/* A message gives the place in `text`. */
bool expr_parse(Graph *graph, const char *text, ExprLookup *lookup, void *context, Expr *expr,
                Error *error);

#endif
