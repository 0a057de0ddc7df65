/* The next sample's guards are not linear in the effort, so the QP is solved in rounds. Each round
 * adds a *cut*, the tangent at the last answer, for each guard that missed its target. Cuts of a
 * concave guard close in from outside. A cut that proves too cautious, as those of a convex guard
 * do, is replaced. Whatever happens, the verdict comes from the guards themselves, at the state
 * that the integrator gives. */
#include "filter/methods.h"

/* Beside a look-ahead, guards of one step often conflict, and rollouts have the last word. */
#define CBF_ROUNDS(filter) (CBF_LOOKS_AHEAD(filter) ? 5 : 48)
#define CBF_HALVINGS 24
#define CBF_SETTLED ((cbf_real)1e-4) /* relative progress that is not worth another round */
/* A slope is a chord that moves a state by this share of 1 + |x|: long enough to keep its digits
 * in float and to span dry friction, and short enough to be a slope. */
#define CBF_CHORD ((cbf_real)0.1)
#define CBF_FAR_CHORDS 8 /* stand for the end of an input that has none */
#define CBF_MORE_BEND ((cbf_real)0.5)

/* ---- Trials ---- */

CBF_API bool cbf_next_move(const CbfFilter *filter, CbfWork *work, const cbf_real *effort,
                           cbf_real *move, cbf_real *error)
{
    CbfPredictor *predictor = &work->predictor;
    if (!predictor->model || filter->lead == 0) {
        cbf_predict(predictor, effort, filter->dt, move, error);
    } else {
        cbf_real mean[CBF_MAX_INPUTS], end[CBF_MAX_INPUTS];
        cbf_lagged(filter, &work->actuator, effort, mean, end);
        cbf_predict(predictor, mean, filter->dt, move, error);
        cbf_predict_lead(predictor, end, filter->dt, filter->lead, move);
        for (int i = 0; i < filter->states; i++)
            move[i] -= work->point[i] - predictor->start[i];
    }
    return cbf_all_finite(move, filter->states);
}

/* A move that crosses the set may leave a guard as it was, and yet a small error in its length
 * carries it out on the far side. So where a guard bends down along the move, it bends more. */
static void cbf_bend_more(const cbf_real *before, cbf_real *after, const cbf_real *move, int n)
{
    cbf_real bend = (cbf_inner(after + 1, move, n) - cbf_inner(before + 1, move, n)) / 2;
    if (!(bend < 0))
        return;
    after[0] += CBF_MORE_BEND * bend;
    for (int i = 1; i <= n; i++)
        after[i] += CBF_MORE_BEND * (after[i] - before[i]);
}

/* Judges `trial.effort`, allowing for the integrator's error. Where a guard is undefined at the
 * next sample, as past the domain of a root or a logarithm, they are all extended along their
 * tangents from a point on the way. */
static bool cbf_try(const CbfFilter *filter, CbfWork *work)
{
    int n = filter->states;
    CbfSearch *search = &work->search;
    CbfTrial *trial = &search->trial;
    cbf_real move[CBF_MAX_STATES], error[CBF_MAX_STATES], share = 1;
    if (!cbf_next_move(filter, work, trial->effort, move, error))
        return false;
    for (int halvings = 0;; halvings++) {
        for (int i = 0; i < n; i++)
            search->point[i] = work->point[i] + share * move[i];
        cbf_evaluate_some(work->context, CBF_GUARDS, filter->watched, filter->guards, search->point,
                          search->values);
        if (cbf_all_finite(search->values, filter->guards * (n + 1)))
            break;
        if (halvings == CBF_HALVINGS)
            return false;
        share /= 4;
    }
    for (int k = 0; k < filter->guards && CBF_ESTIMATES(filter) && share == 1; k++)
        cbf_bend_more(CBF_ROW(work->values, k, n + 1), CBF_ROW(search->values, k, n + 1), move, n);
    for (int k = filter->guards; k < search->guards; k++) {
        cbf_real *plane = CBF_ROW(search->values, k, n + 1);
        cbf_assign(plane, CBF_ROW(work->values, k, n + 1), n + 1);
        plane[0] += share * cbf_inner(plane + 1, move, n);
    }
    trial->met = true;
    for (int k = 0; k < work->search.guards; k++) {
        const cbf_real *guard = CBF_ROW(search->values, k, n + 1);
        cbf_real value = guard[0];
        for (int i = 0; i < n; i++)
            value += guard[1 + i] * (1 - share) * move[i] - cbf_magnitude(guard[1 + i]) * error[i];
        trial->slack[k] = value - search->target[k];
        trial->met = trial->met && trial->slack[k] >= 0;
    }
    return true;
}

