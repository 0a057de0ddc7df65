/* A program as C source. */
#include "base/memory_text.h"
#include "base/number.h"
#include "core/cloud.h"
#include "expr/code.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    const Program *program;
    bool single;
    FILE *stream;
    const char *type;

    /* While a group is printed, what it reads from outside itself goes into two tables. */
    FILE *numbers, *places;
    int number_count, place_count; /* of this group */
    int *place;                    /* by register: its place in `shared` plus 1, or 0 */
    int shared;
} Printer;

static void print_constant(const Printer *printer, double value, FILE *stream)
{
    /* Compilers warn of a literal that overflows its type or rounds to zero in it. */
    if (printer->single && fabs(value) < FLT_TRUE_MIN)
        value = 0;
    if (printer->single && fabs(value) > FLT_MAX)
        value = copysign(INFINITY, value);

    char text[NUMBER_SIZE];
    number_format(fabs(value), text);
    fputs(signbit(value) ? "(-" : "", stream);
    if (isfinite(value))
        fprintf(stream, "%s%s%s", text, strpbrk(text, ".eE") ? "" : ".0",
                printer->single ? "f" : "");
    else
        fprintf(stream, "%s%s", printer->single ? "" : "(double)",
                isnan(value) ? "NAN" : "INFINITY");
    fputs(signbit(value) ? ")" : "", stream);
}

static void print_register(Printer *printer, int index)
{
    const Program *program = printer->program;
    bool is_constant = index < program->constant_count;
    if (is_constant && (!printer->numbers || program->constants[index] == 0)) {
        print_constant(printer, program->constants[index], printer->stream);
    } else if (!printer->numbers) {
        fprintf(printer->stream, "r%d", index - program->constant_count);
    } else if (is_constant) {
        print_constant(printer, program->constants[index], printer->numbers);
        fputs(", ", printer->numbers);
        fprintf(printer->stream, "number[%d]", printer->number_count++);
    } else if (index < first_group_register(program)) {
        if (!printer->place[index])
            printer->place[index] = ++printer->shared;
        fprintf(printer->places, "%d, ", printer->place[index] - 1);
        fprintf(printer->stream, "shared[place[%d]]", printer->place_count++);
    } else {
        fprintf(printer->stream, "v%d", index - first_group_register(program));
    }
}

static void print_lookup(Printer *printer, const Instruction *at)
{
    fprintf(printer->stream, "%s(cbf_field(given, %d)",
            at->op == OP_READ ? "cbf_field_read" : "cbf_cloud_find",
            (int)field_of(printer->program, at)[CBF_FIELD_NUMBER]);
    for (int k = 0; k < (at->op == OP_READ ? 1 : FIND_OPERANDS); k++) {
        fputs(", ", printer->stream);
        print_register(printer, at->a + k);
    }
    fputc(')', printer->stream);
}

/* In a formula a capital is an operand, and what stands before '(' is a function of <math.h>. */
static void print_formula(Printer *printer, const Instruction *instruction)
{
    Op op = instruction->op;
    if (printer->single && (op == OP_SIN || op == OP_COS || op == OP_TAN || op == OP_TANH))
        fputs("cbf_", printer->stream);
    for (const char *c = operations[op].formula; *c; c++) {
        if (*c == '(' && printer->single)
            fputc('f', printer->stream);
        if (*c == 'I') {
            print_constant(printer, INFINITY, printer->stream);
            c += strlen("NFINITY");
        } else if (*c == 'A' || *c == 'B') {
            print_register(printer, *c == 'A' ? instruction->a : instruction->b);
        } else {
            fputc(*c, printer->stream);
        }
    }
}

/* A block's last result is all that is read after it. */
static void print_list(Printer *printer, const Instruction *list, int length, char letter,
                       int first)
{
    int last[DEEPEST_BLOCK + 1] = {-1}, depth = 0;
    for (int i = 0; i < length; i++) {
        if (list[i].routine == ROUTINE_SKIP) {
            last[++depth] = i + list[i].b;
            fprintf(printer->stream, "    %s %c%d = 0;\n    if (!(", printer->type, letter,
                    first + last[depth]);
            print_register(printer, list[i].a);
            fputs(" > 0)) {\n", printer->stream);
            continue;
        }
        if (i == last[depth])
            fprintf(printer->stream, "    %c%d = ", letter, first + i);
        else
            fprintf(printer->stream, "    const %s %c%d = ", printer->type, letter, first + i);
        (is_lookup(list[i].op) ? print_lookup : print_formula)(printer, &list[i]);
        if (list[i].op == OP_BESIDE) /* it may be only a tie */
            fprintf(printer->stream, ";\n    (void)%c%d", letter, first + i);
        fputs(i == last[depth] ? ";\n    }\n" : ";\n", printer->stream);
        depth -= i == last[depth];
    }
}

