/* bench_phases MATRIX [OPTIONS]: one set-up and the time of tl_apply, with every figure, as JSON. */
#include <stdio.h>

#include "solve.h"
#include "trial.h"

int main(int argc, char **argv) {
    trial T;
    trial_begin(argc, argv, &T);
    trial_setup(&T);
    double apply_seconds = trial_apply(&T, 1);
    if (!T.rank) printf("{\"apply_seconds\": %g, ", apply_seconds);
    print_figures(MPI_COMM_WORLD, T.p);
    if (!T.rank) puts("}");
    trial_end(&T);
    return 0;
}