static void cbf_keep_trial(const CbfFilter *filter, CbfSearch *search)
{
    cbf_assign(search->best.effort, search->trial.effort, filter->inputs);
    cbf_assign(search->best.slack, search->trial.slack, search->guards);
    search->best.met = search->trial.met;
}

/* A trial's largest violation at one level, in the inputs, and a little of the sum to break ties.
 */
static cbf_real cbf_violation(const CbfWork *work, const CbfTrial *trial, int level)
{
    cbf_real most = 0, sum = 0;
    for (int k = 0; k < work->search.guards; k++) {
        if (work->ranked.level[k] != level || trial->slack[k] >= 0)
            continue;
        most = cbf_larger(most, -trial->slack[k] / work->search.grip[k]);
        sum -= trial->slack[k] / work->search.grip[k];
    }
    return most + sum / 64;
}

/* Whether `one` is clearly the better at the first level where they differ. */
static bool cbf_beats(const CbfWork *work, const CbfTrial *one, const CbfTrial *other)
{
    for (int done = -1;;) {
        int level = done;
        for (int k = 0; k < work->search.guards; k++) {
            int own = work->ranked.level[k];
            if ((one->slack[k] < 0 || other->slack[k] < 0) && own > done &&
                (level == done || own < level))
                level = own;
        }
        if (level == done)
            return false;
        cbf_real mine = cbf_violation(work, one, level);
        cbf_real theirs = cbf_violation(work, other, level);
        if (cbf_smaller(mine, theirs) < (1 - 4 * CBF_SETTLED) * cbf_larger(mine, theirs))
            return mine < theirs;
        done = level;
    }
}

static cbf_real cbf_cost(const CbfFilter *filter, const cbf_real *effort, const cbf_real *desired)
{
    cbf_real sum = 0;
    for (int j = 0; j < filter->inputs; j++)
        sum += cbf_square((effort[j] - desired[j]) / cbf_unit(filter->unit, j));
    return sum;
}

/* ---- Cuts ---- */

/* The move's slope in each effort, about the fallback input: the desired one may be wild. */
static bool cbf_find_slope(const CbfFilter *filter, CbfWork *work)
{
    int n = filter->states, m = filter->inputs;
    CbfSearch *search = &work->search;
    CbfPredictor *predictor = &work->predictor;
    cbf_real move[CBF_MAX_STATES], error[CBF_MAX_STATES], *effort = search->trial.effort;
    for (int j = 0; j < m; j++)
        effort[j] = search->anchor[j] =
            cbf_within(filter->fallback[j], search->lower[j], search->upper[j]);
    predictor->pieces = 1;
    if (!cbf_next_move(filter, work, effort, search->base, error))
        return false;
    cbf_evaluate(work->context, CBF_GAINS, predictor->start, predictor->gain);
    for (int j = 0; j < m; j++) {
        cbf_real reach = (filter->upper[j] - filter->lower[j]) / 2;
        for (int i = 0; i < n; i++) {
            cbf_real effect = filter->dt * cbf_magnitude(predictor->gain[i * m + j]);
            cbf_real chord = CBF_CHORD * (1 + cbf_magnitude(work->point[i]));
            reach = effect * reach > chord ? chord / effect : reach;
        }
        search->reach[j] = isfinite(reach) && reach > 0 ? reach : 1;
        effort[j] += search->reach[j];
        bool known = cbf_next_move(filter, work, effort, move, error);
        for (int i = 0; i < n; i++)
            search->slope[i * m + j] = known ? (move[i] - search->base[i]) / search->reach[j]
                                             : filter->dt * predictor->gain[i * m + j];
        effort[j] = search->anchor[j];
    }
    return true;
}

/* The slack that a cut predicts for its guard. */
static cbf_real cbf_cut_slack(const CbfFilter *filter, const CbfWork *work, int cut,
                              const cbf_real *effort)
{
    return cbf_inner(CBF_ROW(work->a, cut, filter->inputs), effort, filter->inputs) - work->b[cut] +
           work->search.aim[work->ranked.group[cut]];
}

