/* A target as a row of the QP, by finite differences over the efforts. Part of brake.c. */
#ifndef FILTER_STOP_ROWS_H
#define FILTER_STOP_ROWS_H

#include "filter/stop_targets.h"

#define CBF_AMPLE ((cbf_real)0.25)        /* of an input's range, to have to spare for braking */
#define CBF_EFFORT_CHORD ((cbf_real)0.01) /* of an input's range, or else of 1 + |effort| */

/* The time and the signals at the nodes, one sample on. */
static void cbf_next_nodes(const CbfFilter *filter, const CbfBrake *brake, cbf_real *points)
{
    int n = filter->states;
    for (int i = n - filter->signals; i <= n; i++) {
        const cbf_real *nodes = CBF_ROW(brake->nodes, i, CBF_BATCH);
        for (int node = 0; node < CBF_BATCH; node++)
            points[i * CBF_BATCH + node] = nodes[node] + (i < n ? brake->move[i] : filter->dt);
    }
}

/* A row aims for what the target's play leaves of it. */
static cbf_real cbf_row_aim(const CbfFilter *filter, const CbfWork *work, int row)
{
    int k = work->brake.barrier[row];
    return work->brake.target[k * CBF_BATCH + work->brake.node[row]] +
           CBF_BRAKE_PLAY * filter->share[k] * work->own_margin[k];
}

/* Makes lanes 1 on of a batch differ from lane 0 as the ways of the next inputs do, but by enough
 * to keep their digits. Gives the change in each input that this stands for. */
static void cbf_spread_lanes(const CbfFilter *filter, cbf_real *points, int count,
                             const cbf_real *chord, cbf_real *change)
{
    int own = filter->states - filter->signals;
    for (int lane = 1; lane <= count; lane++) {
        cbf_real largest = 0;
        for (int i = 0; i < own; i++)
            largest = cbf_larger(
                largest, cbf_magnitude(points[i * CBF_BATCH + lane] - points[i * CBF_BATCH]));
        cbf_real factor = largest > 0 ? 4 * CBF_NUDGE / largest : 1;
        for (cbf_real *at = points; at < points + own * CBF_BATCH; at += CBF_BATCH)
            at[lane] = at[0] + factor * (at[lane] - at[0]);
        change[lane - 1] = factor * chord[lane - 1];
    }
}

/* Writes the rows that are listed, all of one node, as tangents at `effort`. The first way is that
 * effort's, and each further one has one input greater by its chord. */
static void cbf_write_rows(const CbfFilter *filter, CbfWork *work, const int *rows, int count,
                           const CbfStop *ways, const cbf_real *effort, const cbf_real *chord)
{
    CbfBrake *brake = &work->brake;
    int n = filter->states, m = CBF_SIZE(filter->inputs, CBF_MAX_INPUTS),
        node = brake->node[rows[0]];
    int barriers[CBF_BRAKE_ROWS];
    cbf_real points[(CBF_MAX_STATES + 1) * CBF_BATCH], h[CBF_BRAKE_ROWS * CBF_BATCH],
        change[CBF_BATCH];
    cbf_next_nodes(filter, brake, points);
    for (int i = n - filter->signals; i <= n; i++)
        cbf_fill_batch(CBF_ROW(points, i, CBF_BATCH), &points[i * CBF_BATCH + node], 1);
    for (int r = 0; r < count; r++)
        barriers[r] = brake->barrier[rows[r]];
    for (int first = 0; first == 0 || first < m; first += CBF_BATCH - 1) {
        int lanes = m - first < CBF_BATCH - 1 ? m - first : CBF_BATCH - 1;
        for (int lane = 0; lane < CBF_BATCH; lane++)
            cbf_put_node(filter, work, &ways[lane > 0 && lane <= lanes ? first + lane : 0], node,
                         points + lane);
        cbf_spread_lanes(filter, points, lanes, chord + first, change);
        cbf_evaluate_batch(work->context, CBF_BARRIERS, barriers, count, points, h);
        for (int r = 0; r < count; r++)
            for (int j = 0; j < lanes; j++)
                work->a[rows[r] * m + first + j] =
                    (h[r * CBF_BATCH + 1 + j] - h[r * CBF_BATCH]) / change[j];
    }
    for (int r = 0; r < count; r++) {
        cbf_real *a = CBF_ROW(work->a, rows[r], m), *b = &work->b[rows[r]];
        *b = cbf_inner(a, effort, m) + (cbf_row_aim(filter, work, rows[r]) - h[r * CBF_BATCH]);
        /* One with no value there asks nothing; the way will be lost, and the robot brakes. */
        for (int j = 0; j < m && !isfinite(*b); j++)
            a[j] = 0;
        *b = isfinite(*b) ? *b : 0;
        work->ranked.group[rows[r]] = rows[r];
        work->ranked.rank[rows[r]] = CBF_PRIORITY * filter->outranked[barriers[r]] +
                                     (filter->degree[barriers[r]] > 1 ? CBF_BEHIND : 0);
    }
}

