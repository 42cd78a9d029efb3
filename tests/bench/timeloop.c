/* bench_timeloop PART SYSTEM [OPTIONS]: what a time loop pays, as JSON. The parts are
 *
 *     refresh    tl_refresh against tl_setup, after a smooth and a rough change of 5%
 *     columns    tl_solve_many against single solves
 *     sequence   ten slowly changing systems under one preconditioner, each with a new b
 *     run        the steps of drift.h, by tl_advance, each from the last solution */
#include <math.h>
#include <string.h>

#include "drift.h"
#include "protocol.h"
#include "support.h"
#include "trial.h"
#include "uniform.h"

enum { COLUMNS = 16, SEQUENCE = 10 };

static void put(const trial *T, const char *prefix, const char *name, double value) {
    if (!T->rank) printf(", \"%s%s\": %g", prefix, name, value);
}

/* -1 if the last solve did not converge. */
static double iterations_of(const trial *T) {
    return trial_figure(T, "converged") == 1 ? trial_figure(T, "iterations") : -1;
}

static void refresh(trial *T, const double *first) {
    for (int rough = 0; rough < 2; rough++) {
        const char *prefix = rough ? "random_" : "smooth_";
        apply_drift(&T->system, first, (drift){0});
        trial_setup(T);
        apply_drift(&T->system, first, (drift){0.05, 0, rough});
        put(T, prefix, "refresh_seconds", trial_pass(T, tl_refresh));
        trial_solve(T);
        put(T, prefix, "refresh_iterations", iterations_of(T));
        put(T, prefix, "setup_seconds", trial_setup(T));
        trial_solve(T);
        put(T, prefix, "setup_iterations", iterations_of(T));
    }
}

/* The system's b with random signs. */
static void draw_right_side(const local_system *S, int index, double *b) {
    for (int64_t k = 0, first = S->first_row * S->whole.width; k < S->rows * S->whole.width; k++)
        b[k] = copysign(S->b[k], uniform_at((first + k) * COLUMNS + index) - 0.5);
}

static double timed_solve(trial *T, int count, const double *b, double *x) {
    double start = time_on_all_ranks();
    tl_solve_many(T->p, TL_PLAIN, count, b, x, T->system.rows);
    return time_on_all_ranks() - start;
}

/* The first block also pays for its workspace, which the second finds in place. */
static void columns(trial *T, const double *first) {
    (void)first;
    int64_t length = T->system.rows * T->system.whole.width;
    double *b = allocate(2 * COLUMNS * length, sizeof *b), *x = b + COLUMNS * length, singles = 0;
    trial_setup(T);
    for (int k = 0; k < COLUMNS; k++) {
        draw_right_side(&T->system, k, b + k * length);
        singles += timed_solve(T, 1, b + k * length, x + k * length);
    }
    put(T, "", "singles_seconds", singles);
    for (int again = 0; again < 2; again++) {
        memset(x, 0, (size_t)(COLUMNS * length) * sizeof *x);
        put(T, again ? "again_" : "", "block_seconds", timed_solve(T, COLUMNS, b, x));
    }
    put(T, "", "iterations", iterations_of(T));
    free(b);
}

static void sequence(trial *T, const double *first) {
    int64_t length = T->system.rows * T->system.whole.width;
    double *b = allocate(length, sizeof *b), seconds = 0, total = 0, least = INFINITY;
    trial_setup(T);
    for (int k = 0; k < SEQUENCE; k++) {
        apply_drift(&T->system, first, (drift){0.005 * k, 0, false});
        trial_pass(T, tl_update);
        draw_right_side(&T->system, k, b);
        memset(T->x, 0, (size_t)length * sizeof *T->x);
        seconds += timed_solve(T, 1, b, T->x);
        total += trial_figure(T, "iterations");
        least = fmin(least, iterations_of(T));
    }
    put(T, "", "seconds", seconds);
    put(T, "", "iterations", total);
    put(T, "", "least_iterations", least);
    free(b);
}

static void run(trial *T, const double *first) {
    double seconds = 0, total = 0, least = INFINITY;
    for (int step = 0; step < DRIFT_STEPS; step++) {
        apply_drift(&T->system, first, drift_at(step));
        seconds += step ? trial_pass(T, tl_advance) : trial_setup(T);
        seconds += timed_solve(T, 1, T->system.b, T->x);
        total += trial_figure(T, "iterations");
        least = fmin(least, iterations_of(T));
    }
    put(T, "", "seconds", seconds);
    put(T, "", "iterations", total);
    put(T, "", "least_iterations", least);
    put(T, "", "setups", 1 + trial_figure(T, "refreshes"));
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*run)(trial *T, const double *first);
    } parts[] = {{"refresh", refresh}, {"columns", columns}, {"sequence", sequence}, {"run", run}, {0}};
    int part = 0;
    while (parts[part].name && (argc < 2 || strcmp(argv[1], parts[part].name) != 0)) part++;
    if (!parts[part].name) return 2;
    trial T;
    trial_begin(argc - 1, argv + 1, &T);
    double *first = copy_values(&T.system);
    if (!T.rank) printf("{\"part\": \"%s\"", parts[part].name);
    parts[part].run(&T, first);
    const char *method = strstr(tl_options(T.p), "method=") + strlen("method=");
    if (!T.rank) printf(", \"method\": \"%.*s\"}\n", (int)strcspn(method, " "), method);
    free(first);
    trial_end(&T);
    return 0;
}
