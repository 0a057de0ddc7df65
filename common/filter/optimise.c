/* The optimiser: Gauss-Newton steps on a plan, each by one sweep of Riccati's recursion (iterative
 * LQR), with the inputs kept within their limits. It lowers the cost
 *
 *     sum over nodes and barriers of price(z) + mean of (u - fallback)^2 + unsteadiness of the end,
 *
 * each with its weight, where z = (h - base) / comfort is 0 at the margin and 1 where a barrier
 * ceases to matter. The sweep also gives the plan its feedback.
 *
 * The *value* is the cost from a node on, to second order in the deviations of the n states and of
 * the m inputs that led there: n + m rows, each of the Hessian and then of the gradient. */
#include "filter/planner.h"

/* 1 / z + z - 2 up to z = 1. Where it would grow steep it goes on as a parabola. Gives the price,
 * and sets its slope and curvature. */
static cbf_real cbf_price(cbf_real z, cbf_real *slope, cbf_real *bend)
{
    cbf_real edge = cbf_larger(z + CBF_SOFTNESS, CBF_SOFTNESS), inverse = 1 / edge;
    cbf_real beyond = z + CBF_SOFTNESS - edge;
    *bend = 2 * inverse * inverse * inverse;
    *slope = 1 - inverse * inverse + *bend * beyond;
    return inverse + edge - 2 + beyond * (*slope - *bend * beyond / 2);
}

static cbf_real cbf_depth(const CbfFilter *filter, const CbfPlanner *planner, int barrier, int node)
{
    int past = node - planner->least[barrier].node;
    cbf_real base = planner->base[barrier] + (past == 0 || past == 1 ? planner->sag[barrier] : 0);
    return (cbf_h_at(filter, &planner->rollout, barrier, node) - base) / planner->comfort[barrier];
}

static cbf_real cbf_far(const CbfPlanner *planner, int barrier)
{
    return planner->base[barrier] + planner->sag[barrier] + planner->comfort[barrier];
}

/* A barrier gives way to those that outrank it, once no plan has passed on the whole of the inputs.
 */
static cbf_real cbf_importance(const CbfFilter *filter, const CbfPlanner *planner, int barrier)
{
    return planner->authority > 1 ? filter->planning.importance[barrier] : 1;
}

/* What an input costs at a knot, with the slopes and curvatures of that in the input itself and in
 * its change from the last. The cost rises towards the limits, where no feedback is left. */
typedef struct {
    cbf_real cost, slope, bend, change_slope, change_bend;
} CbfInputCost;

static CbfInputCost cbf_input_cost(const CbfFilter *filter, const CbfPlanner *planner,
                                   const CbfPath *path, int knot, int j)
{
    cbf_real span = path->span[knot];
    cbf_real share =
        CBF_EFFORT_WEIGHT * cbf_last_share(filter) * span / path->span[cbf_end(filter) - 1];
    cbf_real weight = share / cbf_square(filter->planning.scale[cbf_planned(filter) + j]);
    cbf_real pace = CBF_PACED(filter) ? share / cbf_square(filter->fastest[j] * span) : 0;
    cbf_real held = CBF_HELD(filter, path, knot)[j], off = held - planner->rest[j];
    cbf_real change = held - CBF_HELD(filter, path, knot - 1)[j];
    CbfInputCost cost = {weight * off * off + pace * change * change, 2 * weight * off, 2 * weight,
                         2 * pace * change, 2 * pace};
    cbf_real way = cbf_way_to_limit(planner, j, held), slope, bend;
    cbf_real z = (planner->authority - off / way) / CBF_EDGE, comfort = CBF_EDGE * way;
    if (z < 1 - CBF_SOFTNESS) {
        cost.cost += CBF_EDGE_WEIGHT * share * cbf_price(z, &slope, &bend);
        cost.slope -= CBF_EDGE_WEIGHT * share * slope / comfort;
        cost.bend += CBF_EDGE_WEIGHT * share * bend / (comfort * comfort);
    }
    return cost;
}

/* The weight of the square of a state's mean rate over a span. A plan that stops early is at rest
 * over its long spans, where they are exact; and over the last it must be steady. */
