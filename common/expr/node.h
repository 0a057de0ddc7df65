/* The inside of a graph. Private to this folder. */
#ifndef EXPR_NODE_H
#define EXPR_NODE_H

#include "expr/graph.h"
#include "expr/operation.h"

enum { NO_NODE = -1, NO_RESULT = -1 };

/* Operands are older than their node, so the graph has no cycle. */
typedef struct {
    Op op;
    Expr a, b;    /* b equals a in an operation on one operand; a is a variable's index */
    double value; /* of a constant */
} Node;

/* What a walk keeps for each node. `result` is for the walk's caller, and starts as NO_RESULT. */
typedef struct {
    uint32_t visit;
    Expr parent;
    int32_t result;
} Mark;

struct Graph {
    Node *nodes;
    Mark *marks;
    Expr *order;
    Expr *table; /* open addressing, 2 * capacity slots; NO_NODE is empty */
    int count, capacity;
    uint32_t visit;
    enum { GRAPH_SOUND, GRAPH_TOO_LARGE, GRAPH_NO_MEMORY } health;
};

/* Simplifies, folds and shares. Building moves the graph's arrays: hold indices, not pointers. */
Expr expr_apply(Graph *graph, Op op, Expr a, Expr b);

static inline Expr expr_call(Graph *graph, Op op, Expr a)
{
    return expr_apply(graph, op, a, a);
}

/* The node as given, shared with an equal one if there is one. */
Expr graph_intern(Graph *graph, Node node);

/* Lists in graph->order the nodes that the roots need, operands first, and returns how many. It
 * does not recurse, so a chain may be as long as the graph. */
int graph_walk(Graph *graph, const Expr *roots, int count);

/* The node, if the last walk listed it; otherwise NO_NODE. */
Expr graph_find_walked(const Graph *graph, Node node);

#endif
