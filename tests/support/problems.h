/* Small test problems. Every rank holds the whole matrix and whole vectors, as complex numbers, so that
 * results are checked serially and without the library. A `share` is one rank's rows in the library's form.
 * All memory comes from a pool that is emptied after each case. */
#ifndef TEST_PROBLEMS_H
#define TEST_PROBLEMS_H

#include <complex.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>

#include "twolevel.h"

typedef double _Complex number;

/* Zeroed. */
void *pool_allocate(size_t count, size_t size);
void pool_release(void);
#define POOL(type, count) ((type *)pool_allocate(count, sizeof(type)))

/* ---- Whole matrices ---- */

typedef struct {
    int row, column;
    number value;
} triplet;

/* Entries in any order; those at the same place add up. */
typedef struct {
    int rows;
    bool is_complex;
    int count, room;
    triplet *entry;
} matrix;

void matrix_add(matrix *A, int row, int column, number value);
/* Adds weight * (e_i - e_j) (e_i - e_j)^T. */
void matrix_add_edge(matrix *A, int i, int j, double weight);
/* A copy, sorted and without duplicates. */
matrix matrix_tidy(matrix A);
matrix matrix_scaled(matrix A, number factor);
/* Row i times factor[i]. */
matrix matrix_with_row_units(matrix A, const double *factor);
/* Row i moves to row[i] and column j to column[j]; NULL moves nothing. */
matrix matrix_permuted(matrix A, const int *row, const int *column);

/* Grids are numbered with x running fastest. The five-point Laplacian with Dirichlet boundaries: */
matrix laplacian(int nx, int ny);
/* The same with Neumann boundaries: singular, with the constants as its kernel. */
matrix neumann_laplacian(int nx, int ny);
/* The Laplacian with upwind convection, which is not symmetric. If complex, it has an imaginary part
 * that is neither symmetric nor Hermitian. */
matrix convection(int nx, int ny, bool is_complex);
/* Positive definite: the Laplacian, with phases on its edges if complex. */
matrix definite(int nx, int ny, bool is_complex);
matrix diagonal_matrix(int rows, double first, double last);

/* ---- Whole vectors ---- */

number *random_vector(int rows, bool is_complex, uint64_t seed);
int *random_permutation(int count, uint64_t seed);
number *matrix_times(matrix A, const number *x);
/* These neither overflow nor vanish; NaN in a vector gives NaN. */
double vector_norm(int rows, const number *v);
/* |v - reference| / |reference| */
double vector_error(int rows, const number *v, const number *reference);
double true_residual(matrix A, const number *b, const number *x);
/* u^H v */
number vector_dot(int rows, const number *u, const number *v);

/* LU with partial pivoting of a dense matrix by columns; false if it is singular. Thread safe. */
bool dense_factor(int n, number *a, int *pivot);
/* x = op(A)^-1 x */
void dense_solve(int n, const number *lu, const int *pivot, int op, number *x);

/* ---- One rank's rows ---- */

typedef struct {
    MPI_Comm comm;
    matrix whole;
    int first, rows;
    int32_t *row_start, *column; /* the arrays of `csr`; NULL without rows */
    double *value;
    tl_matrix csr;
} share;

/* Rows `first` and on, with the entries as they were added. The ranks' ranges must follow each other. */
share share_range(MPI_Comm comm, matrix A, int first, int rows);
/* Even shares for all ranks but `idle`, which gets none unless it is the only one; -1 for no such rank. */
share share_without(MPI_Comm comm, matrix A, int idle);
/* Even shares over MPI_COMM_WORLD. */
share share_evenly(matrix A);

/* Entry i of an array of doubles or of pairs. */
number entry_of(const void *v, bool is_complex, int64_t i);
void set_entry(void *v, bool is_complex, int64_t i, number value);
/* This rank's part of a whole vector, or of zeros for NULL. NULL without rows. */
double *share_take(const share *s, const number *whole);
/* Collective. The whole vector from its parts. */
number *share_gather(const share *s, const void *part);

#endif
