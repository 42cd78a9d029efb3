/* ARPACK as the eigen-solver of a real matrix, for both coarse spaces. In both, the wanted vectors
 * belong to the largest eigenvalues of one operator:
 *     TL_PENCIL            the given one, whose eigenvalues are 1 / (theta + shift)
 *     TL_SINGULAR_VECTORS  1 + T T^T, whose eigenvalues are 1 + sigma^2; ARPACK's relative test would
 *                          never pass on the zero ones of T T^T */
#include <arpack.h>
#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <twolevel.h>

#include "grid.h"

enum { MOST = 20, BASIS = 2 * MOST + 1, WORK = 3 * BASIS * (BASIS + 2) };

static int product(const tl_eigenproblem *e, const double *x, double *y, double *between) {
    if (e->kind == TL_PENCIL) return e->multiply(e, TL_PLAIN, 1, x, y);
    int status = e->multiply(e, TL_ADJOINT, 1, x, between);
    if (!status) status = e->multiply(e, TL_PLAIN, 1, between, y);
    for (int i = 0; i < e->rows; i++) y[i] += x[i];
    return status;
}

static int wanted(const tl_eigenproblem *e, double complex mu) {
    if (e->kind == TL_PENCIL) return cabs(1 - e->shift * mu) < e->threshold * cabs(mu);
    return creal(mu) - 1 > e->threshold * e->threshold;
}

static int eigenvectors(void *data, const tl_eigenproblem *e, int *count, void *vectors) {
    if (e->flags & TL_COMPLEX) return TL_ERR_UNSUPPORTED;
    /* ARPACK adds one more if it would split a complex pair. */
    int n = e->rows, asked = (int)fmin(fmin(MOST, e->max_vectors - 1), n - 2), basis = (int)fmin(BASIS, n);
    *count = 0;
    if (asked < 1) return TL_OK;
    double *V = calloc((size_t)n * (BASIS + 4) + e->columns, sizeof *V);
    if (!V) return TL_ERR_MEMORY;
    double *residual = V + (size_t)n * BASIS, *space = residual + n, *between = space + (size_t)n * 3;
    double work[WORK], more_work[3 * BASIS], real[MOST + 1], imaginary[MOST + 1], tolerance = 1e-3;
    int request = 0, info = 0, status = TL_OK, at[14], select[BASIS] = {0};
    int settings[11] = {[0] = 1, [2] = 300, [6] = 1}; /* exact shifts, restarts, the standard problem */

    while (!status) {
        dnaupd_c(&request, "I", n, "LM", asked, tolerance, residual, basis, V, n, settings, at, space, work,
                 WORK, &info);
        if (abs(request) != 1) break;
        status = product(e, space + at[0] - 1, space + at[1] - 1, between);
    }
    if (!status && info >= 0)
        dneupd_c(1, "A", select, real, imaginary, V, n, 0, 0, more_work, "I", n, "LM", asked, tolerance,
                 residual, basis, V, n, settings, at, space, work, WORK, &info);
    if (!status && info) status = TL_ERR_CALLBACK;

    /* A complex pair comes as its real and imaginary parts, which is what the library takes. */
    for (int k = 0; !status && k < settings[4] && k <= asked; k++)
        if (wanted(e, real[k] + imaginary[k] * I))
            memcpy((double *)vectors + (size_t)n * (*count)++, V + (size_t)n * k, n * sizeof *V);
    *(int *)data += *count;
    free(V);
    return status;
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    grid g = grid_create(96, 0.1);
    tl_matrix A = TL_CSR(g.rows, g.row_start, g.column, g.value, 0);
    int found = 0;
    tl_eigensolver arpack = {.data = &found, .solve = eigenvectors}; /* ARPACK is not thread safe */

    tl_preconditioner *p;
    int status = tl_create(MPI_COMM_WORLD, &p);
    if (!status) status = tl_set(p, "subdomains=36 enrich=0 tolerance=1e-10 max_iterations=30");
    if (!status) status = tl_set(p, argc > 1 ? argv[1] : "coarse_space=harmonic"); /* or splitting */
    if (!status) status = tl_set_eigensolver(p, &arpack);
    if (!status) status = tl_setup(p, &A);
    if (!status) status = tl_solve(p, g.b, g.x);
    if (status && !g.rank) fprintf(stderr, "%s\n", tl_message(p));
    tl_destroy(&p);

    printf("rank %d: %d vectors from ARPACK\n", g.rank, found);
    if (!status) status = grid_verify(&g, g.x, 1e-6);
    grid_destroy(&g);
    MPI_Finalize();
    return status || !found;
}
