/* What is wrong or suspicious about a matrix that is well formed. */
#include <stdlib.h>

#include "api/import.h"
#include "sparse/lookup.h"
#include "sparse/placement.h"

/* A rank that passed local column numbers has each row's diagonal entry in the column of its local index. */
static bool looks_local(const tli_sparse *A) {
    int found = 0;
    for (int i = 0; A->first && !A->label && i < A->rows; i++)
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) found += tli_global(A, A->column[k]) == i;
    return found > A->rows / 2;
}

static tli_subject subject(const tli_sparse *A, tli_kind kind, int i) {
    return (tli_subject){kind, A->arena.h->rank, tli_row_name(A, i)};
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
        tli_fail_about(h, subject(A, TLI_ROW, s->empty_row), TL_ERR_SINGULAR,
                       "the matrix is singular: {} is empty or all zeros");
    if (tli_agree(h)) return h->status;
    if (s->empty_column >= 0)
        tli_fail_about(h, subject(A, TLI_COLUMN, s->empty_column), TL_ERR_SINGULAR,
                       "the matrix is singular: {} is empty or all zeros");
    if (s->overflowing_row >= 0)
        tli_fail_about(h, subject(A, TLI_ROW, s->overflowing_row), TL_ERR_VALUE,
                       "{}: its entries add up to NaN or Inf");
    return tli_agree(h);
}

static bool has_nonzero(const tli_sparse *A, int i, int j) {
    return tli_entry_value(A, i, A->first + j) != 0;
}

/* Local. In a saddle point, each row without a diagonal entry can usually swap with a neighbour of its own.
 */
static bool swaps_suffice(const tli_sparse *A) {
    TLI_SCRATCH(scratch, A->arena.h);
    bool *swapped = TLI_ZERO(&scratch, bool, A->rows);
    if (!swapped) return false;
    for (int i = 0; i < A->rows; i++) {
        if (swapped[i] || has_nonzero(A, i, i)) continue;
        for (int64_t k = A->start[i]; k < A->start[i + 1] && !swapped[i]; k++) {
            int j = A->column[k];
            if (j < A->rows && ((const scalar *)A->value)[k] != 0 && !swapped[j])
                swapped[i] = swapped[j] = has_nonzero(A, j, i);
        }
        if (!swapped[i]) return false;
    }
    return true;
}

/* A full diagonal is a matching. Else each rank usually finds one among its own rows, and only if one does
 * not is the whole graph needed. Many ranks are not kept waiting for that. */
static tli_agreed refuse_unmatchable(tli_sparse *A, int scaling, tli_survey *s) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    if (!s->zero_diagonals || !tli_gather_is_cheap(h->size, s->nonzeros)) return TL_OK;
    bool is_open = tli_any(h, !swaps_suffice(A));
    if (tli_agree(h) || !is_open) return h->status;
    if (FN(equilibrate)(A, scaling, s) || FN(survey_weigh)(A, s)) return h->status;
    bool doubtful = tli_any(h, !tli_surely_matchable(h, &s->weights));
    if (tli_agree(h) || !doubtful) return h->status;
    return tli_place(&scratch, A, &s->weights,
                     &(tli_placement_request){.match = true, .repartition = TLI_OFF}, &(tli_placement){0});
}

/* ---- One triangle of a symmetric matrix, given without its flag ---- */

/* Nodes of up to so many rows are tried, and each size has a bit. */
enum { LARGEST_NODE = 16, ALL_SIZES = (1 << LARGEST_NODE) - 1 };

/* The sizes of a node for which there are nonzeros below the diagonal blocks, and above them. */
typedef struct {
    unsigned below, above;
} sides;

/* Local. In the order of these names for the rows and ghosts, or else of the global numbers. A usual matrix
 * ends the search within a few rows. */
static sides find_sides(const tli_sparse *A, const int64_t *name, bool with_ghosts) {
    const scalar *value = A->value;
    sides found = {0, 0};
    for (int i = 0; i < A->rows && (found.below & found.above) != ALL_SIZES; i++)
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
            int j = A->column[k];
            if (j == i || value[k] == 0 || (j >= A->rows && !with_ghosts)) continue;
            int64_t row = name ? name[i] : A->first + i, column = name ? name[j] : tli_global(A, j);
            unsigned *side = column < row ? &found.below : &found.above;
            if (llabs(row - column) >= LARGEST_NODE) *side = ALL_SIZES;
            for (unsigned open = ALL_SIZES & ~*side; open; open &= open - 1) {
                int size = __builtin_ctz(open) + 1;
                if (row / size != column / size) *side |= 1u << (size - 1);
            }
        }
    return found;
}

/* Whether some size of a node that divides the rows leaves nonzeros on just one side. */
static bool is_one_sided(const tli_sparse *A, sides found) {
    tli_reduce(A->arena.h, &found, sizeof found, TLI_OR_BYTES);
    bool one_sided = false;
    for (int size = 1; size <= LARGEST_NODE; size++) {
        /* Over a few nodes, that could be chance. */
        bool fits = size == 1 || (A->global_rows % size == 0 && A->global_rows / size > LARGEST_NODE);
        one_sided |= fits && (found.below ^ found.above) >> (size - 1) & 1;
    }
    return one_sided;
}

/* Under own numbering, the triangle may be that of the labels, or that of each rank's local indices. */
static bool is_triangle(tli_sparse *A) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    if (is_one_sided(A, find_sides(A, NULL, !A->label))) return true;
    if (!A->label) return false;
    int64_t *label = tli_duplicate(&scratch, A->label, A->rows, (int64_t)A->rows + A->ghosts, sizeof *label);
    if (tli_agree(h)) return false;
    tli_fetch(&A->halo, label, label + A->rows, sizeof *label);
    return is_one_sided(A, find_sides(A, label, true));
}

tli_agreed FN(examine)(tli_sparse *A, int scaling, bool matches, tli_survey *s) {
    const double wide_spread = 1e10;
    tli_context *h = A->arena.h;
    if (FN(survey)(A, s) || refuse_empty(A, s) || (matches && refuse_unmatchable(A, scaling, s)))
        return h->status;
    if (!s->symmetric && !s->hermitian && is_triangle(A))
        tli_warn_about(
            h, (tli_subject){.kind = TLI_TRIANGLE},
            "the matrix is triangular, by entries or by blocks; if it is one triangle of a symmetric or "
            "Hermitian matrix, it needs {}");
    if (TLI_MAX(s->row_spread, s->fixed_spread) > wide_spread)
        tli_warn(h,
                 "some rows are %.0e times as large as the typical one, %s, so a plain residual test may "
                 "stop with "
                 "a wrong solution; test the row-scaled residual too, as tl_solve does by default",
                 TLI_MAX(s->row_spread, s->fixed_spread),
                 s->row_spread > wide_spread ? "as with mixed units"
                                             : "and only fix their unknowns, as penalty rows do");
    return h->status;
}
