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
    bool masked;     /* the processor has AVX-512, and the kernels of masked.h are to be used */
} tli_product;

/* Adds a child's columns `first` to `end` to its parent, in the rows `first_row` to `end_row`, or if `lower`
 * from the diagonal to `end_row`. Entry from[j][i] goes to to[map[j] - origin][map[i] - origin]. */
typedef struct {
    stored *const *from;
    const int *map;
    int first, end, first_row, end_row;
    stored *const *to;
    int origin;
    bool lower, masked;
} tli_extension_sum;

void PN(schur_update)(const tli_product *p);
void PN(extend_add)(const tli_extension_sum *sum);
/* B = L^-1 B, for a unit lower triangular L. */
void PN(unit_lower_solve)(int rows, int columns, const stored *L, int ldl, stored *B, int ldb, bool masked);

#endif
