/* Each rank scales its own rows, and rank 0 receives them where they belong. */
#include "methods/direct/whole.h"

#include <float.h>
#include <limits.h>

#include "base/threads.h"
#include "factor/prepare.h"

/* Rows with global columns. */
typedef struct {
    int *start, *column;
    scalar *value;
} rows;

static rows new_rows(tli_arena *arena, int64_t count, int64_t entries) {
    return (rows){TLI_NEW(arena, int, count + 1), TLI_NEW(arena, int, entries),
                  TLI_NEW(arena, scalar, entries)};
}

static tl_matrix matrix_of(int count, rows r) {
    return (tl_matrix){count, r.start, r.column, r.value, TLI_COMPLEX ? TL_COMPLEX : 0};
}

typedef struct {
    const tli_sparse *A;
    const double *row_scale, *column_scale;
    rows to;
    int zeros, weak; /* entries, and diagonal ones */
} scaling;

static void scale_range(void *data, int begin, int end) {
    scaling *s = data;
    const tli_sparse A = *s->A;
    const scalar *given = A.value;
    const double *column_scale = s->column_scale;
    int *restrict column = s->to.column, zeros = 0, weak = 0;
    scalar *restrict value = s->to.value;
    for (int i = begin; i < end; i++) {
        double row_scale = s->row_scale[i], largest = 0, diagonal = 0;
        for (int64_t k = A.start[i], last = A.start[i + 1]; k < last; k++) {
            int j = A.column[k];
            column[k] = (int)tli_global(&A, j);
            value[k] = given[k] * row_scale * column_scale[j];
            largest = TLI_MAX(largest, abs2(value[k]));
            diagonal = j == i ? abs2(value[k]) : diagonal;
            zeros += value[k] == 0;
        }
        s->to.start[i + 1] = (int)A.start[i + 1];
        weak += diagonal < TLI_WEAK * TLI_WEAK * largest;
    }
    __atomic_add_fetch(&s->zeros, zeros, __ATOMIC_RELAXED);
    __atomic_add_fetch(&s->weak, weak, __ATOMIC_RELAXED);
}

static void drop_zeros(int count, rows r) {
    for (int i = 0, k = 0, at = 0; i < count; r.start[++i] = at)
        for (; k < r.start[i + 1]; k++) {
            r.column[at] = r.column[k];
            r.value[at] = r.value[k];
            at += r.value[k] != 0;
        }
}

/* to = R A C without its zeros. Returns the number of weak diagonal entries. */
static int scale_rows(const tli_sparse *A, const double *row_scale, const double *column_scale, rows to) {
    scaling s = {A, row_scale, column_scale, .to = to};
    to.start[0] = 0;
    tli_for_range(A->arena.h, A->rows, scale_range, &s);
    if (s.zeros) drop_zeros(A->rows, to);
    return s.weak;
}

/* Rank 0's array receives the others' at `offset`, which has an entry for each rank and the end. */
static tli_agreed collect(tli_context *h, void *array, size_t size, int64_t *offset) {
    TLI_SCRATCH(scratch, h);
    int *rank = TLI_NEW(&scratch, int, h->size);
    for (int r = 0; rank && r < h->size; r++) rank[r] = r;
    int64_t own[] = {0, offset[h->rank + 1] - offset[h->rank]};
    tli_partners to = {h->rank > 0, rank, own},
                 from = {h->rank ? 0 : h->size - 1, rank ? rank + 1 : NULL, offset + 1};
    tli_request *requests = rank ? tli_new_requests(&scratch, &to, &from, size) : NULL;
    if (tli_agree(h)) return h->status;
    tli_comm_wait(tli_post(h, &to, array, &from, array, size, requests), requests);
    return TL_OK;
}

