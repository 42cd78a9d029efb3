/* Building, moving and multiplying distributed sparse matrices. Blocks of vectors are stored by rows. */
#ifndef TLI_MATRIX_H
#define TLI_MATRIX_H

#include "base/scalar.h"
#include "base/tuning.h"
#include "sparse/pattern.h"

/* An entry of a row in transit, and one that knows its row too. Both use global numbers. */
typedef struct {
    int64_t column;
    scalar value;
} tli_entry;

typedef struct {
    int64_t row, column;
    scalar value;
} tli_triplet;

/* For a pass over the rows in order: asks for the entries that come a little after row i. */
TLI_INLINE void tli_prefetch_after(const tli_sparse *A, int i) {
    for (int64_t k = A->start[i], end = A->start[i + 1]; k < end; k += TLI_CACHE_LINE / sizeof(scalar)) {
        tli_prefetch((const scalar *)A->value + k, TLI_AHEAD);
        tli_prefetch(A->column + k, TLI_AHEAD);
    }
}

/* Collective; may be entered after a local failure. Builds A from rows of tli_entry, which the source
 * must give alike each time and from any thread. With `sort`, each row is ordered by global column and
 * its duplicates are summed; without, it must have none. A is released by tli_release(&A->arena). */
tli_agreed FN(matrix_build)(tli_context *h, int rows, const tli_list_source *source, bool sort,
                            tli_sparse *A);
/* The same, with columns that are shared out by these ranges, or as the rows are if that is NULL. */
tli_agreed FN(matrix_build_rectangular)(tli_context *h, int rows, const int64_t *column_ranges,
                                        const tli_list_source *source, bool sort, tli_sparse *A);
/* A's own rows as such a source. */
tli_list_source FN(matrix_rows)(const tli_sparse *A);
/* Sorts by column and sums duplicates. Returns the new length. */
int FN(tidy_row)(tli_entry *row, int length);

/* Collective. Row i of `moved`, one of `rows`, is the row of A that row_scatter reads into place i, and its
 * unknown i the one that column_scatter reads there. Each scatter reads each number once, over all ranks. */
tli_agreed FN(matrix_move)(tli_sparse *A, int rows, const tli_scatter *row_scatter,
                           tli_scatter *column_scatter, tli_sparse *moved);

/* Collective; may be entered after a local failure. Sends triplets to the owners of their rows, and
 * returns them as CSR over this rank's rows. */
tli_agreed FN(collect_triplets)(tli_arena *a, const int64_t *ranges, int64_t count,
                                const tli_triplet *triplets, int64_t **start, tli_entry **entries);

/* Local. Makes room for products with `width` vectors; there is room for one from the start. */
int FN(matrix_reserve)(tli_sparse *A, int width);
/* Between neighbours. y = b - op(A) x, or y = op(A) x if b is NULL. y may be b but not x. */
void FN(multiply)(tli_sparse *A, bool transposed, int width, const scalar *x, const scalar *b, scalar *y);

/* Between neighbours. y[j] = A x[j], for a square A and vectors that lie apart, in fewer passes over A. It
 * needs room for `count`. */
void FN(multiply_each)(tli_sparse *A, int count, const scalar *const *x, scalar *const *y);

#endif
