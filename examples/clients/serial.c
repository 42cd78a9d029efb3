/* A program without MPI. It works with every build of the library.
 *
 *     cc serial.c $(pkg-config --cflags --libs twolevel) && ./a.out */
#ifndef TL_NO_MPI
#define TL_NO_MPI
#endif
#include <stdio.h>
#include <twolevel.h>

int main(void) {
    /* Rows of [-2 3 -1]. b holds the row sums, so the solution is all ones. */
    int row_start[] = {0, 2, 5, 7}, column[] = {0, 1, 0, 1, 2, 1, 2};
    double value[] = {3, -1, -2, 3, -1, -2, 3}, b[] = {2, 0, 1}, x[3] = {0};
    tl_matrix A = TL_CSR(3, row_start, column, value, 0);

    tl_preconditioner *p;
    int status = tl_create_serial(&p);
    if (!status) status = tl_setup(p, &A);
    if (!status) status = tl_solve(p, b, x);
    if (status) fprintf(stderr, "%s\n", tl_message(p));
    tl_destroy(&p);

    printf("x = %g %g %g\n", x[0], x[1], x[2]);
    for (int i = 0; i < 3; i++) status |= !(x[i] > 1 - 1e-6 && x[i] < 1 + 1e-6);
    return status;
}
