/* The *way* of a rollout: its nodes, and the step from one to the next. Each step of length s holds
 * one effort u, and is linearly implicit in the state x:
 *
 *     move = s (I - s A / 2)^-1 (f + g u),   A = d(f + g u)/dx.
 *
 * That is of second order, and stable for a stiff robot. The effort is the one that the law asks
 * for within the step, where that effort leads. So a rollout is a path that the robot could follow,
 * however high the gains, and its steps may grow long. */
#ifndef FILTER_WAY_H
#define FILTER_WAY_H

#include "filter/linear.h"
#include "filter/rollout.h"

/* How far through a step the law is asked, at least. A half is most exact for a low gain. */
#define CBF_IMPLICIT ((cbf_real)0.6)
/* And how many samples ahead, at least. That is then the time in which a high gain settles. Were it
 * less, an input would have no grip on a prospect, and the filter could only switch to the backup.
 */
#define CBF_SETTLING 3
/* Of a state's fastest rate: how far its rate at the end of a step may be from the linear one. */
#define CBF_CURVING ((cbf_real)0.1)
#define CBF_SWEEP ((cbf_real)1.5)     /* of an input's range, for each unit of the steps' growth */
#define CBF_AT_REST ((cbf_real)0.003) /* of each state's fastest rate */

#define CBF_WAY_MEMBER(member, count) cbf_lanes *member;

typedef struct {
    CBF_NODE_ARRAYS(CBF_WAY_MEMBER, 0, 0, 0)
    cbf_lanes step; /* that led here */
} CbfNode;

typedef struct {
    cbf_lanes longest, pace; /* the steps that the backup and the dynamics allow */
    cbf_lanes step;
    const CbfRollout *rollout;
    const CbfBackups *backups;
    void *context;
    int n, m, barriers;
    int flows; /* the columns of a node's flow: n, or 0 without slopes */
    CBF_WAY_ARRAYS(CBF_WAY_MEMBER, 0, 0, 0)
} CbfWay;

/* Fills `law`, by input: its effort, unlimited, and that effort's gradient. Where a move like
 * the last would cross a cap, that is of the chord, or a step would carry a gain far past its cap.
 */
static inline void cbf_law(const CbfWay *way, const cbf_lanes *point)
{
    int n = way->n, m = way->m;
    if (way->backups->given) {
        cbf_evaluate_lanes(way->context, CBF_BACKUP, 0, 0, point, way->law);
        return;
    }
    for (int j = 0; j < m; j++)
        way->law[j * (1 + n)] = way->effort[j];
    for (int i = 0; i < n; i++) {
        cbf_real period = way->backups->period[i];
        cbf_lanes off = point[i] - way->state[i], cap = way->cap[i];
        if (period > 0)
            off -= period * cbf_floors(off / period + (cbf_real)0.5);
        cbf_lanes held = cbf_clip(off, -cap, cap), onward = off + way->move[i];
        cbf_lanes chord = cbf_clip(onward, -cap, cap) - held;
        cbf_lanes share = cbf_pick(cbf_sizes(off) < cap, cbf_each(1), cbf_each(0));
        cbf_mask crosses = (chord != 0) & (cbf_greater(cbf_sizes(off), cbf_sizes(onward)) > cap);
        if (cbf_any(crosses))
            share = cbf_pick(crosses, chord / (onward - off), share);
        for (int j = 0; j < m; j++) {
            cbf_lanes *law = CBF_ROW(way->law, j, 1 + n), gain = way->gain[j * n + i];
            law[0] -= gain * held;
            law[1 + i] = -gain * share;
        }
    }
}

static inline cbf_lanes cbf_reserved(const CbfWay *way, int input, cbf_lanes effort)
{
    return cbf_clip(effort, way->lower[input], way->upper[input]);
}

/* The efforts are the means of a ramp over their steps, so from one to the next they have half of
 * each step to change in. A rollout keeps a reserve of a rate limit too. */
