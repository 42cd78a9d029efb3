/* The inverse of a node's block, inline so that a constant size unrolls it. */
#ifndef TLI_SMALL_BLOCKS_H
#define TLI_SMALL_BLOCKS_H

#include <stdbool.h>

#include "base/scalar.h"
#include "base/tuning.h"

// NOLINTBEGIN(clang-analyzer-core.*): the analyzer loses track of products of loop bounds
/* Gauss-Jordan by columns, with partial pivoting; B is spoilt. False if it is singular. */
TLI_INLINE bool tli_invert_block(int b, scalar *restrict B, scalar *restrict inverse) {
    for (int c = 0; c < b; c++)
        for (int q = 0; q < b; q++) inverse[c * b + q] = c == q;
    for (int k = 0; k < b; k++) {
        int p = k;
        for (int c = k + 1; c < b; c++) p = magnitude(B[c * b + k]) > magnitude(B[p * b + k]) ? c : p;
        scalar factor = 1 / B[p * b + k];
        if (!is_finite(factor) || factor == 0) return false;

        /* Column p becomes column k, with a 1 in row k. */
        for (int q = 0; q < b; q++) {
            scalar of_B = B[p * b + q], of_inverse = inverse[p * b + q];
            B[p * b + q] = B[k * b + q];
            inverse[p * b + q] = inverse[k * b + q];
            B[k * b + q] = factor * of_B;
            inverse[k * b + q] = factor * of_inverse;
        }
        for (int c = 0; c < b; c++) {
            if (c == k) continue;
            scalar multiple = B[c * b + k];
            for (int q = 0; q < b; q++) B[c * b + q] -= multiple * B[k * b + q];
            for (int q = 0; q < b; q++) inverse[c * b + q] -= multiple * inverse[k * b + q];
        }
    }
    return true;
}
// NOLINTEND(clang-analyzer-core.*)

#endif
