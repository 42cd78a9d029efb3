/* The numbers of ILU(0). Node i's row W starts as A's, and for each earlier node k in turn:
 *
 *     L_ik = W_k P_k^-1,   W_j -= W_k U_kj for the j that row i has.
 *
 * Then P_i = W_i and U_ij = P_i^-1 W_j. */
#include "methods/aggregation/ilu.h"

#include <float.h>
#include <string.h>

#include "dense/small_blocks.h"

/* A pivot under this share of its diagonal entry is a null one, which rounding has disguised. It is replaced
 * by that entry, so that the exact factors of a singular matrix still solve it. */
#define NULL_PIVOT (TLI_SINGLE ? 1e-6 : 1e-12)
/* Where a definite matrix gives a pivot of the wrong sign, the factorization starts again with the diagonal
 * enlarged by a share that grows each time: Manteuffel's shift. The last try replaces such pivots. */
#define FIRST_SHIFT 0.03
#define SHIFT_GROWTH 3
enum { SHIFTS = 5 };

/* A row of U that is so many times longer than the row at work is searched, so that hubs cost no more than
 * their entries. */
enum { MUCH_LONGER = 16 };
enum { MOST = TLI_LARGEST_BLOCK * TLI_LARGEST_BLOCK };

typedef struct {
    tli_ilu_request is;
    tli_smoother *s;
    double shift;
    bool last_try, broke_down, overflowed;
    /* For each thread. With scalars, W has a place for each column of A. With blocks it has the row's own
     * blocks, L's first and the pivot last, and `slot` tells each node's, from 1. */
    scalar *W;
    int *slot;
    int64_t room;
} job;

/* The place of column j in row i, or -1. `direction` is 1 if the row rises, and -1 if it falls. */
static int64_t find(const tli_triangular *T, int direction, int i, int j) {
    uint32_t low = T->start[i], length = T->start[i + 1] - low;
    if (!length) return -1;
    for (; length > 1; length -= length / 2)
        low += direction * T->column[low + length / 2] <= direction * j ? length / 2 : 0;
    return T->column[low] == j ? (int64_t)low : -1;
}

static inline uint32_t length_of(const tli_triangular *T, int i) { return T->start[i + 1] - T->start[i]; }

/* Node number m of row i: first L's, then U's, and last i itself. */
static inline int node_at(const tli_smoother *s, int i, uint32_t m) {
    uint32_t lower = length_of(&s->lower, i);
    if (m < lower) return s->lower.column[s->lower.start[i] + m];
    return m - lower < length_of(&s->upper, i) ? s->upper.column[s->upper.start[i] + m - lower] : i;
}

/* The colour from which row i's earlier nodes come. Inside a chunk, their order is that of L's row. */
static inline int first_colour(const tli_triangular *L, tli_chunk_span c, int i) {
    if (L->start[i] == L->start[i + 1]) return c.colour;
    return L->column[L->start[i]] >= c.begin && L->column[L->start[i + 1] - 1] < c.end ? c.colour : 0;
}

static void note_breakdown(job *j) {
    if (!j->last_try) __atomic_store_n(&j->broke_down, true, __ATOMIC_RELAXED);
}

static bool has_broken_down(const job *j) { return __atomic_load_n(&j->broke_down, __ATOMIC_RELAXED); }

/* Stands in for a diagonal entry of zero. */
static double size_of_row(const tli_sparse *A, int i) {
    double size = 0;
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
        size = TLI_MAX(size, magnitude(((const scalar *)A->value)[k]));
    return size > 0 ? size : 1;
}

/* ---- One unknown to a node ---- */

static void subtract_long_row(const tli_smoother *s, int i, uint32_t nodes, int k, scalar *W) {
    scalar multiple = W[k];
    for (uint32_t m = 0; m < nodes; m++) {
        int64_t at = find(&s->upper, -1, k, node_at(s, i, m));
        if (at >= 0) W[s->upper.column[at]] -= multiple * (scalar)((const stored *)s->upper.value)[at];
    }
}

