/* The *shield*. A plan's first span is coarse beside the predictor, so the effort of one that is
 * followed is changed as little as keeps the next sample from going deeper into the margins of the
 * direct guards. A brake's also dodges. */
#include "filter/planner.h"

/* Changes a brake's effort, within the reserve, so that the most that a direct guard lacks is
 * least. That is in rooms: in inputs, a light joint would be given up for a heavy one. */
static void cbf_win_back_margins(const CbfFilter *filter, CbfWork *work, cbf_real *effort)
{
    CbfSearch *search = &work->search;
    cbf_real lower[CBF_MAX_INPUTS], upper[CBF_MAX_INPUTS], gradient[CBF_MAX_STATES];
    cbf_begin_search(filter, work, effort);
    if (search->best.met || !cbf_find_slope(filter, work) ||
        !cbf_afford(&work->meter, filter->cost.round))
        return;
    const cbf_real *own = search->best.effort;
    for (int j = 0; j < filter->inputs; j++) {
        cbf_real reach = CBF_RESERVE * filter->planning.scale[cbf_planned(filter) + j];
        lower[j] = cbf_larger(search->lower[j], own[j] - reach);
        upper[j] = cbf_smaller(search->upper[j], own[j] + reach);
    }
    cbf_real *give = work->ranked.give;
    CbfQp qp = {filter->inputs, 0, own, lower, upper, work->a, work->b, give, filter->unit};
    for (int k = 0; k < filter->barriers && qp.rows < filter->rows; k++) {
        if (!cbf_is_direct(filter, k))
            continue;
        cbf_set_cut(filter, work, qp.rows, k, cbf_gradient_now(filter, search, k, gradient), own,
                    search->best.slack[k]);
        give[qp.rows++] = filter->planning.room[k];
    }
    if (cbf_qp_solve(&qp, &work->ranked.qp, search->trial.effort) != CBF_QP_FAILED)
        cbf_assign(effort, search->trial.effort, filter->inputs);
}

static void cbf_search_near(const CbfFilter *filter, CbfWork *work, cbf_real *effort)
{
    cbf_real found[CBF_MAX_INPUTS];
    cbf_assign(found, effort, filter->inputs);
    if (cbf_search(filter, work, effort, found) != CBF_INVALID)
        cbf_assign(effort, found, filter->inputs);
}

/* A plan that fails may be the fruit of a wrong belief. Where one sample of an input could throw
 * the robot across its set, such a plan gets its way only by degrees. */
static void cbf_slew(const CbfFilter *filter, const CbfWork *work, cbf_real *effort)
{
    const cbf_real *last = work->point + cbf_layout(filter).input;
    for (int j = 0; j < filter->inputs; j++) {
        cbf_real reach = filter->planning.slew * filter->planning.scale[cbf_planned(filter) + j];
        effort[j] = cbf_within(effort[j], last[j] - reach, last[j] + reach);
    }
}

CBF_API void cbf_keep_direct(const CbfFilter *filter, CbfWork *work, bool is_safe, cbf_real *effort)
{
    CbfSearch *search = &work->search;
    search->constraints = 0;
    if (!cbf_set_targets(filter, work, !cbf_brakes_speeds(filter)))
        return;
    for (int k = 0; k < filter->guards; k++) {
        cbf_real least =
            cbf_brakes_speeds(filter) ? cbf_smaller(search->target[k], work->margin[k])
            : !is_safe                ? search->target[k]
                                      : cbf_smaller(search->value[k],
                                                    (work->margin[k] + cbf_width(filter, filter->owner[k])) / 2);
        search->target[k] = cbf_is_direct(filter, k) ? least : -(cbf_real)INFINITY;
    }
    if (cbf_brakes_speeds(filter))
        cbf_win_back_margins(filter, work, effort);
    else
        cbf_search_near(filter, work, effort);
}

/* An optimised plan wins back its own margins, and dodges what it can. A brake does neither. So its
 * effort is filtered as an operator's would be, under the constraints of its own rollout. */
static void cbf_dodge(const CbfFilter *filter, CbfWork *work, const cbf_real *planned,
                      cbf_real *effort)
{
    cbf_real found[CBF_MAX_INPUTS];
    CbfProposal dodge = {effort, found, {0}, {0}, 0, CBF_INVALID};
    cbf_assign(dodge.own, effort, filter->inputs);
    if (!work->planner.rollout->is_checked)
        return;
    cbf_constrain(filter, work, &work->planner.next, planned, false);
    cbf_find_effort(filter, work, &dodge);
    if (dodge.status != CBF_INVALID)
        cbf_assign(effort, found, filter->inputs);
}

CBF_API void cbf_shield(const CbfFilter *filter, CbfWork *work, bool is_safe, cbf_real *effort)
{
    cbf_real planned[CBF_MAX_INPUTS];
    cbf_assign(planned, effort, filter->inputs);
    if (!is_safe && work->planner.is_inside)
        cbf_slew(filter, work, effort);
    cbf_keep_direct(filter, work, is_safe, effort);
    if (!CBF_BRAKES(filter))
        return;
    cbf_dodge(filter, work, planned, effort);
    work->search.constraints = 0;
    if (!is_safe && cbf_set_targets(filter, work, false)) { /* alpha is all that is left */
        cbf_ask_no_more(filter, work, effort);
        cbf_search_near(filter, work, effort);
    }
}
