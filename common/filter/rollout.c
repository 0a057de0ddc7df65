/* Each step of length s holds one effort u, and is linearly implicit in the state x:
 *
 *     move = s (I - s A / 2)^-1 (f + g u),   A = d(f + g u)/dx.
 *
 * That is of second order, and stable for a stiff robot. The effort is the one that the law asks
 * for within the step, where that effort leads. So a rollout is a path that the robot could follow,
 * however high the gains, and its steps may grow long. */
#include "filter/rollout.h"

#include "filter/linear.h"

/* How far through a step the law is asked. A half would be most exact, but lets a high gain ring.
 */
#define CBF_IMPLICIT ((cbf_real)0.6)
/* Of a state's fastest rate: how far its rate at the end of a step may be from the linear one. */
#define CBF_CURVING ((cbf_real)0.1)
#define CBF_SWEEP ((cbf_real)1.5)     /* of an input's range, for each unit of the steps' growth */
#define CBF_AT_REST ((cbf_real)0.003) /* of each state's fastest rate */
#define CBF_ONWARD 8 /* steps over which a barrier that is still falling is taken to go on */

CBF_API void cbf_open_rollout(CbfRollout *rollout, int states, int inputs, int barriers,
                              cbf_real dt, void *context)
{
    rollout->states = states;
    rollout->inputs = inputs;
    rollout->barriers = barriers;
    rollout->context = context;
    rollout->dt = dt;
    rollout->growth = CBF_STEP_GROWTH;
    rollout->most_nodes = CBF_MOST_NODES;
    rollout->authority = CBF_AUTHORITY;
    rollout->slopes = true;
}

/* Fills `law`, by input: its effort, unlimited, and that effort's gradient. */
static void cbf_law(CbfRollout *rollout, const CbfBackups *backups, int backup,
                    const cbf_real *point)
{
    int n = rollout->states, m = rollout->inputs;
    if (backups->given) {
        cbf_evaluate(rollout->context, CBF_BACKUP, point, rollout->law);
        return;
    }
    const cbf_real *gain = CBF_ROW(backups->gain, backup * m, n);
    for (int j = 0; j < m; j++)
        rollout->law[j * (1 + n)] = backups->effort[backup * m + j];
    for (int i = 0; i < n; i++) {
        cbf_real off = point[i] - backups->state[backup * n + i], period = backups->period[i];
        if (period > 0)
            off -= period * CBF_MATH(floor)(off / period + (cbf_real)0.5);
        cbf_real cap = backups->cap[backup * n + i], held = cbf_within(off, -cap, cap);
        for (int j = 0; j < m; j++) {
            cbf_real *law = CBF_ROW(rollout->law, j, 1 + n);
            law[0] -= gain[j * n + i] * held;
            law[1 + i] = cbf_magnitude(off) < cap ? -gain[j * n + i] : 0;
        }
    }
}

static cbf_real cbf_reserved(const CbfRollout *rollout, int input, cbf_real effort)
{
    cbf_real rest = rollout->fallback[input];
    return cbf_within(effort, rest + rollout->authority * (rollout->lower[input] - rest),
                      rest + rollout->authority * (rollout->upper[input] - rest));
}

/* Takes the dynamics at a node into `linear`, by state: its rate, its gains and its row of A. Gives
 * the next step, from how well the last one foresaw those rates and the law. */
static cbf_real cbf_linearise(CbfRollout *rollout, const CbfNode *node, cbf_real longest)
{
    int n = rollout->states, width = 1 + rollout->inputs + n;
    cbf_real worst = 0, surprise[CBF_AHEAD(CBF_MAX_INPUTS)] = {0};
    for (int j = 0; j < rollout->inputs; j++)
        surprise[j] = node->step > 0 ? cbf_reserved(rollout, j, rollout->law[j * (1 + n)]) -
                                           rollout->expected_effort[j]
                                     : 0;
    cbf_evaluate(rollout->context, CBF_LINEAR, node->point, rollout->linear);
    for (int i = 0; i < n; i++) {
        cbf_real rate = rollout->linear[i * width];
        cbf_real miss = node->step > 0 ? cbf_magnitude(rate - rollout->expected[i]) : 0;
        miss += cbf_magnitude(
            cbf_inner(CBF_ROW(rollout->linear, i, width) + 1, surprise, rollout->inputs));
        rollout->fastest[i] = cbf_larger(cbf_magnitude(rate), rollout->fastest[i]);
        worst = miss > worst * rollout->fastest[i] ? miss / rollout->fastest[i] : worst;
    }
    cbf_real growth = worst * rollout->growth * rollout->growth > CBF_CURVING
                          ? cbf_larger((cbf_real)0.5, CBF_MATH(sqrt)(CBF_CURVING / worst))
                          : rollout->growth;
    cbf_real pace = node->step == 0 ? 0 : growth * (growth < 1 ? node->step : rollout->pace);
    return rollout->pace = cbf_larger(rollout->dt, cbf_smaller(longest, pace));
}

