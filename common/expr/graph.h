/* Expressions as a graph in which equal subexpressions are one node and constants are folded. */
#ifndef EXPR_GRAPH_H
#define EXPR_GRAPH_H

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

typedef struct Graph Graph;
typedef int32_t Expr;

enum { GRAPH_MAX_NODES = 1 << 21, EXPR_MOST_PIECES = 32, EXPR_MOST_CHOICES = 1024 };
/* Variables from this one on are *given*: they come from an array of their own, which changes less
 * often. See program_give. */
enum { EXPR_GIVEN = 1 << 20 };

Graph *graph_new(Error *error);
void graph_free(Graph *graph);

/* Fails if the graph has run out of room, after which every new node is NaN. */
bool graph_check(const Graph *graph, Error *error);

/* Building a node cannot fail: a graph that runs out of room says so when it is compiled. */
Expr expr_constant(Graph *graph, double value);
Expr expr_variable(Graph *graph, int index);
Expr expr_add(Graph *graph, Expr a, Expr b);
Expr expr_subtract(Graph *graph, Expr a, Expr b);
Expr expr_multiply(Graph *graph, Expr a, Expr b);
Expr expr_divide(Graph *graph, Expr a, Expr b);
Expr expr_negate(Graph *graph, Expr a);
Expr expr_power(Graph *graph, Expr a, Expr b);
Expr expr_min(Graph *graph, Expr a, Expr b);
Expr expr_max(Graph *graph, Expr a, Expr b);
/* Infinite where `far` is above zero. In a min, that spares the work of what cannot be the least.
 */
Expr expr_unless(Graph *graph, Expr far, Expr value);
Expr expr_abs(Graph *graph, Expr a);
Expr expr_sqrt(Graph *graph, Expr a);
Expr expr_exp(Graph *graph, Expr a);
Expr expr_floor(Graph *graph, Expr a);
Expr expr_sin(Graph *graph, Expr a);
Expr expr_tanh(Graph *graph, Expr a);
Expr expr_cos(Graph *graph, Expr a);

/* Of a field, which outlives every program that reads it: the number at a place; where the point is
 * that is nearest to x, y and z at a time; and a number in its head, which is read as often as
 * `found` is worked out. */
Expr expr_read(Graph *graph, const double *field, Expr place);
Expr expr_find(Graph *graph, const double *field, const Expr query[4]);
Expr expr_read_head(Graph *graph, const double *field, int place, Expr found);
/* Whether one of them searches that cloud, or any if it is NULL. */
bool expr_searches(Graph *graph, const Expr *exprs, int count, const double *field);

/* `value` may be NULL. */
bool expr_is_constant(const Graph *graph, Expr expr, double *value);
bool expr_is_zero(const Graph *graph, Expr expr);
/* `index` may be NULL. */
bool expr_is_variable(const Graph *graph, Expr expr, int *index);
bool expr_depends(Graph *graph, Expr expr, int variable);
/* Sets used[i] for each variable i below `variables` that one of them depends on. */
void expr_mark_variables(Graph *graph, const Expr *exprs, int count, int variables, bool *used);
/* The distinct terms in them all. */
int expr_size(Graph *graph, const Expr *exprs, int count);
/* Whether it has the form a + b * v in the `count` variables v from `first` on. */
bool expr_is_affine(Graph *graph, Expr expr, int first, int count);

/* Whether one of them has a jump or a kink in a variable, or a tanh, which may be as sharp. */
bool expr_is_rough(Graph *graph, const Expr *exprs, int count, int variable);
/* The least size of the slope in a variable of what they take a sine or a cosine of, where that is
 * constant; or 0. */
double expr_frequency(Graph *graph, const Expr *exprs, int count, int variable);

/* At a kink the derivative is that of one side, or zero for abs; a jump has none. */
Expr expr_derive(Graph *graph, Expr expr, int variable);
/* The same for several expressions, at the cost of one walk over what they share. */
void expr_derive_all(Graph *graph, const Expr *exprs, int count, int variable, Expr *derivatives);

/* Their rates while the first variables change at `rates`. That is one walk, where a gradient takes
 * one for each variable. */
void expr_derive_along(Graph *graph, const Expr *exprs, int count, const Expr *rates, int variables,
                       Expr *derivatives);

/* A piecewise constant expression whose value changes where one of `exprs` jumps. */
Expr expr_branch(Graph *graph, const Expr *exprs, int count);

/* Expressions of which this one is the least, as 1 - x and 1 + x are for 1 - abs(x); or else itself
 * alone. Gives their count. */
int expr_pieces(Graph *graph, Expr expr, Expr pieces[EXPR_MOST_PIECES]);

/* The least of what `change` makes of those pieces, in place. A min with an
 * `unless` may have EXPR_MOST_CHOICES of them, and keeps its form. */
typedef void ExprChange(const void *context, Expr *pieces, int count);
Expr expr_change_pieces(Graph *graph, Expr expr, ExprChange *change, const void *context);

/* Replaces each variable i below `count` by replacements[i], all at once. */
Expr expr_substitute(Graph *graph, Expr expr, const Expr *replacements, int count);

/* The same in several expressions, in place, for so many variables from `first` on. */
void expr_replace(Graph *graph, Expr *exprs, int count, int first, const Expr *replacements,
                  int variables);

/* Given variable k stands for expr[k]. The first are the given variables themselves. */
typedef struct {
    int count, most;
    Expr *expr;
} Hoisted;

/* Replaces each part that depends only on given variables by a further one, while there is room. */
void expr_hoist(Graph *graph, Expr *exprs, int count, Hoisted *hoisted);

#endif
