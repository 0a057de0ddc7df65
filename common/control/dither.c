#include "control/dither.h"

#include <math.h>

static const double INPUT_SHARE = 0.1;  /* of the input's reach from the middle of its range */
static const double GUARD_SHARE = 0.15; /* of a guard, that one sample of dither may move it */
enum { MEAN_HOLD = 8 };                 /* samples */

void dither_start(Dither *dither, const Policy *policy, uint64_t run)
{
    *dither = (Dither){.rng = rng_new(policy->settings.seed, RNG_DITHER, run)};
}

static void raise_to(double *largest, double value)
{
    if (isfinite(value))
        *largest = fmax(*largest, fabs(value));
}

static double choose_amplitude(Dither *dither, const System *system, const double *grip, int j)
{
    int m = system->inputs;
    double reach = (system->upper[j] - system->lower[j]) / 2;
    double amplitude = INPUT_SHARE * (isfinite(reach) ? reach : dither->input[j]);
    for (int k = 0; k < system->barriers; k++, grip += m + 1) {
        double *gain = &dither->gain[k * m + j];
        raise_to(&dither->guard[k], grip[0]);
        raise_to(gain, grip[1 + j]);
        if (*gain > 0 && dither->guard[k] > 0)
            amplitude = fmin(amplitude, GUARD_SHARE * dither->guard[k] / (*gain * system->dt));
    }
    return amplitude;
}

/* Half is drawn anew each sample, which shows the delay. Half is held for a while, which shows the
 * gain through measurement noise. */
void dither_add(Dither *dither, const Policy *policy, const double *grip, const double *last,
                double *desired)
{
    for (int j = 0; j < policy->system->inputs; j++) {
        raise_to(&dither->input[j], last[j]);
        double amplitude = policy->settings.dither[j];
        if (isnan(amplitude))
            amplitude = choose_amplitude(dither, policy->system, grip, j);
        if (rng_below(&dither->rng, MEAN_HOLD) == 0)
            dither->held[j] = rng_uniform(&dither->rng, -0.5, 0.5);
        desired[j] += amplitude * (dither->held[j] + rng_uniform(&dither->rng, -0.5, 0.5));
    }
}
