/* A coarse matrix in the form that is quickest to multiply with. The rows of one subdomain have the same
 * columns, so they are kept as one dense block, for the kernels of the local solves. */
#ifndef TLI_BLOCK_ROWS_H
#define TLI_BLOCK_ROWS_H

#include "factor/tall.h"
#include "sparse/matrix.h"

typedef struct {
    int first; /* of its rows */
    const int *column;
    tli_tall transpose;
} tli_block_row;

typedef struct {
    tli_arena *arena;
    tli_kernel_set kernels;
    int64_t first, global_rows;
    int rows, ghosts, blocks;
    tli_block_row *block;
    tli_scatter halo;
    int64_t entries, bytes; /* on this rank */
    int width;
    scalar *on_rows, *on_columns; /* work vectors */
} tli_block_rows;

/* Collective. A copy of K in the arena, which must stay where it is. */
tli_agreed FN(block_rows_of)(tli_arena *arena, const tli_sparse *K, int kernel, bool is_single,
                             tli_block_rows *copy);
/* Local. A width is 1, or a multiple of the kernels' lanes. */
int FN(block_rows_reserve)(tli_block_rows *K, int width);
/* Between neighbours. y = op(K) x. */
void FN(block_rows_multiply)(tli_block_rows *K, bool transposed, int width, const scalar *x, scalar *y);

#endif
