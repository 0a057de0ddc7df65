/* Training with its matrix products done by CBLAS: the alternative that the toolkit's own kernels
 * are measured against. */
#ifndef BENCH_TRAIN_BLAS_H
#define BENCH_TRAIN_BLAS_H

#include "train/kernel.h"

Kernel blas_kernel(void);

#endif
