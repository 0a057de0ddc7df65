/* The path that a plan takes on the model. Each span s is one step of the implicit midpoint rule,
 * move = s k with k = f(x + s k / 2), solved by Newton's method from k = 0:
 *
 *     k <- k + W (f(x + s k / 2) - k),   W = (I - s A / 2)^-1.
 *
 * The Jacobian A may come from a state near by. What is kept of it is M = s W A, the slopes of the
 * move, since W = I + M / 2.
 *
 * The rule is of second order, and stable for a mode
 * far faster than the span. A position moves by the mean of its speeds at the nodes, so nothing is
 * gained between them. A knot's input stands for the mean of a smooth one. */
#include "core/differences.h"
#include "filter/planner.h"

/* On the tail the shape stands still. */
static bool cbf_moves(const CbfFilter *filter, int span, int state)
{
    return filter->planning.part[state] >= (span < cbf_end(filter) ? CBF_SHAPE : CBF_POSE);
}

/* ---- The model about a path ---- */

/* From the rates' slopes J at a point, in each variable: the move's slopes s W J. */
static void cbf_take_model(const CbfFilter *filter, CbfWork *work, CbfRollout *rollout, int index,
                           cbf_real span, const cbf_real *point)
{
    const CbfPlanning *planning = &filter->planning;
    int n = cbf_planned(filter), w = cbf_variables(filter);
    cbf_real *matrix = work->planner.square;
    if (CBF_HAS_JACOBIAN(filter)) {
        cbf_evaluate(work->context, CBF_JACOBIAN, point, work->values);
    } else {
        for (int c = 0; c < w; c++)
            matrix[c] = CBF_SHORT_CHORD * planning->scale[c];
        CbfDifferences of = {CBF_RATES, 0, filter->states, w, planning->place, matrix};
        cbf_differentiate(&of, work->context, point, cbf_layout(filter).size, work->batch,
                          work->values);
    }
    for (int a = 0; a < n; a++) {
        int i = planning->place[a];
        const cbf_real *slopes = CBF_ROW(work->values, CBF_HAS_JACOBIAN(filter) ? a : i, w);
        cbf_real *row = CBF_ROW(matrix, a, n + w), seconds = cbf_moves(filter, index, i) ? span : 0;
        CBF_UNROLLED
        for (int c = 0; c < w; c++)
            row[n + c] = isfinite(slopes[c]) ? seconds * slopes[c] : 0;
        CBF_UNROLLED
        for (int c = 0; c < n; c++)
            row[c] = -row[n + c] / 2;
        row[a] += 1;
    }
    cbf_count spared = (cbf_count)CBF_PRODUCT_COST * cbf_solve(matrix, n, n + w);
    cbf_release(&work->meter, spared);
    rollout->on_models += filter->cost.model - spared;
    for (int a = 0; a < n; a++)
        cbf_assign(CBF_ROW(rollout->move, index * n + a, w), CBF_ROW(matrix, a, n + w) + n, w);
}

/* A span keeps its model while it stays near to where that was taken. */
static bool cbf_is_anchored(const CbfFilter *filter, const CbfRollout *rollout, int index,
                            const cbf_real *point, cbf_real span)
{
    const CbfPlanning *planning = &filter->planning;
    int w = cbf_variables(filter);
    const cbf_real *anchor = CBF_ROW(rollout->anchor, index, w + 1);
    CBF_UNROLLED
    for (int a = 0; a < w; a++)
        if (!(cbf_magnitude(point[planning->place[a]] - anchor[a]) < planning->near[a]))
            return false;
    return cbf_magnitude(span - anchor[w]) < CBF_NEAR * span;
}

static void cbf_set_anchor(const CbfFilter *filter, CbfRollout *rollout, int index,
                           const cbf_real *point, cbf_real span)
{
    int w = cbf_variables(filter);
    cbf_real *anchor = CBF_ROW(rollout->anchor, index, w + 1);
    for (int a = 0; a < w; a++)
        anchor[a] = point[filter->planning.place[a]];
    anchor[w] = span;
}

