/* A row of a triangle times one vector, on four doubles at a time. */
#ifndef TLI_ROWS_SIMD_H
#define TLI_ROWS_SIMD_H

#include "factor/simd.h"
#include "methods/aggregation/smoother.h"

TLI_INLINE double even_lanes(const doubles quad[QUAD]) { return lane(quad, 0) + lane(quad, 2); }
TLI_INLINE double odd_lanes(const doubles quad[QUAD]) { return lane(quad, 1) + lane(quad, 3); }

/* a . x[column], for a length that is a multiple of TLI_ROW_STEP. */
TLI_INLINE scalar product_in_steps(size_t length, const int *column, const stored *a, const scalar *x) {
    doubles sum[QUAD] = {{0}};
#if TLI_COMPLEX
    /* (a + ib)(c + id): `sum` takes ac and bd, and `crossed` ad and bc. */
    doubles crossed[QUAD] = {{0}};
    for (size_t k = 0; k < length; k += 2) {
        scalar u = x[column[k]], v = x[column[k + 1]];
        for (int part = 0; part < QUAD; part++) {
            doubles entries = load_stored(a + k, part);
            sum[part] += entries * piece(part, re(u), im(u), re(v), im(v));
            crossed[part] += entries * piece(part, im(u), re(u), im(v), re(v));
        }
    }
    return from_parts(even_lanes(sum) - odd_lanes(sum), even_lanes(crossed) + odd_lanes(crossed));
#else
    for (size_t k = 0; k < length; k += TLI_ROW_STEP) {
        const int *j = column + k;
        for (int part = 0; part < QUAD; part++)
            sum[part] += load_stored(a + k, part) * piece(part, x[j[0]], x[j[1]], x[j[2]], x[j[3]]);
    }
    return even_lanes(sum) + odd_lanes(sum);
#endif
}

TLI_INLINE bool has_block_kernel(int block) {
    return !TLI_COMPLEX && __builtin_constant_p(block) && block >= 2 && block <= 6;
}

/* subtract_block_row for blocks of 2, each of which is four doubles. */
TLI_INLINE void subtract_row_of_pairs(size_t length, const int *column, const stored *a, const scalar *x,
                                      scalar *restrict r) {
    doubles sum[QUAD] = {{0}};
    for (size_t k = 0; k < length; k++, a += 4) {
        const scalar *from = x + (size_t)column[k] * 2;
        for (int part = 0; part < QUAD; part++)
            sum[part] +=
                load_stored(a, part) * piece(part, re(from[0]), re(from[0]), re(from[1]), re(from[1]));
    }
    r[0] -= even_lanes(sum);
    r[1] -= odd_lanes(sum);
}

/* r -= the sum of block k times the node column[k] of x. A block's column is loaded in whole registers;
 * their spare lanes hold the next column's entries, and are never used. Three sums hide the latency of
 * additions. */
TLI_INLINE void subtract_block_row(int block, size_t length, const int *column, const stored *a,
                                   const scalar *x, scalar *restrict r) {
    enum { SUMS = 3 };
    if (block == 2) {
        subtract_row_of_pairs(length, column, a, x, r);
        return;
    }
    size_t b = (size_t)block, parts = (b + DOUBLES - 1) / DOUBLES;
    doubles sum[SUMS][2 * QUAD] = {{{0}}};
    for (size_t k = 0; k < length; k++, a += b * b) {
        const scalar *from = x + column[k] * b;
        for (size_t c = 0; c < b; c++)
            for (size_t part = 0; part < parts; part++)
                sum[c % SUMS][part] += load_stored(a + c * b, part) * re(from[c]);
    }
    for (size_t part = 0; part < parts; part++) {
        doubles total = sum[0][part] + sum[1][part] + sum[2][part];
        for (size_t q = DOUBLES * part; q < TLI_MIN(b, DOUBLES * (part + 1)); q++) r[q] -= total[q % DOUBLES];
    }
}

#endif
