/* Partial LU of one dense front, with threshold pivoting. */
#ifndef TLI_FRONT_H
#define TLI_FRONT_H

#include "factor/builtin.h"

typedef struct {
    int size, summed; /* the first `summed` rows and columns are complete, and may hold pivots */
    int ld;
    stored *at; /* by columns, each followed by TLI_COLUMN_PADDING zeros */
    int *row_label, *column_label;
    const stored_real *column_size; /* the largest entry of each column of A, by label */
} tli_front;

/* Eliminates what it can, and returns the number of pivots; their rows and columns move to the front.
 * At a root (size == summed) it adds to the request's list a pivot for each column that has none. */
int PN(front_factor)(tli_front *F, tli_factor_request *request);

#endif
