#include "model/programs.h"

Programs programs_new(const Program *const *program, Pool *pool)
{
    Programs programs = {0};
    for (int k = 0; k < CBF_PROGRAMS; k++) {
        programs.program[k] = program[k];
        programs.registers[k] = program[k] ? program_registers(program[k], pool) : NULL;
    }
    return programs;
}

void cbf_evaluate(void *context, CbfProgram program, const double *in, double *out)
{
    Programs *programs = context;
    program_run(programs->program[program], programs->registers[program], in, out);
}
