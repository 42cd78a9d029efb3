#include "traits.h"

#include <math.h>

#include "support.h"

enum { LARGEST_NODE = 6 };
/* Blocks that are fuller than this are those of nodes. Scalar meshes fill half. */
#define FULL_BLOCKS 0.8
/* What rounding in an assembly may leave of a_ij - a_ji, beside the largest entries of rows i and j. */
#define ROUNDING 1e-13

/* The share of stored entries in the size by size blocks that hold any. */
static double block_fill(const file_matrix *A, int size) {
    int64_t nodes = A->rows / size, blocks = 0;
    int64_t *seen_by = allocate(nodes, sizeof *seen_by);
    for (int64_t node = 0; node < nodes; node++)
        for (int64_t e = A->row_start[node * size]; e < A->row_start[(node + 1) * size]; e++) {
            int64_t other = A->column[e] / size;
            blocks += seen_by[other] != node + 1;
            seen_by[other] = node + 1;
        }
    free(seen_by);
    return (double)A->row_start[A->rows] / ((double)blocks * size * size);
}

static int node_size(const problem *P) {
    /* A body in d dimensions has d (d + 1) / 2 modes. Its blocks may be far from full, if zeros are dropped.
     */
    for (int size = 2; size <= 3; size++)
        if (P->modes.count == size * (size + 1) / 2 && P->A.rows % size == 0) return size;
    for (int size = LARGEST_NODE; size > 1; size--)
        if (P->A.rows % size == 0 && block_fill(&P->A, size) > FULL_BLOCKS) return size;
    return 1;
}

static int by_column(const void *a, const void *b) {
    int32_t x = *(const int32_t *)a, y = *(const int32_t *)b;
    return (x > y) - (x < y);
}

static double complex entry(const file_matrix *A, int64_t row, int32_t column) {
    const int32_t *found =
        bsearch(&column, A->column + A->row_start[row], (size_t)(A->row_start[row + 1] - A->row_start[row]),
                sizeof column, by_column);
    return found ? scalar_at(A->value, found - A->column, value_width(A->is_complex)) : 0;
}

double *largest_in_rows(const file_matrix *A) {
    double *largest = allocate(A->rows, sizeof *largest);
    for (int64_t i = 0; i < A->rows; i++)
        for (int64_t e = A->row_start[i]; e < A->row_start[i + 1]; e++)
            largest[i] = fmax(largest[i], cabs(scalar_at(A->value, e, value_width(A->is_complex))));
    return largest;
}

static bool is_symmetric(const file_matrix *A) {
    double *largest = largest_in_rows(A);
    bool symmetric = true;
    for (int32_t i = 0; i < A->rows && symmetric; i++)
        for (int64_t e = A->row_start[i]; e < A->row_start[i + 1]; e++) {
            int32_t j = A->column[e];
            double complex difference = scalar_at(A->value, e, value_width(A->is_complex)) - entry(A, j, i);
            if (cabs(difference) > ROUNDING * fmin(largest[i], largest[j])) symmetric = false;
        }
    free(largest);
    return symmetric;
}

traits traits_of(const problem *P) {
    traits found = {.node_size = node_size(P), .symmetric = is_symmetric(&P->A)};
    found.may_be_definite = found.symmetric && !P->A.is_complex;
    for (int32_t i = 0; i < P->A.rows; i++) {
        found.may_be_definite &= creal(entry(&P->A, i, i)) > 0;
        found.zero_diagonals |= entry(&P->A, i, i) == 0;
    }
    return found;
}
