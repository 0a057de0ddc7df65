/* The guarded filter. cbf_guarded, at the end, lists its stages. */
#include "filter/methods.h"

#define CBF_AIM ((cbf_real)1e-6)         /* of the change that a target allows */
#define CBF_LEAST_ERROR ((cbf_real)1e-7) /* of a state's value: no prediction is better */

static const cbf_real *cbf_guard(const CbfFilter *filter, const CbfWork *work, int k)
{
    return CBF_ROW(work->values, k, filter->states + 1);
}

/* Starts the predictor where the input now being chosen will begin to act, and moves the point on
 * to where the lag then leads. The oldest input in flight may have only part of a sample left. */
static void cbf_predict_through_delay(const CbfFilter *filter, CbfWork *work)
{
    CbfPredictor *predictor = &work->predictor;
    const CbfActuator *actuator = &work->actuator;
    int n = filter->states, time = cbf_places(n, filter->inputs).time;
    cbf_real move[CBF_MAX_STATES] = {0}, error[CBF_MAX_STATES], part;
    int count = cbf_in_flight(filter, work, &part);
    if (predictor->model != cbf_trusted(filter)) /* the nominal side of a blend */
        count = 0;
    for (int age = count - (part <= 0); age > 0; age--) {
        cbf_real step = age == count ? part * filter->dt : filter->dt;
        cbf_predict_from(predictor, work->point);
        cbf_predict(predictor, cbf_sent_before(filter, actuator, age), step, move, error);
        for (int i = 0; i < n; i++)
            work->point[i] += move[i];
        work->point[time] += step;
    }
    cbf_predict_from(predictor, work->point);
    if (!predictor->model || filter->lead == 0)
        return;
    for (int i = 0; i < n; i++)
        move[i] = 0;
    cbf_predict_lead(predictor, actuator->level, 0, filter->lead, move);
    for (int i = 0; i < n; i++)
        work->point[i] += move[i];
    work->point[time] += filter->lead;
}

/* How far each state may be off: by the model's error, and by the estimator's doubt. */
static void cbf_set_errors(const CbfFilter *filter, CbfWork *work)
{
    const CbfLearned *model = work->predictor.model;
    int n = filter->states;
    cbf_real widening = model ? cbf_widening(model, n, work->predictor.start) : 0;
    for (int i = 0; i < n; i++) {
        cbf_real known = model ? widening * model->error[i] : 0;
        cbf_real doubt = CBF_ESTIMATES(filter) && i < n - filter->signals
                             ? CBF_COVER * work->estimator.doubt[i]
                             : 0;
        work->ahead.error[i] = doubt > 0 ? CBF_MATH(sqrt)(known * known + doubt * doubt) : known;
    }
}

static bool cbf_guards_now(const CbfFilter *filter, CbfWork *work, cbf_real coasting)
{
    CbfPlaces at = cbf_places(filter->states, filter->inputs);
    work->point[at.coasting] = coasting;
    cbf_assign(work->search.point, work->point, at.size);
    work->search.point[at.time] += filter->dt;
    cbf_evaluate_some(work->context, CBF_GUARDS, filter->watched, filter->guards, work->point,
                      work->values);
    return cbf_all_finite(work->values, filter->guards * (filter->states + 1));
}

/* How far a guard G can fall, to second order, when each state is off by its error e:
 *
 *     sum over states of  e |dG/dx| + e^2 max(0, -d2G/dx2) / 2 + d^2 max(0, d2G/dx2) / 2.
 *
 * The last term is for a lagged state, which trails the point by d and so cuts the corner round an
 * obstacle. A floor is the last resort, and has a margin only for rounding. */
static void cbf_set_margins(const CbfFilter *filter, CbfWork *work)
{
    int n = filter->states;
    cbf_evaluate_some(work->context, CBF_CURVATURES, filter->watched, filter->guards, work->point,
                      work->search.values);
    for (int k = 0; k < filter->guards; k++) {
        const cbf_real *gradient = cbf_guard(filter, work, k) + 1;
        const cbf_real *curvature = CBF_ROW(work->search.values, k, n);
        cbf_real sum = CBF_LOOKS_AHEAD(filter) ? filter->least_margin[k] : 0, least = 0;
        for (int i = 0; i < n; i++) {
            cbf_real e = work->ahead.error[i];
            cbf_real d = work->point[i] - work->predictor.start[i];
            cbf_real bend = isfinite(curvature[i]) ? curvature[i] / 2 : 0;
            sum += e * cbf_magnitude(gradient[i]) + (bend < 0 ? -bend * e * e : bend * d * d);
            least += CBF_LEAST_ERROR * cbf_magnitude(gradient[i] * work->point[i]);
        }
        if (k >= filter->barriers && !cbf_is_coasting(filter, k))
            work->margin[k] = least / 4;
        else if (filter->margin[k] >= 0)
            work->margin[k] = filter->margin[k];
        else
            work->margin[k] = cbf_larger(least, cbf_smaller(sum, filter->most_margin[k]));
    }
    for (int k = 0; k < filter->barriers; k++)
        work->own_margin[filter->watched ? filter->watched[k] : k] = work->margin[k];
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
    cbf_real recovery = plain ? rate : cbf_larger(rate, 1 / filter->guarded.horizon);
    cbf_real change = (margin - cbf_larger(value, 0)) * cbf_share(filter, recovery);
    if (value >= 0)
        return change;
    /* With psi below zero and h still above, h stays there only if psi recovers at the rate
     * -psi / h on top of alpha's. Asking twice that leaves room for error. */
    return change - value * cbf_share(filter, rate + (h > 0 ? -2 * value / h : 0));
}

