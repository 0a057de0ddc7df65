/* The path that a plan takes on the model. Each span s is one step of the implicit midpoint rule,
 * move = s k with k = f(x + s k / 2), solved by Newton's method from k = 0:
 *
 *     k <- k + W (f(x + s k / 2) - k),   W = (I - s A / 2)^-1.
 *
 * The Jacobian A may come from a state near by. The rule is of second order, and stable for a mode
 * far faster than the span. A position moves by the mean of its speeds at the nodes, so nothing is
 * gained between them. A knot's input stands for the mean of a smooth one. */
#include "filter/differences.h"
#include "filter/planner.h"

/* On the tail the shape stands still. */
static bool cbf_moves(const CbfFilter *filter, int span, int state)
{
    return filter->planning.part[state] >= (span < cbf_end(filter) ? CBF_SHAPE : CBF_POSE);
}

/* ---- The model about a path ---- */

/* By planned state: its rate's slope in each variable. Where the rates are rough that is the
 * gentler of a chord on either side, so that a jump, as of dry friction, is not taken for a spring.
 */
static void cbf_rate_slopes(const CbfFilter *filter, CbfWork *work, const cbf_real *point,
                            cbf_real *slopes)
{
    const CbfPlanning *planning = &filter->planning;
    int n = cbf_planned(filter), w = cbf_variables(filter);
    cbf_real in[CBF_MAX_POINT * CBF_BATCH];
    if (!planning->is_rough) {
        for (int c = 0; c < w; c++)
            in[c] = CBF_SHORT_CHORD * planning->scale[c];
        CbfDifferences of = {CBF_RATES, 0, filter->states, w, planning->place, in};
        cbf_differentiate(&of, work->context, point, cbf_layout(filter).size, work->batch,
                          work->values);
        for (int a = 0; a < n; a++)
            cbf_assign(CBF_ROW(slopes, a, w), CBF_ROW(work->values, planning->place[a], w), w);
        return;
    }
    for (int first = 0; first < w; first += CBF_BATCH / 4) {
        int count = w - first < CBF_BATCH / 4 ? w - first : CBF_BATCH / 4;
        cbf_fill_batch(in, point, cbf_layout(filter).size);
        for (int lane = 0, c = first; lane < 4 * count; lane++, c = first + lane / 4)
            in[planning->place[c] * CBF_BATCH + lane] +=
                ((cbf_real)(lane % 4) - (cbf_real)1.5) * CBF_CHORD * planning->scale[c];
        cbf_evaluate_batch(work->context, CBF_RATES, 0, filter->states, 4 * count, in, work->batch);
        for (int at = 0; at < n * count; at++) {
            int a = at / count, c = first + at % count;
            const cbf_real *f =
                CBF_ROW(work->batch, planning->place[a], CBF_BATCH) + 4 * (c - first);
            cbf_real below = f[1] - f[0], above = f[3] - f[2];
            cbf_real slope = cbf_within(0, cbf_smaller(below, above), cbf_larger(below, above));
            slopes[a * w + c] = isfinite(slope) ? slope / (CBF_CHORD * planning->scale[c]) : 0;
        }
    }
}

/* From the rates' slopes J at a point: W, and the move's slopes s W J. */
static void cbf_take_model(const CbfFilter *filter, CbfWork *work, int index, cbf_real span,
                           const cbf_real *point)
{
    int n = cbf_planned(filter), w = cbf_variables(filter);
    cbf_real *slopes = CBF_ROW(work->planner.square, 2 * w, w);
    cbf_rate_slopes(filter, work, point, slopes);
    cbf_real *implicit = CBF_ROW(work->planner.linear.implicit, index, n * n);
    cbf_real *move = CBF_ROW(work->planner.linear.move, index, n * w);
    cbf_real *matrix = work->planner.square;
    for (int a = 0; a < n; a++) {
        if (!cbf_moves(filter, index, filter->planning.place[a]))
            cbf_clear(CBF_ROW(slopes, a, w), w);
        for (int c = 0; c < n; c++) {
            matrix[a * 2 * n + c] = (cbf_real)(a == c) - span / 2 * slopes[a * w + c];
            matrix[a * 2 * n + n + c] = (cbf_real)(a == c);
        }
    }
    cbf_solve(matrix, n, 2 * n);
    for (int a = 0; a < n; a++)
        cbf_assign(CBF_ROW(implicit, a, n), CBF_ROW(matrix, a, 2 * n) + n, n);
    cbf_clear(move, n * w);
    for (int a = 0; a < n; a++)
        cbf_add_rows(CBF_ROW(move, a, w), CBF_ROW(implicit, a, n), 1, slopes, n, w, w);
    for (int at = 0; at < n * w; at++)
        move[at] *= span;
}

