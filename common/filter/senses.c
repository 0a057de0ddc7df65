/* What the filter makes of a reading beside its prediction, which is in work->seen: one that is
 * lost, a signal that leaves its rate, and a cloud that grows old. */
#include "core/cloud.h"
#include "core/linear.h"
#include "filter/methods.h"

CBF_API void cbf_bridge_losses(const CbfFilter *filter, CbfWork *work, const cbf_real *x,
                               cbf_real seconds)
{
    work->sight = CBF_SEEING;
    for (int i = 0; i < filter->states; i++) {
        bool is_hidden = i < cbf_states(&filter->estimation) && filter->estimation.hidden[i];
        if (isfinite(x[i]) || is_hidden || work->estimator.age <= 0) {
            work->seen[i] = x[i];
            work->lost[i] = 0;
            continue;
        }
        work->lost[i] += seconds;
        if (work->sight != CBF_BLIND)
            work->sight =
                work->lost[i] > filter->dropout[i] + filter->dt / 2 ? CBF_BLIND : CBF_BRIDGING;
    }
}

/* ---- Signals ----
 *
 * A signal may jump, may be noisy, and may be renewed less often than the samples. None of those is
 * a *drift*, which is a rate that it keeps beside its own. So its misses are summed over
 * *stretches*. One ends at a new reading that has taken the sum beyond the noise, or after the
 * robot's own time. The drift is the least that three stretches in a row agree on. */

/* Of two numbers, the one nearer to zero; or zero if that lies between them. */
static cbf_real cbf_agreed(cbf_real one, cbf_real other)
{
    return cbf_within(0, cbf_smaller(one, other), cbf_larger(one, other));
}

static void cbf_watch_signal(const CbfFilter *filter, CbfSignal *signal, int i, cbf_real reading,
                             cbf_real predicted)
{
    cbf_real miss = reading - predicted;
    bool is_new = reading != signal->reading;
    signal->noise +=
        (cbf_magnitude(cbf_agreed(miss, -signal->miss)) - signal->noise) / CBF_QUICK_MEMORY;
    signal->sum += miss;
    signal->moved += cbf_magnitude(predicted - signal->reading);
    signal->miss = miss;
    signal->reading = reading;
    cbf_real noise = CBF_ALARM * cbf_larger(2 * signal->noise, filter->noise[i]) +
                     CBF_STEP_ERROR * signal->moved + CBF_ROUNDING * cbf_magnitude(reading);
    bool is_beyond = cbf_magnitude(signal->sum) > noise;
    if (!(is_new && is_beyond && signal->seconds >= CBF_ONSET * filter->dt) &&
        signal->seconds < filter->estimation.seconds)
        return;
    cbf_real rate = is_beyond ? signal->sum / signal->seconds : 0;
    signal->drift = cbf_agreed(rate, cbf_agreed(signal->rate[0], signal->rate[1]));
    signal->rate[1] = signal->rate[0];
    signal->rate[0] = rate;
    signal->sum = signal->moved = signal->seconds = 0;
}

CBF_API void cbf_watch_signals(const CbfFilter *filter, CbfWork *work, const cbf_real *x,
                               cbf_real seconds)
{
    CbfSignal *signal = work->signal;
    for (int i = cbf_states(&filter->estimation); i < filter->states; i++, signal++) {
        CbfSignal fresh = {x[i], 0, 0, 0, 0, 0, {0, 0}, 0};
        if (work->estimator.age <= 0 || !isfinite(signal->reading)) {
            *signal = fresh;
            continue;
        }
        signal->seconds += seconds;
        if (isfinite(x[i] - work->seen[i]))
            cbf_watch_signal(filter, signal, i, x[i], work->seen[i]);
    }
}

/* A drift that the disturbances explain is none. */
CBF_API cbf_real cbf_signal_surprise(const CbfFilter *filter, const CbfWork *work)
{
    cbf_real most = 0;
    for (int k = 0; k < filter->signals; k++)
        most = cbf_larger(
            most, (cbf_magnitude(work->signal[k].drift) - (1 + CBF_STEP_ERROR) * filter->push[k]) *
                      filter->alarm[k]);
    return most;
}

