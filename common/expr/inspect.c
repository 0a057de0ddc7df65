/* How an expression depends on its variables, and replacing them. */
#include "expr/node.h"

enum { FREE, AFFINE, NONLINEAR };

static int node_degree(const Graph *graph, const Node *node, int first, int count)
{
    if (operations[node->op].operands == 0)
        return node->op == OP_VARIABLE && node->a >= first && node->a - first < count ? AFFINE
                                                                                      : FREE;
    int a = graph->marks[node->a].result, b = graph->marks[node->b].result;
    int larger = a > b ? a : b;
    switch (node->op) {
    case OP_ADD:
    case OP_SUBTRACT:
    case OP_NEGATE:
        return larger;
    case OP_MULTIPLY:
    case OP_GATE:
        return a == FREE || b == FREE ? larger : NONLINEAR;
    case OP_DIVIDE:
        return b == FREE ? a : NONLINEAR;
    default:
        return larger == FREE ? FREE : NONLINEAR;
    }
}

static int degree(Graph *graph, Expr expr, int first, int count)
{
    int length = graph_walk(graph, &expr, 1);
    for (int i = 0; i < length; i++) {
        Expr at = graph->order[i];
        graph->marks[at].result = node_degree(graph, &graph->nodes[at], first, count);
    }
    return graph->marks[expr].result;
}

bool expr_depends(Graph *graph, Expr expr, int variable)
{
    return degree(graph, expr, variable, 1) != FREE;
}

bool expr_is_affine(Graph *graph, Expr expr, int first, int count)
{
    return degree(graph, expr, first, count) != NONLINEAR;
}

Expr expr_substitute(Graph *graph, Expr expr, const Expr *replacements, int count)
{
    int length = graph_walk(graph, &expr, 1);
    for (int i = 0; i < length; i++) {
        Expr at = graph->order[i], result = at;
        Node node = graph->nodes[at];
        if (node.op == OP_VARIABLE && node.a < count)
            result = replacements[node.a];
        else if (operations[node.op].operands > 0)
            result = expr_apply(graph, node.op, graph->marks[node.a].result,
                                graph->marks[node.b].result);
        graph->marks[at].result = result;
    }
    return graph->marks[expr].result;
}
