/* The optimiser: Gauss-Newton steps on a plan, each by one sweep of Riccati's recursion (iterative
 * LQR), with the inputs kept within their limits. It lowers the cost
 *
 *     sum over nodes and barriers of price(z) + unsteadiness of the end
 *         + mean of (u - fallback)^2 + (smoothness du/dt)^2,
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

static cbf_real cbf_depth(const CbfFilter *filter, const CbfJob *job, const CbfRollout *rollout,
                          int barrier, int node)
{
    int past = node - job->lowest[barrier];
    cbf_real base = job->base[barrier] + (past == 0 || past == 1 ? job->sag[barrier] : 0);
    return (cbf_h_at(filter, rollout, barrier, node) - base) / job->comfort[barrier];
}

/* So is an h that has no value. */
static inline bool cbf_is_priced(const CbfFilter *filter, const CbfJob *job,
                                 const CbfRollout *rollout, int barrier, int node)
{
    return !(cbf_h_at(filter, rollout, barrier, node) >=
                 job->base[barrier] + job->sag[barrier] + job->comfort[barrier] ||
             cbf_depth(filter, job, rollout, barrier, node) >= 1 - CBF_SOFTNESS);
}

/* A barrier gives way to those that outrank it, once no plan has passed on the whole of the inputs.
 */
static cbf_real cbf_importance(const CbfFilter *filter, const CbfPlanner *planner, int barrier)
{
    return planner->urgency > CBF_RESERVE ? filter->planning.importance[barrier] : 1;
}

/* What an input costs at a knot, with the slopes and curvatures of that in the input itself and in
 * its change from the last. The cost rises towards the limits, where no feedback is left. An
 * urgent plan may be abrupt, and at its most urgent may use any reserve. */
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
    cbf_real smoothness = filter->planning.smoothness * (1 - planner->urgency / CBF_MOST_URGENCY);
    if (CBF_TRAILS(filter))
        smoothness = cbf_larger(smoothness, filter->guarded.lag[j]);
    cbf_real pace = weight * cbf_square(smoothness / span) +
                    (CBF_PACED(filter) ? share / cbf_square(filter->fastest[j] * span) : 0);
    cbf_real held = CBF_HELD(filter, path, knot)[j], off = held - planner->rest[j];
    cbf_real change = held - CBF_HELD(filter, path, knot - 1)[j];
    CbfInputCost cost = {weight * off * off + pace * change * change, 2 * weight * off, 2 * weight,
                         2 * pace * change, 2 * pace};
    cbf_real way = cbf_way_to_limit(planner, j, held), slope, bend;
    cbf_real reserve = cbf_reserve_at(filter, planner, knot, 2 * j + (off > 0));
    cbf_real spared =
        reserve + cbf_smaller(cbf_smaller(reserve, CBF_FIRST_RESERVE), (1 - reserve) / 4);
    cbf_real authority =
        1 - spared + planner->urgency * cbf_larger(1, (spared + CBF_EDGE) / CBF_MOST_URGENCY);
    cbf_real zone = cbf_smaller(CBF_EDGE, authority); /* resting is free, however little is left */
    cbf_real z = (authority - off / way) / zone, comfort = zone * way;
    if (z < 1 - CBF_SOFTNESS) {
        cbf_real edge =
            share * (filter->planning.balances ? CBF_BALANCER_EDGE_WEIGHT : CBF_EDGE_WEIGHT);
        cost.cost += edge * cbf_price(z, &slope, &bend);
        cost.slope -= edge * slope / comfort;
        cost.bend += edge * bend / (comfort * comfort);
    }
    return cost;
}

/* The weight of the square of a state's mean rate over a span. A plan that stops early is at rest
 * over its long spans, where they are exact; and over the last it must be steady. It is
 * asked to settle a little sooner, which leaves its feedback some spans to make up for errors. */
static cbf_real cbf_motion_weight(const CbfFilter *filter, const CbfPath *path, int span, int a)
{
    cbf_real share = cbf_last_share(filter) * path->span[span] / path->span[cbf_end(filter) - 1];
    cbf_real weight = CBF_MOTION_WEIGHT * share /
                      cbf_square(filter->planning.speed[a] * cbf_stretch(filter, path));
    if (span + CBF_SETTLING < cbf_end(filter))
        return weight;
    cbf_real end = CBF_END_WEIGHT;
    for (int later = span + 1; later < cbf_end(filter); later++)
        end *= CBF_EARLY_WEIGHT;
    return weight + end / cbf_square(cbf_steady_rate(filter, path, a));
}