/* Writes the tangent of guard k, whose slack at `effort` is given, as a cut. */
static void cbf_set_cut(const CbfFilter *filter, CbfWork *work, int cut, int k,
                        const cbf_real *gradient, const cbf_real *effort, cbf_real slack)
{
    int m = filter->inputs;
    cbf_real *a = CBF_ROW(work->a, cut, m);
    for (int j = 0; j < m; j++) {
        a[j] = 0;
        for (int i = 0; i < filter->states; i++)
            a[j] += gradient[i] * work->search.slope[i * m + j];
    }
    cbf_real length = cbf_grip(filter->unit, a, m);
    work->search.grip[k] = length > 0 ? length : work->search.grip[k];
    work->b[cut] = cbf_inner(a, effort, m) - slack + work->search.aim[k];
    work->ranked.group[cut] = k;
}

/* A free row, or else the one that is furthest from binding. */
static int cbf_spare_cut(const CbfFilter *filter, CbfWork *work, const CbfQp *qp,
                         const cbf_real *effort)
{
    if (work->search.cuts < filter->rows)
        return work->search.cuts++;
    int spare = 0;
    for (int cut = 1; cut < work->search.cuts; cut++)
        if (cbf_row_clearance(qp, cut, effort) > cbf_row_clearance(qp, spare, effort))
            spare = cut;
    return spare;
}

/* The first cuts are tangents at the present state, as in the continuous-time filter: the desired
 * input may lead somewhere far off, where the gradients say nothing of the way back. */
static void cbf_first_cuts(const CbfFilter *filter, CbfWork *work)
{
    int n = filter->states;
    CbfSearch *search = &work->search;
    search->cuts = 0;
    for (int k = 0; k < work->search.guards; k++) {
        if (search->best.slack[k] >= 0)
            continue;
        const cbf_real *guard = CBF_ROW(work->values, k, n + 1);
        cbf_real value = guard[0] + cbf_inner(guard + 1, search->base, n);
        cbf_set_cut(filter, work, search->cuts++, k, guard + 1, search->anchor,
                    value - search->target[k]);
    }
}

/* Brings the cuts up to date with the last trial. Says whether they had it right: none was too
 * cautious, and no guard fell shorter than the QP had conceded. */
static bool cbf_renew_cuts(const CbfFilter *filter, CbfWork *work, const CbfQp *qp)
{
    CbfSearch *search = &work->search;
    const CbfTrial *trial = &search->trial;
    int width = filter->states + 1;
    cbf_real conceded[CBF_MAX_GUARDS];
    bool right = true;
    for (int k = 0; k < work->search.guards; k++)
        conceded[k] = 0;
    for (int cut = 0; cut < search->cuts; cut++) {
        int k = work->ranked.group[cut];
        conceded[k] = cbf_larger(conceded[k], work->b[cut] - work->ranked.kept[cut]);
        cbf_real predicted = cbf_cut_slack(filter, work, cut, trial->effort);
        cbf_real allowed = 64 * search->aim[k] + CBF_SETTLED * cbf_magnitude(predicted);
        if (predicted > 2 * search->aim[k] || trial->slack[k] <= predicted + allowed)
            continue;
        cbf_set_cut(filter, work, cut, k, CBF_ROW(search->values, k, width) + 1, trial->effort,
                    trial->slack[k]);
        right = false;
    }
    for (int k = 0; k < work->search.guards; k++) {
        if (trial->slack[k] >= 0)
            continue;
        cbf_set_cut(filter, work, cbf_spare_cut(filter, work, qp, trial->effort), k,
                    CBF_ROW(search->values, k, width) + 1, trial->effort, trial->slack[k]);
        right = right && -trial->slack[k] <= conceded[k] * (1 + CBF_SETTLED);
    }
    return right;
}

static void cbf_cut_and_solve(const CbfFilter *filter, CbfWork *work, const cbf_real *desired)
{
    int m = filter->inputs;
    CbfSearch *search = &work->search;
    CbfTrial *trial = &search->trial, *best = &search->best;
    CbfQp qp = {m, 0, desired, search->lower, search->upper, work->a, work->b, 0, filter->unit};
    cbf_real last[CBF_MAX_INPUTS] = {0};
    cbf_first_cuts(filter, work);
    for (int round = 0; round < CBF_ROUNDS(filter); round++) {
        qp.rows = search->cuts;
        if (cbf_ranked_solve(&qp, work->search.guards, &work->ranked, trial->effort) ==
                CBF_QP_FAILED ||
            (round > 0 && cbf_all_equal(trial->effort, last, m)) || !cbf_try(filter, work))
            return;
        cbf_assign(last, trial->effort, m);
        if (best->met ? trial->met && cbf_cost(filter, trial->effort, desired) <
                                          cbf_cost(filter, best->effort, desired)
                      : !cbf_beats(work, best, trial))
            cbf_keep_trial(filter, search);
        if (cbf_renew_cuts(filter, work, &qp))
            return;
    }
}

