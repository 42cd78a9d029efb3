/* Stands in for your simulation code: upwind convection-diffusion on a square grid, whose lines are
 * shared out over the ranks. It has its own CSR rows, its own product and a known solution. */
#ifndef GRID_H
#define GRID_H

#include <mpi.h>

typedef struct {
    int rank, ranks;
    int side;            /* points on a line, and lines in all; at least the number of ranks */
    int first_row, rows; /* this rank's */
    int *row_start, *column;
    double *value;
    double *solution, *b; /* A solution = b */
    double *x;            /* zero at first, for the answer */
    double *padded;       /* a vector, between the neighbours' nearest lines */
} grid;

/* With no wind the matrix is the Laplacian, symmetric and positive definite. */
grid grid_create(int side, double wind);
void grid_destroy(grid *g);
/* Collective: y = A x. */
void grid_multiply(const grid *g, const double *x, double *y);
/* Collective: prints the largest error of x, and returns 0 if it is below the tolerance, else 1. */
int grid_verify(const grid *g, const double *x, double tolerance);

#endif
