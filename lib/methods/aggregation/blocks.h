/* The matrix of a level: a sparse matrix of nodes whose entries are small dense blocks. */
#ifndef TLI_BLOCKS_H
#define TLI_BLOCKS_H

#include "sparse/matrix.h"

/* The most unknowns to a node, on any level. */
enum { TLI_LARGEST_BLOCK = 12 };

/* Rows, columns and ghosts count nodes, and rows are sorted by global column. It has no halo of its own. */
typedef struct {
    tli_sparse nodes;
    int size; /* of a block, which is stored by columns */
} tli_blocks;

static inline scalar *tli_block_at(const tli_blocks *A, int64_t k) {
    return (scalar *)A->nodes.value + k * A->size * A->size;
}

/* The place of the first entry of row i whose global column is at least that of the local column j. */
static inline int64_t tli_search_row(const tli_sparse *A, int i, int j) {
    int64_t low = A->start[i], high = A->start[i + 1], column = tli_global(A, j);
    while (low < high) {
        int64_t middle = low + (high - low) / 2;
        if (tli_global(A, A->column[middle]) < column)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* a_ij, or 0, for one of this rank's own columns. A short row is read from its end, so j should not lie far
 * before the diagonal. */
static inline scalar tli_late_entry(const tli_sparse *A, int i, int j) {
    enum { SHORT_ROW = 32 };
    int64_t first = A->start[i], last = A->start[i + 1] - 1, k = last;
    if (__builtin_expect((uint64_t)(last - first) >= SHORT_ROW, 0)) {
        k = tli_search_row(A, i, j);
        if (k > last) return 0;
    } else {
        while (A->column[k] > j && k > first) k--;
    }
    return A->column[k] == j ? ((const scalar *)A->value)[k] : 0;
}

/* All of these are collective, and their result is released by tli_release on its arena. */

/* With size 1 it shares A's arrays. */
tli_agreed FN(blocks_from_rows)(const tli_sparse *A, int size, tli_blocks *B);
tli_agreed FN(blocks_to_rows)(const tli_blocks *B, tli_sparse *A);
/* A on the first of each run of `group` ranks, and in `a` the scatter that takes nodes there. */
tli_agreed FN(blocks_gather)(const tli_blocks *A, int group, tli_arena *a, tli_scatter *scatter,
                             tli_blocks *gathered);
/* An empty matrix with `count` nodes on this rank; its offsets are allocated. */
tli_agreed FN(blocks_open)(tli_context *h, int count, int size, tli_blocks *B);

#endif
