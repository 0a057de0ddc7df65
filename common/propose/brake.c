/* The brake, a seed for a robot that has an input for each of its speeds v. Its dynamics can be
 * solved for the efforts, u = hold + M dv/dt. Each knot takes one share off all the speeds, as much
 * as the limits allow, so the robot stops on a straight line. */
#include "filter/planner.h"

/* By input: a row of M, then the hold, and then the effort that would stop the robot in a second.
 */
static void cbf_invert_dynamics(const CbfFilter *filter, CbfWork *work, const cbf_real *point,
                                const cbf_real *node, cbf_real *rows)
{
    int m = cbf_input_count(filter), width = 2 * m + 2;
    cbf_real rates[CBF_MAX_STATES];
    cbf_evaluate(work->context, CBF_RATES, point, rates);
    cbf_evaluate(work->context, CBF_GAINS, point, work->values);
    for (int j = 0; j < m; j++) {
        int i = filter->planning.driven[j];
        cbf_real *row = CBF_ROW(rows, j, width);
        cbf_assign(row, CBF_ROW(work->values, i, m), m);
        for (int c = 0; c < m; c++)
            row[m + c] = (cbf_real)(c == j);
        row[2 * m] = cbf_inner(row, point + cbf_layout(filter).input, m) - rates[i];
        row[2 * m + 1] = filter->planning.part[i] == CBF_IGNORED ? 0 : -node[i];
    }
    cbf_solve(rows, m, width);
}

/* The estimator's drift of each speed. */
static void cbf_speed_drifts(const CbfFilter *filter, const CbfWork *work, cbf_real *drift)
{
    const CbfEstimation *estimation = &filter->estimation;
    cbf_clear(drift, cbf_input_count(filter));
    for (int k = estimation->parameters; CBF_ESTIMATES(filter) && k < estimation->beliefs; k++)
        for (int j = 0; j < filter->inputs; j++)
            if (filter->planning.driven[j] == estimation->drifting[k - estimation->parameters])
                drift[j] = work->estimator.value[cbf_states(estimation) + k];
}

/* The hold that a brake with a reserve reckons with, from an input's row of M. Where little is
 * spare, a small error in it makes a stop far longer. And a drift may stand for a wrong mass, and
 * turn round when the effort does, so its help does not count. */
static cbf_real cbf_worst_hold(const CbfFilter *filter, int j, const cbf_real *mass,
                               const cbf_real *drift)
{
    int m = cbf_input_count(filter);
    cbf_real way = mass[m + 1] > 0 ? 1 : -1;
    cbf_real error = CBF_HOLD_ERROR * filter->planning.scale[cbf_planned(filter) + j] +
                     (CBF_DISTURBED(filter) ? filter->tubing.taken[j] : 0);
    return mass[m] + way * (error + cbf_larger(0, way * cbf_inner(mass, drift, m)));
}

/* The share of the speeds that a span can take off, and the input that sets it, or -1. Under a rate
 * limit the efforts must also be able to ramp back to the hold before the robot has stopped. */
static cbf_real cbf_braking_share(const CbfFilter *filter, const CbfPlanner *planner,
                                  const cbf_real *rows, const cbf_real *drift, cbf_real span,
                                  int *weakest)
{
    int m = cbf_input_count(filter);
    cbf_real share = 1, authority = planner->urgency > 0 ? 1 : 1 - CBF_RESERVE;
    *weakest = -1;
    for (int j = 0; j < m; j++) {
        const cbf_real *mass = CBF_ROW(rows, j, 2 * m + 2) + m;
        cbf_real hold = authority < 1 ? cbf_worst_hold(filter, j, mass, drift) : mass[m];
        cbf_real impulse = mass[m + 1];
        cbf_real most =
            authority * ((impulse > 0 ? planner->upper[j] : planner->lower[j]) - hold) / impulse;
        if (CBF_PACED(filter))
            most = cbf_smaller(
                most, CBF_MATH(sqrt)(authority * filter->fastest[j] / cbf_magnitude(impulse)));
        if (impulse != 0 && span * most < share) {
            share = span * most;
            *weakest = j;
        }
    }
    return cbf_larger(share, 0);
}

