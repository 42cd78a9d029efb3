/* Small serial sparse matrices with 64-bit indices, as SuiteSparse takes them. */
#include "factor/repack.h"

tli_compressed FN(compressed_new)(tli_arena *work, int n, int64_t entries) {
    tli_compressed A = {TLI_ZERO(work, int64_t, n + 2), TLI_NEW(work, int64_t, entries),
                        TLI_NEW(work, scalar, entries)};
    return A.start && A.index ? A : (tli_compressed){0};
}

tli_compressed FN(compressed_transpose)(tli_arena *work, int n, tli_compressed A) {
    tli_compressed T = A.value ? FN(compressed_new)(work, n, A.start[n]) : A;
    if (!T.value) return T;
    for (int64_t k = 0; k < A.start[n]; k++) T.start[A.index[k] + 2]++;
    for (int j = 0; j < n; j++) T.start[j + 2] += T.start[j + 1];
    for (int i = 0; i < n; i++)
        for (int64_t k = A.start[i]; k < A.start[i + 1]; k++) {
            int64_t at = T.start[A.index[k] + 1]++;
            T.index[at] = i;
            T.value[at] = A.value[k];
        }
    return T;
}

tli_compressed FN(scaled_columns)(tli_arena *work, const tl_matrix *A, double *row_size) {
    const int *start = A->row_start, *column = A->column;
    const scalar *value = A->value;
    int n = (int)A->rows;
    tli_compressed rows = FN(compressed_new)(work, n, start[n]);
    for (int i = 0; i < n && rows.value; i++) {
        double size = 0;
        for (int k = start[i]; k < start[i + 1]; k++) size = TLI_MAX(size, magnitude(value[k]));
        row_size[i] = size > 0 ? size : 1;
        for (int k = start[i]; k < start[i + 1]; k++)
            rows.index[k] = column[k], rows.value[k] = value[k] / row_size[i];
        rows.start[i + 1] = start[i + 1];
    }
    return FN(compressed_transpose)(work, n, rows);
}
