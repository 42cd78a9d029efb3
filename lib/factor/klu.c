/* KLU as a built-in local solver. */
#include <klu.h>

#include "factor/repack.h"

#if TLI_COMPLEX
#define KLU(name) klu_zl_##name
#else
#define KLU(name) klu_l_##name
#endif

static int extract(tli_arena *work, klu_l_symbolic *symbolic, klu_l_numeric *numeric, klu_l_common *common,
                   tli_sparse_lu *lu) {
    int64_t *row = TLI_NEW(work, int64_t, lu->n), *column = TLI_NEW(work, int64_t, lu->n);
    int64_t in_l = numeric->lnz, in_u = numeric->unz;
    tli_compressed L = FN(compressed_new)(work, lu->n, in_l), U = FN(compressed_new)(work, lu->n, in_u);
    if (!row || !column || !L.value || !U.value) return tli_status(work->h);
#if TLI_COMPLEX
    double *l = TLI_NEW(work, double, 2 * in_l), *u = TLI_NEW(work, double, 2 * in_u);
    if (!l || !u) return tli_status(work->h);
    klu_zl_extract(numeric, symbolic, L.start, L.index, l, l + in_l, U.start, U.index, u, u + in_u, NULL,
                   NULL, NULL, NULL, row, column, NULL, NULL, common);
    for (int64_t k = 0; k < in_l; k++) L.value[k] = from_parts(l[k], l[in_l + k]);
    for (int64_t k = 0; k < in_u; k++) U.value[k] = from_parts(u[k], u[in_u + k]);
#else
    klu_l_extract(numeric, symbolic, L.start, L.index, L.value, U.start, U.index, U.value, NULL, NULL, NULL,
                  row, column, NULL, NULL, common);
#endif
    lu->row = row;
    lu->column = column;
    lu->L = L;
    lu->U = FN(compressed_transpose)(work, lu->n, U);
    return tli_status(work->h);
}

int FN(klu_factor)(void *data, const tl_matrix *A, void **factors) {
    tli_factor_request *request = data;
    tli_arena *work = request->work;
    TLI_REWIND_AT_EXIT(work);
    double *row_size = TLI_NEW(work, double, A->rows);
    if (!row_size) return tli_status(work->h);
    tli_compressed B = FN(scaled_columns)(work, A, row_size);
    if (!B.value) return tli_status(work->h);

    klu_l_common common;
    klu_l_defaults(&common);
    common.btf = 0; /* one block: the packed form has no place for the parts between blocks */
    common.scale = 0;
    common.tol = 0.01;
    klu_l_symbolic *symbolic = klu_l_analyze(A->rows, B.start, B.index, &common);
    klu_l_numeric *numeric =
        symbolic ? KLU(factor)(B.start, B.index, (double *)B.value, symbolic, &common) : NULL;
    if (numeric) KLU(rcond)(symbolic, numeric, &common);

    tli_sparse_lu lu = {.n = (int)A->rows, .row_size = row_size};
    int result = TL_ERR_SINGULAR;
    if (common.status < 0)
        result = tli_fail(work->h, common.status == KLU_INVALID ? TL_ERR_CALLBACK : TL_ERR_MEMORY,
                          "KLU failed with status %d on rank %d", (int)common.status, work->h->rank);
    else if (numeric && common.rcond > TLI_LEAST_RCOND)
        result = extract(work, symbolic, numeric, &common, &lu);
    KLU(free_numeric)(&numeric, &common);
    klu_l_free_symbolic(&symbolic, &common);
    return result ? result : (request->single ? SINGLE_FN(repack) : FN(repack))(request, &lu, factors);
}
