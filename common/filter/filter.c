#include "core/real.h"
#include "filter/methods.h"

static void cbf_remember(const CbfFilter *filter, CbfWork *work, const cbf_real *u)
{
    cbf_assign(work->actuator.last, u, filter->inputs);
    work->actuator.has_last = true;
}

CBF_API void cbf_applied(const CbfFilter *filter, CbfWork *work, const cbf_real *u)
{
    if (!cbf_all_finite(u, filter->inputs))
        return;
    cbf_remember(filter, work, u);
    if (CBF_AIMS(filter))
        cbf_take_targets(filter, work, u);
}

/* Until its first answer, the robot is taken to have had the fallback input. */
static void cbf_fill_actuator(const CbfFilter *filter, CbfWork *work)
{
    CbfActuator *actuator = &work->actuator;
    actuator->newest = 0;
    cbf_efforts(filter, cbf_actuators(filter, true), work->fallback, actuator->level);
    for (int k = 0; k < filter->in_flight; k++)
        cbf_assign(CBF_ROW(actuator->means, k, filter->inputs), actuator->level, filter->inputs);
    cbf_assign(actuator->last, work->fallback, filter->inputs);
}

CBF_API void cbf_reset(const CbfFilter *filter, CbfWork *work)
{
    work->started = work->actuator.has_last = false;
    work->nudge = 0;
    work->sight = CBF_SEEING;
    if (CBF_LOOKS_AHEAD(filter))
        cbf_forget_plans(filter, &work->planner);
    if (CBF_DISTURBED(filter))
        cbf_reset_tube(filter, &work->tube);
    work->predictor.cost = &filter->cost;
    work->predictor.size = filter->size;
    work->predictor.states = filter->states;
    work->predictor.inputs = filter->inputs;
    work->predictor.context = work->context;
    cbf_assign(work->fallback, filter->fallback, filter->inputs);
    cbf_fill_actuator(filter, work);
    if (CBF_AIMS(filter))
        cbf_forget_targets(filter, work);
    if (CBF_ESTIMATES(filter)) {
        cbf_estimate_reset(&filter->estimation, &work->estimator, work->context);
        cbf_assign(work->state, work->estimator.value, cbf_states(&filter->estimation));
    }
}

/* Carries the estimate and the actuator over the `seconds` since the last sample. Times that are
 * whole samples but for their rounding are taken as such. The samples that the meter cannot pay for
 * are taken in one stride. */
static void cbf_track(const CbfFilter *filter, CbfWork *work, cbf_real seconds, int samples,
                      cbf_real rounding)
{
    CbfPlaces at = cbf_places(filter->states, filter->inputs);
    cbf_real off = cbf_magnitude(seconds - (cbf_real)samples * filter->dt);
    bool is_even = seconds < 0 || off <= rounding + CBF_EVEN * filter->dt;
    work->predictor.model = cbf_trusted(filter);
    work->predictor.held = filter->held;
    for (int left = samples, stride; left > 0; left -= stride) {
        cbf_real if_later[CBF_MAX_INPUTS] = {0};
        stride = left > 1 && !cbf_afford(&work->meter, filter->cost.track) ? left : 1;
        cbf_real part = cbf_acting(filter, work, work->seen + at.input, if_later);
        cbf_estimate_ahead(&filter->estimation, &work->estimator, &work->predictor, work->seen,
                           if_later, part,
                           (cbf_real)stride * (is_even ? filter->dt : seconds / (cbf_real)samples));
        work->estimator.spent = 0;
        if (cbf_has_actuator(filter))
            cbf_actuator_advance(filter, &work->actuator, (cbf_real)stride);
    }
}

/* What rounding may have done to the difference of two such times. */
static cbf_real cbf_clock_error(cbf_real t)
{
    return 2 * CBF_EPSILON * cbf_magnitude(t);
}

/* Whether a sample follows the last, and is not that one again. In float, a clock that has run for
 * hours may stand still for some samples. */
static bool cbf_is_later(const CbfFilter *filter, const CbfWork *work, cbf_real t)
{
    return work->started && (t != work->last_t || cbf_clock_error(t) > filter->dt);
}

/* The robot held the last input since then, through any samples that the filter was not shown. A
 * sample counts as missed once three quarters of it have passed, so jitter misses none.
 * Gives the samples that have passed. */
static cbf_real cbf_catch_up(const CbfFilter *filter, CbfWork *work, cbf_real t)
{
    cbf_real samples = 1, seconds = 0, rounding = cbf_clock_error(t);
    bool is_later = isfinite(t) && cbf_is_later(filter, work, t);
    if (isfinite(t)) {
        seconds = work->started ? t - work->last_t : 0;
        samples =
            cbf_larger(1, CBF_MATH(floor)((seconds - rounding) / filter->dt + (cbf_real)0.25));
        work->started = true;
        work->last_t = t;
    }
    for (int j = 0; j < filter->inputs && CBF_AIMS(filter); j++) /* a target moved but once */
        work->actuator.last[j] /= filter->aimed[j] < 0 ? 1 : samples;
    if (CBF_ESTIMATES(filter) && work->estimator.age >= 0) {
        if (is_later && samples <= CBF_LONGEST_GAP) {
            cbf_track(filter, work, seconds, (int)samples, rounding);
            return samples;
        }
        cbf_estimate_reset(&filter->estimation, &work->estimator, work->context);
    }
    if (work->actuator.has_last && cbf_has_actuator(filter))
        cbf_actuator_advance(filter, &work->actuator, samples);
    return samples;
}

