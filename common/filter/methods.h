/* The stages behind cbf_step. Each gives CBF_FILTERED when it has met its conditions. */
#ifndef FILTER_METHODS_H
#define FILTER_METHODS_H

#include "filter/filter.h"

/* Both start from the state and time in work->point. */
CBF_API CbfStatus cbf_paper(const CbfFilter *filter, CbfWork *work, bool learned,
                            const cbf_real *desired, cbf_real *u);
CBF_API CbfStatus cbf_guarded(const CbfFilter *filter, CbfWork *work, bool learned,
                              const cbf_real *desired, cbf_real *u);

/* Needs the guards at work->point in work->values, the predictor's `next`, and the search's
 * targets, aims and limits. Leaves the slacks of the effort that it chose. */
CBF_API CbfStatus cbf_search(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                             cbf_real *effort);

#endif
