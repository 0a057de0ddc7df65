/* The checker. It accepts or rejects a rollout, on every barrier, and it alone says that a step
 * has a plan behind it. A rollout passes if its end is steady and, all along it,
 *
 *     h >= min(h now, margin / 2).
 *
 * Proposals aim for the whole margin, and the other half is their play. A robot that is within its
 * margin, or outside the set, may go no deeper. The part of a margin that is the tube counts whole.
 */
#include "filter/planner.h"

/* A bound on h over the middle one of three spans, where it falls into that and rises out of it. If
 * h is convex there, it stays above the chords on either side, and so above where those cross. That
 * finds a dip between nodes, and a small obstacle that a long span steps over. */
static CbfDip cbf_bound(const cbf_real *h, const cbf_real *span)
{
    CbfDip dip = {cbf_smaller(h[1], h[2]), (cbf_real)(h[2] < h[1]), 0};
    cbf_real slope[3];
    for (int a = 0; a < 3; a++)
        slope[a] = (h[a + 1] - h[a]) / span[a];
    if (slope[0] < 0 && slope[2] > 0 && slope[0] < slope[1] && slope[1] < slope[2]) {
        dip.share = (slope[2] - slope[1]) / (slope[2] - slope[0]);
        dip.h = h[1] + slope[0] * dip.share * span[1];
    }
    return dip;
}

/* The same from a batch of points within the span, which is some 25 times as tight. The first and
 * the last lie just outside. */
static CbfDip cbf_bound_closely(const CbfFilter *filter, CbfWork *work, const CbfRollout *rollout,
                                int barrier, int span)
{
    const cbf_real even[3] = {1, 1, 1}, pieces = CBF_BATCH - 3;
    cbf_real in[CBF_MAX_POINT * CBF_BATCH], h[CBF_BATCH];
    CbfDip lowest = {(cbf_real)INFINITY, 0, 0};
    cbf_interpolate(filter, rollout, span, -1 / pieces, 1 / pieces, in);
    cbf_evaluate_batch(work->context, CBF_BARRIERS, &barrier, 1, CBF_BATCH, in, h);
    for (int piece = 0; piece + 3 < CBF_BATCH; piece++) {
        CbfDip dip = cbf_bound(h + piece, even);
        dip.share = ((cbf_real)piece + dip.share) / pieces;
        if (!(dip.h >= lowest.h))
            lowest = dip;
    }
    return lowest;
}

/* A brake that is already unsafe may sweep through many barriers, and a closer look at each would
 * only rank it. */
static bool cbf_may_look_closely(const CbfFilter *filter, CbfWork *work, const CbfRollout *rollout)
{
    return !(cbf_brakes_speeds(filter) && rollout->is_lost) &&
           cbf_afford(&work->meter, filter->cost.closely);
}

/* The first span has no chord before it. It is short, so the least of a batch of points will do.
 * One that holds no sample needs none. */
static void cbf_bound_first_span(const CbfFilter *filter, CbfWork *work, const CbfRollout *rollout,
                                 int barrier, CbfDip *lowest)
{
    const cbf_real *span = rollout->path.span, step = (cbf_real)1 / (CBF_BATCH + 1);
    cbf_real in[CBF_MAX_POINT * CBF_BATCH], h[CBF_BATCH],
        end = cbf_h_at(filter, rollout, barrier, 1);
    cbf_real bound = end - (cbf_h_at(filter, rollout, barrier, 2) - end) * span[0] / span[1];
    if (2 * span[0] < 3 * filter->dt || !(bound < lowest->h) ||
        !cbf_matters(filter, work, rollout, barrier, bound) ||
        !cbf_may_look_closely(filter, work, rollout))
        return;
    cbf_interpolate(filter, rollout, 0, step, step, in);
    cbf_evaluate_batch(work->context, CBF_BARRIERS, &barrier, 1, CBF_BATCH, in, h);
    for (int lane = 0; lane < CBF_BATCH; lane++) {
        CbfDip dip = {h[lane], (cbf_real)(lane + 1) * step, 0};
        if (!(dip.h >= lowest->h))
            *lowest = dip;
    }
}

/* The same bound where h is convex on one side only, as when it comes over a crest into a dip. The
 * chord on that side is then all there is. It is far too low to stand for the dip, and only says
 * whether that could be within the margin. */
