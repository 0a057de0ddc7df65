#include "lanes/lanes.h"

#ifdef __x86_64__
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512dq"))), apply_to = function)
#else
#pragma GCC target("avx512dq")
#endif

#define LANES 8
typedef double cbf_lanes __attribute__((vector_size(LANES * sizeof(double))));

#define cbf_each _mm512_set1_pd
#define cbf_any(mask) (_mm512_movepi64_mask((__m512i)(mask)) != 0)
#define cbf_roots _mm512_sqrt_pd
#define cbf_floors _mm512_floor_pd
#define cbf_greater _mm512_max_pd
#define cbf_lesser _mm512_min_pd

#include "lanes/wide.h"

int roll_out_avx512(CbfRollout *rollout, const CbfBackups *backups, const CbfTrip *trips, int count)
{
    return roll_out_wide(rollout, backups, trips, count);
}

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
