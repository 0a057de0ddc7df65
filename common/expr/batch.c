/* Runs a program on a batch of points at once. */
#include "expr/program.h"

#define LANES PROGRAM_BATCH
typedef double Value __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double))));

#include "expr/interpreter.h"

/* Each register lies in one line of the cache. */
double *program_batch_registers(const Program *program, Pool *pool)
{
    char *room = pool_alloc(pool, (size_t)count_registers(program) + 1, sizeof(Value));
    if (!room)
        return NULL;
    Value *registers = (Value *)(room + -(uintptr_t)room % sizeof(Value));
    load_constants(program, registers);
    return (double *)registers;
}

void program_give_batch(const Program *program, double *registers, const double *given)
{
    load_given(program, (Value *)registers, given);
}

void program_run_batch(const Program *program, double *registers, const double *variables,
                       const int *groups, int count, double *outputs)
{
    load_variables(program, (Value *)registers, (const Value *)variables);
    if (program->native[1].code)
        native_run(program, &program->native[1], registers, groups, count, outputs);
    else
        interpret(program, (Value *)registers, groups, count, (Value *)outputs);
}
