/* Constrained pressure residual (CPR), for the Jacobian of a reservoir: cells of a few unknowns, of which
 * only the pressure is elliptic. The calls are collective. */
#ifndef TLI_CPR_H
#define TLI_CPR_H

#include "methods/fields/fields.h"

enum { TLI_LARGEST_CELL = 8, TLI_CELL_BLOCK = TLI_LARGEST_CELL * TLI_LARGEST_CELL };

/* Where the cells lie in A. Unknown q of this rank's cell c is the row origin + c cell_step + q unknown_step.
 * The rows outside `begin` to `end` are wells. All are global numbers. */
typedef struct {
    int size, pressure; /* a cell's unknowns, and which of them it is */
    int count;
    int64_t origin, cell_step, unknown_step;
    int64_t begin, end;
} tli_cells;

enum { TLI_BLOCK_ALL, TLI_BLOCK_PRESSURE };

typedef struct {
    tli_fields fields;
    tli_cells cells;

    tli_arena structure;
    bool rearranged;               /* A is not in whole cells as it stands */
    tli_subset unknowns, pressure; /* of A by cells, and of those */

    tli_sparse weights;     /* from a cell's equations to its pressure equation */
    tli_sparse by_pressure; /* the pressures' columns */

    scalar *r, *p;
} tli_cpr;

extern const tli_scheme FN(cpr_scheme);

/* Whether A looks like such a Jacobian, from a sample. A failure is left in the context. */
bool FN(find_cells)(const tli_problem *problem, tli_cells *cells);
/* The subset with the first `count` cells of this rank. With `wells`, each of its wells follows, as the
 * pressure of a cell that is otherwise empty. */
tli_agreed FN(list_cells)(tli_arena *a, const tli_sparse *A, const tli_cells *cells, int count, bool wells,
                          tli_subset *subset);
/* Local. The block of `size` rows and own columns from these on, by columns. */
void FN(read_block)(const tli_sparse *A, int size, int row, int column, scalar *block);

#endif
