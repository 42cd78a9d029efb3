/* The first look at a matrix, in one pass over its entries.
 *
 * Symmetry is judged without searching for mirror images: for a random real x, A x = A^T x if A is
 * symmetric, and A x = conj(A^T x) if it is Hermitian. x depends on the global numbers alone, so the
 * judgement is the same on any number of ranks. */
#include "sparse/survey.h"

#include <string.h>

#include "base/random.h"
#include "base/threads.h"
#include "base/tuning.h"

enum { PROBE_SEED = 5 };
enum {
    NONZEROS,
    ABOVE,
    CUT,
    ZERO_DIAGONALS,
    SMALL_DIAGONALS,
    POSITIVE_DIAGONALS,
    UNSYMMETRIC,
    UNHERMITIAN,
    UNDOMINATED,
    UNBALANCED,
    EXPONENTS,
    COUNTS
};

/* Each thread takes one range of rows. */
typedef struct {
    int64_t count[COUNTS];
    double largest, skew;
    int empty_row, empty_column;
} tally;

typedef struct {
    const tli_sparse *A;
    int ranges;
    double *x;      /* over the rows and the ghosts */
    scalar *own;    /* A^T x, from the rows of the same range */
    scalar *others; /* the same from other ranges, and for the ghosts */
    scalar *product;
    double *row_size;
    float *row_sum; /* of the magnitudes, over row_size */
    tally *tallies;
} pass;

static int range_start(const pass *p, int range) { return (int)((int64_t)p->A->rows * range / p->ranges); }

static void draw(void *data, int begin, int end) {
    const pass *p = data;
    for (int j = begin; j < end; j++) p->x[j] = 1 + tli_uniform(PROBE_SEED, tli_global(p->A, j));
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
    const pass *p = data;
    const tli_sparse *A = p->A;
    const scalar *value = A->value;
    const int *column = A->column;
    const double *x = p->x;
    scalar *own = p->own;
    int begin = range_start(p, range), end = range_start(p, range + 1);
    tally t = {.empty_row = -1, .empty_column = -1};
    for (int i = begin; i < end; i++) {
        double size = 0, sum = 0, x_i = x[i];
        scalar diagonal = 0, product = 0, balance = 0;
        int nonzeros = 0, above = 0;
        tli_prefetch_after(A, i);
        for (int64_t k = A->start[i], last = A->start[i + 1]; k < last; k++) {
            int j = column[k];
            scalar a = value[k];
            double m = magnitude(a);
            size = m > size ? m : size;
            sum += m;
            balance += a;
            product += a * x[j];
            nonzeros += m != 0;
            above += (m != 0) & (j > i);
            if (j == i) diagonal = a;
            if (__builtin_expect(j >= begin && j < end, 1)) {
                own[j] += a * x_i;
            } else if (m != 0) {
                add_shared(&p->others[j], a * x_i);
                t.count[CUT] += j >= A->rows;
                above -= j >= A->rows && tli_global(A, j) < A->first;
            }
        }
        uint64_t bits;
        memcpy(&bits, &size, sizeof bits);
        t.count[EXPONENTS] += (int)(bits >> 52) - 1023;
        t.count[NONZEROS] += nonzeros;
        t.count[ABOVE] += above;
        t.count[ZERO_DIAGONALS] += diagonal == 0;
        t.count[SMALL_DIAGONALS] += magnitude(diagonal) < TLI_WEAK * size;
        t.count[POSITIVE_DIAGONALS] += re(diagonal) > 0;
        t.count[UNDOMINATED] += 2 * re(diagonal) < (1 - TLI_ROUNDING) * sum;
        t.count[UNBALANCED] += magnitude(balance) > TLI_ROUNDING * sum;
        t.largest = TLI_MAX(t.largest, size);
        if (size == 0 && t.empty_row < 0) t.empty_row = i;
        p->product[i] = product;
        p->row_size[i] = size;
        p->row_sum[i] = size > 0 ? (float)(sum / size) : 0;
    }
    p->tallies[range] = t;
}

