/* The linear algebra of a backup: the model about a point, what the inputs can reach, and the LQR.
 */
#include "backup/finder.h"

#include "filter/linear.h"

#include <string.h>

enum {
    PIECES = 16,   /* of a design's time scale, for the discrete model */
    DOUBLINGS = 9, /* of the LQR's horizon, from one piece */
    SQUARINGS = 24,
    SETTLING_STEPS = 24,
    LONGEST_STEP = 256, /* samples */
};
/* In units of the time constant of the fastest unstable mode. */
static const double accurate_step = 0.5, longest_scale = 3;

/* n x n matrices, and G, which is n x m. */
typedef enum {
    MATRIX_A,
    MATRIX_FLOW,
    MATRIX_SPREAD,
    MATRIX_COST,
    MATRIX_ONE,
    MATRIX_TWO,
    MATRIX_G,
    MATRIX_PUSH,
    MATRIX_WIDE
} Matrix;
enum { MATRICES = MATRIX_WIDE + 3 };

static double *matrix(const Finder *finder, Matrix which)
{
    size_t side = (size_t)finder->states + (size_t)finder->inputs + 1;
    return finder->squares + which * side * side;
}

bool design_open(Finder *finder, Error *error)
{
    int side = finder->states + finder->inputs + 1;
    finder->linear = POOL_NEW(&finder->pool, double, (side * side));
    finder->squares = POOL_NEW(&finder->pool, double, (MATRICES * side * side));
    return !finder->pool.failed || FAIL_MEMORY(error);
}

/* An operand of a product: entry (i, k) is at[i * down + k * across]. */
typedef struct {
    const double *at;
    int down, across;
} Factor;

/* Adds the product of a, rows x inner, and b, inner x columns, to `sum`, after clearing it if
 * asked. */
static void add_product(double *sum, bool clear, Factor a, Factor b, const int size[3])
{
    for (int i = 0; i < size[0]; i++) {
        double *row = CBF_ROW(sum, i, size[2]);
        if (clear)
            memset(row, 0, (size_t)size[2] * sizeof *row);
        for (int k = 0; k < size[1]; k++) {
            double factor = a.at[i * a.down + k * a.across];
            for (int c = 0; c < size[2] && factor != 0; c++)
                row[c] += factor * b.at[k * b.down + c * b.across];
        }
    }
}

/* Sets A and G, with efforts in units of their spans, and gives the rates. Once `near` is known, A
 * is of chords that long, which span dry friction where a slope would take it for a brake. */
static void linearise(Finder *finder, const Design *about, double *rates)
{
    int n = finder->states, m = finder->inputs, width = 1 + m + n;
    double point[CBF_MAX_POINT], ends[2][CBF_MAX_STATES];
    double *a = matrix(finder, MATRIX_A), *g = matrix(finder, MATRIX_G);
    finder_point(finder, about->state, about->effort, point);
    cbf_evaluate(&finder->programs, CBF_LINEAR, point, finder->linear);
    for (int i = 0; i < n; i++) {
        const double *row = CBF_ROW(finder->linear, i, width);
        rates[i] = row[0];
        for (int j = 0; j < m; j++)
            g[i * m + j] = row[1 + j] * finder->span[j];
        cbf_assign(CBF_ROW(a, i, n), row + 1 + m, n);
    }
    for (int c = 0; c < n && finder->near[c] > 0; c++) {
        double chord = fmin(finder->near[c], finder->width[c]) / 8;
        for (int end = 0; end < 2; end++) {
            point[c] = about->state[c] + (end ? chord : -chord);
            cbf_evaluate(&finder->programs, CBF_RATES, point, ends[end]);
        }
        point[c] = about->state[c];
        for (int i = 0; i < n; i++)
            if (isfinite(ends[1][i] - ends[0][i]))
                a[i * n + c] = (ends[1][i] - ends[0][i]) / (2 * chord);
    }
}

/* Sets the FLOW and the PUSH of one step of the trapezoidal rule. */
static bool discretise(Finder *finder, double step)
{
    int n = finder->states, m = finder->inputs, width = 2 * n + m;
    double *wide = matrix(finder, MATRIX_WIDE);
    for (int i = 0; i < n; i++) {
        double *row = CBF_ROW(wide, i, width);
        for (int c = 0; c < n; c++) {
            row[c] = (i == c) - step / 2 * matrix(finder, MATRIX_A)[i * n + c];
            row[n + c] = 2 * (i == c) - row[c];
        }
        for (int j = 0; j < m; j++)
            row[2 * n + j] = step * matrix(finder, MATRIX_G)[i * m + j];
    }
    if (cbf_solve(wide, n, width) == 0)
        return false;
    for (int i = 0; i < n; i++) {
        cbf_assign(CBF_ROW(matrix(finder, MATRIX_FLOW), i, n), CBF_ROW(wide, i, width) + n, n);
        cbf_assign(CBF_ROW(matrix(finder, MATRIX_PUSH), i, m), CBF_ROW(wide, i, width) + n + n, m);
    }
    return true;
}

