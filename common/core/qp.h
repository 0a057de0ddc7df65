/* The input nearest to the desired one that meets linear constraints:
 *
 *     minimise |(u - desired) / unit|^2  subject to  a u >= b  and  lower <= u <= upper.
 *
 * The limits always hold. When the rows cannot, u makes the largest violation b - a u as small as
 * it can be, and is the nearest such input; so the caller scales rows to make violations
 * comparable. A row that no input affects is set aside: it makes the outcome CBF_QP_RELAXED if it
 * fails, and the others are still met. That includes a row so faint that the input to meet it would
 * all but overflow. Tolerances are relative to the terms compared: a few roundings, but rows
 * within 1e-11 (in float, 2e-5) of dependence on others are held only to about that. */
#ifndef CORE_QP_H
#define CORE_QP_H

#include "core/config.h"
#include "core/meter.h"

typedef enum {
    CBF_QP_FREE,    /* no row binds: u is the desired input within its limits */
    CBF_QP_SOLVED,  /* every row holds, and some bind */
    CBF_QP_RELAXED, /* the rows cannot all hold */
    CBF_QP_FAILED /* a number was not finite, or the steps or the meter ran out: u is not to be used
                   */
} CbfQpOutcome;

typedef struct {
    int inputs, rows;
    const cbf_real *desired;
    const cbf_real *lower, *upper; /* may be infinite */
    const cbf_real *a;             /* rows x inputs */
    const cbf_real *b;
    /* Optional, by row: how far it gives way for each unit of violation. With 0 it must hold, and
     * with less it is left out. */
    const cbf_real *give;
    const cbf_real *unit; /* optional, by input: the change in it that costs 1 */
} CbfQp;

/* The solver pads its vectors with zeros to whole blocks of four, which compilers vectorise. */
#define CBF_QP_PADDED(count) (((count) + 3) & ~3)
#define CBF_QP_WIDTH CBF_QP_PADDED(CBF_MAX_INPUTS)
#define CBF_QP_HEIGHT CBF_QP_PADDED(CBF_MAX_ROWS)

typedef struct {
    CbfMeter *meter;    /* optional; the caller sets it */
    cbf_real violation; /* the largest that is left, among rows that an input affects */

    /* The rest is the solver's own. Constraints are numbered: the rows, then each input's lower and
     * upper limit. A row reads normal u >= offset - violation * give, its largest coefficient 1. */
    int width, height;                                         /* the inputs and the rows, padded */
    cbf_real CBF_SIZED(normal, CBF_MAX_INPUTS *CBF_QP_HEIGHT); /* input by input */
    cbf_real CBF_SIZED(offset, CBF_MAX_ROWS), CBF_SIZED(give, CBF_MAX_ROWS);
    cbf_real CBF_SIZED(shortfall, CBF_QP_HEIGHT + 2 * CBF_MAX_INPUTS);
    cbf_real reach; /* the largest step since u was last placed afresh */

    /* The active constraints. The first `locked` are equalities: with the row `implied` they make
     * the conflict that sets the violation, and their multipliers are their weights in it. */
    int count, locked, implied;
    int active[CBF_QP_WIDTH];
    cbf_real multiplier[CBF_QP_WIDTH], implied_weight;

    /* Active normal k is the sum over i <= k of triangle[k][i] times vector i of the orthonormal
     * basis. */
    cbf_real CBF_SIZED(basis, CBF_MAX_INPUTS *CBF_QP_WIDTH),
        CBF_SIZED(triangle, CBF_MAX_INPUTS *CBF_QP_WIDTH);

    /* The entering normal: in the basis, and its share of each active normal. */
    cbf_real along[CBF_QP_WIDTH], share[CBF_QP_WIDTH];
    cbf_real spare[CBF_QP_WIDTH];
} CbfQpWork;

static inline cbf_real cbf_unit(const cbf_real *unit, int input)
{
    return unit ? unit[input] : 1;
}

/* What the meter is charged: for setting out, and for each step, of which there are at most so many
 * for each constraint. */
#define CBF_QP_STEPS_EACH 12

static inline cbf_count cbf_qp_first_cost(int inputs, int rows)
{
    return 500 + 160 * inputs + 20 * inputs * inputs + rows * (140 + 45 * inputs);
}

static inline cbf_count cbf_qp_step_cost(int inputs, int rows)
{
    return 700 + inputs * (300 + inputs * (90 + 20 * inputs)) + rows * (50 + 10 * inputs);
}

CBF_API CbfQpOutcome cbf_qp_solve(const CbfQp *qp, CbfQpWork *work, cbf_real *u);

/* After CBF_QP_RELAXED with some violation: whether the row is in the conflict that set it. */
CBF_API int cbf_qp_in_conflict(const CbfQpWork *work, int row);

#endif
