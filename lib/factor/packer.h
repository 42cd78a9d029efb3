/* Writes the columns of an LU factorization, four at a time, into the packed form. */
#ifndef TLI_PACKER_H
#define TLI_PACKER_H

#include "base/memory.h"
#include "base/scalar.h"
#include "factor/packed.h"

typedef struct {
    int *start, *label;
    stored *value;
    int64_t capacity;
} tli_open_triangle;

typedef struct {
    tli_arena *work;
    int n, panels;
    tli_open_triangle lower, upper;
    stored *tile;
    int *row_slot, *column_slot;
} tli_packer;

/* Up to four pivots. Labels are row and column numbers of A: the pivots' first, then the others'. */
typedef struct {
    int pivots, rows, columns; /* rows of L below the pivots; columns of U to their right */
    const int *row_label, *column_label;
    const stored *L; /* by columns, l_step apart: the pivots' own LU, then the rows */
    const stored *U; /* by columns, u_step apart, from the first column after the pivots */
    size_t l_step, u_step;
} tli_pivot_block;

/* `rows` is a guess at the rows of all panels of L together. */
int PN(packer_open)(tli_packer *p, tli_arena *work, int n, int64_t rows);
/* Fails with TL_ERR_MEMORY only. */
int PN(packer_add)(tli_packer *p, const tli_pivot_block *block);
/* Copies the result into one allocation from `keep`, and returns that. A symmetric matrix whose pivots all
 * lay on the diagonal keeps L alone. */
void *PN(packer_close)(tli_packer *p, tli_arena *keep, bool symmetric, tli_packed *F);

#endif