static inline void cbf_find_reach(const CbfWay *way, const CbfNode *node, cbf_lanes step)
{
    const CbfRollout *rollout = way->rollout;
    const cbf_lanes *effort = node->point + cbf_places(way->n, way->m).input;
    cbf_lanes seconds = (cbf_greater(cbf_each(rollout->dt), node->step) + step) / 2;
    for (int j = 0; j < way->m; j++) {
        cbf_lanes reach = rollout->authority * rollout->fastest[j] * seconds;
        way->low[j] = cbf_clip(way->lower[j], effort[j] - reach, effort[j] + reach);
        way->high[j] = cbf_clip(way->upper[j], effort[j] - reach, effort[j] + reach);
    }
}

/* Takes the dynamics at a node into `linear`, by state: its rate, its gains and its row of A. Sets
 * the pace, from how well the last step foresaw those rates and the law. */
static inline void cbf_linearise(CbfWay *way, const CbfNode *node, bool is_first)
{
    int n = way->n, m = way->m, width = 1 + m + n;
    cbf_real most = way->rollout->growth;
    cbf_lanes worst = cbf_each(0), *surprise = way->change;
    cbf_evaluate_lanes(way->context, CBF_LINEAR, 0, 0, node->point, way->linear);
    for (int i = 0; i < n; i++)
        way->fastest[i] = cbf_greater(cbf_sizes(way->linear[i * width]), way->fastest[i]);
    if (is_first) {
        way->pace = cbf_each(way->rollout->dt);
        return;
    }
    for (int j = 0; j < m; j++)
        surprise[j] = cbf_reserved(way, j, way->law[j * (1 + n)]) - way->expected_effort[j];
    for (int i = 0; i < n; i++) {
        const cbf_lanes *linear = CBF_ROW(way->linear, i, width);
        cbf_lanes miss =
            cbf_sizes(linear[0] - way->expected[i]) + cbf_sizes(cbf_dot(linear + 1, surprise, m));
        worst = cbf_greater(miss / way->fastest[i], worst);
    }
    cbf_mask curves = worst * (most * most) > CBF_CURVING;
    cbf_lanes growth = cbf_each(most);
    if (cbf_any(curves))
        growth =
            cbf_pick(curves, cbf_greater(cbf_each(0.5), cbf_roots(CBF_CURVING / worst)), growth);
    cbf_lanes pace = growth * cbf_pick(growth < 1, node->step, way->pace);
    way->pace = cbf_greater(cbf_each(way->rollout->dt), cbf_lesser(way->longest, pace));
}

/* An effort that is held over a step cannot switch within it. So a step ends before the law has
 * swept an input far from a limit. Between its limits, even a high gain only slides along. */
static inline cbf_lanes cbf_resolve_switch(const CbfWay *way, const CbfNode *node)
{
    const CbfRollout *rollout = way->rollout;
    int n = way->n, width = 1 + way->m + n;
    cbf_lanes step = way->pace;
    for (int j = 0; j < way->m; j++) {
        const cbf_lanes *law = CBF_ROW(way->law, j, 1 + n);
        cbf_real sweep =
            (rollout->growth - 1) * CBF_SWEEP * (rollout->upper[j] - rollout->lower[j]);
        cbf_lanes rate = cbf_each(0), effort = cbf_reserved(way, j, law[0]);
        for (int i = 0; i < n; i++)
            rate += law[1 + i] * way->linear[i * width];
        cbf_mask sweeps = cbf_sizes(cbf_reserved(way, j, law[0] + step * rate) - effort) > sweep;
        cbf_lanes held = node->point[cbf_places(n, way->m).input + j];
        sweeps &= cbf_lesser(held - way->lower[j], way->upper[j] - held) < sweep / 64;
        if (cbf_any(sweeps))
            step = cbf_pick(sweeps, (cbf_sizes(law[0] - effort) + sweep) / cbf_sizes(rate), step);
    }
    return cbf_greater(cbf_each(rollout->dt), step);
}

/* The rows of `matrix` have this length. After the first n entries of each, the open loop's step
 * leaves: the move at the node's effort, its slope in each effort, and the new flow. */
static inline int cbf_step_width(const CbfWay *way)
{
    return way->n + 1 + way->m + way->flows;
}

