/* Checks on the caller's arrays. Each message names the rank, the row and the likely cause. */
#include "api/input.h"

#include <limits.h>
#include <math.h>

#include "base/exchange.h"
#include "base/tuning.h"

enum {
    HALF = TL_SYMMETRIC_HALF | TL_HERMITIAN_HALF,
    BLOCKS = TL_BLOCKS | TL_BLOCKS_BY_COLUMNS,
    KNOWN = TL_COMPLEX | TL_ONE_BASED | TL_ROW_START_64 | TL_COLUMN_64 | TL_LABEL_COLUMNS | HALF | BLOCKS
};

static int check_flags(tli_context *h, int block_size, tli_input *in) {
    unsigned flags = in->A.flags, shape = flags & (HALF | BLOCKS), seen[2] = {0, 0};
    if (in->A.rows > 0) seen[0] = shape, seen[1] = ~shape;
    tli_reduce(h, seen, sizeof seen, TLI_OR_BYTES);
    if (seen[0] & seen[1])
        return tli_fail(h, TL_ERR_ARGUMENT, "the flags for half storage or blocks differ between ranks");
    if (flags & ~(unsigned)KNOWN)
        return tli_fail(
            h, TL_ERR_ARGUMENT,
            "the matrix on rank %d has the unknown flags 0x%x, or arrays of a type that cannot be read",
            h->rank, flags & ~(unsigned)KNOWN);
    shape = seen[0];
    in->A.flags = (flags & ~(unsigned)(HALF | BLOCKS)) | shape;
    if ((shape & HALF) == HALF)
        return tli_fail(h, TL_ERR_ARGUMENT, "give TL_SYMMETRIC_HALF or TL_HERMITIAN_HALF, not both");
    if (shape & BLOCKS && block_size == TLI_AUTO)
        return tli_fail(h, TL_ERR_OPTION,
                        "a matrix of blocks needs their size: set the option block_size first");
    in->block = shape & BLOCKS ? block_size : 1;
    if (in->A.rows < 0 || in->A.rows > INT_MAX / 2 / in->block)
        return tli_fail(h, TL_ERR_ARGUMENT, "rank %d has %lld rows; 0 to 2^30 are allowed", h->rank,
                        (long long)in->A.rows);
    in->rows = (int)in->A.rows;
    in->base = flags & TL_ONE_BASED ? 1 : 0;
    return TL_OK;
}

static int check_offsets(tli_context *h, const tli_input *in) {
    if (!in->rows) return TL_OK;
    if (!in->A.row_start)
        return tli_fail(h, TL_ERR_ARGUMENT, "row_start is NULL on rank %d, which has %d rows", h->rank,
                        in->rows);
    int64_t first = tli_input_start(in, 0) + in->base;
    if (first != in->base)
        return tli_fail(
            h, TL_ERR_MATRIX, "rank %d, local row %d: row_start begins at %lld and should begin at %d; %s",
            h->rank, in->base, (long long)first, in->base,
            first == 1   ? "a wrong base? Arrays counted from 1 need TL_ONE_BASED"
            : first == 0 ? "a wrong base? Arrays counted from 0 must not have TL_ONE_BASED"
                         : "offsets index this rank's own arrays, and int64_t ones need TL_ROW_START_64");
    for (int i = 0; i < in->rows; i++) {
        int64_t begin = tli_input_start(in, i), end = tli_input_start(in, i + 1);
        if (end < begin || end - begin > INT_MAX / 4 / in->block)
            return tli_fail(
                h, TL_ERR_MATRIX,
                "rank %d, local row %d: the offsets in row_start %s from %lld to %lld; are they row "
                "lengths, or of another width than TL_ROW_START_64 says?",
                h->rank, i + in->base, end < begin ? "decrease" : "leap", (long long)begin + in->base,
                (long long)end + in->base);
    }
    if (tli_input_start(in, in->rows) && (!in->A.column || !in->A.value))
        return tli_fail(h, TL_ERR_ARGUMENT, "the columns or values are NULL on rank %d, which has entries",
                        h->rank);
    return TL_OK;
}

