/* The filter works in efforts, which are what the dynamics take. This is the way between those and
 * the inputs: each input's dead band and lag, and the delay. */
#include "core/real.h"
#include "filter/methods.h"

CBF_API void cbf_efforts(const CbfFilter *filter, const CbfLearned *model, const cbf_real *u,
                         cbf_real *effort)
{
    for (int j = 0; j < filter->inputs; j++)
        effort[j] = model ? cbf_effort(CBF_ROW(model->band, j, CBF_BAND), u[j]) : u[j];
}

CBF_API void cbf_lagged(const CbfFilter *filter, const cbf_real *level, const cbf_real *effort,
                        cbf_real *mean, cbf_real *end)
{
    for (int j = 0; j < filter->inputs; j++) {
        cbf_real behind = level[j] - effort[j];
        mean[j] = effort[j] + filter->lag_mean[j] * behind;
        end[j] = effort[j] + filter->lag_end[j] * behind;
    }
}

CBF_API void cbf_actuator_advance(const CbfFilter *filter, CbfActuator *actuator, cbf_real samples)
{
    int m = filter->inputs;
    cbf_real effort[CBF_MAX_INPUTS];
    cbf_efforts(filter, cbf_actuators(filter, true), actuator->last, effort);

    /* Samples too old for the ring leave a trace only in the level. */
    cbf_real old = samples - (cbf_real)filter->in_flight;
    for (int j = 0; j < m && old > 0; j++) {
        cbf_real left = filter->lag_end[j];
        if (old != 1 && left > 0)
            left = CBF_MATH(exp)(-old * filter->dt / filter->guarded.lag[j]);
        actuator->level[j] = effort[j] + left * (actuator->level[j] - effort[j]);
    }
    for (int k = 0; k < filter->in_flight && (cbf_real)k < samples; k++) {
        actuator->newest = (actuator->newest + 1) % filter->in_flight;
        cbf_lagged(filter, actuator->level, effort, CBF_ROW(actuator->means, actuator->newest, m),
                   actuator->level);
    }
}

CBF_API cbf_real cbf_sent_between(const CbfFilter *filter, const CbfActuator *actuator, int input,
                                  cbf_real back, cbf_real newest)
{
    int age = back > 0 ? (int)back : 0;
    cbf_real later = age > 0 ? cbf_sent_before(filter, actuator, age)[input] : newest;
    cbf_real part = back - (cbf_real)age;
    return part > 0 ? later + part * (cbf_sent_before(filter, actuator, age + 1)[input] - later)
                    : later;
}

CBF_API cbf_real cbf_acting(const CbfFilter *filter, const CbfWork *work, cbf_real *effort,
                            cbf_real *if_later)
{
    const CbfActuator *actuator = &work->actuator;
    cbf_real sent[CBF_MAX_INPUTS], end[CBF_MAX_INPUTS], part;
    int count = cbf_in_flight(filter, work, &part);
    cbf_efforts(filter, cbf_actuators(filter, true), actuator->last, sent);
    cbf_assign(effort, sent, filter->inputs);
    if (cbf_has_actuator(filter))
        cbf_lagged(filter, actuator->level, sent, effort, end);
    for (int j = 0; j < filter->inputs && count > 0; j++) {
        if (CBF_STAGGERS(filter) && cbf_earlier(filter, j) > 0) {
            cbf_real back = (cbf_real)(count - 1) - cbf_earlier(filter, j), newest = effort[j];
            if_later[j] = cbf_sent_between(filter, actuator, j, back + 1, newest) -
                          cbf_sent_between(filter, actuator, j, back, newest);
            effort[j] = cbf_sent_between(filter, actuator, j, back + part, newest);
            continue;
        }
        cbf_real next = count > 1 ? cbf_sent_before(filter, actuator, count - 1)[j] : effort[j];
        if_later[j] = cbf_sent_before(filter, actuator, count)[j] - next;
        effort[j] = next + part * if_later[j];
    }
    return part;
}

