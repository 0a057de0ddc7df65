#include "lanes/lanes.h"

#ifdef __x86_64__
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#else
#pragma GCC target("avx2")
#endif

#define LANES 4
typedef double cbf_lanes __attribute__((vector_size(LANES * sizeof(double))));

#define cbf_each _mm256_set1_pd
#define cbf_any(mask) (_mm256_movemask_pd((__m256d)(mask)) != 0)
#define cbf_roots _mm256_sqrt_pd
#define cbf_floors _mm256_floor_pd
#define cbf_greater _mm256_max_pd
#define cbf_lesser _mm256_min_pd

#include "lanes/wide.h"

int roll_out_avx2(CbfRollout *rollout, const CbfBackups *backups, const CbfTrip *trips, int count)
{
    return roll_out_wide(rollout, backups, trips, count);
}

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
