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
static inline list own_columns(const tli_sparse *A, int i) {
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

TLI_INLINE void visit_chunk(const job *j, bool fills, int number, int thread) {
    const tli_triangular L = j->s->lower, U = j->s->upper;
    tli_chunk_span c = tli_span_of(j->schedule, number);
    int b = j->s->block;
    for (int i = c.begin; i < c.end; i++) {
        list row =
            b == 1 ? own_columns(j->A, i) : neighbours_of_block(j->A, b, i, j->buffers + thread * j->longest);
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
        if (fills) continue;
        L.start[i + 1] = lower;
        U.start[i + 1] = upper;
    }
}

static void count_chunk(void *data, int number, int thread) { visit_chunk(data, false, number, thread); }
static void fill_chunk(void *data, int number, int thread) { visit_chunk(data, true, number, thread); }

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
