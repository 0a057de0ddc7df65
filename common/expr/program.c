#include "expr/interpreter.h"

double *program_registers(const Program *program, Pool *pool)
{
    double *registers = POOL_NEW(pool, double, count_registers(program));
    if (registers)
        load_constants(program, registers);
    return registers;
}

void program_give(const Program *program, double *registers, const double *given)
{
    load_given(program, registers, given);
}

void program_run(const Program *program, double *registers, const double *variables,
                 double *outputs)
{
    interpret(program, registers, variables, outputs);
}
