/* Compares each entry with its mirror image, in one pass over the matrix. */
#include "sparse/survey.h"

#include <string.h>

#include "base/threads.h"

/* Entries that differ by less than this share of their row's largest count as equal. */
#define ROUNDING 1e-13

enum { PIECE = 4096 };
enum {
    NONZEROS,
    ABOVE,
    CUT,
    UNPAIRED,
    ZERO_DIAGONALS,
    UNSYMMETRIC,
    UNHERMITIAN,
    UNEQUAL,
    UNDOMINATED,
    EXPONENTS,
    UNMIRRORED,
    COUNTS
};

typedef struct {
    int64_t count[COUNTS];
} tally;

enum { COLUMN_USED = 1, HAS_UNMIRRORED = 2 };

typedef struct {
    const tli_sparse *A;
    double *row_size;
    unsigned char *state; /* of each row */
    tally *pieces;
} pass;

static inline scalar entry_at(const tli_sparse *A, int i, int64_t column) {
    int64_t low = A->start[i], length = A->start[i + 1] - low;
    if (!length) return 0;
    for (; length > 1; length -= length / 2)
        low += tli_global(A, A->column[low + length / 2]) <= column ? length / 2 : 0;
    return tli_global(A, A->column[low]) == column ? ((const scalar *)A->value)[low] : 0;
}

static inline void compare(scalar a, scalar mirror, double row_size, tally *t) {
    double tolerance = ROUNDING * row_size;
    t->count[UNSYMMETRIC] += magnitude(a - mirror) > tolerance;
    t->count[UNHERMITIAN] += magnitude(a - conjugate(mirror)) > tolerance;
    t->count[UNEQUAL] += fabs(magnitude(a) - magnitude(mirror)) > tolerance;
}

/* An entry travels to the owner of its mirror's row if that is another rank, or if the mirror is missing. */
static inline scalar own_mirror(const tli_sparse *A, int i, int j) {
    if (j >= A->rows) return 0;
    const int *column = A->column + A->start[j];
    int length = tli_row_length(A, j);
    /* Ghosts stand at a row's ends. Without them the local columns are in order too. */
    if (!length || column[0] >= A->rows || column[length - 1] >= A->rows) return entry_at(A, j, A->first + i);
    for (; length > 1; length -= length / 2) column += (column[length / 2] <= i) * (length / 2);
    return *column == i ? ((const scalar *)A->value)[column - A->column] : 0;
}

static void survey_piece(void *data, int p, int thread) {
    (void)thread;
    const pass *s = data;
    const tli_sparse copy = *s->A, *A = &copy;
    const scalar *value = A->value;
    tally t = {{0}};
    for (int i = p * PIECE, end = (int)TLI_MIN((int64_t)i + PIECE, A->rows); i < end; i++) {
        double size = 0, sum = 0;
        scalar diagonal = 0;
        unsigned char state = 0;
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
            double a = magnitude(value[k]);
            size = a > size ? a : size;
            sum += a;
        }
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
            int j = A->column[k];
            if (value[k] == 0) continue;
            scalar mirror = j == i ? diagonal = value[k] : own_mirror(A, i, j);
            t.count[NONZEROS]++;
            t.count[ABOVE] += tli_global(A, j) > A->first + i;
            t.count[CUT] += j >= A->rows;
            t.count[UNMIRRORED] += mirror == 0;
            state |= mirror == 0 ? HAS_UNMIRRORED : COLUMN_USED;
            if (mirror != 0) compare(value[k], mirror, size, &t);
        }
        uint64_t bits;
        memcpy(&bits, &size, sizeof bits);
        t.count[EXPONENTS] += (int)(bits >> 52) - 1023;
        t.count[ZERO_DIAGONALS] += diagonal == 0;
        t.count[UNDOMINATED] += 2 * re(diagonal) < (1 - ROUNDING) * sum;
        s->row_size[i] = size;
        s->state[i] = state;
    }
    s->pieces[p] = t;
}

