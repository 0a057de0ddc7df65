/* One robot's controller: the desired input, dither, then the filter. Once it is set up nothing
 * here allocates or does I/O. */
#ifndef CONTROL_CONTROL_H
#define CONTROL_CONTROL_H

#include "control/explain.h"

typedef struct Control Control;

/* The arrays belong to the control and change at its next step. */
typedef struct {
    const double *state;   /* as it was given, with the hidden states filled in */
    const double *input;   /* finite and within the limits */
    const double *desired; /* as the filter was given it, dither included */
    const double *h;       /* by barrier, at that state */
    CbfStatus status;
    double surprise;        /* see cbf_surprise */
    const Explanation *why; /* NULL unless control_explain asked for it */
    int cramped; /* the barrier whose margin takes most of its room, if that is much; or -1 */
    const CloudRow *clouds; /* for a log to set, if it keeps them */
} Decision;

Control *control_new(const Policy *policy, Error *error);
void control_free(Control *control);

/* From now on each decision says why. Call it before the first step. The explainer is of the same
 * policy and outlives the control; NULL changes nothing. */
bool control_explain(Control *control, const Explainer *explainer, Error *error);

/* The same for those who seldom ask. control_why fills and gives `why`, of the last decision. */
bool control_prepare_why(Control *control, const Explainer *explainer, Error *error);
const Explanation *control_why(Control *control, CbfStatus status, Explanation *why);

/* Begins a run, the first being 1: forgets the inputs in flight and seeds the dither. */
void control_start(Control *control, uint64_t run);

/* Hands over a cloud, of no more points than the system says; or those of a row that have come, if
 * there are `rows`. The next sample gives each its time. */
void control_take_cloud(Control *control, int cloud, const double *points, long count);
void control_take_clouds(Control *control, const CloudRow *rows);

/* Makes the estimator start afresh at the next sample. */
void control_forget(Control *control);

/* A step in two halves: the first takes in a sample, and gives only the decision's state, h and
 * surprise. The second answers it. `desired` may be NULL for the system's controller. */
Decision control_observe(Control *control, double t, const double *state);
Decision control_decide(Control *control, const double *desired);

static inline Decision control_step(Control *control, double t, const double *state,
                                    const double *desired)
{
    control_observe(control, t, state);
    return control_decide(control, desired);
}

/* How the last step went inside, for those who look for its faults. */
typedef struct {
    cbf_count instructions; /* as the meter charged them */
    int binding;            /* the barrier that had the most say, or -1 */
    const double *margin;   /* by barrier, in h */
    const double *allowed; /* what the limits and the rate limits alone make of the desired input */
    /* Of the plan that it chose, or zeros: its seconds, and the rooms by which it misses a target.
     */
    double horizon, shortfall;
    bool lacks_margin; /* that plan did not pass */
} Gauges;

Gauges control_gauges(const Control *control);

/* What the system's controller asks for, at the sample that was taken in. */
void control_controller(Control *control, double *desired);

/* The fallback input, at the last sample that gave it a value. */
const double *control_fallback(const Control *control);

/* Says that the robot was given `input` instead of the last decision, as in a replayed log. */
void control_applied(Control *control, const double *input);

#endif
