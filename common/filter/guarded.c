/* The guarded filter. cbf_guarded, at the end, lists its stages. */
#include "core/differences.h"
#include "core/linear.h"
#include "filter/methods.h"

/* Starts the predictor where the input now being chosen will begin to act, and moves the point on
 * to where the lag then leads. The oldest input in flight may have only part of a sample left.
 * Gives the error of the steps that the meter left rough. */
static void cbf_predict_through_delay(const CbfFilter *filter, CbfWork *work, cbf_real *rough)
{
    CbfPredictor *predictor = &work->predictor;
    const CbfActuator *actuator = &work->actuator;
    int n = filter->states, time = cbf_places(n, filter->inputs).time;
    cbf_real move[CBF_MAX_STATES] = {0}, error[CBF_MAX_STATES], part;
    int count = cbf_in_flight(filter, work, &part);
    cbf_clear(rough, n);
    if (work->actuators != cbf_actuators(filter, true)) /* the nominal side of a blend */
        count = 0;
    work->meter.left += (filter->in_flight - count) * filter->cost.delay;
    for (int age = count - (part <= 0); age > 0; age--) {
        cbf_real step = age == count ? part * filter->dt : filter->dt;
        cbf_predict_from(predictor, work->point);
        cbf_real effort[CBF_MAX_INPUTS];
        cbf_assign(effort, cbf_sent_before(filter, actuator, age), filter->inputs);
        for (int j = 0; j < filter->inputs && CBF_STAGGERS(filter); j++)
            effort[j] = cbf_sent_between(
                filter, actuator, j, (cbf_real)age - cbf_earlier(filter, j), actuator->level[j]);
        cbf_predict(predictor, effort, step, move, error);
        for (int i = 0; i < n; i++)
            work->point[i] += move[i];
        cbf_add_scaled(rough, (cbf_real)predictor->is_hurried, error, n);
        work->point[time] += step;
    }
    if (CBF_DISTURBED(filter))
        cbf_enter_tube(filter, work);
    cbf_predict_from(predictor, work->point);
    if (!work->actuators || !CBF_LAGS(filter))
        return;
    for (int i = 0; i < n; i++)
        move[i] = 0;
    cbf_predict_lead(predictor, cbf_level(filter, work), 0, filter->lead, move);
    for (int i = 0; i < n; i++)
        work->point[i] += move[i];
    work->point[time] += filter->lead;
}

/* A robot that brakes may have a load or a servo that is far from what is believed. A wrong mass
 * also carries one joint's motion into another's, so each speed is off by a share of the fastest,
 * in its size. */
static void cbf_doubt_load(const CbfFilter *filter, CbfWork *work)
{
    const CbfPlanning *planning = &filter->planning;
    cbf_real fastest = 0;
    for (int a = 0; a < planning->states; a++) {
        int i = planning->place[a];
        work->error[i] = cbf_larger(work->error[i], planning->doubt[a]);
    }
    if (CBF_RAMPS(filter))
        return;
    for (int j = 0; j < filter->inputs; j++) {
        int i = planning->driven[j];
        fastest = cbf_larger(fastest, cbf_magnitude(work->point[i]) / filter->size[i]);
    }
    for (int j = 0; j < filter->inputs; j++) {
        int i = planning->driven[j];
        cbf_real speed =
            cbf_larger(cbf_magnitude(work->point[i]), CBF_COUPLING * fastest * filter->size[i]);
        work->error[i] = cbf_larger(work->error[i], CBF_SPEED_ERROR * speed);
    }
}

/* If the inputs act later than is declared, the robot goes on as it does now for that long. Each
 * may also be out of step with the others, as it swings to a limit. */