/* The method paper takes readings as they are, and every method the signals. */
static void cbf_take_state(const CbfFilter *filter, CbfWork *work, const cbf_real *x,
                           cbf_real seconds)
{
    if (CBF_WATCHES(filter))
        cbf_watch_signals(filter, work, x, seconds);
    if (CBF_BRIDGES(filter))
        cbf_bridge_losses(filter, work, x, seconds);
    else
        cbf_assign(work->seen, x, filter->states);
    if (CBF_ESTIMATES(filter)) {
        cbf_efforts(filter, cbf_actuators(filter, true), work->fallback,
                    work->seen + cbf_places(filter->states, filter->inputs).input);
        cbf_estimate_from(&filter->estimation, &work->estimator, work->context, work->seen, x);
    }
    for (int i = 0; i < filter->states; i++) {
        bool is_estimated = CBF_ESTIMATES(filter) && i < cbf_states(&filter->estimation);
        bool is_bridged = CBF_BRIDGES(filter) && work->lost[i] > 0;
        cbf_real estimate = is_estimated ? work->estimator.value[i]
                            : is_bridged ? work->seen[i]
                                         : x[i];
        work->seen[i] =
            is_bridged || (is_estimated && filter->estimation.hidden[i]) ? estimate : x[i];
        work->state[i] = CBF_METHOD(filter) == CBF_GUARDED ? estimate : work->seen[i];
    }
    if (CBF_WATCHES(filter))
        work->estimator.surprise =
            cbf_larger(work->estimator.surprise, cbf_signal_surprise(filter, work));
}

/* A fallback that is a law stays as it was through samples that give it no value. */
static void cbf_renew_fallback(const CbfFilter *filter, CbfWork *work)
{
    cbf_real law[CBF_MAX_INPUTS];
    cbf_evaluate(work->context, CBF_FALLBACK, work->seen, law);
    if (!cbf_all_finite(law, filter->inputs))
        return;
    for (int j = 0; j < filter->inputs; j++)
        work->fallback[j] = cbf_within(law[j], filter->lower[j], filter->upper[j]);
    if (!work->actuator.has_last)
        cbf_fill_actuator(filter, work);
}

/* Takes off the budget all that a step cannot do without. */
static void cbf_open_meter(const CbfFilter *filter, CbfWork *work)
{
    const CbfCosts *cost = &filter->cost;
    work->meter.left = cost->budget - cost->step - cbf_blend_cost(filter) - cost->corrections;
    work->meter.is_spent = false;
    work->estimator.spent = 0;
    work->predictor.meter = work->ranked.qp.meter = &work->meter;
}

CBF_API void cbf_observe(const CbfFilter *filter, CbfWork *work, cbf_real t, const cbf_real *x)
{
    CbfPlaces at = cbf_places(filter->states, filter->inputs);
    cbf_open_meter(filter, work);
    work->seen[at.learned] = 1;
    bool is_next = cbf_is_later(filter, work, t);
    cbf_real samples = cbf_catch_up(filter, work, t), seconds = samples * filter->dt;
    work->seen[at.time] = t;
    work->estimator.spare_work = work->meter.left;
    cbf_take_state(filter, work, x, seconds);
    if (CBF_CLOUDS(filter))
        cbf_date_clouds(filter, work);
    cbf_release(&work->meter, filter->cost.corrections - work->estimator.spent);
    if (CBF_LOOKS_AHEAD(filter))
        cbf_carry_plans(filter, work, is_next && samples <= CBF_LONGEST_GAP);
    if (CBF_DISTURBED(filter))
        cbf_carry_tube(filter, work, is_next && samples == 1);
    if (filter->holds)
        cbf_renew_fallback(filter, work);
    cbf_assign(work->lower, filter->lower, filter->inputs);
    cbf_assign(work->upper, filter->upper, filter->inputs);
    for (int j = 0; j < filter->inputs && CBF_PACED(filter); j++) {
        cbf_real last = work->actuator.last[j], low = filter->lower[j], high = filter->upper[j];
        cbf_real reach = seconds * filter->fastest[j];
        work->lower[j] = cbf_within(last - reach, low, high);
        work->upper[j] = cbf_within(last + reach, low, high);
    }
    if (CBF_AIMS(filter))
        cbf_begin_targets(filter, work);
}

static CbfStatus cbf_run_method(const CbfFilter *filter, CbfWork *work, bool learned,
                                const cbf_real *desired, cbf_real *u)
{
    cbf_start_point(filter, work, learned);
    if (CBF_METHOD(filter) == CBF_PAPER)
        return cbf_paper(filter, work, learned, desired, u);
    return cbf_guarded(filter, work, learned, desired, u);
}

