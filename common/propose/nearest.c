/* The search for the nearest effort beside a plan, whose *own* effort is what conflicts fall back
 * on. */
#include "filter/planner.h"

/* Whether a barrier comes on by itself: it still falls on the tail, where the robot rests. */
static bool cbf_comes_on(const CbfFilter *filter, const CbfPlanner *planner, int k)
{
    return cbf_h_at(filter, planner->rollout, k, cbf_nodes(filter) - 1) <
           cbf_h_at(filter, planner->rollout, k, cbf_end(filter)) -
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
            !cbf_limits_speed(filter, k) && k < filter->guards &&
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
        for (int is_last = !CBF_BRAKES(filter);
             is_last < 2 && !search->best.met && !work->meter.is_spent; is_last++) {
            cbf_begin_search(filter, work, own);
            if (work->meter.is_spent)
                break;
            cbf_concede(filter, work, is_last ? 1 : CBF_CONCESSION);
            cbf_cut_and_solve(filter, work, desired, search->best.met ? CBF_GO_ON : CBF_GIVE_UP);
        }
        cbf_name_binding(filter, work);
    }
    cbf_assign(effort, search->best.effort, filter->inputs);
    return search->best.met;
}

CBF_API bool cbf_is_speeding(const CbfFilter *filter, const CbfWork *work)
{
    for (int k = 0; k < filter->barriers; k++)
        if (cbf_limits_speed(filter, k) && work->search.value[k] < work->margin[k])
            return true;
    return false;
}

CBF_API void cbf_ask_no_more(const CbfFilter *filter, CbfWork *work, const cbf_real *own)
{
    CbfSearch *search = &work->search;
    cbf_begin_search(filter, work, own);
    for (int k = 0; k < filter->barriers && !work->meter.is_spent; k++)
        if (cbf_limits_speed(filter, k) && search->value[k] < work->margin[k])
            search->target[k] += cbf_smaller(0, search->best.slack[k] - 2 * search->aim[k]);
}

/* A plan's constraints change a little with each job and each reading, and the nearest effort then
 * changes by much, since the desired one is far off. So the effort goes only a share of the way
 * there in a sample, or as far as the desired one has moved, and then on until it meets them. */
static void cbf_ease(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal)
{
    CbfSearch *search = &work->search;
    const cbf_real *last = work->point + cbf_layout(filter).input;
    cbf_real wish[CBF_MAX_INPUTS];
    cbf_real share =
        cbf_larger(CBF_EASE, proposal->moved / cbf_change(filter, proposal->effort, last));
    if (!(share < 1))
        return;
    for (int j = 0; j < filter->inputs; j++)
        wish[j] = cbf_is_free(filter, j) ? proposal->effort[j]
                                         : last[j] + share * (proposal->effort[j] - last[j]);
    cbf_begin_search(filter, work, wish);
    if (!search->best.met)
        cbf_cut_and_solve(filter, work, wish, CBF_GIVE_UP);
    if (search->best.met)
        cbf_assign(proposal->effort, search->best.effort, filter->inputs);
    search->is_constrained = true;
}

CBF_API void cbf_find_effort(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal)
{
    proposal->status = CBF_INVALID;
    if (!cbf_open_search(filter, work))
        return;
    if (cbf_brakes_speeds(filter) && cbf_is_speeding(filter, work))
        cbf_ask_no_more(filter, work, proposal->own);
    bool is_found =
        cbf_search_beside(filter, work, proposal->desired, proposal->own, proposal->effort);
    if (!is_found && work->meter.is_spent)
        return;
    if (is_found && work->search.is_constrained && !CBF_BRAKES(filter) && !CBF_PACED(filter))
        cbf_ease(filter, work, proposal);
    proposal->status =
        cbf_nearest_effort(filter, work, is_found, proposal->desired, proposal->effort);
}
