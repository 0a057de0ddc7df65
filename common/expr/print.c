/* A program as C source. */
#include "base/number.h"
#include "expr/code.h"

#include <float.h>
#include <string.h>

typedef struct {
    const Program *program;
    bool single;
    FILE *stream;
} Printer;

static void print_constant(const Printer *printer, double value)
{
    /* Compilers warn of a literal that overflows its type or rounds to zero in it. */
    if (printer->single && fabs(value) < FLT_TRUE_MIN)
        value = 0;
    if (printer->single && fabs(value) > FLT_MAX)
        value = copysign(INFINITY, value);

    char text[NUMBER_SIZE];
    number_format(fabs(value), text);
    fputs(signbit(value) ? "(-" : "", printer->stream);
    if (isfinite(value))
        fprintf(printer->stream, "%s%s%s", text, strpbrk(text, ".eE") ? "" : ".0",
                printer->single ? "f" : "");
    else
        fprintf(printer->stream, "%s%s", printer->single ? "" : "(double)",
                isnan(value) ? "NAN" : "INFINITY");
    fputs(signbit(value) ? ")" : "", printer->stream);
}

static void print_register(const Printer *printer, int index)
{
    const Program *program = printer->program;
    if (index < program->constant_count)
        print_constant(printer, program->constants[index]);
    else
        fprintf(printer->stream, "r%d", index - program->constant_count);
}

/* In a formula a capital is an operand, and what stands before '(' is a function of <math.h>. */
static void print_formula(const Printer *printer, const Instruction *instruction)
{
    for (const char *c = operations[instruction->op].formula; *c; c++) {
        if (*c == '(' && printer->single)
            fputc('f', printer->stream);
        if (*c == 'A' || *c == 'B')
            print_register(printer, *c == 'A' ? instruction->a : instruction->b);
        else
            fputc(*c, printer->stream);
    }
}

void program_print_c(const Program *program, const char *type, bool single, FILE *stream)
{
    Printer printer = {program, single, stream};
    int own = program->variable_count - program->given_count;
    if (own == 0)
        fputs("    (void)in;\n", stream);
    if (program->output_count == 0)
        fputs("    (void)out;\n", stream);
    for (int i = 0; i < program->variable_count; i++)
        fprintf(stream, "    const %s r%d = %s[%d];\n", type, i, i < own ? "in" : "given",
                program->variables[i]);
    for (int i = 0; i < program->instruction_count; i++) {
        fprintf(stream, "    const %s r%d = ", type, program->variable_count + i);
        print_formula(&printer, &program->instructions[i]);
        fputs(";\n", stream);
    }
    for (int i = 0; i < program->output_count; i++) {
        fprintf(stream, "    out[%d] = ", i);
        print_register(&printer, program->outputs[i]);
        fputs(";\n", stream);
    }
}
