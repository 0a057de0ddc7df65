/* The way on which a robot would stop, if each of its speeds v has an input to itself.
 *
 * Its dynamics can be solved for the efforts: u = hold + mass dv/dt. To slow every speed at one
 * pace, dv/dt = -v / T, takes the efforts hold - mass v / T, and the positions then keep to a
 * straight line, which ends v T / 2 on. So the way needs no rollout, only the least T that the
 * limits allow. */
#ifndef FILTER_STOP_H
#define FILTER_STOP_H

#include "filter/linear.h"
#include "filter/methods.h"

/* Of an input's range: what it is taken to have left, where holding the robot takes all of it. */
#define CBF_LEAST_SPARE ((cbf_real)0.02)

/* A straight way. These are by input, and of its speed and that speed's position. */
typedef struct {
    cbf_real speed[CBF_MAX_INPUTS]; /* at the start; it is zero at the end */
    cbf_real start[CBF_MAX_INPUTS], length[CBF_MAX_INPUTS]; /* from work->point; from the start */
    cbf_real seconds; /* of the start's speed, in that length */
} CbfStop;

/* From the speeds' rates under the point's efforts, and all the states' gains. */
static inline void cbf_find_inertia(const CbfFilter *filter, const cbf_real *point,
                                    const cbf_real *rates, const cbf_real *gains,
                                    CbfInertia *inertia)
{
    int m = CBF_SIZE(filter->inputs, CBF_MAX_INPUTS), width = 2 * m + 1;
    cbf_real equations[CBF_MAX_INPUTS * (2 * CBF_MAX_INPUTS + 1)];
    for (int j = 0; j < m; j++) {
        cbf_real *row = CBF_ROW(equations, j, width);
        for (int c = 0; c < m; c++) {
            row[c] = gains[filter->speed[j] * m + c];
            row[m + c] = (cbf_real)(c == j);
        }
        row[2 * m] = rates[filter->speed[j]];
    }
    cbf_solve(equations, m, width);
    for (int j = 0; j < m; j++) {
        cbf_assign(CBF_ROW(inertia->mass, j, m), CBF_ROW(equations, j, width) + m, m);
        inertia->hold[j] =
            point[cbf_places(filter->states, m).input + j] - equations[j * width + 2 * m];
    }
}

/* What an input has left to push against `motion`, beyond the effort that holds the speeds. */
static inline cbf_real cbf_spare(const CbfBrake *brake, const CbfInertia *at, int j,
                                 cbf_real motion)
{
    cbf_real range = brake->upper[j] - brake->lower[j];
    return cbf_larger(motion > 0 ? at->hold[j] - brake->lower[j] : brake->upper[j] - at->hold[j],
                      isfinite(range) ? CBF_LEAST_SPARE * range : CBF_EPSILON);
}

/* Each input needs |mass v| / spare seconds, at each of the first so many surveys. This is
 * a smooth bound on the longest of those, so that it has a slope in every effort. */
static inline cbf_real cbf_stopping_time(const CbfFilter *filter, const CbfBrake *brake,
                                         int surveys, const cbf_real *speed)
{
    int m = CBF_SIZE(filter->inputs, CBF_MAX_INPUTS);
    cbf_real sum = 0;
    for (int j = 0; j < m; j++) {
        cbf_real longest = 0;
        for (const CbfInertia *at = brake->inertia; at < brake->inertia + surveys; at++) {
            cbf_real momentum = cbf_inner(CBF_ROW(at->mass, j, m), speed, m);
            cbf_real spare = CBF_AUTHORITY * cbf_spare(brake, at, j, momentum);
            longest = cbf_larger(longest, cbf_magnitude(momentum) / spare);
        }
        sum += cbf_square(longest * longest);
    }
    return CBF_MATH(sqrt)(CBF_MATH(sqrt)(sum));
}

