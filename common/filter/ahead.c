/* The look-ahead. A barrier's *prospect* is the least h on a backup's way from a state, less a
 * share of the dip to it. The backup itself never lowers a prospect, so it is a barrier function
 * that the limits can keep. It joins the search as tangents, and rollouts check what comes of them.
 * cbf_look_ahead, at the end, lists the stages. */
#include "filter/methods.h"

/* Of the sum of a prospect's changes by state: how far it may miss its target. A rollout's steps do
 * not fall on the samples, so its prospects are a little rough. */
#define CBF_ROUGHNESS ((cbf_real)0.03)
/* What rounding adds up to over a rollout in float. Double allows as much, to give the same
 * answers. */
#define CBF_ROUNDING ((cbf_real)1e-5)
#define CBF_AHEAD_ROUNDS 2

/* Also gives its gradient. */
static cbf_real cbf_prospect(const CbfFilter *filter, const CbfOutlook *outlook, int k,
                             cbf_real *gradient)
{
    for (int i = 0, at = k * filter->states; i < filter->states; i++, at++)
        gradient[i] = outlook->least_slope[at] +
                      CBF_DIP_SHARE * (outlook->least_slope[at] - outlook->start_slope[at]);
    return outlook->least[k] + CBF_DIP_SHARE * (outlook->least[k] - outlook->start[k]);
}

/* Above its margin a prospect decays as a guard does. Within it, only the dip can be won back: the
 * rest is h itself, which is its own guard's work. */
static cbf_real cbf_prospect_target(const CbfFilter *filter, const CbfAhead *ahead, int k,
                                    cbf_real value, cbf_real h, const cbf_real *gradient)
{
    cbf_real margin = CBF_LEAST_SHARE / 2 * filter->backups.depth[k], rate = filter->decay[k];
    for (int i = 0; i < filter->states; i++)
        margin += ahead->error[i] * cbf_magnitude(gradient[i]);
    margin = filter->h_margin[k] >= 0 ? filter->h_margin[k]
                                      : cbf_smaller(margin, filter->most_h_margin[k]);
    if (value >= margin)
        return value + (margin - value) * cbf_share(filter, rate);
    return value + cbf_larger(0, cbf_smaller(margin, h) - value) *
                       cbf_share(filter, cbf_larger(rate, 1 / filter->guarded.horizon));
}

/* Rolls a backup out from the next sample, after this effort, into `next`. */
static bool cbf_roll_after(const CbfFilter *filter, CbfWork *work, int backup,
                           const cbf_real *effort)
{
    CbfAhead *ahead = &work->ahead;
    cbf_real error[CBF_MAX_STATES], *point = work->search.point;
    if (!cbf_next_move(filter, work, effort, ahead->move, error))
        return false;
    for (int i = 0; i < filter->states; i++)
        point[i] = work->point[i] + ahead->move[i];
    cbf_roll_out(&ahead->rollout, &filter->backups, backup, point, &ahead->next);
    return true;
}

/* Whether every barrier that holds now holds all the way. */
static bool cbf_is_saved(const CbfFilter *filter, const CbfAhead *ahead, const CbfOutlook *outlook)
{
    for (int k = 0; k < filter->barriers; k++)
        if (ahead->h[k] >= 0 && !(outlook->least[k] >= 0))
            return false;
    return true;
}

/* The prospects at the present state are taken from their tangents, which saves a rollout. */
static bool cbf_passes(const CbfFilter *filter, const CbfAhead *ahead)
{
    for (int k = 0; k < filter->barriers; k++) {
        cbf_real gradient[CBF_MAX_STATES], value = cbf_prospect(filter, &ahead->next, k, gradient);
        cbf_real now = value - cbf_inner(gradient, ahead->move, filter->states);
        if (ahead->next.least[k] < ahead->next.start[k] &&
            !(value >= cbf_prospect_target(filter, ahead, k, now, ahead->h[k], gradient)))
            return false;
    }
    return cbf_is_saved(filter, ahead, &ahead->next);
}

