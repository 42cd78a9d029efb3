/* A row of a triangle times one vector, on four doubles at a time. */
#ifndef TLI_ROWS_SIMD_H
#define TLI_ROWS_SIMD_H

#include <string.h>

#include "base/tuning.h"
#include "methods/aggregation/smoother.h"

#ifdef __AVX__
#include <immintrin.h>
#endif

typedef double quad __attribute__((vector_size(4 * sizeof(double))));

/* Four real numbers of the stored type. */
TLI_INLINE quad load_quad(const stored *from) {
    const stored_real *a = (const stored_real *)from;
#if TLI_SINGLE && defined(__AVX__)
    return _mm256_cvtps_pd(_mm_loadu_ps(a)); /* GCC 12 would convert the halves apart */
#else
    return (quad){a[0], a[1], a[2], a[3]};
#endif
}

/* r - a . x[column], for a length of TLI_ROW_STEP k + 1. The last entry comes alone, since a sweep has only
 * just computed its unknown. */
TLI_INLINE scalar subtract_padded_row(scalar r, size_t length, const int *column, const stored *a,
                                      const scalar *x) {
    size_t last = length - 1;
    quad sum = {0};
#if TLI_COMPLEX
    /* (a + ib)(c + id): `sum` takes ac and bd, and `crossed` ad and bc. */
    quad crossed = {0};
    for (size_t k = 0; k < last; k += 2) {
        scalar u = x[column[k]], v = x[column[k + 1]];
        quad entries = load_quad(a + k);
        sum += entries * (quad){re(u), im(u), re(v), im(v)};
        crossed += entries * (quad){im(u), re(u), im(v), re(v)};
    }
    r -= from_parts((sum[0] + sum[2]) - (sum[1] + sum[3]),
                    (crossed[0] + crossed[2]) + (crossed[1] + crossed[3]));
#else
    for (size_t k = 0; k < last; k += TLI_ROW_STEP) {
        const int *j = column + k;
        sum += load_quad(a + k) * (quad){x[j[0]], x[j[1]], x[j[2]], x[j[3]]};
    }
    r -= (sum[0] + sum[2]) + (sum[1] + sum[3]);
#endif
    return r - (scalar)a[last] * x[column[last]];
}

TLI_INLINE bool has_block_kernel(int block) {
    return !TLI_COMPLEX && __builtin_constant_p(block) && (block == 3 || block == 6);
}

/* r -= the sum of block k times the node column[k] of x. A block's column is loaded as one or two quads;
 * their spare lanes hold the next column's entries, and are never used. Three sums hide the latency of
 * additions. */
TLI_INLINE void subtract_block_row(int block, size_t length, const int *column, const stored *a,
                                   const scalar *x, scalar *restrict r) {
    enum { SUMS = 3 };
    size_t b = (size_t)block, quads = (b + 3) / 4;
    quad sum[SUMS][2] = {{{0}}};
    for (size_t k = 0; k < length; k++, a += b * b) {
        const scalar *from = x + column[k] * b;
        for (size_t c = 0; c < b; c++)
            for (size_t part = 0; part < quads; part++)
                sum[c % SUMS][part] += load_quad(a + c * b + 4 * part) * re(from[c]);
    }
    for (size_t part = 0; part < quads; part++) {
        quad total = sum[0][part] + sum[1][part] + sum[2][part];
        for (size_t q = 4 * part; q < TLI_MIN(b, 4 * part + 4); q++) r[q] -= total[q % 4];
    }
}

#endif
