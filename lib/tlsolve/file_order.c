#include "file_order.h"

enum {
    ANY_BLOCK = 840, /* the least common multiple of the sizes that block_size=auto tries, 1 to 8 */
    LEAST_UNITS = 16 /* in each range, so that rounding its ends changes it by a few percent */
};

bool split_in_file_order(const file_matrix *A, int ranks, int block_size, double most_cut, int32_t *part) {
    int64_t unit = block_size > 0 ? block_size : ANY_BLOCK, entries = A->row_start[A->rows];
    if (A->rows < unit * LEAST_UNITS * ranks) return false;

    /* A unit of rows goes to the rank in whose share of the entries it starts. */
    int64_t share = entries / ranks + 1;
    for (int64_t i = 0; i < A->rows; i++)
        part[i] = i % unit ? part[i - 1] : (int32_t)(A->row_start[i] / share);

    int64_t cut = 0;
    for (int64_t i = 0; i < A->rows; i++)
        for (int64_t k = A->row_start[i]; k < A->row_start[i + 1]; k++) cut += part[A->column[k]] != part[i];
    return (double)cut <= most_cut * (double)entries;
}
