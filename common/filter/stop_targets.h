/* What each barrier must keep at each node of the way to a stop. Part of brake.c. */
#ifndef FILTER_STOP_TARGETS_H
#define FILTER_STOP_TARGETS_H

#include "filter/stop.h"

/* Of each state: the least error that a margin covers, for h may dip between nodes. */
#define CBF_LEAST_OFF ((cbf_real)2e-3)
#define CBF_SPEED_OFF ((cbf_real)0.05) /* the same of a speed, as a share of it */
#define CBF_MIDDLE_NODE 5
/* Horizons, over which an error is remembered. A model that cannot fit misses again and again. */
#define CBF_WARY 16
/* Of a barrier's margin: how far it may miss its target, over the time in which its alpha acts. */
#define CBF_BRAKE_PLAY ((cbf_real)0.1)

/* An estimate that trails its reading may have taken a wrong model for noise. Says whether the
 * margins are due to be sized: errors are over the horizon, so they seldom change much within it.
 */
static bool cbf_renew_errors(const CbfFilter *filter, CbfWork *work)
{
    CbfBrake *brake = &work->brake;
    cbf_real fade = 1 - filter->dt / (CBF_WARY * filter->guarded.horizon);
    bool is_due =
        brake->age < 0 || (cbf_real)(brake->age + 1) * filter->dt >= filter->guarded.horizon;
    for (int i = 0; i < filter->states; i++) {
        cbf_real error =
            cbf_larger(work->ahead.error[i], 2 * cbf_magnitude(work->seen[i] - work->state[i]));
        cbf_real before = brake->age < 0 ? 0 : brake->error[i];
        is_due = is_due || error > (1 + CBF_BRAKE_PLAY) * before + CBF_LEAST_OFF;
        brake->error[i] = cbf_larger(error, fade * before);
    }
    brake->age = is_due ? 0 : brake->age + 1;
    return is_due;
}

/* A margin is the sum over the states of error times slope, in the middle of the way. An error in a
 * speed also moves the way's end. */
CBF_HOT static void cbf_size_margins(const CbfFilter *filter, CbfWork *work)
{
    CbfBrake *brake = &work->brake;
    int n = filter->states, own = n - filter->signals;
    cbf_real middle[CBF_MAX_STATES + 1] = {0}, points[(CBF_MAX_STATES + 1) * CBF_BATCH];
    cbf_real error[CBF_MAX_STATES], *margin = work->own_margin;
    for (int i = 0; i <= n; i++)
        middle[i] = brake->nodes[i * CBF_BATCH + CBF_MIDDLE_NODE];
    for (int i = 0; i < own; i++)
        error[i] = brake->error[i] + CBF_LEAST_OFF;
    for (int j = 0; j < filter->inputs; j++) {
        error[filter->speed[j]] += CBF_SPEED_OFF * cbf_magnitude(work->point[filter->speed[j]]);
        if (filter->place[j] >= 0)
            error[filter->place[j]] += brake->seconds / 2 * brake->error[filter->speed[j]];
    }
    for (int k = 0; k < filter->barriers; k++)
        margin[k] = 0;
    for (int first = 0; first < own; first += CBF_BATCH - 1) {
        cbf_real weight[CBF_BATCH] = {0};
        cbf_fill_batch(points, middle, n + 1);
        for (int lane = 1, i = first; lane < CBF_BATCH && i < own; lane++, i++) {
            points[i * CBF_BATCH + lane] = middle[i] + CBF_NUDGE * (1 + cbf_magnitude(middle[i]));
            weight[lane] = error[i] / (points[i * CBF_BATCH + lane] - middle[i]);
        }
        cbf_evaluate_batch(work->context, CBF_BARRIERS, 0, 0, points, brake->h);
        for (int k = 0; k < filter->barriers; k++) {
            const cbf_real *h = CBF_ROW(brake->h, k, CBF_BATCH);
            cbf_real sum = 0;
            for (int lane = 1; lane < CBF_BATCH; lane++)
                sum += weight[lane] * cbf_magnitude(h[lane] - h[0]);
            margin[k] += isfinite(sum) ? sum : 0;
        }
    }
    for (int k = 0; k < filter->barriers; k++)
        margin[k] = filter->h_margin[k] + cbf_smaller(margin[k], filter->most_spread[k]);
}

/* A barrier's prospect is its least h on the way. That may decay towards the margin, and within the
 * margin may not fall. What a node has above the prospect may go twice as fast as braking takes it.
 * So to brake meets every target, but for the moves of the signals. The first node of a position is
 * beyond any input's reach. */
CBF_HOT static bool cbf_set_node_targets(const CbfFilter *filter, CbfWork *work)
{
    CbfBrake *brake = &work->brake;
    cbf_real keeps = 1 - cbf_share(filter, 2 / filter->brake_time);
    bool is_defined = true;
    brake->haste = cbf_share(filter, 1 / filter->guarded.horizon);
    brake->leeway = (cbf_real)INFINITY;
    brake->alarm = 0;
    cbf_evaluate_batch(work->context, CBF_BARRIERS, 0, 0, brake->nodes, brake->target);
    for (int k = 0; k < filter->barriers; k++) {
        cbf_real *CBF_RESTRICT target = CBF_ROW(brake->target, k, CBF_BATCH),
                               margin = work->own_margin[k];
        cbf_real least = cbf_batch_least(target);
        cbf_real floor =
            least - filter->share[k] * (cbf_larger(0, least - margin) + CBF_BRAKE_PLAY * margin);
        is_defined &= !isnan(target[0]);
        brake->prospect[k] = least;
        if (least < margin / 2) {
            cbf_real wanted =
                filter->degree[k] > 1 ? cbf_smaller(margin / 2, target[0]) : margin / 2;
            brake->alarm = cbf_larger(brake->alarm, wanted - least < margin / 2
                                                        ? (wanted - least) / (margin / 2)
                                                        : wanted > least);
        }
        if (filter->degree[k] == 1 && least < brake->leeway * filter->touch[k])
            brake->leeway = least / filter->touch[k];
        for (int node = 0; node < CBF_BATCH; node++)
            target[node] = floor + keeps * (target[node] - least);
        if (filter->degree[k] > 1)
            target[0] = -(cbf_real)INFINITY;
    }
    return is_defined;
}

/* What a barrier within its margin should win back in one sample: all of it in the horizon. */
static cbf_real cbf_recovery(const CbfFilter *filter, const CbfWork *work, int k)
{
    return cbf_larger(work->brake.haste, filter->share[k]) *
           cbf_larger(0, work->own_margin[k] - work->brake.prospect[k]);
}

#endif
