/* The smallest program: each rank hands over its rows of a tridiagonal matrix, and tl_solve solves.
 *
 *     cc minimal.c $(pkg-config --cflags --libs twolevel) && mpiexec -n 2 ./a.out */
#include <stdio.h>
#include <twolevel.h>

enum { ROWS = 1000 }; /* on each rank */

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);

    /* Rows of [-2 3 -1], with global column numbers. b holds the row sums, so the solution is all ones. */
    static int32_t row_start[ROWS + 1], column[3 * ROWS];
    static double value[3 * ROWS], b[ROWS], x[ROWS];
    const double stencil[3] = {-2, 3, -1};
    for (int i = 0, entries = 0; i < ROWS; i++) {
        for (int k = 0; k < 3; k++) {
            int j = rank * ROWS + i + k - 1;
            if (j < 0 || j >= ranks * ROWS) continue;
            column[entries] = j;
            value[entries++] = stencil[k];
            b[i] += stencil[k];
        }
        row_start[i + 1] = entries;
    }
    tl_matrix A = {ROWS, row_start, column, value, 0};

    tl_preconditioner *p;
    int status = tl_create(MPI_COMM_WORLD, &p);
    if (!status) status = tl_set(p, "tolerance=1e-10");
    if (!status) status = tl_setup(p, &A);
    if (!status) status = tl_solve(p, b, x);
    if (status && !rank) fprintf(stderr, "%s\n", tl_message(p));
    tl_destroy(&p);

    int wrong = 0;
    for (int i = 0; i < ROWS; i++) wrong += !(x[i] > 1 - 1e-6 && x[i] < 1 + 1e-6);
    printf("rank %d: %d of %d entries are wrong\n", rank, wrong, ROWS);
    MPI_Finalize();
    return status || wrong;
}