/* An anchor's span is 0 where there is no model, and negative where that is due. */
CBF_API void cbf_age_models(const CbfFilter *filter, CbfPlanner *planner, bool forget)
{
    int w = cbf_variables(filter);
    planner->model_turn = forget ? 0 : (planner->model_turn + 1) % CBF_RENEWAL;
    for (int i = planner->model_turn; i + 1 < cbf_nodes(filter) && cbf_model_of(filter, i) == i;
         i += forget ? 1 : CBF_RENEWAL) {
        for (int which = 0; which < (forget ? 1 : CBF_MAX_ROLLOUTS); which++) {
            cbf_real *span = &planner->rollout[which].anchor[i * (w + 1) + w];
            *span = forget ? 0 : -cbf_magnitude(*span);
        }
    }
}

/* Whether a span is to have a new model. A job can wait for the meter. The checker makes do with
 * the old one, if it could not finish otherwise. */
static bool cbf_wants_model(const CbfFilter *filter, const CbfWork *work, CbfRollout *rollout,
                            int index, const cbf_real *point, cbf_real span)
{
    const CbfCosts *cost = &filter->cost;
    int w = cbf_variables(filter);
    if (cbf_is_anchored(filter, rollout, index, point, span))
        return false;
    if (rollout != work->planner.rollout || rollout->anchor[index * (w + 1) + w] == 0 ||
        work->meter.left >= cost->model + (cbf_nodes(filter) - index) * cost->usual + cost->rest)
        return true;
    rollout->is_stale = true;
    return false;
}

/* ---- A span ---- */

static void cbf_moving_rates(const CbfFilter *filter, CbfWork *work, int span,
                             const cbf_real *point, cbf_real *rates)
{
    cbf_evaluate(work->context, CBF_RATES, point, rates);
    CBF_UNROLLED
    for (int i = 0; i < cbf_layout(filter).time; i++)
        rates[i] = cbf_moves(filter, span, i) ? rates[i] : 0;
}

/* Multiplies by W in place. It leaves the signals as they are. */
static void cbf_apply_implicit(const CbfFilter *filter, const CbfRollout *rollout, int span,
                               cbf_real *rates)
{
    int n = cbf_planned(filter);
    const cbf_real *move = CBF_MOVE_SLOPES(filter, rollout, span);
    cbf_real half[CBF_MAX_PLANNED];
    CBF_UNROLLED
    for (int a = 0; a < n; a++)
        half[a] = rates[filter->planning.place[a]] / 2;
    CBF_UNROLLED
    for (int a = 0; a < n; a++)
        rates[filter->planning.place[a]] +=
            cbf_inner(CBF_ROW(move, a, cbf_variables(filter)), half, n);
}

/* Takes a span's model about its middle, as the span before would foresee it from the `rates`. That
 * of the tail is taken at the end itself. */
static void cbf_linearise(const CbfFilter *filter, CbfWork *work, CbfRollout *rollout, int index,
                          cbf_real span, const cbf_real *start, const cbf_real *rates)
{
    CbfPlaces at = cbf_layout(filter);
    cbf_real point[CBF_MAX_POINT], k[CBF_MAX_STATES];
    cbf_assign(point, start, at.size);
    if (index > 0 && index != cbf_end(filter)) {
        cbf_assign(k, rates, at.time);
        cbf_apply_implicit(filter, rollout, index - 1, k);
        cbf_add_scaled(point, span / 2, k, at.time);
        point[at.time] += span / 2;
    }
    cbf_set_anchor(filter, rollout, index, start, span);
    cbf_take_model(filter, work, rollout, index, span, point);
}

CBF_API bool cbf_foresee_span(const CbfFilter *filter, CbfWork *work, const CbfPath *path,
                              int index, const cbf_real *middle, const cbf_real *rates)
{
    CbfPlaces at = cbf_layout(filter);
    CbfRollout *rollout = work->planner.rollout;
    cbf_real start[CBF_MAX_POINT];
    cbf_assign(start, CBF_NODE(filter, path, index), at.size);
    cbf_assign(start + at.input, middle + at.input, filter->inputs);
    cbf_assign(CBF_ROW(rollout->rates, index, at.time), rates, at.time);
    if (!cbf_wants_model(filter, work, rollout, index, start, path->span[index]))
        return true;
    if (!cbf_afford(&work->meter, filter->cost.model))
        return false;
    cbf_set_anchor(filter, rollout, index, start, path->span[index]);
    cbf_take_model(filter, work, rollout, index, path->span[index], middle);
    return true;
}

