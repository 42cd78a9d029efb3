/* K = Z^H A Z. Block (I, J) is the sum of Z_i^H A_ij Z_j over the nodes i of aggregate I and j of J: with the
 * constant alone, a plain sum of entries. A first pass finds the pattern, which a refresh keeps, and a second
 * the values.
 *
 * Meanwhile a coarse node has a key that rises with its global number: first come the ghosts of lower ranks,
 * then this rank's aggregates, and then the other ghosts. One more key stands for no aggregate. */
#include <stdlib.h>
#include <string.h>

#include "base/tuning.h"
#include "methods/aggregation/hierarchy.h"

/* An aggregate with no neighbours whose energy is under this share of its nodes' is a floating part. */
#define FLOATING 1e-10

enum { LONG_ROW = 64 }; /* from which on insertion is a slow way to sort */

typedef struct {
    const tli_grid *grid;
    const tli_blocks *A;
    const tli_strength *g;
    const tli_members *members;
    int constants;
    tli_blocks *K;
    int low, none; /* the first own key, and the last key of all */
    int *key;      /* of each node and ghost of A */
    int *found;    /* a chunk's rows of keys, from where its entries of A start */
    int *marks;    /* for each thread, one for each key */
    int longest;   /* row of K */
    scalar *sums;  /* for each thread, a block of A Z for each entry of a row */
} product;

static int compare_numbers(const void *a, const void *b) {
    return (*(const int64_t *)a > *(const int64_t *)b) - (*(const int64_t *)a < *(const int64_t *)b);
}

