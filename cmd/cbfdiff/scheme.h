/* Rates from samples at uneven times. */
#ifndef CBFDIFF_SCHEME_H
#define CBFDIFF_SCHEME_H

typedef enum { SCHEME_FORWARD, SCHEME_CENTRAL, SCHEME_SAVGOL } SchemeKind;

enum { MAX_WINDOW = 201, MAX_DEGREE = 6 };

/* The rate at a sample is found from `before` samples before it and `after` samples after it. */
typedef struct {
    SchemeKind kind;
    int before, after;
    int degree;
} Scheme;

/* `window` is odd and above `degree`; only SCHEME_SAVGOL uses them. */
Scheme scheme_new(SchemeKind kind, int window, int degree);

static inline int scheme_window(const Scheme *scheme)
{
    return scheme->before + 1 + scheme->after;
}

/* Each of the window's samples has a rising time in `t`, and `count` signals in `samples`. */
void scheme_rates(const Scheme *scheme, const double *t, const double *const *samples, int count,
                  double *rates);

#endif
