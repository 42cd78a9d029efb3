/* A prepared system spread over the ranks, and timed calls of the library on it. Calls are collective, and a
 * failure ends the program. */
#ifndef BENCH_TRIAL_H
#define BENCH_TRIAL_H

#include <stdbool.h>

#include "system.h"
#include "twolevel.h"

typedef struct {
    local_system system;
    double *x; /* the last solution */
    tl_preconditioner *p;
    int rank, ranks;
    /* from the command line */
    const char *options;
    bool without_modes, defaults, time_apply;
    double time_limit;
} trial;

/* Starts MPI and takes the arguments SYSTEM [OPTIONS] [FLAGS]. There is no handle yet. */
void trial_begin(int argc, char **argv, trial *T);
void trial_end(trial *T);

/* These return seconds. trial_setup starts from a new handle, trial_pass gives the matrix to a call, and
 * trial_solve from x = 0. */
double trial_setup(trial *T);
double trial_pass(trial *T, int (*call)(tl_preconditioner *, const tl_matrix *));
double trial_solve(trial *T);
/* The median time of one application to `count` vectors, of an odd number of samples. */
double trial_apply(trial *T, int count, int samples);

/* Local. NaN if the library has no such figure now. */
double trial_figure(const trial *T, const char *name);

#endif
