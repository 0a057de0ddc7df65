/* The next sample's guards are not linear in the effort, so the QP is solved in rounds. Each round
 * adds a *cut*, the tangent at the last answer, for each guard that missed its target. Cuts of a
 * concave guard close in from outside. A cut that proves too cautious, as those of a convex guard
 * do, is replaced. Whatever happens, the verdict comes from the guards themselves. */
#include "filter/methods.h"
#include "filter/real.h"

#define CBF_ROUNDS 48
#define CBF_HALVINGS 24
#define CBF_SETTLED ((cbf_real)1e-4) /* relative progress that is not worth another round */

typedef struct {
    cbf_real effort[CBF_MAX_INPUTS];
    cbf_real violation; /* the largest, over scale; 0 when every target is met */
    cbf_real merit;     /* the same with a little of the sum, to break ties */
    cbf_real distance;  /* squared, from the desired effort */
} CbfTrial;

/* The guards at the next sample. Where one is undefined there, as past the domain of a root or a
 * logarithm, they are extended along their tangents from a point on the way. */
static bool cbf_guards_next(const CbfFilter *filter, CbfWork *work, const cbf_real *effort)
{
    int n = filter->states;
    CbfSearch *search = &work->search;
    cbf_real next[CBF_MAX_STATES];
    cbf_predict_value(&work->predictor, &work->predictor.next, effort, next);
    cbf_assign(search->point, next, n);

    for (int halvings = 0; halvings <= CBF_HALVINGS; halvings++) {
        cbf_evaluate(work->context, CBF_GUARDS, search->point, search->values);
        if (cbf_all_finite(search->values, filter->guards * (n + 1))) {
            for (int k = 0; k < filter->guards && halvings > 0; k++) {
                cbf_real *guard = CBF_ROW(search->values, k, n + 1);
                for (int i = 0; i < n; i++)
                    guard[0] += guard[1 + i] * (next[i] - search->point[i]);
            }
            return true;
        }
        for (int i = 0; i < n; i++)
            search->point[i] = work->point[i] + (search->point[i] - work->point[i]) / 4;
    }
    return false;
}

static bool cbf_try(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                    CbfTrial *trial)
{
    CbfSearch *search = &work->search;
    if (!cbf_guards_next(filter, work, trial->effort))
        return false;
    cbf_real sum = 0;
    trial->violation = trial->distance = 0;
    for (int k = 0; k < filter->guards; k++) {
        cbf_real value = *CBF_ROW(search->values, k, filter->states + 1);
        search->slack[k] = (value - search->target[k]) / filter->scale[k];
        trial->violation = cbf_larger(trial->violation, -search->slack[k]);
        sum += cbf_larger(0, -search->slack[k]);
    }
    trial->merit = trial->violation + sum / 64;
    for (int j = 0; j < filter->inputs; j++)
        trial->distance += (trial->effort[j] - desired[j]) * (trial->effort[j] - desired[j]);
    return true;
}

static void cbf_keep_better(const CbfFilter *filter, CbfTrial *best, const CbfTrial *trial)
{
    if (trial->merit > best->merit ||
        (trial->merit == best->merit && trial->distance >= best->distance))
        return;
    cbf_assign(best->effort, trial->effort, filter->inputs);
    best->violation = trial->violation;
    best->merit = trial->merit;
    best->distance = trial->distance;
}

/* The slack that a cut predicts for its guard. */
static cbf_real cbf_cut_slack(const CbfFilter *filter, const CbfWork *work, int cut,
                              const cbf_real *effort)
{
    return cbf_inner(CBF_ROW(work->a, cut, filter->inputs), effort, filter->inputs) - work->b[cut] +
           work->search.aim[work->search.cut_guard[cut]];
}

/* Writes the tangent of guard k, whose slack at `effort` is given, as a cut. */
static void cbf_set_cut(const CbfFilter *filter, CbfWork *work, int cut, int k,
                        const cbf_real *gradient, const cbf_real *effort, cbf_real slack)
{
    int m = filter->inputs;
    cbf_real *a = CBF_ROW(work->a, cut, m);
    for (int j = 0; j < m; j++) {
        cbf_real sum = 0;
        for (int i = 0; i < filter->states; i++)
            sum += gradient[i] * work->predictor.next.slope[i * m + j];
        a[j] = sum / filter->scale[k];
    }
    cbf_real reached = cbf_inner(a, effort, m);
    work->b[cut] = reached - slack + work->search.aim[k];
    work->search.cut_guard[cut] = k;
}

/* A free row, or else the one that is furthest from binding. */
static int cbf_spare_cut(const CbfFilter *filter, CbfWork *work, const cbf_real *effort)
{
    if (work->search.cuts < filter->rows)
        return work->search.cuts++;
    int spare = 0;
    cbf_real most = -(cbf_real)INFINITY;
    for (int cut = 0; cut < work->search.cuts; cut++) {
        cbf_real slack = cbf_cut_slack(filter, work, cut, effort);
        if (slack > most) {
            most = slack;
            spare = cut;
        }
    }
    return spare;
}

/* The first cuts are tangents at the present state, as in the continuous-time filter: the desired
 * input may lead somewhere far off, where the gradients say nothing of the way back. */