/* An effort that is held over a step cannot switch within it. So a step ends before the law has
 * swept through more than a part of an input's range. */
static cbf_real cbf_resolve_switch(const CbfRollout *rollout, cbf_real step)
{
    int n = rollout->states, width = 1 + rollout->inputs + n;
    for (int j = 0; j < rollout->inputs; j++) {
        const cbf_real *law = CBF_ROW(rollout->law, j, 1 + n);
        cbf_real rate = 0, sweep = (rollout->growth - 1) * CBF_SWEEP *
                                   (rollout->upper[j] - rollout->lower[j]);
        for (int i = 0; i < n; i++)
            rate += law[1 + i] * rollout->linear[i * width];
        cbf_real effort = cbf_reserved(rollout, j, law[0]);
        if (cbf_magnitude(cbf_reserved(rollout, j, law[0] + step * rate) - effort) > sweep)
            step = (cbf_magnitude(law[0] - effort) + sweep) / cbf_magnitude(rate);
    }
    return cbf_larger(rollout->dt, step);
}

static int cbf_flow_columns(const CbfRollout *rollout)
{
    return rollout->slopes ? rollout->states : 0;
}

/* The rows of `matrix` have this length. After the first n entries of each, the open loop's step
 * leaves: the move at the node's effort, its slope in each effort, and the new flow. */
static int cbf_step_width(const CbfRollout *rollout)
{
    return rollout->states + 1 + rollout->inputs + cbf_flow_columns(rollout);
}

static bool cbf_open_loop(CbfRollout *rollout, const CbfNode *node, cbf_real step)
{
    int n = rollout->states, m = rollout->inputs, width = cbf_step_width(rollout);
    int flows = cbf_flow_columns(rollout);
    for (int i = 0; i < n; i++) {
        const cbf_real *linear = CBF_ROW(rollout->linear, i, 1 + m + n);
        cbf_real *row = CBF_ROW(rollout->matrix, i, width);
        for (int c = 0; c < n; c++)
            row[c] = -step / 2 * linear[1 + m + c];
        row[i] += 1;
        for (int c = 0; c <= m; c++)
            row[n + c] = step * linear[c];
        for (int c = 0; c < flows; c++)
            row[n + 1 + m + c] = 2 * node->flow[i * n + c];
    }
    if (!cbf_solve(rollout->matrix, n, width))
        return false;
    for (int i = 0; i < n; i++)
        for (int c = 0; c < flows; c++)
            rollout->matrix[i * width + n + 1 + m + c] -= node->flow[i * n + c];
    return true;
}

/* One input's equation for the change in the efforts, and for its slope in the first state. */
static void cbf_loop_row(CbfRollout *rollout, const CbfNode *node, int j, cbf_real change,
                         bool limited)
{
    int n = rollout->states, m = rollout->inputs, width = cbf_step_width(rollout);
    int flows = cbf_flow_columns(rollout);
    const cbf_real *law = CBF_ROW(rollout->law, j, 1 + n);
    cbf_real *row = CBF_ROW(rollout->loop, j, m + 1 + flows);
    for (int c = 0; c < m + 1 + flows; c++)
        row[c] = 0;
    row[j] = 1;
    row[m] = change;
    for (int i = 0; i < n && !limited; i++) {
        const cbf_real *open = CBF_ROW(rollout->matrix, i, width) + n;
        cbf_real slope = CBF_IMPLICIT * law[1 + i];
        if (slope == 0)
            continue;
        row[m] += slope * open[0];
        for (int c = 0; c < m; c++)
            row[c] -= slope * open[1 + c];
        for (int c = 0; c < flows; c++)
            row[m + 1 + c] +=
                slope * open[m + 1 + c] + (law[1 + i] - slope) * node->flow[i * n + c];
    }
}

/* Solves u = law(x + move(u)) into `loop`. An effort that passes a limit is held there, and the
 * others are solved for again. */
static bool cbf_close_loop(CbfRollout *rollout, const CbfNode *node)
{
    const cbf_real *before = node->point + cbf_places(rollout->states, rollout->inputs).input;
    cbf_real wanted[CBF_AHEAD(CBF_MAX_INPUTS)] = {0};
    int m = rollout->inputs, width = m + 1 + cbf_flow_columns(rollout);
    bool limited[CBF_AHEAD(CBF_MAX_INPUTS)] = {false};
    for (bool again = true; again;) {
        for (int j = 0; j < m; j++) {
            cbf_real effort = limited[j] ? cbf_reserved(rollout, j, wanted[j])
                                         : rollout->law[j * (1 + rollout->states)];
            cbf_loop_row(rollout, node, j, effort - before[j], limited[j]);
        }
        if (!cbf_solve(rollout->loop, m, width))
            return false;
        again = false;
        for (int j = 0; j < m; j++) {
            if (limited[j])
                continue;
            wanted[j] = before[j] + rollout->loop[j * width + m];
            limited[j] = cbf_reserved(rollout, j, wanted[j]) != wanted[j];
            again = again || limited[j];
        }
    }
    return true;
}

