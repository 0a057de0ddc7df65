/* What a program's printed C may cost on a Cortex-M4 in float. */
#include "core/cloud.h"
#include "expr/code.h"

/* The most instructions that an operation takes, with its operands in registers. A function's were
 * measured on newlib 3.3, or on core/single.h, over numbers of every kind, and have a tenth added.
 */
static int operation_cost(Op op)
{
    static const short costs[OP_CONSTANT] = {
        [OP_ADD] = 1,     [OP_SUBTRACT] = 1, [OP_MULTIPLY] = 1, [OP_DIVIDE] = 1,  [OP_NEGATE] = 1,
        [OP_GATE] = 6,    [OP_POWER] = 325,  [OP_MIN] = 8,      [OP_MAX] = 8,     [OP_ABS] = 1,
        [OP_UNLESS] = 8,  [OP_STEP] = 7,     [OP_SIGN] = 7,     [OP_FLOOR] = 35,  [OP_CEIL] = 35,
        [OP_ROUND] = 25,  [OP_SQRT] = 25,    [OP_CBRT] = 50,    [OP_HYPOT] = 85,  [OP_EXP] = 95,
        [OP_LOG] = 100,   [OP_LOG2] = 105,   [OP_LOG10] = 135,  [OP_SIN] = 52,    [OP_COS] = 52,
        [OP_TAN] = 105,   [OP_ASIN] = 100,   [OP_ACOS] = 85,    [OP_ATAN] = 80,   [OP_ATAN2] = 135,
        [OP_SINH] = 145,  [OP_COSH] = 120,   [OP_TANH] = 55,    [OP_ASINH] = 125, [OP_ACOSH] = 125,
        [OP_ATANH] = 125, [OP_BESIDE] = 1,   [OP_READ] = 30,    [OP_FIND] = 120};
    return costs[op];
}

enum {
    CALL = 16,
    GROUP = 24,       /* to find one's shape and its tables */
    FROM_TABLE = 4,   /* an operand that a group reads from outside itself */
    IN_REGISTERS = 64 /* operations: the terms of a longer list spill to the stack */
};

/* At worst no box is skipped, as in the middle of a round room. */
static long long search_cost(const double *cloud)
{
    long long points = (long long)cloud[CBF_CLOUD_MOST], axes = (long long)cloud[CBF_CLOUD_AXES];
    return points * (12 + 5 * (long long)cloud[CBF_CLOUD_WIDTH]) +
           (points / CBF_IN_LEAF + 1) * (80 + 44 * axes);
}

static long long list_cost(const Program *program, const Instruction *list, int length,
                           bool is_group)
{
    long long cost = length <= IN_REGISTERS ? length / 2 : 2 * length - 3 * IN_REGISTERS / 2;
    for (const Instruction *at = list; at < list + length; at++) {
        cost += operation_cost(at->routine == ROUTINE_SKIP ? OP_UNLESS : at->op);
        cost += at->op == OP_FIND ? search_cost(field_of(program, at)) : 0;
        for (int k = 0; k < operations[at->op].operands; k++) {
            int operand = k ? at->b : at->a;
            cost += operand < program->constant_count                     ? 1 + is_group
                    : is_group && operand < first_group_register(program) ? FROM_TABLE
                                                                          : 0;
        }
    }
    return cost;
}

ProgramCost program_cost(const Program *program)
{
    if (!program)
        return (ProgramCost){0};
    long long shared = CALL + (program->groups > 0 ? 3 : 1) * program->variable_count +
                       list_cost(program, program->instructions, program->instruction_count, false);
    ProgramCost cost = {.all = shared, .one = shared, .terms = count_registers(program)};
    for (int group = 0; group < program->groups; group++) {
        long long own = GROUP + (1 + FROM_TABLE) * program->width +
                        list_cost(program, program->instructions + program->section[group],
                                  section_length(program, group), true);
        cost.all += own;
        cost.one = shared + own > cost.one ? shared + own : cost.one;
    }
    if (program->groups == 0)
        cost.one = cost.all += 2 * program->output_count;
    return cost;
}