static bool cbf_pays_for_motion(const CbfFilter *filter, int span, int a)
{
    return span + CBF_SETTLING >= cbf_end(filter) || !isinf(filter->planning.speed[a]);
}

/* To weigh is to make each node's prices add up to their highest, so that many barriers in one
 * place count as one. */
CBF_HOT CBF_API bool cbf_plan_cost(const CbfFilter *filter, CbfWork *work,
                                   const CbfRollout *rollout, bool weigh, cbf_real *cost)
{
    CbfPlanner *planner = &work->planner;
    const CbfPath *path = &rollout->path;
    cbf_real total = 0, slope, bend;
    if (!cbf_afford(&work->meter, filter->cost.appraise))
        return false;
    for (int i = 1; i < cbf_nodes(filter); i++) {
        cbf_real sum = 0, most = 0;
        for (int k = 0; k < filter->barriers; k++) {
            if (!cbf_is_priced(filter, &planner->job, rollout, k, i))
                continue;
            if (!cbf_afford(&work->meter, filter->cost.price))
                return false;
            cbf_real price =
                cbf_importance(filter, planner, k) *
                cbf_price(cbf_depth(filter, &planner->job, rollout, k, i), &slope, &bend);
            sum += price;
            most = cbf_larger(most, price);
        }
        if (weigh)
            planner->job.weight[i] = sum > 0 ? most / sum : 1;
        total += planner->job.weight[i] * sum;
    }
    for (int knot = 0; knot < cbf_end(filter); knot++)
        for (int j = 0; j < filter->inputs; j++)
            total += cbf_input_cost(filter, planner, path, knot, j).cost;
    for (int a = 0; a < cbf_planned(filter); a++)
        for (int span = cbf_end(filter) - 1; span >= 0 && cbf_pays_for_motion(filter, span, a);
             span--)
            total += cbf_motion_weight(filter, path, span, a) *
                     cbf_square(cbf_mean_rate(filter, path, span, a));
    *cost = isnan(total) ? (cbf_real)INFINITY : total;
    return true;
}

CBF_API void cbf_set_prices(const CbfFilter *filter, CbfWork *work, const CbfRollout *rollout)
{
    CbfJob *job = &work->planner.job;
    for (int k = 0; k < filter->barriers; k++) {
        CbfDip least = rollout->least[k];
        cbf_real now = work->planner.h[k], dip = now - cbf_larger(least.h, cbf_smaller(now, 0));
        job->base[k] = cbf_smaller(now, cbf_margin(filter, work, k, dip));
        job->comfort[k] = cbf_comfort(filter, k, dip);
        job->lowest[k] = least.node;
        job->sag[k] = least.node < 0 ? 0
                                     : cbf_smaller(cbf_h_at(filter, rollout, k, least.node),
                                                   cbf_h_at(filter, rollout, k, least.node + 1)) -
                                           least.h;
    }
}

/* ---- The sweep ---- */

static void cbf_add_prices(const CbfFilter *filter, CbfWork *work, int node, const int *some,
                           int count)
{
    CbfJob *job = &work->planner.job;
    const CbfRollout *rollout = cbf_job_rollout(&work->planner);
    int read = filter->planning.read, w = cbf_variables(filter);
    cbf_barrier_slopes(filter, work, CBF_NODE(filter, &rollout->path, node), some, count,
                       work->values);
    for (int r = 0; r < count; r++) {
        const cbf_real *gradient = CBF_ROW(work->values, r, read);
        cbf_real slope, bend, comfort = job->comfort[some[r]];
        cbf_real weight =
            job->weight[node] * cbf_importance(filter, &work->planner, some[r]) / comfort;
        cbf_price(cbf_depth(filter, job, rollout, some[r], node), &slope, &bend);
        for (int a = 0; a < read; a++) {
            cbf_real *row = CBF_ROW(job->value, a, w + 1);
            cbf_add_scaled(row, weight * bend / comfort * gradient[a], gradient, read);
            row[w] += weight * slope * gradient[a];
        }
    }
}

/* Adds a node's own cost to the value. The shape also pays for leaving the reference, which keeps
 * a step short and the feedback firm. */
