#include "core/rank.h"

#include "core/real.h"

#define CBF_LEFT_OUT ((cbf_real)-1)

CBF_API cbf_real cbf_grip(const cbf_real *unit, const cbf_real *row, int inputs)
{
    cbf_real scaled[CBF_MAX_INPUTS] = {0};
    for (int j = 0; j < inputs && unit; j++)
        scaled[j] = row[j] * unit[j];
    return cbf_length(unit ? scaled : row, inputs);
}

static cbf_real cbf_row_length(const CbfQp *qp, int row)
{
    return cbf_grip(qp->unit, CBF_ROW(qp->a, row, qp->inputs), qp->inputs);
}

static cbf_real cbf_row_value(const CbfQp *qp, int row, const cbf_real *u)
{
    return cbf_inner(CBF_ROW(qp->a, row, qp->inputs), u, qp->inputs);
}

CBF_API cbf_real cbf_row_clearance(const CbfQp *qp, int row, const cbf_real *u)
{
    cbf_real slack = cbf_row_value(qp, row, u) - qp->b[row];
    return slack == 0 ? 0 : slack / cbf_row_length(qp, row);
}

static bool cbf_may_go_on(const CbfRanked *work)
{
    return !work->qp.meter || !work->qp.meter->is_spent;
}

static bool cbf_is_hopeless(const CbfQp *qp, CbfRanked *work, int group)
{
    cbf_real alone[CBF_MAX_INPUTS];
    for (int row = 0; row < qp->rows; row++)
        work->give[row] = work->group[row] == group ? 1 : CBF_LEFT_OUT;
    return cbf_qp_solve(qp, &work->qp, alone) >= CBF_QP_RELAXED;
}

/* A group that u already meets needs no trial. The others are first marked as hopeless. */
static void cbf_drop_hopeless(const CbfQp *qp, int groups, CbfRanked *work, const cbf_real *u)
{
    for (int row = 0; row < qp->rows; row++)
        if (cbf_row_value(qp, row, u) < qp->b[row])
            work->level[work->group[row]] = work->rank[work->group[row]] + CBF_HOPELESS;
    for (int group = 0; group < groups && cbf_may_go_on(work); group++)
        if (work->level[group] != work->rank[group] && !cbf_is_hopeless(qp, work, group))
            work->level[group] = work->rank[group];
}

/* Lets in the rows of the lowest level above `done`, and gives that level, or `done` if none. */
static int cbf_admit_next(const CbfQp *qp, CbfRanked *work, int done)
{
    int next = done;
    for (int row = 0; row < qp->rows; row++) {
        int level = work->level[work->group[row]];
        next = level > done && (next == done || level < next) ? level : next;
    }
    for (int row = 0; row < qp->rows && next > done; row++)
        if (work->level[work->group[row]] == next)
            work->give[row] = cbf_row_length(qp, row);
    return next;
}

/* Each round lowers the rows of one conflict to what u gives them, or finds none. A round that
 * rounding defeats leaves u as it was. */
static void cbf_settle_level(const CbfQp *qp, CbfRanked *work, cbf_real *u)
{
    for (int round = 0, soft = 1; soft > 0 && round <= qp->rows; round++) {
        cbf_real found[CBF_MAX_INPUTS];
        bool solved = cbf_qp_solve(qp, &work->qp, found) != CBF_QP_FAILED;
        bool conflict = solved && work->qp.violation > 0;
        if (solved)
            cbf_assign(u, found, qp->inputs);
        soft = 0;
        for (int row = 0; row < qp->rows; row++) {
            if (work->give[row] > 0 && (!conflict || cbf_qp_in_conflict(&work->qp, row)))
                work->give[row] = 0;
            if (work->give[row] == 0)
                work->kept[row] = cbf_smaller(work->kept[row], cbf_row_value(qp, row, u));
            soft += work->give[row] > 0;
        }
    }
}

CBF_API CbfQpOutcome cbf_unranked_solve(const CbfQp *qp, int groups, CbfRanked *work, cbf_real *u)
{
    cbf_assign(work->kept, qp->b, qp->rows);
    for (int group = 0; group < groups; group++)
        work->level[group] = work->rank[group];
    return cbf_qp_solve(qp, &work->qp, u);
}

CBF_API CbfQpOutcome cbf_ranked_solve(const CbfQp *qp, int groups, CbfRanked *work, cbf_real *u)
{
    CbfQpOutcome outcome = cbf_unranked_solve(qp, groups, work, u);
    if (outcome != CBF_QP_RELAXED)
        return outcome;

    CbfQp ranked = *qp;
    ranked.b = work->kept;
    ranked.give = work->give;
    cbf_drop_hopeless(&ranked, groups, work, u);
    for (int row = 0; row < qp->rows; row++)
        work->give[row] = CBF_LEFT_OUT;
    for (int done = -1, level;
         cbf_may_go_on(work) && (level = cbf_admit_next(&ranked, work, done)) > done; done = level)
        cbf_settle_level(&ranked, work, u);
    return CBF_QP_RELAXED;
}
