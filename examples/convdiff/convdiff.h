/* The convection-diffusion problem of Al Daas, Jolivet and Rees, assembled in parallel:
 *
 *     div(V u) - nu div(kappa grad u) = 0  on the unit square or cube,
 *     u = 1 on the top (y = 1 in 2D, z = 1 in 3D), u = 0 on the other walls.
 *
 * V is the paper's flow. kappa is 0.06 or 2 on a 9 by 9 chequerboard in x and y, taken at the centre of each
 * element. The mesh is graded toward the walls by t - 0.1 sin(2 pi t). With SUPG, the form is
 *
 *     a(u, w) = integral of  nu kappa grad u . grad w + (V . grad u) (w + delta V . grad w),
 *
 * on P1 elements in 2D and P2 in 3D. A node on a wall has a row of the identity. */
#ifndef CONVDIFF_H
#define CONVDIFF_H

#include <stdbool.h>
#include <twolevel.h>

#include "grid.h"

typedef struct {
    int64_t cells; /* along each side */
    double viscosity;
    int dimension;    /* 2 or 3 */
    bool by_diameter; /* delta's length is the element's diameter, and not that over its order */
} convdiff_problem;

/* This rank's rows, in CSR form from 0. */
typedef struct {
    MPI_Comm comm; /* the caller's; not a copy */
    convdiff_problem problem;
    box_grid grid;
    int64_t global_rows, first_row, rows;
    int64_t *row_start, *column;
    double *value;
} convdiff_matrix;

/* Local. The cells along a side that give about this many rows; at least 1. */
int64_t convdiff_cells_for(int dimension, double rows);

/* Collective, but the only message is the agreement on success. Returns NULL, or on every rank why not. */
const char *convdiff_assemble(MPI_Comm comm, convdiff_problem problem, convdiff_matrix *A);
/* Local. Frees the three arrays; the rest of A stays valid. */
void convdiff_free(convdiff_matrix *A);

/* Local. */
static inline tl_matrix convdiff_rows(const convdiff_matrix *A) {
    return (tl_matrix){A->rows, A->row_start, A->column, A->value, TL_ROW_START_64 | TL_COLUMN_64};
}
/* Local. Where the node of any global row lies. */
void convdiff_position(const convdiff_matrix *A, int64_t row, double x[3]);
/* Local. The right-hand side of the boundary value problem. */
void convdiff_boundary_values(const convdiff_matrix *A, double *b);
/* Local. Uniform in [0, 1), seeded, and the same at a node for any number of ranks. */
void convdiff_random(const convdiff_matrix *A, double *b);

/* Collective. Matrix Market, in the numbering of a run on one rank. All ranks must see the file. */
bool convdiff_write(const convdiff_matrix *A, const char *path);

#endif