static void cbf_doubt_timing(const CbfFilter *filter, CbfWork *work)
{
    CbfPredictor *predictor = &work->predictor;
    int m = filter->inputs;
    cbf_real move[CBF_MAX_STATES], longest = 0, swing[CBF_MAX_INPUTS];
    for (int j = 0; j < m; j++) {
        cbf_real half = (filter->upper[j] - filter->lower[j]) / 2;
        longest = cbf_larger(longest, filter->estimation.slip[j]);
        swing[j] = filter->estimation.slip[j] * (isfinite(half) ? half : 0);
    }
    cbf_clear(move, filter->states);
    cbf_predict_lead(predictor, cbf_level(filter, work), 0, longest, move);
    cbf_evaluate(work->context, CBF_GAINS, predictor->start, predictor->gain);
    for (int i = 0; i < filter->states - filter->signals; i++) {
        cbf_real apart = 0;
        for (int j = 0; j < m; j++)
            apart += swing[j] * cbf_magnitude(predictor->gain[i * m + j]);
        work->error[i] += cbf_larger(apart, cbf_magnitude(move[i]));
    }
}

/* How far each state may be off: by the model's error, and by the estimator's doubt. With
 * no estimator the filter acts on the readings, so their noise takes the place of that. */
static void cbf_set_errors(const CbfFilter *filter, CbfWork *work, const cbf_real *rough)
{
    const CbfLearned *model = work->predictor.model;
    int n = filter->states;
    cbf_real widening = model ? cbf_widening(model, n, work->predictor.start) : 0;
    for (int i = 0; i < n; i++) {
        cbf_real known = model ? widening * model->error[i] : 0;
        cbf_real doubt = !CBF_ESTIMATES(filter) ? (filter->noise ? CBF_COVER * filter->noise[i] : 0)
                         : CBF_WATCHES(filter) && i >= n - filter->signals
                             ? cbf_signal_error(filter, work, i)
                             : CBF_COVER * work->estimator.doubt[i];
        work->error[i] =
            rough[i] + (doubt > 0 ? CBF_MATH(sqrt)(known * known + doubt * doubt) : known);
    }
    if (CBF_SLIPS(&filter->estimation))
        cbf_doubt_timing(filter, work);
    if (CBF_BRAKES(filter))
        cbf_doubt_load(filter, work);
    if (CBF_CLOUDS(filter))
        cbf_doubt_clouds(filter, work);
}

/* From the guards a chord up and a chord down one state. Either may be undefined. */
static void cbf_take_pair(const CbfFilter *filter, CbfWork *work, int a,
                          const cbf_real *CBF_RESTRICT pair, cbf_real chord,
                          cbf_real *CBF_RESTRICT fall)
{
    int i = filter->guarded_state[a];
    const cbf_real *CBF_RESTRICT value = work->search.value;
    cbf_real *CBF_RESTRICT slope = CBF_ROW(work->search.gradient, a, filter->guards);
    cbf_real inverse = 1 / chord, e = work->error[i] * inverse;
    cbf_real d = CBF_TRAILS(filter) ? 0 : (work->point[i] - work->predictor.start[i]) * inverse;
    for (int k = 0, guards = filter->guards; k < guards; k++) {
        cbf_real up = pair[k * CBF_BATCH] - value[k], down = value[k] - pair[k * CBF_BATCH + 1];
        down = cbf_magnitude(down) < (cbf_real)INFINITY ? down : up;
        up = cbf_magnitude(up) < (cbf_real)INFINITY ? up : down;
        cbf_real rise = (up + down) / 2, bend = (up - down) / 2;
        bool is_known = cbf_magnitude(rise) < (cbf_real)INFINITY;
        slope[k] = is_known ? rise * inverse : 0;
        fall[k] += is_known ? e * cbf_magnitude(rise) + bend * (bend < 0 ? -e * e : d * d) : 0;
    }
}

/* Takes each guard's value here, with its gradient, and adds to its margin how far it can fall, to
 * second order, when each state is off by its error e:
 *
 *     sum over states of  e |dG/dx| + e^2 max(0, -d2G/dx2) / 2 + d^2 max(0, d2G/dx2) / 2.
 *
 * The last term is for a lagged state, which trails the point by d and so cuts the corner round an
 * obstacle, unless its plans allow for that. The derivatives are central differences over e, in
 * pairs of lanes. */
