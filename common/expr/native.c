/* A long program as x86-64 machine code, which runs about four times as fast as the interpreter.
 * It does the same operations, each rounded as there, so the bits are the same. Other processors,
 * and systems that forbid new code, keep to the interpreter.
 *
 * RBX points at the program's registers, here called *slots*, and RBP at the outputs. R12 counts
 * the groups that are still to run, since each falls through to the next. */
#include "base/memory_text.h"
#include "expr/code.h"
#include "expr/x86.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum { NEVER = INT_MAX, NONE = -1, MOST_VECTORS = 32 };
/* The code begins with five vectors of constants, a return, and the way in. */
enum { AT_SIGN = 0, AT_MAGNITUDE = 64, AT_ZERO = 128, AT_ONE = 192, AT_INFINITY = 256 };
enum { AT_RETURN = 320, AT_ENTER = 321 };
enum { SPARES = 2 }; /* vector registers after those that hold slots */

typedef void Enter(double *slots, double *outputs, long groups, const char *entry);

typedef struct {
    int vector;       /* that holds it, or NONE */
    int next_use;     /* the instruction of this list, or NEVER */
    int first_output; /* that it gives, or NONE */
    bool is_unsaved;  /* only its vector has it */
    bool is_shared;   /* a group reads it */
} Slot;

typedef struct {
    Assembler assembler;
    const Program *program;
    int stride; /* bytes in a slot */
    int vectors;
    int held[MOST_VECTORS]; /* by vector register: its slot, or NONE */
    Slot *slot;
    int (*later)[2];  /* by instruction of this list: the next use of each operand */
    int *next_output; /* by output: the next that the same slot gives, or NONE */
    int (*jump)[2];   /* past each block: where in the code it is from, and where to */
    int jumps;
} Writer;

/* Whatever has no instruction of its own. Neighbouring lanes are often the same. */
static void apply(int routine, double *result, const double *a, const double *b, int lanes)
{
    double *cosine = result + (lanes == 1 ? 1 : PROGRAM_BATCH);
    if (is_lookup((Op)routine)) {
        lookup_values((Op)routine, a, cosine - result, b, lanes, result);
        return;
    }
    for (int l = 0; l < lanes; l++) {
        if (routine == OP_BESIDE) {
            result[l] = a[l];
        } else if (routine != ROUTINE_SIN_COS) {
            result[l] = operation_value((Op)routine, a[l], b[l]);
        } else if (l > 0 && a[l] == a[0] && a[l] != 0) {
            result[l] = result[0];
            cosine[l] = cosine[0];
        } else {
            sincos(a[l], &result[l], &cosine[l]);
        }
    }
}

/* ---- Vector registers ---- */

static Operand in_memory(const Writer *writer, int slot)
{
    return (Operand){RBX, slot * writer->stride};
}

static Operand in_vector(int vector)
{
    return (Operand){IN_VECTOR, vector};
}

static Operand operand_of(const Writer *writer, int slot)
{
    int vector = writer->slot[slot].vector;
    return vector == NONE ? in_memory(writer, slot) : in_vector(vector);
}

static void release(Writer *writer, int vector)
{
    if (writer->held[vector] == NONE)
        return;
    Slot *slot = &writer->slot[writer->held[vector]];
    if (slot->is_unsaved && slot->next_use != NEVER)
        x86_vector(&writer->assembler, X86_STORE, vector, 0,
                   in_memory(writer, writer->held[vector]));
    slot->is_unsaved = false;
    slot->vector = writer->held[vector] = NONE;
}

static void release_all(Writer *writer)
{
    for (int vector = 0; vector < writer->vectors; vector++)
        release(writer, vector);
}

/* Gives the slot a free vector, or else the one that is needed last (Belady's rule). */
static int claim(Writer *writer, int slot)
{
    int best = 0, latest = -1;
    for (int vector = 0; vector < writer->vectors && latest != NEVER; vector++) {
        int use =
            writer->held[vector] == NONE ? NEVER : writer->slot[writer->held[vector]].next_use;
        best = use > latest ? vector : best;
        latest = use > latest ? use : latest;
    }
    release(writer, best);
    writer->held[best] = slot;
    return writer->slot[slot].vector = best;
}

static int load(Writer *writer, int slot)
{
    if (writer->slot[slot].vector == NONE)
        x86_vector(&writer->assembler, X86_LOAD, claim(writer, slot), 0, in_memory(writer, slot));
    return writer->slot[slot].vector;
}

/* ---- Instructions ---- */

