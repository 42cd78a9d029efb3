/* A program without MPI, for a build without it: the installed header must ask for none. */
#include <stdio.h>
#include <twolevel.h>

enum { ROWS = 3000 };

int main(void) {
    /* Rows of [-2 4 -1]. b holds the row sums, so the solution is all ones. */
    static int32_t row_start[ROWS + 1], column[3 * ROWS];
    static double value[3 * ROWS], b[ROWS], x[ROWS];
    for (int i = 0, entries = 0; i < ROWS; row_start[++i] = entries)
        for (int j = i ? i - 1 : 0; j <= i + 1 && j < ROWS; j++) {
            column[entries] = j;
            b[i] += value[entries++] = j < i ? -2 : j > i ? -1 : 4;
        }
    tl_matrix A = {ROWS, row_start, column, value, 0};

    tl_preconditioner *p;
    int status = tl_create_serial(&p);
    if (!status) status = tl_setup(p, &A);
    if (!status) status = tl_solve(p, b, x);
    if (status) fprintf(stderr, "%s\n", tl_message(p));
    tl_destroy(&p);

    for (int i = 0; i < ROWS; i++) status |= !(x[i] > 1 - 1e-5 && x[i] < 1 + 1e-5);
    return status;
}