/* Outside the set a coasting guard is h's equal: were h to win, it would brake the way back. */
static int cbf_guard_rank(const CbfFilter *filter, int k, bool outside)
{
    int inside = cbf_is_coasting(filter, k) ? CBF_MEANS : 0;
    return CBF_PRIORITY * filter->outranked[filter->owner[k]] + (outside ? CBF_OUTSIDE : inside);
}

static bool cbf_set_targets(const CbfFilter *filter, CbfWork *work, bool plain)
{
    CbfSearch *search = &work->search;
    cbf_real excess[CBF_MAX_GUARDS], alpha[CBF_MAX_GUARDS], h[CBF_MAX_WATCHED] = {0};
    for (int k = 0; k < filter->guards; k++) {
        cbf_real value = *cbf_guard(filter, work, k);
        excess[k] = value < 0 ? value : value - work->margin[k];
        if (!cbf_is_coasting(filter, k))
            h[filter->owner[k]] = value; /* a floor comes after its psi */
    }
    if (!filter->watched)
        cbf_evaluate(work->context, CBF_ALPHAS, excess, alpha);
    for (int k = 0; filter->watched && k < filter->guards; k++)
        cbf_evaluate_some(work->context, CBF_ALPHAS, filter->watched + k, 1, excess + k, alpha + k);

    for (int k = 0; k < filter->guards; k++) {
        const cbf_real *guard = cbf_guard(filter, work, k);
        int own = filter->owner[k];
        bool coasting = cbf_is_coasting(filter, k), floor = k != own && !coasting;
        cbf_real value = guard[0], margin = work->margin[k], size = cbf_magnitude(value);
        cbf_real rate = excess[k] != 0 ? alpha[k] / excess[k] : 0;
        cbf_real change = floor ? cbf_smaller(0, margin - value)
                                : cbf_least_change(filter, value, margin, rate,
                                                   filter->degree[own] == 2 ? h[own] : 0, plain);
        if (!isfinite(change))
            return false;
        for (int i = 0; i < filter->states; i++)
            size += cbf_magnitude(guard[1 + i] * work->point[i]);
        search->target[k] =
            (floor && value < 0) || (coasting && plain) ? -(cbf_real)INFINITY : value + change;
        search->aim[k] = CBF_AIM * cbf_magnitude(change) + 2 * CBF_EPSILON * size;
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
        lost[k] = cbf_is_coasting(filter, k) && search->best.slack[own] < 0 &&
                  *cbf_guard(filter, work, own) < 0;
        any = any || lost[k];
    }
    if (!any || !cbf_guards_now(filter, work, 1 / CBF_COAST) ||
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

/* Sizes the margins, sets a target for each guard at the next sample, and finds the nearest effort
 * that meets them. */
CBF_API CbfStatus cbf_keep_guards(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                                  cbf_real *effort)
{
    const CbfLearned *model = work->predictor.model;
    cbf_efforts(filter, model, work->lower, work->search.lower);
    cbf_efforts(filter, model, work->upper, work->search.upper);
    work->search.guards = filter->guards;
    if (!cbf_guards_now(filter, work, 1))
        return CBF_INVALID;
    cbf_set_margins(filter, work);
    if (!cbf_set_targets(filter, work, false))
        return CBF_INVALID;
    CbfStatus status = cbf_search(filter, work, desired, effort);
    if (status == CBF_INFEASIBLE && !cbf_steer_back(filter, work, desired, effort) &&
        cbf_meet_plain_targets(filter, work, effort))
        status = CBF_FILTERED;
    if (CBF_LOOKS_AHEAD(filter) && status != CBF_INVALID)
        status = cbf_look_ahead(filter, work, status, desired, effort);
    return model && status != CBF_INVALID
               ? cbf_leave_gaps(filter, work, model, status, desired, effort)
               : status;
}

/* One step of the guarded filter: predict through the inputs in flight, find the nearest effort
 * that is safe from there, and turn it into an input. */
CBF_API CbfStatus cbf_guarded(const CbfFilter *filter, CbfWork *work, bool learned,
                              const cbf_real *desired, cbf_real *u)
{
    const CbfLearned *model = learned ? &filter->guarded : 0;
    cbf_real wish[CBF_MAX_INPUTS];
    work->predictor.model = model;
    work->predictor.held = learned ? filter->held : 0;
    cbf_efforts(filter, model, desired, wish);
    cbf_predict_through_delay(filter, work);
    cbf_set_errors(filter, work);
    CbfStatus status = CBF_BRAKES(filter)    ? cbf_brake(filter, work, wish, u)
                       : CBF_WATCHES(filter) ? cbf_watch(filter, work, wish, u)
                                             : cbf_keep_guards(filter, work, wish, u);
    if (model && status != CBF_INVALID)
        cbf_inputs(filter, model, desired, u);
    return status;
}