static cbf_real cbf_motion_weight(const CbfFilter *filter, const CbfPath *path, int span, int a)
{
    cbf_real share = cbf_last_share(filter) * path->span[span] / path->span[cbf_end(filter) - 1];
    cbf_real weight = CBF_MOTION_WEIGHT * share /
                      cbf_square(filter->planning.speed[a] * cbf_stretch(filter, path));
    return span + 1 < cbf_end(filter)
               ? weight
               : weight + CBF_END_WEIGHT / cbf_square(cbf_steady_rate(filter, path, a));
}

/* The rollout's cost. To `weigh` is to make each node's prices add up to their highest, so that
 * many barriers in one place count as one. */
static cbf_real cbf_plan_cost(const CbfFilter *filter, CbfWork *work, bool weigh)
{
    CbfPlanner *planner = &work->planner;
    const CbfPath *path = &planner->rollout.path;
    cbf_real sum[CBF_MAX_NODES], most[CBF_MAX_NODES], slope, bend;
    cbf_real cost = 0;
    cbf_clear(sum, CBF_MAX_NODES);
    cbf_clear(most, CBF_MAX_NODES);
    for (int k = 0; k < filter->barriers; k++) {
        cbf_real far = cbf_far(planner, k);
        for (int i = 1; i < cbf_nodes(filter); i++) {
            if (cbf_h_at(filter, &planner->rollout, k, i) >= far ||
                cbf_depth(filter, planner, k, i) >= 1 - CBF_SOFTNESS)
                continue;
            cbf_real price = cbf_importance(filter, planner, k) *
                             cbf_price(cbf_depth(filter, planner, k, i), &slope, &bend);
            sum[i] += price;
            most[i] = cbf_larger(most[i], price);
        }
    }
    for (int i = 1; i < cbf_nodes(filter); i++) {
        if (weigh)
            planner->weight[i] = sum[i] > 0 ? most[i] / sum[i] : 1;
        cost += planner->weight[i] * sum[i];
    }
    for (int knot = 0; knot < cbf_end(filter); knot++)
        for (int j = 0; j < filter->inputs; j++)
            cost += cbf_input_cost(filter, planner, path, knot, j).cost;
    for (int a = 0; a < cbf_planned(filter); a++)
        for (int span = isinf(filter->planning.speed[a]) ? cbf_end(filter) - 1 : 0;
             span < cbf_end(filter); span++)
            cost += cbf_motion_weight(filter, path, span, a) *
                    cbf_square(cbf_mean_rate(filter, path, span, a));
    return isnan(cost) ? (cbf_real)INFINITY : cost;
}

CBF_HOT CBF_API cbf_real cbf_appraise(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    for (int k = 0; k < filter->barriers; k++) {
        cbf_real now = planner->h[k],
                 dip = now - cbf_larger(planner->least[k].h, cbf_smaller(now, 0));
        planner->base[k] = cbf_smaller(now, cbf_margin(filter, work, k, dip));
        planner->comfort[k] = cbf_comfort(filter, k, dip);
        int node = planner->least[k].node;
        planner->sag[k] = node < 0 ? 0
                                   : cbf_smaller(cbf_h_at(filter, &planner->rollout, k, node),
                                                 cbf_h_at(filter, &planner->rollout, k, node + 1)) -
                                         planner->least[k].h;
    }
    return cbf_plan_cost(filter, work, true);
}

/* ---- The sweep ---- */

static void cbf_add_prices(const CbfFilter *filter, CbfWork *work, int node, const int *some,
                           int count)
{
    CbfPlanner *planner = &work->planner;
    int n = cbf_planned(filter), w = cbf_variables(filter);
    cbf_barrier_slopes(filter, work, CBF_NODE(filter, &planner->rollout.path, node), some, count,
                       work->values);
    for (int r = 0; r < count; r++) {
        const cbf_real *gradient = CBF_ROW(work->values, r, n);
        cbf_real slope, bend, comfort = planner->comfort[some[r]];
        cbf_real weight =
            planner->weight[node] * cbf_importance(filter, planner, some[r]) / comfort;
        cbf_price(cbf_depth(filter, planner, some[r], node), &slope, &bend);
        for (int a = 0; a < n; a++) {
            cbf_real *row = CBF_ROW(planner->square, a, w + 1);
            cbf_add_scaled(row, weight * bend / comfort * gradient[a], gradient, n);
            row[w] += weight * slope * gradient[a];
        }
    }
}

