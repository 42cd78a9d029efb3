/* Each row of A is reduced by the rows of U that it reaches, and then picks its pivot among the columns that
 * are left. So a dense row causes no fill if it comes last, whatever the pivots are. */
#include "factor/rowwise.h"

#include <limits.h>
#include <string.h>

#include "base/tuning.h"

/* A pivot must reach `threshold` times the largest entry of its row, and the row may grow by `growth`. */
typedef struct {
    double threshold, growth;
} pivot_rule;

/* Pivots on the diagonal, for as long as they have one sign: Cholesky's method, which needs no test. */
static const pivot_rule definite_rule = {0, INFINITY};
/* Keeps most pivots on the diagonal, and so the fill that was planned. */
static const pivot_rule sparse_rule = {0.1, 1e3};
/* Multipliers above 1 compound along a chain, and overflow in a dense row at its end. These are at most 1. */
static const pivot_rule partial_rule = {1, 1e7};
/* With new values, an old pivot serves down to this threshold. */
#define KEPT_THRESHOLD 0.01

/* Factors of up to so many bytes take one allocation, with this much for the gaps between their arrays. */
enum { SHARED_CHUNK = 1 << 15, CHUNK_SLACK = 1536 };

static double size_of(scalar x) { return fabs(re(x)) + fabs(im(x)); }

typedef enum { DONE, NULL_ROW, UNSTABLE, TOO_COSTLY } outcome;

typedef struct {
    const tli_rowwise_request *request;
    const tl_matrix *A;
    pivot_rule rule;
    tli_arena *arena; /* of the factors */
    tli_rowwise *F;
    int pivots;
    double products;

    /* By column of A. Until the end, U's indices are such columns too. */
    scalar *w;      /* the row at hand */
    int *seen;      /* the last turn in which the row had an entry here */
    int *place;     /* in the request's order */
    double *weight; /* 1 over the sum of its entries, so that a dense column is the last to be chosen */

    int *column;    /* of each pivot */
    int *null_rows; /* which wait for the columns that no other row takes */
    int turn, first_free;

    /* The entries of the row at hand: a heap of the pivots that it has yet to meet, and the other columns. */
    int *heap, waiting;
    int *open, opened;
    double size, weighted_size; /* the largest of its entries in A */
    double grown;               /* the largest weighted one since */
} elimination;

/* ---- One row ---- */

TLI_INLINE void heap_push(elimination *e, int k) {
    int at = e->waiting++;
    for (; at && e->heap[(at - 1) / 2] > k; at = (at - 1) / 2) e->heap[at] = e->heap[(at - 1) / 2];
    e->heap[at] = k;
}

