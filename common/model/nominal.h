/* What the learners and the filters must read from a system in the same way. */
#ifndef MODEL_NOMINAL_H
#define MODEL_NOMINAL_H

#include "system/system.h"

/* Whether an input appears in the state's rate. */
bool nominal_driven(const System *system, int state);

/* The state that is this one's rate, as a velocity is a position's; or -1. */
int nominal_rate_state(const System *system, int state);

/* The barrier's alpha[which], of `argument`. */
Expr nominal_alpha(const System *system, int barrier, int which, Expr argument);

/* The function whose rate a filter constrains to keep h >= margin: h - margin, or for degree two
 * psi = dh/dt + alpha[0](h - margin). */
Expr nominal_guard(const System *system, int barrier, double margin);

/* The same for the guarded filter, with no margin. Its alpha[0](h) is held to h / dt, which one
 * sample can follow: any faster, and psi >= 0 at the samples would let h step over zero. */
Expr sampled_guard(const System *system, int barrier);
/* That guard's value when h rests at `level`. */
double sampled_guard_at(const System *system, int barrier, double level);

/* The seconds over which prediction errors may add up before the filter has undone them. */
double nominal_horizon(const System *system);

/* The published method takes only dynamics that are affine in the inputs. */
bool nominal_check_affine(const System *system, Error *error);
/* The same, and it takes barriers of relative degree 1 and 2 only. */
bool nominal_suits_paper(const System *system, Error *error);

#endif
