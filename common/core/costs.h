/* What each piece of a step may cost on the meter: see core/meter.h. control/costs.c works these
 * out from a system's sizes and programs. */
#ifndef CORE_COSTS_H
#define CORE_COSTS_H

#include "core/meter.h"

/* Listed once for this struct and for the export. A *pass* is one filtering of one desired input.
 */
#define CBF_COST_FIELDS(ONE)                                                                       \
    ONE(budget) /* of a whole step */                                                              \
    /* What cannot be left undone: in a step, and in a pass. */                                    \
    ONE(step)                                                                                      \
    ONE(pass)                                                                                      \
    ONE(follow) /* of that, what an accepted proposal spares */                                    \
    /* What is held back: for the estimator's corrections at their worst, for a search, and for    \
     * the optimiser. */                                                                           \
    ONE(corrections)                                                                               \
    ONE(search)                                                                                    \
    ONE(slice)                                                                                     \
    /* A sample for the estimator, and of the delay; a piece of a prediction; a stiff one. */      \
    ONE(track)                                                                                     \
    ONE(delay)                                                                                     \
    ONE(piece)                                                                                     \
    ONE(stiff)                                                                                     \
    /* The search. */                                                                              \
    ONE(survey)                                                                                    \
    ONE(targets)                                                                                   \
    ONE(trial)                                                                                     \
    ONE(slope)                                                                                     \
    ONE(round)                                                                                     \
    ONE(miss)                                                                                      \
    ONE(cut)                                                                                       \
    /* A rollout. */                                                                               \
    ONE(knot)                                                                                      \
    ONE(span)                                                                                      \
    ONE(model)                                                                                     \
    ONE(newton)                                                                                    \
    ONE(usual) /* of a span, and of all that follows the last: guesses, and no bounds */           \
    ONE(rest)                                                                                      \
    ONE(measure)                                                                                   \
    /* Its check. */                                                                               \
    ONE(verdict)                                                                                   \
    ONE(scan)                                                                                      \
    ONE(dip)                                                                                       \
    ONE(closely)                                                                                   \
    /* Constraints, and the gradients of one barrier and of all. */                                \
    ONE(listing)                                                                                   \
    ONE(constraint)                                                                                \
    ONE(carry)                                                                                     \
    ONE(gradient)                                                                                  \
    ONE(gradients)                                                                                 \
    /* Plans: a copy, one that is tried, one that is chosen, a shift, a knot of a law, and a round \
     * of a brake. */                                                                              \
    ONE(copy)                                                                                      \
    ONE(attempt)                                                                                   \
    ONE(choose)                                                                                    \
    ONE(later) /* the more of those two */                                                         \
    ONE(shift)                                                                                     \
    ONE(law)                                                                                       \
    ONE(brake)                                                                                     \
    /* A job: to begin it, to adopt its plan, to refine a guess, and to enter a stage. */          \
    ONE(begin)                                                                                     \
    ONE(adopt)                                                                                     \
    ONE(refine)                                                                                    \
    ONE(stage)                                                                                     \
    /* The optimiser: a plan's cost, a price in that and in a sweep, and the sweep's parts. */     \
    ONE(appraise)                                                                                  \
    ONE(price)                                                                                     \
    ONE(priced)                                                                                    \
    ONE(node)                                                                                      \
    ONE(back)                                                                                      \
    ONE(motion)                                                                                    \
    ONE(choice)                                                                                    \
    ONE(solve)

#define CBF_PRODUCT_COST 6 /* in cbf_solve */

#define CBF_COST_MEMBER(member) cbf_count member;
typedef struct {
    CBF_COST_FIELDS(CBF_COST_MEMBER)
} CbfCosts;

#endif
