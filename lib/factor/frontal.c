/* A multifrontal LU that writes packed factors directly. Pivots that fail are delayed to the parent front.
 *
 * General solvers spend more on a subdomain's bookkeeping than on its arithmetic; doc/performance.md has
 * the comparison. */
#include <string.h>

#include "base/tuning.h"
#include "dense/schur_update.h"
#include "factor/front.h"
#include "factor/packer.h"

typedef struct {
    int row, column;
    stored value;
} original;

/* A Schur complement that waits for its parent. Its first `delayed` rows and columns failed as pivots. On
 * the stack are its values by columns, its row labels and its column labels. */
typedef struct {
    int size, delayed;
    size_t offset;
} contribution;

typedef struct {
    tli_arena *work;
    const tli_ordering *ordering;
    int *entry_start; /* by front */
    original *entries;
    int *place; /* of each label in the current front, or -1 */
    int *map;
    contribution *waiting;
    int depth;
    char *stack;
    size_t stack_used, stack_room, front_room;
    tli_front front;
} state;

/* Each entry belongs to the earlier front of its row's and its column's. */
static int sort_entries(state *s, const tl_matrix *A, stored_real *column_size) {
    const tli_ordering *o = s->ordering;
    const int *start = A->row_start, *column = A->column;
    const scalar *value = A->value;
    int n = (int)A->rows, *front_of = s->place;
    int *next = s->entry_start = TLI_ZERO(s->work, int, o->fronts + 2);
    s->entries = TLI_NEW(s->work, original, start[n]);
    if (!next || !s->entries) return tli_status(s->work->h);
    for (int f = 0; f < o->fronts; f++)
        for (int k = o->first[f]; k < o->first[f + 1]; k++) front_of[o->order[k]] = f;
    for (int i = 0; i < n; i++)
        for (int k = start[i], own = front_of[i]; k < start[i + 1]; k++)
            next[TLI_MIN(own, front_of[column[k]]) + 2]++;
    for (int f = 0; f < o->fronts; f++) next[f + 2] += next[f + 1];
    for (int i = 0; i < n; i++)
        for (int k = start[i], own = front_of[i]; k < start[i + 1]; k++) {
            int j = column[k];
            stored_real size = (stored_real)(fabs(re(value[k])) + fabs(im(value[k])));
            s->entries[next[TLI_MIN(own, front_of[j]) + 1]++] = (original){i, j, (stored)value[k]};
            column_size[j] = TLI_MAX(column_size[j], size);
        }
    memset(s->place, -1, n * sizeof *s->place);
    return TL_OK;
}

static const int *labels_of(const state *s, const contribution *c) {
    return (const int *)(s->stack + c->offset + (size_t)c->size * c->size * sizeof(stored));
}

TLI_INLINE int admit(int *restrict place, int *restrict label, int size, int i) {
    int is_new = place[i] < 0;
    label[size] = i;
    place[i] = is_new ? size : place[i];
    return size + is_new;
}

/* The front's labels: its own pivots, its children's delayed ones, and the rest. */
static void list_labels(state *s, int f, const contribution *children, int count) {
    tli_front *F = &s->front;
    int size = 0, *label = F->row_label, own = s->ordering->first[f + 1] - s->ordering->first[f];
    for (int k = 0; k < own; k++)
        size = admit(s->place, label, size, s->ordering->order[s->ordering->first[f] + k]);
    memcpy(F->column_label, label, own * sizeof *label);
    for (int c = 0; c < count; c++) {
        const int *from = labels_of(s, &children[c]);
        for (int k = 0; k < children[c].delayed; k++, size++) {
            label[size] = from[k];
            F->column_label[size] = from[children[c].size + k];
        }
    }
    F->summed = size;
    for (int c = count - 1; c >= 0; c--) {
        const int *from = labels_of(s, &children[c]);
        for (int k = children[c].delayed; k < children[c].size; k++)
            size = admit(s->place, label, size, from[k]);
    }
    for (int k = s->entry_start[f]; k < s->entry_start[f + 1]; k++) {
        const original *e = &s->entries[k];
        size = admit(s->place, label, size, (unsigned)s->place[e->row] < (unsigned)own ? e->column : e->row);
    }
    F->size = size;
    memcpy(F->column_label + F->summed, label + F->summed, (size - F->summed) * sizeof *label);
}

static void extend_add(const tli_front *F, int size, const int *restrict map, const stored *restrict from) {
    for (int j = 0; j < size; j++, from += size) {
        stored *restrict to = F->at + (size_t)map[j] * F->ld;
#pragma GCC unroll 4
        for (int i = 0; i < size; i++) to[map[i]] += from[i];
    }
}