/* A span keeps its model while it stays near to where that was taken. Says whether this one
 * needs another. */
static bool cbf_renew_anchor(const CbfFilter *filter, CbfLinear *linear, int index,
                             const cbf_real *point, cbf_real span)
{
    const CbfPlanning *planning = &filter->planning;
    int w = cbf_variables(filter);
    cbf_real *anchor = CBF_ROW(linear->anchor, index, w + 1);
    bool is_near = cbf_magnitude(span - anchor[w]) < CBF_NEAR * span;
    for (int a = 0; a < w && is_near; a++)
        is_near = cbf_magnitude(point[planning->place[a]] - anchor[a]) < planning->near[a];
    for (int a = 0; a <= w && !is_near; a++)
        anchor[a] = a < w ? point[planning->place[a]] : span;
    return !is_near;
}

/* ---- Rollouts ---- */

static void cbf_moving_rates(const CbfFilter *filter, CbfWork *work, int span,
                             const cbf_real *point, cbf_real *rates)
{
    cbf_evaluate(work->context, CBF_RATES, point, rates);
    for (int i = 0; i < cbf_layout(filter).time; i++)
        rates[i] = cbf_moves(filter, span, i) ? rates[i] : 0;
}

/* Multiplies by W in place. It leaves the signals as they are. */
static void cbf_apply_implicit(const CbfFilter *filter, const CbfWork *work, int span,
                               cbf_real *rates)
{
    int n = cbf_planned(filter);
    const cbf_real *implicit =
        CBF_ROW(work->planner.linear.implicit, cbf_model_of(filter, span), n * n);
    cbf_real planned[CBF_MAX_PLANNED];
    for (int a = 0; a < n; a++)
        planned[a] = rates[filter->planning.place[a]];
    for (int a = 0; a < n; a++)
        rates[filter->planning.place[a]] = cbf_inner(CBF_ROW(implicit, a, n), planned, n);
}

/* Takes a span's model about its middle, as the span before would foresee it from the `rates`. That
 * of the tail is taken at the end itself. */
static void cbf_linearise(const CbfFilter *filter, CbfWork *work, const CbfPath *path, int index,
                          const cbf_real *start, const cbf_real *rates)
{
    CbfPlaces at = cbf_layout(filter);
    cbf_real point[CBF_MAX_POINT], k[CBF_MAX_STATES];
    cbf_assign(point, start, at.size);
    if (index > 0 && index != cbf_end(filter)) {
        cbf_assign(k, rates, at.time);
        cbf_apply_implicit(filter, work, index - 1, k);
        for (int i = 0; i < at.time; i++)
            point[i] += path->span[index] / 2 * k[i];
        point[at.time] += path->span[index] / 2;
    }
    cbf_take_model(filter, work, index, path->span[index], point);
}

CBF_API void cbf_foresee_span(const CbfFilter *filter, CbfWork *work, const CbfPath *path,
                              int index, const cbf_real *middle, const cbf_real *rates)
{
    CbfPlaces at = cbf_layout(filter);
    CbfLinear *linear = &work->planner.linear;
    cbf_real start[CBF_MAX_POINT];
    cbf_assign(start, CBF_NODE(filter, path, index), at.size);
    cbf_assign(start + at.input, middle + at.input, filter->inputs);
    cbf_assign(CBF_ROW(linear->rates, index, at.time), rates, at.time);
    if (cbf_renew_anchor(filter, linear, index, start, path->span[index]))
        cbf_take_model(filter, work, index, path->span[index], middle);
}