static scalar replace_pivot(job *j, int i, scalar pivot, scalar a) {
    if (j->is.definite && !(magnitude(pivot) <= NULL_PIVOT * magnitude(a))) note_breakdown(j);
    return a != 0 ? a : size_of_row(j->is.A, i);
}

/* `a` is the row's diagonal entry. */
TLI_INLINE scalar invert_scalar(job *j, tli_ilu_request is, int i, scalar pivot, scalar a) {
    if (TLI_COMPLEX && is.hermitian) pivot = re(pivot);
    double size = is.definite ? copysign(1, re(a)) * re(pivot) : magnitude(pivot);
    if (__builtin_expect(!(size > NULL_PIVOT * magnitude(a)), 0)) pivot = replace_pivot(j, i, pivot, a);
    return 1 / pivot;
}

/* P_i = a_ii - the sum of a_ik a_ki / P_k over the earlier k, and the triangles are A's own, scaled. L's
 * columns come in the order of A's row, and U's in the reverse. */
TLI_CLONES static void factor_pivots_chunk(void *data, int number, int thread) {
    (void)thread;
    job *j = data;
    const tli_ilu_request is = j->is;
    const tli_sparse A = *is.A;
    const tli_triangular L = j->s->lower, U = j->s->upper;
    const scalar *value = A.value;
    stored *lower = L.value, *upper = U.value;
    scalar *inverse = j->s->inverse;
    tli_chunk_span c = tli_span_of(is.schedule, number);
    const double stretch = 1 + j->shift;
    for (int i = c.begin; i < c.end; i++) {
        tli_prefetch(value + A.start[i], TLI_AHEAD);
        scalar sum = 0;
        int64_t at = A.start[i];
        for (size_t q = L.start[i], end = L.start[i + 1]; q < end; q++, at++) {
            int k = L.column[q];
            while (__builtin_expect(A.column[at] != k, 0)) at++;
            scalar multiple = value[at] * inverse[k];
            lower[q] = (stored)multiple;
            sum += multiple * (is.hermitian ? conjugate(value[at]) : tli_late_entry(&A, k, i));
        }

        bool is_next = at < A.start[i + 1] && A.column[at] == i;
        scalar a = stretch * (__builtin_expect(is_next, 1) ? value[at] : tli_late_entry(&A, i, i));
        scalar scale = inverse[i] = invert_scalar(j, is, i, a - sum, a);
        at = A.start[i + 1] - 1;
        for (size_t q = U.start[i], end = U.start[i + 1]; q < end; q++, at--) {
            while (__builtin_expect(A.column[at] != U.column[q], 0)) at--;
            upper[q] = (stored)(scale * value[at]);
        }
    }
}

/* Fill outside the pattern lands in W too, which is quicker than to test for it. No one reads it there. */
TLI_CLONES static void factor_scalar_chunk(void *data, int number, int thread) {
    job *j = data;
    const tli_sparse A = *j->is.A;
    const tli_smoother s = *j->s;
    const tli_triangular L = s.lower, U = s.upper;
    const scalar *value = A.value;
    stored *lower = L.value, *upper = U.value;
    scalar *W = j->W + thread * j->room;
    tli_chunk_span c = tli_span_of(j->is.schedule, number);
    const tli_ilu_request is = j->is;
    const double stretch = 1 + j->shift;
    for (int i = c.begin; i < c.end && !has_broken_down(j); i++) {
        W[i] = 0;
        tli_prefetch(value + A.start[i], TLI_AHEAD);
        for (int64_t k = A.start[i], end = A.start[i + 1]; k < end; k++) W[A.column[k]] = value[k];
        scalar a = W[i] *= stretch;

        uint32_t nodes = length_of(&L, i) + length_of(&U, i) + 1;
        for (int from = first_colour(&L, c, i), colour = from; colour <= c.colour; colour++)
            for (uint32_t q = L.start[i], end = L.start[i + 1]; q < end; q++) {
                int k = L.column[q];
                if (from < c.colour && tli_colour_of(j->is.schedule, k) != colour) continue;
                scalar multiple = W[k];
                uint32_t first = U.start[k], last = U.start[k + 1];
                lower[q] = (stored)(multiple * s.inverse[k]);
                if (__builtin_expect((last - first) / MUCH_LONGER > nodes, 0)) {
                    subtract_long_row(&s, i, nodes, k, W);
                    continue;
                }
                for (uint32_t m = first; m < last; m++) W[U.column[m]] -= multiple * (scalar)upper[m];
            }

        scalar inverse = s.inverse[i] = invert_scalar(j, is, i, W[i], a);
        for (uint32_t q = U.start[i], end = U.start[i + 1]; q < end; q++)
            upper[q] = (stored)(inverse * W[U.column[q]]);
    }
}