static inline cbf_mask cbf_open_loop(const CbfWay *way, const CbfNode *node, cbf_lanes step)
{
    int n = way->n, m = way->m, flows = way->flows, width = cbf_step_width(way);
    for (int i = 0; i < n; i++) {
        const cbf_lanes *linear = CBF_ROW(way->linear, i, 1 + m + n);
        cbf_lanes *row = CBF_ROW(way->matrix, i, width);
        for (int c = 0; c < n; c++)
            row[c] = -step / 2 * linear[1 + m + c];
        row[i] += 1;
        for (int c = 0; c <= m; c++)
            row[n + c] = step * linear[c];
        for (int c = 0; c < flows; c++)
            row[n + 1 + m + c] = 2 * node->flow[i * n + c];
    }
    /* Past a pole, as where a drag of v^2 speeds up a car in reverse, a step turns growth round. */
    cbf_mask solved = cbf_solve(way->matrix, n, width) > 0;
    for (int i = 0; i < n; i++)
        for (int c = 0; c < flows; c++)
            way->matrix[i * width + n + 1 + m + c] -= node->flow[i * n + c];
    return solved;
}

/* One input's equation for the change in the efforts, and for its slope in the first state. */
static inline void cbf_loop_row(const CbfWay *way, const CbfNode *node, int j, cbf_lanes change,
                                cbf_mask is_free)
{
    int n = way->n, m = way->m, flows = way->flows;
    const cbf_lanes *law = CBF_ROW(way->law, j, 1 + n);
    cbf_lanes *row = CBF_ROW(way->loop, j, m + 1 + flows);
    for (int c = 0; c < m + 1 + flows; c++)
        row[c] = cbf_each(c == j);
    row[m] = change;
    /* A loop gain z over the step rings unless the law is asked 1 - 1 / z of the way through. */
    cbf_lanes z = cbf_each(0);
    for (int i = 0; i < n; i++)
        z -= law[1 + i] * way->matrix[i * cbf_step_width(way) + n + 1 + j];
    cbf_lanes through = 1 - 1 / cbf_greater(z, cbf_each(1 / (1 - CBF_IMPLICIT)));
    through = cbf_greater(through, CBF_SETTLING * way->rollout->dt / way->step);
    for (int i = 0; i < n; i++) {
        const cbf_lanes *open = CBF_ROW(way->matrix, i, cbf_step_width(way)) + n;
        cbf_lanes whole = cbf_pick(is_free, law[1 + i], cbf_each(0)), slope = through * whole;
        if (!cbf_any(whole != 0))
            continue;
        row[m] += slope * open[0];
        for (int c = 0; c < m; c++)
            row[c] -= slope * open[1 + c];
        for (int c = 0; c < flows; c++)
            row[m + 1 + c] += slope * open[m + 1 + c] + (whole - slope) * node->flow[i * n + c];
    }
}

/* Solves u = law(x + move(u)) into `loop`. An effort that passes a limit is held there, and the
 * others are solved for again. */
static inline cbf_mask cbf_close_loop(const CbfWay *way, const CbfNode *node, cbf_mask going)
{
    int m = way->m, width = m + 1 + way->flows;
    const cbf_lanes *before = node->point + cbf_places(way->n, m).input;
    cbf_lanes *wanted = way->change;
    cbf_mask is_free[CBF_AHEAD(CBF_MAX_INPUTS)] = {going}, again;
    for (int j = 0; j < m; j++) {
        is_free[j] = going;
        wanted[j] = way->law[j * (1 + way->n)];
    }
    do {
        for (int j = 0; j < m; j++)
            cbf_loop_row(way, node, j, wanted[j] - before[j], is_free[j]);
        going &= cbf_solve(way->loop, m, width) != 0;
        again = cbf_nowhere();
        for (int j = 0; j < m; j++) {
            cbf_lanes effort = before[j] + way->loop[j * width + m];
            cbf_lanes held = cbf_clip(effort, way->low[j], way->high[j]);
            cbf_mask passes = is_free[j] & (held != effort);
            wanted[j] = cbf_pick(passes, held, wanted[j]);
            is_free[j] = cbf_unless(is_free[j], passes);
            again |= passes;
        }
    } while (cbf_any(again));
    return going;
}