static void print_outputs(Printer *printer, const int *outputs, int count)
{
    for (int i = 0; i < count; i++) {
        fprintf(printer->stream, "    out[%d] = ", i);
        print_register(printer, outputs[i]);
        fputs(";\n", printer->stream);
    }
}

/* ---- Groups. Those of one *shape* differ only in what they read, and share their code. ---- */

enum { NUMBERS, PLACES, ROWS, TABLES };

typedef struct {
    MemoryText table[TABLES];
    char **shape;
    int shapes, numbers, places;
} Groups;

static bool add_group(Printer *printer, Groups *groups, int group)
{
    const Program *program = printer->program;
    MemoryText code;
    if (!(printer->stream = memory_text_open(&code)))
        return false;
    printer->number_count = printer->place_count = 0;
    print_list(printer, program->instructions + program->section[group],
               section_length(program, group), 'v', 0);
    print_outputs(printer, program->outputs + group * program->width, program->width);
    if (!memory_text_close(&code))
        return false;
    int shape = 0;
    while (shape < groups->shapes && strcmp(groups->shape[shape], code.text) != 0)
        shape++;
    if (shape == groups->shapes)
        groups->shape[groups->shapes++] = code.text;
    else
        free(code.text);
    fprintf(groups->table[ROWS].stream, "{%d, %d, %d},\n", shape, groups->numbers, groups->places);
    fputs(printer->number_count ? "\n" : "", printer->numbers);
    fputs(printer->place_count ? "\n" : "", printer->places);
    groups->numbers += printer->number_count;
    groups->places += printer->place_count;
    return true;
}

static void print_loop(const Printer *printer, const Groups *groups, FILE *stream)
{
    const Program *program = printer->program;
    fprintf(stream, "    static const %s numbers[] = {\n%s0};\n", printer->type,
            groups->table[NUMBERS].text);
    fprintf(stream, "    static const int places[] = {\n%s0};\n", groups->table[PLACES].text);
    fprintf(stream, "    static const int rows[][3] = {\n%s};\n", groups->table[ROWS].text);
    fprintf(stream, "    %s shared[%d];\n", printer->type, printer->shared + 1);
    for (int i = 0; i < first_group_register(program); i++)
        if (printer->place[i])
            fprintf(stream, "    shared[%d] = r%d;\n", printer->place[i] - 1,
                    i - program->constant_count);
    fprintf(stream,
            "    for (int k = 0; k < (groups ? count : %d); k++, out += %d) {\n"
            "    const int *row = rows[groups ? groups[k] : k], *place = places + row[2];\n"
            "    const %s *number = numbers + row[1];\n"
            "    (void)number, (void)place, (void)shared;\n    switch (row[0]) {\n",
            program->groups, program->width, printer->type);
    for (int shape = 0; shape < groups->shapes; shape++)
        fprintf(stream, "    case %d: {\n%s    } break;\n", shape, groups->shape[shape]);
    fputs("    default: break;\n    }\n    }\n", stream);
}

static bool print_groups(Printer *printer)
{
    const Program *program = printer->program;
    FILE *stream = printer->stream;
    Pool pool = {0};
    Groups groups = {.shape = POOL_NEW(&pool, char *, program->groups)};
    printer->place = POOL_NEW(&pool, int, count_registers(program));
    bool ok = !pool.failed;
    for (int k = 0; k < TABLES; k++)
        ok = memory_text_open(&groups.table[k]) && ok;
    printer->numbers = groups.table[NUMBERS].stream;
    printer->places = groups.table[PLACES].stream;
    for (int group = 0; ok && group < program->groups; group++)
        ok = add_group(printer, &groups, group);
    for (int k = 0; k < TABLES; k++)
        ok = memory_text_close(&groups.table[k]) && ok;
    if (ok)
        print_loop(printer, &groups, stream);
    for (int k = 0; k < TABLES; k++)
        free(groups.table[k].text);
    for (int shape = 0; shape < groups.shapes; shape++)
        free(groups.shape[shape]);
    pool_free(&pool);
    return ok;
}

bool program_print_c(const Program *program, const char *type, bool single, FILE *stream)
{
    Printer printer = {.program = program, .single = single, .stream = stream, .type = type};
    int own = program->variable_count - program->given_count;
    if (own == 0)
        fputs("    (void)in;\n", stream);
    if (program->output_count == 0)
        fputs("    (void)out;\n", stream);
    for (int i = 0; i < program->variable_count; i++)
        fprintf(stream, "    const %s r%d = %s[%d];\n", type, i, i < own ? "in" : "given",
                program->variables[i]);
    print_list(&printer, program->instructions, program->instruction_count, 'r',
               program->variable_count);
    if (program->groups > 0)
        return print_groups(&printer);
    print_outputs(&printer, program->outputs, program->output_count);
    return true;
}
