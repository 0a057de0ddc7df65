/* A ReLU network with a linear output layer. */
#ifndef CORE_NET_H
#define CORE_NET_H

#include "core/config.h"

typedef struct {
    int layers;                    /* 0: there is no network */
    int width[CBF_MAX_LAYERS + 1]; /* the features, each hidden layer, the outputs */
    const cbf_real *shift, *scale; /* feature i enters as (z[i] - shift[i]) * scale[i] */
    const cbf_real *weights; /* layer by layer: its biases, then a row for each of its inputs */
} CbfNet;

typedef struct {
    cbf_real CBF_SIZED(in, CBF_MAX_WIDTH), CBF_SIZED(out, CBF_MAX_WIDTH);
} CbfNetWork;

/* An estimate that is affine in the input: output r is b[r] + sum over j of a[r][j] u[j]. */
typedef struct {
    CbfNet a, b;
} CbfNetPair;

/* The outputs stay in `work` until it is used again. */
CBF_API const cbf_real *cbf_net_run(const CbfNet *net, CbfNetWork *work, const cbf_real *features);

#endif
