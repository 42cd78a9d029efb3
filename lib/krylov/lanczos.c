/* The extreme eigenvalues of CG's Lanczos matrix, by bisection. The matrix is L D L^T with D_k = 1 / alpha_k
 * and L_{k+1,k}^2 = beta_k. It is scaled by alpha_0 here. */
#include <float.h>
#include <math.h>

#include "krylov/run.h"

/* The number of eigenvalues below the shift: the negative pivots of L D L^T - shift I. The recurrence is
 * the stationary qd transform, which keeps small eigenvalues accurate. */
static int count_below(int steps, const double *alpha, const double *beta, double shift) {
    int count = 0;
    double excess = -shift;
    for (int k = 0; k < steps; k++) {
        double d = alpha[0] / alpha[k], pivot = d + excess;
        if (pivot == 0) pivot = -DBL_EPSILON * d;
        count += pivot < 0;
        if (k + 1 < steps) excess = beta[k] * d * (excess / pivot) - shift;
    }
    return count;
}

/* The bisection is on the logarithm. */
double tli_lanczos_eigenvalue(int steps, const double *alpha, const double *beta, int index) {
    double low = 1e-100, high = 1e100;
    while (high > low * (1 + 1e-10)) {
        double middle = sqrt(low * high);
        if (count_below(steps, alpha, beta, middle) > index)
            high = middle;
        else
            low = middle;
    }
    return high / alpha[0];
}

double tli_lanczos_condition(int steps, const double *alpha, const double *beta) {
    if (!steps) return 0;
    return tli_lanczos_eigenvalue(steps, alpha, beta, steps - 1) /
           tli_lanczos_eigenvalue(steps, alpha, beta, 0);
}
