#include "model/programs.h"

static void give_all(Programs *programs, const double *given)
{
    programs->given = given;
    for (int k = 0; k < CBF_PROGRAMS; k++) {
        if (programs->program[k])
            program_give(programs->program[k], programs->registers[k], given);
        if (programs->batch[k])
            program_give_batch(programs->program[k], programs->batch[k], given);
    }
}

Programs programs_new(const Program *const *program, const double *given, Pool *pool)
{
    Programs programs = {0};
    for (int k = 0; k < CBF_PROGRAMS; k++) {
        programs.program[k] = program[k];
        programs.registers[k] = program[k] ? program_registers(program[k], pool) : NULL;
        if (program[k] && program_is_wide(program[k]))
            programs.batch[k] = program_batch_registers(program[k], pool);
    }
    if (given && !pool->failed)
        give_all(&programs, given);
    return programs;
}

void programs_see(Programs *programs, const double *const *fields, int count)
{
    for (int k = 0; k < CBF_PROGRAMS; k++) {
        if (programs->program[k])
            program_see(programs->program[k], programs->registers[k], 1, fields, count);
        if (programs->batch[k])
            program_see(programs->program[k], programs->batch[k], PROGRAM_BATCH, fields, count);
    }
}

void cbf_give(void *context, double *given)
{
    Programs *programs = context;
    program_give(programs->program[CBF_GIVEN], programs->registers[CBF_GIVEN], given);
    cbf_evaluate(programs, CBF_GIVEN, NULL, given);
    give_all(programs, given);
}

void cbf_evaluate_some(void *context, CbfProgram program, const int *some, int count,
                       const double *in, double *out)
{
    Programs *programs = context;
    program_run_some(programs->program[program], programs->registers[program], in, some, count,
                     out);
}

void cbf_evaluate_batch(void *context, CbfProgram program, const int *some, int count, int lanes,
                        const double *in, double *out)
{
    (void)lanes;
    _Static_assert(CBF_BATCH == PROGRAM_BATCH, "a batch is one size");
    Programs *programs = context;
    program_run_batch(programs->program[program], programs->batch[program], in, some, count, out);
}
