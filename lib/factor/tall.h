/* A tall dense matrix as panels of four columns, so that the solve kernels multiply with it. */
#ifndef TLI_TALL_H
#define TLI_TALL_H

#include "dense/dense.h"
#include "factor/kernels.h"

typedef struct {
    int rows, columns;
    bool single;
    void *value;
} tli_tall;

static inline int tli_tall_panels(const tli_tall *A) { return (A->columns + TLI_PANEL - 1) / TLI_PANEL; }

static inline int64_t tli_tall_bytes(const tli_tall *A) {
    return (int64_t)A->rows * tli_tall_panels(A) * TLI_PANEL *
           (int64_t)(A->single ? sizeof(single) : sizeof(scalar));
}

static inline size_t tli_tall_offset(const tli_tall *A, int i, int j) {
    return ((size_t)(j / TLI_PANEL) * A->rows + i) * TLI_PANEL + j % TLI_PANEL;
}

static inline scalar tli_tall_entry(const tli_tall *A, int i, int j) {
    size_t at = tli_tall_offset(A, i, j);
    return A->single ? ((const single *)A->value)[at] : ((const scalar *)A->value)[at];
}

/* Stores `from`, or its conjugate. */
int FN(tall_pack)(tli_arena *keep, tli_dense from, bool conjugated, bool is_single, tli_tall *A);
void FN(tall_row)(const tli_tall *A, int i, scalar *row);
void FN(tall_unpack)(const tli_tall *A, bool conjugated, tli_dense to);

/* Row i of A goes with row index[i] of the block y. The block x has a row for each column of A, padded
 * to whole panels with finite numbers. */
void FN(tall_scatter)(tli_kernel_set k, const tli_tall *A, const int *index, const scalar *x, scalar *y,
                      int width); /* y -= A x */
void FN(tall_gather)(tli_kernel_set k, const tli_tall *A, const int *index, scalar *x, const scalar *y,
                     int width); /* x -= A^T y */

#endif
