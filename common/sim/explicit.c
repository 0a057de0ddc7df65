/* The Runge-Kutta pair of orders 5 and 4 of Dormand and Prince (1980). */
#include "sim/stepper.h"

#include <math.h>

void explicit_step(Ode *ode, double step)
{
    const int n = ode->n;
    const double t = ode->t, *x = ode->state;
    double *y = ode->point;
    double *k1 = ode->k[0], *k2 = ode->k[1], *k3 = ode->k[2], *k4 = ode->k[3], *k5 = ode->k[4],
           *k6 = ode->k[5], *k7 = ode->k[6];

    for (int i = 0; i < n; i++)
        y[i] = x[i] + step / 5 * k1[i];
    ode_evaluate(ode, t + step / 5, k2);
    for (int i = 0; i < n; i++)
        y[i] = x[i] + step * (3.0 / 40 * k1[i] + 9.0 / 40 * k2[i]);
    ode_evaluate(ode, t + 0.3 * step, k3);
    for (int i = 0; i < n; i++)
        y[i] = x[i] + step * (44.0 / 45 * k1[i] - 56.0 / 15 * k2[i] + 32.0 / 9 * k3[i]);
    ode_evaluate(ode, t + 0.8 * step, k4);
    for (int i = 0; i < n; i++)
        y[i] = x[i] + step * (19372.0 / 6561 * k1[i] - 25360.0 / 2187 * k2[i] +
                              64448.0 / 6561 * k3[i] - 212.0 / 729 * k4[i]);
    ode_evaluate(ode, t + 8.0 / 9 * step, k5);
    for (int i = 0; i < n; i++)
        ode->before_last[i] = y[i] =
            x[i] + step * (9017.0 / 3168 * k1[i] - 355.0 / 33 * k2[i] + 46732.0 / 5247 * k3[i] +
                           49.0 / 176 * k4[i] - 5103.0 / 18656 * k5[i]);
    ode_evaluate(ode, t + step, k6);
    for (int i = 0; i < n; i++)
        ode->next[i] = y[i] =
            x[i] + step * (35.0 / 384 * k1[i] + 500.0 / 1113 * k3[i] + 125.0 / 192 * k4[i] -
                           2187.0 / 6784 * k5[i] + 11.0 / 84 * k6[i]);
    ode_evaluate(ode, t + step, k7);
    for (int i = 0; i < n; i++)
        ode->miss[i] = step * (71.0 / 57600 * k1[i] - 71.0 / 16695 * k3[i] + 71.0 / 1920 * k4[i] -
                               17253.0 / 339200 * k5[i] + 22.0 / 525 * k6[i] - 1.0 / 40 * k7[i]);
}

/* The last two stages are at the same time and differ mostly along the fastest mode. */
double explicit_stiffness(const Ode *ode)
{
    double rates = 0, states = 0;
    for (int i = 0; i < ode->n; i++) {
        rates += fabs(ode->k[STAGES - 1][i] - ode->k[STAGES - 2][i]);
        states += fabs(ode->next[i] - ode->before_last[i]);
    }
    return states > 0 ? rates / states : 0;
}
