/* The integrator's workspace and its three kinds of step. Private to this folder. */
#ifndef SIM_STEPPER_H
#define SIM_STEPPER_H

#include "sim/ode.h"

enum { STAGES = 7 };

struct Ode {
    const Equations *equations;
    int n;
    double tolerance;
    double *rate_registers, *jacobian_registers;

    double t, *state;
    double *peak; /* the largest size of each state so far */
    double step;  /* the next one to try; zero before the first */

    double *point;       /* where the equations are evaluated */
    double *k[STAGES];   /* n rates and the branch; k[0] is at `state`, the last at `next` */
    double *next, *miss; /* the end of the step just tried, and its estimated error */
    double *before_last; /* the explicit step's last stage but one */
    bool jumped;         /* the step just tried met a jump of the rates */

    double *jacobian, *matrix;
    int *pivots;
};

/* Evaluates the rates at `point` and time t. */
static inline void ode_evaluate(Ode *ode, double t, double *rates)
{
    ode->point[ode->n] = t;
    program_run(ode->equations->rates, ode->rate_registers, ode->point, rates);
    ode->jumped |= rates[ode->n] != ode->k[0][ode->n];
}

/* Each tries a step from `state`, and fills in `next`, `miss` and the last of `k`. */
void explicit_step(Ode *ode, double step);
void implicit_step(Ode *ode, double step);

/* After an explicit step: an estimate of the fastest rate of decay, per second. */
double explicit_stiffness(const Ode *ode);

/* Takes `count` steps of first order, with no control of the error, and moves `state`. */
void fixed_steps(Ode *ode, double step, int count);

#endif