static void compare_range(void *data, int range, int thread) {
    (void)thread;
    const pass *p = data;
    tally t = p->tallies[range];
    for (int i = range_start(p, range), end = range_start(p, range + 1); i < end; i++) {
        scalar transposed = p->own[i] + p->others[i];
        double sum = p->row_size[i] * p->row_sum[i], skew = magnitude(p->product[i] - conjugate(transposed));
        t.count[UNSYMMETRIC] += !(magnitude(p->product[i] - transposed) <= TLI_ROUNDING * sum);
        t.count[UNHERMITIAN] += !(skew <= TLI_ROUNDING * sum);
        t.skew += skew < sum ? skew / sum : 1;
        if (transposed == 0 && t.empty_column < 0) t.empty_column = i;
    }
    p->tallies[range] = t;
}

static void conclude(const pass *p, tli_survey *s) {
    const tli_sparse *A = p->A;
    tli_context *h = A->arena.h;
    int64_t count[COUNTS] = {0};
    double largest = 0, rows = (double)TLI_MAX(A->global_rows, 1);
    for (int range = p->ranges - 1; range >= 0; range--) {
        const tally *t = &p->tallies[range];
        for (int k = 0; k < COUNTS; k++) count[k] += t->count[k];
        largest = TLI_MAX(largest, t->largest);
        s->skew += t->skew / rows;
        if (t->empty_row >= 0) s->empty_row = t->empty_row;
        if (t->empty_column >= 0) s->empty_column = t->empty_column;
    }
    tli_reduce(h, count, COUNTS, TLI_SUM_INT64);
    tli_reduce(h, &s->skew, 1, TLI_SUM_DOUBLE);
    s->nonzeros = count[NONZEROS];
    s->zero_diagonals = count[ZERO_DIAGONALS];
    s->small_diagonals = count[SMALL_DIAGONALS];
    s->positive_diagonals = count[POSITIVE_DIAGONALS];
    s->off_diagonal = s->nonzeros - (A->global_rows - s->zero_diagonals);
    s->cut = count[CUT];
    s->symmetric = !count[UNSYMMETRIC];
    s->hermitian = !count[UNHERMITIAN];
    s->dominant = !count[UNDOMINATED];
    s->constant_is_null = !count[UNBALANCED];
    s->triangular = s->off_diagonal && (!count[ABOVE] || count[ABOVE] == s->off_diagonal);
    s->row_spread = tli_max(h, largest) / exp2((double)count[EXPONENTS] / rows);
}

tli_agreed FN(survey)(tli_sparse *A, tli_survey *s) {
    enum { FEWEST_ROWS = 4096 }; /* for a thread */
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    *s = (tli_survey){.arena = {.h = h}, .empty_row = -1, .empty_column = -1, .scaling = TLI_AUTO};
    int columns = A->rows + A->ghosts, ranges = TLI_MAX(1, TLI_MIN(h->threads, A->rows / FEWEST_ROWS));
    s->row_size = TLI_NEW(&s->arena, double, A->rows);
    pass p = {.A = A,
              .ranges = ranges,
              .x = TLI_NEW(&scratch, double, columns),
              .own = TLI_ZERO(&scratch, scalar, A->rows),
              .others = TLI_ZERO(&scratch, scalar, columns),
              .product = TLI_NEW(&scratch, scalar, A->rows),
              .row_size = s->row_size,
              .row_sum = TLI_NEW(&scratch, float, A->rows),
              .tallies = TLI_NEW(&scratch, tally, ranges)};
    if (tli_agree(h)) return h->status;
    tli_for_range(h, columns, draw, &p);
    tli_for_each(ranges, ranges, multiply_range, &p);
    tli_deliver(&A->halo, p.others + A->rows, p.others, sizeof(scalar), TLI_ADD);
    tli_for_each(ranges, ranges, compare_range, &p);
    conclude(&p, s);
    return TL_OK;
}