static bool is_inline(const Instruction *at)
{
    return at->op <= OP_GATE || (at->op >= OP_MIN && at->op <= OP_STEP) || at->op == OP_SQRT;
}

static int second_of(const Instruction *at)
{
    return at->routine == ROUTINE_SKIP ? at->a : at->b;
}

/* Of a against zero. With AVX-512 the answer is in the mask register k1. */
static void write_compare(Assembler *assembler, int target, int a, int predicate)
{
    x86_vector(assembler, X86_COMPARE, assembler->lanes == 8 ? 1 : target, a,
               (Operand){IN_CODE, AT_ZERO});
    x86_number(assembler, predicate, 1);
}

/* target = a meets the predicate ? value : 0. The value is not in the target. */
static void write_where(Assembler *assembler, int target, int a, int predicate, Operand value)
{
    write_compare(assembler, target, a, predicate);
    if (assembler->lanes == 8)
        x86_vector(assembler, X86_LOAD | MASKED, target, 0, value);
    else
        x86_vector(assembler, X86_AND, target, target, value);
}

/* A == 0 ? 0 : A * B. */
static void write_gate(Writer *writer, int target, int a, Operand b)
{
    Assembler *assembler = &writer->assembler;
    bool has_masks = assembler->lanes == 8;
    write_compare(assembler, writer->vectors, a, X86_UNEQUAL);
    x86_vector(assembler, X86_MULTIPLY | (has_masks ? MASKED : 0), target, a, b);
    if (!has_masks)
        x86_vector(assembler, X86_AND, target, target, in_vector(writer->vectors));
}

/* Each is two parts joined by their bits. A NaN in either stays one. */
static void write_choice(Writer *writer, Op op, int target, int a, Operand b)
{
    Assembler *assembler = &writer->assembler;
    int part = writer->vectors, copy = part + 1;
    if (op == OP_UNLESS) {
        x86_vector(assembler, X86_LOAD, copy, 0, b);
        write_where(assembler, part, a, X86_ABOVE, (Operand){IN_CODE, AT_INFINITY});
        write_where(assembler, target, a, X86_NOT_ABOVE, in_vector(copy));
    } else {
        write_where(assembler, part, a, X86_UNORDERED, in_vector(a));
        if (op == OP_STEP)
            write_where(assembler, target, a, X86_AT_LEAST, (Operand){IN_CODE, AT_ONE});
        else
            x86_vector(assembler, op == OP_MIN ? X86_MIN : X86_MAX, target, a, b);
    }
    x86_vector(assembler, X86_OR, target, target, in_vector(part));
}

/* Whichever way it goes, a block begins and ends with all the slots in memory. Gives its jump. */
static int open_block(Writer *writer, const Instruction *at, int later)
{
    Assembler *assembler = &writer->assembler;
    write_compare(assembler, writer->vectors, load(writer, at->a), X86_NOT_ABOVE);
    writer->slot[at->a].next_use = later;
    release_all(writer);
    if (assembler->lanes == 8) {
        X86_TEXT(assembler, "\xC5\xF9\x98\xC9"); /* kortestb k1, k1 */
    } else {
        x86_vector(assembler, X86_SIGNS, 0, 0, in_vector(writer->vectors));
        X86_TEXT(assembler, "\xA8"); /* test al, the lanes */
        x86_number(assembler, (1 << assembler->lanes) - 1, 1);
    }
    X86_TEXT(assembler, "\x0F\x84\0\0\0\0"); /* jz */
    writer->jump[writer->jumps][0] = assembler->size;
    return writer->jumps++;
}

static void close_block(Writer *writer, int jump)
{
    release_all(writer);
    writer->jump[jump][1] = writer->assembler.size;
}

static void write_inline(Writer *writer, const Instruction *at, const int later[2], int result)
{
    static const int opcodes[] = {X86_ADD, X86_SUBTRACT, X86_MULTIPLY, X86_DIVIDE};
    Assembler *assembler = &writer->assembler;
    bool swaps = (at->op == OP_ADD || at->op == OP_MULTIPLY) && writer->slot[at->a].vector == NONE;
    int a = load(writer, swaps ? at->b : at->a);
    Operand b = operand_of(writer, swaps ? at->a : at->b);
    writer->slot[at->a].next_use = later[0];
    writer->slot[at->b].next_use = later[1];
    int target = claim(writer, result);
    writer->slot[result].is_unsaved = true;
    if (at->op <= OP_DIVIDE)
        x86_vector(assembler, opcodes[at->op], target, a, b);
    else if (at->op == OP_GATE)
        write_gate(writer, target, a, b);
    else if (at->op == OP_SQRT)
        x86_vector(assembler, X86_SQRT, target, assembler->lanes == 1 ? a : 0, b);
    else if (at->op == OP_ABS)
        x86_vector(assembler, X86_AND, target, a, (Operand){IN_CODE, AT_MAGNITUDE});
    else if (at->op == OP_NEGATE)
        x86_vector(assembler, X86_XOR, target, a, (Operand){IN_CODE, AT_SIGN});
    else
        write_choice(writer, at->op, target, a, b);
}

