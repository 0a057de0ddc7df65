/* Expressions compiled to straight-line code. A program is constant and outlives its graph; each
 * thread that runs it has registers of its own. */
#ifndef EXPR_PROGRAM_H
#define EXPR_PROGRAM_H

#include "base/pool.h"
#include "expr/graph.h"

#include <stdio.h>

typedef struct Program Program;

/* The program lives in `pool`. */
const Program *program_compile(Graph *graph, const Expr *outputs, int count, Pool *pool,
                               Error *error);

/* Registers for this program alone, in `pool`; NULL when there is no memory. */
double *program_registers(const Program *program, Pool *pool);

/* Sets the given variables for the runs to come. */
void program_give(const Program *program, double *registers, const double *given);

/* Reads only the variables that the outputs depend on. Never allocates. */
void program_run(const Program *program, double *registers, const double *variables,
                 double *outputs);

/* Prints the body of a C99 function from `in` and `given` to `out` that does the same operations in
 * the same order, on values of the type named, which is a float when `single` is set. */
void program_print_c(const Program *program, const char *type, bool single, FILE *stream);

#endif
