/* Seeded random numbers without state, so that no result depends on threads or on the host's rand(). */
#ifndef TLI_RANDOM_H
#define TLI_RANDOM_H

#include <stdint.h>

/* The SplitMix64 finalizer: every input bit affects every output bit. */
static inline uint64_t tli_hash(uint64_t x) {
    x += 0x9e3779b97f4a7c15u;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9u;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebu;
    return x ^ (x >> 31);
}

/* Number `index` of the sequence `seed`, uniform in [0, 1). */
static inline double tli_uniform(uint64_t seed, int64_t index) {
    return (double)(int64_t)(tli_hash((seed << 48) + (uint64_t)index) >> 11) * 0x1p-53;
}

#endif