CBF_API void cbf_age_models(const CbfFilter *filter, CbfLinear *linear, bool all)
{
    int w = cbf_variables(filter);
    linear->turn = all ? 0 : (linear->turn + 1) % CBF_RENEWAL;
    for (int i = linear->turn; i + 1 < cbf_nodes(filter) && cbf_model_of(filter, i) == i;
         i += all ? 1 : CBF_RENEWAL)
        linear->anchor[i * (w + 1) + w] = 0;
}

/* Newton's correction to the mean rates k. `middle` has the span's input. */
static void cbf_correct_rates(const CbfFilter *filter, CbfWork *work, const CbfPath *path,
                              int index, const cbf_real *k, cbf_real *middle, cbf_real *correction)
{
    const cbf_real *node = CBF_NODE(filter, path, index);
    int time = cbf_layout(filter).time;
    for (int i = 0; i <= time; i++)
        middle[i] = node[i] + path->span[index] / 2 * (i < time ? k[i] : 1);
    cbf_moving_rates(filter, work, index, middle, correction);
    cbf_add_scaled(correction, -1, k, time);
    cbf_apply_implicit(filter, work, index, correction);
}

/* The inner product of two corrections, as moves over a span in the states' scales. */
static cbf_real cbf_overlap(const CbfFilter *filter, cbf_real span, const cbf_real *one,
                            const cbf_real *other)
{
    cbf_real sum = 0;
    for (int a = 0; a < cbf_planned(filter); a++) {
        int i = filter->planning.place[a];
        sum += one[i] * other[i] / cbf_square(filter->planning.scale[a]);
    }
    return sum * span * span;
}

/* Takes Newton's steps until they are small. Across a jump in the rates they would swing to and
 * fro, so each one that turns back is half the last, which makes them a bisection. A brake's
 * guess is all but exact, and is left so: an arm's light joints would blow a small step up. */
static void cbf_solve_rates(const CbfFilter *filter, CbfWork *work, const CbfPath *path, int index,
                            cbf_real *k, cbf_real *middle)
{
    int n = cbf_layout(filter).time;
    cbf_real span = path->span[index], step[CBF_MAX_STATES], last[CBF_MAX_STATES];
    cbf_real most = (cbf_real)INFINITY;
    cbf_clear(last, n);
    for (int round = 0; round < CBF_REFINEMENTS; round++) {
        cbf_correct_rates(filter, work, path, index, k, middle, step);
        cbf_real size = cbf_overlap(filter, span, step, step);
        if (CBF_BRAKES(filter) && size <= CBF_EXACT * CBF_EXACT)
            return;
        if (round > 0 && (isfinite(most) || cbf_overlap(filter, span, step, last) < 0))
            most = cbf_smaller(most, cbf_overlap(filter, span, last, last)) / 4;
        cbf_real share = size > most ? CBF_MATH(sqrt)(most / size) : 1;
        cbf_add_scaled(k, share, step, n);
        if (!(cbf_smaller(size, most) > CBF_EXACT * CBF_EXACT))
            return;
        cbf_assign(last, step, n);
        if (round + 1 == CBF_REFINEMENTS)
            work->planner.rollout.error =
                cbf_larger(work->planner.rollout.error, cbf_smaller(size, most));
    }
}

