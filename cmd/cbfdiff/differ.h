/* Turns a stream of samples into rows of a dataset, holding only one window of them. */
#ifndef CBFDIFF_DIFFER_H
#define CBFDIFF_DIFFER_H

#include "control/control.h"
#include "scheme.h"

typedef struct {
    const System *system;
    Scheme scheme;
    Control *estimator; /* of the hidden states, if there are any; the caller sets it */
    double *h_registers, *hdot_registers;
    int count; /* samples in the window, oldest first */
    double t[MAX_WINDOW];
    double *sample[MAX_WINDOW]; /* each is h, then a point */
    double *rates;
    double last_t, last[CBF_MAX_INPUTS]; /* the commands, for the rates of the targets */
    int width;                           /* of a row: the columns of a dataset from t on */
} Differ;

typedef enum { DIFFER_WAITING, DIFFER_ROW, DIFFER_NOT_FINITE } DifferResult;

/* A failure shows in the pool. */
Differ differ_new(const System *system, Scheme scheme, Pool *pool);

/* `values` are the states, then the inputs. No rate is taken across a sample that does not
 * `follow` the one before. After DIFFER_ROW, `row` is that of the sample `scheme.after` back. */
DifferResult differ_add(Differ *differ, double t, const double *values, bool follows, double *row);

#endif
