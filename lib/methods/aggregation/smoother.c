/* Splits a level's matrix into its triangles, and computes the pivots. */
#include "methods/aggregation/smoother.h"

#include <string.h>

#include "dense/small_blocks.h"

/* The share of its couplings to other ranks that a pivot takes up, since the sweep sees old values there. */
#define CUT_SHARE 0.25
/* A floor on P_ii / a_ii. Above 2/3 the sweeps converge for any definite matrix; without it they break down
 * on quadratic elements. An M-matrix needs none, and its small pivots are what solves along lines of
 * anisotropy. */
#define PIVOT_FLOOR 0.75
#define M_MATRIX_FLOOR 1e-6
/* Against a long flow (hierarchy.h), the floor follows the sum of the couplings at this distance. */
#define CONVECTIVE_GAP 0.3

enum { MOST = TLI_LARGEST_BLOCK * TLI_LARGEST_BLOCK };

typedef struct {
    const tli_blocks *A;
    const tli_strength *g;
    const tli_schedule *schedule;
    bool hermitian;
    tli_smoother *s;
    int *cursor; /* in each row, for finding a_ji */
} job;

typedef tli_chunk_span chunk;

/* Whether all of the row's columns lie in its chunk. Ghosts stand at a row's ends. */
static inline bool is_interior(const tli_sparse *A, chunk c, int i) {
    return tli_is_inside(c, A->column[A->start[i]]) && tli_is_inside(c, A->column[A->start[i + 1] - 1]);
}

/* Whether the coupling from i to another node j belongs to L. */
static inline bool is_lower(const tli_schedule *s, chunk c, int i, int j) {
    return j >= s->nodes || tli_comes_before(s, c, j, i);
}

static inline uint32_t padded_length(bool padded, uint32_t count) {
    return padded && count ? count + ((1 - count) & (TLI_ROW_STEP - 1)) : count;
}

/* Zeros are left out, but for whole blocks, which are rarely zero. */
TLI_INLINE bool is_kept(int b, const tli_blocks *A, int64_t k) {
    return b > 1 || ((const scalar *)A->nodes.value)[k] != 0;
}

static void count_chunk(void *data, int number, int thread) {
    (void)thread;
    const job *j = data;
    const tli_sparse *A = &j->A->nodes;
    chunk c = tli_span_of(j->schedule, number);
    int b = j->A->size;
    for (int i = c.begin; i < c.end; i++) {
        int64_t diagonal = tli_diagonal_of(j->g, i);
        uint32_t lower = 0, upper = 0;
        if (b == 1) tli_prefetch_after(A, i);
        if (is_interior(A, c, i)) {
            for (int64_t k = A->start[i]; k < diagonal; k++) lower += is_kept(b, j->A, k);
            for (int64_t k = diagonal + 1; k < A->start[i + 1]; k++) upper += is_kept(b, j->A, k);
        } else {
            for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
                if (k != diagonal && is_kept(b, j->A, k))
                    ++*(is_lower(j->schedule, c, i, A->column[k]) ? &lower : &upper);
        }
        j->s->lower.start[i + 1] = padded_length(j->s->padded, lower);
        j->s->upper.start[i + 1] = padded_length(j->s->padded, upper);
    }
}

/* Turns the rows' lengths into offsets, and allocates the entries. */
static int allocate_triangle(tli_arena *a, int rows, tli_smoother *s, tli_triangular *T) {
    if (tli_allocate_columns(a, rows, T)) return tli_status(a->h);
    int64_t count = T->start[rows], size = (int64_t)s->block * s->block;
    tli_allocate_values(a, count * size, sizeof(stored), T);
    s->bytes += count * (size * (int64_t)sizeof(stored) + (int64_t)sizeof(int));
    return tli_status(a->h);
}

/* The places that a row's entries have left at its front get zeros, on a column that it reads anyway. */
static inline void pad_row(const tli_triangular *T, int i, uint32_t filled_from) {
    for (uint32_t q = T->start[i]; q < filled_from; q++) {
        T->column[q] = T->column[filled_from];
        ((stored *)T->value)[q] = 0;
    }
}

/* Stores entry k in the place before *at, and adds what rounding takes from it to `lost`. */
TLI_INLINE void store(int b, const tli_blocks *A, int64_t k, const tli_triangular *T, uint32_t *at,
                      scalar *lost) {
    if (!is_kept(b, A, k)) return;
    const scalar *from = (const scalar *)A->nodes.value + k * b * b;
    T->column[--*at] = A->nodes.column[k];
    stored *to = (stored *)T->value + (size_t)*at * b * b;
    for (int e = 0; e < b * b; e++) {
        to[e] = (stored)from[e];
        lost[e] += from[e] - to[e];
    }
}