CBF_API void cbf_integrate_span(const CbfFilter *filter, CbfWork *work, const CbfPath *path,
                                int index, cbf_real *next)
{
    CbfPlaces at = cbf_layout(filter);
    const cbf_real *node = CBF_NODE(filter, path, index);
    CbfLinear *linear = &work->planner.linear;
    cbf_real span = path->span[index], *k = CBF_ROW(linear->rates, index, at.time);
    cbf_assign(next, node, at.input);
    cbf_assign(next + at.argument, node + at.argument, at.size - at.argument);
    if (index >= cbf_end(filter) && !filter->planning.drifts) {
        next[at.time] += span;
        return;
    }
    if (cbf_model_of(filter, index) != index) {
        cbf_assign(k, k - at.time, at.time);
    } else if (cbf_renew_anchor(filter, linear, index, next, span) || !cbf_all_finite(k, at.time)) {
        cbf_moving_rates(filter, work, index, next, k);
        cbf_linearise(filter, work, path, index, next, k);
        cbf_apply_implicit(filter, work, index, k);
    }
    cbf_solve_rates(filter, work, path, index, k, next);
    for (int i = 0; i <= at.time; i++)
        next[i] = node[i] + span * (i < at.time ? k[i] : 1);
}

/* Sets the input that the plan's feedback gives at a knot of the rollout. */
static void cbf_feed_back(const CbfFilter *filter, CbfWork *work, const CbfPlan *plan, int knot,
                          cbf_real share)
{
    const CbfPlanning *planning = &filter->planning;
    CbfPath *path = &work->planner.rollout.path;
    const cbf_real *node = CBF_NODE(filter, path, knot);
    const cbf_real *reference = CBF_NODE(filter, &plan->reference, knot);
    cbf_real off[CBF_MAX_VARIABLES], range[2];
    for (int a = 0; a < cbf_fed_back(filter); a++) {
        cbf_real period = a < cbf_planned(filter) ? planning->period[a] : 0;
        off[a] = node[planning->place[a]] - reference[planning->place[a]];
        if (period > 0 && cbf_magnitude(off[a]) > period / 2)
            off[a] -= period * CBF_MATH(floor)(off[a] / period + (cbf_real)0.5);
    }
    for (int j = 0, m = cbf_input_count(filter); j < m; j++) {
        cbf_real effort = CBF_HELD(filter, &plan->reference, knot)[j] +
                          cbf_inner(CBF_GAIN(filter, plan, knot, j), off, cbf_fed_back(filter));
        if (share != 0)
            effort += share * work->planner.offset[knot * m + j];
        cbf_input_range(filter, work, path, knot, j, range);
        CBF_HELD(filter, path, knot)[j] = cbf_within(effort, range[0], range[1]);
    }
}

/* The tail is a full turn of the slowest heading, if that is not too long. */
static void cbf_lay_tail(const CbfFilter *filter, CbfWork *work, cbf_real horizon)
{
    CbfPath *path = &work->planner.rollout.path;
    CbfPlaces at = cbf_layout(filter);
    int nodes = cbf_nodes(filter);
    cbf_real point[CBF_MAX_POINT], rates[CBF_MAX_STATES], turn = 0;
    cbf_assign(point, CBF_NODE(filter, path, cbf_end(filter)), at.size);
    cbf_assign(point + at.input, CBF_HELD(filter, path, cbf_end(filter) - 1), filter->inputs);
    cbf_evaluate(work->context, CBF_RATES, point, rates);
    for (int i = 0; i < at.time; i++)
        if (filter->planning.part[i] == CBF_HEADING)
            turn = cbf_larger(turn, CBF_TURN / cbf_magnitude(rates[i]));
    cbf_real seconds =
        CBF_BRAKES(filter) ? CBF_BRAKE_TAIL * filter->planning.horizon : CBF_TAIL * horizon;
    seconds = turn > 0 ? cbf_smaller(turn, seconds) : seconds;
    for (int i = cbf_end(filter); i + 1 < nodes; i++) {
        path->span[i] = seconds / (cbf_real)(nodes - 1 - cbf_end(filter));
        cbf_assign(CBF_HELD(filter, path, i), point + at.input, filter->inputs);
    }
}

