/* Linearly implicit steps, which are stable however stiff the equations are. */
#include "sim/stepper.h"

#include <math.h>
#include <string.h>

enum { RODAS_STAGES = 4, STEPS_PER_JACOBIAN = 32 };

/* Rodas3 of Sandu and others (1997): L-stable, of order 3 with an estimate of order 2. */
static const double rodas_gamma = 0.5;
static const struct {
    double time, drift;
    double state[RODAS_STAGES], memory[RODAS_STAGES];
} rodas[RODAS_STAGES] = {
    {0, 0.5, {0}, {0}},
    {0, 1.5, {0}, {4}},
    {1, 0, {2, 0}, {1, -1}},
    {1, 0, {2, 0, 1}, {1, -1, -8.0 / 3}},
};

static void swap(double *a, double *b)
{
    double kept = *a;
    *a = *b;
    *b = kept;
}

/* LU with row pivoting, in place. A singular matrix leads to NaN, and so to a shorter step. */
static void factor(double *a, int *pivots, size_t n)
{
    for (size_t k = 0; k < n; k++) {
        size_t best = k;
        for (size_t i = k + 1; i < n; i++)
            if (fabs(a[i * n + k]) > fabs(a[best * n + k]))
                best = i;
        pivots[k] = (int)best;
        for (size_t j = 0; j < n; j++)
            swap(&a[k * n + j], &a[best * n + j]);
        for (size_t i = k + 1; i < n; i++) {
            double multiple = a[i * n + k] /= a[k * n + k];
            for (size_t j = k + 1; multiple != 0 && j < n; j++)
                a[i * n + j] -= multiple * a[k * n + j];
        }
    }
}

static void solve(const Ode *ode, double *x)
{
    const double *a = ode->matrix;
    size_t n = (size_t)ode->n;
    for (size_t i = 0; i < n; i++) {
        swap(&x[i], &x[ode->pivots[i]]);
        for (size_t j = 0; j < i; j++)
            x[i] -= a[i * n + j] * x[j];
    }
    for (size_t i = n; i-- > 0;) {
        for (size_t j = i + 1; j < n; j++)
            x[i] -= a[i * n + j] * x[j];
        x[i] /= a[i * n + i];
    }
}

/* Factors diagonal * I - J, with J at `state`. An infinite slope, as of sqrt at 0, counts as none.
 */
static void linearise(Ode *ode, double diagonal)
{
    size_t n = (size_t)ode->n;
    memcpy(ode->point, ode->state, n * sizeof(double));
    ode->point[n] = ode->t;
    program_run(ode->equations->jacobian, ode->jacobian_registers, ode->point, ode->jacobian);
    for (size_t i = 0; i < n * (n + 1); i++)
        if (!isfinite(ode->jacobian[i]))
            ode->jacobian[i] = 0;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            ode->matrix[i * n + j] = (i == j ? diagonal : 0) - ode->jacobian[j * n + i];
    factor(ode->matrix, ode->pivots, n);
}

static double combine(double *const *stages, const double *weights, int count, int i)
{
    double sum = 0;
    for (int s = 0; s < count; s++)
        sum += weights[s] * stages[s][i];
    return sum;
}

void implicit_step(Ode *ode, double step)
{
    const int n = ode->n;
    double *const *stages = ode->k + 1;
    const double *by_time = ode->jacobian + (size_t)n * (size_t)n;
    linearise(ode, 1 / (rodas_gamma * step));
    for (int s = 0; s < RODAS_STAGES; s++) {
        const double *rates = ode->k[0];
        if (rodas[s].time > 0) {
            for (int i = 0; i < n; i++)
                ode->point[i] = ode->state[i] + combine(stages, rodas[s].state, s, i);
            ode_evaluate(ode, ode->t + rodas[s].time * step, stages[s]);
            rates = stages[s];
        }
        for (int i = 0; i < n; i++)
            stages[s][i] = rates[i] + combine(stages, rodas[s].memory, s, i) / step +
                           step * rodas[s].drift * by_time[i];
        solve(ode, stages[s]);
    }

    /* The last stage is evaluated at the result of order 2, and is the correction to it. */
    for (int i = 0; i < n; i++) {
        ode->miss[i] = stages[RODAS_STAGES - 1][i];
        ode->next[i] = ode->point[i] += ode->miss[i];
    }
    ode_evaluate(ode, ode->t + step, ode->k[STAGES - 1]);
}

/* Euler steps cross a jump back and forth, and their average is the sliding motion. */
void fixed_steps(Ode *ode, double step, int count)
{
    double *change = ode->k[1];
    for (int taken = 0; taken < count; taken++) {
        if (taken % STEPS_PER_JACOBIAN == 0)
            linearise(ode, 1 / step);
        ode_evaluate(ode, ode->t + step / 2, change);
        solve(ode, change);
        for (int i = 0; i < ode->n; i++)
            ode->point[i] = ode->state[i] += change[i];
        ode->t += step;
    }
}
