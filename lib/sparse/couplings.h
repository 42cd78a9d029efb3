/* Passes over the couplings of a square matrix: its entries off the diagonal. They are between neighbours.
 * op(A) is A^T if `transposed`, and otherwise A. */
#ifndef TLI_COUPLINGS_H
#define TLI_COUPLINGS_H

#include "sparse/matrix.h"

/* sum[i] = sum_j |op(A)_ij| unit[j] over j != i, and diagonal[i] = |a_ii|. A NULL `unit` is all ones. */
void FN(sum_couplings)(tli_sparse *A, bool transposed, const double *unit, double *sum, double *diagonal);
/* y[i] = sum_j op(A)_ij x[j] over j != i. With `wanted`, the other rows of y are left undefined. */
void FN(multiply_couplings)(tli_sparse *A, bool transposed, const uint8_t *wanted, const scalar *x,
                            scalar *y);

static inline scalar tli_diagonal_entry(const tli_sparse *A, int i) {
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
        if (A->column[k] == i) return ((const scalar *)A->value)[k];
    return 0;
}

#endif
