/* A code that has its own GMRES needs only tl_apply. M^-1 is a fixed linear operator, so plain right
 * preconditioning will do: solve A M^-1 u = b, then x = M^-1 u. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <twolevel.h>

#include "grid.h"

enum { STEPS = 40 };

static double dot(const grid *g, const double *x, const double *y) {
    double sum = 0;
    for (int i = 0; i < g->rows; i++) sum += x[i] * y[i];
    MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    return sum;
}

static void rotate(double cosine, double sine, double *pair) {
    double first = cosine * pair[0] + sine * pair[1];
    pair[1] = cosine * pair[1] - sine * pair[0];
    pair[0] = first;
}

/* From x = 0. V has room for STEPS + 1 vectors; H[k] is column k of the Hessenberg matrix. */
static int gmres(const grid *g, tl_preconditioner *p, double *V, double tolerance) {
    int n = g->rows, k = 0;
    double H[STEPS][STEPS + 1], cosine[STEPS], sine[STEPS], y[STEPS + 1] = {sqrt(dot(g, g->b, g->b))};
    double goal = tolerance * y[0];
    for (int i = 0; i < n; i++) V[i] = g->b[i] / y[0];

    for (; fabs(y[k]) > goal; k++) {
        if (k == STEPS) return TL_NOT_CONVERGED;
        double *w = V + (k + 1) * n;
        int status = tl_apply(p, V + k * n, g->x);
        if (status) return status;
        grid_multiply(g, g->x, w);

        for (int j = 0; j <= k; j++) {
            H[k][j] = dot(g, V + j * n, w);
            for (int i = 0; i < n; i++) w[i] -= H[k][j] * V[j * n + i];
        }
        H[k][k + 1] = sqrt(dot(g, w, w));
        for (int i = 0; i < n; i++) w[i] /= H[k][k + 1];

        for (int j = 0; j < k; j++) rotate(cosine[j], sine[j], &H[k][j]);
        double length = hypot(H[k][k], H[k][k + 1]);
        cosine[k] = H[k][k] / length;
        sine[k] = H[k][k + 1] / length;
        rotate(cosine[k], sine[k], &H[k][k]);
        rotate(cosine[k], sine[k], &y[k]);
    }
    if (!g->rank) printf("%d iterations\n", k);

    for (int i = 0; i < n; i++) g->x[i] = 0;
    while (k-- > 0) {
        y[k] /= H[k][k];
        for (int j = 0; j < k; j++) y[j] -= H[k][j] * y[k];
        for (int i = 0; i < n; i++) g->x[i] += y[k] * V[k * n + i];
    }
    return tl_apply(p, g->x, g->x);
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    grid g = grid_create(96, 1);
    tl_matrix A = TL_CSR(g.rows, g.row_start, g.column, g.value, 0);
    double *V = calloc(g.rows, (STEPS + 1) * sizeof *V);
    if (!V) abort();

    tl_preconditioner *p;
    int status = tl_create(MPI_COMM_WORLD, &p);
    if (!status) status = tl_setup(p, &A);
    if (!status) status = gmres(&g, p, V, 1e-10);
    if (status && !g.rank) fprintf(stderr, "%s %s\n", tl_error_name(status), tl_message(p));
    tl_destroy(&p);

    if (!status) status = grid_verify(&g, g.x, 1e-6);
    free(V);
    grid_destroy(&g);
    MPI_Finalize();
    return status;
}
