/* A barrier's *room* is its h in the middle of the safe set, at t = 0. The middle is where the
 * product of all the barriers is greatest, so no barrier's scale moves it, and two that face each
 * other share the space between them. */
#ifndef SYSTEM_ROOM_H
#define SYSTEM_ROOM_H

#include "system/system.h"

/* Moves `center` to the middle. A room is infinite where the set has no end, or was not found. */
bool room_of_barriers(const System *system, double *center, double *room, Error *error);

/* The same among the states from `low` to `high`. */
bool room_within(const System *system, const double *low, const double *high, double *center,
                 double *room, Error *error);

/* By state: the length of the safe set along it, through `center`; infinite where it has no end. */
bool room_widths(const System *system, const double *center, double *widths, Error *error);

/* Moves `center` into the safe set, however far that is, and then to the middle of each width. */
bool room_center(const System *system, double *center, double *widths, Error *error);

/* By barrier: how much h changes near its edge, when each state moves by its `length`. */
bool room_touches(const System *system, const double *center, const double *length, double *touches,
                  Error *error);

#endif
