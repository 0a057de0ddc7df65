/* Proposals: the efforts that are put to the checker, nearest to the desired one first. Each meets
 * the draft's constraints, and alpha as far as it can. A plan's own effort is the last resort. */
#include "filter/planner.h"

static bool cbf_is_accepted(const CbfFilter *filter, CbfWork *work, const CbfProposal *proposal)
{
    return proposal->status != CBF_INVALID && cbf_may_check(work, 0) &&
           cbf_try_effort(filter, work, proposal->effort);
}

/* Neither of these takes what the stages after it need. They give the constraints that were
 * added, and whether the meter lasted.
 */
static int cbf_add_constraints(const CbfFilter *filter, CbfWork *work, const cbf_real *effort,
                               bool is_tried)
{
    cbf_count later =
        3 * filter->cost.search / 2 + filter->cost.later + cbf_check_cost(&work->planner);
    int before = work->search.constraints;
    cbf_hold_back(&work->meter, later);
    cbf_constrain(filter, work, &work->planner.draft, effort, is_tried);
    cbf_release(&work->meter, later);
    return work->search.constraints - before;
}

/* It always gets its first trial, which is all that a desired effort needs if it is to pass. */
static bool cbf_find_proposal(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal)
{
    cbf_count later = filter->cost.later + cbf_check_cost(&work->planner);
    cbf_count spare = work->meter.left - filter->cost.targets - filter->cost.trial;
    later = spare >= 0 && spare < later ? spare : later;
    cbf_hold_back(&work->meter, later);
    cbf_find_effort(filter, work, proposal);
    bool has_lasted = !work->meter.is_spent;
    cbf_release(&work->meter, later);
    return has_lasted;
}

static bool cbf_may_propose(const CbfFilter *filter, CbfWork *work)
{
    return cbf_may_check(work, filter->cost.search + filter->cost.later);
}

/* The first, from the draft's rollout. While the meter leaves no time to find one that is accepted,
 * it aims only a share of the way from the last effort, which each failure halves. If the search
 * is cut short, the last effort is itself proposed. */
static bool cbf_propose(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal)
{
    CbfPlanner *planner = &work->planner;
    const cbf_real *last = work->point + cbf_layout(filter).input;
    cbf_real planned[CBF_MAX_INPUTS];
    if (!cbf_may_propose(filter, work))
        return false;
    cbf_plan_effort(filter, work, &planner->draft, planned);
    cbf_assign(proposal->own, planned, filter->inputs);
    if (cbf_brakes_speeds(filter) && cbf_is_speeding(filter, work))
        cbf_keep_direct(filter, work, true, proposal->own);
    work->search.constraints = 0;
    planner->is_near = cbf_add_constraints(filter, work, planned, false) > 0;
    for (int j = 0; j < filter->inputs && planner->leash < 1; j++) {
        cbf_real asked = cbf_within(proposal->desired[j], planner->lower[j], planner->upper[j]);
        proposal->nearer[j] =
            cbf_is_free(filter, j) ? asked : last[j] + planner->leash * (asked - last[j]);
    }
    proposal->desired = planner->leash < 1 ? proposal->nearer : proposal->desired;
    cbf_count again = filter->cost.targets + filter->cost.trial;
    cbf_hold_back(&work->meter, again);
    bool has_lasted = cbf_find_proposal(filter, work, proposal);
    cbf_release(&work->meter, again);
    planner->is_constrained = work->search.is_constrained;
    if (!has_lasted && proposal->status == CBF_INVALID) {
        proposal->desired = last;
        cbf_find_proposal(filter, work, proposal);
    }
    bool is_accepted = cbf_is_accepted(filter, work, proposal);
    bool is_last = proposal->desired == last || (!is_accepted && !cbf_may_propose(filter, work));
    planner->leash = is_last ? planner->leash / 2 : cbf_smaller(1, CBF_SLACKEN * planner->leash);
    planner->leash = cbf_larger(planner->leash, CBF_SHORTEST_LEASH);
    return is_accepted;
}

