/* The published filters, CBF-QP and LCBF-QP: one linear condition on dh/dt for each barrier. */
#include "core/real.h"
#include "filter/methods.h"

/* Adds the networks' estimate to a condition: its constant, then its gains, then the gradient. */
static void cbf_paper_correct(const CbfFilter *filter, CbfWork *work, const CbfNetPair *pair,
                              cbf_real *condition)
{
    int n = filter->states, m = filter->inputs;
    cbf_real features[2 * CBF_MAX_STATES];
    cbf_assign(features, work->point, n);
    cbf_assign(features + n, condition + 1 + m, n);

    condition[0] += cbf_net_run(&pair->b, &work->predictor.net, features)[0];
    const cbf_real *a = cbf_net_run(&pair->a, &work->predictor.net, features);
    for (int j = 0; j < m; j++)
        condition[1 + j] += a[j];
}

CBF_API CbfStatus cbf_paper(const CbfFilter *filter, CbfWork *work, bool learned,
                            const cbf_real *desired, cbf_real *u)
{
    int m = filter->inputs;
    cbf_release(&work->meter, filter->cost.search);
    cbf_evaluate(work->context, CBF_CONDITIONS, work->point, work->values);
    for (int k = 0; k < filter->barriers; k++) {
        cbf_real *condition =
            CBF_ROW(work->values, k, 1 + m + (CBF_CORRECTS(filter) ? filter->states : 0));
        if (CBF_CORRECTS(filter) && learned)
            cbf_paper_correct(filter, work, &filter->paper[k], condition);
        work->b[k] = -condition[0] / filter->scale[k];
        for (int j = 0; j < m; j++)
            work->a[k * m + j] = condition[1 + j] / filter->scale[k];
    }

    /* The published QP shares a violation among all its rows. Only priorities change that. */
    CbfQp qp = {m,       filter->barriers, desired, work->lower, work->upper,
                work->a, work->b,          0,       filter->unit};
    bool ranked = false;
    for (int k = 0; k < filter->barriers; k++) {
        work->ranked.group[k] = k;
        work->ranked.rank[k] = CBF_PRIORITY * filter->outranked[k];
        ranked = ranked || filter->outranked[k] > 0;
    }
    CbfQpOutcome outcome = ranked ? cbf_ranked_solve(&qp, qp.rows, &work->ranked, u)
                                  : cbf_qp_solve(&qp, &work->ranked.qp, u);
    if (outcome == CBF_QP_FAILED)
        return CBF_INVALID;
    for (int k = 0; k < qp.rows && outcome != CBF_QP_FREE; k++)
        if (k == 0 || cbf_row_clearance(&qp, k, u) < cbf_row_clearance(&qp, work->binding, u))
            work->binding = k;
    return outcome == CBF_QP_RELAXED ? CBF_INFEASIBLE : CBF_FILTERED;
}