/* Newton's correction to the mean rates k. `middle` has the span's input. */
static void cbf_correct_rates(const CbfFilter *filter, CbfWork *work, const CbfRollout *rollout,
                              const CbfPath *path, int index, cbf_real *middle,
                              cbf_real *correction)
{
    int time = cbf_layout(filter).time;
    const cbf_real *node = CBF_NODE(filter, path, index), *k = CBF_ROW(rollout->rates, index, time);
    cbf_real half = path->span[index] / 2;
    CBF_UNROLLED
    for (int i = 0; i < time; i++)
        middle[i] = node[i] + half * k[i];
    middle[time] = node[time] + half;
    cbf_moving_rates(filter, work, index, middle, correction);
    cbf_add_scaled(correction, -1, k, time);
    cbf_apply_implicit(filter, rollout, index, correction);
}

/* The inner product of two corrections, as moves over a span in the states' scales. */
static cbf_real cbf_overlap(const CbfFilter *filter, cbf_real span, const cbf_real *one,
                            const cbf_real *other)
{
    cbf_real sum = 0;
    CBF_UNROLLED
    for (int a = 0; a < cbf_planned(filter); a++) {
        int i = filter->planning.place[a];
        sum += one[i] * other[i] / cbf_square(filter->planning.scale[a]);
    }
    return sum * span * span;
}

/* Takes Newton's steps until they are small. Across a jump in the rates they would swing to and
 * fro, so each one that turns back is half the last, which makes them a bisection. A brake's
 * guess is all but exact, and is left so: an arm's light joints would blow a small step up. */
static bool cbf_solve_rates(const CbfFilter *filter, CbfWork *work, CbfRollout *rollout,
                            const CbfPath *path, int index, cbf_real *middle)
{
    int n = cbf_layout(filter).time;
    cbf_real span = path->span[index], *k = CBF_ROW(rollout->rates, index, n);
    cbf_real step[CBF_MAX_STATES], last[CBF_MAX_STATES], most = (cbf_real)INFINITY;
    cbf_clear(last, n);
    for (int round = 0; cbf_afford(&work->meter, filter->cost.newton); round++) {
        cbf_correct_rates(filter, work, rollout, path, index, middle, step);
        cbf_real size = cbf_overlap(filter, span, step, step);
        if (cbf_brakes_speeds(filter) && size <= CBF_EXACT * CBF_EXACT)
            return true;
        if (round > 0 && (isfinite(most) || cbf_overlap(filter, span, step, last) < 0))
            most = cbf_smaller(most, cbf_overlap(filter, span, last, last)) / 4;
        cbf_add_scaled(k, size > most ? CBF_MATH(sqrt)(most / size) : 1, step, n);
        if (!(cbf_smaller(size, most) > CBF_EXACT * CBF_EXACT))
            return true;
        if (round + 1 == CBF_REFINEMENTS) {
            rollout->error = cbf_larger(rollout->error, cbf_smaller(size, most));
            return true;
        }
        cbf_assign(last, step, n);
    }
    return false;
}

static bool cbf_take_span(const CbfFilter *filter, CbfWork *work, CbfRollout *rollout,
                          const CbfPath *path, int index, cbf_real *next)
{
    CbfPlaces at = cbf_layout(filter);
    const cbf_real *node = CBF_NODE(filter, path, index);
    cbf_real span = path->span[index], *k = CBF_ROW(rollout->rates, index, at.time);
    cbf_assign(next, node, at.input);
    cbf_assign(next + at.argument, node + at.argument, at.size - at.argument);
    if (index >= cbf_end(filter) && !filter->planning.drifts) {
        next[at.time] += span;
        return true;
    }
    if (cbf_model_of(filter, index) != index) {
        cbf_assign(k, k - at.time, at.time);
    } else if (cbf_wants_model(filter, work, rollout, index, next, span) ||
               !cbf_all_finite(k, at.time)) {
        if (!cbf_afford(&work->meter, filter->cost.model))
            return false;
        cbf_moving_rates(filter, work, index, next, k);
        cbf_linearise(filter, work, rollout, index, span, next, k);
        cbf_apply_implicit(filter, rollout, index, k);
    }
    if (!cbf_solve_rates(filter, work, rollout, path, index, next))
        return false;
    CBF_UNROLLED
    for (int i = 0; i < at.time; i++)
        next[i] = node[i] + span * k[i];
    next[at.time] = node[at.time] + span;
    return true;
}