static cbf_real cbf_bound_loosely(const cbf_real *h, const cbf_real *span)
{
    bool falls = h[2] < h[1];
    cbf_real low = h[1 + falls];
    return low - cbf_larger(0, h[3 * falls] - low) * span[1] / span[2 * falls];
}

/* Lowers a dip to the bound over a span, if that is lower. */
static void cbf_bound_span(const CbfFilter *filter, CbfWork *work, const CbfRollout *rollout,
                           int barrier, int i, CbfDip *lowest)
{
    if (i == 0)
        cbf_bound_first_span(filter, work, rollout, barrier, lowest);
    if (i == 0 || i + 2 >= cbf_nodes(filter))
        return;
    const cbf_real *span = rollout->path.span + i - 1;
    cbf_real h[4], room = filter->planning.room[barrier];
    for (int a = 0; a < 4; a++)
        h[a] = cbf_h_at(filter, rollout, barrier, i - 1 + a);
    CbfDip dip = cbf_bound(h, span);
    cbf_real ends = cbf_smaller(h[1], h[2]);
    bool is_convex = dip.h < ends;
    cbf_real bound = is_convex ? dip.h : cbf_bound_loosely(h, span);
    if (bound < ends - CBF_LOOSE * room &&
        (is_convex ? cbf_matters(filter, work, rollout, barrier, bound)
                   : bound < work->h_margin[barrier]) &&
        cbf_may_look_closely(filter, work, rollout))
        dip = cbf_bound_closely(filter, work, rollout, barrier, i);
    dip.node = i;
    if (!(dip.h >= lowest->h))
        *lowest = dip;
}

CBF_API bool cbf_next_dip(const CbfFilter *filter, CbfWork *work, const CbfRollout *rollout,
                          int barrier, CbfDip *dip)
{
    int last = cbf_nodes(filter) - 1;
    if (dip->node < 0) {
        if (!cbf_afford(&work->meter, filter->cost.scan))
            return false;
        dip->h = cbf_h_at(filter, rollout, barrier, 0);
        if (dip->h <= cbf_h_at(filter, rollout, barrier, 1))
            cbf_bound_span(filter, work, rollout, barrier, 0, dip);
        if (dip->node == 0)
            return true;
    }
    for (int i = dip->node + 2; i <= last; i++) {
        cbf_real h = cbf_h_at(filter, rollout, barrier, i);
        if (!(h < cbf_h_at(filter, rollout, barrier, i - 1)) ||
            (i < last && h > cbf_h_at(filter, rollout, barrier, i + 1)))
            continue;
        if (!cbf_afford(&work->meter, filter->cost.dip))
            return false;
        dip->h = h;
        dip->share = 1;
        dip->node = i - 1;
        cbf_bound_span(filter, work, rollout, barrier, i - 1, dip);
        cbf_bound_span(filter, work, rollout, barrier, i, dip);
        return true;
    }
    return false;
}

/* The least h on the rollout, or minus infinity if it has no value somewhere. No span is more than
 * twice as long as both its neighbours, so no dip is deeper than twice the range of the nodes. A
 * barrier that is far off even so needs no closer look. */
static CbfDip cbf_least(const CbfFilter *filter, CbfWork *work, const CbfRollout *rollout,
                        int barrier)
{
    cbf_real low[CBF_BATCH], high[CBF_BATCH], zero[CBF_BATCH];
    const cbf_real *h = CBF_ROW(rollout->h, barrier, CBF_BATCH);
    for (int lane = 0; lane < CBF_BATCH; lane++)
        low[lane] = high[lane] = h[0], zero[lane] = 0;
    for (int first = 0; first < cbf_nodes(filter); first += CBF_BATCH) {
        CBF_UNROLLED
        for (int lane = 0; lane < CBF_BATCH; lane++) {
            cbf_real value = h[first * filter->barriers + lane];
            low[lane] = cbf_smaller(low[lane], value);
            high[lane] = cbf_larger(high[lane], value);
            zero[lane] += 0 * value;
        }
    }
    cbf_real least = low[0], most = high[0], defined = zero[0];
    for (int lane = 1; lane < CBF_BATCH; lane++) {
        least = cbf_smaller(least, low[lane]);
        most = cbf_larger(most, high[lane]);
        defined += zero[lane];
    }
    CbfDip lowest = {defined == 0 ? least : -(cbf_real)INFINITY, 1, -1};
    if (defined != 0 || !cbf_matters(filter, work, rollout, barrier, least - 2 * (most - least)))
        return lowest;
    for (CbfDip next = {0, 0, -1}; cbf_next_dip(filter, work, rollout, barrier, &next);)
        if (!(next.h >= lowest.h))
            lowest = next;
    return lowest;
}