static bool cbf_propose_half(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal)
{
    for (int j = 0; j < filter->inputs && proposal->status != CBF_INVALID; j++)
        if (!cbf_is_free(filter, j))
            proposal->effort[j] = (proposal->effort[j] + proposal->own[j]) / 2;
    return cbf_is_accepted(filter, work, proposal);
}

/* The effort that has just been rejected adds constraints. If they leave it as it is, the next is
 * half way to the plan's own. */
static bool cbf_propose_again(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal)
{
    cbf_real rejected[CBF_MAX_INPUTS];
    if (proposal->status == CBF_INVALID || !cbf_may_propose(filter, work))
        return false;
    cbf_assign(rejected, proposal->effort, filter->inputs);
    if (work->planner.rollout->is_checked && cbf_add_constraints(filter, work, rejected, true) > 0)
        cbf_find_proposal(filter, work, proposal);
    return cbf_all_equal(proposal->effort, rejected, filter->inputs)
               ? cbf_propose_half(filter, work, proposal)
               : cbf_is_accepted(filter, work, proposal);
}

/* ---- On an optimised draft ---- */

/* Offers the draft from here, mended if it fails. It is no better until a job under way is done. */
static void cbf_offer_mended(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    const CbfPlan *draft = &planner->draft;
    if (planner->job.stage == CBF_IDLE || planner->kept.horizon == 0 || draft->verdict.passes ||
        planner->care.is_new)
        cbf_offer_draft(filter, work);
    if ((draft->horizon == 0 || !draft->verdict.passes) && cbf_mend_draft(filter, work))
        cbf_offer_draft(filter, work);
}

/* The draft is first tried as it stands, begun a sample later, and then moved on by that sample.
 * While it passes, its last rollout stands for one from here. If that misleads, and the draft
 * has to be mended, the proposal is made afresh. */
static bool cbf_propose_on_draft(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal)
{
    CbfPlanner *planner = &work->planner;
    CbfPlan *draft = &planner->draft;
    const cbf_real *desired = proposal->desired;
    bool is_safe = planner->kept.horizon > 0 && planner->kept.verdict.is_safe;
    if (is_safe && planner->kept.unchecked >= CBF_MOST_UNCHECKED)
        cbf_offer_kept(filter, work);
    bool is_early = is_safe && planner->is_current && draft->verdict.passes;
    if (!is_early)
        cbf_offer_mended(filter, work);
    if (draft->horizon == 0)
        return false;
    if (planner->is_current && draft->verdict.passes &&
        (cbf_propose(filter, work, proposal) || cbf_propose_again(filter, work, proposal)))
        return true;
    if (is_early) {
        cbf_offer_mended(filter, work);
        proposal->desired = desired;
        if (planner->care.has_mended && planner->is_current && draft->verdict.passes &&
            cbf_propose(filter, work, proposal))
            return true;
    }
    if (!cbf_afford(&work->meter, filter->cost.shift))
        return false;
    cbf_shift(filter, draft);
    planner->care.is_shifted = true;
    return draft->verdict.passes &&
           (cbf_is_accepted(filter, work, proposal) || cbf_propose_half(filter, work, proposal));
}

/* ---- On a brake ---- */

/* A wrong mass carries one joint's motion into another's. So in one sample, a change of effort may
 * move any speed by only as much, in its scale, as the nearest to its limit has left. Until the
 * estimator has seen a move, the margins lack its doubt of one, and only a share of that counts. */