/* Sets a knot's input, and its gain on the speeds, which leaves the weakest input as it is. Under a
 * rate limit all the inputs go the same part of their way. */
static void cbf_set_brake(const CbfFilter *filter, CbfWork *work, CbfPlan *plan, int knot,
                          const cbf_real *rows, cbf_real rate, int weakest)
{
    const CbfPlanning *planning = &filter->planning;
    int n = cbf_planned(filter), m = cbf_input_count(filter);
    cbf_real *effort = CBF_HELD(filter, &plan->reference, knot), range[2], part = 1;
    const cbf_real *before = CBF_HELD(filter, &plan->reference, knot - 1);
    for (int j = 0; j < m; j++) {
        const cbf_real *row = CBF_ROW(rows, j, 2 * m + 2) + 2 * m;
        effort[j] =
            cbf_within(row[0] + rate * row[1], work->planner.lower[j], work->planner.upper[j]);
        cbf_input_range(filter, &work->planner, &plan->reference, false, knot, j, range);
        cbf_real reached = cbf_within(effort[j], range[0], range[1]);
        if (reached != effort[j])
            part = cbf_smaller(part, (reached - before[j]) / (effort[j] - before[j]));
    }
    for (int j = 0; j < m; j++) {
        cbf_real *gain = CBF_GAIN(filter, plan, knot, j);
        effort[j] += (1 - part) * (before[j] - effort[j]);
        cbf_clear(gain, cbf_variables(filter));
        const cbf_real *mass = CBF_ROW(rows, j, 2 * m + 2) + m;
        const cbf_real *limited = CBF_ROW(rows, weakest < 0 ? j : weakest, 2 * m + 2) + m;
        cbf_real ratio = weakest < 0 ? 0 : mass[m + 1] / limited[m + 1];
        for (int c = 0; c < m; c++)
            for (int a = 0; a < n; a++)
                if (planning->place[a] == planning->driven[c])
                    gain[a] = part * rate * (ratio * limited[c] - mass[c]);
        if (CBF_PACED(filter))
            gain[n + j] = 1 - part;
    }
}

/* The middle of a span that takes that share off the speeds, and its mean rates. */
static void cbf_find_middle(const CbfFilter *filter, CbfWork *work, const cbf_real *node,
                            cbf_real span, cbf_real share, cbf_real *middle, cbf_real *rates)
{
    CbfPlaces at = cbf_layout(filter);
    const int *driven = filter->planning.driven;
    cbf_assign(middle, node, at.size);
    middle[at.time] += span / 2;
    for (int j = 0; j < filter->inputs; j++)
        middle[driven[j]] *= 1 - share / 2;
    cbf_evaluate(work->context, CBF_RATES, middle, rates);
    for (int j = 0; j < filter->inputs; j++)
        rates[driven[j]] = -share * node[driven[j]] / span;
    for (int i = 0; i < at.time; i++)
        middle[i] = node[i] + span / 2 * rates[i];
}

/* Lays one knot, and gives the share of the speeds that it takes off. That is at most `most`. It
 * depends on the dynamics in the middle, and those on it, so it is first guessed. */
