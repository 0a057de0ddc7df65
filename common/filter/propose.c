/* Proposals: the efforts that are put to the checker, nearest to the desired one first. Each meets
 * the draft's constraints, and alpha as far as it can. The plan's *own* effort is the last resort.
 */
#include "filter/planner.h"

/* ---- The search beside a plan ---- */

/* Whether a barrier comes on by itself: it still falls on the tail, where the robot rests. */
static bool cbf_comes_on(const CbfFilter *filter, const CbfPlanner *planner, int k)
{
    return cbf_h_at(filter, &planner->rollout, k, cbf_nodes(filter) - 1) <
           cbf_h_at(filter, &planner->rollout, k, cbf_end(filter)) -
               CBF_COMING * filter->planning.room[k];
}

/* Gives up that share of what the best effort so far lacks, and a little more. A barrier that the
 * robot is outside keeps its target, unless it is on a speed that a brake takes off. So does one
 * that comes on towards a brake. */
static void cbf_concede(const CbfFilter *filter, CbfWork *work, cbf_real share)
{
    CbfSearch *search = &work->search;
    cbf_real *given = work->values;
    search->best.met = true;
    for (int k = 0; k < cbf_searched(filter, work); k++) {
        bool is_kept =
            !(CBF_BRAKES(filter) && cbf_is_direct(filter, k)) && k < filter->guards &&
            (!(work->planner.h[filter->owner[k]] >= 0) ||
             (CBF_BRAKES(filter) && cbf_comes_on(filter, &work->planner, filter->owner[k])));
        given[k] = is_kept ? 0
                           : share * (1 + CBF_PLAY) *
                                 cbf_larger(0, 2 * search->aim[k] - search->best.slack[k]);
        *(k < filter->guards ? &search->target[k] : &search->bound[k - filter->guards]) -= given[k];
        search->best.slack[k] += given[k];
        search->best.met = search->best.met && search->best.slack[k] >= 0;
    }
    for (int cut = 0; cut < search->cuts; cut++)
        work->b[cut] -= given[work->ranked.group[cut]];
}

/* A compromise between targets in conflict may take the whole of every input. So then they ask no
 * more than the plan's own effort gives. A brake dodges nothing by itself, so beside one they first
 * ask a little more. Says whether what is left of them is met. */
static bool cbf_search_beside(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                              const cbf_real *own, cbf_real *effort)
{
    CbfSearch *search = &work->search;
    cbf_begin_search(filter, work, desired);
    if (!search->best.met && cbf_find_slope(filter, work)) {
        cbf_first_cuts(filter, work);
        cbf_cut_and_solve(filter, work, desired, CBF_GIVE_UP);
        for (int is_last = !CBF_BRAKES(filter); is_last < 2 && !search->best.met; is_last++) {
            cbf_begin_search(filter, work, own);
            cbf_concede(filter, work, is_last ? 1 : CBF_CONCESSION);
            cbf_cut_and_solve(filter, work, desired, search->best.met ? CBF_GO_ON : CBF_GIVE_UP);
        }
        cbf_name_binding(filter, work);
    }
    cbf_assign(effort, search->best.effort, filter->inputs);
    return search->best.met;
}

/* Whether a direct guard is within its margin. Under a brake those are on the speeds. */
static bool cbf_is_speeding(const CbfFilter *filter, const CbfWork *work)
{
    for (int k = 0; k < filter->barriers; k++)
        if (cbf_is_direct(filter, k) && work->search.value[k] < work->margin[k])
            return true;
    return false;
}

/* Lowers the target of each direct guard that is within its margin to what an effort gives. */
static void cbf_ask_no_more(const CbfFilter *filter, CbfWork *work, const cbf_real *own)
{
    CbfSearch *search = &work->search;
    cbf_begin_search(filter, work, own);
    for (int k = 0; k < filter->barriers; k++)
        if (cbf_is_direct(filter, k) && search->value[k] < work->margin[k])
            search->target[k] += cbf_smaller(0, search->best.slack[k] - 2 * search->aim[k]);
}