/* ---- Several unknowns to a node ---- */

// NOLINTBEGIN(clang-analyzer-core.*): the analyzer loses track of products of loop bounds
/* C += sign A B, all by columns. */
TLI_INLINE void add_product(int b, double sign, const scalar *restrict A, const scalar *restrict B,
                            scalar *restrict C) {
    for (int c = 0; c < b; c++)
        for (int k = 0; k < b; k++)
            for (int q = 0; q < b; q++) C[c * b + q] += A[k * b + q] * (sign * B[c * b + k]);
}

TLI_INLINE void store_product(int b, const scalar *A, const scalar *B, stored *to) {
    scalar C[MOST];
    for (int e = 0; e < b * b; e++) C[e] = 0;
    add_product(b, 1, A, B, C);
    for (int e = 0; e < b * b; e++) to[e] = (stored)C[e];
}

TLI_INLINE void load_node(int b, const tli_sparse *A, int i, const int *slot, scalar *W) {
    const scalar *value = A->value;
    for (int q = 0; q < b; q++)
        for (int64_t k = A->start[i * b + q], end = A->start[i * b + q + 1]; k < end; k++) {
            unsigned column = (unsigned)A->column[k];
            int m = column < (unsigned)A->rows ? slot[column / b] : 0;
            if (m) W[(size_t)(m - 1) * b * b + column % b * b + q] = value[k];
        }
}

/* W_j -= multiple U_kj, for the nodes j of row i. */
TLI_INLINE void subtract_node(int b, const tli_smoother *s, int i, uint32_t nodes, int k, const int *slot,
                              const scalar *multiple, scalar *W) {
    const tli_triangular *U = &s->upper;
    bool searches = length_of(U, k) / MUCH_LONGER > nodes;
    for (uint32_t m = 0, count = searches ? nodes : length_of(U, k); m < count; m++) {
        int64_t at = searches ? find(U, -1, k, node_at(s, i, m)) : (int64_t)U->start[k] + m;
        if (at < 0 || !slot[U->column[at]]) continue;
        scalar block[MOST];
        for (int e = 0; e < b * b; e++) block[e] = ((const stored *)U->value)[at * b * b + e];
        add_product(b, -1, multiple, block, W + (size_t)(slot[U->column[at]] - 1) * b * b);
    }
}

/* The least pivot of P's Cholesky factorization, each as a share of that entry of D's diagonal. */
TLI_INLINE double least_pivot(int b, const scalar *P, const scalar *D) {
    scalar B[MOST];
    double least = 1;
    for (int e = 0; e < b * b; e++) B[e] = P[e];
    for (int k = 0; k < b; k++) {
        double pivot = re(B[k * (b + 1)]), share = pivot / re(D[k * (b + 1)]);
        if (!(share > NULL_PIVOT)) return share;
        least = TLI_MIN(least, share);
        for (int c = k + 1; c < b; c++) {
            scalar multiple = B[c * b + k] / pivot;
            for (int q = k + 1; q < b; q++) B[c * b + q] -= B[k * b + q] * multiple;
        }
    }
    return least;
}

