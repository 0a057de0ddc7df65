/* From a plan to linear constraints on this sample's effort, one for each dip that is near.
 *
 * Under the plan's own effort p, a dip stays where it is. Another effort u moves the next sample,
 * and the plan's feedback carries that to the dip, which changes by a (u - p). It may fall towards
 * its margin as a barrier does:
 *
 *     a (u - p) >= -share (h - margin).
 *
 * So the robot arrives early and smoothly, and p meets all the constraints that are above their
 * margins. The share grows to 1 where a barrier ceases to matter. */
#include "core/shortlist.h"
#include "filter/planner.h"

/* Takes a gradient in the variables at the end of a span back to its start, through the feedback
 * of the inputs that are not at a limit. */
static void cbf_carry_back(const CbfFilter *filter, CbfWork *work, const CbfPlan *plan, int span,
                           cbf_real *gradient)
{
    const CbfPath *path = &work->planner.rollout->path;
    const cbf_real *move = CBF_MOVE_SLOPES(filter, work->planner.rollout, span);
    int n = cbf_planned(filter), w = cbf_variables(filter);
    cbf_real open[CBF_MAX_VARIABLES], fed[CBF_MAX_INPUTS] = {0}, range[2];
    cbf_assign(open, gradient, w);
    if (span < cbf_end(filter) || filter->planning.drifts)
        cbf_add_rows(open, gradient, 1, move, n, w, w);
    for (int j = 0; j < w - n && span < cbf_end(filter); j++) {
        CbfLag lag = cbf_lag_over(filter, &work->planner, j, path->span[span]);
        cbf_real held = CBF_HELD(filter, path, span)[j],
                 before = (1 - lag.mean) * (open[n + j] - gradient[n + j]);
        cbf_input_range(filter, &work->planner, path,
                        work->planner.rollout->manner == CBF_SPARINGLY, span, j, range);
        bool is_free = CBF_PACED(filter) || (held > range[0] && held < range[1]);
        fed[j] = is_free ? open[n + j] - before : 0;
        open[n + j] = is_free ? before : before + (1 - lag.reach) * (open[n + j] - before);
    }
    cbf_assign(gradient, open, w);
    for (int j = 0; j < w - n && span < cbf_end(filter); j++)
        cbf_add_scaled(gradient, fed[j], CBF_GAIN(filter, plan, span, j), cbf_variables(filter));
}

/* The gradient of a dip in the variables at the rollout's start. */
static void cbf_dip_slopes(const CbfFilter *filter, CbfWork *work, const CbfPlan *plan, int barrier,
                           CbfDip dip, cbf_real *gradient)
{
    cbf_clear(gradient, cbf_variables(filter));
    for (int node = dip.node + 1; node >= 0; node--) {
        cbf_real share = node > dip.node ? dip.share : node == dip.node ? 1 - dip.share : 0;
        if (share > 0) {
            cbf_barrier_slopes(filter, work, CBF_NODE(filter, &work->planner.rollout->path, node),
                               &barrier, 1, work->values);
            cbf_add_scaled(gradient, share, work->values, filter->planning.read);
        }
        if (node > 0)
            cbf_carry_back(filter, work, plan, node - 1, gradient);
    }
}

/* A brake goes one way, so the lowest dip will do, where the checker has placed it. */
static bool cbf_has_one_dip(const CbfFilter *filter, const CbfWork *work, int barrier)
{
    (void)filter;
    return CBF_BRAKES(filter) && work->planner.rollout->least[barrier].node >= 0;
}

/* The dip that ends at that node or after it. */
static CbfDip cbf_find_dip(const CbfFilter *filter, CbfWork *work, int barrier, int node)
{
    if (cbf_has_one_dip(filter, work, barrier))
        return work->planner.rollout->least[barrier];
    CbfDip dip = {cbf_h_at(filter, work->planner.rollout, barrier, 0), 1, node > 2 ? node - 3 : -1};
    while (dip.node + 1 < node && cbf_next_dip(filter, work, work->planner.rollout, barrier, &dip))
        continue;
    return dip;
}

/* How far a dip is above its margin, where 1 is too far to constrain the effort. */
static cbf_real cbf_clearance(const CbfFilter *filter, const CbfWork *work, int barrier, cbf_real h)
{
    cbf_real dip = cbf_h_at(filter, work->planner.rollout, barrier, 0) - h;
    return (h - cbf_margin(filter, work, barrier, dip)) /
           ((CBF_BRAKES(filter) ? CBF_BRAKE_COMFORT : 1) * cbf_comfort(filter, barrier, dip));
}

