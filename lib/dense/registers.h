/* Columns of the stored type, a register at a time. The compiler maps these to any instruction set.
 *
 * Loops run on to the end of their last register, and so need no tail. */
#ifndef TLI_REGISTERS_H
#define TLI_REGISTERS_H

#include <stdbool.h>

#include "base/scalar.h"
#include "base/tuning.h"

enum {
    TLI_REGISTER_BYTES = 32,
    TLI_LANES = TLI_REGISTER_BYTES / sizeof(stored_real),
    TLI_STEP = TLI_REGISTER_BYTES / sizeof(stored) /* numbers in a register */
};

typedef stored_real tli_register __attribute__((vector_size(TLI_REGISTER_BYTES), aligned(4), may_alias));
#if TLI_SINGLE
typedef int32_t tli_lane_bits;
#else
typedef int64_t tli_lane_bits;
#endif
typedef tli_lane_bits tli_mask __attribute__((vector_size(TLI_REGISTER_BYTES), aligned(4), may_alias));

/* A step between columns of `rows` numbers that leaves a loop from any row room to run on. */
static inline int tli_padded(int rows) { return (rows + 2 * TLI_STEP - 2) / TLI_STEP * TLI_STEP; }

/* Registers go by address, since the convention for passing them depends on the instruction set. */

/* sum += i v, for complex numbers stored as pairs. */
TLI_INLINE void tli_add_times_i(tli_register *sum, const tli_register *v) {
    tli_register swapped = *v, sign = *v;
#pragma GCC unroll 8
    for (int l = 0; l < TLI_LANES; l++) {
        swapped[l] = (*v)[l ^ 1];
        sign[l] = l & 1 ? 1 : -1;
    }
    *sum += swapped * sign;
}

/* y = factor x, or y += factor x. */
TLI_INLINE void tli_multiple(bool adds, int count, stored factor, const stored *x, stored *y) {
    for (int i = 0; i < count; i += TLI_STEP) {
        tli_register v = *(const tli_register *)(x + i), sum = (stored_real)re(factor) * v;
        if (adds) sum += *(const tli_register *)(y + i);
        v *= (stored_real)im(factor);
        if (TLI_COMPLEX) tli_add_times_i(&sum, &v);
        *(tli_register *)(y + i) = sum;
    }
}

/* The largest real or imaginary part of a column that is followed by zeros. */
TLI_INLINE stored_real tli_largest(int count, const stored *x) {
    /* Without their signs, floating-point numbers are ordered as their bits are. */
    const tli_mask sign = (tli_mask)(-(tli_register){0});
    tli_mask largest = {0};
    for (int i = 0; i < count; i += TLI_STEP) {
        tli_mask v = *(const tli_mask *)(x + i) & ~sign, larger = v > largest;
        largest = (v & larger) | (largest & ~larger);
    }
    tli_lane_bits bits = 0;
    for (int l = 0; l < TLI_LANES; l++) bits = largest[l] > bits ? largest[l] : bits;
    return ((tli_register)(tli_mask){bits})[0];
}

/* The larger of a number's real and imaginary part. */
TLI_INLINE stored_real tli_size(stored x) {
    stored_real real = (stored_real)fabs(re(x)), imaginary = (stored_real)fabs(im(x));
    return imaginary > real && TLI_COMPLEX ? imaginary : real;
}

/* The entry across the diagonal from x, in a symmetric or a Hermitian matrix. */
TLI_INLINE stored tli_mirror(bool hermitian, stored x) {
    return TLI_COMPLEX && hermitian ? (stored)conjugate(x) : x;
}

#endif
