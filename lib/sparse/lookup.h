/* Looks at a few of a matrix's entries or rows. */
#ifndef TLI_LOOKUP_H
#define TLI_LOOKUP_H

#include "base/scalar.h"
#include "sparse/pattern.h"

/* The place of the entry with this global column in the sorted row i, or -1. */
static inline int64_t tli_find_entry(const tli_sparse *A, int i, int64_t column) {
    int64_t low = A->start[i], length = A->start[i + 1] - low;
    if (!length) return -1;
    for (; length > 1; length -= length / 2)
        low += tli_global(A, A->column[low + length / 2]) <= column ? length / 2 : 0;
    return tli_global(A, A->column[low]) == column ? low : -1;
}

/* Its value, or 0. */
static inline scalar tli_entry_value(const tli_sparse *A, int i, int64_t column) {
    int64_t k = tli_find_entry(A, i, column);
    return k < 0 ? 0 : ((const scalar *)A->value)[k];
}

/* This rank's part of a sample of about so many rows. */
static inline int tli_sample_size(const tli_sparse *A, int64_t all) {
    return A->rows ? (int)TLI_MIN(A->rows, (all * A->rows + A->global_rows - 1) / A->global_rows) : 0;
}

#endif
