/* What the adapters to UMFPACK and KLU share: their input, and the repacking of their factors. */
#ifndef TLI_REPACK_H
#define TLI_REPACK_H

#include "factor/builtin.h"

/* Compressed by rows or by columns. */
typedef struct {
    int64_t *start, *index;
    scalar *value;
} tli_compressed;

/* `value` is NULL after a failure, here and in the next two. */
tli_compressed FN(compressed_new)(tli_arena *work, int n, int64_t entries);
/* Each list of the result is sorted. */
tli_compressed FN(compressed_transpose)(tli_arena *work, int n, tli_compressed A);
/* A by columns, with row i divided by row_size[i], its largest entry. */
tli_compressed FN(scaled_columns)(tli_arena *work, const tl_matrix *A, double *row_size);

/* Row row[k] and column column[k] of that matrix gave pivot k. L is by columns and U by rows, both in
 * the order of the pivots; L's diagonal is ignored. */
typedef struct {
    int n;
    tli_compressed L, U;
    const int64_t *row, *column;
    const double *row_size;
} tli_sparse_lu;

int FN(repack)(tli_factor_request *request, const tli_sparse_lu *lu, void **factors);
int SINGLE_FN(repack)(tli_factor_request *request, const tli_sparse_lu *lu, void **factors);

/* The smallest ratio of pivots that counts as regular. */
#define TLI_LEAST_RCOND 1e-13

#endif
