#include "triangle.h"

enum { LARGEST_BLOCK = 16, LEAST_BLOCKS = 3 }; /* with two, any reducible matrix would do */

static bool is_triangular_by(const file_matrix *A, int block) {
    bool lower = false, upper = false;
    int width = value_width(A->is_complex);
    for (int64_t i = 0; i < A->rows && !(lower && upper); i++) {
        for (int64_t k = A->row_start[i], first = i - i % block; k < A->row_start[i + 1]; k++) {
            bool nonzero = A->value[k * width] != 0 || A->value[k * width + width - 1] != 0;
            lower |= nonzero && A->column[k] < first;
            upper |= nonzero && A->column[k] >= first + block;
        }
    }
    return lower != upper;
}

bool is_triangular(const file_matrix *A) {
    for (int block = 2; block <= LARGEST_BLOCK && block * LEAST_BLOCKS <= A->rows; block++)
        if (A->rows % block == 0 && is_triangular_by(A, block)) return true;
    return is_triangular_by(A, 1);
}