CBF_API CbfStatus cbf_blend(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                            cbf_real *u)
{
    if (filter->trust <= 0 || filter->trust >= 1)
        return cbf_run_method(filter, work, filter->trust > 0, desired, u);
    cbf_real nominal[CBF_MAX_INPUTS];
    cbf_count half = work->meter.left / 2;
    cbf_hold_back(&work->meter, half);
    CbfStatus other = cbf_run_method(filter, work, false, desired, nominal);
    cbf_release(&work->meter, half);
    CbfStatus status = cbf_run_method(filter, work, true, desired, u);
    if (other > status)
        status = other;
    for (int j = 0; j < filter->inputs && status != CBF_INVALID; j++)
        u[j] = nominal[j] + filter->trust * (u[j] - nominal[j]);
    return status;
}

/* Dither on the desired input is lost while the filter blocks that input. A nudge is not. */
static CbfStatus cbf_take_nudge(const CbfFilter *filter, CbfWork *work, CbfStatus status,
                                const cbf_real *desired, cbf_real *u)
{
    if (status != CBF_FILTERED || cbf_all_equal(u, desired, filter->inputs) ||
        !cbf_afford_blend(filter, work))
        return status;
    cbf_real nudged[CBF_MAX_INPUTS];
    for (int j = 0; j < filter->inputs; j++)
        nudged[j] = u[j] + work->nudge[j];
    return cbf_blend(filter, work, nudged, u);
}

static CbfStatus cbf_decide(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                            cbf_real *u)
{
    CbfStatus status = CBF_HAS_GOALS(filter) ? cbf_pursue_goals(filter, work, desired, u)
                                             : cbf_blend(filter, work, desired, u);
    return CBF_NUDGED(work) ? cbf_take_nudge(filter, work, status, desired, u) : status;
}

/* Decides by the method, holds the answer to the limits, and remembers it as in flight. Whatever is
 * not finite on the way ends in the fallback input. What is left on the meter is the optimiser's.
 */
static CbfStatus cbf_settle(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                            cbf_real *u)
{
    cbf_real t = work->seen[cbf_places(filter->states, filter->inputs).time];
    int m = filter->inputs;
    CbfStatus status = CBF_INVALID;

    /* With a state and no usable wish, or with a blind guess at one, the fallback is filtered like
     * any other. */
    bool wished = cbf_all_finite(desired, m);
    cbf_real wish[CBF_MAX_INPUTS];
    cbf_assign(wish, wished && !cbf_is_blind(filter, work) ? desired : work->fallback, m);

    bool optimises = CBF_LOOKS_AHEAD(filter) && !CBF_BRAKES(filter);
    cbf_count slice = optimises ? cbf_hold_slice(filter, work) : 0;
    work->binding = -1;
    if (isfinite(t) && cbf_all_finite(work->seen, filter->states))
        status = cbf_decide(filter, work, wish, u);
    if (status == CBF_INVALID || !cbf_all_finite(u, m)) {
        status = CBF_INVALID;
        cbf_assign(u, work->fallback, m);
    }
    for (int j = 0; j < m; j++)
        u[j] = cbf_within(u[j], work->lower[j], work->upper[j]);
    cbf_remember(filter, work, u);
    if (optimises)
        cbf_spend_slice(filter, work, slice, status != CBF_INVALID);

    if (!wished || (CBF_BRIDGES(filter) && work->sight != CBF_SEEING))
        return CBF_INVALID;
    return status == CBF_FILTERED && cbf_all_equal(u, wish, m) ? CBF_PASS : status;
}

static CbfStatus cbf_answer_targets(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                                    cbf_real *u)
{
    cbf_real goal[CBF_MAX_INPUTS], rates[CBF_MAX_INPUTS];
    cbf_assign(goal, desired, filter->inputs);
    cbf_aim(filter, work, goal, rates);
    CbfStatus status = cbf_settle(filter, work, rates, u);
    cbf_place_targets(filter, work, goal, u);
    cbf_keep_targets(filter, work, goal, u);
    return status == CBF_PASS && !cbf_all_equal(u, goal, filter->inputs) ? CBF_FILTERED : status;
}

CBF_API CbfStatus cbf_answer(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                             cbf_real *u)
{
    return CBF_AIMS(filter) ? cbf_answer_targets(filter, work, desired, u)
                            : cbf_settle(filter, work, desired, u);
}

CBF_API void cbf_limit(const CbfFilter *filter, const CbfWork *work, const cbf_real *desired,
                       cbf_real *u)
{
    cbf_assign(u, desired, filter->inputs);
    if (CBF_AIMS(filter))
        cbf_aim(filter, work, desired, u);
    for (int j = 0; j < filter->inputs; j++)
        u[j] = cbf_within(u[j], work->lower[j], work->upper[j]);
    if (CBF_AIMS(filter))
        cbf_place_targets(filter, work, desired, u);
}