static void cbf_add_node(const CbfFilter *filter, CbfWork *work, int node, int priced)
{
    const CbfPlanning *planning = &filter->planning;
    CbfJob *job = &work->planner.job;
    int some[CBF_PRICED_AT_ONCE], count = 0;
    for (int k = 0; priced > 0; k++) {
        if (!cbf_is_priced(filter, job, cbf_job_rollout(&work->planner), k, node))
            continue;
        some[count++] = k;
        if (--priced == 0 || count == CBF_PRICED_AT_ONCE) {
            cbf_add_prices(filter, work, node, some, count);
            count = 0;
        }
    }
    for (int a = 0; a < cbf_planned(filter) && node <= cbf_end(filter); a++)
        if (planning->part[planning->place[a]] != CBF_POSE)
            job->value[a * (cbf_variables(filter) + 2)] +=
                job->damping / cbf_square(planning->scale[a]);
}

/* Takes the value back over a span, to its node and its input: V <- G' V G, where G is the identity
 * plus the move's slopes. A `gap` is how far the span ends from the next node. */
static void cbf_step_back(const CbfFilter *filter, CbfWork *work, int span, const cbf_real *gap)
{
    int n = cbf_planned(filter), w = cbf_variables(filter);
    const cbf_real *move = CBF_MOVE_SLOPES(filter, cbf_job_rollout(&work->planner), span);
    cbf_real *value = work->planner.job.value, *half = work->planner.square;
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
    const CbfPath *path = &work->planner.job.plan.reference;
    int w = cbf_variables(filter);
    cbf_real row[CBF_MAX_VARIABLES + 1], seconds = path->span[span];
    for (int a = 0; a < cbf_planned(filter); a++) {
        if (!cbf_pays_for_motion(filter, span, a))
            continue;
        cbf_real weight = cbf_motion_weight(filter, path, span, a) / (seconds * seconds);
        cbf_assign(
            row, CBF_ROW(CBF_MOVE_SLOPES(filter, cbf_job_rollout(&work->planner), span), a, w), w);
        row[w] = seconds * cbf_mean_rate(filter, path, span, a) + (gap ? gap[a] : 0);
        for (int c = 0; c < w; c++)
            cbf_add_scaled(CBF_ROW(work->planner.job.value, c, w + 1), 2 * weight * row[c], row,
                           w + 1);
    }
}

/* One knot's choice of input. Each row is by input: the Hessian in the inputs, then the cross terms
 * with the variables at the node, then the gradient. */
typedef struct {
    int width;
    cbf_real *terms, *law;               /* the second is solved for the gains and the offset */
    cbf_real range[CBF_MAX_INPUTS][2];   /* of the offset */
    cbf_real follows[CBF_MAX_INPUTS][2]; /* that end's slope in the input before */
    int pinned[CBF_MAX_INPUTS];          /* at that end, or -1 */
} CbfChoice;

/* Moves the input's terms out of the value, which is left with those of the node alone. */
static void cbf_take_terms(const CbfFilter *filter, cbf_real *value, cbf_real *terms)
{
    int n = cbf_planned(filter), m = cbf_input_count(filter), w = n + m;
    for (int j = 0; j < m; j++) {
        cbf_real *row = CBF_ROW(terms, j, m + w + 1), *own = CBF_ROW(value, n + j, w + 1);
        cbf_assign(row, own + n, m);
        cbf_assign(row + m, own, w + 1);
        cbf_clear(row + m + n, m);
        cbf_clear(own, w + 1);
    }
    for (int a = 0; a < n; a++)
        cbf_clear(CBF_ROW(value, a, w + 1) + n, m);
}

/* Behind a lag a span moves under its mean effort, q = S u + (1 - S) p, where u is the input at its
 * end and p that at its start. So the terms in u are first set aside, and the value is taken back
 * in the states and q. Here those terms go back too: their place for p then has that for q. */
static void cbf_set_aside(const CbfFilter *filter, CbfWork *work, int span, const cbf_real *gap,
                          cbf_real *aside)
{
    int n = cbf_planned(filter), m = cbf_input_count(filter), w = n + m;
    cbf_real ends[CBF_MAX_PLANNED];
    cbf_take_terms(filter, work->planner.job.value, aside);
    for (int j = 0; j < m; j++) {
        cbf_real *row = CBF_ROW(aside, j, m + w + 1) + m;
        cbf_assign(ends, row, n);
        row[w] += gap ? cbf_inner(ends, gap, n) : 0;
        cbf_add_rows(row, ends, 1, CBF_MOVE_SLOPES(filter, cbf_job_rollout(&work->planner), span),
                     n, w, w);
    }
}

