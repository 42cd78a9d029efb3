#include "sparse/overlap.h"

#include <string.h>

struct tli_layer {
    tli_scatter scatter; /* reads the row of ghost g into place g */
    tli_layer *before;
};

typedef struct {
    tli_list_source rows;
    int sparse_rows;
} offer;

static int offer_bound(const void *data, int i) {
    const offer *o = data;
    return i < o->sparse_rows ? o->rows.bound(o->rows.data, i) : 0;
}

static int offer_fill(const void *data, int i, void *entries) {
    const offer *o = data;
    return i < o->sparse_rows ? o->rows.fill(o->rows.data, i, entries) : 0;
}

/* Gives a fetched row local indices. */
static void adopt_row(tli_extension *e, tli_list list, int *column, scalar *value, tli_sparse_row *row) {
    const tli_sparse *B = e->B;
    const tli_entry *entry = list.entries;
    for (int k = 0; k < list.length; k++) {
        int64_t own = entry[k].column - B->first;
        column[k] =
            own >= 0 && own < B->rows ? (int)own : B->rows + tli_index_insert(&e->ghosts, entry[k].column);
        value[k] = entry[k].value;
    }
    *row = (tli_sparse_row){list.length, column, value};
}

static int fetch_layer(tli_extension *e, int count, const int64_t *wanted) {
    tli_context *h = e->arena.h;
    TLI_SCRATCH(scratch, h);
    int *place = TLI_NEW(&scratch, int, count);
    for (int k = 0; k < count && !tli_status(h); k++) place[k] = tli_index_insert(&e->ghosts, wanted[k]);
    tli_list *lists = TLI_NEW(&scratch, tli_list, e->ghosts.count);
    offer o = {FN(matrix_rows)(e->B), e->sparse_rows};
    tli_layer layer = {.before = e->layers};
    if (tli_scatter_create(&e->arena, e->B->ranges, count, wanted, place, 0, &layer.scatter) ||
        tli_fetch_lists(&scratch, &layer.scatter, &(tli_list_source){&o, offer_bound, offer_fill},
                        sizeof(tli_entry), lists))
        return h->status;

    e->layers = TLI_COPY(&e->arena, tli_layer, &layer, 1);
    int64_t entries = 0;
    for (int k = 0; k < count; k++) entries += lists[place[k]].length;
    int *column = TLI_NEW(&e->arena, int, entries);
    scalar *value = TLI_NEW(&e->arena, scalar, entries);
    tli_sparse_row *row = TLI_ZERO(&e->arena, tli_sparse_row, e->ghosts.count);
    if (!tli_status(h)) {
        for (int g = 0; g < e->row_count; g++) row[g] = e->row[g];
        tli_drop(&e->arena, e->row);
        e->row = row;
        e->row_count = e->ghosts.count;
        for (int k = 0; k < count; k++) {
            tli_list list = lists[place[k]];
            adopt_row(e, list, column, value, &row[place[k]]);
            column += list.length, value += list.length;
        }
    }
    return tli_agree(h);
}

/* Asks for the nodes of the ghosts in this row. */
static void want_ghosts(const tli_extension *e, tli_sparse_row row, tli_index_map *asked) {
    for (int k = 0; k < row.length; k++) {
        if (row.column[k] < e->B->rows) continue;
        int64_t node = tli_extended_global(e, row.column[k]) / e->block;
        for (int q = 0; q < e->block; q++) tli_index_insert(asked, node * e->block + q);
    }
}

tli_agreed FN(extend)(const tli_sparse *B, const tli_layout *layout, int layers, tli_extension *e) {
    tli_context *h = B->arena.h;
    TLI_SCRATCH(scratch, h);
    *e = (tli_extension){
        .arena = {.h = h}, .B = B, .sparse_rows = layout->sparse_rows, .block = layout->block};
    e->ghosts.arena = &e->arena;
    tli_index_map asked = {.arena = &scratch};
    for (int g = 0; g < B->ghosts && !tli_status(h); g++) tli_index_insert(&e->ghosts, B->ghost[g]);
    for (int i = 0; B->ghosts && i < e->sparse_rows && !tli_status(h); i++)
        want_ghosts(e, tli_extended_row(e, i), &asked);
    for (int layer = 1, done = 0; layer <= layers && tli_any(h, asked.count > done); layer++) {
        int end = asked.count;
        if (fetch_layer(e, end - done, end > done ? asked.number + done : NULL)) return h->status;
        for (; done < end; done++)
            if (layer < layers)
                want_ghosts(e, e->row[tli_index_find(&e->ghosts, asked.number[done])], &asked);
    }
    return FN(ghost_scatter)(&e->arena, e, NULL, &e->halo);
}

