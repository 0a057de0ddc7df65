/* The estimator's alarms: for predictions that it has had to revise, a disturbance beyond its
 * range, and a reading that stands still. */
#include "core/linear.h"
#include "estimate/estimate.h"

/* A sensor that is dead or stuck is soon explained away: by a drift that cancels the input, or by
 * noise. So while a reading stands still, this sums how far the state would have moved on the
 * beliefs of before, fading over the robot's own time. A hidden rate is as still as its position.
 * Gives a surprise. */
static cbf_real cbf_find_stillness(const CbfEstimation *estimation, CbfEstimator *estimator, int i)
{
    CbfSensor *sensor = &estimator->sensor[i];
    if (!sensor->is_still) {
        sensor->unseen = sensor->learned = sensor->alarm = 0;
        return 0;
    }
    int n = cbf_states(estimation), drifts = n + estimation->parameters;
    const cbf_real *slopes = cbf_slopes_of(estimation, estimator, i), *change = estimator->change;
    cbf_real fade = estimation->seconds / (estimation->seconds + estimator->seconds);
    cbf_real moved = isfinite(sensor->last) ? estimator->moved[i] : 0;
    sensor->unseen = fade * sensor->unseen + moved - sensor->learned;
    for (int c = n; c < cbf_tracked(estimation); c++)
        sensor->learned +=
            c < cbf_gust_place(estimation) || c >= drifts ? slopes[c] * change[c] : 0;
    cbf_real most = CBF_UNSEEN * estimation->size[i] / (estimation->rate[i] < 0 ? 1 : 5) +
                    2 * cbf_count_size(estimation, estimator, i);
    return sensor->alarm = cbf_larger(sensor->alarm, cbf_magnitude(sensor->unseen) / most);
}

/* A drift that only explains such a reading would have the filter push against nothing, perhaps
 * outwards. So until the reading moves, it is held at zero. */
CBF_API void cbf_drop_drifts(const CbfEstimation *estimation, CbfEstimator *estimator)
{
    int n = cbf_states(estimation), first = n + estimation->parameters;
    for (int i = 0; i < n; i++)
        for (int c = first; c < cbf_tracked(estimation) && estimator->sensor[i].alarm >= 1; c++)
            if (estimation->drifting[c - first] == i ||
                estimation->drifting[c - first] == estimation->rate[i])
                estimator->value[c] = 0;
}

/* A disturbance is expected to change, so its revisions are no surprise. It is one if, over the
 * robot's own time, all the beliefs together move a disturbed state further than their ranges
 * could. The readings cannot tell which of them is to blame. */
static cbf_real cbf_find_gales(const CbfEstimation *estimation, CbfEstimator *estimator)
{
    int n = cbf_states(estimation), gusts = cbf_gust_place(estimation);
    cbf_real most = 0, share = estimator->seconds / (estimator->seconds + estimation->seconds);
    for (int i = 0; i < n; i++) {
        const cbf_real *slopes = cbf_slopes_of(estimation, estimator, i);
        cbf_real moved = 0, blown = 0, allowed = 0, *mean = estimator->gale[i];
        for (int c = n; c < cbf_tracked(estimation); c++) {
            cbf_real range = cbf_magnitude(slopes[c]) * CBF_MATH(sqrt)(estimation->prior[c]);
            moved += slopes[c] * (estimator->value[c] - estimation->start[c]);
            blown += cbf_is_gust(estimation, c) ? range : 0;
            allowed += c < gusts ? CBF_RESERVE_COVER * range : range;
        }
        mean[0] += share * (moved - mean[0]);
        mean[1] += share * (allowed - mean[1]);
        if (blown > 0 && estimation->rate[i] < 0)
            most = cbf_larger(most, (cbf_magnitude(mean[0]) - mean[1]) / (CBF_GALE * allowed));
    }
    return most;
}

/* Surprise is how far the predictions have lately been revised, against what the
 * margins were ready for before that. */
CBF_API void cbf_find_surprise(const CbfEstimation *estimation, CbfEstimator *estimator)
{
    int n = cbf_states(estimation);
    cbf_real fade = estimation->horizon / (estimation->horizon + estimator->seconds);
    estimator->surprise = CBF_GUSTS(estimation) > 0 ? cbf_find_gales(estimation, estimator) : 0;
    for (int i = 0; i < n; i++) {
        cbf_real *revised = &estimator->revised[i], *expected = &estimator->expected[i];
        const cbf_real *slopes = cbf_slopes_of(estimation, estimator, i);
        cbf_real of_beliefs = cbf_inner(slopes + n, estimator->change + n, estimation->beliefs);
        *revised = fade * *revised + estimator->change[i] + CBF_ONSET * of_beliefs;
        /* In the first samples the noise is still being found, and is no surprise. */
        if (estimator->age < (CBF_ONSET - (cbf_real)0.5) * estimation->dt)
            *expected = cbf_larger(*expected, estimator->doubt[i]);
        cbf_real allowed = estimation->error[i] + CBF_HARMLESS * estimation->size[i] +
                           CBF_ALARM * *expected +
                           (CBF_SLIPS(estimation) ? estimator->sensor[i].slipped : 0);
        estimator->surprise = cbf_larger(estimator->surprise, cbf_magnitude(*revised) / allowed);
        estimator->surprise =
            cbf_larger(estimator->surprise, cbf_find_stillness(estimation, estimator, i));
        *expected += (estimator->doubt[i] - *expected) * (1 - fade) / CBF_SLOW_TO_EXPECT;
    }
}
