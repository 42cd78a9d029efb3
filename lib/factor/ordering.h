/* The symbolic analysis for the multifrontal LU: an elimination order, cut into fronts. */
#ifndef TLI_ORDERING_H
#define TLI_ORDERING_H

#include "base/memory.h"

/* Front f eliminates order[first[f]] to order[first[f + 1] - 1]. A front follows its children directly. */
typedef struct {
    int fronts;
    int *order, *first, *children;
    int largest;        /* front, without delayed pivots */
    int64_t panel_rows; /* of L in the packed form, at most */
    double flops;
} tli_ordering;

/* For the pattern of A + A^T. Runs of `block` rows, or of rows with the same columns, stay together. */
int tli_analyse(tli_arena *work, tli_arena *keep, int n, const int *start, const int *column, int block,
                tli_ordering *o);
int tli_copy_ordering(tli_arena *keep, int n, const tli_ordering *from, tli_ordering *to);

#endif