static void write_call(Writer *writer, const Instruction *at, int result)
{
    Assembler *assembler = &writer->assembler;
    release_all(writer);
    X86_TEXT(assembler, "\xC5\xF8\x77\xBF"); /* vzeroupper; mov edi, routine */
    x86_number(assembler, at->routine, 4);
    x86_lea(assembler, RSI, in_memory(writer, result));
    x86_lea(assembler, RDX, in_memory(writer, at->a));
    x86_lea(assembler, RCX, in_memory(writer, at->b));
    X86_TEXT(assembler, "\x41\xB8"); /* mov r8d, lanes */
    x86_number(assembler, assembler->lanes, 4);
    X86_TEXT(assembler, "\x48\xB8"); /* mov rax, apply */
    x86_number(assembler, (int64_t)(uintptr_t)apply, 8);
    X86_TEXT(assembler, "\xFF\xD0"); /* call rax */
}

/* Stores a slot's value wherever it is wanted beyond this list. */
static void publish(Writer *writer, int index)
{
    Slot *slot = &writer->slot[index];
    for (; slot->first_output != NONE; slot->first_output = writer->next_output[slot->first_output])
        x86_vector(&writer->assembler, X86_STORE, load(writer, index), 0,
                   (Operand){RBP, slot->first_output * writer->stride});
    if (slot->is_shared && slot->is_unsaved) {
        x86_vector(&writer->assembler, X86_STORE, slot->vector, 0, in_memory(writer, index));
        slot->is_unsaved = false;
    }
}

/* The list's results begin at the slot `first`. Each slot's last use leaves it as it began. */
static void write_list(Writer *writer, const Instruction *list, int length, int first,
                       const int *outputs, int count)
{
    for (int k = 0; k < count; k++) {
        writer->next_output[k] = writer->slot[outputs[k]].first_output;
        writer->slot[outputs[k]].first_output = k;
    }
    for (int i = length - 1; i >= 0; i--) {
        writer->later[i][0] = writer->slot[list[i].a].next_use;
        writer->later[i][1] = writer->slot[second_of(&list[i])].next_use;
        writer->slot[list[i].a].next_use = writer->slot[second_of(&list[i])].next_use = i;
    }
    int last[DEEPEST_BLOCK + 1] = {NONE}, jump[DEEPEST_BLOCK + 1] = {0}, depth = 0;
    for (int i = 0; i < length; i++) {
        if (list[i].routine == ROUTINE_SKIP) {
            jump[++depth] = open_block(writer, &list[i], writer->later[i][0]);
            last[depth] = i + list[i].b;
        } else if (is_inline(&list[i])) {
            write_inline(writer, &list[i], writer->later[i], first + i);
        } else {
            if (i == 0 || list[i - 1].routine != ROUTINE_SIN_COS)
                write_call(writer, &list[i], first + i);
            writer->slot[list[i].a].next_use = writer->later[i][0];
            writer->slot[list[i].b].next_use = writer->later[i][1];
        }
        publish(writer, first + i);
        if (i == last[depth])
            close_block(writer, jump[depth--]);
    }
    for (int k = 0; k < count; k++)
        publish(writer, outputs[k]);
    release_all(writer);
}

/* ---- The whole ---- */

static void write_beginning(Assembler *assembler)
{
    static const int64_t bits[] = {INT64_MIN, INT64_MAX, 0, 0x3FFLL << 52, 0x7FFLL << 52};
    for (int i = 0; i < AT_RETURN / 8; i++)
        x86_number(assembler, bits[i / PROGRAM_BATCH], 8);
    X86_TEXT(assembler, "\xC3"                 /* ret */
                        "\x53\x55\x41\x54\x50" /* push rbx, rbp, r12; and rax, to align the calls */
                        "\x48\x89\xFB"         /* mov rbx, rdi */
                        "\x48\x89\xF5"         /* mov rbp, rsi */
                        "\x49\x89\xD4"         /* mov r12, rdx */
                        "\xFF\xD1"             /* call rcx */
                        "\x58\x41\x5C\x5D\x5B" /* pop them */
                        "\xC5\xF8\x77\xC3");   /* vzeroupper; ret */
}

