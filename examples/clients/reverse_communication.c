/* The library's GMRES by reverse communication: it returns for every product and every application of
 * the preconditioner, so it never sees the matrix. */
#include <stdio.h>
#include <twolevel.h>

#include "grid.h"

static int solve(const grid *g, tl_preconditioner *p) {
    tl_krylov *k;
    tl_request request = {0};
    int status = tl_krylov_create(MPI_COMM_WORLD, g->rows, 0, &k);
    if (!status) status = tl_krylov_set(k, "krylov=gmres restart=30 tolerance=1e-10 max_iterations=40");
    if (!status) status = tl_krylov_start(k, g->b, g->x);
    while (!status) {
        status = tl_krylov_next(k, &request);
        if (request.what == TL_DONE) break;
        if (request.what == TL_MULTIPLY) grid_multiply(g, request.in, request.out);
        if (request.what == TL_PRECONDITION) status = tl_apply(p, request.in, request.out);
    }
    if (!g->rank)
        printf("%d iterations, residual %.1e %s\n", request.iterations, request.residual,
               tl_krylov_message(k));
    tl_krylov_destroy(&k);
    return status;
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    grid g = grid_create(96, 10);
    tl_matrix A = TL_CSR(g.rows, g.row_start, g.column, g.value, 0);

    tl_preconditioner *p;
    int status = tl_create(MPI_COMM_WORLD, &p);
    if (!status) status = tl_setup(p, &A);
    if (!status) status = solve(&g, p);
    if (status && !g.rank) fprintf(stderr, "%s %s\n", tl_error_name(status), tl_message(p));
    tl_destroy(&p);

    if (!status) status = grid_verify(&g, g.x, 1e-6);
    grid_destroy(&g);
    MPI_Finalize();
    return status;
}
