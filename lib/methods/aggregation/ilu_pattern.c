/* The pattern of ILU(0): the nodes that each node's rows are coupled to on this rank, stored zeros included.
 */
#include <stdlib.h>

#include "methods/aggregation/ilu.h"

typedef struct {
    const tli_sparse *A;
    const tli_schedule *schedule;
    tli_smoother *s;
    int *buffers; /* a node's list for each thread */
    int64_t longest;
} job;

typedef struct {
    const int *at;
    int count;
} list;

/* Ghosts stand at a row's ends. */
TLI_INLINE list own_columns(const tli_sparse *A, int i) {
    list l = {A->column + A->start[i], tli_row_length(A, i)};
    while (l.count && l.at[0] >= A->rows) l.at++, l.count--;
    while (l.count && l.at[l.count - 1] >= A->rows) l.count--;
    return l;
}

static int compare_nodes(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

/* In rising order. A node's rows usually have the same neighbours, so the first row gives them all. */
static list neighbours_of_block(const tli_sparse *A, int b, int node, int *buffer) {
    int count = 0, sorted = 0;
    for (int q = 0; q < b; q++) {
        list row = own_columns(A, node * b + q);
        for (int k = 0, at = 0; k < row.count;) {
            int j = row.at[k] / b;
            while (k < row.count && row.at[k] < (j + 1) * b) k++;
            while (at < sorted && buffer[at] < j) at++;
            if (at == sorted || buffer[at] != j) buffer[count++] = j;
        }
        if (sorted && count > sorted) qsort(buffer, (size_t)count, sizeof *buffer, compare_nodes);
        sorted = count;
    }
    return (list){buffer, count};
}

/* Most rows lie inside their chunk, and so split at the diagonal. */
TLI_INLINE void split_at_diagonal(bool fills, tli_triangular L, tli_triangular U, int i, list row) {
    if (!fills) {
        int lower = 0;
        while (lower < row.count && row.at[lower] < i) lower++;
        L.start[i + 1] = (uint32_t)lower;
        U.start[i + 1] = (uint32_t)(row.count - lower - (lower < row.count && row.at[lower] == i));
        return;
    }
    for (size_t q = L.start[i], end = L.start[i + 1], k = 0; q < end; q++) L.column[q] = row.at[k++];
    for (size_t q = U.start[i], end = U.start[i + 1], k = (size_t)row.count; q < end; q++)
        U.column[q] = row.at[--k];
}

TLI_INLINE void split_by_colours(bool fills, const job *j, tli_chunk_span c, int i, list row) {
    const tli_triangular L = j->s->lower, U = j->s->upper;
    uint32_t lower = 0, upper = 0;
    for (int k = 0; k < row.count; k++) {
        int node = row.at[k];
        if (node == i) continue;
        if (tli_comes_before(j->schedule, c, node, i)) {
            if (fills) L.column[L.start[i] + lower] = node;
            lower++;
        } else {
            upper++;
            if (fills) U.column[U.start[i + 1] - upper] = node;
        }
    }
    if (fills) return;
    L.start[i + 1] = lower;
    U.start[i + 1] = upper;
}

TLI_INLINE void visit_chunk(const job *j, bool fills, int number, int thread) {
    const tli_sparse A = *j->A;
    const tli_triangular L = j->s->lower, U = j->s->upper;
    tli_chunk_span c = tli_span_of(j->schedule, number);
    int b = j->s->block;
    for (int i = c.begin; i < c.end; i++) {
        list row =
            b == 1 ? own_columns(&A, i) : neighbours_of_block(j->A, b, i, j->buffers + thread * j->longest);
        if (row.count && row.at[0] >= c.begin && row.at[row.count - 1] < c.end)
            split_at_diagonal(fills, L, U, i, row);
        else
            split_by_colours(fills, j, c, i, row);
    }
}

TLI_COMPACT static void count_chunk(void *data, int number, int thread) {
    visit_chunk(data, false, number, thread);
}
TLI_COMPACT static void fill_chunk(void *data, int number, int thread) {
    visit_chunk(data, true, number, thread);
}

int FN(ilu_pattern)(tli_arena *a, const tli_sparse *A, int block, const tli_schedule *schedule, bool diagonal,
                    tli_smoother *s) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    int nodes = A->rows / block, threads = TLI_MIN(h->threads, schedule->chunks);
    *s = (tli_smoother){.nodes = nodes, .block = block};
    s->lower.start = TLI_ZERO(a, uint32_t, (int64_t)nodes + 1);
    s->upper.start = diagonal ? s->lower.start : TLI_ZERO(a, uint32_t, (int64_t)nodes + 1);
    if (diagonal) return tli_status(h);

    job j = {A, schedule, s, .longest = 0};
    for (int i = 0; block > 1 && i < A->rows; i += block)
        j.longest = TLI_MAX(j.longest, A->start[i + block] - A->start[i] + TLI_CACHE_LINE);
    j.buffers = TLI_NEW(&scratch, int, j.longest *threads);
    if (tli_status(h)) return tli_status(h);
    tli_for_chunks(schedule, threads, TLI_ANY_ORDER, count_chunk, &j);
    if (tli_allocate_columns(a, nodes, &s->lower) || tli_allocate_columns(a, nodes, &s->upper))
        return tli_status(h);
    tli_for_chunks(schedule, threads, TLI_ANY_ORDER, fill_chunk, &j);
    return TL_OK;
}
