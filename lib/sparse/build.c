/* A distributed matrix from any source of rows. */
#include "sparse/build.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "base/index_map.h"
#include "base/threads.h"

enum { PIECE = 2048 }; /* rows that a thread takes at once */

static int by_column(const void *a, const void *b) {
    int64_t x = ((const tli_entry *)a)->column, y = ((const tli_entry *)b)->column;
    return (x > y) - (x < y);
}

int FN(tidy_row)(tli_entry *row, int length) {
    int ordered = 1;
    while (ordered < length && row[ordered - 1].column < row[ordered].column) ordered++;
    if (ordered >= length) return length;
    if (length > 96) qsort(row, (size_t)length, sizeof *row, by_column);
    for (int k = ordered; k < length; k++) {
        tli_entry e = row[k];
        int at = k;
        for (; at && row[at - 1].column > e.column; at--) row[at] = row[at - 1];
        row[at] = e;
    }
    int last = 0;
    for (int k = 1; k < length; k++)
        if (row[k].column == row[last].column)
            row[last].value += row[k].value;
        else
            row[++last] = row[k];
    return last + 1;
}

typedef struct {
    int64_t begin, end; /* of the piece's entries, before the gaps between pieces are closed */
    int longest;
    bool has_ghosts;
} piece;

typedef struct {
    tli_sparse *A;
    const tli_list_source *source;
    tli_row_copier *copy;
    bool sort;
    piece *pieces;
    tli_entry *buffers; /* a row for each thread */
    int buffer_length;
    bool *has_ghosts; /* for each row */
} builder;

static int piece_end(const builder *b, int p) { return (int)TLI_MIN((int64_t)(p + 1) * PIECE, b->A->rows); }

static int read_row(const builder *b, int i, tli_entry *row) {
    int length = b->source->fill(b->source->data, i, row);
    return b->sort ? FN(tidy_row)(row, length) : length;
}

static void measure_piece(void *data, int p, int thread) {
    (void)thread;
    const builder *b = data;
    piece sum = {0};
    for (int i = p * PIECE, end = piece_end(b, p); i < end; i++) {
        int bound = b->source->bound(b->source->data, i);
        sum.end += bound;
        sum.longest = TLI_MAX(sum.longest, bound);
    }
    b->pieces[p] = sum;
}

/* Ghost columns are left for name_ghosts. */
static void fill_piece(void *data, int p, int thread) {
    const builder *b = data;
    const tli_sparse *A = b->A;
    tli_entry *row = b->buffers + (size_t)thread * b->buffer_length;
    scalar *value = A->value;
    int64_t at = b->pieces[p].begin, first = A->first + A->column_shift;
    uint64_t own_columns = (uint64_t)tli_own_columns(A);
    bool any = false;
    if (b->copy && b->copy(b->source->data, p * PIECE, piece_end(b, p), at, A)) {
        b->pieces[p].end = A->start[piece_end(b, p)];
        return;
    }
    for (int i = p * PIECE, end = piece_end(b, p); i < end; i++) {
        int length = read_row(b, i, row);
        bool ghosts = false;
        for (int k = 0; k < length; k++, at++) {
            uint64_t own = (uint64_t)(row[k].column - first);
            ghosts |= own >= own_columns;
            A->column[at] = (int)own;
            value[at] = row[k].value;
        }
        A->start[i + 1] = at;
        any |= b->has_ghosts[i] = ghosts;
    }
    b->pieces[p].end = at;
    b->pieces[p].has_ghosts = any;
}

static void close_gaps(const builder *b, int pieces) {
    tli_sparse *A = b->A;
    scalar *value = A->value;
    int64_t at = A->start[0] = 0;
    for (int p = 0; p < pieces; p++) {
        int64_t begin = b->pieces[p].begin, count = b->pieces[p].end - begin;
        if (begin > at) {
            memmove(A->column + at, A->column + begin, (size_t)count * sizeof *A->column);
            memmove(value + at, value + begin, (size_t)count * sizeof *value);
            for (int i = p * PIECE, end = piece_end(b, p); i < end; i++) A->start[i + 1] -= begin - at;
        }
        at += count;
    }
}