CBF_HOT CBF_API void cbf_roll_out(const CbfFilter *filter, CbfWork *work, const CbfPlan *plan,
                                  const cbf_real *start, cbf_real share)
{
    CbfPath *path = &work->planner.rollout.path;
    work->planner.rollout.error = 0;
    work->planner.spent++;
    cbf_assign(path->node, start, cbf_layout(filter).size);
    cbf_assign(path->span, plan->reference.span, cbf_nodes(filter));
    for (int i = 0; i + 1 < cbf_nodes(filter); i++) {
        if (i < cbf_end(filter))
            cbf_feed_back(filter, work, plan, i, share);
        if (i == cbf_end(filter))
            cbf_lay_tail(filter, work, plan->horizon);
        cbf_integrate_span(filter, work, path, i, CBF_NODE(filter, path, i + 1));
    }
    cbf_measure(filter, work);
}

CBF_API void cbf_measure(const CbfFilter *filter, CbfWork *work)
{
    CbfRollout *rollout = &work->planner.rollout;
    const CbfPath *path = &rollout->path;
    CbfPlaces at = cbf_layout(filter);
    int n = cbf_planned(filter);
    cbf_real in[CBF_MAX_POINT * CBF_BATCH];
    for (int first = 0; first < cbf_nodes(filter); first += CBF_BATCH) {
        for (int lane = 0; lane < CBF_BATCH; lane++)
            for (int c = 0; c < at.size; c++)
                in[c * CBF_BATCH + lane] = CBF_NODE(filter, path, first + lane)[c];
        cbf_evaluate_batch(work->context, CBF_BARRIERS, 0, filter->barriers, CBF_BATCH, in,
                           CBF_ROW(rollout->h, first, filter->barriers));
    }
    rollout->unsteadiness = 0;
    for (int a = 0; a < n; a++)
        rollout->unsteadiness += cbf_square(cbf_mean_rate(filter, path, cbf_end(filter) - 1, a) /
                                            cbf_steady_rate(filter, path, a));
}

/* The states lie on a parabola that bends by s A k. One more W takes that out of the fast modes. */
CBF_API void cbf_interpolate(const CbfFilter *filter, const CbfWork *work, int span, cbf_real first,
                             cbf_real step, cbf_real *batch)
{
    const CbfPath *path = &work->planner.rollout.path;
    const cbf_real *node = CBF_NODE(filter, path, span), *next = CBF_NODE(filter, path, span + 1);
    CbfPlaces at = cbf_layout(filter);
    int n = cbf_planned(filter);
    cbf_real move[CBF_MAX_PLANNED], bend[CBF_MAX_STATES + 1] = {0};
    for (int a = 0; a < n; a++)
        move[a] = next[filter->planning.place[a]] - node[filter->planning.place[a]];
    if (span < cbf_end(filter) || filter->planning.drifts) {
        for (int a = 0; a < n; a++)
            bend[filter->planning.place[a]] = cbf_inner(
                CBF_ROW(cbf_move_slopes(filter, work, span), a, cbf_variables(filter)), move, n);
        cbf_apply_implicit(filter, work, span, bend);
    }
    cbf_fill_batch(batch, node, at.size);
    for (int lane = 0; lane < CBF_BATCH; lane++) {
        cbf_real share = first + (cbf_real)lane * step;
        for (int i = 0; i <= at.time; i++)
            batch[i * CBF_BATCH + lane] += share * (next[i] - node[i] - (1 - share) / 2 * bend[i]);
    }
}

CBF_API void cbf_barrier_slopes(const CbfFilter *filter, CbfWork *work, const cbf_real *node,
                                const int *some, int count, cbf_real *slopes)
{
    cbf_real chord[CBF_MAX_PLANNED];
    for (int a = 0; a < cbf_planned(filter); a++)
        chord[a] = CBF_SHORT_CHORD * filter->planning.scale[a];
    CbfDifferences of = {CBF_BARRIERS,           some, count, cbf_planned(filter),
                         filter->planning.place, chord};
    cbf_differentiate(&of, work->context, node, cbf_layout(filter).size, work->batch, slopes);
}