static void write_program(Writer *writer, int *entry)
{
    const Program *program = writer->program;
    Assembler *assembler = &writer->assembler;
    int own = first_group_register(program);
    for (int i = 0; i < count_registers(program); i++)
        writer->slot[i] = (Slot){NONE, NEVER, NONE, false, false};
    for (int i = program->instruction_count + 1; i < program_length(program); i++) {
        const Instruction *at = &program->instructions[i];
        writer->slot[at->a].is_shared = at->a < own;
        writer->slot[second_of(at)].is_shared = second_of(at) < own;
    }
    for (int k = 0; k < program->groups * program->width; k++)
        writer->slot[program->outputs[k]].is_shared = program->outputs[k] < own;
    for (int vector = 0; vector < MOST_VECTORS; vector++)
        writer->held[vector] = NONE;

    write_beginning(assembler);
    entry[0] = assembler->size;
    write_list(writer, program->instructions, program->instruction_count,
               own - program->instruction_count, program->outputs,
               program->groups ? 0 : program->output_count);
    X86_TEXT(assembler, "\xC3");
    for (int group = 0; group < program->groups; group++) {
        entry[1 + group] = assembler->size;
        write_list(writer, program->instructions + program->section[group],
                   section_length(program, group), own, program->outputs + group * program->width,
                   program->width);
        x86_lea(assembler, RBP, (Operand){RBP, program->width * writer->stride});
        X86_TEXT(assembler, "\x49\xFF\xCC\x0F\x84"); /* dec r12; jz to the return */
        x86_number(assembler, AT_RETURN - (assembler->size + 4), 4);
    }
}

static int most_lanes(void)
{
#if defined(__x86_64__) && !defined(_WIN32)
    if (__builtin_cpu_supports("avx"))
        return __builtin_cpu_supports("avx512dq") ? 8 : 4;
#endif
    return 0;
}

Native native_compile(const Program *program, int lanes, Pool *pool)
{
    Native native = {.lanes = lanes < most_lanes() ? lanes : most_lanes()};
    if (native.lanes == 0)
        return native;
    Pool scratch = {0};
    MemoryText code;
    Writer writer = {
        .assembler = {memory_text_open(&code), 0, native.lanes},
        .program = program,
        .stride = (int)sizeof(double) * (lanes == 1 ? 1 : PROGRAM_BATCH),
        .vectors = (native.lanes == 8 ? MOST_VECTORS : MOST_VECTORS / 2) - SPARES,
        .jump = pool_alloc(&scratch, (size_t)program_length(program), sizeof *writer.jump),
        .slot = POOL_NEW(&scratch, Slot, count_registers(program) + 1),
        .later = pool_alloc(&scratch, (size_t)count_registers(program), sizeof *writer.later),
        .next_output = POOL_NEW(&scratch, int, program->output_count)};
    native.entry = POOL_NEW(pool, int, 1 + program->groups);
    bool written = writer.assembler.stream && !scratch.failed && native.entry;
    if (written)
        write_program(&writer, native.entry);
    written = memory_text_close(&code) && written;
    for (int k = 0; k < writer.jumps && written; k++) {
        int32_t way = writer.jump[k][1] - writer.jump[k][0];
        memcpy(code.text + writer.jump[k][0] - sizeof way, &way, sizeof way);
    }
    if (written)
        native.code = pool_code(pool, code.text, code.size);
    free(code.text);
    pool_free(&scratch);
    return native;
}

/* Where the processor has half a batch's lanes, each half is run in turn. */
void native_run(const Program *program, const Native *native, double *registers, const int *groups,
                int count, double *outputs)
{
    Enter *enter = (Enter *)(native->code + AT_ENTER);
    int batch = native->lanes == 1 ? 1 : PROGRAM_BATCH;
    for (int lane = 0; lane < batch; lane += native->lanes) {
        if (needs_shared(program, groups, count))
            enter(registers + lane, outputs + lane, 0, native->code + native->entry[0]);
        if (!groups && program->groups > 0)
            enter(registers + lane, outputs + lane, program->groups,
                  native->code + native->entry[1]);
        for (int k = 0; groups && k < count; k++)
            enter(registers + lane, outputs + lane + k * program->width * batch, 1,
                  native->code + native->entry[1 + groups[k]]);
    }
}
