/* The least-squares problem of the guarded learner, as sums of products by fold.
 *
 * Its columns are the predictor's drift terms, each effort, each varying nominal gain times its
 * effort and times 1 and each state (the matched terms), and last each state's label less the
 * nominal effect of the effort. All pass through one low-pass filter. Measurement noise enters a
 * label as a difference, which the filter all but cancels, so the noise that a feedback law puts
 * into the input no longer biases the fit. */
#ifndef LEARN_GUARDED_DESIGN_H
#define LEARN_GUARDED_DESIGN_H

#include "learn/guarded_rows.h"

enum { ALL_FOLDS = -1, DIFFERENCED = 0 };

typedef struct {
    const Rows *rows;
    int terms, columns;
    bool sketch;
    int *gain_column; /* states x inputs: of g times the effort, or 0 where g is constant */
    int matched; /* columns that follow each of those: 1 + states, or 0 if they would be too many */
    double *shift; /* by term: taken off it, to keep the sums well conditioned */

    double *sums; /* FOLDS + 1 symmetric matrices; the last is their total */
    double used;  /* rows in the sums */

    double *line, *lag, *matrix; /* scratch */
} Design;

/* A sketch is for trying many actuators: the linear terms alone, on a few thousand rows. */
bool design_new(Design *design, const Rows *rows, bool sketch, Pool *pool, Error *error);
/* `span` is the filter's, in samples, or DIFFERENCED to take each row less the one before. */
void design_sum(Design *design, const Actuator *actuator, double span);

static inline int design_effort(const Design *design, int input)
{
    return design->terms + input;
}

static inline int design_label(const Design *design, int state)
{
    return design->columns - design->rows->states + state;
}

/* The sum of the products of two columns, over one fold or over all. */
static inline double design_product(const Design *design, int fold, int a, int b)
{
    size_t size = (size_t)design->columns;
    return design->sums[((size_t)(fold < 0 ? FOLDS : fold) * size + (size_t)a) * size + (size_t)b];
}

enum { FIT_SIZE = CBF_TERMS(CBF_MAX_STATES) + 2 * CBF_MAX_INPUTS };

/* One column as a combination of others. */
typedef struct {
    int target, count;
    int column[FIT_SIZE];
    double penalty[FIT_SIZE]; /* on the square of its coefficient */
    double coefficient[FIT_SIZE];
} Fit;

void fit_add(Fit *fit, int column);
/* Where the column is in the fit, or -1. */
int fit_find(const Fit *fit, int column);
/* Zero for a column that is not in the fit, and for column 0, which stands for none. */
double fit_coefficient(const Fit *fit, int column);

/* Finds the coefficients from all folds but one, or from ALL_FOLDS. */
void design_solve(Design *design, Fit *fit, int held_out);
/* The variance of coefficient k of the last solve, for labels of unit variance. */
double design_spread(Design *design, const Fit *fit, int k);
/* The fit's squared error on one fold or on all. */
double design_error(const Design *design, const Fit *fit, int fold);

/* Under feedback alone the input is a function of the state, and its effect cannot be told from
 * the drift. This is the share of its variation that the states and other inputs leave. */
double design_own_share(Design *design, int input);
#define LEAST_SHARE 1e-4

#endif