/* The way from the next sample under an effort, or from here if that is null.
 *
 * An input with a rate limit can mimic any command through a lag of `ramp_time`. So the robot is
 * taken to be where that lag leads, as in cbf_predict_lead, at the rate of the sample before. */
static inline void cbf_plan_stop(const CbfFilter *filter, const CbfWork *work, int surveys,
                                 const cbf_real *effort, CbfStop *stop)
{
    const CbfBrake *brake = &work->brake;
    int m = CBF_SIZE(filter->inputs, CBF_MAX_INPUTS);
    const cbf_real *last = work->point + cbf_places(filter->states, m).input;
    cbf_real change[CBF_MAX_INPUTS], speed[CBF_MAX_INPUTS], dt = filter->dt;
    for (int j = 0; j < m; j++)
        change[j] = effort ? effort[j] - last[j] : 0;
    for (int j = 0; j < m; j++) {
        int own = filter->speed[j], place = filter->place[j];
        cbf_real push = cbf_inner(CBF_ROW(brake->gain, j, m), change, m);
        speed[j] = work->point[own] + (effort ? brake->move[own] + dt * push : 0);
        cbf_real rate = brake->move[own] / dt + (effort ? push : -brake->drift[j]);
        stop->speed[j] = speed[j] + filter->ramp_time * rate;
        stop->start[j] = effort && place >= 0 ? brake->move[place] + dt * dt / 2 * push : 0;
    }
    stop->seconds = filter->brake_time + cbf_stopping_time(filter, brake, surveys, stop->speed) / 2;
    for (int j = 0; j < m; j++)
        stop->length[j] = filter->ramp_time * speed[j] + stop->seconds * stop->speed[j];
}

/* The nodes crowd towards a way's start, where a dip of h between two would be found too late. */
static inline cbf_real cbf_node_share(int node)
{
    return cbf_square((cbf_real)node / (CBF_BATCH - 1));
}

/* Writes the robot's own states at a node of a way into one lane of a batch. */
static inline void cbf_put_node(const CbfFilter *filter, const CbfWork *work, const CbfStop *stop,
                                int node, cbf_real *lane)
{
    cbf_real share = cbf_node_share(node);
    for (int j = 0; j < CBF_SIZE(filter->inputs, CBF_MAX_INPUTS); j++) {
        int place = filter->place[j];
        lane[filter->speed[j] * CBF_BATCH] = (1 - share) * stop->speed[j];
        if (place >= 0)
            lane[place * CBF_BATCH] =
                work->point[place] + (stop->start[j] + share * stop->length[j]);
    }
}

/* Carries the time and the signals to each node, with their rates here and at the end. */
static inline void cbf_time_nodes(const CbfFilter *filter, CbfWork *work,
                                  const cbf_real *last_rates)
{
    CbfBrake *brake = &work->brake;
    int n = filter->states;
    for (int node = 0; node < CBF_BATCH; node++) {
        cbf_real part = 1 - CBF_MATH(sqrt)(1 - cbf_node_share(node)), t = part * brake->seconds;
        brake->nodes[n * CBF_BATCH + node] = work->point[n] + t;
        for (int i = n - filter->signals; i < n; i++) {
            cbf_real rate = brake->move[i] / filter->dt;
            brake->nodes[i * CBF_BATCH + node] =
                work->point[i] + t * (rate + part / 2 * (last_rates[i] - rate));
        }
    }
}

/* The speeds fall as the root of what is left of the way. */
static inline void cbf_survey_at(const CbfFilter *filter, CbfWork *work, const CbfStop *stop,
                                 int survey)
{
    int n = filter->states, m = filter->inputs;
    cbf_real share = (cbf_real)survey / (CBF_SURVEYS - 1), left = CBF_MATH(sqrt)(1 - share);
    cbf_real point[CBF_MAX_POINT], *rates = work->brake.inertia[survey].rates,
                                   seconds = 2 * stop->seconds * (1 - left);
    cbf_assign(point, work->point, cbf_places(n, m).size);
    for (int i = n - filter->signals; i <= n; i++)
        point[i] += i < n ? seconds * work->brake.move[i] / filter->dt : seconds;
    for (int j = 0; j < m; j++) {
        point[filter->speed[j]] = left * stop->speed[j];
        if (filter->place[j] >= 0)
            point[filter->place[j]] += share * stop->length[j];
    }
    cbf_evaluate(work->context, CBF_RATES, point, rates);
    cbf_evaluate(work->context, CBF_GAINS, point, work->predictor.gain);
    cbf_find_inertia(filter, point, rates, work->predictor.gain, &work->brake.inertia[survey]);
}