/* On rank 0, `r` has room for all rows behind its own. */
static tli_agreed collect_rows(const tli_sparse *A, rows r) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    int64_t *offset = tli_ranges(&scratch, r.start[A->rows]);
    if (!offset) return h->status;
    for (int i = 1; i <= A->rows; i++) r.start[i] += (int)offset[h->rank];
    if (collect(h, r.start + 1, sizeof *r.start, A->ranges) || collect(h, r.column, sizeof *r.column, offset))
        return h->status;
    return collect(h, r.value, sizeof *r.value, offset);
}

/* Replaces the matrix by one with its rows in the matching's order. */
static int permute_rows(tli_whole *W) {
    rows from = {(int *)W->matrix.row_start, (int *)W->matrix.column, (scalar *)W->matrix.value};
    int n = (int)W->matrix.rows, at = 0;
    rows to = new_rows(&W->arena, n, from.start[n]);
    if (tli_status(W->arena.h)) return tli_status(W->arena.h);
    for (int j = 0; j < n; j++) {
        to.start[j] = at;
        for (int k = from.start[W->row_of[j]]; k < from.start[W->row_of[j] + 1]; k++, at++) {
            to.column[at] = from.column[k];
            to.value[at] = from.value[k];
        }
    }
    to.start[n] = at;
    tli_drop(&W->arena, from.start);
    tli_drop(&W->arena, from.column);
    tli_drop(&W->arena, from.value);
    W->matrix = matrix_of(n, to);
    return TL_OK;
}

static int match_rows(tli_whole *W) {
    tli_context *h = W->arena.h;
    TLI_SCRATCH(scratch, h);
    const int *start = W->matrix.row_start;
    const scalar *value = W->matrix.value;
    int n = (int)W->matrix.rows, unmatched;
    int64_t *begin = TLI_NEW(&scratch, int64_t, n + 1);
    float *weight = TLI_NEW(&scratch, float, start[n]);
    if (!begin || !weight) return tli_status(h);
    for (int i = 0; i <= n; i++) begin[i] = start[i];
    for (int i = 0; i < n; i++) {
        double largest = 0;
        for (int k = start[i]; k < start[i + 1]; k++) largest = TLI_MAX(largest, magnitude(value[k]));
        for (int k = start[i]; k < start[i + 1]; k++)
            weight[k] = (float)TLI_MAX(magnitude(value[k]) / largest, FLT_MIN);
    }
    return tli_match(h, &(tli_weights){n, begin, begin + 1, W->matrix.column, weight}, W->row_of, &unmatched);
}

/* Threshold pivoting delays fewer pivots in a matrix whose rows and columns have equal sums. */
static int balance(tli_whole *W) {
    TLI_SCRATCH(work, W->arena.h);
    const tl_matrix *S = &W->matrix;
    return FN(balance)(&work, (int)S->rows, S->row_start, S->column, (scalar *)S->value,
                       W->symmetric || W->hermitian, W->layout.scale[TLI_ROWS],
                       W->layout.scale[TLI_UNKNOWNS]);
}

/* The layout, with the survey's scales and no matching. */
static tli_agreed open_layout(const tli_sparse *A, const tli_survey *s, tli_whole *W) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    tli_layout *l = &W->layout;
    tli_placement placement = {.rows = A->rows};
    bool spread = A->ranges[1] < A->global_rows;
    if ((spread && tli_place_on_fewer(&scratch, A, h->size, &placement)) ||
        FN(layout_place)(A, &placement, l))
        return h->status;
    const double *scale[] = {[TLI_ROWS] = s->row_scale, [TLI_UNKNOWNS] = s->column_scale};
    for (int side = 0; side < 2; side++)
        l->scale[side] = tli_duplicate(&l->arena, scale[side], spread ? 0 : l->rows, l->rows, sizeof(double));
    W->row_of = TLI_NEW(&l->arena, int, l->rows);
    if (tli_agree(h)) return h->status;
    for (int side = 0; spread && side < 2; side++)
        tli_fetch(&l->scatter[side], scale[side], l->scale[side], sizeof(double));
    for (int j = 0; j < l->rows; j++) W->row_of[j] = j;
    return TL_OK;
}

