/* Constructors. They simplify without reordering arithmetic, so a result rounds as it was written;
 * only whole powers become products. */
#include "expr/node.h"

enum { UNCHANGED = -1, LARGEST_PRODUCT_POWER = 16 };

Expr expr_constant(Graph *graph, double value)
{
    return graph_intern(graph, (Node){.op = OP_CONSTANT, .value = value});
}

Expr expr_variable(Graph *graph, int index)
{
    return graph_intern(graph, (Node){.op = OP_VARIABLE, .a = index});
}

bool expr_is_constant(const Graph *graph, Expr expr, double *value)
{
    const Node *node = &graph->nodes[expr];
    if (node->op == OP_CONSTANT && value)
        *value = node->value;
    return node->op == OP_CONSTANT;
}

bool expr_is_variable(const Graph *graph, Expr expr, int *index)
{
    const Node *node = &graph->nodes[expr];
    if (node->op == OP_VARIABLE && index)
        *index = node->a;
    return node->op == OP_VARIABLE;
}

static bool equals(const Graph *graph, Expr expr, double value)
{
    return graph->nodes[expr].op == OP_CONSTANT && graph->nodes[expr].value == value;
}

bool expr_is_zero(const Graph *graph, Expr expr)
{
    return equals(graph, expr, 0);
}

static bool is_negation(const Graph *graph, Expr expr)
{
    return graph->nodes[expr].op == OP_NEGATE;
}

/* Folds or shares, with no other simplification. */
static Expr make(Graph *graph, Op op, Expr a, Expr b)
{
    double x, y;
    if (op < OP_BESIDE && expr_is_constant(graph, a, &x) && expr_is_constant(graph, b, &y))
        return expr_constant(graph, operation_value(op, x, y));
    bool swap = (op == OP_ADD || op == OP_MULTIPLY) && a > b;
    return graph_intern(graph, (Node){.op = op, .a = swap ? b : a, .b = swap ? a : b});
}

Expr expr_negate(Graph *graph, Expr a)
{
    if (expr_is_zero(graph, a))
        return a;
    return is_negation(graph, a) ? graph->nodes[a].a : make(graph, OP_NEGATE, a, a);
}

/* a + b or a - b, with the operands' signs taken into the operation. */
static Expr signed_sum(Graph *graph, Expr a, Expr b, bool minus)
{
    if (is_negation(graph, b)) {
        b = graph->nodes[b].a;
        minus = !minus;
    }
    if (expr_is_zero(graph, b))
        return a;
    if (expr_is_zero(graph, a))
        return minus ? expr_negate(graph, b) : b;
    if (!minus && is_negation(graph, a)) {
        Expr subtracted = graph->nodes[a].a;
        a = b;
        b = subtracted;
        minus = true;
    }
    if (minus && a == b && !expr_is_constant(graph, a, NULL))
        return expr_constant(graph, 0);
    return make(graph, minus ? OP_SUBTRACT : OP_ADD, a, b);
}

Expr expr_add(Graph *graph, Expr a, Expr b)
{
    return signed_sum(graph, a, b, false);
}

Expr expr_subtract(Graph *graph, Expr a, Expr b)
{
    return signed_sum(graph, a, b, true);
}

/* factor * other, when the factor is 0, 1 or -1. */
static Expr trivial_product(Graph *graph, Expr factor, Expr other)
{
    if (expr_is_zero(graph, factor) && !expr_is_constant(graph, other, NULL))
        return factor;
    if (equals(graph, factor, 1))
        return other;
    return equals(graph, factor, -1) ? expr_negate(graph, other) : UNCHANGED;
}

Expr expr_multiply(Graph *graph, Expr a, Expr b)
{
    Expr product = trivial_product(graph, a, b);
    if (product == UNCHANGED)
        product = trivial_product(graph, b, a);
    return product == UNCHANGED ? make(graph, OP_MULTIPLY, a, b) : product;
}

Expr expr_divide(Graph *graph, Expr a, Expr b)
{
    if (equals(graph, b, 1) || (expr_is_zero(graph, a) && !expr_is_constant(graph, b, NULL)))
        return a;
    return make(graph, OP_DIVIDE, a, b);
}

static Expr whole_power(Graph *graph, Expr base, int exponent)
{
    Expr power = expr_constant(graph, 1);
    for (; exponent > 0; exponent /= 2) {
        if (exponent % 2)
            power = expr_multiply(graph, power, base);
        if (exponent > 1)
            base = expr_multiply(graph, base, base);
    }
    return power;
}

Expr expr_power(Graph *graph, Expr a, Expr b)
{
    double exponent;
    if (expr_is_constant(graph, a, NULL) || !expr_is_constant(graph, b, &exponent))
        return make(graph, OP_POWER, a, b);
    if (exponent == 0.5)
        return expr_sqrt(graph, a);
    if (exponent != floor(exponent) || fabs(exponent) > LARGEST_PRODUCT_POWER)
        return make(graph, OP_POWER, a, b);
    Expr power = whole_power(graph, a, (int)fabs(exponent));
    return exponent < 0 ? expr_divide(graph, expr_constant(graph, 1), power) : power;
}

static Expr gate(Graph *graph, Expr a, Expr b)
{
    double value;
    if (expr_is_zero(graph, a))
        return a;
    if (expr_is_constant(graph, a, NULL) || (expr_is_constant(graph, b, &value) && isfinite(value)))
        return expr_multiply(graph, a, b);
    return make(graph, OP_GATE, a, b);
}

Expr expr_apply(Graph *graph, Op op, Expr a, Expr b)
{
    switch (op) {
    case OP_ADD:
        return expr_add(graph, a, b);
    case OP_SUBTRACT:
        return expr_subtract(graph, a, b);
    case OP_MULTIPLY:
        return expr_multiply(graph, a, b);
    case OP_DIVIDE:
        return expr_divide(graph, a, b);
    case OP_NEGATE:
        return expr_negate(graph, a);
    case OP_POWER:
        return expr_power(graph, a, b);
    case OP_GATE:
        return gate(graph, a, b);
    default:
        return make(graph, op, a, b);
    }
}

Expr expr_min(Graph *graph, Expr a, Expr b)
{
    return make(graph, OP_MIN, a, b);
}

Expr expr_max(Graph *graph, Expr a, Expr b)
{
    return make(graph, OP_MAX, a, b);
}

Expr expr_unless(Graph *graph, Expr far, Expr value)
{
    return make(graph, OP_UNLESS, far, value);
}

Expr expr_abs(Graph *graph, Expr a)
{
    return make(graph, OP_ABS, a, a);
}

Expr expr_sqrt(Graph *graph, Expr a)
{
    return make(graph, OP_SQRT, a, a);
}

Expr expr_exp(Graph *graph, Expr a)
{
    return make(graph, OP_EXP, a, a);
}

Expr expr_floor(Graph *graph, Expr a)
{
    return make(graph, OP_FLOOR, a, a);
}

Expr expr_sin(Graph *graph, Expr a)
{
    return make(graph, OP_SIN, a, a);
}

Expr expr_tanh(Graph *graph, Expr a)
{
    return make(graph, OP_TANH, a, a);
}

Expr expr_cos(Graph *graph, Expr a)
{
    return make(graph, OP_COS, a, a);
}
