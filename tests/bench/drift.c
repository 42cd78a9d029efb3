#include "drift.h"

#include <math.h>
#include <string.h>

#include "support.h"
#include "uniform.h"

enum { WAVES = 4 };

double *copy_values(const local_system *A) {
    int64_t count = A->row_start[A->rows] * A->whole.width;
    return memcpy(allocate(count, sizeof(double)), A->value, (size_t)count * sizeof(double));
}

static double factor_of(drift d, int64_t i, int64_t j, int64_t n) {
    double shape = d.rough ? 2 * uniform_at(i < j ? i * n + j : j * n + i) - 1
                           : sin(M_PI * (WAVES * (double)(i + j) / (double)n + 2 * d.time));
    return exp(d.amplitude * shape);
}

/* A zero on the diagonal marks a constraint, and stays. */
static void change_row(local_system *A, const double *first, drift d, int64_t local_row) {
    int width = A->whole.width == 2 ? 2 : 1;
    int64_t i = A->first_row + local_row;
    double gained[2] = {0, 0}, *diagonal = NULL;
    for (int64_t e = A->row_start[local_row]; e < A->row_start[local_row + 1]; e++) {
        const double *old = first + width * e;
        double factor = A->column[e] == i ? 1 : factor_of(d, i, A->column[e], A->whole.rows);
        if (A->column[e] == i && (old[0] != 0 || old[width - 1] != 0)) diagonal = A->value + width * e;
        for (int k = 0; k < width; k++) {
            A->value[width * e + k] = factor * old[k];
            gained[k] += (factor - 1) * old[k];
        }
    }
    for (int k = 0; k < width && diagonal; k++) diagonal[k] -= gained[k];
}

void apply_drift(local_system *A, const double *first, drift d) {
    for (int64_t i = 0; i < A->rows; i++) change_row(A, first, d, i);
}