/* Says whether the robot has come to rest. */
static bool cbf_advance(CbfRollout *rollout, const CbfNode *node, cbf_real step, CbfNode *next)
{
    int n = rollout->states, m = rollout->inputs, flows = cbf_flow_columns(rollout);
    int width = cbf_step_width(rollout), loop_width = m + 1 + flows;
    CbfPlaces at = cbf_places(n, m);
    cbf_real move[CBF_AHEAD(CBF_MAX_STATES)] = {0}, change[CBF_AHEAD(CBF_MAX_INPUTS)] = {0};
    cbf_assign(next->point, node->point, at.size);
    next->point[at.time] += step;
    next->step = step;
    next->has_edges = false;
    for (int j = 0; j < m; j++)
        next->point[at.input + j] += change[j] = rollout->loop[j * loop_width + m];
    for (int i = 0; i < n; i++) {
        const cbf_real *open = CBF_ROW(rollout->matrix, i, width) + n;
        cbf_real *flow = CBF_ROW(next->flow, i, n);
        next->point[i] += move[i] = open[0] + cbf_inner(open + 1, change, m);
        cbf_assign(flow, open + 1 + m, flows);
        for (int j = 0; j < m; j++)
            for (int c = 0; c < flows; c++)
                flow[c] += open[1 + j] * rollout->loop[j * loop_width + m + 1 + c];
    }
    for (int j = 0; j < m; j++) {
        const cbf_real *law = CBF_ROW(rollout->law, j, 1 + n);
        rollout->expected_effort[j] =
            cbf_reserved(rollout, j, law[0] + cbf_inner(law + 1, move, n));
    }
    bool at_rest = true;
    for (int i = 0; i < n; i++) {
        const cbf_real *linear = CBF_ROW(rollout->linear, i, 1 + m + n);
        cbf_real first = linear[0] + cbf_inner(linear + 1, change, m);
        rollout->expected[i] = 2 * move[i] / step - first;
        rollout->fastest[i] = cbf_larger(rollout->fastest[i], cbf_magnitude(first));
        at_rest = at_rest && cbf_magnitude(move[i]) <= CBF_AT_REST * step * rollout->fastest[i];
    }
    return at_rest;
}

/* ---- The least of each barrier ---- */

/* Lowers a barrier's least to a blend of its h at three nodes, if that is lower. */
static void cbf_offer_least(CbfRollout *rollout, CbfNode *const *nodes, const cbf_real *weight,
                            int k, int count, CbfOutlook *outlook)
{
    int n = rollout->states;
    cbf_real value = 0, *slope = CBF_ROW(outlook->least_slope, k, n);
    for (int a = 0; a < 3; a++)
        value += weight[a] * nodes[a]->h[k];
    if (!(value < outlook->least[k]))
        return;
    if (outlook->least[k] - value > (cbf_real)0.05 * cbf_magnitude(value))
        outlook->decided = count;
    outlook->least[k] = value;
    for (int c = 0; c < cbf_flow_columns(rollout); c++)
        slope[c] = 0;
    for (int a = 0; a < 3 && rollout->slopes; a++) {
        CbfNode *node = nodes[a];
        if (weight[a] != 0 && !node->has_edges)
            cbf_evaluate(rollout->context, CBF_EDGES, node->point, node->edges);
        node->has_edges = node->has_edges || weight[a] != 0;
        for (int i = 0; i < n && weight[a] != 0; i++)
            for (int c = 0; c < n && node->edges[k * n + i] != 0; c++)
                slope[c] += weight[a] * node->edges[k * n + i] * node->flow[i * n + c];
    }
}

/* The least may lie between nodes, so this takes the vertex of the parabola through the last three.
 */
static void cbf_offer_vertex(CbfRollout *rollout, CbfNode *const *nodes, int k, int count,
                             CbfOutlook *outlook)
{
    cbf_real p = nodes[1]->step, q = nodes[2]->step;
    cbf_real early = (nodes[1]->h[k] - nodes[0]->h[k]) / p;
    cbf_real bend = ((nodes[2]->h[k] - nodes[1]->h[k]) / q - early) / (p + q);
    if (!(bend > 0))
        return;
    cbf_real t = -(early / bend + p) / 2; /* from the middle node */
    cbf_real weight[3] = {t * (t - q) / (p * (p + q)), 0, t * (t + p) / (q * (p + q))};
    weight[1] = 1 - weight[0] - weight[2];
    if (t > -p && t < q)
        cbf_offer_least(rollout, nodes, weight, k, count, outlook);
}