/* Gives the lanes where the robot has come to rest. */
static inline cbf_mask cbf_advance(const CbfWay *way, const CbfNode *node, CbfNode *next)
{
    int n = way->n, m = way->m, flows = way->flows, loop_width = m + 1 + flows;
    CbfPlaces at = cbf_places(n, m);
    cbf_lanes *move = way->move, *change = way->change, step = next->step, twice = 2 / step;
    next->point[at.time] = node->point[at.time] + step;
    for (int j = 0; j < m; j++) {
        change[j] = way->loop[j * loop_width + m];
        next->point[at.input + j] = node->point[at.input + j] + change[j];
    }
    cbf_mask at_rest = step > 0;
    for (int i = 0; i < n; i++) {
        const cbf_lanes *open = CBF_ROW(way->matrix, i, cbf_step_width(way)) + n;
        const cbf_lanes *linear = CBF_ROW(way->linear, i, 1 + m + n);
        move[i] = open[0] + cbf_dot(open + 1, change, m);
        next->point[i] = node->point[i] + move[i];
        for (int c = 0; c < flows; c++) {
            cbf_lanes flow = open[1 + m + c];
            for (int j = 0; j < m; j++)
                flow += open[1 + j] * way->loop[j * loop_width + m + 1 + c];
            next->flow[i * n + c] = flow;
        }
        cbf_lanes first = linear[0] + cbf_dot(linear + 1, change, m);
        way->expected[i] = twice * move[i] - first;
        way->fastest[i] = cbf_greater(way->fastest[i], cbf_sizes(first));
        at_rest &= cbf_sizes(move[i]) <= CBF_AT_REST * step * way->fastest[i];
    }
    for (int j = 0; j < m; j++) {
        const cbf_lanes *law = CBF_ROW(way->law, j, 1 + n);
        way->expected_effort[j] = cbf_reserved(way, j, law[0] + cbf_dot(law + 1, move, n));
    }
    return at_rest;
}

/* Fills a node's h, what is sure of it, and its slope. */
static inline void cbf_measure(const CbfWay *way, CbfNode *node)
{
    int n = way->n, flows = way->flows;
    cbf_evaluate_lanes(way->context, CBF_BARRIERS, way->rollout->watched, way->barriers,
                       node->point, node->h);
    if (flows > 0)
        cbf_evaluate_lanes(way->context, CBF_EDGES, way->rollout->watched, way->barriers,
                           node->point, way->edges);
    for (int k = 0; k < way->barriers; k++) {
        cbf_lanes *slope = CBF_ROW(node->slope, k, n), spread = cbf_each(0);
        for (int c = 0; c < flows; c++)
            slope[c] = cbf_each(0);
        for (int i = 0; i < flows; i++) {
            cbf_lanes edge = way->edges[k * n + i];
            for (int c = cbf_any(edge != 0) ? 0 : flows; c < flows; c++)
                slope[c] += edge * node->flow[i * n + c];
        }
        for (int c = 0; c < flows; c++)
            spread += way->rollout->error[c] * cbf_sizes(slope[c]);
        if (flows > 0)
            spread = cbf_pick(spread < way->rollout->most_spread[k], spread,
                              cbf_each(way->rollout->most_spread[k]));
        node->sure[k] = node->h[k] - spread;
    }
}

/* One step, with h at its end. Gives those of the lanes `going` whose numbers have not failed. */
static inline cbf_mask cbf_take_step(CbfWay *way, const CbfNode *node, CbfNode *next, bool is_first,
                                     cbf_mask going, cbf_mask *at_rest)
{
    cbf_law(way, node->point);
    cbf_linearise(way, node, is_first);
    way->step = next->step = cbf_resolve_switch(way, node);
    if (CBF_PACED(way->rollout))
        cbf_find_reach(way, node, next->step);
    going &= cbf_open_loop(way, node, next->step);
    going = cbf_close_loop(way, node, going);
    *at_rest = cbf_advance(way, node, next);
    cbf_measure(way, next);
    for (int k = 0; k < way->barriers; k++)
        going &= cbf_sizes(next->h[k]) < (cbf_real)INFINITY;
    return going;
}

#endif