CBF_API bool cbf_integrate_span(const CbfFilter *filter, CbfWork *work, CbfRollout *rollout,
                                const CbfPath *path, int index, cbf_real *next)
{
    const cbf_real *before = CBF_HELD(filter, path, index - 1);
    cbf_real reached[CBF_MAX_INPUTS], *effort = next + cbf_layout(filter).input;
    int lagged = CBF_TRAILS(filter) && index < cbf_end(filter) ? cbf_input_count(filter) : 0;
    for (int j = 0; j < lagged; j++) {
        reached[j] = effort[j];
        effort[j] += (1 - cbf_lag_over(filter, &work->planner, j, path->span[index]).mean) *
                     (before[j] - effort[j]);
    }
    bool has_lasted = cbf_take_span(filter, work, rollout, path, index, next);
    for (int j = 0; j < lagged; j++)
        effort[j] = reached[j];
    return has_lasted;
}

/* ---- Rollouts ---- */

CBF_API void cbf_feed_back(const CbfFilter *filter, const CbfPlan *plan, int knot,
                           const cbf_real *node, cbf_real *effort)
{
    const cbf_real *reference = CBF_NODE(filter, &plan->reference, knot);
    cbf_real off[CBF_MAX_VARIABLES];
    CBF_UNROLLED
    for (int a = 0; a < cbf_variables(filter); a++)
        off[a] = cbf_deviation(filter, a, node, reference);
    for (int j = 0; j < cbf_input_count(filter); j++)
        effort[j] = CBF_HELD(filter, &plan->reference, knot)[j] +
                    cbf_inner(CBF_GAIN(filter, plan, knot, j), off, cbf_variables(filter));
}

static void cbf_set_knot(const CbfFilter *filter, const CbfPlanner *planner, CbfRollout *rollout,
                         const CbfPlan *plan, int knot, cbf_real share)
{
    int m = cbf_input_count(filter);
    cbf_real *effort = CBF_HELD(filter, &rollout->path, knot), range[2];
    const CbfPath *from = rollout->manner == CBF_BLINDLY ? &plan->reference : &rollout->path;
    cbf_feed_back(filter, plan, knot, CBF_NODE(filter, from, knot), effort);
    for (int j = 0; j < m; j++) {
        if (!CBF_BRAKES(filter) && share != 0)
            effort[j] += share * planner->job.offset[knot * m + j];
        cbf_input_range(filter, planner, &rollout->path, rollout->manner == CBF_SPARINGLY, knot, j,
                        range);
        effort[j] = cbf_within(effort[j], range[0], range[1]);
    }
}

/* The tail is a full turn of the slowest heading, if that is not too long. */
static void cbf_lay_tail(const CbfFilter *filter, CbfWork *work, CbfPath *path, cbf_real horizon)
{
    CbfPlaces at = cbf_layout(filter);
    int nodes = cbf_nodes(filter);
    cbf_real point[CBF_MAX_POINT], rates[CBF_MAX_STATES], turn = 0;
    cbf_assign(point, CBF_NODE(filter, path, cbf_end(filter)), at.size);
    cbf_assign(point + at.input, CBF_HELD(filter, path, cbf_end(filter) - 1), filter->inputs);
    if (cbf_turns(filter))
        cbf_evaluate(work->context, CBF_RATES, point, rates);
    for (int i = 0; i < at.time && cbf_turns(filter); i++)
        if (filter->planning.part[i] == CBF_HEADING)
            turn = cbf_larger(turn, CBF_TURN / cbf_magnitude(rates[i]));
    cbf_real seconds = (cbf_brakes_speeds(filter) ? CBF_BRAKE_TAIL : CBF_TAIL) *
                       (CBF_BRAKES(filter) ? filter->planning.horizon : horizon);
    seconds = turn > 0 ? cbf_smaller(turn, seconds) : seconds;
    for (int i = cbf_end(filter); i + 1 < nodes; i++) {
        path->span[i] = seconds / (cbf_real)(nodes - 1 - cbf_end(filter));
        cbf_assign(CBF_HELD(filter, path, i), point + at.input, filter->inputs);
    }
}

CBF_API void cbf_begin_rollout(const CbfFilter *filter, CbfRollout *rollout, const CbfPlan *plan,
                               const cbf_real *start, CbfManner manner)
{
    rollout->error = 0;
    rollout->rolled = 0;
    rollout->on_models = 0;
    rollout->manner = manner;
    rollout->is_checked = rollout->is_stale = rollout->is_lost = false;
    cbf_assign(rollout->path.node, start, cbf_layout(filter).size);
    cbf_assign(rollout->path.span, plan->reference.span, cbf_nodes(filter));
}

