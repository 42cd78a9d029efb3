/* mpirun shows rank 0 a terminal even when its own output goes to a log. So progress is a few whole lines,
 * with no carriage returns or escape codes. */
#include "progress.h"

#include <math.h>
#include <stdlib.h>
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

void follow_progress(void *data, const char *stage, int iteration, double residual) {
    progress *state = data;
    char line[128];
    if (iteration < 0) {
        snprintf(line, sizeof line, "set-up: %s", stage);
        show_stage(state, line);
    } else if (state->solve) {
        bool fresh = iteration >= state->solve->history_length;
        record(state->solve, iteration, residual);
        bool due = wall_seconds() - state->last_shown > QUIET_SECONDS;
        if (!state->visible || !fresh || !(due || (!state->solve_index && is_round(iteration)))) return;
        int used = snprintf(line, sizeof line, "iteration %d: residual %.1e", iteration, residual);
        if (state->solve_index)
            snprintf(line + used, sizeof line - (size_t)used, " (right-hand side %d)",
                     state->solve_index + 1);
        show_stage(state, line);
    }
}