static void cbf_linearise_rows(const CbfFilter *filter, CbfWork *work, int first,
                               const cbf_real *effort)
{
    int m = filter->inputs, rows[CBF_BRAKE_ROWS];
    CbfStop ways[1 + CBF_MAX_INPUTS];
    cbf_real changed[CBF_MAX_INPUTS], chord[CBF_MAX_INPUTS];
    int surveys = 0; /* the start of a way does not depend on its length */
    for (int row = first; row < work->brake.rows; row++)
        surveys = work->brake.node[row] > 0 ? CBF_SURVEYS : surveys;
    cbf_plan_stop(filter, work, surveys, effort, ways);
    for (int j = 0; j < m; j++) {
        cbf_real range = work->brake.upper[j] - work->brake.lower[j];
        cbf_assign(changed, effort, m);
        chord[j] = CBF_EFFORT_CHORD *
                   (isfinite(range) && range > 0 ? range : 1 + cbf_magnitude(effort[j]));
        changed[j] += chord[j];
        cbf_plan_stop(filter, work, surveys, changed, &ways[1 + j]);
    }
    for (int node = 0; node < CBF_BATCH; node++) {
        int count = 0;
        for (int row = first; row < work->brake.rows; row++)
            if (work->brake.node[row] == node)
                rows[count++] = row;
        if (count > 0)
            cbf_write_rows(filter, work, rows, count, ways, effort, chord);
    }
}

/* Where an input has little to spare, a small error makes a stop far longer. The motion itself may
 * be what takes it, as a whirling arm's does from its shoulder, and no row sees that slowing would
 * give it back. So the power put in is bounded by the most that can be taken out, times a factor.
 * That falls from 1 to -1 as what is spare falls from ample to nothing, unless the stop is short.
 * Writes this after the other rows, and says whether it did. */
static bool cbf_write_power_row(const CbfFilter *filter, CbfWork *work)
{
    const CbfBrake *brake = &work->brake;
    const CbfInertia *here = brake->inertia;
    int m = CBF_SIZE(filter->inputs, CBF_MAX_INPUTS), row = brake->rows;
    cbf_real speed[CBF_MAX_INPUTS], strain = 0, power = 0;
    for (int j = 0; j < m; j++)
        speed[j] = work->point[filter->speed[j]];
    for (const CbfInertia *at = here; at < here + CBF_SURVEYS; at++) {
        for (int j = 0; j < m; j++) {
            cbf_real momentum = cbf_inner(CBF_ROW(at->mass, j, m), speed, m);
            cbf_real spare = cbf_spare(brake, at, j, momentum);
            if (isfinite(brake->upper[j] - brake->lower[j]) &&
                cbf_magnitude(momentum) > 2 * filter->brake_time * spare)
                strain = cbf_larger(strain,
                                    1 - spare / (CBF_AMPLE * (brake->upper[j] - brake->lower[j])));
        }
    }
    if (strain == 0 || row == CBF_BRAKE_ROWS)
        return false;
    for (int j = 0; j < m; j++) {
        cbf_real most = cbf_magnitude(speed[j]) * cbf_spare(brake, here, j, speed[j]);
        power += speed[j] * here->hold[j] + (1 - 2 * strain) * most;
        work->a[row * m + j] = -speed[j];
    }
    work->b[row] = -power;
    work->ranked.group[row] = row;
    work->ranked.rank[row] = 2 * CBF_BEHIND;
    return isfinite(power);
}

#endif