/* For a pivot that will not do: the inverse of A's own block D, or else of its diagonal. */
TLI_COMPACT static void replace_block(const job *j, int b, int i, const scalar *D, scalar *inverse) {
    scalar B[MOST];
    memcpy(B, D, (size_t)b * b * sizeof *B);
    if ((!j->is.definite || least_pivot(b, D, D) > NULL_PIVOT) && tli_invert_block(b, B, inverse)) return;
    memset(inverse, 0, (size_t)b * b * sizeof *inverse);
    for (int q = 0; q < b; q++)
        inverse[q * (b + 1)] = 1 / (D[q * (b + 1)] != 0 ? D[q * (b + 1)] : size_of_row(j->is.A, i * b + q));
}

TLI_INLINE void invert_pivot(int b, job *j, int i, scalar *P, const scalar *D, scalar *inverse) {
    for (int c = 0; c < b && j->is.hermitian; c++)
        for (int q = 0; q <= c; q++) {
            scalar mean = 0.5 * (P[c * b + q] + conjugate(P[q * b + c]));
            P[c * b + q] = mean;
            P[q * b + c] = conjugate(mean);
        }
    double least = j->is.definite ? least_pivot(b, P, D) : 1;
    if (!(least >= -NULL_PIVOT)) note_breakdown(j);
    if (!(least > NULL_PIVOT) || !tli_invert_block(b, P, inverse)) replace_block(j, b, i, D, inverse);
}

TLI_INLINE void factor_blocks(int b, job *j, int number, int thread) {
    const tli_smoother *s = j->s;
    const tli_triangular L = s->lower, U = s->upper;
    size_t size = (size_t)b * b;
    scalar *W = j->W + thread * j->room;
    int *slot = j->slot + (size_t)thread * s->nodes;
    tli_chunk_span c = tli_span_of(j->is.schedule, number);
    for (int i = c.begin; i < c.end && !has_broken_down(j); i++) {
        uint32_t lower = length_of(&L, i), nodes = lower + length_of(&U, i) + 1;
        scalar D[MOST], *P = W + (nodes - 1) * size, *inverse = s->inverse + i * size;
        for (uint32_t m = 0; m < nodes; m++) slot[node_at(s, i, m)] = (int)m + 1;
        memset(W, 0, nodes * size * sizeof *W);
        load_node(b, j->is.A, i, slot, W);
        for (int q = 0; q < b; q++) P[q * (b + 1)] *= 1 + j->shift;
        for (size_t e = 0; e < size; e++) D[e] = P[e];

        for (int from = first_colour(&L, c, i), colour = from; colour <= c.colour; colour++)
            for (uint32_t m = 0; m < lower; m++) {
                int k = L.column[L.start[i] + m];
                if (from < c.colour && tli_colour_of(j->is.schedule, k) != colour) continue;
                if (!j->is.hermitian)
                    store_product(b, W + m * size, s->inverse + k * size,
                                  (stored *)L.value + (L.start[i] + m) * size);
                subtract_node(b, s, i, nodes, k, slot, W + m * size, W);
            }

        invert_pivot(b, j, i, P, D, inverse);
        for (uint32_t m = lower; m < nodes - 1; m++)
            store_product(b, inverse, W + m * size, (stored *)U.value + (U.start[i] + m - lower) * size);
        for (uint32_t m = 0; m < nodes; m++) slot[node_at(s, i, m)] = 0;
    }
}
// NOLINTEND(clang-analyzer-core.*)

/* The small real blocks of most codes get loops of their own. */
#define BLOCKS_OF(name, b)                                                                                   \
    TLI_CLONES static void name(void *data, int number, int thread) {                                        \
        factor_blocks(b, data, number, thread);                                                              \
    }
TLI_COMPACT BLOCKS_OF(any_blocks, ((job *)data)->s->block)
#if !TLI_COMPLEX
    BLOCKS_OF(blocks_of_2, 2) BLOCKS_OF(blocks_of_3, 3) BLOCKS_OF(blocks_of_4, 4) BLOCKS_OF(blocks_of_5, 5)
#endif

        static tli_item_body *factorizer_for(int block) {
    static tli_item_body *const by_block[TLI_LARGEST_BLOCK + 1] = {
        [1] = factor_scalar_chunk,
#if !TLI_COMPLEX
        [2] = blocks_of_2,
        [3] = blocks_of_3,
        [4] = blocks_of_4,
        [5] = blocks_of_5
#endif
    };
    return by_block[block] ? by_block[block] : any_blocks;
}

