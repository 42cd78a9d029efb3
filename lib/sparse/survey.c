/* The first look at a matrix: one pass over its rows, and a second if it may be symmetric.
 *
 * Symmetry is judged without searching for mirror images: for a random real x, A x = A^T x if A is
 * symmetric, and A x = conj(A^T x) if it is Hermitian. x depends on the global numbers alone, so the
 * judgement is the same on any number of ranks. It is 0 on the fixed rows, which so are judged apart. */
#include "sparse/survey.h"

#include <string.h>

#include "base/random.h"
#include "base/threads.h"
#include "base/tuning.h"

enum { PROBE_SEED = 5, SAMPLE_SEED = 6 };

/* ---- The rows ---- */

enum {
    NONZEROS,
    CUT,
    ZERO_DIAGONALS,
    SMALL_DIAGONALS,
    POSITIVE_FREE,
    POSITIVE_FIXED,
    FIXED,
    UNREAL_FIXED,
    UNDOMINATED,
    UNBALANCED,
    FREE_EXPONENTS,
    COUNTS
};
enum { FREE_SIZE, FIXED_SIZE, JACOBI_BOUND, MAXIMA };

typedef struct {
    int64_t count[COUNTS];
    double largest[MAXIMA];
    int empty_row, overflowing_row; /* the first, or the number of rows */
} tally;

typedef struct {
    const tli_sparse *A;
    tli_survey *s;
    tally total;
} row_pass;

static inline int exponent_of(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return (int)(bits >> 52) - 1023;
}

/* Ghosts stand at a row's ends. */
static inline int count_cut(const tli_sparse *A, int i) {
    const scalar *value = A->value;
    int64_t first = A->start[i], last = A->start[i + 1] - 1;
    int cut = 0;
    for (; first <= last && A->column[first] >= A->rows; first++) cut += value[first] != 0;
    for (; first <= last && A->column[last] >= A->rows; last--) cut += value[last] != 0;
    return cut;
}

/* For a row whose diagonal is weak, or whose size is not finite. */
static void note_odd_row(int i, double diagonal, double size, tally *t) {
    t->count[ZERO_DIAGONALS] += diagonal == 0;
    t->count[SMALL_DIAGONALS] += diagonal < TLI_WEAK * size;
    if (diagonal == 0) t->largest[JACOBI_BOUND] = INFINITY;
    if (size == 0) t->empty_row = TLI_MIN(t->empty_row, i);
    if (!isfinite(size)) t->overflowing_row = TLI_MIN(t->overflowing_row, i);
}

static void add_tally(tally *total, const tally *t) {
    for (int k = 0; k < COUNTS; k++) total->count[k] += t->count[k];
    for (int k = 0; k < MAXIMA; k++) total->largest[k] = TLI_MAX(total->largest[k], t->largest[k]);
    total->empty_row = TLI_MIN(total->empty_row, t->empty_row);
    total->overflowing_row = TLI_MIN(total->overflowing_row, t->overflowing_row);
}

TLI_CLONES static void measure_rows(void *data, int begin, int end) {
    row_pass *p = data;
    const tli_sparse A = *p->A;
    const scalar *value = A.value;
    double *restrict row_size = p->s->row_size;
    bool *restrict fixed = p->s->fixed;
    tally t = {.empty_row = A.rows, .overflowing_row = A.rows};
    int64_t undominated = 0, unbalanced = 0, positive = 0, exponents = 0, nonzeros = 0;
    double bound = 0, largest = 0;
    for (int i = begin; i < end; i++) {
        double size = 0, sum = 0;
        scalar balance = 0;
        int64_t at = -1;
        tli_prefetch(value + A.start[i], TLI_AHEAD);
        for (int64_t k = A.start[i], last = A.start[i + 1]; k < last; k++) {
            double m = magnitude(value[k]);
            size = m > size ? m : size;
            sum += m;
            balance += value[k];
            at = A.column[k] == i ? k : at;
        }
        scalar a = at < 0 ? 0 : value[at];
        double diagonal = magnitude(a), others = sum - diagonal;
        row_size[i] = size;
        fixed[i] = others < TLI_ROUNDING * diagonal;
        undominated += 2 * re(a) < (1 - TLI_ROUNDING) * sum;
        unbalanced += magnitude(balance) > TLI_ROUNDING * sum;
        if (others > bound * diagonal && diagonal > 0) bound = others / diagonal;
        if (!(diagonal > TLI_WEAK * size)) note_odd_row(i, diagonal, size, &t);
        if (fixed[i]) {
            t.count[FIXED]++;
            t.count[POSITIVE_FIXED] += re(a) > 0;
            t.count[UNREAL_FIXED] += fabs(im(a)) > TLI_ROUNDING * diagonal;
            t.largest[FIXED_SIZE] = TLI_MAX(t.largest[FIXED_SIZE], size);
        } else {
            positive += re(a) > 0;
            exponents += exponent_of(size);
            largest = TLI_MAX(largest, size);
        }
    }
    for (int64_t k = A.start[begin], last = A.start[end]; k < last; k++) nonzeros += value[k] != 0;
    for (int i = begin; i < end && A.ghosts; i++) t.count[CUT] += count_cut(&A, i);

    t.count[NONZEROS] = nonzeros;
    t.count[UNDOMINATED] = undominated;
    t.count[UNBALANCED] = unbalanced;
    t.count[POSITIVE_FREE] = positive;
    t.count[FREE_EXPONENTS] = exponents;
    t.largest[FREE_SIZE] = largest;
    t.largest[JACOBI_BOUND] = TLI_MAX(t.largest[JACOBI_BOUND], bound);
#pragma omp critical(tli_survey)
    add_tally(&p->total, &t);
}

