/* Expressions as a graph in which equal subexpressions are one node and constants are folded. */
#ifndef EXPR_GRAPH_H
#define EXPR_GRAPH_H

#include "base/error.h"

#include <stdint.h>

typedef struct Graph Graph;
typedef int32_t Expr;

Graph *graph_new(Error *error);
void graph_free(Graph *graph);

/* Building a node cannot fail: a graph that runs out of room says so when it is compiled. */
Expr expr_constant(Graph *graph, double value);
Expr expr_variable(Graph *graph, int index);
Expr expr_add(Graph *graph, Expr a, Expr b);
Expr expr_subtract(Graph *graph, Expr a, Expr b);
Expr expr_multiply(Graph *graph, Expr a, Expr b);
Expr expr_divide(Graph *graph, Expr a, Expr b);

/* `value` may be NULL. */
bool expr_is_constant(const Graph *graph, Expr expr, double *value);
bool expr_is_zero(const Graph *graph, Expr expr);
bool expr_depends(Graph *graph, Expr expr, int variable);

Expr expr_derive(Graph *graph, Expr expr, int variable);

/* Replaces each variable i below `count` by replacements[i], all at once. */
Expr expr_substitute(Graph *graph, Expr expr, const Expr *replacements, int count);

#endif
