/* The nominal rates as a program of a point, of the uncertain parameters and of the disturbances.
 */
#ifndef SYSTEM_VARIED_H
#define SYSTEM_VARIED_H

#include "system/system.h"

typedef struct {
    const System *system;
    const Program *program;
    double *registers;
    /* The caller changes these, which lie in a row. They start as the system has them. */
    double *point, *parameter, *disturbance;
} Varied;

/* It lives in `pool`. */
bool varied_open(Varied *varied, const System *system, Pool *pool, Error *error);

/* One for another thread. A failure shows in the pool. */
Varied varied_copy(const Varied *varied, Pool *pool);

static inline void varied_rates(const Varied *varied, double *rates)
{
    program_run(varied->program, varied->registers, varied->point, rates);
}

/* By state: what a disturbance adds to its rate, at the end of its range where that is more. The
 * sign is that for the high end. */
void varied_gust(const Varied *varied, int disturbance, double *change);

/* By state: the sum of the sizes of those. */
void varied_push(const Varied *varied, double *push);

#endif