/* Rows are filled from their ends, and so from near to far. */
TLI_INLINE void split_row(int b, const job *j, chunk c, int i, scalar *lost) {
    const tli_sparse *A = &j->A->nodes;
    const tli_triangular *L = &j->s->lower, *U = &j->s->upper;
    int64_t diagonal = tli_diagonal_of(j->g, i);
    uint32_t l = L->start[i + 1], u = U->start[i + 1];
    bool interior = is_interior(A, c, i);
    for (int e = 0; e < b * b; e++) lost[e] = 0;
    for (int64_t k = diagonal - 1; k >= A->start[i]; k--)
        if (interior || is_lower(j->schedule, c, i, A->column[k]))
            store(b, j->A, k, L, &l, lost);
        else
            store(b, j->A, k, U, &u, lost);
    for (int64_t k = diagonal + 1; k < A->start[i + 1]; k++)
        if (interior || !is_lower(j->schedule, c, i, A->column[k]))
            store(b, j->A, k, U, &u, lost);
        else
            store(b, j->A, k, L, &l, lost);
    pad_row(L, i, l);
    pad_row(U, i, u);
}

/* ---- One unknown to a node ---- */

/* a_ji for an earlier row j. Inside a chunk the rows i come in order, so j's cursor only moves on. */
static inline scalar mirror_of(const job *j, chunk c, int i, int row) {
    const tli_sparse *A = &j->A->nodes;
    if (!tli_is_inside(c, row)) {
        int64_t k = tli_search_row(A, row, i);
        return k < A->start[row + 1] && A->column[k] == i ? j->g->value[k] : 0;
    }
    const int *column = A->column + A->start[row];
    int last = tli_row_length(A, row) - 1, at = j->cursor[row];
    while (at < last && column[at] < i) at++;
    j->cursor[row] = at;
    return column[at] == i ? j->g->value[A->start[row] + at] : 0;
}

/* The least P_ii / a_ii. It exceeds 1 where the couplings far outweigh the diagonal. */
static inline double pivot_floor(const tli_strength *g, int i) {
    double others = g->others[i], floor = g->m_matrix ? M_MATRIX_FLOOR : PIVOT_FLOOR;
    if (g->has_long_flow && !g->m_matrix) floor = TLI_MAX(floor, others - CONVECTIVE_GAP);
    return TLI_MAX(floor, 0.5 * (others - 1));
}

/* P_ii = a_ii - the sum of a_ij a_ji / P_jj over the earlier rows j. */
static inline scalar scalar_pivot(const job *j, chunk c, int i) {
    const tli_sparse *A = &j->A->nodes;
    const scalar *value = j->g->value;
    int64_t diagonal = tli_diagonal_of(j->g, i), end = is_interior(A, c, i) ? diagonal : A->start[i + 1];
    scalar a = value[diagonal], pivot = a;
    for (int64_t k = A->start[i]; k < end; k++) {
        int row = A->column[k];
        if (row >= A->rows)
            pivot += CUT_SHARE * magnitude(value[k]) / magnitude(a) * a;
        else if (k != diagonal && is_lower(j->schedule, c, i, row))
            pivot -= value[k] * j->s->inverse[row] *
                     (j->hermitian ? conjugate(value[k]) : mirror_of(j, c, i, row));
    }
    if (!j->hermitian) j->cursor[i] = j->g->diagonal[i];
    double floor = pivot_floor(j->g, i);
    return -re(tli_pull_factor(a) * pivot) >= floor * magnitude(a) ? pivot : floor * a;
}

TLI_CLONES static void factor_scalar_chunk(void *data, int number, int thread) {
    (void)thread;
    const job *j = data;
    chunk c = tli_span_of(j->schedule, number);
    for (int i = c.begin; i < c.end; i++) {
        scalar lost;
        tli_prefetch_after(&j->A->nodes, i);
        split_row(1, j, c, i, &lost);
        scalar pivot = scalar_pivot(j, c, i);
        j->s->diagonal[i] = j->g->value[tli_diagonal_of(j->g, i)] + (j->hermitian ? re(lost) : lost);
        j->s->inverse[i] = 1 / (j->hermitian ? re(pivot) : pivot);
    }
}

/* ---- Several unknowns to a node ---- */

/* P_ii = D_ii, and a share of the couplings to other ranks on its diagonal. */
static void block_pivot(const job *j, int i, scalar *pivot) {
    const tli_sparse *A = &j->A->nodes;
    int b = j->A->size;
    const scalar *D = j->s->diagonal + (size_t)i * b * b;
    scalar unit = -conjugate(tli_pull_factor(j->g->value[tli_diagonal_of(j->g, i)]));
    memcpy(pivot, D, (size_t)b * b * sizeof *D);
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
        for (int q = 0; A->column[k] >= A->rows && q < b; q++)
            pivot[q * (b + 1)] += CUT_SHARE * magnitude(tli_block_at(j->A, k)[q * (b + 1)]) * unit;
}

