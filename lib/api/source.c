#include "api/source.h"

/* Where entry (q, r) of block k lies in the caller's array. */
static inline int64_t place_of(const tli_input *in, int64_t k, int q, int r) {
    int64_t b = in->block;
    return k * b * b + (in->A.flags & TL_BLOCKS_BY_COLUMNS ? r * b + q : q * b + r);
}

static inline scalar value_at(const tli_source *s, int64_t place) {
    const double *value = (const double *)s->in.A.value + PARTS * place;
    return s->places ? (scalar)(double)place : from_parts(value[0], value[PARTS - 1]);
}

static int row_bound(const void *data, int row) {
    const tli_source *s = data;
    int i = tli_node_of(&s->in, row);
    int64_t length = (tli_input_start(&s->in, i + 1) - tli_input_start(&s->in, i)) * s->in.block;
    return (int)(length + (s->more_start ? s->more_start[row + 1] - s->more_start[row] : 0));
}

static int row_fill(const void *data, int row, void *entries) {
    const tli_source *s = data;
    const tli_input *in = &s->in;
    tli_entry *restrict to = entries;
    int i = tli_node_of(in, row), count = 0;
    int64_t begin = tli_input_start(in, i), end = tli_input_start(in, i + 1);
    if (in->block == 1)
        for (int64_t k = begin; k < end; k++)
            to[count++] = (tli_entry){tli_input_column(in, k), value_at(s, k)};
    else
        for (int64_t k = begin; k < end; k++)
            for (int r = 0; r < in->block; r++)
                to[count++] = (tli_entry){tli_input_column(in, k) * in->block + r,
                                          value_at(s, place_of(in, k, row % in->block, r))};
    for (int64_t k = s->more_start ? s->more_start[row] : 0; s->more_start && k < s->more_start[row + 1]; k++)
        to[count++] = s->more[k];
    return count;
}

tli_list_source FN(source_rows)(const tli_source *s) { return (tli_list_source){s, row_bound, row_fill}; }

/* The entries that belong to rows other than this rank's own; only counted if `to` is NULL. sides[0] and
 * sides[1] note whether there are entries below and above the diagonal. */
static int64_t list_elsewhere(const tli_source *s, tli_triplet *to, int sides[2]) {
    const tli_input *in = &s->in;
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
                scalar a = value_at(s, place_of(in, k, q, r));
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

static tli_agreed collect_more(tli_arena *a, tli_source *s) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    int sides[2] = {0, 0};
    int64_t count = list_elsewhere(s, NULL, sides);
    tli_reduce(h, sides, 2, TLI_MAX_INT);
    s->both_sides = sides[0] && sides[1];
    tli_triplet *triplets = TLI_NEW(&scratch, tli_triplet, count);
    const int64_t *ranges = tli_ranges(&scratch, (int64_t)s->in.owned * s->in.block);
    if (!ranges) return h->status;
    list_elsewhere(s, triplets, sides);
    return FN(collect_triplets)(a, ranges, count, triplets, &s->more_start, &s->more);
}

tli_agreed FN(source_open)(tli_arena *a, const tl_matrix *A, int block_size,
                           const tli_given_numbering *numbering, tli_source *s) {
    *s = (tli_source){0};
    if (tli_input_open(a, A, TLI_COMPLEX, block_size, numbering, &s->in)) return a->h->status;
    bool half = s->in.A.flags & (TL_SYMMETRIC_HALF | TL_HERMITIAN_HALF);
    return half || tli_shares_rows(numbering) ? collect_more(a, s) : TL_OK;
}

static bool is_zero_block(const tli_source *s, int64_t k) {
    int64_t size = (int64_t)s->in.block * s->in.block;
    for (int64_t place = k * size; place < (k + 1) * size; place++)
        if (value_at(s, place) != 0) return false;
    return true;
}

/* Each coupling of two nodes as an entry of the upper triangle: 1 if it is given there, else -1. */
static int64_t list_sides(const tli_source *s, tli_triplet *to) {
    const tli_input *in = &s->in;
    int64_t count = 0;
    for (int i = 0; i < in->rows; i++)
        for (int64_t k = tli_input_start(in, i); k < tli_input_start(in, i + 1); k++) {
            int64_t row = tli_input_row(in, i), column = tli_input_column(in, k);
            if (row == column || is_zero_block(s, k)) continue;
            to[count++] = row < column ? (tli_triplet){row, column, 1} : (tli_triplet){column, row, -1};
        }
    return count;
}

/* Under own numbering, the two sides of the diagonal mean nothing. A whole matrix shows in couplings that are
 * given as often from one end as from the other. The parts of a shared row may do that by chance. */
static bool gives_couplings_twice(const tli_source *s) {
    const double beyond_chance = 0.9;
    const tli_input *in = &s->in;
    tli_context *h = in->arena->h;
    TLI_SCRATCH(scratch, h);
    tli_triplet *sides = TLI_NEW(&scratch, tli_triplet, in->rows ? tli_input_start(in, in->rows) : 0);
    int64_t *start;
    tli_entry *entries;
    if (FN(collect_triplets)(&scratch, in->ranges, sides ? list_sides(s, sides) : 0, sides, &start, &entries))
        return false;

    int64_t couplings = 0, twice = 0;
    for (int i = 0; i < in->owned; i++) {
        tli_entry *row = entries + start[i];
        int length = FN(tidy_row)(row, (int)(start[i + 1] - start[i]));
        couplings += length;
        for (int k = 0; k < length; k++) twice += row[k].value == 0;
    }
    double allowed = tli_shares_rows(in->numbering) ? beyond_chance * (double)tli_sum(h, couplings) : 0;
    return (double)tli_sum(h, twice) > allowed;
}

tli_agreed FN(refuse_false_half)(const tli_source *s) {
    tli_context *h = s->in.arena->h;
    if (s->both_sides && (!s->in.numbering || gives_couplings_twice(s)))
        tli_fail(
            h, TL_ERR_MATRIX,
            "the flags say that one triangle is given, but there are entries on both sides of the diagonal");
    return h->status;
}
