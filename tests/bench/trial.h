/* A matrix file spread over the ranks, and timed calls of the library on it. Calls are collective, and a
 * failure ends the program. */
#ifndef BENCH_TRIAL_H
#define BENCH_TRIAL_H

#include "distribute.h"

typedef struct {
    distributed_matrix A;
    const char *options;
    tl_preconditioner *p;
    int rank;
    int64_t length; /* doubles in this rank's part of one vector */
} trial;

/* Starts MPI and takes the arguments MATRIX [OPTIONS]. There is no handle yet. */
void trial_begin(int argc, char **argv, trial *T);
void trial_end(trial *T);

/* These return seconds. trial_setup starts from a new handle. */
double trial_setup(trial *T);
double trial_refresh(trial *T);
/* The median time of one application to `count` vectors. */
double trial_apply(trial *T, int count);

/* Iterations for b = A x with a seeded x; -1 if it does not converge. */
int trial_solve(trial *T);

#endif
