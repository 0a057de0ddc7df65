/* Takes what depends only on given variables out of expressions, to be computed once for many runs.
 */
#include "expr/node.h"

/* What a node depends on, in its mark, until the mark takes its replacement. */
enum { ON_NOTHING = -2, ON_GIVEN = -3 };

/* The expression that stands for an operand. */
static Expr stand_in(Graph *graph, Expr operand, Hoisted *hoisted)
{
    Expr mark = graph->marks[operand].result;
    if (mark >= 0)
        return mark;
    if (mark == ON_NOTHING || graph->nodes[operand].op == OP_VARIABLE)
        return operand;
    int place = 0;
    while (place < hoisted->count && hoisted->expr[place] != operand)
        place++;
    if (place == hoisted->most)
        return operand;
    hoisted->expr[place] = operand;
    hoisted->count += place == hoisted->count;
    return expr_variable(graph, EXPR_GIVEN + place);
}

void expr_hoist(Graph *graph, Expr *exprs, int count, Hoisted *hoisted)
{
    int length = graph_walk(graph, exprs, count);
    for (int i = 0; i < length; i++) {
        Expr at = graph->order[i], result;
        Node node = graph->nodes[at];
        if (operations[node.op].operands == 0) {
            result = node.op == OP_CONSTANT ? ON_NOTHING : node.a >= EXPR_GIVEN ? ON_GIVEN : at;
        } else if (node.op < OP_BESIDE && graph->marks[node.a].result < 0 &&
                   graph->marks[node.b].result < 0) {
            result = ON_GIVEN;
        } else {
            node.a = stand_in(graph, node.a, hoisted);
            node.b = stand_in(graph, node.b, hoisted);
            result = graph_intern(graph, node);
        }
        graph->marks[at].result = result;
    }
    for (int k = 0; k < count; k++)
        exprs[k] = stand_in(graph, exprs[k], hoisted);
}
