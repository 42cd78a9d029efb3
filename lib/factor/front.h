/* A dense front, and its partial factorization with threshold pivoting: L U, or L D L^T on one triangle.
 *
 * Entry (i, j) is column[j][i]. Columns come in strips of TLI_STRIP, each of which is a matrix for the BLAS.
 * If the front is symmetric, a strip has no rows above its first column's diagonal. */
#ifndef TLI_FRONT_H
#define TLI_FRONT_H

#include "dense/registers.h"
#include "factor/builtin.h"
#include "factor/schedule.h"

/* What all fronts of a matrix share. Rows and columns are labelled by their place in the ordering. */
typedef struct {
    tli_symmetry symmetry;
    stored_real null_pivot;
    /* By column: the largest entry of A, with the sign of the diagonal. It is added to a null pivot. */
    const stored_real *column_size;
    int *added_column; /* by row: where a pivot was added, or -1 */
    stored **operand;  /* by thread: room for a square of a strip's width, if the matrix is symmetric */
    bool masked;       /* as in tli_product */
} tli_pivoting;

enum { TLI_POSITIVE = 1, TLI_NEGATIVE = 2 };

/* The first `summed` rows and columns are complete, and may hold pivots. Only these are stored: the other
 * columns are missing if the front is symmetric, and else have `summed` rows and strips of their own. A
 * register of zeros follows each column. */
typedef struct {
    const tli_pivoting *shared;
    tli_team team;
    int size, summed;
    stored **column;
    int *row_label, *column_label; /* the same list if the front is symmetric */
    bool *paired;                  /* as in tli_factored_block */
    int signs;                     /* of the pivots so far; both if one was a pair, or could not be found */
} tli_front;

/* Eliminates what it can, and returns the number of pivots; their rows and columns move to the front. At a
 * root (size == summed) that is all of them. */
int PN(front_factor)(tli_front *F);
/* Sets the Schur complement of the first `pivots`, as far as it is not summed. Its entry (i, j) is
 * column[j - pivots][i - pivots], with strips that begin at `pivots`. */
void PN(front_complement)(const tli_front *F, int pivots, stored *const *column);

/* ---- The search for pivots, for front.c ---- */

/* The columns `done` to `end` are up to date. Tries each of them once, and returns the new count of pivots.
 */
int PN(try_pivots)(tli_front *F, int done, int end);
/* Swaps two rows and the same two columns. These and the columns between them are equally up to date. */
void PN(front_swap)(tli_front *F, int i, int j);
/* With all summed rows and columns up to date: adds a pivot where a row and its column are null, and at a
 * root wherever one is missing. Returns the new count of pivots. */
int PN(add_null_pivots)(tli_front *F, int done);

#endif
