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

enum { PROGRAM_BATCH = 8 };

/* Outputs may come in *groups* of one size, of which a run may then ask for some. It pays only for
 * those, and for the terms that many groups share. */
typedef struct {
    int outputs, groups; /* no groups: 0 */
    bool is_wide;        /* it will also run on batches of points */
} ProgramShape;

const Program *program_compile_as(Graph *graph, const Expr *outputs, ProgramShape shape, Pool *pool,
                                  Error *error);

int program_length(const Program *program); /* in operations, for all its outputs */

/* The most instructions of a run on a Cortex-M4, for all the groups and for any one; and the values
 * that it may have to keep. All are 0 for NULL. */
typedef struct {
    long long all, one;
    int terms;
} ProgramCost;

ProgramCost program_cost(const Program *program);
bool program_is_wide(const Program *program);

/* Registers for this program alone, in `pool`; NULL when there is no memory. */
double *program_registers(const Program *program, Pool *pool);

/* Points the registers, of one lane or a batch's, at the first so many fields by their numbers. One
 * that is NULL stays as it was. */
void program_see(const Program *program, double *registers, int lanes, const double *const *fields,
                 int count);

/* Sets the given variables for the runs to come. */
void program_give(const Program *program, double *registers, const double *given);

/* Reads only the variables that the outputs depend on. Never allocates. */
void program_run(const Program *program, double *registers, const double *variables,
                 double *outputs);

/* Gives the outputs of the `count` groups that are listed, in that order. With no list, all. */
void program_run_some(const Program *program, double *registers, const double *variables,
                      const int *groups, int count, double *outputs);

/* The same for PROGRAM_BATCH points, with the same bits. Each variable and each output is then so
 * many numbers in a row. The program is wide, and has registers of this kind. */
double *program_batch_registers(const Program *program, Pool *pool);
void program_give_batch(const Program *program, double *registers, const double *given);
void program_run_batch(const Program *program, double *registers, const double *variables,
                       const int *groups, int count, double *outputs);

/* Prints the body of a C99 function from `in` and `given` to `out` that does the same operations in
 * the same order, on values of the type named, which is a float when `single` is set. With groups
 * it also reads `groups` and `count`, as above. In float it calls those of core/single.h. It finds
 * a field by cbf_field(given, its number). Fails
 * without memory. */
bool program_print_c(const Program *program, const char *type, bool single, FILE *stream);

#endif
