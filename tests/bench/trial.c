#include "trial.h"

#include "solve.h"
#include "support.h"
#include "uniform.h"

enum { SAMPLES = 11 };

static void leave(const trial *T, const char *message) {
    MPI_Finalize();
    if (!T->rank) give_up(message);
    exit(2);
}

static void require(const trial *T, int status) {
    if (status != TL_OK) leave(T, tl_message(T->p));
}

static double now(void) {
    MPI_Barrier(MPI_COMM_WORLD);
    return MPI_Wtime();
}

void trial_begin(int argc, char **argv, trial *T) {
    int provided;
    char message[FILE_MESSAGE_SIZE];
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    *T = (trial){.options = argc > 2 ? argv[2] : ""};
    MPI_Comm_rank(MPI_COMM_WORLD, &T->rank);
    if (argc < 2 || argc > 3) leave(T, "arguments: MATRIX [\"OPTION=VALUE ...\"]");
    if (!distribute_file(MPI_COMM_WORLD, argv[1], T->options, &T->A, message)) leave(T, message);
    T->length = T->A.local.rows * value_width(T->A.local.is_complex);
}

void trial_end(trial *T) {
    tl_destroy(&T->p);
    free_distributed_matrix(&T->A);
    MPI_Finalize();
}

static double timed(trial *T, int (*call)(tl_preconditioner *, const tl_matrix *)) {
    tl_matrix rows = distributed_rows(&T->A);
    double start = now();
    require(T, call(T->p, &rows));
    return now() - start;
}

double trial_setup(trial *T) {
    tl_destroy(&T->p);
    require(T, tl_create(MPI_COMM_WORLD, &T->p));
    require(T, tl_set(T->p, "residual=plain max_iterations=100"));
    require(T, tl_set(T->p, T->options));
    return timed(T, tl_setup);
}

double trial_refresh(trial *T) { return timed(T, tl_refresh); }

static int ascending(const void *a, const void *b) {
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

double trial_apply(trial *T, int count) {
    int64_t length = count * T->length;
    double *r = allocate(2 * length, sizeof *r), *z = r + length, seconds[SAMPLES];
    for (int64_t i = 0; i < length; i++) r[i] = uniform_at(i);
    for (int k = 0; k < SAMPLES; k++) {
        double start = now();
        require(T, count == 1 ? tl_apply(T->p, r, z)
                              : tl_apply_many(T->p, TL_PLAIN, count, r, z, T->A.local.rows));
        seconds[k] = now() - start;
    }
    free(r);
    qsort(seconds, SAMPLES, sizeof *seconds, ascending);
    return seconds[SAMPLES / 2];
}

int trial_solve(trial *T) {
    double *b = allocate(2 * T->length, sizeof *b), *x = b + T->length;
    seeded_vector(&T->A, b);
    require(T, tl_multiply(T->p, b, b));
    int status = tl_solve(T->p, b, x);
    free(b);
    if (status == TL_NOT_CONVERGED) return -1;
    require(T, status);
    return (int)figure(T->p, "iterations");
}