/* Of the backups that save the robot, or else of all, the one under which the barriers lose the
 * least share of their h. Leaves its outlook in `now`.
 */
static int cbf_choose_backup(const CbfFilter *filter, CbfWork *work)
{
    CbfAhead *ahead = &work->ahead;
    cbf_real least_loss = 0;
    int best = 0;
    for (int backup = 0; backup < filter->backups.count; backup++) {
        cbf_real worst = 0, sum = 0;
        cbf_roll_out(&ahead->rollout, &filter->backups, backup, work->point, &ahead->next);
        for (int k = 0; k < filter->barriers; k++) {
            cbf_real h = cbf_magnitude(ahead->h[k]) + CBF_LEAST_SHARE * filter->backups.depth[k];
            cbf_real loss = (ahead->h[k] - ahead->next.least[k]) / h;
            worst = cbf_larger(worst, loss);
            sum += loss;
        }
        bool saves = cbf_is_saved(filter, ahead, &ahead->next);
        bool saved = backup > 0 && cbf_is_saved(filter, ahead, &ahead->now);
        if (backup == 0 || (saves != saved ? saves : worst + sum / 64 < least_loss)) {
            least_loss = worst + sum / 64;
            best = backup;
            ahead->now = ahead->next;
        }
    }
    return best;
}

/* Writes the tangents of an outlook that began `move` away, or here if that is null, as the first
 * or the second set of the search's guards. */
static void cbf_set_tangents(const CbfFilter *filter, CbfWork *work, int set,
                             const CbfOutlook *outlook, const cbf_real *move)
{
    CbfAhead *ahead = &work->ahead;
    int n = filter->states, first = filter->guards + set * filter->barriers;
    work->search.guards = first + filter->barriers;
    for (int k = 0; k < filter->barriers; k++) {
        cbf_real *guard = CBF_ROW(work->values, first + k, n + 1);
        cbf_real value = cbf_prospect(filter, outlook, k, guard + 1);
        guard[0] = value - (move ? cbf_inner(guard + 1, move, n) : 0);
        bool usable = cbf_all_finite(guard, n + 1);
        if (set == 0)
            ahead->target[k] =
                usable ? cbf_prospect_target(filter, ahead, k, value, ahead->h[k], guard + 1)
                       : -(cbf_real)INFINITY;
        /* With no dip there is nothing here that the barrier's own guards do not see. */
        usable = usable && outlook->least[k] < outlook->start[k];
        for (int i = 0; i <= n && !usable; i++)
            guard[i] = 0;
        /* A plane may be missed by a little, or the search would pay any price for that little. */
        cbf_real play = usable ? CBF_ROUGHNESS * cbf_magnitude(ahead->target[k] - guard[0]) +
                                     CBF_ROUNDING * filter->backups.depth[k]
                               : 0;
        work->search.target[first + k] = usable ? ahead->target[k] - play : -(cbf_real)INFINITY;
        work->search.aim[first + k] = play;
        work->ranked.rank[first + k] = CBF_PRIORITY * filter->outranked[k] + CBF_BEHIND;
    }
}

/* A guard of one step is only a means now, unless it is h itself and no backup keeps h. */
static void cbf_rank_behind(const CbfFilter *filter, CbfWork *work, bool saved)
{
    for (int k = 0; k < filter->guards; k++) {
        bool is_h = (k < filter->barriers) == (filter->degree[filter->owner[k]] == 1);
        work->ranked.rank[k] += is_h && (!saved || k >= filter->barriers) ? 0 : 2 * CBF_BEHIND;
    }
}

/* Whether each prospect in `next` meets its target, to within a rollout's roughness, or at least
 * has not fallen. Anything less could wear it away. */