/* ---- The end ---- */

/* L = U^H, to the last bit. An entry of U that L has no place for, as beside a stored zero, is dropped. */
static void mirror_chunk(void *data, int number, int thread) {
    (void)thread;
    const job *j = data;
    const tli_triangular L = j->s->lower, U = j->s->upper;
    size_t b = (size_t)j->s->block;
    tli_chunk_span c = tli_span_of(j->is.schedule, number);
    for (int i = c.begin; i < c.end; i++)
        for (uint32_t k = U.start[i]; k < U.start[i + 1]; k++) {
            int64_t at = find(&L, 1, U.column[k], i);
            stored *from = (stored *)U.value + k * b * b;
            if (at < 0) {
                memset(from, 0, b * b * sizeof *from);
                continue;
            }
            stored *to = (stored *)L.value + at * b * b;
            for (size_t column = 0; column < b; column++)
                for (size_t q = 0; q < b; q++) to[column * b + q] = (stored)conjugate(from[q * b + column]);
        }
}

TLI_CLONES static void scan_chunk(void *data, int number, int thread) {
    (void)thread;
    job *j = data;
    tli_chunk_span c = tli_span_of(j->is.schedule, number);
    size_t numbers = (size_t)j->s->block * j->s->block * PARTS;
    int infinite = 0;
    for (int side = 0; side < 2; side++) {
        const tli_triangular *T = side ? &j->s->upper : &j->s->lower;
        const float *value = T->value;
        for (size_t k = T->start[c.begin] * numbers, end = T->start[c.end] * numbers; k < end; k++)
            infinite |= fabsf(value[k]) > FLT_MAX;
    }
    if (infinite) __atomic_store_n(&j->overflowed, true, __ATOMIC_RELAXED);
}

static int allocate_work(tli_arena *scratch, int threads, job *j) {
    const tli_smoother *s = j->s;
    const tli_sparse *A = j->is.A;
    if (s->block == 1 && !j->is.pivots_only) j->room = (int64_t)A->rows + A->ghosts;
    for (int i = 0; s->block > 1 && i < s->nodes; i++)
        j->room = TLI_MAX(j->room, ((int64_t)length_of(&s->lower, i) + length_of(&s->upper, i) + 1) *
                                       s->block * s->block);
    j->room += TLI_CACHE_LINE / sizeof(scalar);
    j->W = TLI_ZERO(scratch, scalar, j->room * threads);
    j->slot = TLI_ZERO(scratch, int, s->block > 1 ? (int64_t)s->nodes * threads : 0);
    return tli_status(scratch->h);
}

bool PN(ilu_factor)(const tli_ilu_request *request, tli_smoother *s) {
    tli_context *h = request->A->arena.h;
    TLI_SCRATCH(scratch, h);
    const tli_schedule *schedule = request->schedule;
    int threads = TLI_MIN(h->threads, schedule->chunks);
    job j = {.is = *request, .s = s};
    if (allocate_work(&scratch, threads, &j)) return true;
    for (int shifts = 0; !shifts || j.broke_down; shifts++) {
        j.shift = shifts ? FIRST_SHIFT * pow(SHIFT_GROWTH, shifts - 1) : 0;
        j.last_try = shifts == SHIFTS;
        j.broke_down = false;
        tli_for_chunks(schedule, threads, TLI_FORWARD,
                       request->pivots_only ? factor_pivots_chunk : factorizer_for(s->block), &j);
    }
    if (request->hermitian) {
        memset(s->lower.value, 0, (size_t)s->lower.start[s->nodes] * s->block * s->block * sizeof(stored));
        tli_for_chunks(schedule, threads, TLI_ANY_ORDER, mirror_chunk, &j);
    }
    if (TLI_SINGLE) tli_for_chunks(schedule, threads, TLI_ANY_ORDER, scan_chunk, &j);
    return !j.overflowed;
}