static int compare_keys(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

/* `number` is the global number of each node's and each ghost's aggregate, or -1. */
static int assign_keys(product *p, const int64_t *number) {
    const tli_grid *grid = p->grid;
    tli_sparse *N = &p->K->nodes;
    N->ghost = TLI_COPY(&N->arena, int64_t, number + grid->nodes, grid->ghosts);
    if (!N->ghost) return tli_status(N->arena.h);
    qsort(N->ghost, (size_t)grid->ghosts, sizeof *N->ghost, compare_numbers);
    for (int g = 0; g < grid->ghosts; g++) {
        int64_t next = N->ghost[g];
        if (next < 0 || (N->ghosts && next == N->ghost[N->ghosts - 1])) continue;
        N->ghost[N->ghosts++] = next;
        p->low += next < N->first;
    }
    p->none = N->rows + N->ghosts;
    for (int i = 0; i < grid->nodes; i++)
        p->key[i] = number[i] < 0 ? p->none : p->low + grid->aggregates.of[i];
    for (int i = grid->nodes; i < grid->nodes + grid->ghosts; i++) {
        const int64_t *found =
            bsearch(&number[i], N->ghost, (size_t)N->ghosts, sizeof *found, compare_numbers);
        int g = found ? (int)(found - N->ghost) : N->ghosts;
        p->key[i] = g < p->low ? g : N->rows + g;
    }
    return TL_OK;
}

static int column_of(const product *p, int key) {
    int own = p->K->nodes.rows;
    if (key < p->low) return own + key;
    return key < p->low + own ? key - p->low : key;
}

static void sort_keys(int *key, int count) {
    if (count > LONG_ROW) qsort(key, (size_t)count, sizeof *key, compare_keys);
    for (int k = 1; k < count; k++) {
        int moved = key[k], at = k;
        for (; at && key[at - 1] > moved; at--) key[at] = key[at - 1];
        key[at] = moved;
    }
}

static int *chunk_pattern(const product *p, int chunk) {
    return p->found + p->A->nodes.start[tli_chunk_start(&p->grid->schedule, chunk)] + chunk;
}

/* A key is written before it is known to be new, since a branch on that is often mispredicted. */
static void find_pattern(void *data, int chunk, int thread) {
    const product *p = data;
    const tli_sparse *A = &p->A->nodes;
    const int *column = A->column, *key = p->key;
    int *restrict row = chunk_pattern(p, chunk), *restrict seen = p->marks + (size_t)thread * (p->none + 1);
    for (int a = p->grid->aggregates.first[chunk]; a < p->grid->aggregates.first[chunk + 1]; a++) {
        int count = 0, mark = a + 1;
        seen[p->none] = mark;
        for (int m = p->members->start[a]; m < p->members->start[a + 1]; m++) {
            int i = p->members->node[m];
            tli_prefetch(column + A->start[i], TLI_AHEAD);
            for (int64_t k = A->start[i], end = A->start[i + 1]; k < end; k++) {
                int J = row[count] = key[column[k]];
                count += seen[J] != mark;
                seen[J] = mark;
            }
        }
        sort_keys(row, count);
        p->grid->pattern.start[a + 1] = count;
        row += count;
    }
}

/* row[place[J]] += the node's entries in J. The place after the row's last takes those in no aggregate. */
static inline void add_entries(const product *p, int i, const int *place, scalar *restrict row) {
    const tli_sparse *A = &p->A->nodes;
    const scalar *value = A->value;
    tli_prefetch_after(A, i);
    for (int64_t k = A->start[i], end = A->start[i + 1]; k < end; k++)
        row[place[p->key[A->column[k]]]] += value[k];
}

// NOLINTBEGIN(clang-analyzer-core.*): the analyzer loses track of products of loop bounds
/* The same for blocks of b x b in A and m x m in K. sum is A_ij Z_j, by rows, over a run of one aggregate. */
TLI_INLINE void add_blocks(int b, int m, const product *p, int i, const int *place, scalar *restrict row) {
    const tli_sparse *A = &p->A->nodes;
    const scalar *Z_i = p->grid->Z + (size_t)i * b * m;
    for (int64_t k = A->start[i], end = A->start[i + 1]; k < end;) {
        int J = p->key[A->column[k]];
        scalar sum[TLI_LARGEST_BLOCK * TLI_LARGEST_BLOCK], *to = row + (size_t)place[J] * m * m;
        for (int e = 0; e < b * m; e++) sum[e] = 0;
        for (; k < end && p->key[A->column[k]] == J; k++) {
            const scalar *a = (const scalar *)A->value + k * b * b,
                         *Z_j = p->grid->Z + (size_t)A->column[k] * b * m;
            for (int q = 0; q < b; q++)
                for (int r = 0; r < b; r++)
                    for (int d = 0; d < m; d++) sum[q * m + d] += a[r * b + q] * Z_j[r * m + d];
        }
        for (int d = 0; d < m; d++)
            for (int q = 0; q < b; q++)
                for (int c = 0; c < m; c++) to[d * m + c] += conjugate(Z_i[q * m + c]) * sum[q * m + d];
    }
}
// NOLINTEND(clang-analyzer-core.*)

TLI_INLINE void add_node(const product *p, int i, const int *place, scalar *row) {
    int b = p->A->size, m = p->K->size;
    if (!p->grid->Z)
        add_entries(p, i, place, row);
    else if (b == 3 && m == 6)
        add_blocks(3, 6, p, i, place, row);
    else if (!TLI_COMPLEX && b == 2 && m == 2)
        add_blocks(2, 2, p, i, place, row);
    else if (!TLI_COMPLEX && b == 3 && m == 3)
        add_blocks(3, 3, p, i, place, row);
    else if (b == 6 && m == 6)
        add_blocks(6, 6, p, i, place, row);
    else
        add_blocks(b, m, p, i, place, row);
}

/* Gives a diagonal entry to each zero column of Z, and to all columns of a floating part. */
static void regularize(const product *p, int aggregate, bool alone, scalar *block) {
    int m = p->K->size;
    if (m == 1 && !alone) return;
    scalar fine = 0, trace = 0;
    for (int k = p->members->start[aggregate]; k < p->members->start[aggregate + 1]; k++)
        fine += p->g->value[tli_diagonal_of(p->g, p->members->node[k])];
    for (int c = 0; c < p->constants; c++) trace += block[c * (m + 1)];
    bool floats = alone && magnitude(trace) < FLOATING * magnitude(fine);
    for (int c = 0; c < m; c++)
        if (floats || block[c * (m + 1)] == 0) block[c * (m + 1)] += fine / p->constants;
}

TLI_CLONES static void find_values(void *data, int chunk, int thread) {
    const product *p = data;
    const tli_sparse *N = &p->K->nodes;
    size_t size = (size_t)p->K->size * p->K->size;
    int *place = p->marks + (size_t)thread * (p->none + 1);
    scalar *row = p->sums + (size_t)thread * (p->longest + 1) * size;
    for (int a = p->grid->aggregates.first[chunk]; a < p->grid->aggregates.first[chunk + 1]; a++) {
        const int *key = p->grid->pattern.key + N->start[a];
        int count = place[p->none] = tli_row_length(N, a);
        for (int k = 0; k < count; k++) place[key[k]] = k, N->column[N->start[a] + k] = column_of(p, key[k]);
        memset(row, 0, (count + 1) * size * sizeof *row);
        for (int m = p->members->start[a]; m < p->members->start[a + 1]; m++)
            add_node(p, p->members->node[m], place, row);
        regularize(p, a, count == 1, row + place[p->low + a] * size);
        memcpy(tli_block_at(p->K, N->start[a]), row, count * size * sizeof *row);
    }
}

static int keep_pattern(tli_arena *structure, product *p, int threads, tli_coarse_pattern *pattern) {
    TLI_SCRATCH(scratch, structure->h);
    const tli_schedule *schedule = &p->grid->schedule;
    const int *first = p->grid->aggregates.first;
    int rows = p->K->nodes.rows;
    int64_t *start = pattern->start = TLI_ZERO(structure, int64_t, (int64_t)rows + 1);
    p->found = TLI_NEW(&scratch, int, p->A->nodes.start[p->grid->nodes] + schedule->chunks);
    if (!start || !p->found) return tli_status(structure->h);
    tli_for_chunks(schedule, threads, TLI_ANY_ORDER, find_pattern, p);
    for (int a = 0; a < rows; a++) start[a + 1] += start[a];
    pattern->key = TLI_NEW(structure, int, start[rows]);
    for (int chunk = 0; pattern->key && chunk < schedule->chunks; chunk++)
        memcpy(pattern->key + start[first[chunk]], chunk_pattern(p, chunk),
               (size_t)(start[first[chunk + 1]] - start[first[chunk]]) * sizeof(int));
    return tli_status(structure->h);
}

static int multiply(tli_arena *structure, product *p, tli_coarse_pattern *pattern) {
    enum { CACHE_LINE = 8 }; /* scalars between two threads' rows */
    tli_sparse *N = &p->K->nodes;
    tli_context *h = N->arena.h;
    TLI_SCRATCH(scratch, h);
    const tli_schedule *schedule = &p->grid->schedule;
    int threads = TLI_MIN(h->threads, schedule->chunks), size = p->K->size * p->K->size;
    p->marks = TLI_ZERO(&scratch, int, (int64_t)threads *(p->none + 1));
    if (!p->marks || (!pattern->key && keep_pattern(structure, p, threads, pattern))) return tli_status(h);
    memcpy(N->start, pattern->start, ((size_t)N->rows + 1) * sizeof *N->start);
    for (int a = 0; a < N->rows; a++) p->longest = TLI_MAX(p->longest, tli_row_length(N, a) + CACHE_LINE);
    N->column = TLI_NEW(&N->arena, int, N->start[N->rows]);
    N->value = TLI_NEW(&N->arena, scalar, N->start[N->rows] * size);
    p->sums = TLI_NEW(&scratch, scalar, (int64_t)threads * (p->longest + 1) * size);
    if (!tli_status(h)) tli_for_chunks(schedule, threads, TLI_ANY_ORDER, find_values, p);
    return tli_status(h);
}

tli_agreed FN(galerkin)(tli_arena *structure, tli_grid *grid, const tli_blocks *A, const tli_strength *g,
                        const tli_members *members, tli_modes modes, tli_blocks *K) {
    tli_context *h = A->nodes.arena.h;
    TLI_SCRATCH(scratch, h);
    int nodes = grid->nodes, columns = nodes + grid->ghosts;
    int64_t *number = TLI_NEW(&scratch, int64_t, columns);
    product p = {grid, A, g, members, modes.constants, K, .key = TLI_NEW(&scratch, int, columns)};
    if (FN(blocks_open)(h, grid->aggregates.count, modes.count, K)) return h->status;
    for (int i = 0; i < nodes; i++)
        number[i] = grid->aggregates.of[i] < 0 ? -1 : K->nodes.first + grid->aggregates.of[i];
    tli_fetch(&grid->halo, number, number + nodes, sizeof *number);
    size_t size = (size_t)grid->block * modes.count;
    if (grid->Z) tli_fetch(&grid->halo, grid->Z, grid->Z + nodes * size, size * sizeof(scalar));
    if (!assign_keys(&p, number)) multiply(structure, &p, &grid->pattern);
    return tli_agree(h);
}
