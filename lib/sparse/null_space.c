#include "sparse/null_space.h"

/* A vector of which less than this share is new depends on those before it. */
#define DEPENDENT 1e-10

enum { COLUMNS_AT_ONCE = 8 }; /* in one reduction */

double FN(norm)(tli_context *h, int rows, const scalar *x) {
    double largest = 0, sum = 0;
    for (int i = 0; i < rows; i++) largest = TLI_MAX(largest, magnitude(x[i]));
    largest = tli_max(h, largest);
    for (int i = 0; largest > 0 && i < rows; i++) sum += abs2(x[i] / largest);
    tli_reduce(h, &sum, 1, TLI_SUM_DOUBLE);
    return largest * sqrt(sum);
}

double FN(project_out)(tli_context *h, tli_dense Q, scalar *x) {
    double removed = 0;
    for (int first = 0; first < Q.columns; first += COLUMNS_AT_ONCE) {
        int count = TLI_MIN(COLUMNS_AT_ONCE, Q.columns - first);
        scalar share[COLUMNS_AT_ONCE] = {0};
        for (int i = 0; i < Q.rows; i++)
            for (int j = 0; j < count; j++) share[j] += conjugate(tli_row(Q, i)[first + j]) * x[i];
        tli_reduce(h, share, count * PARTS, TLI_SUM_DOUBLE);
        for (int i = 0; i < Q.rows; i++)
            for (int j = 0; j < count; j++) x[i] -= tli_row(Q, i)[first + j] * share[j];
        for (int j = 0; j < count; j++) removed = hypot(removed, magnitude(share[j]));
    }
    return removed;
}

void FN(orthonormalize)(tli_context *h, tli_dense *V, scalar *work) {
    tli_dense Q = tli_columns(*V, 0, 0);
    for (int j = 0; j < V->columns; j++) {
        for (int i = 0; i < V->rows; i++) work[i] = tli_row(*V, i)[j];
        double before = FN(norm)(h, V->rows, work);
        FN(project_out)(h, Q, work);
        FN(project_out)(h, Q, work); /* twice is enough */
        double after = FN(norm)(h, V->rows, work);
        if (!(after > DEPENDENT * before)) continue;
        for (int i = 0; i < V->rows; i++) tli_row(Q, i)[Q.columns] = work[i] / after;
        Q.columns++;
    }
    *V = Q;
}