CBF_API void cbf_inputs(const CbfFilter *filter, const CbfLearned *model, const cbf_real *desired,
                        cbf_real *u)
{
    for (int j = 0; j < filter->inputs; j++) {
        const cbf_real *band = CBF_ROW(model->band, j, CBF_BAND);
        if (u[j] == cbf_effort(band, desired[j]))
            u[j] = desired[j];
        else if (band[CBF_BAND_JUMPS] == 0)
            u[j] += u[j] == 0 ? cbf_within(desired[j], band[0], band[1]) : band[u[j] > 0];
    }
}

/* Searches again with input j held to low .. high. Gives the violation that is left. */
static cbf_real cbf_search_within(const CbfFilter *filter, CbfWork *work, int j, cbf_real low,
                                  cbf_real high, const cbf_real *desired, cbf_real *effort)
{
    cbf_real violation = 0;
    work->search.lower[j] = low;
    work->search.upper[j] = high;
    if (low > high || cbf_search(filter, work, desired, effort) == CBF_INVALID)
        return (cbf_real)INFINITY;
    for (int k = 0; k < cbf_searched(filter, work); k++)
        if (work->search.best.slack[k] < 0)
            violation = cbf_larger(violation, -work->search.best.slack[k] / work->search.grip[k]);
    return violation;
}

/* Effort j lies between zero and `end`, which no input gives. Settles on the better side. */
static CbfStatus cbf_leave_gap(const CbfFilter *filter, CbfWork *work, int j, cbf_real end,
                               const cbf_real *desired, cbf_real *effort)
{
    CbfSearch *search = &work->search;
    cbf_real low = end > 0 ? end : search->lower[j], high = end > 0 ? search->upper[j] : end;
    cbf_real beyond = cbf_search_within(filter, work, j, low, high, desired, effort);
    cbf_real resting = cbf_search_within(filter, work, j, 0, 0, desired, effort);
    if (beyond < resting || (beyond == resting && desired[j] / end > (cbf_real)0.5)) {
        search->lower[j] = low;
        search->upper[j] = high;
    }
    return cbf_search(filter, work, desired, effort);
}

CBF_API CbfStatus cbf_leave_gaps(const CbfFilter *filter, CbfWork *work, const CbfLearned *model,
                                 CbfStatus status, const cbf_real *desired, cbf_real *effort)
{
    /* Settling one input may move another into its gap, but never one that is settled. */
    for (int pass = 0; pass < filter->inputs && !work->meter.is_spent; pass++) {
        for (int j = 0; j < filter->inputs && status != CBF_INVALID && !work->meter.is_spent; j++) {
            const cbf_real *band = CBF_ROW(model->band, j, CBF_BAND);
            cbf_real end = CBF_CLEARANCE * band[effort[j] > 0];
            if (band[CBF_BAND_JUMPS] == 0 || effort[j] == 0 || effort[j] == desired[j] ||
                cbf_magnitude(effort[j]) >= cbf_magnitude(end))
                continue;
            CbfStatus settled = cbf_leave_gap(filter, work, j, end, desired, effort);
            status = settled > status ? settled : status;
        }
    }
    return status;
}

/* ---- Targets ----
 *
 * The filter works on a target's rate, which is its change since the last sample over dt. */

CBF_API void cbf_forget_targets(const CbfFilter *filter, CbfWork *work)
{
    for (int j = 0; j < filter->inputs; j++)
        work->aims.held[j] = work->aims.from[j] = work->aims.wanted[j] =
            filter->aimed[j] < 0 ? filter->fallback[j] : (cbf_real)NAN;
}

/* The nearest place to which a target may go: within its limits, or no further out than it is. */
static cbf_real cbf_confined(const CbfFilter *filter, const CbfAims *aims, int j, cbf_real place)
{
    return cbf_within(place, cbf_smaller(filter->aim_ends[2 * j], aims->from[j]),
                      cbf_larger(filter->aim_ends[2 * j + 1], aims->from[j]));
}