CBF_API cbf_real cbf_signal_error(const CbfFilter *filter, const CbfWork *work, int i)
{
    cbf_real lost = CBF_BRIDGES(filter) ? work->lost[i] : 0;
    int k = i - cbf_states(&filter->estimation);
    return CBF_COVER * filter->noise[i] +
           lost * (filter->push[k] + cbf_magnitude(work->signal[k].drift));
}

CBF_API cbf_real cbf_signal_creep(const CbfFilter *filter, const CbfWork *work, int i)
{
    return work->signal[i - cbf_states(&filter->estimation)].drift * CBF_CREEP *
           filter->estimation.seconds;
}

/* ---- Clouds ---- */

/* One that cannot be placed is as none. */
static void cbf_date_cloud(const cbf_real *sensing, const cbf_real *seen, cbf_real t,
                           cbf_real *cloud)
{
    cbf_real *from = cloud + CBF_CLOUD_FROM;
    for (int i = 0; i < 3; i++)
        from[i] =
            sensing[CBF_SENSED_SENSOR + i] < 0 ? 0 : seen[(int)sensing[CBF_SENSED_SENSOR + i]];
    cloud[CBF_CLOUD_TIME] = t;
    cloud[CBF_CLOUD_RANGE] = sensing[CBF_SENSED_RANGE];
    cloud[CBF_CLOUD_STRAY] = sensing[CBF_SENSED_STRAY];
    cloud[CBF_CLOUD_STAGE] = CBF_DATED;
    if (isfinite(t) && cbf_all_finite(from, 3))
        return;
    cbf_clear(from, 3);
    cloud[CBF_CLOUD_TIME] = cloud[CBF_CLOUD_STRAY] = 0;
    cloud[CBF_CLOUD_RANGE] = CBF_ENDLESS;
    cloud[CBF_CLOUD_STAGE] = CBF_AWAITED;
}

/* Points that move are forgotten once they are stale, or the robot would dodge where they are not.
 */
CBF_API void cbf_date_clouds(const CbfFilter *filter, CbfWork *work)
{
    cbf_real t = work->seen[cbf_places(filter->states, filter->inputs).time];
    work->staleness = 0;
    for (int k = 0; k < filter->clouds; k++) {
        const cbf_real *sensing = CBF_ROW(filter->sensing, k, CBF_SENSED);
        cbf_real *cloud = work->cloud[k];
        if (!cloud)
            continue;
        cloud[CBF_CLOUD_UNTIL] = CBF_ENDLESS;
        if (cloud[CBF_CLOUD_STAGE] == CBF_FRESH)
            cbf_date_cloud(sensing, work->seen, t, cloud);
        cbf_real age = cbf_magnitude(t - cloud[CBF_CLOUD_TIME]) - filter->dt / 2;
        age = cloud[CBF_CLOUD_STAGE] == CBF_AWAITED ? CBF_ALARM : age / sensing[CBF_SENSED_STALE];
        work->staleness = cbf_larger(age, work->staleness);
        if (age > 1 &&
            (cloud[CBF_CLOUD_WIDTH] > cloud[CBF_CLOUD_AXES] || sensing[CBF_SENSED_STRAY] > 0))
            cloud[CBF_CLOUD_COUNT] = cloud[CBF_CLOUD_STRAY] = 0;
    }
}

CBF_API void cbf_doubt_clouds(const CbfFilter *filter, CbfWork *work)
{
    for (int at = 0; at < 3 * filter->clouds; at++) {
        const cbf_real *sensing = CBF_ROW(filter->sensing, at / 3, CBF_SENSED);
        int i = (int)sensing[CBF_SENSED_SENSOR + at % 3];
        if (i >= 0)
            work->error[i] =
                cbf_larger(work->error[i], CBF_CLOUD_COVER * sensing[CBF_SENSED_JITTER]);
    }
}

CBF_API void cbf_halt_clouds(const CbfFilter *filter, CbfWork *work, cbf_real t)
{
    for (int k = 0; k < filter->clouds; k++)
        if (work->cloud[k])
            work->cloud[k][CBF_CLOUD_UNTIL] = t;
}
