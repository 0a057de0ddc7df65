/* Forward differentiation, from one graph node to another. */
#include "expr/node.h"

static Expr gate(Graph *graph, Expr a, Expr b)
{
    return expr_apply(graph, OP_GATE, a, b);
}

static Expr over(Graph *graph, double numerator, Expr denominator)
{
    return expr_divide(graph, expr_constant(graph, numerator), denominator);
}

/* constant + sign * x^2 */
static Expr quadratic(Graph *graph, double constant, double sign, Expr x)
{
    Expr term = expr_multiply(graph, expr_constant(graph, sign), expr_multiply(graph, x, x));
    return expr_add(graph, expr_constant(graph, constant), term);
}

/* The slope of y = op(x), for the functions whose slope is finite wherever they are. */
static Expr bounded_slope(Graph *graph, Op op, Expr x, Expr y)
{
    switch (op) {
    case OP_NEGATE:
        return expr_constant(graph, -1);
    case OP_ABS:
        return expr_call(graph, OP_SIGN, x);
    case OP_EXP:
        return y;
    case OP_SIN:
        return expr_call(graph, OP_COS, x);
    case OP_COS:
        return expr_negate(graph, expr_call(graph, OP_SIN, x));
    case OP_TAN:
        return quadratic(graph, 1, 1, y);
    case OP_ATAN:
        return over(graph, 1, quadratic(graph, 1, 1, x));
    case OP_SINH:
        return expr_call(graph, OP_COSH, x);
    case OP_COSH:
        return expr_call(graph, OP_SINH, x);
    case OP_TANH:
        return quadratic(graph, 1, -1, y);
    case OP_ASINH:
        return over(graph, 1, expr_sqrt(graph, quadratic(graph, 1, 1, x)));
    default: /* step, sign and the roundings are flat */
        return expr_constant(graph, 0);
    }
}

static Expr chain_rule(Graph *graph, Op op, Expr x, Expr y, Expr dx)
{
    switch (op) {
    case OP_SQRT:
        return gate(graph, dx, over(graph, 0.5, y));
    case OP_CBRT:
        return gate(graph, dx, over(graph, 1.0 / 3, expr_multiply(graph, y, y)));
    case OP_LOG:
        return gate(graph, dx, over(graph, 1, x));
    case OP_LOG2:
        return gate(graph, dx, over(graph, M_LOG2E, x));
    case OP_LOG10:
        return gate(graph, dx, over(graph, M_LOG10E, x));
    case OP_ASIN:
        return gate(graph, dx, over(graph, 1, expr_sqrt(graph, quadratic(graph, 1, -1, x))));
    case OP_ACOS:
        return gate(graph, dx, over(graph, -1, expr_sqrt(graph, quadratic(graph, 1, -1, x))));
    case OP_ACOSH:
        return gate(graph, dx, over(graph, 1, expr_sqrt(graph, quadratic(graph, -1, 1, x))));
    case OP_ATANH:
        return gate(graph, dx, over(graph, 1, quadratic(graph, 1, -1, x)));
    default:
        return expr_multiply(graph, dx, bounded_slope(graph, op, x, y));
    }
}

/* y = op(a, b) and the derivatives of its operands. */
typedef struct {
    Expr y, a, b, da, db;
} Pair;

static Expr power_rule(Graph *graph, Pair p)
{
    Expr lower = expr_power(graph, p.a, expr_subtract(graph, p.b, expr_constant(graph, 1)));
    Expr by_base = gate(graph, p.da, expr_multiply(graph, p.b, lower));
    Expr by_exponent = gate(graph, p.db, gate(graph, p.y, expr_call(graph, OP_LOG, p.a)));
    return expr_add(graph, by_base, by_exponent);
}

/* The derivative of a where `lead` is not negative, otherwise that of b. */
static Expr choice_rule(Graph *graph, Pair p, Expr lead)
{
    if (p.da == p.db)
        return p.da;
    Expr first = expr_call(graph, OP_STEP, lead);
    Expr of_a = gate(graph, first, p.da);
    Expr of_b = gate(graph, expr_subtract(graph, expr_constant(graph, 1), first), p.db);
    return expr_add(graph, of_a, of_b);
}

