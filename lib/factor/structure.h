/* What a pass or two over a pattern shows: a narrow envelope, and a block triangular form. */
#ifndef TLI_STRUCTURE_H
#define TLI_STRUCTURE_H

#include "factor/ordering.h"

/* Bounds the factors in A's own order, with pivots on the diagonal. They stay between the diagonal and the
 * first entry of each row and column: that is a band, with room for its periodic corners and dense last rows.
 * Returns false after a failure, and may do so as soon as it has found more than `most_entries`. */
bool tli_envelope(tli_arena *work, tli_local_pattern A, double most_entries, tli_fill *fill);

/* `block`, or 1 if its nodes' couplings hold so few entries that to treat them as dense would be a waste. */
int tli_useful_block(tli_arena *work, tli_local_pattern A, int block);

/* Consecutive diagonal blocks of the form. Either all of them are small, or none depends on another. */
typedef struct {
    int first;
    double small; /* the mean size of a row's block, if they are; else 0 */
} tli_block_run;

/* In this order the rows of a run have no entry in the columns of a later one. */
typedef struct {
    int runs;
    int *order;
    tli_block_run *run; /* and one more, for its `first` */
} tli_triangular_form;

/* The `block` rows of a node stay together. The result lies in `work`. */
int tli_find_triangular_form(tli_arena *work, tli_local_pattern A, int block, tli_triangular_form *form);

#endif