CBF_HOT static bool cbf_survey_guards(const CbfFilter *filter, CbfWork *work, cbf_real coasting,
                                      cbf_real *fall)
{
    CbfSearch *search = &work->search;
    CbfPlaces at = cbf_places(filter->states, filter->inputs);
    int count = filter->guarded_states;
    cbf_real in[CBF_MAX_POINT * CBF_BATCH], chord[CBF_BATCH / 2];
    work->point[at.coasting] = coasting;
    cbf_assign(search->point, work->point, at.size);
    cbf_evaluate(work->context, CBF_GUARDS, work->point, search->value);
    for (int first = 0; first < count; first += CBF_BATCH / 2) {
        int pairs = count - first < CBF_BATCH / 2 ? count - first : CBF_BATCH / 2;
        cbf_fill_batch(in, work->point, at.size);
        for (int p = 0; p < pairs; p++) {
            int i = filter->guarded_state[first + p];
            cbf_real x = work->point[i];
            chord[p] = (x + cbf_larger(work->error[i], cbf_nudge(filter->size[i], x))) - x;
            in[i * CBF_BATCH + 2 * p] += chord[p];
            in[i * CBF_BATCH + 2 * p + 1] -= chord[p];
        }
        cbf_evaluate_batch(work->context, CBF_GUARDS, 0, filter->guards, 2 * pairs, in,
                           work->batch);
        for (int p = 0; p < pairs; p++)
            cbf_take_pair(filter, work, first + p, work->batch + 2 * p, chord[p], fall);
    }
    return cbf_all_finite(search->value, filter->guards);
}

CBF_HOT CBF_API void cbf_add_sensitivity(const CbfFilter *filter, const CbfWork *work,
                                         const cbf_real *change, cbf_real *CBF_RESTRICT sum)
{
    for (int a = 0, guards = filter->guards; a < filter->guarded_states; a++) {
        const cbf_real *slope = CBF_ROW(work->search.gradient, a, guards);
        cbf_real by = change[filter->guarded_state[a]];
        for (int k = 0; k < guards; k++)
            sum[k] += cbf_magnitude(slope[k]) * by;
    }
}

/* What each guard changes by if each state moves by those shares of its size and of its value. */
static void cbf_find_rounding(const CbfFilter *filter, const CbfWork *work, cbf_real of_size,
                              cbf_real of_value, cbf_real *rounding)
{
    cbf_real change[CBF_MAX_STATES];
    for (int i = 0; i < filter->states; i++)
        change[i] = of_size * filter->size[i] + of_value * cbf_magnitude(work->point[i]);
    cbf_clear(rounding, filter->guards);
    cbf_add_sensitivity(filter, work, change, rounding);
}

/* A signal that drifts counts only against the guards that it lowers: it may stop at any time. */
static void cbf_add_creep(const CbfFilter *filter, const CbfWork *work, cbf_real *fall)
{
    for (int a = 0; a < filter->guarded_states; a++) {
        int i = filter->guarded_state[a];
        cbf_real creep =
            i < filter->states - filter->signals ? 0 : cbf_signal_creep(filter, work, i);
        for (int k = 0; k < filter->guards && creep != 0; k++)
            fall[k] += cbf_larger(0, -creep * CBF_ROW(work->search.gradient, a, filter->guards)[k]);
    }
}

/* A floor is the last resort, and has a margin only for rounding. */
static bool cbf_set_margins(const CbfFilter *filter, CbfWork *work)
{
    cbf_real *margin = work->margin;
    cbf_clear(margin, filter->guards);
    if (!cbf_survey_guards(filter, work, 1, margin))
        return false;
    if (CBF_WATCHES(filter))
        cbf_add_creep(filter, work, margin);
    cbf_find_rounding(filter, work, CBF_LEAST_ERROR, CBF_ROUNDING, work->values);
    for (int k = 0; k < filter->guards; k++) {
        cbf_real least = work->values[k];
        int own = filter->owner[k];
        if (k >= filter->barriers && !cbf_is_coasting(filter, k)) {
            margin[k] = least / 4;
            continue;
        }
        if (CBF_LOOKS_AHEAD(filter))
            least = cbf_larger(least, CBF_FLOOR * filter->planning.room[own] / filter->to_h[own]);
        margin[k] = filter->margin[k] >= 0
                        ? filter->margin[k]
                        : cbf_larger(least, cbf_smaller(margin[k], filter->most_margin[k]));
        margin[k] += CBF_DISTURBED(filter) ? work->tube.width[own] / filter->to_h[own] : 0;
    }
    for (int k = 0; k < filter->barriers; k++)
        work->h_margin[k] = margin[k] * filter->to_h[k];
    return true;
}

