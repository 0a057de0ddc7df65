/* The input nearest to the desired one that meets linear constraints:
 *
 *     minimise |u - desired|^2  subject to  a u >= b  and  lower <= u <= upper.
 *
 * The limits always hold. When the rows cannot, u makes the largest violation b - a u as small as
 * it can be, and is the nearest such input; so the caller scales rows to make violations
 * comparable. A row that no input affects is set aside: it makes the outcome CBF_QP_RELAXED if it
 * fails, and the others are still met. */
#ifndef FILTER_QP_H
#define FILTER_QP_H

#include "filter/config.h"

typedef enum {
    CBF_QP_FREE,    /* no row binds: u is the desired input within its limits */
    CBF_QP_SOLVED,  /* every row holds, and some bind */
    CBF_QP_RELAXED, /* the rows cannot all hold */
    CBF_QP_FAILED   /* a number was not finite, or the iterations ran out: u is not to be used */
} CbfQpOutcome;

typedef struct {
    int inputs, rows;
    const cbf_real *desired;
    const cbf_real *lower, *upper; /* may be infinite */
    const cbf_real *a;             /* rows x inputs */
    const cbf_real *b;
} CbfQp;

typedef struct {
    cbf_real violation; /* the largest that is left, among rows that an input affects */
} CbfQpWork;

CBF_API CbfQpOutcome cbf_qp_solve(const CbfQp *qp, CbfQpWork *work, cbf_real *u);

#endif
