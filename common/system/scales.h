/* A robot's own scales, from its dynamics, its limits and its barriers. They follow its units and
 * its origin, and owe nothing to dt or to where runs start. They decide how freely the filter lets
 * a robot move, and how fine its tolerances are. */
#ifndef SYSTEM_SCALES_H
#define SYSTEM_SCALES_H

#include "system/system.h"

typedef struct {
    double center[CBF_MAX_STATES];   /* a state in the middle of the safe set */
    double width[CBF_MAX_STATES];    /* of the set through it; infinite where it has no end */
    double period[CBF_MAX_STATES];   /* after which nothing has changed, or 0 */
    bool is_cyclic[CBF_MAX_STATES];  /* no rate depends on it, as on a position */
    bool is_heading[CBF_MAX_STATES]; /* it has a period, and steers two or more cyclic states */
    bool can_stop[CBF_MAX_STATES];   /* its rate depends on more than headings */
    bool is_reached[CBF_MAX_STATES]; /* by an input, through any others */
    bool is_relevant[CBF_MAX_POINT]; /* some barrier depends on it, directly or through the rates */
    double span[CBF_MAX_INPUTS];     /* half of each input's range */

    double push[CBF_MAX_STATES]; /* the rate that they give a state at once; 0 if none has an end */

    double seconds;     /* that the inputs take to bring the slowest state to its bound */
    double instability; /* the rate of the fastest unstable mode, or 0 */
    /* By state, in that time: the rate that the inputs give it; how far it ranges; the change in it
     * that matters to the barriers; and one over the time in which it answers. */
    double rate[CBF_MAX_STATES], size[CBF_MAX_STATES];
    double scale[CBF_MAX_STATES], pace[CBF_MAX_STATES];
} Scales;

/* The search for the centre begins at `near`, or at the origin if that is NULL. */
bool scales_find(const System *system, const double *near, Scales *scales, Error *error);

/* Adds to is_relevant. */
void scales_mark_relevant(const System *system, bool *is_relevant);

/* One of a fixed series of points about the centre: each state within that share of its scale, a
 * free heading anywhere, and the inputs at their fallback. */
void scales_sample(const System *system, const Scales *scales, int index, double share,
                   double *point);

/* The change in a state that turns it by a radian; infinite if it does not turn. */
double scales_radian(const Scales *scales, int state);

#endif