/* The change in a guard that one sample must at least make, where alpha gives it that rate.
 *
 * Above its margin it may decay towards the margin. Within the margin it must win that back in
 * about the horizon, so that errors add up for no longer than they were measured over. Below zero
 * alpha adds to this, so the input grows no faster than alpha does.
 *
 * The `plain` change is what a step must meet not to be infeasible. There a margin only stops the
 * decay, and is won back at alpha's own rate. */
static cbf_real cbf_least_change(const CbfFilter *filter, cbf_real value, cbf_real margin,
                                 cbf_real rate, cbf_real h, bool plain)
{
    if (value >= margin)
        return plain ? cbf_larger(margin - value, -value * cbf_share(filter, rate))
                     : (margin - value) * cbf_share(filter, rate);
    /* Beside a plan the margins are small, so the deeper it is in one, the faster. */
    cbf_real recovery =
        plain ? rate
              : cbf_larger(rate, 1 / filter->guarded.horizon) *
                    (CBF_LOOKS_AHEAD(filter) && value > 0 ? margin / cbf_larger(value, margin / 4)
                                                          : 1);
    cbf_real change = (margin - cbf_larger(value, 0)) * cbf_share(filter, recovery);
    if (value >= 0)
        return change;
    /* With psi below zero and h still above, h stays there only if psi recovers at the rate
     * -psi / h on top of alpha's. Asking twice that leaves room for error. */
    return change - value * cbf_share(filter, rate + (h > 0 ? -2 * value / h : 0));
}

/* Outside the set a coasting guard is h's equal: were h to win, it would brake the way back. Beside
 * a plan, alpha is a wish: it comes behind the plan's constraints. */
static int cbf_guard_rank(const CbfFilter *filter, int k, bool outside)
{
    int inside = cbf_is_coasting(filter, k) ? CBF_MEANS : 0;
    return CBF_PRIORITY * filter->outranked[filter->owner[k]] + (outside ? CBF_OUTSIDE : inside) +
           (CBF_LOOKS_AHEAD(filter) && !cbf_limits_speed(filter, k) ? CBF_BEHIND : 0);
}

CBF_HOT CBF_API bool cbf_set_targets(const CbfFilter *filter, CbfWork *work, bool plain)
{
    CbfSearch *search = &work->search;
    cbf_real *excess = search->aim, *alpha = search->target, *h = work->batch;
    if (!cbf_afford(&work->meter, filter->cost.targets))
        return false;
    search->is_rough =
        CBF_BRAKES(filter) ||
        (CBF_LOOKS_AHEAD(filter) && work->meter.left < CBF_PLANNED_ROUNDS * filter->cost.search);
    for (int k = 0; k < filter->guards; k++) {
        cbf_real value = search->value[k];
        excess[k] = value < 0 ? value : value - work->margin[k];
        if (!cbf_is_coasting(filter, k)) /* a floor comes after its psi */
            h[filter->owner[k]] = CBF_LOOKS_AHEAD(filter) ? work->planner.h[k] : value;
    }
    cbf_evaluate(work->context, CBF_ALPHAS, excess, alpha);
    cbf_find_rounding(filter, work, 0, 1, work->values);
    for (int k = 0; k < filter->guards; k++) {
        int own = filter->owner[k];
        bool coasting = cbf_is_coasting(filter, k), floor = k != own && !coasting;
        cbf_real value = search->value[k], margin = work->margin[k];
        cbf_real rate = excess[k] != 0 ? alpha[k] / excess[k] : 0;
        cbf_real change = floor ? cbf_smaller(0, margin - value)
                                : cbf_least_change(filter, value, margin, rate,
                                                   filter->degree[own] == 2 ? h[own] : 0, plain);
        if (!isfinite(change))
            return false;
        search->target[k] =
            (floor && value < 0) || (coasting && plain) ? -(cbf_real)INFINITY : value + change;
        search->aim[k] =
            (search->is_rough
                 ? CBF_ROUGH_AIM * (cbf_magnitude(change) + margin * cbf_share(filter, rate))
                 : CBF_AIM * cbf_magnitude(change)) +
            2 * CBF_EPSILON * (cbf_magnitude(value) + work->values[k]);
        work->ranked.rank[k] = cbf_guard_rank(filter, k, h[own] < 0);
    }
    return true;
}