static void cbf_find_effort(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal)
{
    proposal->status = CBF_INVALID;
    if (!cbf_open_search(filter, work))
        return;
    if (CBF_BRAKES(filter) && cbf_is_speeding(filter, work))
        cbf_ask_no_more(filter, work, proposal->own);
    bool is_found =
        cbf_search_beside(filter, work, proposal->desired, proposal->own, proposal->effort);
    proposal->status =
        cbf_nearest_effort(filter, work, is_found, proposal->desired, proposal->effort);
}

/* ---- The shield ---- */

/* Changes a brake's effort, within the reserve, so that the most that a direct guard lacks is
 * least. That is in rooms: in inputs, a light joint would be given up for a heavy one. */
static void cbf_win_back_margins(const CbfFilter *filter, CbfWork *work, cbf_real *effort)
{
    CbfSearch *search = &work->search;
    cbf_real lower[CBF_MAX_INPUTS], upper[CBF_MAX_INPUTS], gradient[CBF_MAX_STATES];
    cbf_begin_search(filter, work, effort);
    if (search->best.met || !cbf_find_slope(filter, work))
        return;
    const cbf_real *own = search->best.effort;
    for (int j = 0; j < filter->inputs; j++) {
        cbf_real reach = (1 - CBF_AUTHORITY) * filter->planning.scale[cbf_planned(filter) + j];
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

/* Leaves targets for the direct guards alone, and changes the effort to meet them. */
static void cbf_keep_direct(const CbfFilter *filter, CbfWork *work, bool is_safe, cbf_real *effort)
{
    CbfSearch *search = &work->search;
    search->constraints = 0;
    if (!cbf_set_targets(filter, work, !CBF_BRAKES(filter)))
        return;
    for (int k = 0; k < filter->guards; k++) {
        cbf_real least = CBF_BRAKES(filter) ? cbf_smaller(search->target[k], work->margin[k])
                         : !is_safe         ? search->target[k]
                                            : cbf_smaller(search->value[k], work->margin[k] / 2);
        search->target[k] = cbf_is_direct(filter, k) ? least : -(cbf_real)INFINITY;
    }
    if (CBF_BRAKES(filter))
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
    CbfProposal dodge = {effort, found, {0}, CBF_INVALID};
    cbf_assign(dodge.own, effort, filter->inputs);
    cbf_constrain(filter, work, planned, false);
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

/* ---- Proposals ---- */

static bool cbf_is_accepted(const CbfFilter *filter, CbfWork *work, const CbfProposal *proposal)
{
    return proposal->status != CBF_INVALID && cbf_try_effort(filter, work, proposal->effort);
}

/* The first, from the draft's rollout from here. */
static bool cbf_propose(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal)
{
    cbf_real planned[CBF_MAX_INPUTS];
    cbf_plan_effort(filter, work, planned);
    cbf_assign(proposal->own, planned, filter->inputs);
    if (CBF_BRAKES(filter) && cbf_is_speeding(filter, work))
        cbf_keep_direct(filter, work, true, proposal->own);
    work->search.constraints = 0;
    cbf_constrain(filter, work, planned, false);
    cbf_find_effort(filter, work, proposal);
    work->planner.is_near = work->search.constraints > 0;
    work->planner.is_constrained = work->search.is_constrained;
    return cbf_is_accepted(filter, work, proposal);
}

/* Each rejected effort adds constraints, or else the next is half way to the plan's own. */
static bool cbf_propose_again(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal)
{
    int count = CBF_BRAKES(filter) ? CBF_PROPOSALS - 1 : CBF_PROPOSALS;
    for (int left = count; left > 0 && proposal->status != CBF_INVALID; left--) {
        left = work->planner.spent > CBF_ROLLOUTS + 1 ? 1 : left;
        int before = work->search.constraints;
        if (left > 1)
            cbf_constrain(filter, work, proposal->effort, true);
        if (work->search.constraints > before)
            cbf_find_effort(filter, work, proposal);
        else
            for (int j = 0; j < filter->inputs; j++)
                proposal->effort[j] = (proposal->effort[j] + proposal->own[j]) / 2;
        if (cbf_is_accepted(filter, work, proposal))
            return true;
    }
    return false;
}

/* An optimised draft is first tried as it stands, begun a sample later, and then moved on by that
 * sample. Between its jobs, the last sample's rollout stands for one from here. */
static bool cbf_propose_on_draft(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal)
{
    CbfPlanner *planner = &work->planner;
    if (planner->is_current && !cbf_draft_is_due(filter, work)) {
        if (cbf_propose(filter, work, proposal))
            return true;
        cbf_judge(filter, work, &planner->draft, work->point);
    }
    cbf_tend_draft(filter, work);
    bool has_say = planner->judged.has_reserve;
    cbf_choose_plan(filter, work, proposal->own);
    planner->is_current = has_say && cbf_propose(filter, work, proposal);
    if (planner->is_current)
        return true;
    cbf_shift(filter, &planner->draft);
    return has_say &&
           (cbf_is_accepted(filter, work, proposal) || cbf_propose_again(filter, work, proposal));
}

/* A wrong mass carries one joint's motion into another's. So in one sample, a change of effort may
 * move any speed by only as much, in its scale, as the nearest to its limit has left. */
static void cbf_soften(const CbfFilter *filter, CbfWork *work, cbf_real *wish)
{
    const CbfPlanning *planning = &filter->planning;
    const cbf_real *last = work->point + cbf_layout(filter).input;
    int m = cbf_input_count(filter);
    cbf_real change[CBF_MAX_INPUTS], leeway = (cbf_real)INFINITY, share = 1;
    for (int k = 0; k < filter->barriers; k++)
        if (cbf_is_direct(filter, k))
            leeway = cbf_smaller(leeway, cbf_larger(work->planner.h[k], work->h_margin[k]) /
                                             planning->room[k]);
    for (int j = 0; j < m; j++)
        change[j] = cbf_within(wish[j], work->search.lower[j], work->search.upper[j]) - last[j];
    for (int a = 0; a < planning->states && isfinite(leeway) && cbf_find_slope(filter, work); a++) {
        cbf_real effect = 0;
        for (int j = 0; j < m; j++)
            effect += cbf_magnitude(work->search.slope[planning->place[a] * m + j] * change[j]);
        share = cbf_smaller(share, leeway * planning->scale[a] / effect);
    }
    for (int j = 0; j < m && share < 1; j++)
        wish[j] = last[j] + share * change[j];
}

static CbfVerdict cbf_brake_here(const CbfFilter *filter, CbfWork *work, cbf_real authority)
{
    cbf_seed_brake(filter, work, work->point, authority, &work->planner.draft);
    return cbf_judge(filter, work, &work->planner.draft, work->point);
}

/* A brake is made afresh for each effort that is tried, and needs no other care. No constraint
 * keeps its reserve, so the operator's say fades as that runs out. */
static bool cbf_propose_on_brake(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal)
{
    CbfPlanner *planner = &work->planner;
    const cbf_real *desired = proposal->desired;
    cbf_real wish[CBF_MAX_INPUTS];
    if (planner->draft.horizon == 0) {
        planner->stop = 0;
        cbf_brake_here(filter, work, CBF_AUTHORITY);
    }
    cbf_real say = (1 - planner->strain) / CBF_FADE;
    if (planner->judged.is_safe && say > 0) {
        cbf_plan_effort(filter, work, wish);
        for (int j = 0; j < filter->inputs; j++) {
            cbf_real asked = cbf_within(desired[j], planner->lower[j], planner->upper[j]);
            wish[j] = say < 1 ? wish[j] + say * (asked - wish[j]) : desired[j];
        }
        cbf_soften(filter, work, wish);
        proposal->desired = wish;
        bool is_accepted =
            cbf_propose(filter, work, proposal) || cbf_propose_again(filter, work, proposal);
        proposal->desired = desired;
        if (is_accepted)
            return true;
    }
    if (!cbf_brake_here(filter, work, CBF_AUTHORITY).is_safe ||
        planner->stop >= filter->planning.most_horizon)
        cbf_brake_here(filter, work, 1);
    cbf_choose_plan(filter, work, proposal->own);
    return false;
}

CBF_API bool cbf_propose_efforts(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal)
{
    return CBF_BRAKES(filter) ? cbf_propose_on_brake(filter, work, proposal)
                              : cbf_propose_on_draft(filter, work, proposal);
}
