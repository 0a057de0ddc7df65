/* How an expression depends on its variables, and replacing them. */
#include "expr/node.h"

#include <math.h>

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

bool expr_is_rough(Graph *graph, const Expr *exprs, int count, int variable)
{
    for (int i = 0, length = graph_walk(graph, exprs, count); i < length; i++) {
        const Node *node = &graph->nodes[graph->order[i]];
        bool depends = operations[node->op].operands == 0
                           ? node->op == OP_VARIABLE && node->a == variable
                           : graph->marks[node->a].result || graph->marks[node->b].result;
        graph->marks[graph->order[i]].result = depends;
        if (depends && (node->op == OP_TANH || is_lookup(node->op) ||
                        (node->op >= OP_MIN && node->op <= OP_ROUND)))
            return true;
    }
    return false;
}

double expr_frequency(Graph *graph, const Expr *exprs, int count, int variable)
{
    enum { MOST_ANGLES = 256 };
    Expr angles[MOST_ANGLES], slopes[MOST_ANGLES];
    int length = graph_walk(graph, exprs, count), found = 0;
    for (int i = 0; i < length && found < MOST_ANGLES; i++) {
        const Node *node = &graph->nodes[graph->order[i]];
        if (node->op == OP_SIN || node->op == OP_COS)
            angles[found++] = node->a;
    }
    double least = 0, slope;
    expr_derive_all(graph, angles, found, variable, slopes);
    for (int k = 0; k < found; k++)
        if (expr_is_constant(graph, slopes[k], &slope) && slope != 0)
            least = least > 0 ? fmin(least, fabs(slope)) : fabs(slope);
    return least;
}

void expr_mark_variables(Graph *graph, const Expr *exprs, int count, int variables, bool *used)
{
    int length = graph_walk(graph, exprs, count);
    for (int i = 0; i < length; i++) {
        const Node *node = &graph->nodes[graph->order[i]];
        if (node->op == OP_VARIABLE && node->a < variables)
            used[node->a] = true;
    }
}

void expr_replace(Graph *graph, Expr *exprs, int count, int first, const Expr *replacements,
                  int variables)
{
    int length = graph_walk(graph, exprs, count);
    for (int i = 0; i < length; i++) {
        Expr at = graph->order[i], result = at;
        Node node = graph->nodes[at];
        if (node.op == OP_VARIABLE && node.a >= first && node.a - first < variables)
            result = replacements[node.a - first];
        else if (operations[node.op].operands > 0)
            result = expr_apply(graph, node.op, graph->marks[node.a].result,
                                graph->marks[node.b].result);
        graph->marks[at].result = result;
    }
    for (int k = 0; k < count; k++)
        exprs[k] = graph->marks[exprs[k]].result;
}

Expr expr_substitute(Graph *graph, Expr expr, const Expr *replacements, int count)
{
    expr_replace(graph, &expr, 1, 0, replacements, count);
    return expr;
}

int expr_size(Graph *graph, const Expr *exprs, int count)
{
    return graph_walk(graph, exprs, count);
}

static bool is_length(Op op)
{
    return op == OP_ABS || op == OP_HYPOT || op == OP_SQRT;
}

/* The flat function whose steps are the jumps of this node, or zero. */
static Expr node_branch(Graph *graph, Expr expr)
{
    Node node = graph->nodes[expr];
    switch (node.op) {
    case OP_STEP:
    case OP_SIGN:
    case OP_FLOOR:
    case OP_CEIL:
    case OP_ROUND:
        return expr;
    case OP_DIVIDE: /* v/abs(v) and v/hypot(v, w) are other ways to write a sign */
        return is_length(graph->nodes[node.b].op) ? expr_call(graph, OP_SIGN, node.a)
                                                  : expr_constant(graph, 0);
    default:
        return expr_constant(graph, 0);
    }
}

Expr expr_branch(Graph *graph, const Expr *exprs, int count)
{
    Expr sum = expr_constant(graph, 0);
    int length = graph_walk(graph, exprs, count);
    for (int i = 0; i < length; i++) {
        Expr branch = node_branch(graph, graph->order[i]);
        if (expr_is_zero(graph, branch))
            continue;
        /* Unequal weights, so that two jumps at one place do not cancel. */
        Expr weight = expr_constant(graph, sqrt(i + M_PI));
        sum = expr_add(graph, sum, expr_multiply(graph, weight, branch));
    }
    return sum;
}
