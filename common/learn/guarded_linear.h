/* The linear part of the residual: which terms the data support, and how well they fix each gain.
 */
#ifndef LEARN_GUARDED_LINEAR_H
#define LEARN_GUARDED_LINEAR_H

#include "filter/predict.h"
#include "learn/guarded_design.h"

typedef struct {
    double own_share; /* of the input's variation, what the state does not account for */
    double doubt;     /* the largest standard error of its gains, over the nominal gain */
    bool nominal;     /* the data say too little, so some gain of it stays nominal */
    bool reversed;    /* some gain of it clearly opposes the nominal one */
} Evidence;

typedef struct {
    Design design;
    Fit *fits;          /* by state */
    double *reversible; /* states x inputs */
    Evidence evidence[CBF_MAX_INPUTS];
} Linear;

/* Chooses the terms. Everything lives in `pool`. */
bool linear_choose(Linear *linear, const Rows *rows, const Actuator *actuator, double span,
                   Pool *pool, Error *error);

/* Sets the residual's drift and gains from all folds but one, or from ALL_FOLDS, in `pool`. */
bool linear_solve(Linear *linear, int held_out, Pool *pool, CbfResidual *residual, Error *error);

/* Whether a chosen term involves the state directly. */
bool linear_uses(const Linear *linear, int state);

#endif
