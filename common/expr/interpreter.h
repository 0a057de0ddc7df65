/* The interpreter. To run a program on several points at once, first define LANES, and Value as a
 * vector of so many doubles. */
#ifndef EXPR_INTERPRETER_H
#define EXPR_INTERPRETER_H

#include "expr/code.h"

#ifndef LANES
#define LANES 1
typedef double Value;
#endif

/* Each routine ends with a jump of its own to the next, by the labels as values of GCC and Clang.
 * That is half the work of a loop around a switch. */
/* clang-format off */
#define NEXT(done) result += (done); goto *routines[(++at)->routine];
#define LANE(value) ((double *)&(value))[l]

#define SINGLE_ADDRESS(op, name, operands, formula) &&do_##op,
#define SINGLE(op, name, operands, formula) \
    do_##op: result[0] = (formula); NEXT(1)
#define BY_LANE(op, name, operands, formula) \
    do_##op: { Value a = registers[at->a], b = registers[at->b], done; (void)b; \
               for (int l = 0; l < LANES; l++) LANE(done) = (formula); \
               result[0] = done; } NEXT(1)

#define LOOKUP(op, name, operands, formula) \
    do_##op: lookup_values(OP_##op, (const double *)&registers[at->a], LANES, \
                           (const double *)&registers[at->b], LANES, (double *)result); NEXT(1)

#define PAIR_ADDRESS(first, sign, second, formula) &&do_##first##_then_##second,
#define PAIR(first, sign, second, formula) \
    do_##first##_then_##second: result[0] = R = A sign B; at++; result[1] = (formula); NEXT(2)

static void execute(const Instruction *at, const Value *registers, Value *result)
{
    static const void *const routines[] = {
        OPERATIONS(SINGLE_ADDRESS) &&end, &&sin_cos, &&skip, PAIRS(PAIR_ADDRESS)
    };
    Value R;
    goto *routines[at->routine];

#define A registers[at->a]
#define B registers[at->b]
    ARITHMETIC(SINGLE)
    PAIRS(PAIR)
#undef A
#undef B
#define A LANE(a)
#define B LANE(b)
    FUNCTIONS(BY_LANE)
    LOOKUPS(LOOKUP)
sin_cos:
    R = registers[at->a];
    for (int l = 0; l < LANES; l++)
        sincos(LANE(R), &LANE(result[0]), &LANE(result[1]));
    at++;
    NEXT(2)
skip: {
    int length = at->b;
    R = registers[at->a];
    for (int l = 0; l < LANES; l++)
        length = LANE(R) > 0 ? length : 0;
    at += length;
    NEXT(1 + length)
}
end:;
}
/* clang-format on */

static inline void load_constants(const Program *program, Value *registers)
{
    for (int i = 0; i < program->constant_count; i++)
        for (int l = 0; l < LANES; l++)
            LANE(registers[i]) = program->constants[i];
}

static inline void load_given(const Program *program, Value *registers, const double *given)
{
    for (int i = program->variable_count - program->given_count; i < program->variable_count; i++)
        for (int l = 0; l < LANES; l++)
            LANE(registers[program->constant_count + i]) = given[program->variables[i]];
}

static inline void load_variables(const Program *program, Value *registers, const Value *variables)
{
    for (int i = 0; i < program->variable_count - program->given_count; i++)
        registers[program->constant_count + i] = variables[program->variables[i]];
}

/* After load_variables. The groups are as for program_run_some. */
static inline void interpret(const Program *program, Value *registers, const int *groups, int count,
                             Value *outputs)
{
    if (needs_shared(program, groups, count))
        execute(program->instructions, registers,
                registers + program->constant_count + program->variable_count);
    for (int i = 0; i < program->output_count && program->groups == 0; i++)
        outputs[i] = registers[program->outputs[i]];
    for (int k = 0; k < (groups ? count : program->groups); k++) {
        int group = groups ? groups[k] : k;
        execute(program->instructions + program->section[group], registers,
                registers + first_group_register(program));
        for (int i = 0; i < program->width; i++)
            *outputs++ = registers[program->outputs[group * program->width + i]];
    }
}

#endif
