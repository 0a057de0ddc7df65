/* The few x86-64 instructions that native.c writes, as the Intel manual, volume 2, encodes them.
 * Private to that file. */
#ifndef EXPR_X86_H
#define EXPR_X86_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

typedef struct {
    FILE *stream;
    int size;  /* bytes so far */
    int lanes; /* 1: AVX on one double; 4: AVX; 8: AVX-512 */
} Assembler;

enum { RDX = 2, RBX = 3, RBP = 5, RSI = 6, RDI = 7, RCX = 1, IN_VECTOR = -1, IN_CODE = -2 };

/* Memory at an offset from RBX, RBP or the start of the code; or a vector register by number. */
typedef struct {
    int base, at;
} Operand;

/* Opcodes after 0F. Those marked take a whole vector even when there is one lane. */
enum {
    WHOLE = 0x100,
    X86_LOAD = 0x10,
    X86_STORE = 0x11,
    X86_SIGNS = 0x50 | WHOLE, /* into EAX; not with AVX-512 */
    X86_SQRT = 0x51,
    X86_AND = 0x54 | WHOLE,
    X86_OR = 0x56 | WHOLE,
    X86_XOR = 0x57 | WHOLE,
    X86_ADD = 0x58,
    X86_MULTIPLY = 0x59,
    X86_SUBTRACT = 0x5C,
    X86_MIN = 0x5D,
    X86_DIVIDE = 0x5E,
    X86_MAX = 0x5F,
    X86_COMPARE = 0xC2,
    MASKED = 0x200, /* AVX-512: lanes where k1 is clear become zero */
};
/* Predicates. A NaN meets the first three. */
enum { X86_UNORDERED = 3, X86_UNEQUAL = 4, X86_NOT_ABOVE = 10, X86_AT_LEAST = 13, X86_ABOVE = 14 };

static inline void x86_bytes(Assembler *assembler, const char *bytes, int count)
{
    for (int i = 0; i < count; i++)
        putc_unlocked(bytes[i], assembler->stream);
    assembler->size += count;
}

#define X86_TEXT(assembler, text) x86_bytes(assembler, text, sizeof(text) - 1)

static inline void x86_number(Assembler *assembler, int64_t value, int bytes)
{
    for (int i = 0; i < bytes; i++)
        x86_bytes(assembler, &(char){(char)((uint64_t)value >> (8 * i))}, 1);
}

/* The ModRM byte and its displacement. One that fits a byte counts in units of `scale`. `more`
 * bytes of the instruction follow. */
static inline void x86_address(Assembler *assembler, int field, Operand operand, int scale,
                               int more)
{
    field = (field & 7) << 3;
    if (operand.base == IN_VECTOR) {
        x86_number(assembler, 0xC0 | field | (operand.at & 7), 1);
    } else if (operand.base == IN_CODE) {
        x86_number(assembler, field | 5, 1);
        x86_number(assembler, operand.at - (assembler->size + 4 + more), 4);
    } else {
        bool is_short = operand.at % scale == 0 && operand.at / scale <= INT8_MAX;
        x86_number(assembler, (is_short ? 0x40 : 0x80) | field | operand.base, 1);
        x86_number(assembler, is_short ? operand.at / scale : operand.at, is_short ? 1 : 4);
    }
}

/* target = first op second. Where there is no first operand, it is given as 0. */
static inline void x86_vector(Assembler *assembler, int opcode, int target, int first,
                              Operand second)
{
    int other = second.base == IN_VECTOR ? second.at : 0;
    int prefix = assembler->lanes == 1 && !(opcode & WHOLE) ? 3 : 1; /* F2 for sd, 66 for pd */
    int named = (~first & 15) << 3 | prefix, high = !(target & 8) << 7;
    if (assembler->lanes == 8) {
        x86_number(assembler, 0x62, 1);
        x86_number(assembler,
                   high | !(other & 16) << 6 | !(other & 8) << 5 | !(target & 16) << 4 | 1, 1);
        x86_number(assembler, 0x84 | named, 1);
        x86_number(assembler, 0x40 | !(first & 16) << 3 | (opcode & MASKED ? 0x81 : 0), 1);
    } else if (other & 8) {
        x86_number(assembler, 0xC4 | (high | 0x41) << 8, 2);
        x86_number(assembler, named | (assembler->lanes == 4) << 2, 1);
    } else {
        x86_number(assembler, 0xC5 | (high | named | (assembler->lanes == 4) << 2) << 8, 2);
    }
    x86_number(assembler, opcode & 0xFF, 1);
    x86_address(assembler, target, second, assembler->lanes == 8 ? 64 : 1, opcode == X86_COMPARE);
}

static inline void x86_lea(Assembler *assembler, int target, Operand memory)
{
    X86_TEXT(assembler, "\x48\x8D");
    x86_address(assembler, target, memory, 1, 0);
}

#endif