static void cbf_soften(const CbfFilter *filter, CbfWork *work, cbf_real *wish)
{
    const CbfPlanning *planning = &filter->planning;
    const cbf_real *last = work->point + cbf_layout(filter).input;
    int m = cbf_input_count(filter);
    cbf_real change[CBF_MAX_INPUTS], leeway = (cbf_real)INFINITY, share = 1;
    for (int k = 0; k < filter->barriers; k++)
        if (cbf_limits_speed(filter, k))
            leeway = cbf_smaller(leeway, cbf_larger(work->planner.h[k], work->h_margin[k]) /
                                             planning->room[k]);
    if (CBF_ESTIMATES(filter) && work->estimator.age == 0)
        leeway *= CBF_UNTRIED;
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

static void cbf_seed_stop(const CbfFilter *filter, CbfWork *work, const cbf_real *start,
                          cbf_real authority)
{
    if (CBF_RAMPS(filter))
        cbf_seed_ramp(filter, work, start, authority);
    else
        cbf_seed_brake(filter, work, start, authority);
}

static void cbf_offer_brake(const CbfFilter *filter, CbfWork *work, cbf_real authority)
{
    if (!cbf_may_check(work, 0))
        return;
    cbf_seed_stop(filter, work, work->point, authority);
    cbf_offer_draft(filter, work);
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
        cbf_offer_brake(filter, work, 1 - CBF_RESERVE);
    }
    cbf_real say = (1 - planner->strain) / CBF_FADE;
    if (planner->is_current && planner->draft.verdict.is_safe && say > 0) {
        cbf_plan_effort(filter, work, &planner->draft, wish);
        for (int j = 0; j < filter->inputs; j++) {
            cbf_real asked = cbf_within(desired[j], planner->lower[j], planner->upper[j]);
            wish[j] = say < 1 ? wish[j] + say * (asked - wish[j]) : desired[j];
        }
        cbf_soften(filter, work, wish);
        proposal->desired = wish;
        bool is_accepted = cbf_propose(filter, work, proposal) ||
                           cbf_propose_again(filter, work, proposal) ||
                           cbf_propose_half(filter, work, proposal);
        proposal->desired = desired;
        if (is_accepted)
            return true;
    }
    if (planner->kept.horizon > 0 && planner->kept.unchecked >= CBF_MOST_UNCHECKED)
        cbf_offer_kept(filter, work);
    cbf_offer_brake(filter, work, 1 - CBF_RESERVE);
    if (!planner->is_current || !planner->draft.verdict.is_safe ||
        planner->stop >= filter->planning.most_horizon)
        cbf_offer_brake(filter, work, 1);
    return false;
}

/* ---- On either ---- */

CBF_API bool cbf_propose_efforts(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal)
{
    CbfPlanner *planner = &work->planner;
    proposal->moved = planner->has_wished ? cbf_change(filter, proposal->desired, planner->wished)
                                          : (cbf_real)INFINITY;
    cbf_assign(planner->wished, proposal->desired, filter->inputs);
    planner->has_wished = true;
    return CBF_BRAKES(filter) ? cbf_propose_on_brake(filter, work, proposal)
                              : cbf_propose_on_draft(filter, work, proposal);
}

/* A brake is made afresh from wherever it is to begin. An optimised draft has feedback for that. */
CBF_API void cbf_lead_draft(const CbfFilter *filter, CbfWork *work, const cbf_real *point)
{
    if (CBF_BRAKES(filter))
        cbf_seed_stop(filter, work, point, 1 - CBF_RESERVE);
}

/* A draft that fails where the followed plan is safe, and does worse, begins again from that. */
CBF_API void cbf_carry_draft(const CbfFilter *filter, CbfWork *work, const cbf_real *point)
{
    CbfPlanner *planner = &work->planner;
    if (CBF_BRAKES(filter) && cbf_may_check(work, 0)) {
        cbf_lead_draft(filter, work, point);
        cbf_judge_draft(filter, work, point);
    }
    if (CBF_BRAKES(filter) || planner->draft.horizon == 0 || planner->draft.verdict.passes ||
        !planner->next.verdict.is_safe ||
        !cbf_is_better(planner->next.verdict, planner->draft.verdict))
        return;
    cbf_copy_plan(filter, &planner->draft, &planner->next);
    planner->care.is_off_grid = true;
    planner->is_current = false;
}
