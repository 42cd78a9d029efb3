/* mpirun shows rank 0 a terminal even when its own output goes to a log. So progress is a few whole lines,
 * with no carriage returns or escape codes. */
#include "progress.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static const double QUIET_SECONDS = 2;

double wall_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void show_stage(progress *state, const char *stage) {
    if (!state->visible) return;
    state->last_shown = wall_seconds();
    printf("%8.2f s  %s\n", state->last_shown - state->start, stage);
    fflush(stdout);
}

/* Short of memory, the history just ends early. */
static void record(solve_result *solve, int iteration, double residual) {
    if (iteration >= solve->history_capacity) {
        int capacity = (int)fmin(2.0 * iteration + 16, INT32_MAX);
        double *history = realloc(solve->history, (size_t)capacity * sizeof *history);
        if (!history) return;
        solve->history = history;
        solve->history_capacity = capacity;
    }
    while (solve->history_length <= iteration) solve->history[solve->history_length++] = NAN;
    solve->history[iteration] = residual;
}

/* 1 to 5, then 10, 20, ... 100, 200, ... */
static bool is_round(int iteration) {
    if (iteration < 10) return iteration >= 1 && iteration <= 5;
    while (iteration % 10 == 0) iteration /= 10;
    return iteration < 10;
}

static void follow_solve(progress *state, int index, int iteration, double residual) {
    solve_result *solve = &state->solves[index];
    bool fresh = iteration >= solve->history_length;
    record(solve, iteration, residual);
    bool due = wall_seconds() - state->last_shown > QUIET_SECONDS;
    if (!state->visible || !fresh || !(due || (!index && is_round(iteration)))) return;
    char line[128];
    int used = snprintf(line, sizeof line, "iteration %d: residual %.1e", iteration, residual);
    if (index) snprintf(line + used, sizeof line - (size_t)used, " (right-hand side %d)", index + 1);
    show_stage(state, line);
}

void follow_progress(void *data, const char *stage, int iteration, double residual) {
    progress *state = data;
    if (iteration < 0) {
        char line[128];
        snprintf(line, sizeof line, "set-up: %s", stage);
        show_stage(state, line);
        return;
    }
    const char *bracket = strchr(stage, '['); /* "solve[k]" is column k of the batch */
    long column = bracket ? strtol(bracket + 1, NULL, 10) : 0;
    if (column < state->count) follow_solve(state, state->first + (int)column, iteration, residual);
}
