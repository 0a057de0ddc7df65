/* A barrier's *prospect* is the least h that is sure on a backup's way from a state. The backup
 * itself never lowers a prospect, so it is a barrier function that the limits can keep. It joins
 * the search as tangents, and rollouts check what comes of them. */
#ifndef FILTER_PROSPECT_H
#define FILTER_PROSPECT_H

#include "filter/methods.h"

/* Of the sum of a prospect's changes by state: how far it may miss its target. A rollout's steps do
 * not fall on the samples, so its prospects are a little rough. */
#define CBF_ROUGHNESS ((cbf_real)0.03)
/* Of h: what a step that overrules a barrier's own guard must leave. No model is good enough to
 * leap to the edge in one sample. */
#define CBF_LEAP ((cbf_real)0.5)
/* What rounding adds up to over a rollout in float. Double allows as much, to give the same
 * answers. */
#define CBF_ROUNDING ((cbf_real)1e-5)

static inline const cbf_real *cbf_prospect_slope(const CbfFilter *filter, const CbfOutlook *outlook,
                                                 int k)
{
    return CBF_ROW(outlook->slope, k, filter->states);
}

/* With no dip there is nothing in a prospect that the barrier's own guards do not see. */
static inline bool cbf_dips(const CbfOutlook *outlook, int k)
{
    return outlook->prospect[k] < outlook->sure_start[k];
}

/* Above its margin a prospect decays as a guard does. Within it, only the dip can be won back: the
 * rest is h itself, which is its own guard's work. */
static inline cbf_real cbf_prospect_target(const CbfFilter *filter, cbf_real value, cbf_real start,
                                           cbf_real margin, cbf_real rate)
{
    if (value >= margin)
        return value + (margin - value) * cbf_share(filter, rate);
    return value + cbf_larger(0, cbf_smaller(margin, start) - value) *
                       cbf_share(filter, cbf_larger(rate, 1 / filter->guarded.horizon));
}

/* Whether every barrier that holds now holds all the way. */
static inline bool cbf_is_saved(const CbfFilter *filter, const CbfAhead *ahead,
                                const CbfOutlook *outlook)
{
    for (int k = 0; k < filter->barriers; k++)
        if (ahead->h[k] >= 0 && !(outlook->least[k] >= 0))
            return false;
    return true;
}

/* Sets each prospect's target, by the tangents of an outlook that began `away` from here, or here
 * if that is null. Says whether all are above their margins. */
static inline bool cbf_aim_prospects(const CbfFilter *filter, CbfAhead *ahead,
                                     const CbfOutlook *outlook, const cbf_real *away)
{
    bool clear = true;
    for (int k = 0; k < filter->barriers; k++) {
        const cbf_real *gradient = cbf_prospect_slope(filter, outlook, k);
        cbf_real change = away ? -cbf_inner(gradient, away, filter->states) : 0;
        cbf_real now = outlook->prospect[k] + change;
        cbf_real start = ahead->h[k] + outlook->sure_start[k] - outlook->start[k];
        ahead->margin[k] = filter->h_margin[k] +
                           CBF_DIP_SHARE * cbf_larger(0, ahead->h[k] - outlook->least[k] - change);
        ahead->target[k] =
            isfinite(now) && cbf_all_finite(gradient, filter->states)
                ? cbf_prospect_target(filter, now, start, ahead->margin[k], filter->decay[k])
                : -(cbf_real)INFINITY;
        clear = clear && now >= ahead->margin[k];
    }
    return clear;
}

/* Of the backups that save the robot from here, or else of all, the one under which the barriers
 * lose the least share of their h. */
static inline int cbf_choose_backup(const CbfFilter *filter, const CbfAhead *ahead)
{
    cbf_real least_loss = 0;
    int best = 0;
    for (int backup = 0; backup < CBF_SIZE(filter->backups.count, CBF_MAX_BACKUPS); backup++) {
        cbf_real worst = 0, sum = 0;
        for (int k = 0; k < filter->barriers; k++) {
            cbf_real h = cbf_magnitude(ahead->h[k]) + CBF_LEAST_SHARE * filter->backups.depth[k];
            cbf_real loss = (ahead->h[k] - ahead->now[backup].prospect[k]) / h;
            worst = cbf_larger(worst, loss);
            sum += loss;
        }
        bool saves = cbf_is_saved(filter, ahead, &ahead->now[backup]);
        bool saved = cbf_is_saved(filter, ahead, &ahead->now[best]);
        if (backup == 0 || (saves != saved ? saves : worst + sum / 64 < least_loss)) {
            least_loss = worst + sum / 64;
            best = backup;
        }
    }
    return best;
}

/* Writes the tangents of an outlook that began `move` away, or here if that is null, as the first
 * or the second set of the search's guards. */
static inline void cbf_set_tangents(const CbfFilter *filter, CbfWork *work, int set,
                                    const CbfOutlook *outlook, const cbf_real *move)
{
    CbfAhead *ahead = &work->ahead;
    int n = filter->states, first = filter->guards + set * filter->barriers;
    work->search.guards = first + filter->barriers;
    for (int k = 0; k < filter->barriers; k++) {
        cbf_real *guard = CBF_ROW(work->values, first + k, n + 1);
        cbf_assign(guard + 1, cbf_prospect_slope(filter, outlook, k), n);
        guard[0] = outlook->prospect[k] - (move ? cbf_inner(guard + 1, move, n) : 0);
        bool usable = cbf_all_finite(guard, n + 1) && cbf_dips(outlook, k);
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

/* A guard of one step is only a means now. One that is h itself gives way only if it must. */
static inline void cbf_rank_behind(const CbfFilter *filter, CbfWork *work, bool must)
{
    for (int k = 0; k < filter->guards; k++) {
        bool is_h = (k < filter->barriers) == (filter->degree[filter->owner[k]] == 1);
        work->ranked.rank[k] &= ~(2 * CBF_BEHIND);
        work->ranked.rank[k] |= is_h && (!must || k >= filter->barriers) ? 0 : 2 * CBF_BEHIND;
    }
}

/* Whether each prospect in `next` meets its target, or has not fallen if that is `enough`. Only
 * above its margin may it miss by a rollout's roughness, which would wear it away. One with no dip
 * is h, which its own guard may answer for. */
static inline bool cbf_holds_prospects(const CbfFilter *filter, const CbfWork *work, int backup,
                                       bool enough)
{
    const CbfAhead *ahead = &work->ahead;
    const CbfOutlook *here = &ahead->now[backup], *next = &ahead->next[backup];
    for (int k = 0; k < filter->barriers; k++) {
        const cbf_real *gradient = cbf_prospect_slope(filter, here, k);
        cbf_real rough = 0, rounding = filter->backups.depth[k], least = ahead->target[k];
        for (int i = 0; i < filter->states; i++) {
            rough += CBF_ROUGHNESS * cbf_magnitude(gradient[i] * ahead->move[i]);
            rounding += cbf_magnitude(gradient[i] * work->point[i]);
        }
        least = cbf_within(ahead->margin[k], least - rough, least);
        least = enough ? cbf_smaller(least, here->prospect[k]) : least;
        if ((cbf_dips(next, k) || ahead->slack[k] < 0) &&
            !(next->prospect[k] >= least - CBF_ROUNDING * rounding))
            return false;
        if (ahead->slack[k] < 0 && here->start[k] > 0 && next->start[k] < CBF_LEAP * here->start[k])
            return false;
    }
    return cbf_is_saved(filter, ahead, next);
}

#endif
