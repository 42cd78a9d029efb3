/* Building the matrix B of a layout. A refresh keeps the pattern, and takes only the second step. */
#include <limits.h>

#include "base/index_map.h"
#include "base/threads.h"
#include "sparse/layout.h"

typedef struct {
    const tli_sparse *W;
    const tli_survey *s;
    const tli_layout *l;
    tli_sparse *B;
    int *column;
    int64_t *renamed; /* B's global numbers for W's columns */
} pass;

enum { UNUSED = -1, USED };

/* Sets each row's length, and marks the ghosts that have a nonzero. */
static void count_rows(void *data, int begin, int end) {
    const pass *p = data;
    const tli_sparse *W = p->W;
    const scalar *value = W->value;
    for (int row = begin; row < end; row++) {
        int i = p->l->order[row];
        int64_t length = p->s->missing_start[i + 1] - p->s->missing_start[i];
        for (int64_t k = W->start[i], last = W->start[i + 1]; k < last; k++) {
            length += value[k] != 0;
            if (W->column[k] >= W->rows && value[k] != 0)
                __atomic_store_n(&p->column[W->column[k]], USED, __ATOMIC_RELAXED);
        }
        p->B->start[row + 1] = length;
        p->column[i] = row;
        p->renamed[i] = W->first + row;
    }
}

static int local_column(const tli_sparse *B, tli_index_map *ghosts, int64_t global) {
    if (global >= B->first && global < B->first + B->rows) return (int)(global - B->first);
    int g = tli_index_insert(ghosts, global);
    if (g < INT_MAX - B->rows) return B->rows + g;
    tli_fail(B->arena.h, TL_ERR_MEMORY, "rank %d has 2^31 rows and ghosts; use more ranks", B->arena.h->rank);
    return 0;
}

/* A row's zeros come after its nonzeros. `missing` has their global columns in B, in the survey's order. */
static void name_columns(const pass *p, const int64_t *missing, tli_entry_map *map) {
    const tli_sparse *W = p->W;
    tli_sparse *B = p->B;
    TLI_SCRATCH(scratch, B->arena.h);
    tli_index_map ghosts = {.arena = &scratch};
    for (int j = W->rows; j < W->rows + W->ghosts; j++)
        if (p->column[j] == USED) p->column[j] = local_column(B, &ghosts, p->renamed[j]);
    for (int i = 0; i < W->rows; i++)
        for (int64_t end = p->s->missing_start[i + 1], k = p->s->missing_start[i]; k < end; k++) {
            map->zero_at[k] = B->start[p->column[i] + 1] - (end - k);
            map->zero_column[k] = local_column(B, &ghosts, missing[k]);
        }
    B->ghosts = ghosts.count;
    B->ghost = TLI_COPY(&B->arena, int64_t, ghosts.number, ghosts.count);
    B->ghost_value = TLI_NEW(&B->arena, scalar, ghosts.count);
}

tli_agreed FN(layout_pattern)(tli_sparse *W, const tli_survey *s, const tli_layout *l, tli_sparse *B,
                              tli_entry_map *map) {
    tli_context *h = W->arena.h;
    TLI_SCRATCH(scratch, h);
    int64_t zeros = s->missing_start[W->rows], columns = (int64_t)W->rows + W->ghosts;
    if (zeros > INT32_MAX)
        tli_fail(h, TL_ERR_MEMORY, "rank %d has too many entries without a mirror; use more ranks", h->rank);
    *B = (tli_sparse){.arena = {.h = h}, .rows = W->rows, .first = W->first, .global_rows = W->global_rows};
    B->ranges = TLI_COPY(&B->arena, int64_t, W->ranges, h->size + 1);
    B->start = TLI_ZERO(&B->arena, int64_t, (int64_t)B->rows + 1);
    *map = (tli_entry_map){TLI_NEW(&B->arena, int, columns), zeros, TLI_NEW(&B->arena, int64_t, zeros),
                           TLI_NEW(&B->arena, int, zeros)};
    pass p = {W, s, l, B, map->column, TLI_NEW(&scratch, int64_t, columns)};
    int64_t *missing = TLI_NEW(&scratch, int64_t, zeros);
    for (int64_t k = 0; k < zeros && !tli_status(h); k++) missing[k] = s->missing[k].column;
    tli_scatter scatter;
    if (tli_scatter_create(&scratch, W->ranges, (int)zeros, missing, NULL, sizeof(int64_t), &scatter))
        return h->status;

    for (int64_t j = W->rows; j < columns; j++) p.column[j] = UNUSED;
    tli_for_range(h, B->rows, count_rows, &p);
    for (int row = 0; row < B->rows; row++) B->start[row + 1] += B->start[row];
    tli_fetch(&W->halo, p.renamed, p.renamed + W->rows, sizeof(int64_t));
    tli_fetch(&scatter, p.renamed, missing, sizeof(int64_t));
    name_columns(&p, missing, map);
    return tli_scatter_create(&B->arena, B->ranges, B->ghosts, B->ghost, NULL, sizeof(scalar), &B->halo);
}

static void fill_rows(void *data, int begin, int end) {
    const pass *p = data;
    const tli_sparse *W = p->W;
    const scalar *value = W->value;
    const double *column_scale = p->s->column_scale;
    scalar *restrict to_value = p->B->value;
    int *restrict to_column = p->B->column;
    for (int row = begin; row < end; row++) {
        int i = p->l->order[row];
        double row_scale = p->l->scale[TLI_ROWS][row] = p->s->row_scale[i];
        p->l->scale[TLI_UNKNOWNS][row] = column_scale[i];
        for (int64_t k = W->start[i], last = W->start[i + 1], at = p->B->start[row]; k < last; k++) {
            if (value[k] == 0) continue;
            to_column[at] = p->column[W->column[k]];
            to_value[at++] = value[k] * row_scale * column_scale[W->column[k]];
        }
    }
}

tli_agreed FN(layout_entries)(const tli_sparse *W, const tli_survey *s, tli_layout *l,
                              const tli_entry_map *map, tli_sparse *B) {
    tli_context *h = W->arena.h;
    scalar *value = B->value = TLI_NEW(&B->arena, scalar, B->start[B->rows]);
    B->column = TLI_NEW(&B->arena, int, B->start[B->rows]);
    if (tli_agree(h)) return h->status;
    tli_for_range(h, B->rows, fill_rows, &(pass){W, s, l, B, .column = map->column});
    for (int64_t k = 0; k < map->zeros; k++) {
        B->column[map->zero_at[k]] = map->zero_column[k];
        value[map->zero_at[k]] = 0;
    }
    return TL_OK;
}