/* Lists the dips that matter, the deepest first. A tried rollout's start counts
 * as one. An item is a barrier and the node after its dip. */
static void cbf_list_dips(const CbfFilter *filter, CbfWork *work, bool is_tried, CbfShortlist *list)
{
    const CbfPlanner *planner = &work->planner;
    for (int k = 0; k < filter->barriers && !work->meter.is_spent; k++) {
        cbf_real start = cbf_h_at(filter, planner->rollout, k, 0);
        CbfDip dip = {start, 1, -1};
        if (cbf_clearance(filter, work, k, planner->rollout->least[k].h) >= 1)
            continue;
        bool is_one = cbf_has_one_dip(filter, work, k);
        dip = is_one ? planner->rollout->least[k] : dip;
        for (bool more = is_one || is_tried ||
                         cbf_next_dip(filter, work, planner->rollout, k, &dip);
             more; more = !is_one && cbf_next_dip(filter, work, planner->rollout, k, &dip)) {
            cbf_real margin = cbf_margin(filter, work, k, start - dip.h);
            cbf_real z = cbf_clearance(filter, work, k, dip.h);
            if (is_tried ? dip.h < cbf_target(filter, work, k, margin) : z < 1)
                cbf_offer_item(list, k * CBF_MAX_NODES + dip.node + 1, -z);
        }
    }
}

/* For how long some input idles on the way to the span after a node. */
static cbf_real cbf_idle_seconds(const CbfFilter *filter, const CbfPlanner *planner, int node)
{
    const CbfPath *path = &planner->rollout->path;
    cbf_real seconds = 0;
    for (int i = 0; i <= node && i < cbf_end(filter); i++) {
        bool idles = false;
        for (int j = 0; j < cbf_input_count(filter); j++)
            idles = idles || cbf_is_idle(planner, j, CBF_HELD(filter, path, i)[j]);
        seconds += idles ? path->span[i] : 0;
    }
    return seconds;
}

/* By how much the effort must raise a dip. After a failed try that is to just above the checker's
 * target. Else it has the margin, and what the errors of the state could take from it. Those grow
 * for as long as an input is `idle`. */
static cbf_real cbf_least_rise(const CbfFilter *filter, CbfWork *work, const CbfPlan *plan,
                               int barrier, cbf_real h, const cbf_real *gradient, cbf_real idle,
                               bool is_tried)
{
    const CbfPlanner *planner = &work->planner;
    cbf_real dip = cbf_h_at(filter, planner->rollout, barrier, 0) - h, spread = 0, least = 0;
    cbf_real margin = cbf_margin(filter, work, barrier, dip), now = planner->h[barrier];
    if (is_tried)
        return CBF_OVERSHOOT * (cbf_target(filter, work, barrier, margin) - h);
    for (int a = 0; a < cbf_planned(filter); a++) {
        spread += work->error[filter->planning.place[a]] * cbf_magnitude(gradient[a]);
        if (CBF_IDLES(filter))
            spread += idle * planner->idle_doubt[a] * cbf_magnitude(gradient[a]);
        least += CBF_PLAN_ERROR * filter->planning.scale[a] * cbf_magnitude(gradient[a]);
    }
    spread = cbf_larger(spread, cbf_smaller(least, CBF_DIP_ONSET * dip));
    spread = cbf_smaller(spread, filter->most_spread[barrier]) -
             (work->h_margin[barrier] - cbf_width(filter, barrier));
    cbf_real z = cbf_clearance(filter, work, barrier, h);
    margin += cbf_larger(0, spread);
    if (now < 0)
        margin = now;
    cbf_real rate = cbf_larger(filter->decay[barrier],
                               CBF_BRAKES(filter) ? 0
                                                  : cbf_smaller(CBF_ARRIVAL / plan->horizon,
                                                                CBF_MOST_ARRIVAL / filter->dt));
    if (h < margin)
        rate = cbf_larger(rate, 1 / filter->guarded.horizon);
    return (margin - h) * rate * filter->dt / (1 - cbf_within(z, 0, 1) + rate * filter->dt);
}

/* The search's move is then the lead point's, which the plan does not follow. So a row becomes one
 * in the commands alone. */