/* ---- Where tangents mislead ---- */

static void cbf_offer(const CbfFilter *filter, CbfWork *work)
{
    CbfSearch *search = &work->search;
    if (!search->best.met &&
        !cbf_all_equal(search->trial.effort, search->best.effort, filter->inputs) &&
        cbf_try(filter, work) && cbf_beats(work, &search->trial, &search->best))
        cbf_keep_trial(filter, search);
}

/* A guard may flatten out or fold back, or be level by symmetry, as when an obstacle is dead ahead.
 * So this tries the fallback input and each input's two ends. If one of them meets the targets,
 * bisection finds the point on the way to it where they first hold. */
static void cbf_look_around(const CbfFilter *filter, CbfWork *work)
{
    int m = filter->inputs;
    CbfSearch *search = &work->search;
    cbf_real bad[CBF_MAX_INPUTS], *effort = search->trial.effort;
    cbf_assign(bad, search->best.effort, m);
    cbf_assign(effort, search->anchor, m);
    cbf_offer(filter, work);
    for (int end = 0; end < 2 * m; end++) {
        int j = end / 2;
        cbf_real limit = end % 2 ? search->lower[j] : search->upper[j];
        cbf_real far = (end % 2 ? -CBF_FAR_CHORDS : CBF_FAR_CHORDS) * search->reach[j];
        cbf_assign(effort, search->best.effort, m);
        effort[j] = isfinite(limit) ? limit : search->anchor[j] + far;
        cbf_offer(filter, work);
    }
    for (int halvings = 0; search->best.met && halvings < CBF_HALVINGS; halvings++) {
        for (int j = 0; j < m; j++)
            effort[j] = (search->best.effort[j] + bad[j]) / 2;
        if (cbf_try(filter, work) && search->trial.met)
            cbf_keep_trial(filter, search);
        else
            cbf_assign(bad, effort, m);
    }
}

/* Of the guards that got a cut, the one that the answer is nearest to, or furthest beyond. */
static void cbf_name_binding(const CbfFilter *filter, CbfWork *work)
{
    cbf_real least = (cbf_real)INFINITY;
    for (int cut = 0; cut < work->search.cuts; cut++) {
        int k = work->ranked.group[cut];
        cbf_real clearance = work->search.best.slack[k] / work->search.grip[k];
        work->binding = clearance < least ? cbf_owner(filter, k) : work->binding;
        least = cbf_smaller(least, clearance);
    }
}

CBF_API CbfStatus cbf_search(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                             cbf_real *effort)
{
    CbfSearch *search = &work->search;
    for (int j = 0; j < filter->inputs; j++)
        search->trial.effort[j] = cbf_within(desired[j], search->lower[j], search->upper[j]);
    bool known = cbf_try(filter, work);
    for (int k = 0; k < work->search.guards; k++) {
        search->grip[k] = 1;
        if (!known) /* a wild input has overflowed: it misses every target that there is */
            search->trial.slack[k] = isfinite(search->target[k]) ? -(cbf_real)INFINITY : 0;
    }
    search->trial.met = known && search->trial.met;
    cbf_keep_trial(filter, search);
    if (!search->best.met) {
        if (!cbf_find_slope(filter, work))
            return CBF_INVALID;
        cbf_cut_and_solve(filter, work, desired);
        if (!search->best.met)
            cbf_look_around(filter, work);
        cbf_name_binding(filter, work);
    }
    cbf_assign(effort, search->best.effort, filter->inputs);

    /* A coasting guard is a means, and does not decide. */
    CbfStatus status = CBF_FILTERED;
    for (int k = 0; k < work->search.guards; k++) {
        if (!(search->best.slack[k] > -(cbf_real)INFINITY))
            return CBF_INVALID;
        if (!cbf_is_coasting(filter, k) && search->best.slack[k] < -search->aim[k])
            status = CBF_INFEASIBLE;
    }
    return status;
}
