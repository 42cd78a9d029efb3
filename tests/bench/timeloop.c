/* bench_timeloop SYSTEM [OPTIONS]: what a step of a time loop costs, as JSON.
 *
 * A step changes the coefficients of a conservation law: a_ij and a_ji are multiplied by one factor between
 * 0.95 and 1.05, and the diagonal takes up the difference, so that each row keeps its sum. The factor is a
 * slow wave in the row numbers in the first step, and random for each pair in the second. */
#include <math.h>
#include <stdio.h>

#include "trial.h"
#include "uniform.h"

#define CHANGE 0.05
enum { WAVES = 4, BLOCK = 16, SAMPLES = 11 };

/* In [-1, 1], for rows low < high of n. */
typedef double pattern(int64_t low, int64_t high, int64_t n);

static double smooth(int64_t low, int64_t high, int64_t n) {
    return sin(M_PI * WAVES * (double)(low + high) / (double)n);
}

static double rough(int64_t low, int64_t high, int64_t n) { return 2 * uniform_at(low * n + high) - 1; }

/* A zero on the diagonal marks a constraint, and stays. */
static void change_row(local_system *A, int64_t local_row, pattern *shape) {
    int width = A->whole.width == 2 ? 2 : 1;
    int64_t i = A->first_row + local_row;
    double gained[2] = {0, 0}, *diagonal = NULL;
    for (int64_t e = A->row_start[local_row]; e < A->row_start[local_row + 1]; e++) {
        int64_t j = A->column[e];
        double *value = A->value + width * e;
        if (j == i) {
            if (value[0] != 0 || value[width - 1] != 0) diagonal = value;
            continue;
        }
        double change = CHANGE * shape(i < j ? i : j, i < j ? j : i, A->whole.rows);
        for (int k = 0; k < width; k++) {
            gained[k] += change * value[k];
            value[k] += change * value[k];
        }
    }
    for (int k = 0; k < width && diagonal; k++) diagonal[k] -= gained[k];
}

/* Iterations from x = 0; -1 if it does not converge. */
static int iterations_of(trial *T) {
    trial_solve(T);
    return trial_figure(T, "converged") == 1 ? (int)trial_figure(T, "iterations") : -1;
}

/* Ends with a new set-up, so that the next step starts from one. */
static void step(trial *T, const char *name, pattern *shape) {
    for (int64_t i = 0; i < T->system.rows; i++) change_row(&T->system, i, shape);
    double refresh_seconds = trial_refresh(T);
    int refresh_iterations = iterations_of(T);
    double setup_seconds = trial_setup(T);
    int setup_iterations = iterations_of(T);
    if (!T->rank)
        printf(", \"%s_refresh_seconds\": %g, \"%s_refresh_iterations\": %d, \"%s_setup_seconds\": %g, "
               "\"%s_setup_iterations\": %d",
               name, refresh_seconds, name, refresh_iterations, name, setup_seconds, name, setup_iterations);
}

int main(int argc, char **argv) {
    trial T;
    trial_begin(argc, argv, &T);
    trial_setup(&T);
    int iterations = iterations_of(&T);
    double one = trial_apply(&T, 1, SAMPLES), many = trial_apply(&T, BLOCK, SAMPLES);
    if (!T.rank)
        printf("{\"iterations\": %d, \"apply_seconds\": %g, \"block\": %d, \"block_seconds\": %g", iterations,
               one, BLOCK, many);
    step(&T, "smooth", smooth);
    step(&T, "random", rough);
    if (!T.rank) puts("}");
    trial_end(&T);
    return 0;
}