/* Joins the two, with u and p in the place of q. */
static void cbf_take_lagged_terms(const CbfFilter *filter, CbfPlanner *planner, cbf_real span,
                                  const cbf_real *aside, cbf_real *terms)
{
    int n = cbf_planned(filter), m = cbf_input_count(filter), w = n + m, width = m + w + 1;
    cbf_real share[CBF_MAX_INPUTS], *value = planner->job.value;
    for (int j = 0; j < m; j++)
        share[j] = cbf_lag_over(filter, planner, j, span).mean;
    cbf_assign(terms, aside, m * width);
    for (int j = 0; j < m; j++) {
        cbf_real *row = CBF_ROW(terms, j, width), *own = CBF_ROW(value, n + j, w + 1);
        cbf_add_scaled(row + m, share[j], own, w + 1);
        for (int k = 0; k < m; k++) {
            row[k] += row[m + n + k] * share[k] + share[j] * aside[k * width + m + n + j];
            row[m + n + k] *= 1 - share[k];
        }
        for (int c = 0; c <= w; c++)
            own[c] *= 1 - share[j];
    }
    for (int a = 0; a < w; a++)
        for (int k = 0; k < m; k++)
            value[a * (w + 1) + n + k] *= 1 - share[k];
}

/* Adds each input's own cost to the terms and the value, and finds its range. */
static void cbf_open_choice(const CbfFilter *filter, CbfWork *work, const CbfPlan *plan, int knot,
                            CbfChoice *choice)
{
    CbfPlanner *planner = &work->planner;
    int n = cbf_planned(filter), m = cbf_input_count(filter), w = n + m;
    cbf_real span = plan->reference.span[knot];
    choice->width = m + w + 1;
    choice->terms = planner->square;
    choice->law = CBF_ROW(choice->terms, m, choice->width);
    if (CBF_TRAILS(filter))
        cbf_take_lagged_terms(filter, planner, span, planner->job.aside, choice->terms);
    else
        cbf_take_terms(filter, planner->job.value, choice->terms);
    for (int j = 0; j < m; j++) {
        cbf_real *row = CBF_ROW(choice->terms, j, choice->width);
        cbf_real *value = CBF_ROW(planner->job.value, n + j, w + 1), *range = choice->range[j];
        cbf_real held = CBF_HELD(filter, &plan->reference, knot)[j];
        CbfInputCost own = cbf_input_cost(filter, planner, &plan->reference, knot, j);
        row[j] += own.bend + own.change_bend +
                  (planner->job.damping - CBF_DAMPING) / cbf_square(filter->planning.scale[n + j]);
        row[m + n + j] -= own.change_bend;
        row[m + w] += own.slope + own.change_slope;
        value[n + j] += own.change_bend;
        value[w] -= own.change_slope;

        cbf_input_range(filter, planner, &plan->reference, false, knot, j, range);
        for (int end = 0; end < 2; end++) {
            cbf_real limit = (end ? planner->upper : planner->lower)[j];
            choice->follows[j][end] = CBF_PACED(filter)
                                          ? (cbf_real)(range[end] != limit)
                                          : 1 - cbf_lag_over(filter, planner, j, span).reach;
            range[end] -= held;
        }
        bool presses = row[m + w] > 0 ? range[0] >= 0 : range[1] <= 0;
        choice->pinned[j] = presses && m > 1 ? row[m + w] <= 0 : -1;
    }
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
            row[m + n + j] = choice->follows[j][end];
            row[width - 1] = choice->range[j][end];
        }
    }
    cbf_solve(choice->law, m, width);
}

/* An input that would pass a limit is pinned there, and the others are solved for again. Gives how
 * many times that was. */
static int cbf_solve_choice(const CbfFilter *filter, CbfChoice *choice)
{
    int n = cbf_planned(filter), m = cbf_input_count(filter), width = choice->width;
    for (int again = 0;; again++) {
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
        if (worst < 0)
            return again;
        choice->pinned[worst] = choice->law[worst * width + width - 1] > choice->range[worst][1];
    }
}