typedef struct {
    const tli_input *in;
    int64_t low, high; /* of the columns allowed */
    int64_t numbers;   /* doubles in an entry */
    int first_bad;
} scan;

TLI_CLONES static bool columns_fit(const scan *s, int64_t begin, int64_t end) {
    const tli_input in = *s->in;
    int64_t low = s->low, high = s->high, outside = 0;
    for (int64_t k = begin; k < end; k++) {
        int64_t column = tli_input_raw_column(&in, k);
        outside |= (column < low) | (column > high);
    }
    return !outside;
}

TLI_CLONES static bool values_fit(const scan *s, int64_t begin, int64_t end) {
    const double *value = s->in->A.value;
    uint64_t flags = 0;
    for (int64_t k = begin * s->numbers, last = end * s->numbers; k < last; k++)
        flags |= tli_overflow_bit(value[k]);
    return !(flags >> 63);
}

static bool rows_fit(const scan *s, int first, int end) {
    int64_t from = tli_input_start(s->in, first), to = tli_input_start(s->in, end);
    return columns_fit(s, from, to) && values_fit(s, from, to);
}

static void scan_rows(void *data, int begin, int end) {
    scan *s = data;
    if (rows_fit(s, begin, end)) return;
    while (rows_fit(s, begin, begin + 1)) begin++;
#pragma omp critical(tli_first_bad_row)
    s->first_bad = TLI_MIN(s->first_bad, begin);
}

static int check_entries(tli_context *h, const tli_input *in, bool is_complex) {
    int64_t columns = in->numbering ? in->numbering->count : in->ranges[h->size];
    scan s = {in, in->base, columns - 1 + in->base, (int64_t)in->block * in->block * (is_complex ? 2 : 1),
              in->rows};
    if (tli_input_has_labels(in)) s.low = 0, s.high = INT64_MAX;
    tli_for_range(h, in->rows, scan_rows, &s);
    int i = s.first_bad;
    if (i == in->rows) return TL_OK;
    long long name = in->numbering ? in->numbering->label[i] : in->ranges[h->rank] + i + in->base;
    int64_t k = tli_input_start(in, i);
    while (columns_fit(&s, k, k + 1) && values_fit(&s, k, k + 1)) k++;
    long long column = tli_input_raw_column(in, k);
    if (columns_fit(&s, k, k + 1))
        return tli_fail(h, TL_ERR_VALUE,
                        "rank %d, row %lld (local row %d): the value in column %lld is NaN or Inf", h->rank,
                        name, i + in->base, column);
    return tli_fail(h, TL_ERR_MATRIX,
                    "rank %d, row %lld (local row %d): column %lld is out of the range %lld to %lld; %s",
                    h->rank, name, i + in->base, column, (long long)s.low, (long long)s.high,
                    column == s.high + 1 && !in->base
                        ? "a wrong base? Columns counted from 1 need TL_ONE_BASED"
                    : column == 0 ? "a wrong base? TL_ONE_BASED is set, and columns seem to count from 0"
                                  : "is the matrix square, and TL_COLUMN_64 right?");
}

tli_agreed tli_input_open(tli_arena *a, const tl_matrix *A, bool is_complex, int block_size,
                          const tli_given_numbering *numbering, tli_input *in) {
    tli_context *h = a->h;
    *in =
        (tli_input){.arena = a, .A = *A, .numbering = numbering->given ? numbering : NULL, .labels.arena = a};
    if (!check_flags(h, block_size, in) && !check_offsets(h, in) && in->numbering &&
        numbering->count < in->rows)
        tli_fail(h, TL_ERR_MATRIX, "rank %d has %d rows but gave tl_set_numbering only %lld labels", h->rank,
                 in->rows, (long long)numbering->count);
    in->ranges = tli_ranges(a, in->owned = in->rows);
    if (!in->ranges) return h->status;
    check_entries(h, in, is_complex);
    return tli_agree(h) || !in->numbering ? h->status : tli_resolve_labels(in);
}