/* Rounding errors travel as zeros: an assembly often cancels exactly in one triangle only. */
static void list_unmirrored(const pass *s, tli_triplet *to) {
    const tli_sparse *A = s->A;
    const scalar *value = A->value;
    for (int i = 0; i < A->rows; i++)
        for (int64_t k = A->start[i]; s->state[i] & HAS_UNMIRRORED && k < A->start[i + 1]; k++)
            if (value[k] != 0 && own_mirror(A, i, A->column[k]) == 0)
                *to++ = (tli_triplet){tli_global(A, A->column[k]), A->first + i,
                                      magnitude(value[k]) > ROUNDING * s->row_size[i] ? value[k] : 0};
}

/* Compares the entries that have arrived, and keeps those without a mirror. */
static void compare_received(const pass *p, tli_survey *s, tally *t) {
    int64_t kept = 0, k = 0;
    for (int i = 0; i < p->A->rows; i++) {
        bool used = p->state[i] & COLUMN_USED || k < s->missing_start[i + 1];
        for (; k < s->missing_start[i + 1]; k++) {
            tli_entry e = s->missing[k];
            scalar mirror = entry_at(p->A, i, e.column);
            compare(e.value, mirror, mirror == 0 ? 0 : s->row_size[i], t);
            if (mirror == 0) s->missing[kept++] = (tli_entry){e.column, 0};
        }
        s->missing_start[i + 1] = kept;
        if (!used && s->empty_column < 0) s->empty_column = i;
        if (s->row_size[i] == 0 && s->empty_row < 0) s->empty_row = i;
    }
    t->count[UNPAIRED] = kept;
}

tli_agreed FN(survey)(tli_sparse *A, tli_survey *s) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    *s = (tli_survey){.arena = {.h = h}, .empty_row = -1, .empty_column = -1};
    int pieces = (int)(((int64_t)A->rows + PIECE - 1) / PIECE);
    s->row_size = TLI_NEW(&s->arena, double, A->rows);
    pass p = {A, s->row_size, TLI_NEW(&scratch, unsigned char, A->rows), TLI_NEW(&scratch, tally, pieces)};
    tally t = {{0}};
    if (!tli_status(h)) {
        tli_for_each(h->threads, pieces, survey_piece, &p);
        for (int k = 0; k < pieces * COUNTS; k++)
            t.count[k % COUNTS] += p.pieces[k / COUNTS].count[k % COUNTS];
    }
    tli_triplet *unmirrored = TLI_NEW(&scratch, tli_triplet, t.count[UNMIRRORED]);
    if (!tli_status(h)) list_unmirrored(&p, unmirrored);
    if (FN(collect_triplets)(&s->arena, A->ranges, t.count[UNMIRRORED], unmirrored, &s->missing_start,
                             &s->missing))
        return h->status;
    compare_received(&p, s, &t);

    double largest = 0;
    for (int i = 0; i < A->rows; i++) largest = TLI_MAX(largest, s->row_size[i]);
    tli_reduce(h, t.count, COUNTS, TLI_SUM_INT64);
    s->nonzeros = t.count[NONZEROS];
    s->zero_diagonals = t.count[ZERO_DIAGONALS];
    s->off_diagonal = s->nonzeros - (A->global_rows - s->zero_diagonals);
    s->cut = t.count[CUT];
    s->unpaired = t.count[UNPAIRED];
    s->symmetric = !t.count[UNSYMMETRIC];
    s->hermitian = !t.count[UNHERMITIAN];
    s->magnitudes_symmetric = !t.count[UNEQUAL];
    s->dominant = !t.count[UNDOMINATED];
    s->triangular = s->off_diagonal && (!t.count[ABOVE] || t.count[ABOVE] == s->off_diagonal);
    s->row_spread =
        tli_max(h, largest) / exp2((double)t.count[EXPONENTS] / (double)TLI_MAX(A->global_rows, 1));
    return TL_OK;
}