/* Outside the set and unable to raise h in one sample, the filter may be where the input has no
 * grip: at rest, past a limit on position. The way back then lowers h for a moment, so such a
 * barrier is left to its coasting guard, looking as far ahead as alpha does. Says whether any was.
 */
static bool cbf_steer_back(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                           cbf_real *effort)
{
    CbfSearch *search = &work->search;
    bool lost[CBF_MAX_GUARDS], any = false;
    for (int k = filter->barriers; k < filter->guards; k++) {
        int own = filter->owner[k];
        lost[k] =
            cbf_is_coasting(filter, k) && search->best.slack[own] < 0 && search->value[own] < 0;
        any = any || lost[k];
    }
    if (!any || !cbf_afford(&work->meter, filter->cost.survey) ||
        !cbf_survey_guards(filter, work, 1 / CBF_COAST, work->search.bend) ||
        !cbf_set_targets(filter, work, false))
        return any;
    for (int k = filter->barriers; k < filter->guards; k++)
        if (cbf_is_coasting(filter, k))
            search->target[lost[k] ? filter->owner[k] : k] = -(cbf_real)INFINITY;
    cbf_search(filter, work, desired, effort);
    return true;
}

/* Margins and coasting guards are means, and must never be why a barrier's own condition is missed.
 * If the plain targets can be met, this takes the nearest such effort to the compromise. */
static bool cbf_meet_plain_targets(const CbfFilter *filter, CbfWork *work, cbf_real *effort)
{
    cbf_real plain[CBF_MAX_INPUTS];
    if (!cbf_set_targets(filter, work, true) ||
        cbf_search(filter, work, effort, plain) != CBF_FILTERED)
        return false;
    cbf_assign(effort, plain, filter->inputs);
    return true;
}

/* The efforts that the search may choose from. In a tube they are the nominal robot's. */
static void cbf_steered_efforts(const CbfFilter *filter, const CbfWork *work, const cbf_real *u,
                                cbf_real *effort)
{
    cbf_efforts(filter, work->actuators, u, effort);
    if (CBF_DISTURBED(filter))
        cbf_add_scaled(effort, 1, work->tube.offset, filter->inputs);
}

static void cbf_set_limits(const CbfFilter *filter, CbfWork *work)
{
    cbf_steered_efforts(filter, work, work->lower, work->search.lower);
    cbf_steered_efforts(filter, work, work->upper, work->search.upper);
}

/* The way back, on which a wish that has passed loses no digit. */
static void cbf_leave_tube(const CbfFilter *filter, const CbfWork *work, const cbf_real *desired,
                           const cbf_real *wish, cbf_real *effort)
{
    cbf_real own[CBF_MAX_INPUTS];
    cbf_efforts(filter, work->actuators, desired, own);
    for (int j = 0; j < filter->inputs; j++)
        effort[j] = effort[j] == wish[j] ? own[j] : effort[j] - work->tube.offset[j];
}

CBF_API bool cbf_open_search(const CbfFilter *filter, CbfWork *work)
{
    bool has_coasted = work->point[cbf_places(filter->states, filter->inputs).coasting] != 1;
    return (!has_coasted || (cbf_afford(&work->meter, filter->cost.survey) &&
                             cbf_survey_guards(filter, work, 1, work->search.bend))) &&
           cbf_set_targets(filter, work, false);
}

