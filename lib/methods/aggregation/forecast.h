/* What a sample of A's rows says of the methods of one level. */
#ifndef TLI_FORECAST_H
#define TLI_FORECAST_H

#include "methods/method.h"

typedef struct {
    /* Means over the rows, as shares of the diagonal entry, and within each component of a node. */
    double dropped; /* the fill that ILU(0) leaves out, and the couplings to other ranks */
    double margin;  /* the row's sum, or what the domain's size adds: about the least eigenvalue of D^-1 A */

    double updates;     /* the multiplications of ILU(0), for each entry of A */
    bool is_graph;      /* they are many and nearly all are dropped, as in no mesh */
    bool has_triangles; /* some are kept off the diagonal */
    bool is_wave;       /* A is symmetric, and in many rows the couplings pull harder than the diagonal */
    bool is_scaled;     /* all this is for a unit diagonal, since A's own units made it look like a wave */
} tli_forecast;

/* Collective. */
tli_forecast FN(forecast)(const tli_problem *problem, int block);
/* Collective. Whether the sum of |a_ij / a_jj| over the couplings of each column j is under the bound. */
bool FN(has_column_bound)(tli_sparse *A, double bound);
/* Local. The iterations that this smoother alone is likely to take, and those that a jacobi_bound guarantees,
 * or infinity. */
double FN(likely_iterations)(const tli_forecast *f, int smoother, double tolerance);
double FN(most_iterations)(const tli_problem *problem, double bound);

#endif
