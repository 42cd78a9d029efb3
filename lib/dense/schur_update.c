#include "dense/schur_update.h"

#include "base/tuning.h"
#include "dense/lapack.h"

/* Real numbers in one step of the inner loop, which runs on into the padding and so needs no tail. */
enum { STEP = 32 / sizeof(stored_real) };

/* b -= sum of l[j] x[j], spelt out in real arithmetic so that it vectorizes. */
TLI_INLINE void subtract_columns(int count, int rows, const stored *L, size_t ld, const stored *x,
                                 stored *b) {
    stored_real *restrict to = (stored_real *)b;
    const stored_real *restrict l = (const stored_real *)L, *factor = (const stored_real *)x;
    for (int at = 0; at < rows * PARTS; at += STEP) {
#pragma omp simd
        for (int i = at; i < at + STEP; i += PARTS) {
            stored_real real = to[i];
#if TLI_COMPLEX
            stored_real imaginary = to[i + 1];
            for (int j = 0; j < count; j++) {
                const stored_real *a = l + 2 * j * ld + i;
                real -= a[0] * factor[2 * j] - a[1] * factor[2 * j + 1];
                imaginary -= a[1] * factor[2 * j] + a[0] * factor[2 * j + 1];
            }
            to[i + 1] = imaginary;
#else
            for (int j = 0; j < count; j++) real -= l[j * ld + i] * factor[j];
#endif
            to[i] = real;
        }
    }
}

TLI_INLINE void eliminate(int count, int rows, int columns, const stored *L, stored *B, size_t ld) {
    for (int c = 0; c < columns; c++, B += ld) {
        stored x[4] = {0};
        int any = 0;
        for (int i = 0; i < count; i++) {
            x[i] = B[i];
            for (int j = 0; j < i; j++) x[i] -= L[i + j * ld] * x[j];
            B[i] = x[i];
            any |= x[i] != 0;
        }
        if (any) subtract_columns(count, rows - count, L + count, ld, x, B + count);
    }
}

/* Most fronts are so small that a call to the BLAS costs more than their arithmetic. */
TLI_CLONES static void update_small(int rows, int pivots, int columns, const stored *L, stored *B,
                                    size_t ld) {
    for (; pivots >= 4; pivots -= 4, rows -= 4, L += 4 * ld + 4, B += 4)
        eliminate(4, rows, columns, L, B, ld);
    if (pivots == 3) eliminate(3, rows, columns, L, B, ld);
    if (pivots == 2) eliminate(2, rows, columns, L, B, ld);
    if (pivots == 1) eliminate(1, rows, columns, L, B, ld);
}

void PN(schur_update)(int rows, int pivots, int columns, const stored *L, stored *B, int ld) {
    if (pivots <= 6 || (double)rows * pivots * columns * PARTS * PARTS < 40000) {
        update_small(rows, pivots, columns, L, B, (size_t)ld);
        return;
    }
    const stored one = 1, minus_one = -1;
    int below = rows - pivots;
    LAPACK(trsm)("L", "L", "N", "U", &pivots, &columns, &one, L, &ld, B, &ld, 1, 1, 1, 1);
    LAPACK(gemm)
    ("N", "N", &below, &columns, &pivots, &minus_one, L + pivots, &ld, B, &ld, &one, B + pivots, &ld, 1, 1);
}