TLI_CLONES static void factor_block_chunk(void *data, int number, int thread) {
    (void)thread;
    const job *j = data;
    chunk c = tli_span_of(j->schedule, number);
    int b = j->A->size;
    for (int i = c.begin; i < c.end; i++) {
        scalar lost[MOST], pivot[MOST], *D = j->s->diagonal + (size_t)i * b * b;
        const scalar *given = tli_block_at(j->A, tli_diagonal_of(j->g, i));
        split_row(b, j, c, i, lost);
        for (int e = 0; e < b * b; e++)
            D[e] = given[e] + (j->hermitian ? 0.5 * (lost[e] + conjugate(lost[e % b * b + e / b])) : lost[e]);
        block_pivot(j, i, pivot);
        if (!tli_invert_block(b, pivot, j->s->inverse + (size_t)i * b * b))
            tli_fail(
                j->g->arena.h, TL_ERR_SINGULAR,
                "method=aggregation met a singular diagonal block on rank %d; it is for definite problems, "
                "so use method=auto",
                j->g->arena.h->rank);
    }
}

int PN(smoother_build)(tli_arena *a, const tli_blocks *A, const tli_strength *g, const tli_schedule *schedule,
                       bool hermitian, tli_smoother *s) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    const tli_sparse *N = &A->nodes;
    int b = A->size, n = N->rows;
    *s = (tli_smoother){.nodes = n,
                        .ghosts = N->ghosts,
                        .block = b,
                        .single = TLI_SINGLE,
                        .padded = b == 1 && N->start[n] >= (int64_t)TLI_LONG_ROW * n,
                        .lower.start = TLI_ZERO(a, uint32_t, n + 1),
                        .upper.start = TLI_ZERO(a, uint32_t, n + 1),
                        .diagonal = TLI_NEW(a, scalar, (int64_t)n * b * b),
                        .inverse = TLI_NEW(a, scalar, (int64_t)n * b * b)};
    job j = {A, g, schedule, hermitian, s, TLI_NEW(&scratch, int, b == 1 && !hermitian ? n : 0)};
    if (tli_status(h)) return tli_status(h);
    tli_for_chunks(schedule, h->threads, TLI_ANY_ORDER, count_chunk, &j);
    if (allocate_triangle(a, n, s, &s->lower) || allocate_triangle(a, n, s, &s->upper)) return tli_status(h);
    if (b == 1)
        tli_for_chunks(schedule, h->threads, TLI_FORWARD, factor_scalar_chunk, &j);
    else
        tli_for_chunks(schedule, h->threads, TLI_ANY_ORDER, factor_block_chunk, &j);
    return tli_status(h);
}

/* ---- The adjoint ---- */

static scalar *adjoint_blocks(tli_arena *a, const tli_smoother *s, const scalar *from) {
    int64_t b = s->block, size = b * b;
    scalar *to = TLI_NEW(a, scalar, s->nodes * size);
    for (int64_t at = 0; to && at < s->nodes * size; at += size)
        for (int64_t e = 0; e < size; e++) to[at + e] = conjugate(from[at + e % b * b + e / b]);
    return to;
}

/* T = F^H, with `rows` rows. F's rows are taken from near to far for T: last to first if T is lower. */
static int adjoint_triangle(tli_arena *a, const tli_triangular *F, int rows, bool lower, tli_smoother *s,
                            tli_triangular *T) {
    TLI_SCRATCH(scratch, a->h);
    const stored *from = F->value;
    size_t b = (size_t)s->block, size = b * b;
    T->start = TLI_ZERO(a, uint32_t, rows + 1);
    if (!T->start) return tli_status(a->h);
    for (uint32_t k = 0; k < F->start[s->nodes]; k++) T->start[F->column[k] + 1] += b > 1 || from[k] != 0;
    for (int i = 0; i < rows; i++) T->start[i + 1] = padded_length(s->padded, T->start[i + 1]);
    if (allocate_triangle(a, rows, s, T)) return tli_status(a->h);
    uint32_t *filled_from = TLI_COPY(&scratch, uint32_t, T->start + 1, rows);
    if (!filled_from) return tli_status(a->h);
    for (int step = 0; step < s->nodes; step++) {
        int i = lower ? s->nodes - 1 - step : step;
        for (uint32_t k = F->start[i]; k < F->start[i + 1]; k++) {
            if (b == 1 && from[k] == 0) continue;
            uint32_t at = --filled_from[F->column[k]];
            T->column[at] = i;
            for (size_t e = 0; e < size; e++)
                ((stored *)T->value)[at * size + e] = (stored)conjugate(from[k * size + e % b * b + e / b]);
        }
    }
    for (int i = 0; i < rows; i++) pad_row(T, i, filled_from[i]);
    return TL_OK;
}

int PN(smoother_adjoint)(tli_arena *a, const tli_smoother *s, tli_smoother *adjoint) {
    *adjoint = *s;
    if (s->diagonal) adjoint->diagonal = adjoint_blocks(a, s, s->diagonal);
    adjoint->inverse = adjoint_blocks(a, s, s->inverse);
    if (!adjoint_triangle(a, &s->upper, s->nodes, true, adjoint, &adjoint->lower))
        adjoint_triangle(a, &s->lower, s->nodes + s->ghosts, false, adjoint, &adjoint->upper);
    return tli_status(a->h);
}
