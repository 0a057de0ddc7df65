/* The QP when its rows cannot all hold: those that can are kept, in order of rank.
 *
 * Rows belong to *groups*, as a guard's cuts do, and each group has a rank, lowest first. A group
 * that could not hold even alone drops by CBF_HOPELESS, behind its equals that could. Within a
 * rank, only the rows in conflict give way, each by the same distance in the inputs. So neither a
 * row's scale nor a row that is out of the conflict makes any difference. */
#ifndef CORE_RANK_H
#define CORE_RANK_H

#include "core/qp.h"

/* What is added to a rank, least first. */
enum { CBF_MEANS = 1, CBF_HOPELESS = 2, CBF_BEHIND = 4, CBF_OUTSIDE = 8, CBF_PRIORITY = 16 };

typedef struct {
    int CBF_SIZED(group, CBF_MAX_ROWS), CBF_SIZED(rank, CBF_MAX_GROUPS); /* the caller sets these */
    int CBF_SIZED(level, CBF_MAX_GROUPS);   /* the rank, after any drop */
    cbf_real CBF_SIZED(kept, CBF_MAX_ROWS); /* what was left of each row's b */
    cbf_real CBF_SIZED(give, CBF_MAX_ROWS);
    CbfQpWork qp;
} CbfRanked;

CBF_API CbfQpOutcome cbf_ranked_solve(const CbfQp *qp, int groups, CbfRanked *work, cbf_real *u);

/* The length of a row, with the inputs in their units. */
CBF_API cbf_real cbf_grip(const cbf_real *unit, const cbf_real *row, int inputs);

/* How far u is inside a row, in the inputs; infinite for a row that they do not affect. */
CBF_API cbf_real cbf_row_clearance(const CbfQp *qp, int row, const cbf_real *u);
/* Its first stage, which settles no conflict. */
CBF_API CbfQpOutcome cbf_unranked_solve(const CbfQp *qp, int groups, CbfRanked *work, cbf_real *u);

#endif