static cbf_real cbf_lay_brake(const CbfFilter *filter, CbfWork *work, CbfPlan *plan, int knot,
                              cbf_real guess, cbf_real most, cbf_real *hold)
{
    CbfPath *path = &plan->reference;
    const cbf_real *node = CBF_NODE(filter, path, knot);
    cbf_real rows[CBF_MAX_INPUTS * (2 * CBF_MAX_INPUTS + 2)], middle[CBF_MAX_POINT];
    cbf_real rates[CBF_MAX_STATES], drift[CBF_MAX_INPUTS], span = path->span[knot];
    int m = cbf_input_count(filter), weakest;
    cbf_speed_drifts(filter, work, drift);
    for (int round = 1;; round++) {
        if (!cbf_afford(&work->meter, filter->cost.brake))
            return 0;
        cbf_find_middle(filter, work, node, span, guess, middle, rates);
        cbf_invert_dynamics(filter, work, middle, node, rows);
        cbf_real share = cbf_braking_share(filter, &work->planner, rows, drift, span, &weakest);
        weakest = share > most ? -1 : weakest;
        share = cbf_smaller(share, most);
        if (round == CBF_BRAKE_ROUNDS || !(cbf_magnitude(share - guess) > CBF_PLAY * share))
            break;
        guess = share;
    }
    for (int j = 0; j < m; j++)
        hold[j] = rows[j * (2 * m + 2) + 2 * m];
    cbf_set_brake(filter, work, plan, knot, rows, guess / span, weakest);
    cbf_assign(middle + cbf_layout(filter).input, CBF_HELD(filter, path, knot), m);
    if (cbf_foresee_span(filter, work, path, knot, middle, rates))
        cbf_integrate_span(filter, work, work->planner.rollout, path, knot,
                           CBF_NODE(filter, path, knot + 1));
    return guess;
}

/* The largest share of what an input has to spare at the end, that holding takes on the way. */
static cbf_real cbf_load(const CbfFilter *filter, const CbfPlanner *planner, const cbf_real *holds)
{
    int m = cbf_input_count(filter);
    const cbf_real *rest = CBF_ROW(holds, cbf_end(filter) - 1, m);
    cbf_real load = 0;
    for (int at = 0; at < cbf_end(filter) * m; at++) {
        cbf_real more = holds[at] - rest[at % m];
        cbf_real spare = (more > 0 ? planner->upper : planner->lower)[at % m] - rest[at % m];
        load = more / spare > load ? more / spare : load;
    }
    return load;
}

/* Unless it may use all of the inputs, it is no quicker than the shortest horizon allows. A robot
 * that stopped dead could not be giving way to anything. */
CBF_HOT CBF_API void cbf_seed_brake(const CbfFilter *filter, CbfWork *work, const cbf_real *start,
                                    cbf_real authority)
{
    const CbfPlanning *planning = &filter->planning;
    CbfPlanner *planner = &work->planner;
    CbfPlan *plan = &planner->draft;
    cbf_real holds[CBF_MAX_KNOTS * CBF_MAX_INPUTS] = {0};
    cbf_real left = 1, pace = 0, seconds = 0; /* of the speeds, and what a second takes off that */
    cbf_real fastest = authority < 1 ? CBF_STOPS / planning->horizon : (cbf_real)INFINITY;
    cbf_count before = work->meter.left;
    planner->urgency = authority < 1 ? 0 : CBF_RESERVE;
    planner->is_current = false;
    plan->horizon =
        cbf_within(CBF_STOPS * planner->stop, planning->horizon, planning->most_horizon);
    cbf_lay_spans(filter, plan);
    cbf_assign(plan->reference.node, start, cbf_layout(filter).size);
    for (int knot = 0; knot < cbf_end(filter); knot++) {
        cbf_real span = plan->reference.span[knot];
        cbf_real guess = left > pace * span ? pace * span / left : 1;
        cbf_real most = left > fastest * span ? fastest * span / left : 1;
        cbf_real share = cbf_lay_brake(filter, work, plan, knot, guess, most,
                                       CBF_ROW(holds, knot, filter->inputs));
        if (work->meter.is_spent)
            return;
        if (knot + 1 == cbf_end(filter) && left > 0)
            seconds = cbf_larger(seconds, share > 0 ? plan->horizon : planning->most_horizon);
        pace = left * share / span;
        seconds += span * left * (2 - share);
        left *= 1 - share;
    }
    planner->brake_cost = before - work->meter.left;
    seconds *= authority / (1 - CBF_RESERVE);
    planner->stop = isfinite(seconds) ? seconds : 0;
    planner->strain = cbf_larger(cbf_load(filter, planner, holds) / CBF_LOAD,
                                 CBF_STOPS * seconds / planning->most_horizon);
}
