#include "methods/aggregation/blocks.h"

#include <string.h>

#include "base/index_map.h"
#include "base/threads.h"
#include "sparse/placement.h"

tli_agreed FN(blocks_open)(tli_context *h, int count, int size, tli_blocks *B) {
    tli_sparse *N = &B->nodes;
    *B = (tli_blocks){{.arena = {.h = h}, .rows = count}, size};
    N->start = TLI_ZERO(&N->arena, int64_t, (int64_t)count + 1);
    N->ranges = tli_ranges(&N->arena, count);
    if (!N->ranges) return h->status;
    N->first = N->ranges[h->rank];
    N->global_rows = N->ranges[h->size];
    return TL_OK;
}

/* ---- From scalar rows ---- */

typedef struct {
    const tli_sparse *A;
    tli_blocks *B;
    int *node_of; /* each column of A */
    int *lane_of; /* its place in that node */
} conversion;

/* Merges the node's rows, which are sorted, and returns its number of blocks. Only counts unless `fills`. */
static int merge_rows(const conversion *c, int node, bool fills) {
    const tli_sparse *A = c->A, *N = &c->B->nodes;
    const scalar *value = A->value;
    int b = c->B->size, count = 0;
    const int64_t *end = A->start + node * b + 1;
    int64_t next[TLI_LARGEST_BLOCK];
    for (int q = 0; q < b; q++) next[q] = A->start[node * b + q];
    for (;; count++) {
        int j = -1;
        for (int q = 0; q < b; q++) {
            int candidate = next[q] < end[q] ? c->node_of[A->column[next[q]]] : j;
            if (j < 0 || (candidate != j && tli_global(N, candidate) < tli_global(N, j))) j = candidate;
        }
        if (j < 0) return count;
        scalar *block = fills ? tli_block_at(c->B, N->start[node] + count) : NULL;
        if (fills) N->column[N->start[node] + count] = j;
        for (int q = 0; q < b; q++)
            for (; next[q] < end[q] && c->node_of[A->column[next[q]]] == j; next[q]++)
                if (fills) block[c->lane_of[A->column[next[q]]] * b + q] = value[next[q]];
    }
}

/* Whether the node's rows have the same columns, in whole blocks. Most do, and need no merging. */
static bool has_full_blocks(const conversion *c, int node) {
    const tli_sparse *A = c->A;
    int b = c->B->size, length = tli_row_length(A, node * b);
    const int *column = A->column + A->start[node * b];
    if (length % b) return false;
    for (int q = 1; q < b; q++)
        if (tli_row_length(A, node * b + q) != length ||
            memcmp(column, column + (size_t)q * length, length * sizeof *column) != 0)
            return false;
    for (int k = 0; k < length; k += b)
        if (c->node_of[column[k]] != c->node_of[column[k + b - 1]]) return false;
    return true;
}

TLI_COMPACT static void copy_full_blocks(const conversion *c, int node) {
    const tli_sparse *A = c->A, *N = &c->B->nodes;
    int b = c->B->size, length = tli_row_length(A, node * b);
    const int *column = A->column + A->start[node * b];
    const scalar *value = (const scalar *)A->value + A->start[node * b];
    scalar *to = tli_block_at(c->B, N->start[node]);
    for (int k = 0; k < length / b; k++) N->column[N->start[node] + k] = c->node_of[column[k * b]];
    for (int q = 0; q < b; q++, value += length)
        for (size_t k = 0; k < (size_t)length; k++) to[k * b + q] = value[k];
}

static void count_blocks(void *data, int begin, int end) {
    const conversion *c = data;
    int b = c->B->size;
    for (int i = begin; i < end; i++)
        c->B->nodes.start[i + 1] =
            has_full_blocks(c, i) ? tli_row_length(c->A, i * b) / b : merge_rows(c, i, false);
}

static void fill_blocks(void *data, int begin, int end) {
    const conversion *c = data;
    int b = c->B->size;
    for (int i = begin; i < end; i++) {
        int64_t entries = c->A->start[(i + 1) * b] - c->A->start[i * b];
        if (entries == (int64_t)tli_row_length(&c->B->nodes, i) * b * b)
            copy_full_blocks(c, i);
        else
            merge_rows(c, i, true);
    }
}

static int number_columns(tli_arena *scratch, conversion *c) {
    const tli_sparse *A = c->A;
    tli_sparse *N = &c->B->nodes;
    int b = c->B->size, columns = A->rows + A->ghosts;
    c->node_of = TLI_NEW(scratch, int, columns);
    c->lane_of = TLI_NEW(scratch, int, columns);
    tli_index_map ghosts = {.arena = scratch};
    for (int j = 0; j < columns && !tli_status(scratch->h); j++) {
        c->node_of[j] = j < A->rows ? j / b : N->rows + tli_index_insert(&ghosts, tli_global(A, j) / b);
        c->lane_of[j] = (int)(tli_global(A, j) % b);
    }
    N->ghosts = ghosts.count;
    N->ghost = TLI_COPY(&N->arena, int64_t, ghosts.number, ghosts.count);
    return tli_status(scratch->h);
}

