#include "api/import.h"

#include "api/input.h"
#include "base/threads.h"

typedef struct {
    tli_input in;
    /* Entries that were given elsewhere: mirror images, and other ranks' shares. NULL if there are none. */
    int64_t *more_start;
    tli_entry *more;
} source;

/* Entry (q, r) of block k. */
static inline scalar value_at(const tli_input *in, int64_t k, int q, int r) {
    int64_t b = in->block;
    const double *value = (const double *)in->A.value +
                          PARTS * (k * b * b + (in->A.flags & TL_BLOCKS_BY_COLUMNS ? r * b + q : q * b + r));
    return from_parts(value[0], value[PARTS - 1]);
}

static int node_of(const tli_input *in, int row) {
    int node = in->block > 1 ? row / in->block : row;
    return in->numbering ? in->owned_row[node] : node;
}

static int row_bound(const void *data, int row) {
    const source *s = data;
    int i = node_of(&s->in, row);
    int64_t length = (tli_input_start(&s->in, i + 1) - tli_input_start(&s->in, i)) * s->in.block;
    return (int)(length + (s->more_start ? s->more_start[row + 1] - s->more_start[row] : 0));
}

static int row_fill(const void *data, int row, void *entries) {
    const source *s = data;
    const tli_input *in = &s->in;
    tli_entry *restrict to = entries;
    int i = node_of(in, row), count = 0;
    int64_t begin = tli_input_start(in, i), end = tli_input_start(in, i + 1);
    if (in->block == 1)
        for (int64_t k = begin; k < end; k++)
            to[count++] = (tli_entry){tli_input_column(in, k), value_at(in, k, 0, 0)};
    else
        for (int64_t k = begin; k < end; k++)
            for (int r = 0; r < in->block; r++)
                to[count++] =
                    (tli_entry){tli_input_column(in, k) * in->block + r, value_at(in, k, row % in->block, r)};
    for (int64_t k = s->more_start ? s->more_start[row] : 0; s->more_start && k < s->more_start[row + 1]; k++)
        to[count++] = s->more[k];
    return count;
}

/* The entries that belong to rows other than this rank's own; only counted if `to` is NULL. sides[0] and
 * sides[1] note whether there are entries below and above the diagonal. */
static int64_t list_elsewhere(const tli_input *in, tli_triplet *to, int sides[2]) {
    int64_t count = 0, first = in->ranges[in->arena->h->rank], b = in->block;
    bool half = in->A.flags & (TL_SYMMETRIC_HALF | TL_HERMITIAN_HALF),
         hermitian = in->A.flags & TL_HERMITIAN_HALF;
    for (int i = 0; i < in->rows; i++) {
        int64_t row = tli_input_row(in, i);
        bool foreign = row < first || row >= first + in->owned;
        for (int64_t k = tli_input_start(in, i); (half || foreign) && k < tli_input_start(in, i + 1); k++) {
            int64_t column = tli_input_column(in, k);
            bool mirrored = half && column != row;
            for (int e = 0; e < b * b; e++, count += foreign + mirrored) {
                int q = (int)(e / b), r = (int)(e % b);
                scalar a = value_at(in, k, q, r);
                if (mirrored && a != 0) sides[column > row] = 1;
                if (to && foreign) to[count] = (tli_triplet){row * b + q, column * b + r, a};
                if (to && mirrored)
                    to[count + foreign] =
                        (tli_triplet){column * b + r, row * b + q, hermitian ? conjugate(a) : a};
            }
        }
    }
    return count;
}

static int collect_more(tli_arena *a, source *s) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    int sides[2] = {0, 0};
    int64_t count = list_elsewhere(&s->in, NULL, sides);
    tli_reduce(h, sides, 2, TLI_MAX_INT);
    /* With own numbering, each rank may have its own idea of which triangle is which. */
    if (sides[0] && sides[1] && !s->in.numbering)
        return tli_fail(
            h, TL_ERR_MATRIX,
            "the flags say that one triangle is given, but there are entries on both sides of the diagonal");
    tli_triplet *triplets = TLI_NEW(&scratch, tli_triplet, count);
    const int64_t *ranges = tli_ranges(&scratch, (int64_t)s->in.owned * s->in.block);
    if (!ranges) return h->status;
    list_elsewhere(&s->in, triplets, sides);
    return FN(collect_triplets)(a, ranges, count, triplets, &s->more_start, &s->more);
}

static int connect(const tli_input *in, tli_system_matrix *m) {
    tli_sparse *A = &m->A;
    A->base = in->base;
    if (!in->numbering) return TL_OK;
    int64_t *label = TLI_NEW(&A->arena, int64_t, A->rows),
            *wanted = TLI_NEW(in->arena, int64_t, m->shared ? m->rows : 0);
    for (int i = 0; label && i < A->rows; i++) label[i] = in->numbering->label[node_of(in, i)];
    A->label = label;
    if (!m->shared) return tli_agree(A->arena.h);
    for (int i = 0; wanted && i < m->rows; i++)
        wanted[i] = in->number[i / in->block] * in->block + i % in->block;
    return tli_scatter_create(&A->arena, A->ranges, m->rows, wanted, NULL, sizeof(scalar), &m->copies);
}

