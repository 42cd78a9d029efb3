/* The matrices of this suite. Recorded figures rest on them, so they never change, and they share no code
 * with the other suites. Each rank holds an even share of the nodes of a grid. */
#ifndef RELEASED_MODELS_H
#define RELEASED_MODELS_H

#include <stdbool.h>
#include <twolevel.h>

typedef struct {
    bool is_complex;
    int block;
    int global_rows, first, rows;
    int32_t *row_start, *column; /* sorted, from 0 */
    double *value;
    double *b, *x; /* b = A x* for a fixed x*; x is room for a solution */
    tl_matrix A;
} model;

/* poisson, neumann, cube, convection, helmholtz, hermitian, system or swapped. Ends the test on any other. */
model make_model(MPI_Comm comm, const char *name);
void free_model(model *m);

/* Doubles in one value, and in this rank's part of a vector. */
static inline int width(const model *m) { return m->is_complex ? 2 : 1; }
static inline int length(const model *m) { return m->rows * width(m); }

/* Collective over MPI_COMM_WORLD, and without the library. y = A x */
void model_multiply(const model *m, const double *x, double *y);
/* ||u - v|| / ||v|| */
double model_distance(const model *m, const double *u, const double *v);
/* ||b - A x|| / ||b|| for the model's b and x. */
double model_residual(const model *m);

#endif
