#ifndef BENCH_TRAIN_PEAK_H
#define BENCH_TRAIN_PEAK_H

#include "train/kernel.h"

/* Does nothing but independent multiply-adds, on vectors as wide as the kernel's. Returns how many
 * it did, counted in floats. */
double peak_run(const Kernel *kernel);

#endif
