/* The inside of a program. Private to this folder. */
#ifndef EXPR_CODE_H
#define EXPR_CODE_H

#include "expr/operation.h"
#include "expr/program.h"

typedef struct {
    int32_t op;
    int32_t a, b; /* registers */
} Instruction;

/* The registers are the constants, then the variables that are read, then one for each
 * instruction's result. */
struct Program {
    int constant_count, variable_count, instruction_count, output_count;
    double *constants;
    int *variables; /* the caller's index of each */
    Instruction *instructions;
    int *outputs; /* registers */
};

#endif
