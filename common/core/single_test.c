#include "base/check.h"
#include "core/single.h"

#include <float.h>

static void sine_and_cosine_are_as_good_as_their_angle(void)
{
    double worst = 0;
    for (int step = -200000; step <= 200000; step++) {
        float x = (float)step * 1e-4f * (step % 3 ? 1 : 5000);
        double error = fmax(fabs(cbf_sinf(x) - sin((double)x)), fabs(cbf_cosf(x) - cos((double)x)));
        worst = fmax(worst, error / fmax(2e-7, fabs((double)x) * FLT_EPSILON / 2));
    }
    CHECK(worst <= 1);
}

static void small_values_keep_their_digits(void)
{
    double worst = 0;
    for (int step = 0; step < 7200; step++) {
        float x = (float)pow(10, step / 1000. - 6);
        worst = fmax(worst, fabs(cbf_tanhf(-x) / tanh(-(double)x) - 1));
        worst = fmax(worst, x < 1.4f ? fabs(cbf_tanf(x) / tan((double)x) - 1) : 0);
    }
    CHECK(worst < 1e-6);
}

static void what_is_not_finite_shows(void)
{
    CHECK(isnan(cbf_sinf(NAN)) && isnan(cbf_cosf(INFINITY)) && isnan(cbf_tanhf(NAN)));
    CHECK(cbf_tanhf(-INFINITY) == -1 && cbf_sinf(1e30f) == 0 && cbf_cosf(1e30f) == 1);
}

int main(void)
{
    RUN(sine_and_cosine_are_as_good_as_their_angle);
    RUN(small_values_keep_their_digits);
    RUN(what_is_not_finite_shows);
    return check_done();
}
