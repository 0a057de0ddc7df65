/* The *tube*. A plan has each disturbance at the middle of its range. So the filter steers a
 * *nominal* robot, which no disturbance touches, and a regulator holds the real one near to that:
 *
 *     effort = nominal effort - K (state - nominal state).
 *
 * The nominal robot keeps clear of each barrier by as much as the real one can then stray, and its
 * plans leave what the regulator can ask of each input. control/tube.c finds both. The operator's
 * effort passes as ever: the nominal robot is given what makes up for the regulator. */
#ifndef FILTER_TUBE_H
#define FILTER_TUBE_H

#include "core/point.h"

/* Its constants, listed once for this struct and for the export. */
#define CBF_TUBING_FIELDS(ONE, MANY, filter)                                                       \
    ONE(int, regulates) /* else the nominal robot is the real one */                               \
    ONE(cbf_real, step) /* the seconds for which K is designed to be held */                       \
    MANY(cbf_real, cost, (filter)->states *(filter)->states) /* of the square of the stray */      \
    MANY(cbf_real, price, (filter)->inputs)                  /* and of each effort */              \
    MANY(cbf_real, span, (filter)->inputs)                   /* half of each one's range */        \
    MANY(cbf_real, reach, (filter)->states)                  /* the most that each strays */       \
    MANY(cbf_real, width, (filter)->barriers) /* the same in h; null if there is no tube */        \
    MANY(cbf_real, taken, (filter)->inputs)   /* and in the effort */

typedef struct {
    CBF_TUBING_FIELDS(CBF_NUMBER, CBF_ARRAY, 0)
} CbfTubing;

#define CBF_REGULATED (CBF_MAX_STATES + CBF_MAX_INPUTS)

/* A linear-quadratic regulator of n states and m inputs. */
typedef struct {
    /* n rows: as many spare entries, then the rates' slopes [A B], and any further columns. */
    cbf_real CBF_SIZED(flow, CBF_MAX_STATES *(CBF_MAX_STATES + CBF_REGULATED + CBF_MAX_GUSTS));
    cbf_real CBF_SIZED(value, CBF_MAX_STATES *CBF_MAX_STATES);
    cbf_real CBF_SIZED(law,
                       CBF_MAX_INPUTS *CBF_REGULATED); /* m rows: as many spare entries, then K */
    cbf_real CBF_SIZED(product, CBF_MAX_STATES *CBF_REGULATED);
} CbfRegulator;

typedef struct {
    bool is_due, has_nominal; /* this sample has yet to renew it; the last did */
    bool is_outside;          /* the real robot, of the safe set */
    cbf_real nominal[CBF_TUBED(CBF_MAX_POINT)];
    cbf_real offset[CBF_MAX_INPUTS],
        level[CBF_MAX_INPUTS]; /* K times the stray; its lagged effort */
    cbf_real CBF_SIZED(width, CBF_TUBED(CBF_MAX_BARRIERS));
    CbfRegulator regulator;
} CbfTube;

/* Turns the flow's slopes, `width` in a row, into those of the state after a step. */
CBF_API void cbf_discretise(CbfRegulator *regulator, int n, int width, cbf_real step);
/* Then takes one step of Riccati's recursion, which begins with the cost for a value. */
CBF_API void cbf_improve_regulator(CbfRegulator *regulator, int n, int m, int width,
                                   const cbf_real *cost, const cbf_real *price);

#endif
