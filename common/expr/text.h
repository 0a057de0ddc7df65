/* Expressions as text that parses to the same arithmetic. */
#ifndef EXPR_TEXT_H
#define EXPR_TEXT_H

#include "expr/graph.h"

typedef struct {
    Expr expr;
    const char *name; /* by which other texts are to call it, or NULL */
} ExprRoot;

/* Gets the text of something with a `name`, which is a named root or a term that several share; or
 * else that of the root with this index. A name is given before its first use. */
typedef bool ExprDefine(void *context, int root, const char *name, const char *text);

/* A call of a function that only the reader of the text will know. The variable has its name, and
 * stands for its value meanwhile. */
Expr expr_foreign_call(Graph *graph, Expr variable, const Expr arguments[3]);

/* `variables` are their names. Fails if `define` does, or memory runs out. */
bool expr_write(Graph *graph, const ExprRoot *roots, int count, const char *const *variables,
                ExprDefine *define, void *context);

#endif
