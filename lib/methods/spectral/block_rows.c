#include "methods/spectral/block_rows.h"

#include <string.h>

/* The row after the last one that has the same columns as row `first`. */
static int end_of_block(const tli_sparse *K, int first) {
    int length = tli_row_length(K, first), end = first + 1;
    const int *column = K->column + K->start[first];
    while (end < K->rows && tli_row_length(K, end) == length &&
           !memcmp(K->column + K->start[end], column, (size_t)length * sizeof *column))
        end++;
    return end;
}

static int copy_block(const tli_sparse *K, int first, int end, bool is_single, tli_block_rows *copy) {
    TLI_SCRATCH(scratch, K->arena.h);
    int length = tli_row_length(K, first);
    tli_block_row *block = &copy->block[copy->blocks++];
    *block = (tli_block_row){.first = first,
                             .column = TLI_COPY(copy->arena, int, K->column + K->start[first], length)};
    tli_dense transpose = FN(dense_new)(&scratch, length, end - first);
    if (!block->column || !transpose.at) return tli_status(K->arena.h);

    FN(dense_from_columns)((const scalar *)K->value + K->start[first], transpose);
    int status = FN(tall_pack)(copy->arena, transpose, false, is_single, &block->transpose);
    copy->bytes += tli_tall_bytes(&block->transpose);
    return status;
}

tli_agreed FN(block_rows_of)(tli_arena *arena, const tli_sparse *K, int kernel, bool is_single,
                             tli_block_rows *copy) {
    *copy = (tli_block_rows){.arena = arena,
                             .kernels = FN(kernel_set)(kernel),
                             .first = K->first,
                             .global_rows = K->global_rows,
                             .rows = K->rows,
                             .ghosts = K->ghosts,
                             .block = TLI_NEW(arena, tli_block_row, K->rows),
                             .entries = K->start[K->rows]};
    for (int first = 0, end; copy->block && first < K->rows; first = end) {
        end = end_of_block(K, first);
        if (copy_block(K, first, end, is_single, copy)) break;
    }
    return tli_scatter_create(arena, K->ranges, K->ghosts, K->ghost, NULL, sizeof(scalar), &copy->halo);
}

/* The kernels take the rows in whole panels. */
static size_t padded_rows(const tli_block_rows *K) { return (size_t)K->rows + TLI_PANEL; }
static size_t columns(const tli_block_rows *K) { return (size_t)K->rows + K->ghosts; }

int FN(block_rows_reserve)(tli_block_rows *K, int width) {
    if (width <= K->width) return TL_OK;
    scalar *room = TLI_NEW(K->arena, scalar, (int64_t)(padded_rows(K) + columns(K)) * width);
    if (!room || tli_scatter_reserve(K->arena, &K->halo, width * sizeof(scalar)))
        return tli_status(K->arena->h);
    tli_drop(K->arena, K->on_rows);
    K->on_rows = room;
    K->on_columns = room + padded_rows(K) * width;
    K->width = width;
    return TL_OK;
}

/* The kernels subtract, so they get -x. */
void FN(block_rows_multiply)(tli_block_rows *K, bool transposed, int width, const scalar *x, scalar *y) {
    size_t own = (size_t)K->rows * width, size = width * sizeof(scalar);
    scalar *in = transposed ? K->on_rows : K->on_columns, *out = transposed ? K->on_columns : K->on_rows;
    memset(K->on_rows, 0, padded_rows(K) * size);
    memset(K->on_columns, 0, columns(K) * size);
    for (size_t k = 0; k < own; k++) in[k] = -x[k];

    if (!transposed) tli_fetch(&K->halo, in, in + own, size);
    for (const tli_block_row *b = K->block; b < K->block + K->blocks; b++) {
        scalar *rows = K->on_rows + (size_t)b->first * width;
        if (transposed)
            FN(tall_scatter)(K->kernels, &b->transpose, b->column, rows, K->on_columns, width);
        else
            FN(tall_gather)(K->kernels, &b->transpose, b->column, rows, K->on_columns, width);
    }
    if (transposed) tli_deliver(&K->halo, out + own, out, size, TLI_ADD);
    memcpy(y, out, own * sizeof *y);
}