/* The rate of the fastest unstable mode, from the growth of the flow as it is squared. */
static double instability(Finder *finder)
{
    int n = finder->states;
    double *flow = matrix(finder, MATRIX_FLOW), *square = matrix(finder, MATRIX_ONE);
    double seconds = finder->system->dt, rate = 0;
    if (!discretise(finder, seconds))
        return 1 / seconds;
    for (int k = 0; k < SQUARINGS; k++) {
        add_product(square, true, (Factor){flow, n, 1}, (Factor){flow, n, 1}, (int[]){n, n, n});
        double size = cbf_length(square, n * n);
        if (!isnormal(size))
            break;
        for (int at = 0; at < n * n; at++)
            flow[at] = square[at] / size;
        rate += log(size) / (seconds *= 2);
    }
    return fmax(rate, 0);
}

/* The sum of the sizes of each state's answers to one piece of each full input. */
static void add_answers(Finder *finder, double *reach)
{
    int n = finder->states, m = finder->inputs;
    double *answer = matrix(finder, MATRIX_ONE), *next = matrix(finder, MATRIX_TWO);
    cbf_assign(answer, matrix(finder, MATRIX_PUSH), n * m);
    for (int piece = 0; piece < PIECES; piece++) {
        for (int at = 0; at < n * m; at++)
            reach[at / m] += fabs(answer[at]);
        add_product(next, true, (Factor){matrix(finder, MATRIX_FLOW), n, 1}, (Factor){answer, m, 1},
                    (int[]){n, n, m});
        cbf_assign(answer, next, n * m);
    }
}

/* A state that is bounded stays within its bounds, and so gives only so much to the others. */
void design_reach(Finder *finder, const Design *about, int samples, double *reach)
{
    int n = finder->states, m = finder->inputs;
    double rates[CBF_MAX_STATES];
    linearise(finder, about, rates);
    double step = finder->system->dt;
    samples = (int)fmin(samples, 1 + longest_scale * longest_scale / instability(finder) / step);
    for (int i = 0; i < n; i++)
        reach[i] = fabs(rates[i]) * step * samples;
    for (int j = 0; j < m && (j > 0 || discretise(finder, step)); j++) {
        double x[CBF_MAX_STATES] = {0}, next[CBF_MAX_STATES];
        for (int sample = 0; sample < samples; sample++) {
            for (int i = 0; i < n; i++)
                next[i] = cbf_inner(CBF_ROW(matrix(finder, MATRIX_FLOW), i, n), x, n) +
                          matrix(finder, MATRIX_PUSH)[i * m + j];
            for (int i = 0; i < n; i++) {
                x[i] = cbf_within(next[i], -finder->width[i] / 2, finder->width[i] / 2);
                reach[i] = fmax(reach[i], fabs(x[i]));
            }
        }
    }
}

/* Damped Gauss-Newton steps, with rates and moves in units of `near`. */
void design_settle(Finder *finder, Design *design)
{
    int n = finder->states, m = finder->inputs, size = n + m;
    double *slopes = matrix(finder, MATRIX_ONE), *normal = matrix(finder, MATRIX_WIDE);
    double rates[CBF_MAX_STATES], seconds = PIECES * finder->system->dt;
    for (int round = 0; round < SETTLING_STEPS; round++) {
        linearise(finder, design, rates);
        for (int i = 0; i < n; i++) {
            double *row = CBF_ROW(slopes, i, size + 1), unit = seconds / finder->near[i];
            for (int c = 0; c < n; c++)
                row[c] = system_is_signal(finder->system, c)
                             ? 0
                             : unit * matrix(finder, MATRIX_A)[i * n + c] *
                                   fmin(finder->far[c], finder->width[c]);
            for (int j = 0; j < m; j++)
                row[n + j] = unit * matrix(finder, MATRIX_G)[i * m + j];
            row[size] = -unit * rates[i];
        }
        add_product(normal, true, (Factor){slopes, 1, size + 1}, (Factor){slopes, size + 1, 1},
                    (int[]){size, n, size + 1});
        for (int c = 0; c < size; c++)
            normal[c * (size + 2)] += exp2(-round / 2.0);
        if (cbf_solve(normal, size, size + 1) == 0 || !cbf_all_finite(normal, size * (size + 1)))
            return;
        for (int c = 0; c < n; c++)
            design->state[c] += cbf_within(normal[c * (size + 1) + size], -0.25, 0.25) *
                                fmin(finder->far[c], finder->width[c]);
        for (int j = 0; j < m; j++)
            design->effort[j] = cbf_within(design->effort[j] + normal[(n + j) * (size + 1) + size] *
                                                                   finder->span[j],
                                           finder->brief->lower[j], finder->brief->upper[j]);
    }
    for (int i = 0; i < n; i++)
        design->state[i] *= fabs(design->state[i]) > DBL_EPSILON * finder->near[i];
}