static void cbf_take_through_lags(const CbfFilter *filter, const CbfWork *work, cbf_real *row)
{
    int n = cbf_planned(filter), m = cbf_input_count(filter);
    for (int j = 0; j < m; j++) {
        cbf_real reach = 1 - filter->lag_end[j];
        cbf_real seconds = filter->dt * (1 - filter->lag_mean[j] + cbf_earlier(filter, j) * reach);
        row[n + j] *= reach;
        for (int a = 0; a < n; a++)
            row[n + j] +=
                row[a] * seconds * work->predictor.gain[filter->planning.place[a] * m + j];
    }
    cbf_clear(row, n);
}

/* What the reserve can raise a dip by. It is used gently, since the optimiser may do better. */
static cbf_real cbf_most_rise(const CbfFilter *filter, const CbfWork *work, const cbf_real *row)
{
    const CbfPlanning *planning = &filter->planning;
    int n = cbf_planned(filter), m = cbf_input_count(filter);
    cbf_real rise = 0;
    for (int j = 0; j < m; j++) {
        cbf_real change = CBF_RESERVE * planning->scale[n + j], slope = row[n + j];
        for (int a = 0; a < n; a++) {
            cbf_real effect = work->search.slope[planning->place[a] * m + j];
            change = cbf_smaller(change, CBF_GENTLE * planning->scale[a] / cbf_magnitude(effect));
            slope += row[a] * effect;
        }
        rise += change * cbf_magnitude(slope);
    }
    return rise;
}

CBF_HOT CBF_API void cbf_constrain(const CbfFilter *filter, CbfWork *work, const CbfPlan *plan,
                                   const cbf_real *effort, bool is_tried)
{
    CbfSearch *search = &work->search;
    int item[CBF_MAX_CONSTRAINTS];
    cbf_real score[CBF_MAX_CONSTRAINTS], move[CBF_MAX_STATES], error[CBF_MAX_STATES];
    CbfShortlist list = {
        0, cbf_worth_listing(filter, (filter->constraints - search->constraints) / 2), item, score};
    if (cbf_afford(&work->meter, filter->cost.listing))
        cbf_list_dips(filter, work, is_tried, &list);
    if (list.count == 0 || !cbf_find_slope(filter, work) ||
        !cbf_afford(&work->meter, filter->cost.trial) ||
        !cbf_next_move(filter, work, effort, move, error))
        return;
    for (int r = 0; r < list.count; r++) {
        int barrier = item[r] / CBF_MAX_NODES, at = search->constraints;
        CbfDip dip = cbf_find_dip(filter, work, barrier, item[r] % CBF_MAX_NODES);
        cbf_real *row = CBF_ROW(search->row, at, cbf_variables(filter));
        if (!cbf_afford(&work->meter,
                        filter->cost.constraint + (dip.node + 1) * filter->cost.carry))
            return;
        cbf_dip_slopes(filter, work, plan, barrier, dip, row);
        cbf_real h = dip.h;
        for (int a = 0; a < cbf_variables(filter) && !is_tried; a++)
            h += row[a] *
                 cbf_deviation(filter, a, cbf_here(filter, work), work->planner.rollout->path.node);
        cbf_real idle = CBF_IDLES(filter) ? cbf_idle_seconds(filter, &work->planner, dip.node) : 0;
        cbf_real rise = cbf_least_rise(filter, work, plan, barrier, h, row, idle, is_tried);
        /* A dip at the very end of the tail goes on falling by itself. */
        if (!is_tried && dip.node + 2 == cbf_nodes(filter))
            rise += (cbf_h_at(filter, work->planner.rollout, barrier, dip.node) - dip.h) *
                    filter->dt / work->planner.rollout->path.span[dip.node];
        if (cbf_trails(filter, work))
            cbf_take_through_lags(filter, work, row);
        cbf_real most = cbf_most_rise(filter, work, row);
        /* Where the plan's feedback undoes whatever this effort does, it has no say. */
        if (!is_tried && !CBF_BRAKES(filter) &&
            most * plan->horizon < CBF_LEAST_GRIP * filter->planning.room[barrier] * filter->dt)
            continue;
        rise = is_tried ? rise : cbf_smaller(rise, most);
        search->bound[at] = cbf_constraint_value(filter, row, move, effort) + rise;
        search->aim[filter->guards + at] = CBF_PLAY * most;
        search->barrier[at] = barrier;
        search->constraints += isfinite(search->bound[at] + most);
    }
}
