/* A solve on a serial handle, for tests that run without MPI. */
#ifndef TEST_GUEST_SERIAL_H
#define TEST_GUEST_SERIAL_H

#include "cases.h"

/* Returns the first error, and checks the solution if there is none. */
static inline int solve_serially(tl_preconditioner *p, const share *A, const char *options) {
    number *b = random_vector(A->rows, false, 1), *whole = POOL(number, A->rows);
    double *right = share_take(A, b), *x = share_take(A, NULL);
    int code = tl_set(p, options);
    if (!code) code = tl_setup(p, &A->csr);
    if (!code) code = tl_refresh(p, &A->csr);
    if (!code) code = tl_solve(p, right, x);
    if (code) return code;
    for (int i = 0; i < A->rows; i++) whole[i] = x[i];
    double residual = true_residual(A->whole, b, whole);
    CHECK(residual <= 1.001e-8, "'%s': a residual of %g", options, residual);
    return TL_OK;
}

#endif
