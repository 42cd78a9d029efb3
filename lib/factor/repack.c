/* Another solver's sparse L and U, in the packed form. */
#include "factor/repack.h"

#include <string.h>

#include "factor/packer.h"

/* Lists in `position` the pivots of one panel and then all that its lists name beyond them, and gives each
 * its place in that list. Returns their number. */
static int list_union(tli_compressed A, int first, int pivots, int *place, int *position) {
    int count = 0;
    for (; count < pivots; count++) place[position[count] = first + count] = count;
    for (int64_t k = A.start[first]; k < A.start[first + pivots]; k++) {
        int i = (int)A.index[k];
        if (place[i] >= count || position[place[i]] != i) position[place[i] = count++] = i;
    }
    return count;
}

int PN(repack)(tli_factor_request *request, const tli_sparse_lu *lu, void **factors) {
    tli_arena *work = request->work;
    int n = lu->n, *place = TLI_ZERO(work, int, n), *row = TLI_NEW(work, int, n),
        *column = TLI_NEW(work, int, n);
    stored *L = TLI_NEW(work, stored, (int64_t)n * TLI_PANEL),
           *U = TLI_NEW(work, stored, (int64_t)n * TLI_PANEL);
    stored **columns_of = TLI_NEW(work, stored *, n);
    bool diagonal_pivots = !memcmp(lu->row, lu->column, n * sizeof *lu->row);
    TLI_SCRATCH(labels, work->h);
    tli_segment_list list = {n,
                             diagonal_pivots && request->symmetry != TLI_UNSYMMETRIC,
                             diagonal_pivots && request->symmetry == TLI_HERMITIAN,
                             request->keep,
                             .labels = &labels,
                             .lock = PTHREAD_MUTEX_INITIALIZER};
    tli_packer packer;
    if (tli_status(work->h) ||
        PN(packer_open)(&packer, &list, work, TLI_MAX(lu->L.start[n], lu->U.start[n]) + n, n))
        return tli_status(work->h);

    /* With S the row sizes, A = (S L S^-1) (S U). */
    for (int first = 0; first < n; first += TLI_PANEL) {
        int pivots = TLI_MIN(TLI_PANEL, n - first), rows = list_union(lu->L, first, pivots, place, row);
        memset(L, 0, (size_t)rows * pivots * sizeof *L);
        for (int j = 0; j < pivots; j++)
            for (int64_t k = lu->L.start[first + j]; k < lu->L.start[first + j + 1]; k++) {
                double ratio = lu->row_size[lu->row[lu->L.index[k]]] / lu->row_size[lu->row[first + j]];
                L[place[lu->L.index[k]] + (size_t)j * rows] = (stored)(lu->L.value[k] * ratio);
            }
        int columns = list_union(lu->U, first, pivots, place, column);
        memset(U, 0, (size_t)columns * TLI_PANEL * sizeof *U);
        for (int i = 0; i < pivots; i++) {
            for (int64_t k = lu->U.start[first + i]; k < lu->U.start[first + i + 1]; k++)
                U[i + (size_t)place[lu->U.index[k]] * TLI_PANEL] =
                    (stored)(lu->U.value[k] * lu->row_size[lu->row[first + i]]);
            for (int j = i; j < pivots; j++) L[i + (size_t)j * rows] = U[i + j * TLI_PANEL];
        }
        for (int k = 0; k < rows; k++) row[k] = (int)lu->row[row[k]];
        for (int k = 0; k < columns; k++) column[k] = (int)lu->column[column[k]];
        for (int k = 0; k < columns; k++)
            columns_of[k] = k < pivots ? L + (size_t)k * rows : U + (size_t)k * TLI_PANEL;
        tli_factored_block block = {first, rows, columns, row, column, columns_of, NULL};
        if (PN(packer_add)(&packer, &block, 0, pivots)) return tli_status(work->h);
    }
    *factors = PN(packer_flush)(&packer) ? NULL : PN(segments_close)(&list, request->packed);
    return *factors ? TL_OK : tli_status(work->h);
}
