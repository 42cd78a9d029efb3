#include "methods/spectral/assemble.h"

#include <stdlib.h>
#include <string.h>

#include "base/threads.h"
#include "methods/spectral/basis.h"

/* A subdomain's rows of K: dense, over these global columns in ascending order. */
typedef struct {
    int64_t *column;
    tli_dense values;
} block_row;

typedef struct {
    const tli_coarse_space *space;
    int64_t first;          /* this rank's first coarse unknown */
    tli_list *ghost_row;    /* of Z, by the index of the extension less the own rows */
    tli_arena *work, *keep; /* one of each for a thread */
    block_row *rows;
    int *subdomain_of; /* each coarse unknown */
} assembly;

static int subdomain_at(const tli_coarse_space *space, int row) {
    int low = 0;
    for (int length = space->count; length > 1; length -= length / 2)
        low += space->subdomain[low + length / 2].region.first <= row ? length / 2 : 0;
    return low;
}

static int basis_bound(const void *data, int row) {
    const tli_coarse_space *space = ((const assembly *)data)->space;
    return space->piece[subdomain_at(space, row)].Z.columns;
}

static int basis_fill(const void *data, int row, void *entries) {
    const assembly *a = data;
    int s = subdomain_at(a->space, row);
    const tli_piece *piece = &a->space->piece[s];
    tli_entry *to = entries;
    for (int j = 0; j < piece->Z.columns; j++)
        to[j] = (tli_entry){a->first + piece->first + j,
                            tli_tall_entry(&piece->Z, row - a->space->subdomain[s].region.first, j)};
    return piece->Z.columns;
}

/* A row of Z that meets column `at` of a subdomain's G. */
typedef struct {
    int64_t first; /* its first coarse unknown */
    int length, index, at, subdomain;
} basis_row;

static int by_first(const void *a, const void *b) {
    const basis_row *x = a, *y = b;
    return x->first != y->first ? (x->first > y->first ? 1 : -1) : x->at - y->at;
}

static basis_row find_basis_row(const assembly *a, int index, int at) {
    int rows = a->space->extension->B->rows;
    if (index >= rows) {
        tli_list list = a->ghost_row[index - rows];
        return (basis_row){list.length ? ((const tli_entry *)list.entries)->column : 0, list.length, index,
                           at, -1};
    }
    int s = subdomain_at(a->space, index);
    return (basis_row){a->first + a->space->piece[s].first, a->space->piece[s].Z.columns, index, at, s};
}

static void read_basis_row(const assembly *a, const basis_row *m, scalar *to) {
    if (m->subdomain >= 0) {
        FN(tall_row)
        (&a->space->piece[m->subdomain].Z, m->index - a->space->subdomain[m->subdomain].region.first, to);
        return;
    }
    const tli_entry *from = a->ghost_row[m->index - a->space->extension->B->rows].entries;
    for (int j = 0; j < m->length; j++) to[j] = from[j].value;
}

/* The transpose of Z^H B on a subdomain's rows, and the columns of B that it is on. */
static tli_dense galerkin_rows(tli_arena *work, const tli_coarse_space *space, int s, const int **index) {
    const tli_sparse *B = space->extension->B;
    tli_region r = space->subdomain[s].region;
    int64_t first = B->start[r.first], count = B->start[r.first + r.own] - first;
    tli_index_map others = {.arena = work};
    tli_local_entry *entries = TLI_NEW(work, tli_local_entry, count);
    for (int i = 0; i < r.own && !tli_status(work->h); i++)
        for (int64_t k = B->start[r.first + i]; k < B->start[r.first + i + 1]; k++) {
            int j = B->column[k],
                at = j >= r.first && j < r.first + r.own ? j - r.first : r.own + tli_index_insert(&others, j);
            entries[k - first] = (tli_local_entry){at, i, ((const scalar *)B->value)[k]};
        }
    int k = space->piece[s].Z.columns, *list = TLI_NEW(work, int, r.own + others.count);
    tli_dense Z = FN(dense_new)(work, r.own, k), G = FN(dense_new)(work, r.own + others.count, k);
    if (tli_status(work->h)) return (tli_dense){0};
    for (int t = 0; t < r.own; t++) list[t] = r.first + t;
    for (int t = 0; t < others.count; t++) list[r.own + t] = (int)others.number[t];
    *index = list;
    FN(tall_unpack)(&space->piece[s].Z, true, Z);
    FN(entries_multiply)(count, entries, false, 1, Z, G);
    return G;
}

static tli_dense woodbury_rows(tli_arena *work, const tli_coarse_space *space, int s, const int **index) {
    tli_dense G = FN(dense_new)(work, space->piece[s].G.rows, space->piece[s].G.columns);
    if (G.at) FN(tall_unpack)(&space->piece[s].G, false, G);
    *index = space->subdomain[s].outer;
    return G;
}

