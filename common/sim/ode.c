/* The choice of step and of method. */
#include "sim/stepper.h"

#include <math.h>
#include <string.h>

enum {
    MAX_ATTEMPTS = 1000000, /* in one sample */
    STIFF_STEPS = 8,        /* steps bound by stability, before the implicit method takes over */
    STIFF_GAIN = 30,        /* explicit steps that it must stand to save */
    SLIDING_JUMPS = 6,      /* jumps met within one fixed step that show sliding */
    FIXED_STEPS = 256,      /* in a sample */
};
static const double largest_state = 1e30; /* past this a run has diverged, and squares still fit */
static const double least_error = 1e-13;  /* allowed in a state that has stayed at zero */
static const double least_step = 1e-15;   /* of a sample */
/* The usual bounds on the change of step, and the share of the estimated step that is tried. */
static const double most_growth = 5, most_shrinkage = 0.2, caution = 0.9;

/* What has happened so far in one sample. */
typedef struct {
    double start, span, done;
    int stiff_steps;
    int jumps;
    double first_jump;
} Progress;

bool equations_compile(Equations *equations, Graph *graph, const Expr *rates, Pool *pool,
                       Error *error)
{
    int n = equations->states;
    Expr *outputs = POOL_NEW(pool, Expr, n * (n + 1));
    if (!outputs)
        return FAIL_MEMORY(error);
    memcpy(outputs, rates, (size_t)n * sizeof *rates);
    outputs[n] = expr_branch(graph, rates, n);
    equations->rates = program_compile(graph, outputs, n + 1, pool, error);
    for (int variable = 0; variable <= n; variable++)
        expr_derive_all(graph, rates, n, variable, outputs + (ptrdiff_t)variable * n);
    equations->jacobian = program_compile(graph, outputs, n * (n + 1), pool, error);
    return equations->rates && equations->jacobian;
}

Ode *ode_new(const Equations *equations, double tolerance, Pool *pool)
{
    Ode *ode = POOL_NEW(pool, Ode, 1);
    if (!ode)
        return NULL;
    int n = equations->states;
    *ode = (Ode){.equations = equations, .n = n, .tolerance = tolerance};
    ode->rate_registers = program_registers(equations->rates, pool);
    ode->jacobian_registers = program_registers(equations->jacobian, pool);
    ode->peak = POOL_NEW(pool, double, n);
    ode->point = POOL_NEW(pool, double, cbf_places(n, equations->inputs).size);
    for (int i = 0; i < STAGES; i++)
        ode->k[i] = POOL_NEW(pool, double, n + 1);
    ode->next = POOL_NEW(pool, double, n);
    ode->miss = POOL_NEW(pool, double, n);
    ode->before_last = POOL_NEW(pool, double, n);
    ode->jacobian = POOL_NEW(pool, double, (n + 1) * n);
    ode->matrix = POOL_NEW(pool, double, (n * n));
    ode->pivots = POOL_NEW(pool, int, n);
    return pool->failed ? NULL : ode;
}

void ode_reset(Ode *ode)
{
    ode->step = 0;
    memset(ode->peak, 0, (size_t)ode->n * sizeof(double));
}

static double larger(double a, double b)
{
    return a > b ? a : b;
}

/* The worst error of the step just tried, as a share of what is allowed. */
static double error_ratio(const Ode *ode)
{
    double worst = 0;
    for (int i = 0; i < ode->n; i++) {
        double size = larger(ode->peak[i], fabs(ode->next[i]));
        double ratio = fabs(ode->miss[i]) / (ode->tolerance * size + least_error);
        if (isnan(ratio + ode->k[STAGES - 1][i]))
            return INFINITY;
        worst = larger(worst, ratio);
    }
    return worst;
}

/* The error estimates are of order 5 and 3 in the step. A fourth root serves for the fifth: it
 * costs a tenth as much as pow. */
static double step_factor(double ratio, bool implicit)
{
    double factor = caution / (implicit ? cbrt(ratio) : sqrt(sqrt(ratio)));
    return factor > most_growth ? most_growth : larger(factor, most_shrinkage);
}

/* Notes the sizes of the states, and gives whether they are within bounds. */
static bool record_peaks(Ode *ode)
{
    bool bounded = true;
    for (int i = 0; i < ode->n; i++) {
        bounded &= fabs(ode->state[i]) < largest_state;
        ode->peak[i] = larger(ode->peak[i], fabs(ode->state[i]));
    }
    return bounded;
}

static void watch_for_trouble(const Ode *ode, Progress *progress, double step)
{
    if (progress->stiff_steps < STIFF_STEPS && progress->span - progress->done > STIFF_GAIN * step)
        progress->stiff_steps += step * explicit_stiffness(ode) > 1;
    if (!ode->jumped)
        return;
    if (progress->done - progress->first_jump > SLIDING_JUMPS * progress->span / FIXED_STEPS) {
        progress->jumps = 0;
        progress->first_jump = progress->done;
    }
    progress->jumps++;
}

static void accept(Ode *ode)
{
    for (int i = 0; i < ode->n; i++)
        ode->state[i] = ode->next[i];
    double *first = ode->k[0];
    ode->k[0] = ode->k[STAGES - 1];
    ode->k[STAGES - 1] = first;
}

/* Tries the longest step that divides the rest of the sample evenly, and sizes the next. */
static void attempt(Ode *ode, Progress *progress)
{
    double left = progress->span - progress->done;
    bool last = ode->step >= left, implicit = progress->stiff_steps >= STIFF_STEPS;
    double step = last ? left : left / ceil(left / ode->step);
    ode->jumped = false;
    if (implicit)
        implicit_step(ode, step);
    else
        explicit_step(ode, step);

    double ratio = error_ratio(ode);
    ode->step = step * step_factor(ratio, implicit);
    if (ratio > 1)
        return;
    watch_for_trouble(ode, progress, step);
    accept(ode);
    progress->done = last ? progress->span : progress->done + step;
    ode->t = progress->start + progress->done;
}

static void slide(Ode *ode, Progress *progress)
{
    double left = progress->span - progress->done;
    int count = (int)ceil(FIXED_STEPS * left / progress->span);
    fixed_steps(ode, left / count, count);
    ode->step = progress->span / FIXED_STEPS;
    progress->done = progress->span;
}

OdeOutcome ode_advance(Ode *ode, double t, double span, const double *input, double *state)
{
    ode->t = t;
    ode->state = state;
    if (ode->step == 0)
        ode->step = span;
    cbf_set_point(ode->n, ode->equations->inputs, ode->point, t, state, input);
    ode_evaluate(ode, t, ode->k[0]);

    Progress progress = {.start = t, .span = span};
    for (int attempts = 0; record_peaks(ode); attempts++) {
        if (progress.done >= span)
            return ODE_OK;
        if (ode->step < least_step * span)
            return ODE_DIVERGED;
        if (attempts == MAX_ATTEMPTS)
            return ODE_STALLED;
        if (progress.jumps >= SLIDING_JUMPS)
            slide(ode, &progress);
        else
            attempt(ode, &progress);
    }
    return ODE_DIVERGED;
}
