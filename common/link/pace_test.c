#include "link/pace.h"

#include "base/check.h"

#include <stddef.h>

static const double dt = 0.002;

typedef struct {
    Missed total;
    double worst_share;
} Verdict;

/* Gives the device's time and the arrival of row k. */
typedef void Device(int k, double *t, double *arrival);

static Verdict listen_to(Device *device, int rows)
{
    Pace pace = {.dt = dt};
    Verdict verdict = {0};
    for (int k = 0; k < rows; k++) {
        double t = k * dt, arrival = t;
        device(k, &t, &arrival);
        Missed missed = pace_add(&pace, 1000 + t, 77 + arrival);
        verdict.total.lost += missed.lost;
        verdict.total.late += missed.late;
        verdict.worst_share = fmax(verdict.worst_share, pace_share(&pace));
    }
    return verdict;
}

/* Its stamps wobble, its clock is 3% slow, and an adapter passes its rows on every 16 ms. */
static void ordinary(int k, double *t, double *arrival)
{
    *t += (k % 2 ? 0.3 : -0.3) * dt;
    *arrival = 0.016 * ceil(1.03 * *arrival / 0.016);
}

static void drops_every_tenth(int k, double *t, double *arrival)
{
    int sample = k + k / 9;
    *arrival = *t = sample * dt;
}

static void fails_after_a_minute(int k, double *t, double *arrival)
{
    *arrival = *t += 19 * dt * fmax(0, k - 30000);
}

static void stalls_and_goes_on(int k, double *t, double *arrival)
{
    *arrival = *t + (k > 100 ? 0.3 : 0);
}

static void stalls_and_catches_up(int k, double *t, double *arrival)
{
    *arrival = k > 100 ? fmax(*t, 101 * dt + 0.3) : *t;
}

static void sends_every_two_seconds(int k, double *t, double *arrival)
{
    *arrival = *t = 2 * k;
}

static void four_times_slow(int k, double *t, double *arrival)
{
    *arrival = *t + 3 * k * dt;
}

static void jitter_and_drift_are_no_fault(void)
{
    Missed total = listen_to(ordinary, 100000).total;
    CHECK(total.lost == 0 && total.late == 0);
}

static void lost_rows_are_counted_and_are_not_late(void)
{
    Verdict verdict = listen_to(drops_every_tenth, 9001);
    CHECK(verdict.total.lost == 1000 && verdict.total.late == 0);
    CHECK_NEAR(verdict.worst_share, 0.1, 0.01);
}

static void a_good_past_hides_no_failure(void)
{
    CHECK_NEAR(listen_to(fails_after_a_minute, 30051).worst_share, 0.95, 0.01);
}

static void one_stall_counts_once_and_ends_no_run(void)
{
    Device *const devices[] = {stalls_and_goes_on, stalls_and_catches_up};
    for (size_t i = 0; i < 2; i++) {
        Verdict verdict = listen_to(devices[i], 5000);
        CHECK_NEAR(verdict.total.late, (0.3 - 0.02) / dt, 1);
        CHECK(verdict.total.lost == 0 && verdict.worst_share == 0);
    }
}

static void a_slow_device_is_late(void)
{
    CHECK_NEAR(listen_to(four_times_slow, 1000).worst_share, 0.75, 0.02);
}

static void gaps_longer_than_a_stretch_add_up(void)
{
    CHECK(listen_to(sends_every_two_seconds, 3).worst_share > 0.99);
}

int main(void)
{
    RUN(jitter_and_drift_are_no_fault);
    RUN(lost_rows_are_counted_and_are_not_late);
    RUN(a_good_past_hides_no_failure);
    RUN(one_stall_counts_once_and_ends_no_run);
    RUN(a_slow_device_is_late);
    RUN(gaps_longer_than_a_stretch_add_up);
    return check_done();
}
