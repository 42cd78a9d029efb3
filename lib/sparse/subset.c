#include "sparse/subset.h"

#include <string.h>

#include "base/threads.h"

tli_agreed FN(subset_create)(tli_arena *a, const int64_t *whole, int count, const int64_t *wanted,
                             tli_subset *subset) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    *subset = (tli_subset){.count = count, .member = TLI_NEW(a, int, count)};
    int64_t *number = TLI_NEW(&scratch, int64_t, count);
    int *place = TLI_NEW(&scratch, int, count), foreign = 0;
    subset->ranges = tli_ranges(a, count);
    if (!subset->ranges) return h->status;

    for (int k = 0; k < count; k++) {
        bool own = wanted[k] >= whole[h->rank] && wanted[k] < whole[h->rank + 1];
        subset->member[k] = own ? (int)(wanted[k] - whole[h->rank]) : TLI_GAP;
        if (own || wanted[k] == TLI_GAP) continue;
        number[foreign] = wanted[k];
        place[foreign++] = k;
    }
    return tli_scatter_create(a, whole, foreign, number, place, sizeof(scalar), &subset->foreign);
}

int FN(subset_reserve)(tli_arena *a, tli_subset *subset, int width) {
    return tli_scatter_reserve(a, &subset->foreign, width * sizeof(scalar));
}

/* ---- Vectors ---- */

typedef struct {
    const int *member;
    size_t width;
    const scalar *from;
    scalar *to;
} copy;

TLI_INLINE void take_rows(size_t width, const copy *c, int begin, int end) {
    for (int k = begin; k < end; k++)
        for (size_t j = 0; j < width; j++)
            c->to[k * width + j] = c->member[k] == TLI_GAP ? 0 : c->from[c->member[k] * width + j];
}

TLI_INLINE void put_rows(size_t width, const copy *c, int begin, int end) {
    for (int k = begin; k < end; k++)
        for (size_t j = 0; j < width && c->member[k] != TLI_GAP; j++)
            c->to[c->member[k] * width + j] = c->from[k * width + j];
}

static void take_range(void *data, int begin, int end) {
    const copy *c = data;
    if (c->width == 1)
        take_rows(1, c, begin, end);
    else
        take_rows(c->width, c, begin, end);
}

static void put_range(void *data, int begin, int end) {
    const copy *c = data;
    if (c->width == 1)
        put_rows(1, c, begin, end);
    else
        put_rows(c->width, c, begin, end);
}

void FN(subset_take)(tli_subset *s, int width, const scalar *whole, scalar *part) {
    tli_fetch_begin(&s->foreign, whole, width * sizeof *whole);
    tli_for_range(s->foreign.h, s->count, take_range, &(copy){s->member, (size_t)width, whole, part});
    tli_fetch_end(&s->foreign, part, width * sizeof *whole);
}

void FN(subset_put)(tli_subset *s, int width, const scalar *part, scalar *whole) {
    tli_for_range(s->foreign.h, s->count, put_range, &(copy){s->member, (size_t)width, part, whole});
    tli_deliver(&s->foreign, part, whole, width * sizeof *whole, TLI_ASSIGN);
}

/* ---- The submatrix ---- */

typedef struct {
    const tli_sparse *A;
    const int64_t *renamed; /* each column of A's number in the subset, or TLI_GAP */
    const int *member;
    const tli_list *foreign; /* for each place; NULL if no row comes from another rank */
} extraction;

/* Row i of A, within the subset of columns. */
static int kept_length(const void *data, int i) {
    const extraction *e = data;
    int length = 0;
    for (int64_t k = e->A->start[i], end = e->A->start[i + 1]; k < end; k++)
        length += e->renamed[e->A->column[k]] != TLI_GAP;
    return length;
}

static int kept_entries(const void *data, int i, void *entries) {
    const extraction *e = data;
    const int *column = e->A->column;
    const scalar *value = e->A->value;
    tli_entry *row = entries;
    int length = 0;
    for (int64_t k = e->A->start[i], end = e->A->start[i + 1]; k < end; k++) {
        int64_t number = e->renamed[column[k]];
        if (number != TLI_GAP) row[length++] = (tli_entry){number, value[k]};
    }
    return length;
}

/* The row in place k of the subset of rows. */
static int placed_length(const void *data, int k) {
    const extraction *e = data;
    if (e->member[k] != TLI_GAP) return kept_length(e, e->member[k]);
    return e->foreign ? e->foreign[k].length : 0;
}

static int placed_entries(const void *data, int k, void *entries) {
    const extraction *e = data;
    if (e->member[k] != TLI_GAP) return kept_entries(e, e->member[k], entries);
    int length = placed_length(e, k);
    if (length) memcpy(entries, e->foreign[k].entries, length * sizeof(tli_entry));
    return length;
}

tli_agreed FN(submatrix)(tli_sparse *A, const tli_subset *rows, tli_subset *columns, tli_sparse *S) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    *S = (tli_sparse){.arena = {.h = h}};
    int own = tli_own_columns(A);
    int64_t *number = TLI_NEW(&scratch, int64_t, columns->count);
    int64_t *renamed = TLI_NEW(&scratch, int64_t, (int64_t)own + A->ghosts);
    tli_list *foreign =
        rows->foreign.reader.partners.count ? TLI_ZERO(&scratch, tli_list, rows->count) : NULL;
    if (tli_agree(h)) return h->status;

    for (int j = 0; j < own; j++) renamed[j] = TLI_GAP;
    for (int k = 0; k < columns->count; k++) {
        number[k] = columns->ranges[h->rank] + k;
        if (columns->member[k] != TLI_GAP) renamed[columns->member[k]] = number[k];
    }
    tli_deliver(&columns->foreign, number, renamed, sizeof *number, TLI_ASSIGN);
    tli_fetch(&A->halo, renamed, renamed + own, sizeof *renamed);

    extraction e = {A, renamed, rows->member, foreign};
    tli_list_source kept = {&e, kept_length, kept_entries}, placed = {&e, placed_length, placed_entries};
    if (tli_fetch_lists(&scratch, &rows->foreign, &kept, sizeof(tli_entry), foreign)) return h->status;
    return FN(matrix_build_rectangular)(h, rows->count, columns->ranges, &placed, true, S);
}
