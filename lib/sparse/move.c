/* Rows and entries that change ranks. */
#include <string.h>

#include "sparse/matrix.h"

static int list_bound(const void *data, int i) { return ((const tli_list *)data)[i].length; }

static int list_fill(const void *data, int i, void *entries) {
    const tli_list *list = (const tli_list *)data + i;
    memcpy(entries, list->entries, (size_t)list->length * sizeof(tli_entry));
    return list->length;
}

tli_agreed FN(matrix_move)(tli_sparse *A, int rows, const tli_scatter *row_scatter,
                           tli_scatter *column_scatter, tli_sparse *moved) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    *moved = (tli_sparse){.arena = {.h = h}};
    int64_t *number = TLI_NEW(&scratch, int64_t, rows);
    int64_t *renamed = TLI_NEW(&scratch, int64_t, (int64_t)A->rows + A->ghosts);
    tli_list *lists = TLI_NEW(&scratch, tli_list, rows);
    const int64_t *ranges = tli_ranges(&scratch, rows);
    if (!ranges) return h->status;

    for (int i = 0; i < rows; i++) number[i] = ranges[h->rank] + i;
    tli_deliver(column_scatter, number, renamed, sizeof *renamed, TLI_ASSIGN);
    tli_fetch(&A->halo, renamed, renamed + A->rows, sizeof *renamed);

    /* Seen as a matrix whose every column is a ghost, A gives its rows in the new numbers. */
    tli_sparse view = *A;
    view.rows = 0;
    view.ghost = renamed;
    tli_list_source source = FN(matrix_rows)(&view);
    if (tli_fetch_lists(&scratch, row_scatter, &source, sizeof(tli_entry), lists)) return h->status;
    return FN(matrix_build)(h, rows, &(tli_list_source){lists, list_bound, list_fill}, true, moved);
}

tli_agreed FN(collect_triplets)(tli_arena *a, const int64_t *ranges, int64_t count,
                                const tli_triplet *triplets, int64_t **start, tli_entry **entries) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    int *owner = TLI_NEW(&scratch, int, count);
    for (int64_t k = 0; k < count && !tli_status(h); k++)
        owner[k] = tli_owner(ranges, h->size, triplets[k].row);
    tli_mail mail;
    if (tli_route(&scratch, count, owner, triplets, sizeof *triplets, &mail)) return h->status;

    const tli_triplet *t = mail.received;
    int64_t received = tli_items(&mail.from), first = ranges[h->rank], rows = ranges[h->rank + 1] - first;
    int64_t *next = *start = TLI_ZERO(a, int64_t, rows + 2);
    *entries = TLI_NEW(a, tli_entry, received);
    if (tli_agree(h)) return h->status;
    for (int64_t k = 0; k < received; k++) next[t[k].row - first + 2]++;
    for (int64_t i = 0; i < rows; i++) next[i + 2] += next[i + 1];
    for (int64_t k = 0; k < received; k++)
        (*entries)[next[t[k].row - first + 1]++] = (tli_entry){t[k].column, t[k].value};
    return TL_OK;
}