TLI_INLINE int heap_pop(elimination *e) {
    int *heap = e->heap, count = --e->waiting, top = heap[0], last = heap[count], at = 0;
    for (int child; (child = 2 * at + 1) < count; at = child) {
        child += heap[child + 1] < heap[child];
        if (heap[child] >= last) break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return top;
}

/* w[j] += x */
TLI_INLINE void add_entry(elimination *e, int j, scalar x) {
    if (e->seen[j] == e->turn) {
        e->w[j] += x;
        return;
    }
    e->seen[j] = e->turn;
    e->w[j] = x;
    if (e->F->column_slot[j] >= 0)
        heap_push(e, e->F->column_slot[j]);
    else
        e->open[e->opened++] = j;
}

/* Makes room for `wanted` entries in a triangle that holds `used`. */
static bool enlarge(tli_arena *arena, tli_strict_triangle *T, int used, double wanted) {
    if (wanted > INT_MAX) return false;
    int *index = tli_duplicate(arena, T->index, used, (int64_t)wanted, sizeof *index);
    scalar *value = tli_duplicate(arena, T->value, used, (int64_t)wanted, sizeof *value);
    if (!index || !value) return false;
    tli_drop(arena, T->index);
    tli_drop(arena, T->value);
    *T = (tli_strict_triangle){T->start, index, value, (int)wanted};
    return true;
}

TLI_INLINE bool has_room(tli_arena *arena, tli_strict_triangle *T, int used, int more) {
    return more <= T->room - used || enlarge(arena, T, used, 1.5 * used + more);
}

TLI_INLINE void load_row(elimination *e, int i) {
    const int *start = e->A->row_start, *column = e->A->column;
    const scalar *value = e->A->value;
    e->turn++;
    e->opened = 0;
    e->size = e->weighted_size = e->grown = 0;
    for (int k = start[i], end = start[i + 1]; k < end; k++) {
        add_entry(e, column[k], value[k]);
        e->size = TLI_MAX(e->size, size_of(value[k]));
        e->weighted_size = TLI_MAX(e->weighted_size, size_of(value[k]) * e->weight[column[k]]);
    }
}

/* For each pivot k that the row reaches, in order: l_k = w at its column, and w -= l_k U_k. */
TLI_INLINE bool reduce_row(elimination *e) {
    tli_strict_triangle *L = &e->F->L, U = e->F->U;
    int at = L->start[e->pivots];
    for (; e->waiting; at++) {
        if (!has_room(e->arena, L, at, 1)) return false;
        int k = heap_pop(e);
        scalar l = e->w[e->column[k]];
        L->index[at] = k;
        L->value[at] = l;
        e->grown = TLI_MAX(e->grown, size_of(l) * e->F->weight[k]);
        for (int q = U.start[k], end = U.start[k + 1]; q < end; q++)
            add_entry(e, U.index[q], -l * U.value[q]);
        e->products += U.start[k + 1] - U.start[k];
    }
    L->start[e->pivots + 1] = at;
    return true;
}

/* Whether the pivot has the sign of all before it. */
TLI_INLINE bool keeps_sign(int *sign, scalar pivot) {
    if (!*sign) *sign = re(pivot) > 0 ? 1 : -1;
    return *sign * re(pivot) > 0;
}

/* The diagonal if the rule allows it, and else the first such column in the order. */
TLI_INLINE outcome choose_pivot(elimination *e, int i, int *pivot) {
    double largest = 0, weighted = 0;
    for (const int *j = e->open; j < e->open + e->opened; j++) {
        largest = TLI_MAX(largest, size_of(e->w[*j]));
        weighted = TLI_MAX(weighted, size_of(e->w[*j]) * e->weight[*j]);
    }
    if (!isfinite(largest) || TLI_MAX(weighted, e->grown) / e->rule.growth > e->weighted_size)
        return UNSTABLE;
    double null = e->request->null_pivot * e->size, least = e->rule.threshold * weighted;
    if (largest <= null) return NULL_ROW;

    *pivot = i;
    double diagonal = e->seen[i] == e->turn && e->F->column_slot[i] < 0 ? size_of(e->w[i]) : 0;
    if (!e->rule.threshold) return diagonal > null && keeps_sign(&e->F->definite, e->w[i]) ? DONE : UNSTABLE;
    if (diagonal > null && diagonal * e->weight[i] >= least) return DONE;

    *pivot = -1;
    for (const int *j = e->open; j < e->open + e->opened; j++)
        if (size_of(e->w[*j]) * e->weight[*j] >= least && (*pivot < 0 || e->place[*j] < e->place[*pivot]))
            *pivot = *j;
    return *pivot < 0 ? UNSTABLE : DONE;
}

/* A null row takes its own column if that is free, or else any. Its other entries count as zero. */
static int add_pivot(elimination *e, int i) {
    const int *slot = e->F->column_slot;
    while (slot[e->first_free] >= 0) e->first_free++;
    int j = slot[i] < 0 ? i : e->first_free;
    e->w[j] = (e->F->definite < 0 ? -1 : 1) * (e->size > 0 ? e->size : 1);
    e->opened = 0;
    e->F->added++;
    return j;
}

/* U_k = w / w[j] */
TLI_INLINE bool store_row(elimination *e, int i, int j) {
    tli_rowwise *F = e->F;
    int k = e->pivots++, at = F->U.start[k];
    if (!has_room(e->arena, &F->U, at, e->opened)) return false;
    scalar inverse = F->inverse[k] = 1 / e->w[j];
    for (const int *c = e->open; c < e->open + e->opened; c++) {
        F->U.index[at] = *c;
        F->U.value[at] = e->w[*c] * inverse;
        at += *c != j;
    }
    F->U.start[k + 1] = at;
    F->row[k] = i;
    F->weight[k] = e->weight[j];
    F->row_slot[i] = F->column_slot[j] = k;
    e->column[k] = j;
    return true;
}

/* ---- All rows ---- */

/* A null row comes again after all others. So no more pivots are added than A has null vectors. */
static outcome eliminate_rows(elimination *e) {
    const tli_rowwise *F = e->F;
    const int *order = e->request->order;
    for (int turn = 0, nulls = 0; turn < F->n + nulls; turn++) {
        bool again = turn >= F->n;
        int i = again ? e->null_rows[turn - F->n] : order ? order[turn] : turn, j = -1;
        load_row(e, i);
        if (!reduce_row(e)) return TOO_COSTLY;

        outcome result = choose_pivot(e, i, &j);
        if (result == UNSTABLE) return UNSTABLE;
        if (result == NULL_ROW && !again)
            e->null_rows[nulls++] = i;
        else if (!store_row(e, i, result == NULL_ROW ? add_pivot(e, i) : j))
            return TOO_COSTLY;

        double entries = (double)F->L.start[e->pivots] + F->U.start[e->pivots];
        if (tli_rowwise_work(turn, entries, PARTS * PARTS * e->products) > e->request->work_limit)
            return TOO_COSTLY;
    }
    return DONE;
}

static outcome try_rule(const elimination *blank, pivot_rule rule) {
    elimination e = *blank;
    tli_rowwise *F = e.F;
    e.rule = rule;
    memset(e.seen, 0, (size_t)F->n * sizeof *e.seen);
    memset(F->column_slot, -1, (size_t)F->n * sizeof *F->column_slot);
    F->L.start[0] = F->U.start[0] = F->added = F->definite = 0;
    F->growth = rule.growth;

    outcome result = eliminate_rows(&e);
    if (result != DONE) return result;
    for (int q = 0; q < F->U.start[F->n]; q++) F->U.index[q] = F->column_slot[F->U.index[q]];
    return DONE;
}

static void weigh_columns(const tl_matrix *A, double *weight) {
    const int *start = A->row_start, *column = A->column;
    const scalar *value = A->value;
    memset(weight, 0, (size_t)A->rows * sizeof *weight);
    for (int k = 0; k < start[A->rows]; k++) weight[column[k]] += size_of(value[k]);
    for (int j = 0; j < A->rows; j++) weight[j] = isnormal(weight[j]) ? 1 / weight[j] : 1;
}

/* Returns whether a column of A is longer than all rows. */
static bool transpose(tli_arena *work, const tl_matrix *A, tl_matrix *T) {
    const int *start = A->row_start, *column = A->column;
    const scalar *value = A->value;
    int n = (int)A->rows, longest_row = 0, longest_column = 0;
    int *next = TLI_ZERO(work, int, n + 2), *row = TLI_NEW(work, int, start[n]);
    scalar *moved = TLI_NEW(work, scalar, start[n]);
    if (!next || !row || !moved) return false;
    for (int k = 0; k < start[n]; k++) next[column[k] + 2]++;
    for (int i = 0; i < n; i++) {
        longest_row = TLI_MAX(longest_row, start[i + 1] - start[i]);
        longest_column = TLI_MAX(longest_column, next[i + 2]);
        next[i + 2] += next[i + 1];
    }
    for (int i = 0; i < n; i++)
        for (int k = start[i]; k < start[i + 1]; k++) {
            int at = next[column[k] + 1]++;
            row[at] = i;
            moved[at] = value[k];
        }
    *T = (tl_matrix){n, next, row, moved, A->flags};
    return longest_column > longest_row;
}

/* From the rule that fills least to the most stable. A dense column that must be a pivot fills all of L, so
 * then it is made a row. */
static bool try_rules(tli_arena *work, elimination e) {
    const tli_context *h = work->h;
    weigh_columns(e.A, e.weight);
    outcome result = e.request->hermitian ? try_rule(&e, definite_rule) : UNSTABLE;
    if (result == UNSTABLE) result = try_rule(&e, sparse_rule);
    if (result == UNSTABLE) result = try_rule(&e, partial_rule);
    if (result == DONE) return true;

    tl_matrix T;
    if (tli_status(h) || e.request->hermitian || !transpose(work, e.A, &T)) return false;
    e.A = &T;
    weigh_columns(e.A, e.weight);
    if (try_rule(&e, partial_rule) != DONE) return false;
    int *row_slot = e.F->column_slot;
    e.F->column_slot = e.F->row_slot;
    e.F->row_slot = row_slot;
    return e.F->transposed = true;
}

bool FN(rowwise_factor)(tli_arena *work, tli_arena *keep, const tli_rowwise_request *request,
                        const tl_matrix *A, tli_rowwise *F) {
    TLI_REWIND_AT_EXIT(work);
    TLI_SCRATCH(arena, work->h);
    TLI_FLUSH_SUBNORMALS;
    int n = (int)A->rows;
    double bytes = tli_rowwise_bytes(n, 2 * request->entries) + CHUNK_SLACK;
    if (bytes <= SHARED_CHUNK) arena.chunk_bytes = (size_t)bytes;
    *F = (tli_rowwise){.n = n,
                       .L.start = TLI_NEW(&arena, int, n + 1),
                       .U.start = TLI_NEW(&arena, int, n + 1),
                       .inverse = TLI_NEW(&arena, scalar, n),
                       .row_slot = TLI_NEW(&arena, int, n),
                       .column_slot = TLI_NEW(&arena, int, n),
                       .row = TLI_NEW(&arena, int, n),
                       .weight = TLI_NEW(&arena, double, n)};
    elimination e = {.request = request,
                     .A = A,
                     .arena = &arena,
                     .F = F,
                     .w = TLI_NEW(work, scalar, n),
                     .seen = TLI_NEW(work, int, n),
                     .place = TLI_NEW(work, int, n),
                     .weight = TLI_NEW(work, double, n),
                     .column = TLI_NEW(work, int, n),
                     .null_rows = TLI_NEW(work, int, n),
                     .heap = TLI_NEW(work, int, n),
                     .open = TLI_NEW(work, int, n)};
    if (tli_status(work->h) || !enlarge(&arena, &F->L, 0, request->entries + 1) ||
        !enlarge(&arena, &F->U, 0, request->entries + 1))
        return false;
    for (int k = 0; k < n; k++) e.place[request->order ? request->order[k] : k] = k;
    if (!try_rules(work, e)) return false;
    tli_adopt(keep, &arena);
    return true;
}

/* ---- New values ---- */

/* w is by slot, and zero between rows. */
TLI_CLONES static bool refactor_rows(const tli_rowwise_request *request, const tl_matrix *A, tli_rowwise *F,
                                     scalar *restrict w) {
    const int *start = A->row_start, *column = A->column, *slot = F->column_slot;
    const scalar *value = A->value;
    const double *weight = F->weight;
    const tli_strict_triangle L = F->L, U = F->U;
    double threshold = F->definite ? 0 : KEPT_THRESHOLD, per_growth = 1 / F->growth;
    int sign = 0;
    for (int k = 0; k < F->n; k++) {
        int first = start[F->row[k]], end = start[F->row[k] + 1];
        double size = 0, grown = 0, largest = 0;
        for (int q = first; q < end; q++) {
            w[slot[column[q]]] = value[q];
            size = TLI_MAX(size, size_of(value[q]) * weight[slot[column[q]]]);
        }

        /* l = w[p], and w -= l U_p */
        for (int q = L.start[k]; q < L.start[k + 1]; q++) {
            int p = L.index[q];
            scalar l = L.value[q] = w[p];
            w[p] = 0;
            grown = TLI_MAX(grown, size_of(l) * weight[p]);
            for (int r = U.start[p]; r < U.start[p + 1]; r++) w[U.index[r]] -= l * U.value[r];
        }

        /* U_k = w / w[k] */
        double pivot = size_of(w[k]) * weight[k];
        if (!(pivot > request->null_pivot * size) || (F->definite && !keeps_sign(&sign, w[k]))) return false;
        scalar inverse = F->inverse[k] = 1 / w[k];
        w[k] = 0;
        for (int q = U.start[k]; q < U.start[k + 1]; q++) {
            int j = U.index[q];
            largest = TLI_MAX(largest, size_of(w[j]) * weight[j]);
            U.value[q] = w[j] * inverse;
            w[j] = 0;
        }

        bool stable =
            pivot >= threshold * largest && TLI_MAX(grown, TLI_MAX(largest, pivot)) * per_growth <= size;
        for (int q = first; q < end; q++) stable &= w[slot[column[q]]] == 0;
        if (!stable) return false;
    }
    F->definite = sign;
    return true;
}

bool FN(rowwise_refactor)(tli_arena *work, const tli_rowwise_request *request, const tl_matrix *A,
                          tli_rowwise *F) {
    /* Only the first rule can tell whether a Hermitian matrix is definite. */
    if (F->transposed || F->added || request->hermitian != (F->definite != 0)) return false;
    TLI_REWIND_AT_EXIT(work);
    TLI_FLUSH_SUBNORMALS;
    scalar *w = TLI_ZERO(work, scalar, F->n);
    return w && refactor_rows(request, A, F, w);
}
