/* What is done before a factorization, so that few pivots are delayed. */
#ifndef TLI_PREPARE_H
#define TLI_PREPARE_H

#include "base/memory.h"
#include "base/scalar.h"

/* Scales A in place until the magnitudes in each row and column sum to about 1, and multiplies the two lists
 * by the scales. With `symmetric`, rows and columns get exactly the same; the lists must not be the same
 * array.
 *
 * Equal largest entries are not enough for threshold pivoting: many rows may have theirs in one column. Equal
 * sums bring out the entries of a heavy matching instead. */
int FN(balance)(tli_arena *work, int n, const int *start, const int *column, scalar *value, bool symmetric,
                double *row_scale, double *column_scale);

/* Pairs rows whose diagonals are too small for pivots, and whose strongest couplings are among themselves.
 * Gives each row's mate or -1; NULL if there is no pair, or after a failure.
 *
 * Such a row that is coupled to a sound one, as a constraint is, gets none. Its pivot is delayed until a
 * neighbour has been eliminated, which fills less than an ordering that is bound to one neighbour. */
const int *FN(find_mates)(tli_arena *work, const tl_matrix *A);

#endif