/* Doubles the horizon of the Riccati equation, whose solution H is the COST, with S the SPREAD:
 *
 *     W = (I + S H)^-1,   F <- F W F,   S <- S + F W S F',   H <- H + F' H W F.
 *
 * A finite horizon lets it pass over a mode that no input reaches. */
static bool double_horizon(Finder *finder)
{
    int n = finder->states, width = 3 * n;
    const int size[] = {n, n, n};
    double *f = matrix(finder, MATRIX_FLOW), *s = matrix(finder, MATRIX_SPREAD);
    double *h = matrix(finder, MATRIX_COST), *wide = matrix(finder, MATRIX_WIDE);
    double *one = matrix(finder, MATRIX_ONE);
    add_product(one, true, (Factor){s, n, 1}, (Factor){h, n, 1}, size);
    for (int i = 0; i < n; i++) {
        one[i * n + i] += 1;
        const double *parts[] = {one, f, s};
        for (int part = 0; part < 3; part++)
            cbf_assign(CBF_ROW(wide, 3 * i + part, n), CBF_ROW(parts[part], i, n), n);
    }
    if (cbf_solve(wide, n, width) == 0)
        return false;
    Factor wf = {wide + n, width, 1}, ws = {wide + n + n, width, 1};
    add_product(one, true, (Factor){f, n, 1}, ws, size);
    add_product(s, false, (Factor){one, n, 1}, (Factor){f, 1, n}, size);
    add_product(one, true, (Factor){h, n, 1}, wf, size);
    add_product(h, false, (Factor){f, 1, n}, (Factor){one, n, 1}, size);
    add_product(one, true, (Factor){f, n, 1}, wf, size);
    cbf_assign(f, one, n * n);
    return true;
}

/* Bryson's rule: each state weighs one over the square of how far it may go. */
static bool solve_riccati(Finder *finder, const Design *design, double seconds)
{
    int n = finder->states, m = finder->inputs;
    double reach[CBF_MAX_STATES] = {0}, *push = matrix(finder, MATRIX_PUSH);
    double *cost = matrix(finder, MATRIX_COST);
    if (!discretise(finder, seconds / PIECES))
        return false;
    add_answers(finder, reach);
    memset(cost, 0, (size_t)n * (size_t)n * sizeof *cost);
    for (int i = 0; i < n; i++)
        if (reach[i] > 1e-6 * finder->near[i])
            cost[i * n + i] = pow(exp(design->weight[i]) / fmin(reach[i], finder->width[i] / 2), 2);
    for (int at = 0; at < n * m; at++)
        push[at] /= exp(design->cost[at % m]);
    add_product(matrix(finder, MATRIX_SPREAD), true, (Factor){push, m, 1}, (Factor){push, 1, m},
                (int[]){n, m, n});
    for (int k = 0; k < DOUBLINGS; k++)
        if (!double_horizon(finder))
            return false;
    return true;
}

/* The gain is R^-1 B' H. A cap is where its state alone would ask for a whole span. */
bool design_law(Finder *finder, Backup *backup)
{
    int n = finder->states, m = finder->inputs;
    const Design *design = &backup->design;
    double rates[CBF_MAX_STATES], dt = finder->system->dt;
    linearise(finder, design, rates);
    double unstable = instability(finder);
    backup->step = fmax(dt, fmin(LONGEST_STEP * dt, accurate_step / unstable));
    memset(backup->gain, 0, (size_t)n * (size_t)m * sizeof *backup->gain);
    if (design->boost > UNWEIGHTED) {
        if (!solve_riccati(finder, design, fmin(exp(design->seconds), longest_scale / unstable)))
            return false;
        add_product(backup->gain, true, (Factor){matrix(finder, MATRIX_PUSH), 1, m},
                    (Factor){matrix(finder, MATRIX_COST), n, 1}, (int[]){m, n, n});
    }
    for (int i = 0; i < n; i++) {
        double largest = 0;
        for (int j = 0; j < m; j++) {
            double *gain = &backup->gain[j * n + i];
            *gain /= exp(design->cost[j]);
            *gain = fabs(*gain) * finder->far[i] > 1e-4 ? *gain : 0;
            largest = fmax(largest, fabs(*gain));
            *gain *= finder->span[j] * exp(design->boost);
        }
        backup->cap[i] = largest > 0 ? exp(design->cap[i]) / largest : 0;
    }
    return cbf_all_finite(backup->gain, n * m) && cbf_all_finite(backup->cap, n);
}
