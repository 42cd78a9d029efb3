/* Follows a run on rank 0: keeps the residuals, and shows progress if asked to. */
#ifndef PROGRESS_H
#define PROGRESS_H

#include "results.h"

typedef struct {
    bool visible;
    double start, last_shown; /* by wall_seconds */
    solve_result *solves;     /* all of the run */
    int first, count;         /* those under way */
} progress;

/* From an arbitrary start. */
double wall_seconds(void);
void show_stage(progress *state, const char *stage);
/* For tl_set_monitor, with a `progress` as its data. */
tl_monitor follow_progress;

#endif