static int assemble(state *s, int f) {
    tli_front *F = &s->front;
    int count = s->ordering->children[f];
    const contribution *children = s->waiting + (s->depth -= count);
    list_labels(s, f, children, count);
    F->ld = F->size + TLI_COLUMN_PADDING;
    size_t entries = (size_t)F->ld * F->size;
    if (!F->at || entries + F->ld > s->front_room) {
        size_t side = TLI_MAX(s->ordering->largest, F->size + (F->at ? F->size / 4 : 0)) + TLI_COLUMN_PADDING;
        tli_drop(s->work, F->at);
        s->front_room = side * side;
        F->at = TLI_NEW(s->work, stored, (int64_t)s->front_room);
        if (!F->at) return tli_status(s->work->h);
    }
    memset(F->at, 0, entries * sizeof *F->at);
    for (int k = s->entry_start[f]; k < s->entry_start[f + 1]; k++)
        F->at[s->place[s->entries[k].row] + (size_t)s->place[s->entries[k].column] * F->ld] =
            s->entries[k].value;
    int delayed_place = s->ordering->first[f + 1] - s->ordering->first[f];
    for (int c = 0; c < count; c++) {
        const int *label = labels_of(s, &children[c]);
        for (int k = 0; k < children[c].size; k++)
            s->map[k] = k < children[c].delayed ? delayed_place++ : s->place[label[k]];
        extend_add(F, children[c].size, s->map, (const stored *)(s->stack + children[c].offset));
    }
    if (count) s->stack_used = children[0].offset;
    for (int k = 0; k < F->size; k++) s->place[F->row_label[k]] = -1;
    return TL_OK;
}

static int push_rest(state *s, int pivots) {
    const tli_front *F = &s->front;
    size_t size = (size_t)(F->size - pivots),
           bytes = (size * size * sizeof(stored) + 2 * size * sizeof(int) + 63) / 64 * 64;
    if (s->stack_used + bytes > s->stack_room) {
        s->stack_room = 2 * (s->stack_used + bytes);
        char *larger = tli_duplicate(s->work, s->stack, (int64_t)s->stack_used, (int64_t)s->stack_room, 1);
        if (!larger) return tli_status(s->work->h);
        tli_drop(s->work, s->stack);
        s->stack = larger;
    }
    s->waiting[s->depth++] = (contribution){(int)size, F->summed - pivots, s->stack_used};
    stored *to = (stored *)(s->stack + s->stack_used);
    for (int j = pivots; j < F->size; j++, to += size)
        memcpy(to, F->at + pivots + (size_t)j * F->ld, size * sizeof *to);
    memcpy(to, F->row_label + pivots, size * sizeof(int));
    memcpy((int *)to + size, F->column_label + pivots, (F->summed - pivots) * sizeof(int));
    s->stack_used += bytes;
    return TL_OK;
}

static int pack_front(tli_packer *packer, const tli_front *F, int pivots) {
    for (int k = 0; k < pivots; k += TLI_PANEL) {
        int width = TLI_MIN(TLI_PANEL, pivots - k), rest = F->size - k - width;
        size_t ld = (size_t)F->ld;
        const stored *corner = F->at + k + k * ld;
        tli_pivot_block block = {
            width, rest, rest, F->row_label + k, F->column_label + k, corner, corner + width * ld, ld, ld};
        int status = PN(packer_add)(packer, &block);
        if (status) return status;
    }
    return TL_OK;
}

int PN(frontal_factor)(void *data, const tl_matrix *A, void **factors) {
    tli_factor_request *request = data;
    tli_arena *work = request->work;
    const tli_ordering *o = request->ordering;
    int n = (int)A->rows;
    request->added = 0;
    request->additions = TLI_NEW(work, tli_local_entry, n);
    TLI_REWIND_AT_EXIT(work);
#if TLI_SINGLE
    TLI_FLUSH_SUBNORMALS;
#endif
    stored_real *column_size = TLI_ZERO(work, stored_real, n);
    state s = {.work = work,
               .ordering = o,
               .place = TLI_NEW(work, int, n),
               .map = TLI_NEW(work, int, n),
               .waiting = TLI_NEW(work, contribution, o->fronts),
               .stack_room = 2 * (size_t)o->largest * o->largest * sizeof(stored)};
    s.stack = TLI_NEW(work, char, (int64_t)s.stack_room);
    s.front = (tli_front){.row_label = TLI_NEW(work, int, n + 1),
                          .column_label = TLI_NEW(work, int, n),
                          .column_size = column_size};
    tli_packer packer;
    if (tli_status(work->h) || sort_entries(&s, A, column_size) ||
        PN(packer_open)(&packer, work, n, o->panel_rows + o->largest))
        return tli_status(work->h);

    for (int f = 0; f < o->fronts; f++) {
        if (assemble(&s, f)) return tli_status(work->h);
        int pivots = PN(front_factor)(&s.front, request);
        if (pack_front(&packer, &s.front, pivots) || push_rest(&s, pivots)) return tli_status(work->h);
    }
    *factors = PN(packer_close)(&packer, request->keep, request->symmetric, request->packed);
    return *factors ? TL_OK : tli_status(work->h);
}
