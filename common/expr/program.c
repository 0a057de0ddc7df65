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

/* Each routine ends with a jump of its own to the next, by the labels as values of GCC and Clang.
 * That is half the work of a loop around a switch. */
/* clang-format off */
#define A registers[at->a]
#define B registers[at->b]
#define NEXT(done) result += (done); goto *routines[(++at)->routine];

#define SINGLE_ADDRESS(op, name, operands, formula) &&do_##op,
#define SINGLE(op, name, operands, formula) \
    do_##op: result[0] = (formula); NEXT(1)

#define PAIR_ADDRESS(first, sign, second, formula) &&do_##first##_then_##second,
#define PAIR(first, sign, second, formula) \
    do_##first##_then_##second: result[0] = R = A sign B; at++; result[1] = (formula); NEXT(2)

static void execute(const Instruction *at, const double *registers, double *result)
{
    static const void *const routines[] = {
        OPERATIONS(SINGLE_ADDRESS) &&end, &&sin_cos, PAIRS(PAIR_ADDRESS)
    };
    double R;
    goto *routines[at->routine];

    OPERATIONS(SINGLE)
    PAIRS(PAIR)
sin_cos:
    sincos(A, &result[0], &result[1]);
    at++;
    NEXT(2)
end:;
}
/* clang-format on */

void program_run(const Program *program, double *registers, const double *variables,
                 double *outputs)
{
    double *inputs = registers + program->constant_count;
    for (int i = 0; i < program->variable_count; i++)
        inputs[i] = variables[program->variables[i]];
    execute(program->instructions, registers, inputs + program->variable_count);
    for (int i = 0; i < program->output_count; i++)
        outputs[i] = registers[program->outputs[i]];
}