/* Adds a node's own cost to the value. The shape also pays for leaving the reference, which keeps
 * a step short and the feedback firm. */
static void cbf_add_node(const CbfFilter *filter, CbfWork *work, int node)
{
    const CbfPlanning *planning = &filter->planning;
    CbfPlanner *planner = &work->planner;
    int some[CBF_PRICED_AT_ONCE] = {0}, count = 0;
    for (int k = 0; k < filter->barriers; k++) {
        some[count] = k;
        count += cbf_h_at(filter, &planner->rollout, k, node) < cbf_far(planner, k) &&
                 cbf_depth(filter, planner, k, node) < 1 - CBF_SOFTNESS;
        if (count == CBF_PRICED_AT_ONCE || (count > 0 && k + 1 == filter->barriers)) {
            cbf_add_prices(filter, work, node, some, count);
            count = 0;
        }
    }
    for (int a = 0; a < cbf_planned(filter) && node <= cbf_end(filter); a++)
        if (planning->part[planning->place[a]] != CBF_POSE)
            planner->square[a * (cbf_variables(filter) + 2)] +=
                planner->damping / cbf_square(planning->scale[a]);
}

/* Takes the value back over a span, to its node and its input: V <- G' V G, where G is the identity
 * plus the move's slopes. A `gap` is how far the span ends from the next node. */
static void cbf_step_back(const CbfFilter *filter, CbfWork *work, int span, const cbf_real *gap)
{
    int n = cbf_planned(filter), w = cbf_variables(filter);
    const cbf_real *move = cbf_move_slopes(filter, work, span);
    cbf_real *value = work->planner.square, *half = CBF_ROW(value, w, w + 1);
    for (int a = 0; a < w; a++) {
        cbf_real *row = CBF_ROW(value, a, w + 1), *next = CBF_ROW(half, a, w + 1);
        row[w] += gap ? cbf_inner(row, gap, n) : 0;
        cbf_assign(next, row, w + 1);
        cbf_add_rows(next, row, 1, move, n, w, w);
    }
    cbf_assign(value, half, w * (w + 1));
    for (int a = 0; a < w; a++)
        cbf_add_rows(CBF_ROW(value, a, w + 1), move + a, w, half, n, w + 1, w + 1);
}

static void cbf_add_motion(const CbfFilter *filter, CbfWork *work, int span, const cbf_real *gap)
{
    const CbfPath *path = &work->planner.rollout.path;
    int w = cbf_variables(filter);
    cbf_real row[CBF_MAX_VARIABLES + 1], seconds = path->span[span];
    for (int a = 0; a < cbf_planned(filter); a++) {
        if (isinf(filter->planning.speed[a]) && span + 1 < cbf_end(filter))
            continue;
        cbf_real weight = cbf_motion_weight(filter, path, span, a) / (seconds * seconds);
        cbf_assign(row, CBF_ROW(cbf_move_slopes(filter, work, span), a, w), w);
        row[w] = seconds * cbf_mean_rate(filter, path, span, a) + (gap ? gap[a] : 0);
        for (int c = 0; c < w; c++)
            cbf_add_scaled(CBF_ROW(work->planner.square, c, w + 1), 2 * weight * row[c], row,
                           w + 1);
    }
}

/* One knot's choice of input. Each row is by input: the Hessian in the inputs, then the cross terms
 * with the variables at the node, then the gradient. */
typedef struct {
    int width;
    cbf_real *terms, *law;             /* the second is solved for the gains and the offset */
    cbf_real range[CBF_MAX_INPUTS][2]; /* of the offset */
    bool is_paced[CBF_MAX_INPUTS][2];  /* that end is the rate limit's */
    int pinned[CBF_MAX_INPUTS];        /* at that end, or -1 */
} CbfChoice;

