#include "protocol.h"

#include <complex.h>
#include <math.h>
#include <mpi.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>

#include "support.h"

/* A Krylov method may stop on its own estimate. This keeps it from losing by the rounding between the two. */
#define ROUNDING_MARGIN 1.01

double time_on_all_ranks(void) {
    MPI_Barrier(MPI_COMM_WORLD);
    return MPI_Wtime();
}

static void cut_off(int signal_number) {
    (void)signal_number;
    _exit(EXIT_CUT_OFF);
}

void limit_time(double seconds) {
    double whole, fraction = modf(seconds, &whole);
    struct itimerval timer = {.it_value = {(time_t)whole, (suseconds_t)(1e6 * fraction)}};
    signal(SIGALRM, cut_off);
    setitimer(ITIMER_REAL, &timer, NULL);
}

double peak_mib(void) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    double peak = (double)usage.ru_maxrss / 1024;
    MPI_Allreduce(MPI_IN_PLACE, &peak, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    return peak;
}

/* All ranks' rows of a vector. */
static double *gather(const local_system *S, const double *own) {
    int ranks, count = (int)(S->rows * S->whole.width);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    int *counts = allocate(ranks, sizeof *counts), *starts = allocate(ranks, sizeof *starts);
    MPI_Allgather(&count, 1, MPI_INT, counts, 1, MPI_INT, MPI_COMM_WORLD);
    for (int rank = 1; rank < ranks; rank++) starts[rank] = starts[rank - 1] + counts[rank - 1];
    double *all = allocate(S->whole.rows * S->whole.width, sizeof *all);
    MPI_Allgatherv(own, count, MPI_DOUBLE, all, counts, starts, MPI_DOUBLE, MPI_COMM_WORLD);
    free(counts);
    free(starts);
    return all;
}

static double true_residual(const char *path, const double *own_x) {
    local_system S = read_system(path);
    int width = (int)S.whole.width;
    double *x = gather(&S, own_x);
    long double squares[2] = {0, 0}; /* of b - A x and of b; in double they may overflow */
    for (int64_t i = 0; i < S.rows; i++) {
        double complex b = scalar_at(S.b, i, width), r = b;
        for (int32_t e = S.row_start[i]; e < S.row_start[i + 1]; e++)
            r -= scalar_at(S.value, e, width) * scalar_at(x, S.column[e], width);
        long double size_r = cabs(r), size_b = cabs(b);
        squares[0] += size_r * size_r;
        squares[1] += size_b * size_b;
    }
    MPI_Allreduce(MPI_IN_PLACE, squares, 2, MPI_LONG_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    free(x);
    free_system(&S);
    return (double)sqrtl(squares[1] > 0 ? squares[0] / squares[1] : squares[0]);
}

void print_outcome(const local_system *S, const double *x, const outcome *result) {
    int rank;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    double residual = true_residual(S->path, x);
    if (rank) return;
    printf("\"converged\": %s, \"total_seconds\": %.6f, \"setup_seconds\": %.6f, \"solve_seconds\": %.6f, "
           "\"iterations\": %d, \"peak_mib\": %.1f, \"residual\": ",
           residual <= ROUNDING_MARGIN * PROTOCOL_TOLERANCE ? "true" : "false",
           result->setup_seconds + result->solve_seconds, result->setup_seconds, result->solve_seconds,
           result->iterations, result->peak_mib);
    if (isfinite(residual))
        printf("%.3e", residual);
    else
        fputs("null", stdout);
}