static tli_agreed gather_scaled(const tli_sparse *A, const tli_survey *s, tli_whole *W) {
    tli_context *h = A->arena.h;
    int64_t entries = tli_sum(h, A->start[A->rows]);
    if (entries > INT_MAX)
        return tli_fail_together(
            h, TL_ERR_MEMORY,
            "a matrix of %lld rows has too many entries to be factorized on one rank; use "
            "coarse_solver=mumps, or more levels",
            (long long)A->global_rows);
    rows r = h->rank ? new_rows(&W->arena, A->rows, A->start[A->rows])
                     : new_rows(&W->arena, A->global_rows, entries);
    if (tli_agree(h)) return h->status;
    W->had_weak = tli_any(h, scale_rows(A, s->row_scale, s->column_scale, r));
    if (W->layout.moves && collect_rows(A, r)) return h->status;
    if (h->rank)
        tli_release(&W->arena);
    else
        W->matrix = matrix_of(W->layout.rows, r);
    return TL_OK;
}

tli_agreed FN(whole_gather)(const tli_problem *problem, const tli_plan *plan, tli_whole *W) {
    tli_sparse *A = problem->A;
    tli_survey *s = problem->survey;
    tli_context *h = A->arena.h;
    *W = (tli_whole){.matched = plan->matching == TLI_ON, .arena.h = h};
    if (FN(equilibrate)(A, plan->scaling, s) || open_layout(A, s, W) || gather_scaled(A, s, W))
        return h->status;

    if (plan->matching == TLI_AUTO && W->had_weak && !s->symmetric && !s->hermitian) {
        if (FN(survey_mirror)(A, s) || FN(survey_weigh)(A, s)) return h->status;
        W->matched = tli_wants_matching(s);
    }
    bool keeps_symmetry = !W->matched && s->scaling != TLI_SCALING_ROWS;
    W->symmetric = keeps_symmetry && s->symmetric;
    W->hermitian = keeps_symmetry && s->hermitian;
    bool needs_no_pivoting = !W->had_weak && W->hermitian && tli_may_be_definite(s, A->global_rows);
    bool balances = plan->scaling == TLI_AUTO && s->small_diagonals && !needs_no_pivoting;
    W->strong_diagonal = !W->had_weak && !W->matched && !balances;

    if (!h->rank && W->matched && W->layout.rows) match_rows(W);
    if (!h->rank && balances && !tli_status(h)) balance(W);
    if (!h->rank && W->matched && !tli_status(h)) permute_rows(W);
    return tli_agree(h);
}

int FN(whole_again)(const tli_sparse *A, tli_whole *W) {
    rows r = new_rows(&W->arena, A->rows, A->start[A->rows]);
    if (tli_status(W->arena.h)) return tli_status(W->arena.h);
    W->has_weak = scale_rows(A, W->layout.scale[TLI_ROWS], W->layout.scale[TLI_UNKNOWNS], r);
    W->matrix = matrix_of(A->rows, r);
    return W->matched ? permute_rows(W) : TL_OK;
}

/* A matching depends on all values. In a scaled matrix no entry is far above 1, and no row or column far
 * below. */
bool FN(whole_suits)(const tli_whole *W) {
    const double slack = 8;
    if (W->matched || W->has_weak > W->had_weak) return false;
    TLI_SCRATCH(work, W->arena.h);
    const int *start = W->matrix.row_start, *column = W->matrix.column;
    const scalar *value = W->matrix.value;
    double *column_sum = TLI_ZERO(&work, double, W->matrix.rows);
    bool suits = column_sum;
    for (int i = 0; suits && i < W->matrix.rows; i++) {
        double sum = 0;
        for (int k = start[i], end = start[i + 1]; k < end; k++) {
            double size = fabs(re(value[k])) + fabs(im(value[k]));
            suits &= size <= slack;
            sum += size;
            column_sum[column[k]] += size;
        }
        suits &= slack * sum >= 1;
    }
    for (int j = 0; suits && j < W->matrix.rows; j++) suits = slack * column_sum[j] >= 1;
    return suits;
}
