#ifndef CONVDIFF_UNIFORM_H
#define CONVDIFF_UNIFORM_H

#include <stdint.h>

/* A number in [0, 1) that depends on `index` only: SplitMix64. */
static inline double uniform_at(uint64_t index) {
    uint64_t z = (index + 1) * 0x9e3779b97f4a7c15u;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
    return (double)((z ^ (z >> 31)) >> 11) * 0x1p-53;
}

#endif