static bool shares_rows(const tli_given_numbering *numbering) {
    return numbering->given && numbering->flags & TL_SHARED_ROWS;
}

static tli_agreed open_source(tli_arena *a, const tl_matrix *A, int block_size,
                              const tli_given_numbering *numbering, source *s) {
    *s = (source){0};
    if (tli_input_open(a, A, TLI_COMPLEX, block_size, numbering, &s->in)) return a->h->status;
    bool half = s->in.A.flags & (TL_SYMMETRIC_HALF | TL_HERMITIAN_HALF);
    return half || shares_rows(numbering) ? collect_more(a, s) : TL_OK;
}

tli_agreed FN(import)(tli_context *h, const tl_matrix *A, int block_size,
                      const tli_given_numbering *numbering, tli_system_matrix *m) {
    TLI_SCRATCH(scratch, h);
    source s;
    *m = (tli_system_matrix){.shared = shares_rows(numbering)};
    if (open_source(&scratch, A, block_size, numbering, &s)) return h->status;
    m->rows = s.in.rows * s.in.block;
    if (FN(matrix_build)(h, s.in.owned * s.in.block, &(tli_list_source){&s, row_bound, row_fill}, true,
                         &m->A))
        return h->status;
    return connect(&s.in, m);
}

/* ---- New values ---- */

typedef struct {
    const source *source;
    const tli_sparse *A;
    scalar *value;
    tli_entry *buffers; /* a row for each thread */
    int longest;
    int first_other; /* the first row with another pattern */
    tli_change found;
} refill;

/* Divides only for a new record, which is rare. */
static inline void note_change(tli_change *c, double difference, double size) {
    if (difference > c->drift * size) c->drift = difference < size ? difference / size : 1;
}

/* Whether the row has the pattern that A stores. */
static bool refill_row(const refill *f, int i, tli_entry *row, tli_change *c) {
    const tli_sparse *A = f->A;
    const scalar *old = A->value;
    int length = FN(tidy_row)(row, row_fill(f->source, i, row));
    if (length != tli_row_length(A, i)) return false;
    bool same = true;
    scalar sum = 0, old_sum = 0;
    double size = 0;
    for (int64_t k = A->start[i], end = A->start[i + 1]; k < end; k++, row++) {
        same &= row->column == tli_global(A, A->column[k]);
        if ((row->value == 0) != (old[k] == 0)) *(old[k] == 0 ? &c->gained_entries : &c->lost_entries) = true;
        note_change(c, magnitude(row->value - old[k]), magnitude(old[k]));
        sum += row->value, old_sum += old[k], size += magnitude(old[k]);
        f->value[k] = row->value;
    }
    note_change(c, magnitude(sum - old_sum) - TLI_ROUNDING * size, magnitude(old_sum));
    return same;
}

static void refill_range(void *data, int begin, int end) {
    refill *f = data;
    tli_entry *row = f->buffers + (size_t)(f->A->arena.h->threads > 1 ? tli_thread() : 0) * f->longest;
    tli_change c = {0};
    int i = begin;
    while (i < end && refill_row(f, i, row, &c)) i++;
#pragma omp critical(tli_refill)
    {
        f->found.lost_entries |= c.lost_entries;
        f->found.gained_entries |= c.gained_entries;
        f->found.drift = TLI_MAX(f->found.drift, c.drift);
        if (i < end) f->first_other = TLI_MIN(f->first_other, i);
    }
}

tli_agreed FN(import_values)(const tl_matrix *given, int block_size, const tli_given_numbering *numbering,
                             tli_system_matrix *m, tli_new_values *values) {
    enum { APART = 16 }; /* entries, which keep the threads' rows on different cache lines */
    tli_sparse *A = &m->A;
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    source s;
    *values = (tli_new_values){0};
    if (open_source(&scratch, given, block_size, numbering, &s)) return h->status;
    if (s.in.rows * s.in.block != m->rows || s.in.owned * s.in.block != A->rows)
        tli_fail(
            h, TL_ERR_MATRIX,
            "new values need the pattern of the set-up, but rank %d has %d rows and had %d; call tl_setup",
            h->rank, s.in.rows * s.in.block, m->rows);
    if (tli_agree(h)) return h->status;

    refill f = {&s, A, TLI_NEW(&A->arena, scalar, A->start[A->rows]), .first_other = A->rows};
    for (int i = 0; i < A->rows; i++) f.longest = TLI_MAX(f.longest, row_bound(&s, i) + APART);
    f.buffers = TLI_NEW(&scratch, tli_entry, (int64_t)f.longest * h->threads);
    if (f.value && f.buffers) tli_for_range(h, A->rows, refill_range, &f);
    if (f.first_other < A->rows)
        tli_fail(
            h, TL_ERR_MATRIX,
            "new values need the pattern of the set-up, stored zeros included, but row %lld on rank %d has "
            "another; call tl_setup",
            tli_row_name(A, f.first_other), h->rank);
    double found[] = {f.found.lost_entries, f.found.gained_entries, f.found.drift};
    tli_reduce(h, found, 3, TLI_MAX_DOUBLE);
    *values = (tli_new_values){f.value, {found[0] > 0, found[1] > 0, found[2]}};
    return tli_agree(h);
}