/* With the law L and the terms Quu and Q, V <- V + Q' L + L' (Quu L + Q). The last is zero but for
 * an input that is pinned to an end that follows the input before. */
static void cbf_choose_input(const CbfFilter *filter, CbfWork *work, CbfPlan *plan, int knot)
{
    int m = cbf_input_count(filter), w = cbf_variables(filter), width = m + w + 1;
    cbf_real left[CBF_MAX_VARIABLES + 1], *value = work->planner.job.value;
    CbfChoice choice;
    cbf_open_choice(filter, work, plan, knot, &choice);
    cbf_release(&work->meter, (m - cbf_solve_choice(filter, &choice)) * filter->cost.solve);
    for (int a = 0; a < w; a++)
        cbf_add_rows(CBF_ROW(value, a, w + 1), choice.terms + m + a, width, choice.law + m, m,
                     width, w + 1);
    for (int j = 0; j < m; j++) {
        const cbf_real *terms = CBF_ROW(choice.terms, j, width);
        const cbf_real *law = CBF_ROW(choice.law, j, width) + m;
        bool is_sound = cbf_all_finite(law, w + 1);
        for (int a = 0; a < w; a++)
            CBF_GAIN(filter, plan, knot, j)[a] = is_sound ? law[a] : 0;
        work->planner.job.offset[knot * m + j] = is_sound ? law[w] : 0;
        if (choice.pinned[j] < 0 || choice.follows[j][choice.pinned[j]] == 0)
            continue;
        cbf_assign(left, terms + m, w + 1);
        cbf_add_rows(left, terms, 1, choice.law + m, m, width, w + 1);
        cbf_add_scaled(CBF_ROW(value, w - m + j, w + 1), choice.follows[j][choice.pinned[j]], left,
                       w + 1);
    }
    for (int a = 0; a < w; a++)
        for (int c = 0; c < a; c++)
            value[a * (w + 1) + c] = value[c * (w + 1) + a] =
                (value[a * (w + 1) + c] + value[c * (w + 1) + a]) / 2;
}

/* The most that the value's step back over a span may cost, where its end has so many prices. */
static cbf_count cbf_span_cost(const CbfFilter *filter, int span, int priced)
{
    const CbfCosts *cost = &filter->cost;
    cbf_count apart = priced * cost->gradient;
    cbf_count together = (priced + CBF_PRICED_AT_ONCE - 1) / CBF_PRICED_AT_ONCE * cost->gradients;
    cbf_count sum = cost->node + priced * cost->priced + (apart < together ? apart : together);
    if (span < cbf_end(filter) || filter->planning.drifts)
        sum += cost->back;
    for (int a = 0; a < cbf_planned(filter) && span < cbf_end(filter); a++)
        sum += cbf_pays_for_motion(filter, span, a) ? cost->motion : 0;
    return sum + (span < cbf_end(filter) ? cost->choice + filter->inputs * cost->solve : 0);
}

CBF_HOT CBF_API bool cbf_sweep(const CbfFilter *filter, CbfWork *work)
{
    CbfJob *job = &work->planner.job;
    if (job->at == 0)
        cbf_clear(job->value, cbf_variables(filter) * (cbf_variables(filter) + 1));
    for (int i = cbf_nodes(filter) - 2 - job->at; i >= 0; i--, job->at++) {
        int priced = 0;
        for (int k = 0; k < filter->barriers; k++)
            priced += cbf_is_priced(filter, job, cbf_job_rollout(&work->planner), k, i + 1);
        if (!cbf_afford(&work->meter, cbf_span_cost(filter, i, priced)))
            return false;
        cbf_add_node(filter, work, i + 1, priced);
        const cbf_real *gap = job->has_gaps ? CBF_ROW(job->gap, i, cbf_planned(filter)) : 0;
        if (CBF_TRAILS(filter) && i < cbf_end(filter))
            cbf_set_aside(filter, work, i, gap, job->aside);
        if (i < cbf_end(filter) || filter->planning.drifts)
            cbf_step_back(filter, work, i, gap);
        if (i < cbf_end(filter)) {
            cbf_add_motion(filter, work, i, gap);
            cbf_choose_input(filter, work, &job->plan, i);
        }
    }
    return true;
}