/* How each speed's rate changes over one sample if the efforts stay. */
static inline void cbf_find_drift(const CbfFilter *filter, CbfWork *work)
{
    cbf_real point[CBF_MAX_POINT], now[CBF_MAX_STATES], next[CBF_MAX_STATES];
    int n = CBF_SIZE(filter->states, CBF_MAX_STATES);
    cbf_assign(point, work->point, cbf_places(n, filter->inputs).size);
    cbf_evaluate(work->context, CBF_RATES, point, now);
    for (int i = 0; i < n; i++)
        point[i] += work->brake.move[i];
    cbf_evaluate(work->context, CBF_RATES, point, next);
    for (int j = 0; j < filter->inputs; j++)
        work->brake.drift[j] = next[filter->speed[j]] - now[filter->speed[j]];
}

/* Takes the dynamics here, and along the way to a stop, since an arm that reaches
 * out has less to spare. The last surveys say where that way goes, and those ahead take turns.
 * Leaves the way from here in `nodes`. */
CBF_HOT static bool cbf_survey_stop(const CbfFilter *filter, CbfWork *work)
{
    CbfBrake *brake = &work->brake;
    CbfPredictor *predictor = &work->predictor;
    int n = CBF_SIZE(filter->states, CBF_MAX_STATES), m = CBF_SIZE(filter->inputs, CBF_MAX_INPUTS);
    CbfPlaces at = cbf_places(n, m);
    cbf_real rates[CBF_MAX_STATES];
    if (!cbf_next_move(filter, work, work->point + at.input, brake->move, rates))
        return false;
    cbf_evaluate(work->context, CBF_GAINS, predictor->start, predictor->gain);
    for (int k = 0; k < n * m && cbf_has_network(predictor); k++)
        predictor->gain[k] += predictor->net_gain[k];
    for (int i = 0; i < n; i++)
        rates[i] = brake->move[i] / filter->dt;
    for (int j = 0; j < m; j++)
        for (int c = 0; c < m; c++)
            brake->gain[j * m + c] =
                predictor->gain[filter->speed[j] * m + c] * cbf_lead_gain(filter, work, c);
    cbf_find_inertia(filter, work->point, rates, predictor->gain, &brake->inertia[0]);
    for (int j = 0; j < m; j++)
        brake->drift[j] = 0;
    if (filter->ramp_time > 0)
        cbf_find_drift(filter, work);

    CbfStop stop;
    cbf_plan_stop(filter, work, brake->age < 0 ? 1 : CBF_SURVEYS, 0, &stop);
    brake->turn = brake->age < 0 ? 1 : brake->turn % (CBF_SURVEYS - 1) + 1;
    for (int survey = 1; survey < CBF_SURVEYS; survey++)
        if (survey == brake->turn || brake->age < 0)
            cbf_survey_at(filter, work, &stop, survey);
    cbf_plan_stop(filter, work, CBF_SURVEYS, 0, &stop);
    brake->seconds = 2 * stop.seconds + filter->ramp_time;
    for (int node = 0; node < CBF_BATCH; node++)
        cbf_put_node(filter, work, &stop, node, brake->nodes + node);
    cbf_time_nodes(filter, work, brake->inertia[CBF_SURVEYS - 1].rates);
    return cbf_all_finite(brake->nodes, (n + 1) * CBF_BATCH);
}

#endif
