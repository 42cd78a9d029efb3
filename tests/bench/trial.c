#include "trial.h"

#include <getopt.h>
#include <math.h>
#include <string.h>

#include "protocol.h"
#include "support.h"
#include "uniform.h"

static const char usage[] = "arguments: SYSTEM [\"OPTION=VALUE ...\"] [FLAGS]\n"
                            "  --no-modes      withhold the system's near-null vectors\n"
                            "  --defaults      do not set the protocol's residual=plain\n"
                            "  --time-apply    bench_solve: time tl_apply too\n"
                            "  --time-limit S  bench_solve: exit with 3 after S seconds of set-up and solve";

static _Noreturn void leave(const trial *T, const char *message) {
    if (!T->rank) fprintf(stderr, "%s\n", message);
    MPI_Finalize();
    exit(2);
}

static void require(const trial *T, int status) {
    if (status != TL_OK) leave(T, tl_message(T->p));
}

/* Returns the system's path. */
static const char *take_arguments(int argc, char **argv, trial *T) {
    static const struct option flags[] = {{"no-modes", no_argument, NULL, 'm'},
                                          {"defaults", no_argument, NULL, 'd'},
                                          {"time-apply", no_argument, NULL, 'a'},
                                          {"time-limit", required_argument, NULL, 't'},
                                          {0}};
    for (int flag; (flag = getopt_long(argc, argv, ":", flags, NULL)) != -1;) {
        switch (flag) {
        case 'm': T->without_modes = true; break;
        case 'd': T->defaults = true; break;
        case 'a': T->time_apply = true; break;
        case 't': T->time_limit = strtod(optarg, NULL); break;
        default: leave(T, usage);
        }
    }
    int words = argc - optind;
    if (words < 1 || words > 2) leave(T, usage);
    T->options = words == 2 ? argv[optind + 1] : "";
    return argv[optind];
}

/* Doubles in this rank's part of one vector. */
static int64_t vector_length(const trial *T) { return T->system.rows * T->system.whole.width; }

void trial_begin(int argc, char **argv, trial *T) {
    int provided;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    *T = (trial){0};
    MPI_Comm_rank(MPI_COMM_WORLD, &T->rank);
    MPI_Comm_size(MPI_COMM_WORLD, &T->ranks);
    T->system = read_system(take_arguments(argc, argv, T));
    T->x = allocate(vector_length(T), sizeof *T->x);
}

void trial_end(trial *T) {
    tl_destroy(&T->p);
    free_system(&T->system);
    free(T->x);
    MPI_Finalize();
}

double trial_pass(trial *T, int (*call)(tl_preconditioner *, const tl_matrix *)) {
    const local_system *S = &T->system;
    tl_matrix A = {S->rows, S->row_start, S->column, S->value, S->whole.width == 2 ? TL_COMPLEX : 0};
    double start = time_on_all_ranks();
    require(T, call(T->p, &A));
    return time_on_all_ranks() - start;
}

static void give_modes(trial *T) {
    double *modes = read_modes(&T->system);
    require(T, tl_set_near_null(T->p, T->system.rows, (int)T->system.whole.modes, modes, 0));
    free(modes);
}

double trial_setup(trial *T) {
    tl_destroy(&T->p);
    require(T, tl_create(MPI_COMM_WORLD, &T->p));
    if (!T->defaults) require(T, tl_set(T->p, "residual=plain"));
    require(T, tl_set(T->p, T->options));
    if (T->system.whole.modes && !T->without_modes) give_modes(T);
    return trial_pass(T, tl_setup);
}

double trial_solve(trial *T) {
    memset(T->x, 0, (size_t)vector_length(T) * sizeof *T->x);
    double start = time_on_all_ranks();
    int status = tl_solve(T->p, T->system.b, T->x);
    if (status != TL_NOT_CONVERGED) require(T, status);
    return time_on_all_ranks() - start;
}

static int ascending(const void *a, const void *b) {
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

double trial_apply(trial *T, int count, int samples) {
    int64_t length = count * vector_length(T);
    double *r = allocate(2 * length + samples, sizeof *r), *z = r + length, *seconds = z + length;
    for (int64_t i = 0; i < length; i++) r[i] = uniform_at(i);
    for (int k = 0; k < samples; k++) {
        double start = time_on_all_ranks();
        require(T, count == 1 ? tl_apply(T->p, r, z)
                              : tl_apply_many(T->p, TL_PLAIN, count, r, z, T->system.rows));
        seconds[k] = time_on_all_ranks() - start;
    }
    qsort(seconds, samples, sizeof *seconds, ascending);
    double median = seconds[samples / 2];
    free(r);
    return median;
}

double trial_figure(const trial *T, const char *name) {
    double value;
    return tl_get(T->p, name, &value) == TL_OK ? value : NAN;
}