typedef enum { CBF_STEADY, CBF_FALLING, CBF_LOST } CbfTrend;

/* A barrier is *falling* if it would reach zero in CBF_ONWARD more such steps. One that began
 * below zero is measured from there. */
static CbfTrend cbf_judge_node(CbfRollout *rollout, const CbfBackups *backups,
                               CbfNode *const *nodes, int count, CbfOutlook *outlook)
{
    CbfTrend trend = CBF_STEADY;
    for (int k = 0; k < rollout->barriers; k++) {
        cbf_real level = cbf_smaller(0, outlook->start[k]), h = nodes[2]->h[k] - level;
        cbf_real fall = nodes[1]->h[k] - nodes[2]->h[k];
        if (count > 1)
            cbf_offer_vertex(rollout, nodes, k, count, outlook);
        if (cbf_smaller(h, outlook->least[k] - level) < -backups->depth[k])
            trend = CBF_LOST;
        else if (trend == CBF_STEADY && fall > 0 && CBF_ONWARD * fall > h)
            trend = CBF_FALLING;
    }
    return trend;
}

static void cbf_begin_rollout(CbfRollout *rollout, const CbfBackups *backups, int backup,
                              const cbf_real *point, CbfOutlook *outlook)
{
    int n = rollout->states, m = rollout->inputs;
    CbfPlaces at = cbf_places(n, m);
    CbfNode *node = rollout->node;
    cbf_assign(node->point, point, at.size);
    cbf_law(rollout, backups, backup, point);
    for (int j = 0; j < m; j++)
        outlook->effort[j] = node->point[at.input + j] =
            cbf_reserved(rollout, j, rollout->law[j * (1 + n)]);
    cbf_assign(rollout->fastest, backups->slow, n);
    node->step = 0;
    node->has_edges = false;
    cbf_evaluate(rollout->context, CBF_BARRIERS, point, node->h);
    cbf_assign(outlook->start, node->h, rollout->barriers);
    cbf_assign(outlook->least, node->h, rollout->barriers);
    outlook->decided = 0;
    if (!rollout->slopes)
        return;
    for (int k = 0; k < n * n; k++)
        node->flow[k] = k % (n + 1) == 0;
    cbf_evaluate(rollout->context, CBF_EDGES, point, outlook->start_slope);
    cbf_assign(outlook->least_slope, outlook->start_slope, rollout->barriers * n);
}

/* Ends where the backup has had its nodes or come to rest, and no barrier is falling, or where it
 * is lost. A barrier that is still falling when the nodes or the numbers run out is taken to go on.
 */
CBF_API void cbf_roll_out(CbfRollout *rollout, const CbfBackups *backups, int backup,
                          const cbf_real *point, CbfOutlook *outlook)
{
    int input = cbf_places(rollout->states, rollout->inputs).input, count = 0;
    CbfNode *nodes[3] = {rollout->node, rollout->node, rollout->node};
    CbfTrend trend = CBF_STEADY;
    bool at_rest = false;
    cbf_begin_rollout(rollout, backups, backup, point, outlook);
    while (count < rollout->most_nodes && trend != CBF_LOST &&
           (trend == CBF_FALLING || (!at_rest && (cbf_real)count < backups->nodes[backup]))) {
        CbfNode *node = nodes[2], *next = &rollout->node[(count + 1) % 3];
        cbf_law(rollout, backups, backup, node->point);
        cbf_real step =
            cbf_resolve_switch(rollout, cbf_linearise(rollout, node, backups->step[backup]));
        trend = CBF_FALLING;
        if (!cbf_open_loop(rollout, node, step) || !cbf_close_loop(rollout, node))
            break;
        at_rest = cbf_advance(rollout, node, step, next);
        cbf_evaluate(rollout->context, CBF_BARRIERS, next->point, next->h);
        if (!cbf_all_finite(next->h, rollout->barriers))
            break;
        if (count == 0)
            cbf_assign(outlook->effort, next->point + input, rollout->inputs);
        nodes[0] = nodes[1];
        nodes[1] = node;
        nodes[2] = next;
        trend = cbf_judge_node(rollout, backups, nodes, ++count, outlook);
    }
    cbf_real onward = trend == CBF_FALLING ? CBF_ONWARD : 0, weight[3] = {0, -onward, 1 + onward};
    nodes[0] = nodes[1];
    for (int k = 0; k < rollout->barriers; k++)
        cbf_offer_least(rollout, nodes, weight, k, count, outlook);
}
