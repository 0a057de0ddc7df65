/* Integration over one sample, with the input held.
 *
 * Each sample starts with an explicit Runge-Kutta pair. If stability and not accuracy limits its
 * step, a Rosenbrock pair finishes the sample. If the state slides along a jump of the rates, as
 * under Coulomb friction, no step is small enough for either, and fixed steps finish it.
 *
 * It is written here because the input jumps at every sample: a library such as CVODE would start
 * afresh each time, at a cost of many steps, and would stall on sliding. */
#ifndef SIM_ODE_H
#define SIM_ODE_H

#include "core/point.h"
#include "expr/program.h"

/* Functions of a point. */
typedef struct {
    int states, inputs;
    const Program *rates;    /* the rates, then a value that changes where they jump */
    const Program *jacobian; /* the rates' derivatives in each state in turn, then in t */
} Equations;

typedef enum { ODE_OK, ODE_DIVERGED, ODE_STALLED } OdeOutcome;

typedef struct Ode Ode;

bool equations_compile(Equations *equations, Graph *graph, const Expr *rates, Pool *pool,
                       Error *error);

/* A workspace in `pool`, or NULL. `tolerance` bounds each step's error in a state, as a share of
 * the largest size that the state has had. */
Ode *ode_new(const Equations *equations, double tolerance, Pool *pool);

/* Forgets the last trajectory. */
void ode_reset(Ode *ode);

/* Moves `state` from t to t + span. Never allocates. */
OdeOutcome ode_advance(Ode *ode, double t, double span, const double *input, double *state);

#endif