/* a * b + c * d, built in an order that does not depend on the compiler. */
static Expr sum_of_products(Graph *graph, Op product, Expr a, Expr b, Expr c, Expr d)
{
    Expr first = expr_apply(graph, product, a, b);
    Expr second = expr_apply(graph, product, c, d);
    return expr_add(graph, first, second);
}

static Expr angle_rule(Graph *graph, Pair p)
{
    Expr turn = sum_of_products(graph, OP_MULTIPLY, p.b, p.da, p.a, expr_negate(graph, p.db));
    Expr square = sum_of_products(graph, OP_MULTIPLY, p.a, p.a, p.b, p.b);
    return gate(graph, turn, over(graph, 1, square));
}

static Expr pair_rule(Graph *graph, Op op, Pair p)
{
    switch (op) {
    case OP_MULTIPLY:
    case OP_GATE:
        return sum_of_products(graph, op, p.da, p.b, p.a, p.db);
    case OP_DIVIDE:
        return expr_divide(graph, expr_subtract(graph, p.da, gate(graph, p.y, p.db)), p.b);
    case OP_POWER:
        return power_rule(graph, p);
    case OP_MIN:
        return choice_rule(graph, p, expr_subtract(graph, p.b, p.a));
    case OP_MAX:
        return choice_rule(graph, p, expr_subtract(graph, p.a, p.b));
    case OP_UNLESS:
        return gate(graph, expr_call(graph, OP_STEP, expr_negate(graph, p.a)), p.db);
    case OP_HYPOT: {
        Expr stretch = sum_of_products(graph, OP_MULTIPLY, p.a, p.da, p.b, p.db);
        return gate(graph, stretch, over(graph, 1, p.y));
    }
    case OP_ATAN2:
        return angle_rule(graph, p);
    default: /* a sum or a difference */
        return expr_apply(graph, op, p.da, p.db);
    }
}

/* The variables from `first` on move at these rates, and the others stand still. */
typedef struct {
    int first, count;
    const Expr *rates;
} Direction;

static Expr derive_node(Graph *graph, Expr expr, Direction along)
{
    Node node = graph->nodes[expr];
    if (node.op == OP_VARIABLE && node.a >= along.first && node.a - along.first < along.count)
        return along.rates[node.a - along.first];
    if (operations[node.op].operands == 0 || node.op >= OP_BESIDE)
        return expr_constant(graph, 0);
    Pair p = {expr, node.a, node.b, graph->marks[node.a].result, graph->marks[node.b].result};
    if (expr_is_zero(graph, p.da) && expr_is_zero(graph, p.db))
        return expr_constant(graph, 0);
    if (operations[node.op].operands == 1)
        return chain_rule(graph, node.op, p.a, p.y, p.da);
    return pair_rule(graph, node.op, p);
}

static void derive(Graph *graph, const Expr *exprs, int count, Direction along, Expr *derivatives)
{
    int length = graph_walk(graph, exprs, count);
    for (int i = 0; i < length; i++) {
        Expr at = graph->order[i];
        Expr derivative = derive_node(graph, at, along);
        graph->marks[at].result = derivative;
    }
    for (int i = 0; i < count; i++)
        derivatives[i] = graph->marks[exprs[i]].result;
}

void expr_derive_all(Graph *graph, const Expr *exprs, int count, int variable, Expr *derivatives)
{
    Expr one = expr_constant(graph, 1);
    derive(graph, exprs, count, (Direction){variable, 1, &one}, derivatives);
}

void expr_derive_along(Graph *graph, const Expr *exprs, int count, const Expr *rates, int variables,
                       Expr *derivatives)
{
    derive(graph, exprs, count, (Direction){0, variables, rates}, derivatives);
}

Expr expr_derive(Graph *graph, Expr expr, int variable)
{
    Expr derivative;
    expr_derive_all(graph, &expr, 1, variable, &derivative);
    return derivative;
}
