/* Seeded random numbers (SplitMix64). Each use has a stream of its own, and each run an index in
 * it, so that a result depends neither on other draws nor on the number of threads. */
#ifndef BASE_RNG_H
#define BASE_RNG_H

#include <stddef.h>
#include <stdint.h>

typedef enum {
    RNG_PLANT = 1,
    RNG_START,
    RNG_NOISE,
    RNG_DITHER,
    RNG_TRAIN,
    RNG_TEST,
    RNG_PROBE,
    RNG_BACKUP,
    RNG_HOSTILE,
    RNG_GUST,
    RNG_AUDIT
} RngStream;

typedef struct {
    uint64_t state;
} Rng;

Rng rng_new(uint64_t seed, RngStream stream, uint64_t index);
uint64_t rng_next(Rng *rng);
double rng_uniform(Rng *rng, double low, double high);
double rng_normal(Rng *rng);
/* In 0 .. count - 1. */
size_t rng_below(Rng *rng, size_t count);

#endif
