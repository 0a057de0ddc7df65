#include "model/programs.h"

static void give_all(Programs *programs, const double *given)
{
    programs->given = given;
    for (int k = 0; k < CBF_PROGRAMS; k++)
        if (programs->program[k])
            program_give(programs->program[k], programs->registers[k], given);
}

Programs programs_new(const Program *const *program, const double *given, Pool *pool)
{
    Programs programs = {0};
    for (int k = 0; k < CBF_PROGRAMS; k++) {
        programs.program[k] = program[k];
        programs.registers[k] = program[k] ? program_registers(program[k], pool) : NULL;
    }
    if (given && !pool->failed)
        give_all(&programs, given);
    return programs;
}

void cbf_give(void *context, double *given)
{
    Programs *programs = context;
    program_give(programs->program[CBF_GIVEN], programs->registers[CBF_GIVEN], given);
    cbf_evaluate(programs, CBF_GIVEN, NULL, given);
    give_all(programs, given);
}

void cbf_evaluate(void *context, CbfProgram program, const double *in, double *out)
{
    Programs *programs = context;
    program_run(programs->program[program], programs->registers[program], in, out);
}
