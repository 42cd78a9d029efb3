/* CHOLMOD as the local solver, for a symmetric positive definite matrix. preset=cg scales both sides
 * alike and permutes no rows, so that the subdomains' matrices are symmetric too. */
#include <cholmod.h>
#include <stdio.h>
#include <string.h>
#include <twolevel.h>

#include "grid.h"

/* One workspace serves all subdomains, so the table does not say TL_THREAD_SAFE. */
typedef struct {
    cholmod_common common;
    int factorizations;
} cholesky;

static int factor(void *data, const tl_matrix *A, void **factors) {
    cholesky *c = data;
    if (A->flags & TL_COMPLEX) return TL_ERR_UNSUPPORTED;
    /* The rows of a symmetric matrix are its columns. CHOLMOD reads one triangle, and writes nothing. */
    cholmod_sparse S = {.nrow = A->rows, .ncol = A->rows, .stype = 1, .sorted = 1, .packed = 1};
    S.nzmax = ((const int32_t *)A->row_start)[A->rows];
    S.p = (void *)A->row_start;
    S.i = (void *)A->column;
    S.x = (void *)A->value;
    S.itype = CHOLMOD_INT;
    S.xtype = CHOLMOD_REAL;
    S.dtype = CHOLMOD_DOUBLE;

    if (!*factors) *factors = cholmod_analyze(&S, &c->common);
    if (!*factors || !cholmod_factorize(&S, *factors, &c->common)) return TL_ERR_MEMORY;
    c->factorizations++;
    return c->common.status == CHOLMOD_NOT_POSDEF ? TL_ERR_SINGULAR : TL_OK;
}

static int solve(void *data, void *factors, int op, int count, void *x) {
    (void)op; /* the matrix is its own transpose */
    cholesky *c = data;
    size_t rows = ((cholmod_factor *)factors)->n;
    cholmod_dense B = {.nrow = rows, .ncol = count, .nzmax = rows * count, .d = rows, .x = x};
    B.xtype = CHOLMOD_REAL;
    B.dtype = CHOLMOD_DOUBLE;
    cholmod_dense *X = cholmod_solve(CHOLMOD_A, factors, &B, &c->common);
    if (!X) return TL_ERR_MEMORY;
    memcpy(x, X->x, rows * count * sizeof(double));
    cholmod_free_dense(&X, &c->common);
    return TL_OK;
}

static void release(void *data, void *factors) {
    cholmod_factor *L = factors;
    cholmod_free_factor(&L, &((cholesky *)data)->common);
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    grid g = grid_create(96, 0);
    tl_matrix A = TL_CSR(g.rows, g.row_start, g.column, g.value, 0);
    cholesky c = {.factorizations = 0};
    cholmod_start(&c.common);
    tl_local_solver solver = {.data = &c, .factor = factor, .solve = solve, .release = release};

    tl_preconditioner *p;
    int status = tl_create(MPI_COMM_WORLD, &p);
    if (!status) status = tl_set(p, "preset=cg krylov=cg subdomains=16 tolerance=1e-10 max_iterations=60");
    if (!status) status = tl_set_local_solver(p, &solver);
    if (!status) status = tl_setup(p, &A);
    if (!status) status = tl_solve(p, g.b, g.x);
    if (status && !g.rank) fprintf(stderr, "%s\n", tl_message(p));
    tl_destroy(&p); /* releases the factors, so it comes before cholmod_finish */
    cholmod_finish(&c.common);

    printf("rank %d: %d factorizations by CHOLMOD\n", g.rank, c.factorizations);
    if (!status) status = grid_verify(&g, g.x, 1e-6);
    grid_destroy(&g);
    MPI_Finalize();
    return status || !c.factorizations || c.common.malloc_count;
}
