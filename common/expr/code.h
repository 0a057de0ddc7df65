/* The inside of a program. Private to this folder and its interpreter. */
#ifndef EXPR_CODE_H
#define EXPR_CODE_H

#include "expr/operation.h"
#include "expr/program.h"

/* Most of a model is sums, differences and products, each feeding the next. The interpreter has a
 * routine for every such pair, which saves a jump and a trip through memory. X(first, its operator,
 * second, its formula in R, the first's result, and in its own operands A and B). */
/* clang-format off */
#define PAIRS_AFTER(X, first, sign)           \
    X(first, sign, ADD,           R + B)      \
    X(first, sign, SUBTRACT,      R - B)      \
    X(first, sign, MULTIPLY,      R * B)      \
    X(first, sign, DIVIDE,        R / B)      \
    X(first, sign, SUBTRACT_FROM, A - R)
#define PAIRS(X) \
    PAIRS_AFTER(X, ADD, +) PAIRS_AFTER(X, SUBTRACT, -) PAIRS_AFTER(X, MULTIPLY, *) PAIRS_AFTER(X, DIVIDE, /)

/* An Op is the routine for that operation alone. ROUTINE_SKIP comes before a *block*, the b
 * instructions that only an `unless` needs, and passes over them if a is above zero in all lanes. */
#define PAIR_ENUM(first, sign, second, formula) ROUTINE_##first##_##second,
enum { ROUTINE_END = OP_CONSTANT, ROUTINE_SIN_COS, ROUTINE_SKIP, PAIRS(PAIR_ENUM) };
/* clang-format on */

enum { DEEPEST_BLOCK = 8 }; /* blocks within one another */

typedef struct {
    uint16_t op;
    uint16_t routine; /* may do the next instruction too */
    int32_t a, b;     /* registers */
} Instruction;

/* A program as machine code; see native.c. */
typedef struct {
    const char *code; /* or NULL */
    int lanes;        /* that one call does */
    int *entry;       /* in the code: of the shared part, then of each group */
} Native;

/* The registers are the constants, then the variables that are read, then one for the result of
 * each shared instruction. The groups take turns in those after that. */
struct Program {
    int constant_count, variable_count, instruction_count, output_count;
    int given_count; /* of the variables: the last ones */
    double *constants;
    int *variables; /* the caller's index of each */
    Instruction
        *instructions; /* the shared ones, then each group's; each list ends with ROUTINE_END */
    int *outputs;      /* registers */
    int groups, width; /* 0 for a program that has none; the outputs of each */
    int *section;      /* by group, and one more: where its instructions begin */
    bool *leans;       /* by group: whether it reads what the shared instructions give */
    int longest;       /* of those lists */
    bool is_wide;
    Native native[2]; /* for one point, and for a batch */
};

static inline int first_group_register(const Program *program)
{
    return program->constant_count + program->variable_count + program->instruction_count;
}

static inline int count_registers(const Program *program)
{
    return first_group_register(program) + program->longest;
}

static inline int section_length(const Program *program, int group)
{
    return program->section[group + 1] - program->section[group] - 1;
}

static inline bool needs_shared(const Program *program, const int *groups, int count)
{
    for (int k = 0; groups && k < count; k++)
        if (program->leans[groups[k]])
            return true;
    return !groups;
}

enum { FIND_OPERANDS = 4 };

static inline const double *field_at(double address)
{
    return (const double *)(uintptr_t)address; /* NOLINT(performance-no-int-to-ptr) */
}

/* The one that a lookup was compiled with. */
static inline const double *field_of(const Program *program, const Instruction *at)
{
    return field_at(program->constants[at->b]);
}

/* In so many lanes. An operand's next register is `stride` further on. */
void lookup_values(Op op, const double *a, long stride, const double *field, int lanes,
                   double *result);

/* Leaves `code` NULL on a processor that it cannot write for. `lanes` is 1, or else the most that
 * may be done at once of a batch. */
Native native_compile(const Program *program, int lanes, Pool *pool);
/* The variables are in the registers already. */
void native_run(const Program *program, const Native *native, double *registers, const int *groups,
                int count, double *outputs);

#endif
