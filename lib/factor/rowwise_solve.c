/* Solves with the factors of rowwise.h. */
#include "base/tuning.h"
#include "factor/rowwise.h"

/* y_k -= sum over j of T_kj y_j */
TLI_INLINE void gather(const tli_strict_triangle *T, int k, scalar *y, size_t width) {
    if (width == 1) {
        scalar sum = y[k];
        for (int q = T->start[k]; q < T->start[k + 1]; q++) sum -= T->value[q] * y[T->index[q]];
        y[k] = sum;
        return;
    }
    for (int q = T->start[k]; q < T->start[k + 1]; q++) {
        scalar *restrict to = y + k * width, t = T->value[q];
        const scalar *restrict from = y + T->index[q] * width;
        for (size_t c = 0; c < width; c++) to[c] -= t * from[c];
    }
}

/* y_j -= T_kj y_k for each j */
TLI_INLINE void scatter(const tli_strict_triangle *T, int k, scalar *y, size_t width) {
    for (int q = T->start[k]; q < T->start[k + 1]; q++) {
        scalar *restrict to = y + T->index[q] * width, t = T->value[q];
        const scalar *restrict from = y + k * width;
        for (size_t c = 0; c < width; c++) to[c] -= t * from[c];
    }
}

TLI_INLINE void divide(const tli_rowwise *F, int k, scalar *y, size_t width) {
    scalar inverse = F->inverse[k];
    for (size_t c = 0; c < width; c++) y[k * width + c] *= inverse;
}

TLI_INLINE void sweeps(const tli_rowwise *F, bool transposed, scalar *y, size_t width) {
    if (!transposed) {
        /* y = U^-1 L^-1 y */
        for (int k = 0; k < F->n; k++) {
            gather(&F->L, k, y, width);
            divide(F, k, y, width);
        }
        for (int k = F->n - 1; k >= 0; k--) gather(&F->U, k, y, width);
        return;
    }
    /* y = L^-T U^-T y */
    for (int k = 0; k < F->n; k++) scatter(&F->U, k, y, width);
    for (int k = F->n - 1; k >= 0; k--) {
        divide(F, k, y, width);
        scatter(&F->L, k, y, width);
    }
}

TLI_CLONES static void solve(const tli_rowwise *F, bool transposed, scalar *y, int width) {
    if (width == 1)
        sweeps(F, transposed, y, 1);
    else
        sweeps(F, transposed, y, (size_t)width);
}

void FN(rowwise_solve)(const tli_rowwise *F, bool transposed, scalar *y, int width) {
    solve(F, transposed != F->transposed, y, width);
}
