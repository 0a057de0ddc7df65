/* The operations of an expression, each defined once: constant folding and the interpreter compile
 * the formula, and exported C prints it. Private to this folder. */
#ifndef EXPR_OPERATION_H
#define EXPR_OPERATION_H

#include <math.h>
#include <stdbool.h>

/* X(operation, name in an expression or "", operands, formula in A and B). A NaN operand gives NaN.
 * GATE is the exception: a product that is zero when A is, even if B is not finite, which keeps the
 * chain rule from making 0 * inf at points such as sqrt(x^2) at 0. So is UNLESS, where a program
 * does not even work out B if it can help it.
 *
 * BESIDE only ties A to B. The lookups read the field B, and are no formulas: see lookup.c. */
/* clang-format off */
#define OPERATIONS(X) ARITHMETIC(X) FUNCTIONS(X) LOOKUPS(X)
#define ARITHMETIC(X)                                      \
    X(ADD,      "",      2, A + B)                         \
    X(SUBTRACT, "",      2, A - B)                         \
    X(MULTIPLY, "",      2, A * B)                         \
    X(DIVIDE,   "",      2, A / B)                         \
    X(NEGATE,   "",      1, -A)
#define FUNCTIONS(X)                                       \
    X(GATE,     "",      2, A == 0 ? 0 : A * B)            \
    X(POWER,    "pow",   2, pow(A, B))                     \
    X(MIN,      "min",   2, A < B ? A : A >= B ? B : A + B) \
    X(MAX,      "max",   2, A > B ? A : A <= B ? B : A + B) \
    X(UNLESS,   "unless", 2, A > 0 ? INFINITY : B)         \
    X(ABS,      "abs",   1, fabs(A))                       \
    X(STEP,     "step",  1, A >= 0 ? 1 : A < 0 ? 0 : A)    \
    X(SIGN,     "sign",  1, A > 0 ? 1 : A < 0 ? -1 : A)    \
    X(FLOOR,    "floor", 1, floor(A))                      \
    X(CEIL,     "ceil",  1, ceil(A))                       \
    X(ROUND,    "round", 1, round(A))                      \
    X(SQRT,     "sqrt",  1, sqrt(A))                       \
    X(CBRT,     "cbrt",  1, cbrt(A))                       \
    X(HYPOT,    "hypot", 2, hypot(A, B))                   \
    X(EXP,      "exp",   1, exp(A))                        \
    X(LOG,      "log",   1, log(A))                        \
    X(LOG2,     "log2",  1, log2(A))                       \
    X(LOG10,    "log10", 1, log10(A))                      \
    X(SIN,      "sin",   1, sin(A))                        \
    X(COS,      "cos",   1, cos(A))                        \
    X(TAN,      "tan",   1, tan(A))                        \
    X(ASIN,     "asin",  1, asin(A))                       \
    X(ACOS,     "acos",  1, acos(A))                       \
    X(ATAN,     "atan",  1, atan(A))                       \
    X(ATAN2,    "atan2", 2, atan2(A, B))                   \
    X(SINH,     "sinh",  1, sinh(A))                       \
    X(COSH,     "cosh",  1, cosh(A))                       \
    X(TANH,     "tanh",  1, tanh(A))                       \
    X(ASINH,    "asinh", 1, asinh(A))                      \
    X(ACOSH,    "acosh", 1, acosh(A))                      \
    X(ATANH,    "atanh", 1, atanh(A))                      \
    X(BESIDE,   "",      2, A)
#define LOOKUPS(X) X(READ, "", 2, NAN) X(FIND, "", 2, NAN)

#define OPERATION_ENUM(op, name, operands, formula) OP_##op,
typedef enum { OPERATIONS(OPERATION_ENUM) OP_CONSTANT, OP_VARIABLE } Op;
/* clang-format on */

typedef struct {
    const char *name;
    int operands;
    const char *formula;
} Operation;

/* By Op. A constant and a variable have no name and no operands. */
extern const Operation operations[];

static inline bool is_lookup(Op op)
{
    return op == OP_READ || op == OP_FIND;
}

double operation_value(Op op, double A, double B);

#endif
