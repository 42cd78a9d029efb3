/* The dense steps of a blocked factorization, in the stored precision. Matrices are stored by columns.
 *
 * The kernels work in whole registers. So TLI_STEP - 1 entries must follow each column that they read or
 * write, and no other thread may write these. They keep their values. */
#ifndef TLI_SCHUR_UPDATE_H
#define TLI_SCHUR_UPDATE_H

#include <stdbool.h>

#include "dense/registers.h"

/* C -= A B, where C has `rows` rows and `columns` columns, and A has `depth` columns. */
typedef struct {
    int rows, columns, depth;
    const stored *A, *B;
    stored *C;
    int lda, ldb, ldc;
    bool transposed; /* B is stored as its transpose */
    bool overwrites; /* C counts as zero, whatever it holds */
    bool lower;      /* rows >= columns, and what is above C's diagonal may end as any number */
} tli_product;

void PN(schur_update)(const tli_product *p);
/* B = L^-1 B, for a unit lower triangular L. */
void PN(unit_lower_solve)(int rows, int columns, const stored *L, int ldl, stored *B, int ldb);

#endif
