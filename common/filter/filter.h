/* The safety filter, as the tools run it and as it is exported. */
#ifndef FILTER_FILTER_H
#define FILTER_FILTER_H

#include "filter/net.h"
#include "filter/qp.h"

typedef enum { CBF_PASS, CBF_FILTERED, CBF_INFEASIBLE, CBF_INVALID } CbfStatus;
typedef enum { CBF_PAPER, CBF_GUARDED } CbfMethod;

/* What the guarded method has learned. */
typedef struct {
    cbf_real delay; /* seconds */
} CbfResidual;

#endif