static void cbf_first_cuts(const CbfFilter *filter, CbfWork *work, const cbf_real *effort)
{
    int n = filter->states;
    CbfSearch *search = &work->search;
    cbf_real move[CBF_MAX_STATES];
    cbf_predict_value(&work->predictor, &work->predictor.next, effort, move);
    for (int i = 0; i < n; i++)
        move[i] -= work->point[i];
    search->cuts = 0;
    for (int k = 0; k < filter->guards; k++) {
        if (search->slack[k] >= 0)
            continue;
        const cbf_real *guard = CBF_ROW(work->values, k, n + 1);
        cbf_real value = guard[0] + cbf_inner(guard + 1, move, n);
        cbf_set_cut(filter, work, search->cuts++, k, guard + 1, effort,
                    (value - search->target[k]) / filter->scale[k]);
    }
}

/* Brings the cuts up to date with the last trial. Says whether any had been too cautious. */
static bool cbf_renew_cuts(const CbfFilter *filter, CbfWork *work, const CbfTrial *trial)
{
    CbfSearch *search = &work->search;
    int width = filter->states + 1;
    bool stale = false;
    for (int cut = 0; cut < search->cuts; cut++) {
        int k = search->cut_guard[cut];
        cbf_real predicted = cbf_cut_slack(filter, work, cut, trial->effort);
        cbf_real allowed = 64 * search->aim[k] + CBF_SETTLED * cbf_magnitude(predicted);
        if (predicted > 2 * search->aim[k] || search->slack[k] <= predicted + allowed)
            continue;
        cbf_set_cut(filter, work, cut, k, CBF_ROW(search->values, k, width) + 1, trial->effort,
                    search->slack[k]);
        stale = true;
    }
    for (int k = 0; k < filter->guards; k++)
        if (search->slack[k] < 0)
            cbf_set_cut(filter, work, cbf_spare_cut(filter, work, trial->effort), k,
                        CBF_ROW(search->values, k, width) + 1, trial->effort, search->slack[k]);
    return stale;
}

static void cbf_cut_and_solve(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                              CbfTrial *best)
{
    CbfSearch *search = &work->search;
    CbfQp qp = {filter->inputs, 0, desired, search->lower, search->upper, work->a, work->b};
    CbfTrial trial;
    cbf_real last[CBF_MAX_INPUTS] = {0};
    cbf_first_cuts(filter, work, best->effort);
    for (int round = 0; round < CBF_ROUNDS; round++) {
        qp.rows = search->cuts;
        CbfQpOutcome outcome = cbf_qp_solve(&qp, &work->qp, trial.effort);
        if (outcome == CBF_QP_FAILED || (round > 0 && cbf_all_equal(trial.effort, last, qp.inputs)))
            return;
        if (!cbf_try(filter, work, desired, &trial))
            return;
        cbf_assign(last, trial.effort, qp.inputs);
        cbf_keep_better(filter, best, &trial);

        cbf_real floor = outcome == CBF_QP_RELAXED ? work->qp.violation : 0;
        bool settled = trial.violation <= floor * (1 + CBF_SETTLED);
        if (!cbf_renew_cuts(filter, work, &trial) && settled)
            return;
    }
}

/* Tangents can mislead on a guard that flattens out or folds back. If the fallback input meets the
 * targets, bisection finds the point on the way to it where they first hold. */
static void cbf_retreat(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                        CbfTrial *best)
{
    int m = filter->inputs;
    CbfTrial trial;
    cbf_real bad[CBF_MAX_INPUTS];
    cbf_assign(bad, best->effort, m);
    for (int j = 0; j < m; j++)
        trial.effort[j] =
            cbf_within(filter->fallback[j], work->search.lower[j], work->search.upper[j]);
    for (int halvings = 0; halvings <= CBF_HALVINGS; halvings++) {
        bool known = cbf_try(filter, work, desired, &trial);
        if (known)
            cbf_keep_better(filter, best, &trial);
        if (best->violation > 0)
            return;
        if (!known || trial.violation > 0)
            cbf_assign(bad, trial.effort, m);
        for (int j = 0; j < m; j++)
            trial.effort[j] = (best->effort[j] + bad[j]) / 2;
    }
}

CBF_API CbfStatus cbf_search(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                             cbf_real *effort)
{
    CbfTrial best;
    for (int j = 0; j < filter->inputs; j++)
        best.effort[j] = cbf_within(desired[j], work->search.lower[j], work->search.upper[j]);
    if (!cbf_try(filter, work, desired, &best))
        return CBF_INVALID;
    if (best.violation > 0) {
        cbf_cut_and_solve(filter, work, desired, &best);
        if (best.violation > 0)
            cbf_retreat(filter, work, desired, &best);
        if (!cbf_try(filter, work, desired, &best))
            return CBF_INVALID;
    }
    cbf_assign(effort, best.effort, filter->inputs);

    /* Only a barrier's own guard decides: the coasting ones are a means. */
    for (int k = 0; k < filter->barriers; k++)
        if (work->search.slack[k] < -work->search.aim[k])
            return CBF_INFEASIBLE;
    return CBF_FILTERED;
}
