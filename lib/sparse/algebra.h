/* Algebra on distributed matrices, square or not; subset.h has the submatrix. Rows are sorted, in the
 * operands and in the result. A result is released by tli_release on its arena, after a failure too. The
 * calls are collective unless they say otherwise. */
#ifndef TLI_ALGEBRA_H
#define TLI_ALGEBRA_H

#include "sparse/matrix.h"

/* D = diag(d), without its zeros. */
tli_agreed FN(matrix_from_diagonal)(tli_context *h, int rows, const scalar *d, tli_sparse *D);
/* T = A^T, or A^H if `conjugated`. */
tli_agreed FN(matrix_transpose)(const tli_sparse *A, bool conjugated, tli_sparse *T);
/* C = alpha A + beta B, for rows and columns that are shared out alike. */
tli_agreed FN(matrix_sum)(scalar alpha, const tli_sparse *A, scalar beta, const tli_sparse *B, tli_sparse *C);
/* C = A diag(d) B, where A's columns are shared out as B's rows and d are. A NULL d stands for ones. */
tli_agreed FN(matrix_product)(const tli_sparse *A, const scalar *d, const tli_sparse *B, tli_sparse *C);

/* Local. The diagonal of a square matrix. */
void FN(matrix_diagonal)(const tli_sparse *A, scalar *d);
/* Local. A = diag(d) A. */
void FN(matrix_scale_rows)(tli_sparse *A, const scalar *d);

#endif
