#include "algebra.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef const int *in;
typedef const char *flag;
void zgemm_(flag, flag, in, in, in, const number *, const number *, in, const number *, in, const number *,
            number *, in, size_t, size_t);
void zgesv_(in, in, number *, in, int *, number *, in, int *);
void zgesvd_(flag, flag, in, in, number *, in, double *, number *, in, number *, in, number *, in, double *,
             int *, size_t, size_t);
void zhegv_(in, flag, flag, in, number *, in, number *, in, double *, number *, in, double *, int *, size_t,
            size_t);
void zggev_(flag, flag, in, number *, in, number *, in, number *, number *, number *, in, number *, in,
            number *, in, double *, int *, size_t, size_t);

static void require(int info, const char *routine) {
    if (!info) return;
    fprintf(stderr, "the test's own %s failed with info %d\n", routine, info);
    abort();
}

/* With a spare column, since some BLAS kernels read past the end. */
dense zeros(int rows, int columns) { return (dense){rows, columns, POOL(number, rows * (columns + 1) + 8)}; }

dense identity(int n) {
    dense A = zeros(n, n);
    for (int i = 0; i < n; i++) AT(A, i, i) = 1;
    return A;
}

dense dense_of(matrix A) {
    dense B = zeros(A.rows, A.rows);
    for (int k = 0; k < A.count; k++) AT(B, A.entry[k].row, A.entry[k].column) += A.entry[k].value;
    return B;
}

static dense copy(dense A) {
    dense B = zeros(A.rows, A.columns);
    memcpy(B.at, A.at, sizeof(number) * A.rows * A.columns);
    return B;
}

dense leading_columns(dense A, int count) { return (dense){A.rows, count, A.at}; }

dense transpose(dense A) {
    dense B = zeros(A.columns, A.rows);
    for (int j = 0; j < A.columns; j++)
        for (int i = 0; i < A.rows; i++) AT(B, j, i) = AT(A, i, j);
    return B;
}

dense adjoint(dense A) {
    dense B = transpose(A);
    for (int k = 0; k < A.rows * A.columns; k++) B.at[k] = conj(B.at[k]);
    return B;
}

dense plus(dense A, number factor, dense B) {
    dense C = copy(A);
    for (int k = 0; k < A.rows * A.columns; k++) C.at[k] += factor * B.at[k];
    return C;
}

dense times(dense A, dense B) {
    dense C = zeros(A.rows, B.columns);
    if (C.rows && C.columns && B.rows)
        zgemm_("N", "N", &C.rows, &C.columns, &B.rows, &(number){1}, A.at, &A.rows, B.at, &B.rows,
               &(number){0}, C.at, &C.rows, 1, 1);
    return C;
}

dense inverse(dense A) {
    int n = A.rows, info = 0;
    dense X = identity(n);
    if (n) zgesv_(&n, &n, copy(A).at, &n, POOL(int, n), X.at, &n, &info);
    require(info, "zgesv");
    return X;
}

dense without(dense Q, dense A) { return plus(A, -1, times(Q, times(adjoint(Q), A))); }

/* With job "O", the left singular vectors overwrite A. */
static double *decompose(flag job, dense A) {
    int size = 8 * (A.rows + A.columns), info = 0, one = 1;
    double *sigma = POOL(double, A.columns + 1);
    if (A.rows && A.columns)
        zgesvd_(job, "N", &A.rows, &A.columns, A.at, &A.rows, sigma, NULL, &one, NULL, &one,
                POOL(number, size + A.rows), &size, POOL(double, size), &info, 1, 1);
    require(info, "zgesvd");
    return sigma;
}

dense orthonormal(dense A) {
    dense Q = copy(A);
    decompose("O", Q);
    return leading_columns(Q, A.columns < A.rows ? A.columns : A.rows);
}

double *singular_values(dense A) { return decompose("N", copy(A)); }

double norm(dense A) { return singular_values(A)[0]; }

double *product_eigenvalues(dense M, dense A) {
    int n = A.rows, size = 4 * n, info = 0;
    double *lambda = POOL(double, n);
    zhegv_(&(int){2}, "N", "L", &n, copy(M).at, &n, copy(A).at, &n, lambda, POOL(number, size), &size,
           POOL(double, size), &info, 1, 1);
    require(info, "zhegv");
    return lambda;
}

double *pencil_eigenvalues(dense A, dense B, dense *vectors) {
    int n = A.rows, size = 8 * n, info = 0;
    number *alpha = POOL(number, n), *beta = POOL(number, n);
    dense U = zeros(n, n);
    zggev_("N", "V", &n, copy(A).at, &n, copy(B).at, &n, alpha, beta, NULL, &n, U.at, &n, POOL(number, size),
           &size, POOL(double, size), &info, 1, 1);
    require(info, "zggev");
    double *theta = POOL(double, n);
    int *order = POOL(int, n);
    for (int j = 0; j < n; j++) {
        double modulus = beta[j] == 0 ? INFINITY : cabs(alpha[j] / beta[j]);
        int at = j;
        for (; at && theta[at - 1] > modulus; at--) theta[at] = theta[at - 1], order[at] = order[at - 1];
        theta[at] = modulus, order[at] = j;
    }
    *vectors = zeros(n, n);
    for (int j = 0; j < n; j++) memcpy(&AT(*vectors, 0, j), &AT(U, 0, order[j]), sizeof(number) * n);
    return theta;
}
