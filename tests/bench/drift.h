/* The coefficients of a conservation law as they change in a time loop. a_ij and a_ji are multiplied by one
 * factor, and the diagonal takes up the difference, so that each row keeps its sum. */
#ifndef BENCH_DRIFT_H
#define BENCH_DRIFT_H

#include <stdbool.h>

#include "system.h"

typedef struct {
    double amplitude; /* of the factor's logarithm */
    double time;      /* a wave in the row numbers travels once its length in a time of 1 */
    bool rough;       /* a random number for each pair takes the wave's place */
} drift;

/* The run that twolevel and its peer are compared on: coefficients from 1 / e to e, over one period. */
enum { DRIFT_STEPS = 50 };
static inline drift drift_at(int step) { return (drift){1, (double)step / DRIFT_STEPS, false}; }

/* Local. A copy of A's values, for the caller to free. */
double *copy_values(const local_system *A);
/* Local. Sets A's values from the first ones. */
void apply_drift(local_system *A, const double *first, drift d);

#endif
