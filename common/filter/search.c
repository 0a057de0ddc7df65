/* The next sample's guards are not linear in the effort, so the QP is solved in rounds. Each round
 * adds a *cut*, the tangent at the last answer, for each guard that missed its target. Cuts of a
 * concave guard close in from outside. A cut that proves too cautious, as those of a convex guard
 * do, is replaced. Whatever happens, the verdict comes from the guards themselves, at the state
 * that the integrator gives. */
#include "filter/search.h"
#include "core/differences.h"
#include "core/linear.h"
#include "core/shortlist.h"

#define CBF_NEW_CUTS (CBF_MAX_ROWS < 32 ? CBF_MAX_ROWS : 32) /* in one round */

/* ---- Cuts ---- */

static cbf_real cbf_cost(const CbfFilter *filter, const cbf_real *effort, const cbf_real *desired)
{
    cbf_real sum = 0;
    for (int j = 0; j < filter->inputs; j++)
        sum += cbf_square((effort[j] - desired[j]) / cbf_unit(filter->unit, j));
    return sum;
}

/* The move's slope in each effort, about the search's anchor. */
static bool cbf_slope_about_anchor(const CbfFilter *filter, CbfWork *work)
{
    int n = filter->states, m = filter->inputs;
    CbfSearch *search = &work->search;
    CbfPredictor *predictor = &work->predictor;
    cbf_real move[CBF_MAX_STATES], error[CBF_MAX_STATES], effort[CBF_MAX_INPUTS] = {0};
    if (!cbf_afford(&work->meter, filter->cost.slope))
        return false;
    cbf_assign(effort, search->anchor, m);
    predictor->pieces = 1;
    if (!cbf_next_move(filter, work, effort, search->base, error))
        return false;
    cbf_evaluate(work->context, CBF_GAINS, predictor->start, predictor->gain);
    for (int j = 0; j < m; j++) {
        cbf_real reach =
            (filter->upper[j] - filter->lower[j]) * (CBF_CURVED(filter) ? CBF_CHORD : 1) / 2;
        for (int i = 0; i < n; i++) {
            cbf_real effect = filter->dt * cbf_magnitude(predictor->gain[i * m + j]);
            cbf_real chord = CBF_EFFORT_CHORD * filter->size[i];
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

/* The desired input may be wild, so the anchor is the fallback. Where the slope depends on the
 * anchor, it is the last effort. */
CBF_API bool cbf_find_slope(const CbfFilter *filter, CbfWork *work)
{
    CbfSearch *search = &work->search;
    const cbf_real *last = work->point + cbf_places(filter->states, filter->inputs).input;
    for (int j = 0; j < filter->inputs && !search->has_slope; j++)
        search->anchor[j] = cbf_within(CBF_CURVED(filter) ? last[j] : filter->fallback[j],
                                       search->lower[j], search->upper[j]);
    return search->has_slope = search->has_slope || cbf_slope_about_anchor(filter, work);
}

/* The slack that a cut predicts for its guard. */
static cbf_real cbf_cut_slack(const CbfFilter *filter, const CbfWork *work, int cut,
                              const cbf_real *effort)
{
    return cbf_inner(CBF_ROW(work->a, cut, filter->inputs), effort, filter->inputs) - work->b[cut] +
           work->search.aim[work->ranked.group[cut]];
}

/* Writes the tangent of guard k, whose slack at `effort` is given, as a cut. */
CBF_API void cbf_set_cut(const CbfFilter *filter, CbfWork *work, int cut, int k,
                         const cbf_real *gradient, const cbf_real *effort, cbf_real slack)
{
    int m = filter->inputs;
    cbf_real *a = CBF_ROW(work->a, cut, m);
    cbf_real length = cbf_guard_row(filter, &work->search, k, gradient, a);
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

/* Lists the guards that a trial misses by most. A far one needs no cut: every trial judges all. */
static void cbf_list_misses(const CbfFilter *filter, CbfWork *work, const CbfTrial *trial,
                            CbfShortlist *list)
{
    for (int k = 0; k < cbf_searched(filter, work); k++)
        if (trial->slack[k] < 0 && cbf_afford(&work->meter, filter->cost.miss))
            cbf_offer_item(list, k, cbf_miss(filter, &work->search, trial, k));
}

/* The first cuts are tangents at the present state, as in the continuous-time filter: the desired
 * input may lead somewhere far off, where the gradients say nothing of the way back. */
CBF_API void cbf_first_cuts(const CbfFilter *filter, CbfWork *work)
{
    CbfSearch *search = &work->search;
    int item[CBF_NEW_CUTS] = {0};
    cbf_real score[CBF_NEW_CUTS], room[CBF_MAX_STATES] = {0};
    CbfShortlist list = {0, cbf_worth_listing(filter, CBF_NEW_CUTS), item, score};
    cbf_clear(search->grip, cbf_searched(filter, work));
    if (cbf_afford(&work->meter, filter->cost.round))
        cbf_list_misses(filter, work, &search->best, &list);
    for (search->cuts = 0; search->cuts < list.count; search->cuts++) {
        int k = item[search->cuts];
        const cbf_real *gradient = cbf_gradient_now(filter, search, k, room);
        bool is_guard = !CBF_LOOKS_AHEAD(filter) || k < filter->guards;
        cbf_real slack =
            is_guard ? search->value[k] - search->target[k]
                     : cbf_constraint_value(filter, gradient, search->base, search->anchor) -
                           search->bound[k - filter->guards] + search->aim[k];
        for (int a = 0; a < filter->guarded_states && is_guard; a++)
            slack += gradient[a] * search->base[filter->guarded_state[a]];
        cbf_set_cut(filter, work, search->cuts, k, gradient, search->anchor, slack);
    }
}

/* Writes a guard's tangent at the last trial as a cut. */
static void cbf_cut_at_trial(const CbfFilter *filter, CbfWork *work, int cut, int k)
{
    CbfSearch *search = &work->search;
    int count = k < filter->guards ? filter->guarded_states : 0;
    cbf_real chord[CBF_MAX_STATES], gradient[CBF_MAX_STATES];
    for (int a = 0; a < count; a++) {
        int i = filter->guarded_state[a];
        chord[a] = cbf_nudge(filter->size[i], search->point[i]);
    }
    CbfDifferences of = {CBF_GUARDS, &k, 1, count, filter->guarded_state, chord};
    if (count > 0)
        cbf_differentiate(&of, work->context, search->point,
                          cbf_places(filter->states, filter->inputs).size, work->batch, gradient);
    for (int a = 0; a < count && search->bend[k] < 0; a++)
        gradient[a] += filter->overreach * (gradient[a] - search->gradient[a * filter->guards + k]);
    cbf_set_cut(filter, work, cut, k,
                k < filter->guards ? gradient : cbf_constraint(filter, search, k),
                search->trial.effort, search->trial.slack[k]);
}

/* Brings the cuts up to date with the last trial. Says whether they had it right: none was too
 * cautious, and no guard fell shorter than the QP had conceded. */
static bool cbf_renew_cuts(const CbfFilter *filter, CbfWork *work, const CbfQp *qp)
{
    CbfSearch *search = &work->search;
    const CbfTrial *trial = &search->trial;
    int item[CBF_NEW_CUTS] = {0};
    cbf_real score[CBF_NEW_CUTS], *conceded = work->values;
    CbfShortlist list = {0, cbf_worth_listing(filter, CBF_NEW_CUTS), item, score};
    bool right = true;
    if (CBF_CURVED(filter)) {
        cbf_assign(search->anchor, trial->effort, filter->inputs);
        cbf_slope_about_anchor(filter, work);
    }
    cbf_clear(conceded, cbf_searched(filter, work));
    for (int cut = 0; cut < search->cuts; cut++) {
        int k = work->ranked.group[cut];
        conceded[k] = cbf_larger(conceded[k], work->b[cut] - work->ranked.kept[cut]);
        cbf_real predicted = cbf_cut_slack(filter, work, cut, trial->effort);
        cbf_real allowed = 64 * search->aim[k] + CBF_SETTLED * cbf_magnitude(predicted);
        if (predicted > 2 * search->aim[k] || trial->slack[k] <= predicted + allowed)
            continue;
        if (cbf_afford(&work->meter, filter->cost.cut))
            cbf_cut_at_trial(filter, work, cut, k);
        right = false;
    }
    for (int k = 0; k < cbf_searched(filter, work); k++)
        right = right && -trial->slack[k] <= conceded[k] * (1 + CBF_SETTLED);
    if (!right)
        cbf_list_misses(filter, work, trial, &list);
    for (int r = 0; r < list.count && cbf_afford(&work->meter, filter->cost.cut); r++)
        cbf_cut_at_trial(filter, work, cbf_spare_cut(filter, work, qp, trial->effort), item[r]);
    return right;
}

/* In a conflict a cut gives way by its grip, and a limit on a speed not at all. */
static void cbf_set_gives(const CbfFilter *filter, CbfWork *work)
{
    int m = filter->inputs;
    for (int cut = 0; cut < work->search.cuts; cut++)
        work->ranked.give[cut] = cbf_limits_speed(filter, work->ranked.group[cut])
                                     ? 0
                                     : cbf_grip(filter->unit, CBF_ROW(work->a, cut, m), m);
}

CBF_API void cbf_cut_and_solve(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                               CbfConflict conflict)
{
    int m = filter->inputs;
    CbfSearch *search = &work->search;
    CbfTrial *trial = &search->trial, *best = &search->best;
    CbfQp qp = {m, 0, desired, search->lower, search->upper, work->a, work->b, 0, filter->unit};
    cbf_real last[CBF_MAX_INPUTS] = {0};
    for (int round = 0; round < (CBF_LOOKS_AHEAD(filter) ? CBF_PLANNED_ROUNDS : CBF_ROUNDS);
         round++) {
        if (!cbf_afford(&work->meter, filter->cost.round))
            return;
        qp.rows = search->cuts;
        qp.give = conflict == CBF_GO_ON ? work->ranked.give : 0;
        if (qp.give)
            cbf_set_gives(filter, work);
        CbfQpOutcome outcome =
            conflict == CBF_SETTLE
                ? cbf_ranked_solve(&qp, cbf_searched(filter, work), &work->ranked, trial->effort)
                : cbf_unranked_solve(&qp, cbf_searched(filter, work), &work->ranked, trial->effort);
        if (outcome == CBF_QP_FAILED || (outcome == CBF_QP_RELAXED && conflict == CBF_GIVE_UP) ||
            (round > 0 && cbf_all_equal(trial->effort, last, m)) || !cbf_try(filter, work))
            return;
        cbf_assign(last, trial->effort, m);
        if (best->met ? trial->met && cbf_cost(filter, trial->effort, desired) <
                                          cbf_cost(filter, best->effort, desired)
                      : !cbf_beats(filter, work, best, trial))
            cbf_keep_trial(filter, work);
        if ((search->is_rough && trial->met) || cbf_renew_cuts(filter, work, &qp))
            return;
    }
}

/* ---- Where tangents mislead ---- */

static void cbf_offer(const CbfFilter *filter, CbfWork *work)
{
    CbfSearch *search = &work->search;
    if (!search->best.met &&
        !cbf_all_equal(search->trial.effort, search->best.effort, filter->inputs) &&
        cbf_try(filter, work) && cbf_beats(filter, work, &search->trial, &search->best))
        cbf_keep_trial(filter, work);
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
    for (int end = 0; end < 2 * m && !work->meter.is_spent; end++) {
        int j = end / 2;
        cbf_real limit = end % 2 ? search->lower[j] : search->upper[j];
        cbf_real far = (end % 2 ? -CBF_FAR_CHORDS : CBF_FAR_CHORDS) * search->reach[j];
        cbf_assign(effort, search->best.effort, m);
        effort[j] = isfinite(limit) ? limit : search->anchor[j] + far;
        cbf_offer(filter, work);
    }
    for (int halvings = 0; search->best.met && halvings < CBF_HALVINGS && !work->meter.is_spent;
         halvings++) {
        for (int j = 0; j < m; j++)
            effort[j] = (search->best.effort[j] + bad[j]) / 2;
        if (cbf_try(filter, work) && search->trial.met)
            cbf_keep_trial(filter, work);
        else
            cbf_assign(bad, effort, m);
    }
}

/* Of the guards that got a cut, the one that the answer is nearest to, or furthest beyond. */
CBF_API void cbf_name_binding(const CbfFilter *filter, CbfWork *work)
{
    cbf_real least = (cbf_real)INFINITY;
    for (int cut = 0; cut < work->search.cuts; cut++) {
        int k = work->ranked.group[cut];
        cbf_real clearance = work->search.best.slack[k] / work->search.grip[k];
        if (CBF_LOOKS_AHEAD(filter) && k >= filter->guards &&
            work->search.best.slack[k] < 2 * work->search.aim[k])
            work->search.is_constrained = true;
        if (!(clearance < least))
            continue;
        least = clearance;
        work->binding =
            k < filter->guards ? filter->owner[k] : work->search.barrier[k - filter->guards];
    }
}

CBF_API CbfStatus cbf_search(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                             cbf_real *effort)
{
    CbfSearch *search = &work->search;
    cbf_begin_search(filter, work, desired);
    if (!search->best.met) {
        if (!cbf_find_slope(filter, work) || work->meter.is_spent)
            return work->meter.is_spent ? CBF_INFEASIBLE : CBF_INVALID;
        cbf_first_cuts(filter, work);
        cbf_cut_and_solve(filter, work, desired, CBF_SETTLE);
        if (!search->best.met && !CBF_BRAKES(filter))
            cbf_look_around(filter, work);
        cbf_name_binding(filter, work);
    }
    cbf_assign(effort, search->best.effort, filter->inputs);

    /* A coasting guard is a means, and does not decide. */
    CbfStatus status = CBF_FILTERED;
    for (int k = 0; k < cbf_searched(filter, work); k++) {
        if (!(search->best.slack[k] > -(cbf_real)INFINITY))
            return CBF_INVALID;
        if (!cbf_is_coasting(filter, k) && search->best.slack[k] < -search->aim[k])
            status = CBF_INFEASIBLE;
    }
    return status;
}
