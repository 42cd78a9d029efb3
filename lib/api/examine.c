/* What is wrong or suspicious about a matrix that is well formed. */
#include "api/import.h"
#include "sparse/placement.h"

/* A rank that passed local column numbers has each row's diagonal entry in the column of its local index. */
static bool looks_local(const tli_sparse *A) {
    int found = 0;
    for (int i = 0; A->first && !A->label && i < A->rows; i++)
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) found += tli_global(A, A->column[k]) == i;
    return found > A->rows / 2;
}

static tli_agreed refuse_empty(const tli_sparse *A, const tli_survey *s) {
    tli_context *h = A->arena.h;
    if (tli_any(h, s->empty_column >= 0) && looks_local(A))
        tli_fail(
            h, TL_ERR_MATRIX,
            "rank %d, row %lld: the columns look like local numbers, and leave some global column empty; "
            "give global column numbers, or use tl_set_numbering with TL_LOCAL_COLUMNS",
            h->rank, tli_row_name(A, 0));
    if (tli_agree(h)) return h->status;
    if (s->empty_row >= 0)
        tli_fail(h, TL_ERR_SINGULAR, "the matrix is singular: row %lld (rank %d) is empty or all zeros",
                 tli_row_name(A, s->empty_row), h->rank);
    if (tli_agree(h)) return h->status;
    if (s->empty_column >= 0)
        tli_fail(h, TL_ERR_SINGULAR, "the matrix is singular: column %lld (rank %d) is empty or all zeros",
                 tli_row_name(A, s->empty_column), h->rank);
    for (int i = 0; i < A->rows && !h->status; i++)
        if (!isfinite(s->row_size[i]))
            tli_fail(h, TL_ERR_VALUE, "rank %d, row %lld: its entries add up to NaN or Inf", h->rank,
                     tli_row_name(A, i));
    return tli_agree(h);
}

/* A full diagonal is a matching. Else each rank usually finds one among its own rows, and only if one does
 * not is the whole graph needed. */
static tli_agreed refuse_unmatchable(tli_sparse *A, int scaling, tli_survey *s) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    if (!s->zero_diagonals) return TL_OK;
    if (FN(equilibrate)(A, scaling, s) || FN(survey_weigh)(A, s)) return h->status;
    bool doubtful = tli_any(h, !tli_surely_matchable(h, &s->weights));
    if (tli_agree(h) || !doubtful) return h->status;
    return tli_place(&scratch, A, &s->weights,
                     &(tli_placement_request){.match = true, .repartition = TLI_OFF}, &(tli_placement){0});
}

tli_agreed FN(examine)(tli_sparse *A, int scaling, bool matches, tli_survey *s) {
    tli_context *h = A->arena.h;
    if (FN(survey)(A, s) || refuse_empty(A, s) || (matches && refuse_unmatchable(A, scaling, s)))
        return h->status;
    if (s->triangular)
        tli_warn(
            h, "the matrix is triangular; if it is one triangle of a symmetric or Hermitian matrix, it needs "
               "TL_SYMMETRIC_HALF or TL_HERMITIAN_HALF");
    if (s->row_spread > 1e10)
        tli_warn(h,
                 "some rows are %.0e times as large as the typical one, as penalty rows are, so a plain "
                 "residual test may "
                 "stop with a wrong solution; test the row-scaled residual too, as tl_solve does by default",
                 s->row_spread);
    return TL_OK;
}