static void name_ghosts(const builder *b, int pieces, tli_arena *scratch) {
    tli_sparse *A = b->A;
    tli_index_map ghosts = {.arena = scratch};
    int64_t first = A->first + A->column_shift;
    int own = tli_own_columns(A);
    for (int p = 0; p < pieces; p++)
        for (int i = p * PIECE, end = piece_end(b, p); b->pieces[p].has_ghosts && i < end; i++) {
            int length = b->has_ghosts[i] ? read_row(b, i, b->buffers) : 0;
            for (int k = 0; k < length; k++) {
                int64_t column = b->buffers[k].column;
                if (column >= first && column < first + own) continue;
                int g = tli_index_insert(&ghosts, column);
                if (g < 0) return;
                if (g >= INT_MAX - own) {
                    tli_fail(scratch->h, TL_ERR_MEMORY, "rank %d has 2^31 rows and ghosts; use more ranks",
                             scratch->h->rank);
                    return;
                }
                A->column[A->start[i] + k] = own + g;
            }
        }
    A->ghosts = ghosts.count;
    A->ghost = TLI_COPY(&A->arena, int64_t, ghosts.number, ghosts.count);
}

static void fill_rows(tli_context *h, builder *b) {
    TLI_SCRATCH(scratch, h);
    tli_sparse *A = b->A;
    int pieces = (int)(((int64_t)A->rows + PIECE - 1) / PIECE);
    b->pieces = TLI_NEW(&scratch, piece, pieces);
    if (!b->pieces) return;
    tli_for_each(h->threads, pieces, measure_piece, b);
    int64_t room = 0;
    for (int p = 0; p < pieces; p++) {
        b->pieces[p].begin = room;
        room += b->pieces[p].end;
        b->buffer_length = TLI_MAX(b->buffer_length, b->pieces[p].longest);
    }
    b->buffer_length += 16; /* keeps the threads' rows on different cache lines */
    b->buffers = TLI_NEW(&scratch, tli_entry, (int64_t)b->buffer_length * h->threads);
    b->has_ghosts = TLI_NEW(&scratch, bool, A->rows);
    A->start = TLI_NEW(&A->arena, int64_t, (int64_t)A->rows + 1);
    A->column = TLI_NEW(&A->arena, int, room);
    A->value = TLI_NEW(&A->arena, scalar, room);
    if (tli_status(h)) return;
    tli_for_each(h->threads, pieces, fill_piece, b);
    close_gaps(b, pieces);
    name_ghosts(b, pieces, &scratch);
}

static void set_columns(tli_sparse *A, const int64_t *ranges) {
    const tli_context *h = A->arena.h;
    if (!ranges || !memcmp(ranges, A->ranges, (h->size + 1) * sizeof *ranges)) return;
    A->column_ranges = TLI_COPY(&A->arena, int64_t, ranges, h->size + 1);
    A->more_columns = (int)(ranges[h->rank + 1] - ranges[h->rank]) - A->rows;
    A->column_shift = ranges[h->rank] - A->first;
}

static tli_agreed build(tli_context *h, int rows, const int64_t *column_ranges, builder *b) {
    tli_sparse *A = b->A;
    *A = (tli_sparse){.arena = {.h = h}, .rows = rows};
    A->ranges = tli_ranges(&A->arena, rows);
    if (!A->ranges) return h->status;
    A->first = A->ranges[h->rank];
    A->global_rows = A->ranges[h->size];
    set_columns(A, column_ranges);
    fill_rows(h, b);
    A->ghost_value = TLI_NEW(&A->arena, scalar, A->ghosts);
    return tli_scatter_create(&A->arena, tli_column_ranges(A), A->ghosts, A->ghost, NULL, sizeof(scalar),
                              &A->halo);
}

tli_agreed FN(matrix_build_rectangular)(tli_context *h, int rows, const int64_t *column_ranges,
                                        const tli_list_source *source, bool sort, tli_sparse *A) {
    return build(h, rows, column_ranges, &(builder){.A = A, .source = source, .sort = sort});
}

tli_agreed FN(matrix_build)(tli_context *h, int rows, const tli_list_source *source, bool sort,
                            tli_sparse *A) {
    return FN(matrix_build_rectangular)(h, rows, NULL, source, sort, A);
}

tli_agreed FN(matrix_build_by_runs)(tli_context *h, int rows, const tli_list_source *source,
                                    tli_row_copier *copy, tli_sparse *A) {
    return build(h, rows, NULL, &(builder){.A = A, .source = source, .copy = copy, .sort = true});
}

static int row_bound(const void *data, int i) { return tli_row_length(data, i); }

static int row_fill(const void *data, int i, void *entries) {
    const tli_sparse *A = data;
    const scalar *value = A->value;
    tli_entry *row = entries;
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
        *row++ = (tli_entry){tli_global(A, A->column[k]), value[k]};
    return tli_row_length(A, i);
}

tli_list_source FN(matrix_rows)(const tli_sparse *A) { return (tli_list_source){A, row_bound, row_fill}; }
