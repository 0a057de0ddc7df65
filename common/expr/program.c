/* The interpreter. */
#include "expr/code.h"

#include <string.h>

double *program_registers(const Program *program, Pool *pool)
{
    int count = program->constant_count + program->variable_count + program->instruction_count;
    double *registers = POOL_NEW(pool, double, count);
    if (registers)
        memcpy(registers, program->constants, (size_t)program->constant_count * sizeof(double));
    return registers;
}

#define EXECUTE(op, name, operands, formula)                                                       \
    case OP_##op:                                                                                  \
        *result++ = (formula);                                                                     \
        break;

void program_run(const Program *program, double *registers, const double *variables,
                 double *outputs)
{
    double *result = registers + program->constant_count;
    for (int i = 0; i < program->variable_count; i++)
        *result++ = variables[program->variables[i]];

    const Instruction *end = program->instructions + program->instruction_count;
    for (const Instruction *at = program->instructions; at < end; at++) {
        double A = registers[at->a], B = registers[at->b];
        switch (at->op) {
            OPERATIONS(EXECUTE)
        default:
            break;
        }
    }

    for (int i = 0; i < program->output_count; i++)
        outputs[i] = registers[program->outputs[i]];
}
