#include "control/dither.h"

#include "core/linear.h"

#include <math.h>

static const double INPUT_SHARE = 0.1;   /* of the input's reach from the middle of its range */
static const double GUARD_SHARE = 0.15;  /* of a guard, that one sample of dither may move it */
static const double LIFT_SHARE = 0.1;    /* of a guard, that nudges may hold it up by */
static const double MEAN_RISE = 1 / 6.0; /* the mean of the dither's positive part */
/* On a target it is a rate, whose sum returns by this share in a sample. */
static const double TARGET_RETURN = 0.01;
enum { MEAN_HOLD = 8 }; /* samples */

Dither dither_new(const System *system, Pool *pool)
{
    return (Dither){.guard = POOL_NEW(pool, double, system->barriers),
                    .gain = POOL_NEW(pool, double, (system->barriers * system->inputs))};
}

void dither_start(Dither *dither, const Policy *policy, uint64_t run)
{
    *dither = (Dither){.rng = rng_new(policy->settings.seed, RNG_DITHER, run),
                       .guard = dither->guard,
                       .gain = dither->gain};
    cbf_clear(dither->guard, policy->system->barriers);
    cbf_clear(dither->gain, policy->system->barriers * policy->system->inputs);
}

static void raise_to(double *largest, double value)
{
    if (isfinite(value))
        *largest = fmax(*largest, fabs(value));
}

static void observe(Dither *dither, const System *system, const double *grip, const double *last)
{
    int m = system->inputs;
    for (int j = 0; j < m; j++)
        raise_to(&dither->input[j], last[j]);
    for (int k = 0; k < system->barriers; k++, grip += m + 1) {
        raise_to(&dither->guard[k], grip[0]);
        for (int j = 0; j < m; j++)
            raise_to(&dither->gain[k * m + j], grip[1 + j]);
    }
}

/* The largest share of a guard that a unit of the input moves in one sample. */
static double effect_of(const Dither *dither, const System *system, int j)
{
    double effect = 0;
    for (int k = 0; k < system->barriers; k++)
        if (dither->guard[k] > 0)
            effect =
                fmax(effect, system->dt * dither->gain[k * system->inputs + j] / dither->guard[k]);
    return effect;
}

static double choose_amplitude(const Dither *dither, const System *system, int j, double effect)
{
    double reach = (system->upper[j] - system->lower[j]) / 2;
    double amplitude = INPUT_SHARE * (isfinite(reach) ? reach : dither->input[j]);
    return amplitude * effect > GUARD_SHARE ? GUARD_SHARE / effect : amplitude;
}

/* Half is drawn anew each sample, which shows the delay. Half is held for a while, which shows the
 * gain through measurement noise. */
const double *dither_add(Dither *dither, const Policy *policy, const double *grip,
                         const double *last, double *desired)
{
    const System *system = policy->system;
    double lift = 0;
    observe(dither, system, grip, last);
    for (int j = 0; j < system->inputs; j++) {
        double amplitude = policy->settings.dither[j], effect = effect_of(dither, system, j);
        if (isnan(amplitude))
            amplitude = choose_amplitude(dither, system, j, effect);
        if (rng_below(&dither->rng, MEAN_HOLD) == 0)
            dither->held[j] = rng_uniform(&dither->rng, -0.5, 0.5);
        dither->added[j] = amplitude * (dither->held[j] + rng_uniform(&dither->rng, -0.5, 0.5));
        if (system_aimed(system, j) < 0)
            desired[j] += dither->added[j];
        else
            desired[j] += dither->moved[j] +=
                system->dt * dither->added[j] - TARGET_RETURN * dither->moved[j];
        lift += MEAN_RISE * amplitude * effect;
    }
    /* The filter lets through only nudges that raise a guard, and only alpha lowers it again. So
     * they are rationed, or the robot would never come near the edge. */
    double allowed = LIFT_SHARE * policy->slowest_decay * system->dt;
    return rng_uniform(&dither->rng, 0, lift) < allowed ? dither->added : NULL;
}
