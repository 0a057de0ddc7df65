/* The parts of the search for the nearest effort, for those who search in another order. */
#ifndef FILTER_SEARCH_H
#define FILTER_SEARCH_H

#include "filter/methods.h"

/* ---- trial.c ---- */

/* Of so many cuts or constraints. An arm may have hundreds of barriers near, and no more of them
 * can bind than it has inputs. */
static inline int cbf_worth_listing(const CbfFilter *filter, int most)
{
    return CBF_BRAKES(filter) && most > filter->inputs + CBF_SPARE_CUTS
               ? filter->inputs + CBF_SPARE_CUTS
               : most;
}

/* Judges the search's trial effort. Says whether its slacks are known. */
CBF_API bool cbf_try(const CbfFilter *filter, CbfWork *work);
/* These make the last trial the best so far, or try an effort and make that so. */
CBF_API void cbf_keep_trial(const CbfFilter *filter, CbfWork *work);
CBF_API void cbf_begin_search(const CbfFilter *filter, CbfWork *work, const cbf_real *effort);
CBF_API bool cbf_beats(const CbfFilter *filter, CbfWork *work, const CbfTrial *one,
                       const CbfTrial *other);
CBF_API cbf_real cbf_miss(const CbfFilter *filter, CbfSearch *search, const CbfTrial *trial, int k);

/* A constraint's row, by its number as a guard, and its left side. */
CBF_API const cbf_real *cbf_constraint(const CbfFilter *filter, const CbfSearch *search, int k);
CBF_API cbf_real cbf_constraint_value(const CbfFilter *filter, const cbf_real *row,
                                      const cbf_real *move, const cbf_real *effort);
/* A guard's gradient at this sample. It may be written into `room`. */
CBF_API const cbf_real *cbf_gradient_now(const CbfFilter *filter, const CbfSearch *search, int k,
                                         cbf_real *room);
CBF_API cbf_real cbf_guard_row(const CbfFilter *filter, const CbfSearch *search, int k,
                               const cbf_real *gradient, cbf_real *row);

/* ---- search.c ---- */

/* What to do about cuts in conflict: stop, take the least violation, or settle them by rank. */
typedef enum { CBF_GIVE_UP, CBF_GO_ON, CBF_SETTLE } CbfConflict;

/* Sets the search's base and slope, unless it has them. The cuts need those. */
CBF_API bool cbf_find_slope(const CbfFilter *filter, CbfWork *work);
CBF_API void cbf_set_cut(const CbfFilter *filter, CbfWork *work, int cut, int k,
                         const cbf_real *gradient, const cbf_real *effort, cbf_real slack);
CBF_API void cbf_first_cuts(const CbfFilter *filter, CbfWork *work);
CBF_API void cbf_cut_and_solve(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                               CbfConflict conflict);
CBF_API void cbf_name_binding(const CbfFilter *filter, CbfWork *work);

#endif
