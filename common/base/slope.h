/* The slope of a sampled signal. */
#ifndef BASE_SLOPE_H
#define BASE_SLOPE_H

/* At the middle one of three samples, from the rise and the step on each side of it. It is the
 * slope of the parabola through them, so it stays of second order when the steps differ. */
static inline double slope_between(double rise, double step, double next_rise, double next_step)
{
    return (rise / step * next_step + next_rise / next_step * step) / (step + next_step);
}

#endif
