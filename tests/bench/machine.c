/* bench_machine: the limits of the cores that it runs on, one rank each and all at once, as JSON.
 * Bandwidth is that of the BLAS's ddot, which only reads, on arrays far larger than any cache. Each figure is
 * the best of several runs. */
#include <math.h>
#include <mpi.h>

#include "support.h"

enum { STREAM_LENGTH = 1 << 25, ORDER = 1000, RUNS = 8 };

double ddot_(const int *n, const double *x, const int *x_step, const double *y, const int *y_step);
void dgemm_(const char *op_a, const char *op_b, const int *m, const int *n, const int *k, const double *alpha,
            const double *a, const int *lda, const double *b, const int *ldb, const double *beta, double *c,
            const int *ldc, size_t op_a_length, size_t op_b_length);

static void read_all(double *data) {
    const int n = STREAM_LENGTH, step = 1;
    data[0] = ddot_(&n, data, &step, data + n, &step) / n;
}

static void multiply(double *data) {
    const int n = ORDER;
    const double one = 1, zero = 0;
    dgemm_("N", "N", &n, &n, &n, &one, data, &n, data + n * n, &n, &zero, data + 2 * n * n, &n, 1, 1);
}

static double best_seconds(void (*kernel)(double *), double *data) {
    double best = INFINITY;
    for (int run = 0; run < RUNS; run++) {
        MPI_Barrier(MPI_COMM_WORLD);
        double start = MPI_Wtime();
        kernel(data);
        MPI_Barrier(MPI_COMM_WORLD);
        best = fmin(best, MPI_Wtime() - start);
    }
    return best;
}

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    double *data = allocate(2 * STREAM_LENGTH, sizeof *data);
    for (int i = 0; i < 2 * STREAM_LENGTH; i++) data[i] = 1.0 / (1 + i % 7);
    double bandwidth = 2.0 * STREAM_LENGTH * sizeof *data * ranks / best_seconds(read_all, data);
    double rate = 2.0 * ORDER * ORDER * ORDER * ranks / best_seconds(multiply, data);
    if (!rank) printf("{\"bytes_per_second\": %g, \"flops_per_second\": %g}\n", bandwidth, rate);
    free(data);
    MPI_Finalize();
    return 0;
}