tli_agreed FN(blocks_from_rows)(const tli_sparse *A, int size, tli_blocks *B) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    if (size == 1) {
        *B = (tli_blocks){*A, 1};
        B->nodes.arena = (tli_arena){.h = h};
        return TL_OK;
    }
    tli_sparse *N = &B->nodes;
    conversion c = {.A = A, .B = B};
    if (FN(blocks_open)(h, A->rows / size, size, B)) return h->status;
    if (number_columns(&scratch, &c)) return tli_agree(h);
    tli_for_range(h, N->rows, count_blocks, &c);
    for (int i = 0; i < N->rows; i++) N->start[i + 1] += N->start[i];
    N->column = TLI_NEW(&N->arena, int, N->start[N->rows]);
    N->value = TLI_ZERO(&N->arena, scalar, N->start[N->rows] * size * size);
    if (!tli_status(h)) tli_for_range(h, N->rows, fill_blocks, &c);
    return tli_agree(h);
}

/* ---- To scalar rows ---- */

static int row_length(const void *data, int row) {
    const tli_blocks *B = data;
    return tli_row_length(&B->nodes, row / B->size) * B->size;
}

static int row_entries(const void *data, int row, void *entries) {
    const tli_blocks *B = data;
    const tli_sparse *N = &B->nodes;
    tli_entry *to = entries;
    int b = B->size, node = row / b;
    for (int64_t k = N->start[node]; k < N->start[node + 1]; k++)
        for (int c = 0; c < b; c++)
            *to++ = (tli_entry){tli_global(N, N->column[k]) * b + c, tli_block_at(B, k)[c * b + row % b]};
    return row_length(data, row);
}

tli_agreed FN(blocks_to_rows)(const tli_blocks *B, tli_sparse *A) {
    tli_list_source rows = {B, row_length, row_entries};
    return FN(matrix_build)(B->nodes.arena.h, B->nodes.rows * B->size, &rows, false, A);
}

/* ---- To fewer ranks ---- */

/* In transit, an entry is its global column and then its block. */
static size_t block_bytes(const tli_blocks *A) { return (size_t)A->size * A->size * sizeof(scalar); }

static int node_length(const void *data, int i) {
    return tli_row_length(&((const tli_blocks *)data)->nodes, i);
}

static int node_entries(const void *data, int i, void *entries) {
    const tli_blocks *A = data;
    char *to = entries;
    for (int64_t k = A->nodes.start[i]; k < A->nodes.start[i + 1]; k++) {
        int64_t column = tli_global(&A->nodes, A->nodes.column[k]);
        memcpy(to, &column, sizeof column);
        memcpy(to + sizeof column, tli_block_at(A, k), block_bytes(A));
        to += sizeof column + block_bytes(A);
    }
    return node_length(data, i);
}

static void unpack_nodes(tli_arena *scratch, const tli_list *lists, tli_blocks *B) {
    tli_sparse *N = &B->nodes;
    for (int i = 0; i < N->rows; i++) N->start[i + 1] = N->start[i] + lists[i].length;
    N->column = TLI_NEW(&N->arena, int, N->start[N->rows]);
    N->value = tli_allocate(&N->arena, N->start[N->rows], block_bytes(B));
    tli_index_map ghosts = {.arena = scratch};
    for (int i = 0; i < N->rows && !tli_status(scratch->h); i++) {
        const char *from = lists[i].entries;
        for (int64_t k = N->start[i], column; k < N->start[i + 1]; k++) {
            memcpy(&column, from, sizeof column);
            memcpy(tli_block_at(B, k), from + sizeof column, block_bytes(B));
            from += sizeof column + block_bytes(B);
            bool own = column >= N->first && column < N->first + N->rows;
            N->column[k] = own ? (int)(column - N->first) : N->rows + tli_index_insert(&ghosts, column);
        }
    }
    N->ghosts = ghosts.count;
    N->ghost = TLI_COPY(&N->arena, int64_t, ghosts.number, ghosts.count);
}

tli_agreed FN(blocks_gather)(const tli_blocks *A, int group, tli_arena *a, tli_scatter *scatter,
                             tli_blocks *gathered) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    tli_placement placement;
    *gathered = (tli_blocks){0};
    if (tli_place_on_fewer(&scratch, &A->nodes, group, &placement) ||
        tli_scatter_create(a, A->nodes.ranges, placement.rows, placement.row, NULL, 0, scatter) ||
        FN(blocks_open)(h, placement.rows, A->size, gathered))
        return h->status;
    tli_list *lists = TLI_NEW(&scratch, tli_list, placement.rows);
    tli_list_source source = {A, node_length, node_entries};
    if (tli_fetch_lists(&scratch, scatter, &source, sizeof(int64_t) + block_bytes(A), lists))
        return h->status;
    unpack_nodes(&scratch, lists, gathered);
    return tli_agree(h);
}