static void settle_signs(const tli_sparse *A, const int64_t *count, tli_survey *s) {
    int64_t free_rows = A->global_rows - count[FIXED];
    s->positive_diagonals = count[POSITIVE_FIXED];
    if (!free_rows) return;
    bool positive = 2 * count[POSITIVE_FREE] > free_rows - count[ZERO_DIAGONALS];
    s->positive_diagonals = count[POSITIVE_FREE] + (positive ? count[FIXED] : 0);
    s->contrary_rows = positive ? count[FIXED] - count[POSITIVE_FIXED] : count[POSITIVE_FIXED];
}

/* Returns whether the fixed rows have a real diagonal. */
static bool survey_rows(const tli_sparse *A, tli_survey *s) {
    tli_context *h = A->arena.h;
    row_pass p = {A, s, {.empty_row = A->rows, .overflowing_row = A->rows}};
    int64_t *count = p.total.count;
    double *largest = p.total.largest;
    tli_for_range(h, A->rows, measure_rows, &p);
    tli_reduce(h, count, COUNTS, TLI_SUM_INT64);
    tli_reduce(h, largest, MAXIMA, TLI_MAX_DOUBLE);

    s->empty_row = p.total.empty_row < A->rows ? p.total.empty_row : -1;
    s->overflowing_row = p.total.overflowing_row < A->rows ? p.total.overflowing_row : -1;
    s->nonzeros = count[NONZEROS];
    s->zero_diagonals = count[ZERO_DIAGONALS];
    s->small_diagonals = count[SMALL_DIAGONALS];
    s->off_diagonal = s->nonzeros - (A->global_rows - s->zero_diagonals);
    s->cut = count[CUT];
    s->dominant = !count[UNDOMINATED];
    s->constant_is_null = A->global_rows && !count[UNBALANCED];
    s->jacobi_bound = largest[JACOBI_BOUND];
    s->fixed_rows = count[FIXED];
    settle_signs(A, count, s);

    int64_t free_rows = A->global_rows - s->fixed_rows;
    double typical = free_rows ? exp2((double)count[FREE_EXPONENTS] / (double)free_rows) : INFINITY;
    s->row_spread = largest[FREE_SIZE] / typical;
    s->fixed_spread = largest[FIXED_SIZE] / typical;
    return !count[UNREAL_FIXED];
}

/* ---- Symmetry ---- */

static scalar own_entry(const tli_sparse *A, int i, int j) {
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
        if (A->column[k] == j) return ((const scalar *)A->value)[k];
    return 0;
}

/* Local. Whether a few rows show, far beyond rounding, that the free part is neither symmetric nor Hermitian.
 */
static bool is_plainly_unsymmetric(const tli_sparse *A, const tli_survey *s) {
    enum { SAMPLE = 16, LONGEST_ROW = 256 };
    const double plainly = 1e-6;
    const scalar *value = A->value;
    for (int draw = 0; draw < TLI_MIN(SAMPLE, A->rows); draw++) {
        int i = (int)(tli_uniform(SAMPLE_SEED, draw) * A->rows);
        if (s->fixed[i] || tli_row_length(A, i) > LONGEST_ROW) continue;
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
            int j = A->column[k];
            if (j >= A->rows || s->fixed[j] || tli_row_length(A, j) > LONGEST_ROW) continue;
            scalar mirror = own_entry(A, j, i);
            double difference =
                TLI_MIN(magnitude(value[k] - mirror), magnitude(value[k] - conjugate(mirror)));
            if (difference > plainly * TLI_MAX(s->row_size[i], s->row_size[j])) return true;
        }
    }
    return false;
}

enum { UNSYMMETRIC, UNHERMITIAN, UNHERMITIAN_FREE, FAULTS };

/* Each thread takes one range of rows. */
typedef struct {
    const tli_sparse *A;
    tli_survey *s;
    int ranges;
    double *x;       /* over the rows and the ghosts */
    scalar *product; /* A x */
    scalar *own;     /* A^T x, from the rows of the same range; over the rows and the ghosts */
    scalar *others;  /* the same from other ranges; `own` itself if there are none */
    int fault[FAULTS];
} probe;

static int range_start(const probe *p, int range) { return (int)((int64_t)p->A->rows * range / p->ranges); }

static void draw(void *data, int begin, int end) {
    const probe *p = data;
    for (int i = begin; i < end; i++)
        p->x[i] = p->s->fixed[i] ? 0 : 1 + tli_uniform(PROBE_SEED, p->A->first + i);
}