/* Whether its end alone makes it unsafe. */
static bool cbf_is_lost(const CbfFilter *filter, const CbfWork *work, const CbfRollout *rollout)
{
    for (int k = 0; k < filter->barriers; k++)
        if (cbf_h_at(filter, rollout, k, cbf_nodes(filter) - 1) <
            cbf_target(filter, work, k, cbf_width(filter, k)))
            return true;
    return false;
}

static void cbf_add_standing(const CbfFilter *filter, int k, cbf_real depth, CbfVerdict *verdict)
{
    if (filter->planning.stands[k] == CBF_STANDS)
        verdict->standing = cbf_larger(verdict->standing, depth / filter->planning.room[k]);
    if (filter->planning.stands[k] == CBF_STRAYS)
        verdict->standing = (cbf_real)INFINITY;
}

/* A brake counts on a share of what the inputs have to spare, and says when that is too little. */
static bool cbf_keeps_reserve(const CbfFilter *filter, const CbfPlanner *planner,
                              const CbfRollout *rollout)
{
    if (CBF_BRAKES(filter))
        return planner->strain <= 1;
    for (int knot = 0; knot < cbf_end(filter) && rollout->manner != CBF_SPARINGLY; knot++) {
        for (int j = 0; j < cbf_input_count(filter); j++) {
            cbf_real effort = CBF_HELD(filter, &rollout->path, knot)[j];
            cbf_real spared[2];
            for (int end = 0; end < 2; end++)
                spared[end] = cbf_spared(filter, planner, knot, j, end);
            if (CBF_TRAILS(filter))
                cbf_input_range(filter, planner, &rollout->path, true, knot, j, spared);
            if (effort < spared[0] || effort > spared[1])
                return false;
        }
    }
    return true;
}

CBF_HOT CBF_API CbfVerdict cbf_check(const CbfFilter *filter, CbfWork *work, CbfRollout *rollout)
{
    const CbfVerdict unknown = {false, false, false, false, (cbf_real)INFINITY, 0, 0, 0};
    const CbfPlanner *planner = &work->planner;
    bool is_exact = rollout->error <= cbf_square(CBF_INEXACT);
    if ((rollout->is_stale && !is_exact) || !cbf_afford(&work->meter, filter->cost.verdict))
        return unknown;
    CbfVerdict verdict = unknown;
    verdict.is_known = true;
    verdict.unsteadiness = rollout->unsteadiness;
    verdict.passes = verdict.is_safe = is_exact && verdict.unsteadiness <= 1;
    verdict.shortfall = (cbf_real)(is_exact ? -INFINITY : INFINITY);
    if (cbf_brakes_speeds(filter))
        rollout->is_lost = cbf_is_lost(filter, work, rollout);
    for (int k = 0; k < filter->barriers; k++) {
        rollout->least[k] = cbf_least(filter, work, rollout, k);
        cbf_real least = rollout->least[k].h;
        cbf_real dip = cbf_h_at(filter, rollout, k, 0) - least;
        cbf_real target = cbf_target(filter, work, k, cbf_margin(filter, work, k, dip));
        cbf_real shortfall = (target - least) / filter->planning.room[k];
        verdict.passes = verdict.passes && least >= target;
        cbf_real depth = cbf_target(filter, work, k, cbf_width(filter, k)) - least;
        verdict.is_safe = verdict.is_safe && depth <= 0;
        if (CBF_RAMPS(filter) && depth > 0)
            cbf_add_standing(filter, k, depth, &verdict);
        if (!(shortfall <= verdict.shortfall)) {
            verdict.shortfall = isnan(shortfall) ? (cbf_real)INFINITY : shortfall;
            verdict.barrier = k;
        }
    }
    verdict.has_reserve = verdict.passes && cbf_keeps_reserve(filter, planner, rollout);
    rollout->is_checked = !work->meter.is_spent;
    return rollout->is_checked ? verdict : unknown;
}