CBF_HOT CBF_API bool cbf_roll_on(const CbfFilter *filter, CbfWork *work, CbfRollout *rollout,
                                 const CbfPlan *plan, cbf_real share)
{
    CbfPath *path = &rollout->path;
    for (int i = rollout->rolled; i + 1 < cbf_nodes(filter); i = ++rollout->rolled) {
        if (!cbf_afford(&work->meter, i < cbf_end(filter) ? filter->cost.knot : filter->cost.span))
            return false;
        if (i < cbf_end(filter))
            cbf_set_knot(filter, &work->planner, rollout, plan, i, share);
        if (i == cbf_end(filter))
            cbf_lay_tail(filter, work, path, plan->horizon);
        if (!cbf_integrate_span(filter, work, rollout, path, i, CBF_NODE(filter, path, i + 1)))
            return false;
    }
    return cbf_measure(filter, work, rollout);
}

CBF_API bool cbf_measure(const CbfFilter *filter, CbfWork *work, CbfRollout *rollout)
{
    const CbfPath *path = &rollout->path;
    CbfPlaces at = cbf_layout(filter);
    cbf_real in[CBF_MAX_POINT * CBF_BATCH];
    if (!cbf_afford(&work->meter, filter->cost.measure))
        return false;
    for (int first = 0; first < cbf_nodes(filter); first += CBF_BATCH) {
        for (int lane = 0; lane < CBF_BATCH; lane++) {
            CBF_UNROLLED
            for (int c = 0; c <= at.time; c++)
                in[c * CBF_BATCH + lane] = CBF_NODE(filter, path, first + lane)[c];
        }
        cbf_evaluate_batch(work->context, CBF_BARRIERS, 0, filter->barriers, CBF_BATCH, in,
                           CBF_ROW(rollout->h, first, filter->barriers));
    }
    rollout->unsteadiness = 0;
    for (int a = 0; a < cbf_planned(filter); a++)
        rollout->unsteadiness += cbf_square(cbf_mean_rate(filter, path, cbf_end(filter) - 1, a) /
                                            cbf_steady_rate(filter, path, a));
    return true;
}

/* The states lie on a parabola that bends by s A k. One more W takes that out of the fast modes. */
CBF_API void cbf_interpolate(const CbfFilter *filter, const CbfRollout *rollout, int span,
                             cbf_real first, cbf_real step, cbf_real *batch)
{
    const CbfPath *path = &rollout->path;
    const cbf_real *node = CBF_NODE(filter, path, span), *next = CBF_NODE(filter, path, span + 1);
    int n = cbf_planned(filter), time = cbf_layout(filter).time;
    cbf_real move[CBF_MAX_PLANNED], bend[CBF_MAX_STATES + 1];
    cbf_clear(bend, time + 1);
    for (int a = 0; a < n; a++)
        move[a] = next[filter->planning.place[a]] - node[filter->planning.place[a]];
    if (span < cbf_end(filter) || filter->planning.drifts) {
        for (int a = 0; a < n; a++)
            bend[filter->planning.place[a]] = cbf_inner(
                CBF_ROW(CBF_MOVE_SLOPES(filter, rollout, span), a, cbf_variables(filter)), move, n);
        cbf_apply_implicit(filter, rollout, span, bend);
    }
    for (int i = 0; i <= time; i++) {
        /* NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): it was cleared */
        cbf_real from = node[i], rise = next[i] - node[i], half = bend[i] / 2, share = first;
        CBF_UNROLLED
        for (int lane = 0; lane < CBF_BATCH; lane++) {
            batch[i * CBF_BATCH + lane] = from + share * (rise - (1 - share) * half);
            share += step;
        }
    }
}

CBF_API void cbf_barrier_slopes(const CbfFilter *filter, CbfWork *work, const cbf_real *node,
                                const int *some, int count, cbf_real *slopes)
{
    const CbfPlanning *planning = &filter->planning;
    cbf_real chord[CBF_MAX_PLANNED];
    for (int a = 0; a < planning->read; a++)
        chord[a] = CBF_SHORT_CHORD * planning->scale[a];
    CbfDifferences of = {CBF_BARRIERS, some, count, planning->read, planning->place, chord};
    cbf_differentiate(&of, work->context, node, cbf_layout(filter).time + 1, work->batch, slopes);
}
