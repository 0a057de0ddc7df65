/* The smooth pieces of an expression that is written with min, max or abs. */
#include "expr/node.h"

enum { DEEPEST = 10, DEEPEST_CHOICE = 64 };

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

/* ---- A tree of min and unless ---- */

typedef struct {
    Graph *graph;
    Expr leaf[EXPR_MOST_CHOICES];
    int count, forks;
    bool is_lazy, is_changed;
} Choices;

/* Lists the leaves; or once they are changed, builds the same tree on those. */
static Expr climb(Choices *choices, Expr expr, int depth) /* NOLINT(misc-no-recursion) */
{
    Node node = choices->graph->nodes[expr];
    if (depth < DEEPEST_CHOICE && node.op == OP_UNLESS) {
        choices->is_lazy = true;
        return expr_unless(choices->graph, node.a, climb(choices, node.b, depth + 1));
    }
    if (depth < DEEPEST_CHOICE && node.op == OP_MIN && choices->forks + 1 < EXPR_MOST_CHOICES) {
        choices->forks++;
        Expr first = climb(choices, node.a, depth + 1);
        return expr_min(choices->graph, first, climb(choices, node.b, depth + 1));
    }
    Expr *leaf = &choices->leaf[choices->count++];
    return choices->is_changed ? *leaf : (*leaf = expr);
}

Expr expr_change_pieces(Graph *graph, Expr expr, ExprChange *change, const void *context)
{
    Choices choices = {.graph = graph};
    climb(&choices, expr, 0);
    if (choices.is_lazy) {
        change(context, choices.leaf, choices.count);
        choices.count = choices.forks = 0;
        choices.is_changed = true;
        return climb(&choices, expr, 0);
    }
    for (int k = 0, count = expr_pieces(graph, expr, choices.leaf); k < count; k++) {
        change(context, &choices.leaf[k], 1);
        expr = k == 0 ? choices.leaf[0] : expr_min(graph, expr, choices.leaf[k]);
    }
    return expr;
}
