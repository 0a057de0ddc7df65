/* The inside of a program. Private to this folder and its interpreter. */
#ifndef EXPR_CODE_H
#define EXPR_CODE_H

#include "expr/operation.h"
#include "expr/program.h"

/* Most of a model is sums, differences and products, each feeding the next. The interpreter has a
 * routine for every such pair, which saves a jump and a trip through memory. X(first, its operator,
 * second, its formula in R, the first's result, and in its own operands A and B). */
/* clang-format off */
#define PAIRS_AFTER(X, first, sign)           \
    X(first, sign, ADD,           R + B)      \
    X(first, sign, SUBTRACT,      R - B)      \
    X(first, sign, MULTIPLY,      R * B)      \
    X(first, sign, DIVIDE,        R / B)      \
    X(first, sign, SUBTRACT_FROM, A - R)
#define PAIRS(X) \
    PAIRS_AFTER(X, ADD, +) PAIRS_AFTER(X, SUBTRACT, -) PAIRS_AFTER(X, MULTIPLY, *) PAIRS_AFTER(X, DIVIDE, /)

/* An Op is the routine for that operation alone. */
#define PAIR_ENUM(first, sign, second, formula) ROUTINE_##first##_##second,
enum { ROUTINE_END = OP_CONSTANT, ROUTINE_SIN_COS, PAIRS(PAIR_ENUM) };
/* clang-format on */

typedef struct {
    uint16_t op;
    uint16_t routine; /* may do the next instruction too */
    int32_t a, b;     /* registers */
} Instruction;

/* The registers are the constants, then the variables that are read, then one for each
 * instruction's result. */
struct Program {
    int constant_count, variable_count, instruction_count, output_count;
    int given_count; /* of the variables: the last ones */
    double *constants;
    int *variables;            /* the caller's index of each */
    Instruction *instructions; /* then one with ROUTINE_END */
    int *outputs;              /* registers */
};

#endif
