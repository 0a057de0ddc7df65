/* The context of cbf_evaluate, in the tools: compiled programs, and one thread's registers. */
#ifndef MODEL_PROGRAMS_H
#define MODEL_PROGRAMS_H

#include "core/point.h"
#include "expr/program.h"

typedef struct {
    const Program *program[CBF_PROGRAMS]; /* NULL for those that are never called */
    double *registers[CBF_PROGRAMS], *batch[CBF_PROGRAMS];
    const double *given;
} Programs;

/* `given` may be NULL if no program reads any. A failure shows in the pool. */
Programs programs_new(const Program *const *program, const double *given, Pool *pool);

/* As program_see, for them all. */
void programs_see(Programs *programs, const double *const *fields, int count);

#endif
