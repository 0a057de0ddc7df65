/* The smooth pieces of an expression that is written with min, max or abs. */
#include "expr/node.h"

enum { DEEPEST = 10 };

typedef struct {
    int count;
    Expr piece[EXPR_MOST_PIECES];
} Pieces;

static bool add_piece(Pieces *pieces, Expr piece)
{
    if (pieces->count == EXPR_MOST_PIECES)
        return false;
    pieces->piece[pieces->count++] = piece;
    return true;
}

/* Pieces of which `expr` is the least, or else the greatest. */
static Pieces split(Graph *graph, Expr expr, bool least, int depth) /* NOLINT(misc-no-recursion) */
{
    Node node = graph->nodes[expr];
    Pieces whole = {1, {expr}}, a, b = {1, {node.b}}, found = {0};
    double factor = 1;
    if (depth == DEEPEST)
        return whole;
    bool joins = node.op == (least ? OP_MIN : OP_MAX) || (node.op == OP_ABS && !least);
    if (joins || node.op == OP_ADD || node.op == OP_SUBTRACT) {
        bool turns = node.op == OP_ABS || node.op == OP_SUBTRACT;
        a = split(graph, node.a, least, depth + 1);
        b = split(graph, node.b, least != turns, depth + 1);
    } else if (node.op == OP_NEGATE)
        a = split(graph, node.a, !least, depth + 1);
    else if ((node.op == OP_MULTIPLY || node.op == OP_DIVIDE) &&
             expr_is_constant(graph, node.b, &factor))
        a = split(graph, node.a, least == (factor > 0), depth + 1);
    else if (node.op == OP_MULTIPLY && expr_is_constant(graph, node.a, &factor)) {
        a = (Pieces){1, {node.a}};
        b = split(graph, node.b, least == (factor > 0), depth + 1);
    } else
        return whole;

    bool fits = true;
    if (joins) {
        found = a;
        for (int k = 0; k < b.count; k++)
            fits &=
                add_piece(&found, node.op == OP_ABS ? expr_negate(graph, b.piece[k]) : b.piece[k]);
    }
    for (int k = 0; k < a.count * b.count && !joins; k++) {
        Expr left = a.piece[k / b.count], right = b.piece[k % b.count];
        fits &= add_piece(&found,
                          expr_apply(graph, node.op, left, node.op == OP_NEGATE ? left : right));
    }
    return fits && found.count > 1 ? found : whole;
}

int expr_pieces(Graph *graph, Expr expr, Expr pieces[EXPR_MOST_PIECES])
{
    Pieces found = split(graph, expr, true, 0);
    for (int k = 0; k < found.count; k++)
        pieces[k] = found.piece[k];
    return found.count;
}