CBF_API CbfStatus cbf_nearest_effort(const CbfFilter *filter, CbfWork *work, bool is_found,
                                     const cbf_real *desired, cbf_real *effort)
{
    const CbfLearned *model = work->actuators;
    CbfStatus status = is_found ? CBF_FILTERED : cbf_search(filter, work, desired, effort);
    if (status == CBF_INFEASIBLE && !cbf_steer_back(filter, work, desired, effort) &&
        cbf_meet_plain_targets(filter, work, effort))
        status = CBF_FILTERED;
    if (!model || !CBF_HAS_GAPS(model) || status == CBF_INVALID)
        return status;
    status = cbf_leave_gaps(filter, work, model, status, desired, effort);
    cbf_set_limits(filter, work);
    return status;
}

/* Whether an effort, beside both the desired one and the fallback, changes some state in one sample
 * by more than all that it has. To stop the robot dead takes less. */
static bool cbf_is_violent(const CbfFilter *filter, const CbfWork *work, const cbf_real *desired,
                           const cbf_real *effort)
{
    const CbfSearch *search = &work->search;
    int m = filter->inputs;
    for (int i = 0; i < filter->states && search->has_slope; i++) {
        const cbf_real *slope = CBF_ROW(search->slope, i, m);
        cbf_real move = cbf_inner(slope, effort, m);
        if (cbf_smaller(cbf_magnitude(move - cbf_inner(slope, desired, m)),
                        cbf_magnitude(move - cbf_inner(slope, filter->fallback, m))) >
            cbf_larger(cbf_magnitude(work->point[i]), filter->size[i]))
            return true;
    }
    return false;
}

/* With no plans. The fallback stands until the search has found an effort.
 *
 * Where the inputs lose their grip on psi, as at the crest of h, alpha's rate may take any
 * effort at all, and one with no limit would be given it. Psi then only keeps its margin. */
static CbfStatus cbf_look_at_next(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                                  cbf_real *effort)
{
    CbfSearch *search = &work->search;
    cbf_efforts(filter, work->actuators, work->fallback, effort);
    cbf_release(&work->meter, filter->cost.search);
    if (!cbf_open_search(filter, work))
        return CBF_INVALID;
    CbfStatus status = cbf_nearest_effort(filter, work, false, desired, effort);
    if (status == CBF_INVALID || !cbf_afford(&work->meter, filter->cost.round) ||
        !cbf_is_violent(filter, work, desired, effort))
        return status;
    for (int k = 0; k < filter->barriers; k++)
        if (filter->degree[k] > 1)
            search->target[k] = cbf_smaller(search->target[k], work->margin[k]);
    return cbf_nearest_effort(filter, work, false, desired, effort);
}

/* One step of the guarded filter: predict through the inputs in flight, find the nearest effort
 * that is safe from there, and turn it into an input. */
CBF_API CbfStatus cbf_guarded(const CbfFilter *filter, CbfWork *work, bool learned,
                              const cbf_real *desired, cbf_real *u)
{
    const CbfLearned *model = work->actuators = cbf_actuators(filter, learned);
    cbf_real wish[CBF_MAX_INPUTS], rough[CBF_MAX_STATES];
    work->predictor.model = learned ? &filter->guarded : 0;
    work->predictor.held = learned ? filter->held : 0;
    cbf_predict_through_delay(filter, work, rough);
    cbf_steered_efforts(filter, work, desired, wish);
    cbf_set_errors(filter, work, rough);
    cbf_set_limits(filter, work);
    work->search.constraints = 0;
    work->search.has_slope = false;
    if (!cbf_set_margins(filter, work))
        return CBF_INVALID;
    CbfStatus status = CBF_LOOKS_AHEAD(filter) ? cbf_look_ahead(filter, work, wish, u)
                                               : cbf_look_at_next(filter, work, wish, u);
    if (CBF_DISTURBED(filter) && status != CBF_INVALID)
        cbf_leave_tube(filter, work, desired, wish, u);
    if (model && status != CBF_INVALID)
        cbf_inputs(filter, model, desired, u);
    return status;
}
