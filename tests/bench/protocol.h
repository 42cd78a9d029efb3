/* What the speed protocol measures, by the same code for twolevel and for its peers. Calls are collective
 * over MPI_COMM_WORLD. */
#ifndef BENCH_PROTOCOL_H
#define BENCH_PROTOCOL_H

#include "system.h"

#define PROTOCOL_TOLERANCE 1e-8
enum { PROTOCOL_RESTART = 30, PROTOCOL_MAX_ITERATIONS = 1000 };
/* The exit status of a run that passed its time limit. */
enum { EXIT_CUT_OFF = 3 };

typedef struct {
    double setup_seconds, solve_seconds;
    int iterations;
    double peak_mib; /* from peak_mib(), right after the solve */
} outcome;

/* The time, once all ranks are here. */
double time_on_all_ranks(void);
/* Ends the process with EXIT_CUT_OFF after that long. 0 lifts the limit. */
void limit_time(double seconds);
/* The sum of the ranks' peak resident sizes so far. */
double peak_mib(void);

/* Rank 0 prints the first members of a JSON object, without its braces. Among them is ||b - A x|| / ||b||
 * for this rank's rows `x`, with A and b read from the file again: no solver judges itself. */
void print_outcome(const local_system *S, const double *x, const outcome *result);

#endif