/* Moves the input's terms out of the value, which is left with those of the node alone. */
static void cbf_open_choice(const CbfFilter *filter, CbfWork *work, const CbfPlan *plan, int knot,
                            CbfChoice *choice)
{
    CbfPlanner *planner = &work->planner;
    int n = cbf_planned(filter), m = cbf_input_count(filter), w = n + m;
    choice->width = m + w + 1;
    choice->terms = CBF_ROW(planner->square, w, w + 1);
    choice->law = CBF_ROW(choice->terms, m, choice->width);
    for (int j = 0; j < m; j++) {
        cbf_real *row = CBF_ROW(choice->terms, j, choice->width);
        cbf_real *value = CBF_ROW(planner->square, n + j, w + 1), *range = choice->range[j];
        cbf_real held = CBF_HELD(filter, &plan->reference, knot)[j];
        CbfInputCost own = cbf_input_cost(filter, planner, &plan->reference, knot, j);
        cbf_assign(row, value + n, m);
        cbf_assign(row + m, value, w + 1);
        cbf_clear(row + m + n, m);
        cbf_clear(value, w + 1);
        row[j] += own.bend + own.change_bend +
                  (planner->damping - CBF_DAMPING) / cbf_square(filter->planning.scale[n + j]);
        row[m + n + j] = -own.change_bend;
        row[m + w] += own.slope + own.change_slope;
        value[n + j] = own.change_bend;
        value[w] = -own.change_slope;

        cbf_input_range(filter, work, &plan->reference, knot, j, range);
        choice->is_paced[j][0] = range[0] != planner->lower[j];
        choice->is_paced[j][1] = range[1] != planner->upper[j];
        range[0] -= held;
        range[1] -= held;
        bool presses = row[m + w] > 0 ? range[0] >= 0 : range[1] <= 0;
        choice->pinned[j] = presses && m > 1 ? row[m + w] <= 0 : -1;
    }
    for (int a = 0; a < n; a++)
        cbf_clear(CBF_ROW(planner->square, a, w + 1) + n, m);
}

/* Solves for the law, in which a pinned input follows its end. */
static void cbf_solve_law(const CbfFilter *filter, CbfChoice *choice)
{
    int n = cbf_planned(filter), m = cbf_input_count(filter), width = choice->width;
    for (int j = 0; j < m; j++) {
        cbf_real *row = CBF_ROW(choice->law, j, width);
        int end = choice->pinned[j];
        for (int c = 0; c < width; c++) {
            cbf_real term = choice->terms[j * width + c];
            row[c] = end >= 0 ? (cbf_real)(c == j) : c < m ? term : -term;
        }
        if (end >= 0) {
            row[m + n + j] = (cbf_real)choice->is_paced[j][end];
            row[width - 1] = choice->range[j][end];
        }
    }
    cbf_solve(choice->law, m, width);
}

/* An input that would pass a limit is pinned there, and the others are solved for again. */
static void cbf_solve_choice(const CbfFilter *filter, CbfChoice *choice)
{
    int n = cbf_planned(filter), m = cbf_input_count(filter), width = choice->width;
    for (bool again = true; again;) {
        cbf_solve_law(filter, choice);
        int worst = -1;
        cbf_real most = 0;
        for (int j = 0; j < m; j++) {
            cbf_real offset = choice->law[j * width + width - 1], *range = choice->range[j];
            cbf_real excess = cbf_magnitude(offset - cbf_within(offset, range[0], range[1])) /
                              filter->planning.scale[n + j];
            worst = choice->pinned[j] < 0 && excess > most ? j : worst;
            most = worst == j ? excess : most;
        }
        again = worst >= 0;
        if (again)
            choice->pinned[worst] =
                choice->law[worst * width + width - 1] > choice->range[worst][1];
    }
}

/* With the law L and the terms Quu and Q, V <- V + L' (Quu L + Q) + Q' L. */
static void cbf_choose_input(const CbfFilter *filter, CbfWork *work, CbfPlan *plan, int knot)
{
    int m = cbf_input_count(filter), w = cbf_variables(filter), fed = cbf_fed_back(filter);
    cbf_real left[CBF_MAX_VARIABLES + 1], *value = work->planner.square;
    CbfChoice choice;
    cbf_open_choice(filter, work, plan, knot, &choice);
    cbf_solve_choice(filter, &choice);
    for (int j = 0; j < m; j++) {
        const cbf_real *terms = CBF_ROW(choice.terms, j, choice.width);
        const cbf_real *law = CBF_ROW(choice.law, j, choice.width) + m;
        bool is_sound = cbf_all_finite(law, w + 1);
        for (int a = 0; a < fed; a++)
            CBF_GAIN(filter, plan, knot, j)[a] = is_sound ? law[a] : 0;
        work->planner.offset[knot * m + j] = is_sound ? law[w] : 0;
        cbf_assign(left, terms + m, w + 1);
        for (int c = 0; c < m; c++)
            cbf_add_scaled(left, terms[c], CBF_ROW(choice.law, c, choice.width) + m, w + 1);
        for (int a = 0; a < fed; a++) {
            cbf_add_scaled(CBF_ROW(value, a, w + 1), law[a], left, w + 1);
            cbf_add_scaled(CBF_ROW(value, a, w + 1), terms[m + a], law, w + 1);
        }
    }
    for (int a = 0; a < fed; a++)
        for (int c = 0; c < a; c++)
            value[a * (w + 1) + c] = value[c * (w + 1) + a] =
                (value[a * (w + 1) + c] + value[c * (w + 1) + a]) / 2;
}