/* The first is where the robot is. A target's limits come before its acceleration, so they narrow
 * this sample's range of its rate. */
CBF_API void cbf_begin_targets(const CbfFilter *filter, CbfWork *work)
{
    CbfAims *aims = &work->aims;
    for (int j = 0; j < filter->inputs; j++) {
        if (filter->aimed[j] < 0)
            aims->held[j] = work->fallback[j];
        else if (!isfinite(aims->held[j]))
            aims->held[j] = aims->wanted[j] = work->seen[filter->aimed[j]];
        aims->from[j] = aims->held[j];
        if (filter->aimed[j] < 0 || !isfinite(aims->from[j]))
            continue;
        cbf_real least =
            (cbf_confined(filter, aims, j, -(cbf_real)INFINITY) - aims->from[j]) / filter->dt;
        cbf_real most =
            (cbf_confined(filter, aims, j, (cbf_real)INFINITY) - aims->from[j]) / filter->dt;
        work->lower[j] = cbf_within(work->lower[j], least, most);
        work->upper[j] = cbf_within(work->upper[j], least, most);
    }
}

CBF_API void cbf_take_targets(const CbfFilter *filter, CbfWork *work, const cbf_real *u)
{
    for (int j = 0; j < filter->inputs; j++) {
        if (filter->aimed[j] < 0)
            continue;
        cbf_real rate = (u[j] - work->aims.from[j]) / filter->dt;
        work->actuator.last[j] = isfinite(rate) ? rate : 0;
        work->aims.held[j] = u[j];
    }
}

/* A target that has fallen behind the desired one moves with it, and closes the gap e at a rate
 * from which it can stop there. With half its acceleration a, in steps of dt, that is
 *
 *     sqrt((a dt / 2)^2 + 2 a e) - a dt / 2. */
CBF_API void cbf_aim(const CbfFilter *filter, const CbfWork *work, const cbf_real *desired,
                     cbf_real *rates)
{
    cbf_assign(rates, desired, filter->inputs);
    for (int j = 0; j < filter->inputs; j++) {
        if (filter->aimed[j] < 0 || !isfinite(desired[j]))
            continue;
        cbf_real goal =
            cbf_within(desired[j], filter->aim_ends[2 * j], filter->aim_ends[2 * j + 1]);
        cbf_real behind = work->aims.wanted[j] - work->aims.from[j];
        cbf_real step =
            CBF_PACED(filter) ? filter->fastest[j] * filter->dt / 4 : (cbf_real)INFINITY;
        cbf_real most =
            CBF_MATH(sqrt)(step * (step + 4 * cbf_magnitude(behind) / filter->dt)) - step;
        rates[j] = (goal - work->aims.from[j]) / filter->dt;
        if (cbf_magnitude(behind) > most * filter->dt)
            rates[j] = (goal - work->aims.wanted[j]) / filter->dt + (behind > 0 ? most : -most);
    }
}

/* The way back, on which a desired target that is reached loses no digit. */
CBF_API void cbf_place_targets(const CbfFilter *filter, const CbfWork *work,
                               const cbf_real *desired, cbf_real *u)
{
    for (int j = 0; j < filter->inputs; j++) {
        cbf_real from = work->aims.from[j];
        if (filter->aimed[j] < 0)
            continue;
        u[j] = u[j] == (desired[j] - from) / filter->dt ? desired[j] : from + u[j] * filter->dt;
        u[j] = isfinite(from) ? cbf_confined(filter, &work->aims, j, u[j]) : u[j];
    }
}

CBF_API void cbf_keep_targets(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                              const cbf_real *u)
{
    for (int j = 0; j < filter->inputs; j++) {
        if (filter->aimed[j] < 0)
            continue;
        work->aims.held[j] = u[j];
        work->aims.wanted[j] =
            isfinite(desired[j])
                ? cbf_within(desired[j], filter->aim_ends[2 * j], filter->aim_ends[2 * j + 1])
                : u[j];
    }
}