static void add_shared(scalar *sum, scalar term) {
    double *part = (double *)sum;
    for (int c = 0; c < PARTS; c++) {
#pragma omp atomic
        part[c] += c ? im(term) : re(term);
    }
}

TLI_CLONES static void multiply_range(void *data, int range, int thread) {
    (void)thread;
    const probe *p = data;
    const tli_sparse A = *p->A;
    const scalar *value = A.value;
    const double *x = p->x;
    scalar *own = p->own;
    int begin = range_start(p, range), end = range_start(p, range + 1);
    unsigned unshared = (unsigned)(p->ranges > 1 ? end - begin : A.rows + A.ghosts);
    for (int i = begin; i < end; i++) {
        double x_i = x[i];
        scalar product = 0;
        tli_prefetch_after(&A, i);
        for (int64_t k = A.start[i], last = A.start[i + 1]; k < last; k++) {
            int j = A.column[k];
            product += value[k] * x[j];
            if (__builtin_expect((unsigned)(j - begin) < unshared, 1))
                own[j] += value[k] * x_i;
            else
                add_shared(&p->others[j], value[k] * x_i);
        }
        p->product[i] = product;
    }
}

/* A bound on the terms of (A x)_i, but for x's size. */
static inline double size_of_terms(const probe *p, int i) {
    const tli_sparse *A = p->A;
    if (!p->s->fixed[i]) return p->s->row_size[i] * tli_row_length(A, i);
    double sum = 0;
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
        sum += A->column[k] == i ? 0 : magnitude(((const scalar *)A->value)[k]);
    return sum;
}

static void compare_range(void *data, int begin, int end) {
    probe *p = data;
    int fault[FAULTS] = {false}, empty_column = -1;
    for (int i = begin; i < end; i++) {
        scalar transposed = p->ranges > 1 ? p->own[i] + p->others[i] : p->own[i];
        double rounding = TLI_ROUNDING * size_of_terms(p, i);
        bool unhermitian = !(magnitude(p->product[i] - conjugate(transposed)) <= rounding);
        fault[UNSYMMETRIC] |= !(magnitude(p->product[i] - transposed) <= rounding);
        fault[UNHERMITIAN] |= unhermitian;
        fault[UNHERMITIAN_FREE] |= unhermitian && !p->s->fixed[i];
        if (transposed == 0 && !p->s->fixed[i] && empty_column < 0) empty_column = i;
    }
#pragma omp critical(tli_survey)
    {
        for (int k = 0; k < FAULTS; k++) p->fault[k] |= fault[k];
        if (empty_column >= 0 && (p->s->empty_column < 0 || empty_column < p->s->empty_column))
            p->s->empty_column = empty_column;
    }
}

static tli_agreed survey_symmetry(tli_sparse *A, tli_survey *s) {
    enum { FEWEST_ROWS = 4096 }; /* for a thread */
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    int columns = A->rows + A->ghosts, ranges = TLI_MAX(1, TLI_MIN(h->threads, A->rows / FEWEST_ROWS));
    probe p = {.A = A,
               .s = s,
               .ranges = ranges,
               .x = TLI_NEW(&scratch, double, columns),
               .product = TLI_NEW(&scratch, scalar, A->rows),
               .own = TLI_ZERO(&scratch, scalar, columns)};
    p.others = ranges > 1 ? TLI_ZERO(&scratch, scalar, columns) : p.own;
    if (tli_agree(h)) return h->status;

    tli_for_range(h, A->rows, draw, &p);
    tli_fetch(&A->halo, p.x, p.x + A->rows, sizeof *p.x);
    tli_for_each(ranges, ranges, multiply_range, &p);
    tli_deliver(&A->halo, p.others + A->rows, p.others, sizeof(scalar), TLI_ADD);
    tli_for_range(h, A->rows, compare_range, &p);
    tli_reduce(h, p.fault, FAULTS, TLI_MAX_INT);
    s->symmetric = !p.fault[UNSYMMETRIC];
    s->hermitian = !p.fault[UNHERMITIAN];
    s->free_hermitian = !p.fault[UNHERMITIAN_FREE];
    return TL_OK;
}

tli_agreed FN(survey)(tli_sparse *A, tli_survey *s) {
    tli_context *h = A->arena.h;
    *s = (tli_survey){.arena = {.h = h}, .empty_column = -1, .scaling = TLI_AUTO};
    s->row_size = TLI_NEW(&s->arena, double, A->rows);
    s->fixed = TLI_NEW(&s->arena, bool, A->rows);
    if (tli_agree(h)) return h->status;
    bool fixed_are_real = survey_rows(A, s);

    /* A^T x also shows an empty column, which only a zero on the diagonal allows. */
    if (!s->zero_diagonals && tli_any(h, is_plainly_unsymmetric(A, s))) return TL_OK;
    if (survey_symmetry(A, s)) return h->status;
    s->hermitian &= fixed_are_real;
    return TL_OK;
}