static void cbf_find_gap(const CbfFilter *filter, CbfWork *work, const CbfPath *path, int span,
                         cbf_real *gap)
{
    const cbf_real *next = CBF_NODE(filter, path, span + 1);
    cbf_real reached[CBF_MAX_POINT];
    cbf_assign(reached, next, cbf_layout(filter).size);
    cbf_integrate_span(filter, work, path, span, reached);
    for (int a = 0; a < cbf_planned(filter); a++)
        gap[a] = reached[filter->planning.place[a]] - next[filter->planning.place[a]];
}

/* Sets the plan's gains, and the offsets of its inputs. */
CBF_HOT static void cbf_sweep(const CbfFilter *filter, CbfWork *work, CbfPlan *plan, bool has_gaps)
{
    cbf_clear(work->planner.square, cbf_variables(filter) * (cbf_variables(filter) + 1));
    for (int i = cbf_nodes(filter) - 2; i >= 0; i--) {
        cbf_add_node(filter, work, i + 1);
        const cbf_real *gap = has_gaps ? CBF_ROW(work->planner.gap, i, cbf_planned(filter)) : 0;
        if (i < cbf_end(filter) || filter->planning.drifts)
            cbf_step_back(filter, work, i, gap);
        if (i < cbf_end(filter))
            cbf_add_motion(filter, work, i, gap);
        if (i < cbf_end(filter))
            cbf_choose_input(filter, work, plan, i);
    }
}

CBF_API cbf_real cbf_improve(const CbfFilter *filter, CbfWork *work, CbfPlan *plan, cbf_real cost)
{
    CbfPlanner *planner = &work->planner;
    if (!isfinite(cost))
        return cost;
    cbf_sweep(filter, work, plan, false);
    for (int tries = 0; tries < CBF_LINE_SEARCHES; tries++) {
        cbf_real share = 1 / (cbf_real)(1 << 2 * tries);
        cbf_roll_out(filter, work, plan, plan->reference.node, share);
        cbf_real lower = cbf_plan_cost(filter, work, false);
        if (lower < cost) {
            if (tries == 0)
                planner->damping = cbf_larger(CBF_DAMPING, planner->damping / 2);
            cbf_copy_path(filter, &plan->reference, &work->planner.rollout.path);
            return lower;
        }
        if (lower < (1 + CBF_SETTLED) * cost)
            break;
        planner->damping = cbf_smaller(cost + 1, planner->damping * 2);
        if (planner->spent > CBF_ROLLOUTS)
            break;
    }
    return cost;
}

CBF_API void cbf_stabilise(const CbfFilter *filter, CbfWork *work, CbfPlan *plan)
{
    for (int i = 0; i + 1 < cbf_nodes(filter); i++)
        cbf_find_gap(filter, work, &plan->reference, i,
                     CBF_ROW(work->planner.gap, i, cbf_planned(filter)));
    cbf_copy_path(filter, &work->planner.rollout.path, &plan->reference);
    cbf_measure(filter, work);
    cbf_check(filter, work);
    cbf_appraise(filter, work);
    cbf_sweep(filter, work, plan, true);
    cbf_roll_out(filter, work, plan, plan->reference.node, 1);
    cbf_real stepped = cbf_plan_cost(filter, work, false);
    if (!cbf_check(filter, work).is_safe) { /* the feedback alone may do better */
        cbf_roll_out(filter, work, plan, plan->reference.node, 0);
        if (stepped < cbf_plan_cost(filter, work, false))
            cbf_roll_out(filter, work, plan, plan->reference.node, 1);
    }
    cbf_copy_path(filter, &plan->reference, &work->planner.rollout.path);
}
