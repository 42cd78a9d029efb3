/* C = A diag(d) B, row by row (Gustavson). The rows of B that A's ghosts name are fetched first. Columns
 * count as B's do, and those that only the fetched rows have come after its ghosts. */
#include "base/index_map.h"
#include "base/threads.h"
#include "sparse/algebra.h"

/* A thread's dense row. An entry counts if its stamp is the row's. */
typedef struct {
    scalar *sum;
    uint32_t *stamp;
    uint32_t row_stamp;
    char padding[TLI_CACHE_LINE];
} accumulator;

typedef struct {
    const tli_sparse *A, *B;
    const scalar *d;
    tli_list *fetched;    /* rows of diag(d) B, for A's ghosts */
    tli_index_map others; /* the columns that B's rank does not own */
    accumulator *of_thread;
} product;

static int scaled_length(const void *data, int i) { return tli_row_length(((const product *)data)->B, i); }

static int scaled_entries(const void *data, int i, void *entries) {
    const product *p = data;
    tli_entry *row = entries;
    int length = FN(matrix_rows)(p->B).fill(p->B, i, row);
    for (int k = 0; k < length && p->d; k++) row[k].value *= p->d[i];
    return length;
}

/* Gives the fetched rows local columns. */
static void localize(product *p) {
    const tli_sparse *B = p->B;
    int64_t first = B->first + B->column_shift;
    int own = tli_own_columns(B);
    for (int g = 0; g < B->ghosts; g++) tli_index_insert(&p->others, B->ghost[g]);
    for (int g = 0; g < p->A->ghosts && !tli_status(B->arena.h); g++) {
        tli_entry *row = p->fetched[g].entries;
        for (int k = 0; k < p->fetched[g].length; k++) {
            int64_t j = row[k].column - first;
            row[k].column = j >= 0 && j < own ? j : own + tli_index_insert(&p->others, row[k].column);
        }
    }
}

/* Adds a term to column j, and lists the column in `row` if it is new. With a NULL `row` it only counts. */
TLI_INLINE int add_term(const accumulator *to, int j, scalar term, tli_entry *row, int length) {
    bool is_new = to->stamp[j] != to->row_stamp;
    to->stamp[j] = to->row_stamp;
    if (row) to->sum[j] += term;
    if (row && is_new) row[length].column = j;
    return length + is_new;
}

TLI_INLINE int accumulate(const product *p, const accumulator to, int i, tli_entry *row) {
    const tli_sparse *A = p->A, *B = p->B;
    const scalar *a = A->value, *b = B->value;
    const int *column = B->column;
    int length = 0;
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
        int j = A->column[k];
        if (j < B->rows) {
            scalar factor = p->d ? a[k] * p->d[j] : a[k];
            for (int64_t q = B->start[j], end = B->start[j + 1]; q < end; q++)
                length = add_term(&to, column[q], factor * b[q], row, length);
        } else {
            const tli_list *list = &p->fetched[j - B->rows];
            const tli_entry *entry = list->entries;
            for (int q = 0; q < list->length; q++)
                length = add_term(&to, (int)entry[q].column, a[k] * entry[q].value, row, length);
        }
    }
    return length;
}

static accumulator begin_row(const product *p) {
    accumulator *own = &p->of_thread[p->A->arena.h->threads > 1 ? tli_thread() : 0];
    own->row_stamp++;
    return *own;
}

static int row_length(const void *data, int i) { return accumulate(data, begin_row(data), i, NULL); }

__attribute__((nonnull)) static int row_entries(const void *data, int i, void *entries) {
    const product *p = data;
    accumulator sums = begin_row(p);
    tli_entry *row = entries;
    int length = accumulate(p, sums, i, row), own = tli_own_columns(p->B);
    for (int k = 0; k < length; k++) {
        int j = (int)row[k].column;
        row[k] = (tli_entry){j < own ? tli_global(p->B, j) : p->others.number[j - own], sums.sum[j]};
        sums.sum[j] = 0;
    }
    return length;
}

tli_agreed FN(matrix_product)(const tli_sparse *A, const scalar *d, const tli_sparse *B, tli_sparse *C) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    *C = (tli_sparse){.arena = {.h = h}};
    product p = {A,
                 B,
                 d,
                 TLI_NEW(&scratch, tli_list, A->ghosts),
                 {.arena = &scratch},
                 TLI_ZERO(&scratch, accumulator, h->threads)};
    tli_list_source scaled = {&p, scaled_length, scaled_entries};
    if (tli_fetch_lists(&scratch, &A->halo, &scaled, sizeof(tli_entry), p.fetched)) return h->status;
    localize(&p);

    int64_t columns = (int64_t)tli_own_columns(B) + p.others.count;
    for (int t = 0; t < h->threads; t++) {
        p.of_thread[t].sum = TLI_ZERO(&scratch, scalar, columns);
        p.of_thread[t].stamp = TLI_ZERO(&scratch, uint32_t, columns);
    }
    tli_list_source rows = {&p, row_length, row_entries};
    return FN(matrix_build_rectangular)(h, A->rows, tli_column_ranges(B), &rows, true, C);
}
