/* UMFPACK as a built-in local solver. The routines with 64-bit indices are used, since the others cap
 * their workspace at 2 GB. */
#include <umfpack.h>

#include "factor/repack.h"

#if TLI_COMPLEX
#define UMFPACK(name) umfpack_zl_##name
#define VALUES(x) (double *)(x), NULL
#else
#define UMFPACK(name) umfpack_dl_##name
#define VALUES(x) (x)
#endif

static int failed(tli_context *h, int64_t status) {
    return tli_fail(h, status == UMFPACK_ERROR_out_of_memory ? TL_ERR_MEMORY : TL_ERR_CALLBACK,
                    "UMFPACK failed with status %lld on rank %d%s", (long long)status, h->rank,
                    status == UMFPACK_ERROR_out_of_memory ? ": out of memory" : "");
}

/* UMFPACK gives L by rows and U by columns. */
static int extract(tli_arena *work, void **numeric, tli_sparse_lu *lu) {
    int64_t in_l = 0, in_u = 0, unused = 0, *row = TLI_NEW(work, int64_t, lu->n),
            *column = TLI_NEW(work, int64_t, lu->n);
    UMFPACK(get_lunz)(&in_l, &in_u, &unused, &unused, &unused, *numeric);
    tli_compressed L = FN(compressed_new)(work, lu->n, in_l), U = FN(compressed_new)(work, lu->n, in_u);
    if (!row || !column || !L.value || !U.value) return tli_status(work->h);
    int64_t status =
        UMFPACK(get_numeric)(L.start, L.index, VALUES(L.value), U.start, U.index, VALUES(U.value), row,
                             column, VALUES(NULL), &unused, NULL, *numeric);
    UMFPACK(free_numeric)(numeric);
    if (status != UMFPACK_OK) return failed(work->h, status);
    lu->row = row;
    lu->column = column;
    lu->L = FN(compressed_transpose)(work, lu->n, L);
    lu->U = FN(compressed_transpose)(work, lu->n, U);
    return tli_status(work->h);
}

int FN(umfpack_factor)(void *data, const tl_matrix *A, void **factors) {
    tli_factor_request *request = data;
    tli_arena *work = request->work;
    TLI_REWIND_AT_EXIT(work);
    double *row_size = TLI_NEW(work, double, A->rows), control[UMFPACK_CONTROL], info[UMFPACK_INFO];
    if (!row_size) return tli_status(work->h);
    tli_compressed B = FN(scaled_columns)(work, A, row_size);
    if (!B.value) return tli_status(work->h);

    UMFPACK(defaults)(control);
    control[UMFPACK_SCALE] = UMFPACK_SCALE_NONE;
    control[UMFPACK_ORDERING] = UMFPACK_ORDERING_AMD; /* the others may call METIS outside its lock */
    void *symbolic = NULL, *numeric = NULL;
    int64_t status =
        UMFPACK(symbolic)(A->rows, A->rows, B.start, B.index, VALUES(B.value), &symbolic, control, info);
    if (status == UMFPACK_OK)
        status = UMFPACK(numeric)(B.start, B.index, VALUES(B.value), symbolic, &numeric, control, info);
    UMFPACK(free_symbolic)(&symbolic);

    tli_sparse_lu lu = {.n = (int)A->rows, .row_size = row_size};
    int result = status < 0 ? failed(work->h, status)
                 : status != UMFPACK_OK || !(info[UMFPACK_RCOND] > TLI_LEAST_RCOND)
                     ? TL_ERR_SINGULAR
                     : extract(work, &numeric, &lu);
    UMFPACK(free_numeric)(&numeric);
    return result ? result : (request->single ? SINGLE_FN(repack) : FN(repack))(request, &lu, factors);
}
