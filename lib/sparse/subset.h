/* A subset of a distributed array's items, in an order and a distribution of its own, and the submatrix on
 * two such subsets. */
#ifndef TLI_SUBSET_H
#define TLI_SUBSET_H

#include "sparse/matrix.h"

/* A place that stands for no item. Its entry of a vector is 0, and its row and column are empty. */
enum { TLI_GAP = -1 };

typedef struct {
    int count;           /* places on this rank */
    int64_t *ranges;     /* of all ranks' places */
    int *member;         /* each place's item if this rank owns it, else TLI_GAP */
    tli_scatter foreign; /* reads the other ranks' items into their places */
} tli_subset;

/* Collective; may be entered after a local failure. Place k holds the item with the global number wanted[k],
 * of an array that is shared out by `whole`. No item may be wanted twice. */
tli_agreed FN(subset_create)(tli_arena *a, const int64_t *whole, int count, const int64_t *wanted,
                             tli_subset *subset);
/* Local. Makes room for blocks of `width` vectors; there is room for one from the start. */
int FN(subset_reserve)(tli_arena *a, tli_subset *subset, int width);

/* Between neighbours. These copy the subset's rows of a block out of the whole, and back into it. */
void FN(subset_take)(tli_subset *subset, int width, const scalar *whole, scalar *part);
void FN(subset_put)(tli_subset *subset, int width, const scalar *part, scalar *whole);

/* Collective. S = A(rows, columns), with sorted rows. It is released by tli_release(&S->arena). */
tli_agreed FN(submatrix)(tli_sparse *A, const tli_subset *rows, tli_subset *columns, tli_sparse *S);

#endif