/* block = sign G Z, on the `count` rows of Z of one neighbour. A basis_row at -1 only reserves the block. */
static void multiply_block(const assembly *a, tli_arena *work, tli_dense G, const basis_row *m, int count,
                           tli_dense block) {
    TLI_REWIND_AT_EXIT(work);
    if (m->at < 0) m++, count--;
    tli_dense left = FN(dense_new)(work, count, G.columns), right = FN(dense_new)(work, count, block.columns);
    if (!left.at || !right.at) return;
    for (int t = 0; t < count; t++) {
        memcpy(tli_row(left, t), tli_row(G, m[t].at), (size_t)G.columns * sizeof(scalar));
        read_basis_row(a, &m[t], tli_row(right, t));
    }
    FN(dense_product)('T', a->space->outer_halo ? -1 : 1, left, right, 0, block);
}

static void assemble_subdomain(void *data, int s, int thread) {
    const assembly *a = data;
    const tli_coarse_space *space = a->space;
    tli_arena *work = &a->work[thread];
    int k = space->piece[s].Z.columns, count = 0, columns = 0;
    if (!k || tli_status(work->h)) return;
    TLI_REWIND_AT_EXIT(work);
    const int *index = NULL;
    tli_dense G =
        space->outer_halo ? woodbury_rows(work, space, s, &index) : galerkin_rows(work, space, s, &index);
    basis_row *m = TLI_NEW(work, basis_row, G.rows + 1);
    if (!G.at || !m) return;
    m[count++] = find_basis_row(a, space->subdomain[s].region.first, -1);
    for (int t = 0; t < G.rows; t++) {
        m[count] = find_basis_row(a, index[t], t);
        count += m[count].length > 0;
    }
    qsort(m, (size_t)count, sizeof *m, by_first);
    for (int t = 0; t < count; t++) columns += !t || m[t].first != m[t - 1].first ? m[t].length : 0;

    block_row row = {TLI_NEW(&a->keep[thread], int64_t, columns),
                     FN(dense_new)(&a->keep[thread], k, columns)};
    if (!row.column || !row.values.at) return;
    for (int t = 0, end, at = 0; t < count; at += m[t].length, t = end) {
        for (end = t + 1; end < count && m[end].first == m[t].first;) end++;
        tli_dense block = tli_columns(row.values, at, m[t].length);
        multiply_block(a, work, G, m + t, end - t, block);
        for (int j = 0; j < block.columns; j++) {
            row.column[at + j] = m[t].first + j;
            if (m[t].at < 0 && space->outer_halo) tli_row(block, j)[j] += 1;
        }
    }
    for (int j = 0; j < k; j++) a->subdomain_of[space->piece[s].first + j] = s;
    a->rows[s] = row;
}

static int coarse_bound(const void *data, int i) {
    const assembly *a = data;
    return a->rows[a->subdomain_of[i]].values.columns;
}

static int coarse_fill(const void *data, int i, void *entries) {
    const assembly *a = data;
    int s = a->subdomain_of[i];
    const scalar *value = tli_row(a->rows[s].values, i - a->space->piece[s].first);
    tli_entry *to = entries;
    for (int j = 0; j < a->rows[s].values.columns; j++) to[j] = (tli_entry){a->rows[s].column[j], value[j]};
    return a->rows[s].values.columns;
}

tli_agreed FN(assemble_coarse)(const tli_coarse_space *space, tli_sparse *K) {
    const tli_sparse *B = space->extension->B;
    tli_context *h = B->arena.h;
    TLI_SCRATCH(scratch, h);
    assembly a = {.space = space,
                  .rows = TLI_ZERO(&scratch, block_row, space->count),
                  .ghost_row = TLI_NEW(&scratch, tli_list, space->extension->ghosts.count),
                  .subdomain_of = TLI_NEW(&scratch, int, space->rows),
                  .work = TLI_NEW(&scratch, tli_arena, 2 * h->threads)};
    const int64_t *ranges = tli_ranges(&scratch, space->rows);
    if (!ranges) return h->status;
    a.first = ranges[h->rank];

    /* B's own halo counts ghosts from 0, and the outer one from the own rows on. */
    tli_scatter scatter = space->outer_halo ? *space->outer_halo : B->halo;
    int64_t read = tli_items(&scatter.reader.partners);
    scatter.reader.index = TLI_COPY(&scratch, int, scatter.reader.index, read);
    for (int64_t k = 0; space->outer_halo && scatter.reader.index && k < read; k++)
        scatter.reader.index[k] -= B->rows;
    if (tli_fetch_lists(&scratch, &scatter, &(tli_list_source){&a, basis_bound, basis_fill},
                        sizeof(tli_entry), a.ghost_row))
        return h->status;

    a.keep = a.work + h->threads;
    for (int t = 0; t < 2 * h->threads; t++) a.work[t] = (tli_arena){.h = h, .chunk_bytes = 1 << 18};
    tli_for_each(h->threads, space->count, assemble_subdomain, &a);
    FN(matrix_build)(h, space->rows, &(tli_list_source){&a, coarse_bound, coarse_fill}, false, K);
    for (int t = 0; t < 2 * h->threads; t++) tli_release(&a.work[t]);
    return h->status;
}
