#include "scheme.h"

#include "base/slope.h"

Scheme scheme_new(SchemeKind kind, int window, int degree)
{
    int reach = kind == SCHEME_SAVGOL ? window / 2 : 1;
    return (Scheme){kind, kind == SCHEME_FORWARD ? 0 : reach, reach, degree};
}

/* The weights that give the slope, at the middle sample, of the least-squares polynomial. They are
 * summed over polynomials that are orthogonal on these very times (Forsythe's recurrence), so
 * there is no matrix to solve. */
static void savgol_weights(const Scheme *scheme, const double *t, double *weights)
{
    int size = scheme_window(scheme), middle = scheme->before;
    double span = t[size - 1] - t[0];
    double s[MAX_WINDOW], p[MAX_WINDOW], older[MAX_WINDOW];
    double norm = size, older_norm = 1, slope = 0, older_slope = 0, here = 1;
    for (int i = 0; i < size; i++) {
        s[i] = (t[i] - t[middle]) / span;
        p[i] = 1;
        older[i] = weights[i] = 0;
    }
    for (int degree = 1; degree <= scheme->degree; degree++) {
        double centre = 0, ratio = norm / older_norm;
        for (int i = 0; i < size; i++)
            centre += s[i] * p[i] * p[i] / norm;
        double next_slope = here - centre * slope - ratio * older_slope;
        older_slope = slope;
        slope = next_slope;
        older_norm = norm;
        norm = 0;
        for (int i = 0; i < size; i++) {
            double next = (s[i] - centre) * p[i] - ratio * older[i];
            older[i] = p[i];
            p[i] = next;
            norm += next * next;
            here = i == middle ? next : here;
        }
        for (int i = 0; i < size; i++)
            weights[i] += p[i] * (slope / (norm * span));
    }
}

static void savgol_rates(const Scheme *scheme, const double *t, const double *const *samples,
                         int count, double *rates)
{
    double weights[MAX_WINDOW];
    savgol_weights(scheme, t, weights);
    const double *middle = samples[scheme->before];
    for (int j = 0; j < count; j++) {
        rates[j] = 0;
        for (int i = 0; i < scheme_window(scheme); i++)
            rates[j] += weights[i] * (samples[i][j] - middle[j]);
    }
}

void scheme_rates(const Scheme *scheme, const double *t, const double *const *samples, int count,
                  double *rates)
{
    if (scheme->kind == SCHEME_SAVGOL) {
        savgol_rates(scheme, t, samples, count, rates);
        return;
    }
    for (int j = 0; j < count; j++) {
        double rise = samples[1][j] - samples[0][j], step = t[1] - t[0];
        rates[j] = scheme->kind == SCHEME_FORWARD
                       ? rise / step
                       : slope_between(rise, step, samples[2][j] - samples[1][j], t[2] - t[1]);
    }
}