static bool cbf_holds_prospects(const CbfFilter *filter, const CbfAhead *ahead,
                                const cbf_real *point)
{
    const CbfOutlook *next = &ahead->next;
    for (int k = 0; k < filter->barriers; k++) {
        cbf_real gradient[CBF_MAX_STATES], now = cbf_prospect(filter, &ahead->now, k, gradient);
        cbf_real value = cbf_prospect(filter, next, k, gradient);
        cbf_real rough = CBF_ROUNDING * filter->backups.depth[k];
        for (int i = 0; i < filter->states; i++)
            rough += CBF_ROUGHNESS * cbf_magnitude(gradient[i] * ahead->move[i]) +
                     CBF_ROUNDING * cbf_magnitude(gradient[i] * point[i]);
        if (next->least[k] < next->start[k] &&
            !(value >= cbf_smaller(ahead->target[k] - rough, now)))
            return false;
    }
    return cbf_is_saved(filter, ahead, next) || !cbf_is_saved(filter, ahead, &ahead->now);
}

/* A rollout's efforts act on the lead point at once, as those with the longest lag T do. One with a
 * shorter lag moves that point by dt mean + T (end - level), which is more, so it must ask for
 * less. */
static void cbf_ease_backup(const CbfFilter *filter, CbfWork *work)
{
    cbf_real *effort = work->ahead.now.effort, *level = work->actuator.level;
    for (int j = 0; j < filter->inputs && work->predictor.model && filter->lead > 0; j++) {
        cbf_real gain =
            1 - filter->lag_mean[j] + filter->lead / filter->dt * (1 - filter->lag_end[j]);
        effort[j] = level[j] + (effort[j] - level[j]) / gain;
    }
}

/* Searches with the tangents here, and again with those where that led. If rollouts bear out
 * neither, the backup takes over. From a state that no backup saves, the operator has no say, and
 * the reserve is spent. Says whether the robot is saved. */
static bool cbf_steer_ahead(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                            cbf_real *effort)
{
    CbfAhead *ahead = &work->ahead;
    int backup = cbf_choose_backup(filter, work);
    bool saved = cbf_is_saved(filter, ahead, &ahead->now);
    if (!saved) {
        ahead->rollout.authority = 1;
        backup = cbf_choose_backup(filter, work);
    }
    cbf_ease_backup(filter, work);
    cbf_set_tangents(filter, work, 0, &ahead->now, 0);
    cbf_rank_behind(filter, work, cbf_is_saved(filter, ahead, &ahead->now));
    for (int round = 0; round < CBF_AHEAD_ROUNDS; round++) {
        if (cbf_search(filter, work, saved ? desired : ahead->now.effort, effort) == CBF_INVALID ||
            !cbf_roll_after(filter, work, backup, effort))
            break;
        if (cbf_holds_prospects(filter, ahead, work->point))
            return cbf_is_saved(filter, ahead, &ahead->next);
        cbf_set_tangents(filter, work, 1, &ahead->next, ahead->move);
    }
    cbf_assign(effort, ahead->now.effort, filter->inputs);
    return cbf_is_saved(filter, ahead, &ahead->now);
}

/* The effort of one step ahead stands if some backup bears it out. Otherwise the prospects join the
 * search. */
CBF_API CbfStatus cbf_look_ahead(const CbfFilter *filter, CbfWork *work, CbfStatus status,
                                 const cbf_real *desired, cbf_real *effort)
{
    CbfAhead *ahead = &work->ahead;
    CbfRollout *rollout = &ahead->rollout;
    cbf_real rest[CBF_MAX_INPUTS];
    cbf_efforts(filter, work->predictor.model, filter->fallback, rest);
    cbf_open_rollout(rollout, filter->states, filter->inputs, filter->barriers, filter->dt,
                     work->context);
    rollout->lower = work->search.lower;
    rollout->upper = work->search.upper;
    rollout->fallback = rest;
    cbf_evaluate(work->context, CBF_BARRIERS, work->point, ahead->h);

    bool saved = false, inside = true;
    for (int backup = 0; backup < filter->backups.count && !saved; backup++)
        saved = cbf_roll_after(filter, work, backup, effort) && cbf_passes(filter, ahead);
    saved = saved || cbf_steer_ahead(filter, work, desired, effort);
    for (int k = 0; k < filter->barriers; k++)
        inside = inside && ahead->h[k] >= 0;
    return !saved ? CBF_INFEASIBLE : inside ? CBF_FILTERED : status;
}