static int offer_values(const void *data, int i, void *values) {
    const tli_sparse *B = ((const offer *)data)->rows.data;
    int length = offer_bound(data, i);
    memcpy(values, (const scalar *)B->value + B->start[i], (size_t)length * sizeof(scalar));
    return length;
}

tli_agreed FN(extension_renew)(tli_extension *e) {
    tli_context *h = e->arena.h;
    offer o = {FN(matrix_rows)(e->B), e->sparse_rows};
    for (const tli_layer *layer = e->layers; layer; layer = layer->before) {
        TLI_SCRATCH(scratch, h);
        tli_list *lists = TLI_NEW(&scratch, tli_list, e->row_count);
        if (tli_fetch_lists(&scratch, &layer->scatter, &(tli_list_source){&o, offer_bound, offer_values},
                            sizeof(scalar), lists))
            return h->status;
        const tli_scatter_side *read = &layer->scatter.reader;
        for (const int *g = read->index; g < read->index + tli_items(&read->partners); g++)
            memcpy((scalar *)e->row[*g].value, lists[*g].entries, (size_t)lists[*g].length * sizeof(scalar));
    }
    return TL_OK;
}

/* Appends the node of index j, unless it is dense. */
static void add_node(const tli_extension *e, int j, int *place, tli_region *r) {
    int rows = e->B->rows;
    if (j < rows ? j >= e->sparse_rows : !tli_extended_row(e, j).length) return;
    int64_t first = tli_extended_global(e, j) / e->block * e->block;
    for (int q = 0; q < e->block; q++) {
        int i = e->block == 1 ? j
                : j < rows    ? (int)(first - e->B->first) + q
                              : rows + tli_index_find(&e->ghosts, first + q);
        r->overlap[(place[i] = r->size++) - r->own] = i;
    }
}

int FN(grow_region)(tli_arena *work, const tli_extension *e, int layers, int *place, tli_region *r) {
    int room = 0, status = TL_OK;
    r->size = r->own;
    r->overlap = NULL;
    for (int layer = 0, at = 0; layer < layers && at < r->size && r->first < e->sparse_rows && !status;
         layer++)
        for (int end = r->size; at < end; at++) {
            tli_sparse_row row = tli_extended_row(e, at < r->own ? r->first + at : r->overlap[at - r->own]);
            int64_t needed = r->size - r->own + (int64_t)row.length * e->block;
            if (!r->overlap || needed > room) {
                room = (int)TLI_MIN(2 * needed + r->own, tli_extended_size(e));
                int *larger = tli_duplicate(work, r->overlap, r->size - r->own, room, sizeof *larger);
                if (!larger) {
                    status = tli_status(work->h);
                    break;
                }
                r->overlap = larger;
                if (room == tli_extended_size(e)) room = INT32_MAX;
            }
            for (int k = 0; k < row.length; k++)
                if ((unsigned)(row.column[k] - r->first) >= (unsigned)r->own && place[row.column[k]] < 0)
                    add_node(e, row.column[k], place, r);
        }
    for (int k = 0; k < r->size - r->own; k++) place[r->overlap[k]] = -1;
    return status;
}

tli_agreed FN(ghost_scatter)(tli_arena *a, const tli_extension *e, const bool *marked, tli_scatter *scatter) {
    TLI_SCRATCH(scratch, a->h);
    int count = 0, *place = TLI_NEW(&scratch, int, e->ghosts.count);
    int64_t *wanted = TLI_NEW(&scratch, int64_t, e->ghosts.count);
    for (int g = 0; g < e->ghosts.count && !tli_status(a->h); g++)
        if (!marked || marked[g]) wanted[count] = e->ghosts.number[g], place[count++] = e->B->rows + g;
    return tli_scatter_create(a, e->B->ranges, count, wanted, place, sizeof(scalar), scatter);
}
