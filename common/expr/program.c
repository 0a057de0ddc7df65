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

void program_run_some(const Program *program, double *registers, const double *variables,
                      const int *groups, int count, double *outputs)
{
    load_variables(program, registers, variables);
    if (program->native[0].code)
        native_run(program, &program->native[0], registers, groups, count, outputs);
    else
        interpret(program, registers, groups, count, outputs);
}

void program_run(const Program *program, double *registers, const double *variables,
                 double *outputs)
{
    program_run_some(program, registers, variables, NULL, 0, outputs);
}

int program_length(const Program *program)
{
    return program->groups ? program->section[program->groups] : program->instruction_count;
}

bool program_is_wide(const Program *program)
{
    return program->is_wide;
}
