/* Dense complex algebra for the tests' own models, straight on LAPACK and with none of the library's code.
 * Matrices are stored by columns and live in the pool. A LAPACK failure ends the test. */
#ifndef TEST_ALGEBRA_H
#define TEST_ALGEBRA_H

#include "problems.h"

typedef struct {
    int rows, columns;
    number *at;
} dense;

#define AT(A, i, j) ((A).at[(size_t)(j) * (A).rows + (i)])

dense zeros(int rows, int columns);
dense identity(int n);
dense dense_of(matrix A);
/* A view. */
dense leading_columns(dense A, int count);
dense transpose(dense A);
dense adjoint(dense A);
/* A + factor B */
dense plus(dense A, number factor, dense B);
dense times(dense A, dense B);
dense inverse(dense A);
/* (1 - Q Q^H) A */
dense without(dense Q, dense A);
/* An orthonormal basis for independent columns. */
dense orthonormal(dense A);

/* Descending, and followed by a zero. */
double *singular_values(dense A);
double norm(dense A);
/* Those of M A, ascending, for a Hermitian M and a positive definite A. */
double *product_eigenvalues(dense M, dense A);
/* The QZ algorithm for A u = theta B u: the moduli of theta in ascending order, and their vectors. */
double *pencil_eigenvalues(dense A, dense B, dense *vectors);

#endif
