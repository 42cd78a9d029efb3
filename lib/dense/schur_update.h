/* The dense step of a blocked LU factorization, in the stored precision. */
#ifndef TLI_SCHUR_UPDATE_H
#define TLI_SCHUR_UPDATE_H

#include "base/scalar.h"

/* L = [L1; L2] has `rows` rows and `pivots` columns, L1 unit lower triangular. B = [B1; B2] has the same
 * rows and `columns` columns. Sets B1 = L1^-1 B1 and then B2 -= L2 B1. Both are stored by columns, `ld`
 * apart, and each column is followed by TLI_COLUMN_PADDING zeros. */
enum { TLI_COLUMN_PADDING = 8 };
void PN(schur_update)(int rows, int pivots, int columns, const stored *L, stored *B, int ld);

#endif
