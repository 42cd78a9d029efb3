#include "factor/assembly.h"

#include <string.h>

#include "dense/schur_update.h"

enum { ALIGN = 64, WORD = 64 };
/* The columns of a child that a thread adds at a time. */
enum { BATCH = 64 };

/* A block leaves some of the stack free, so that a few large ones do not crowd out many small ones. */
static void *take(tli_stacks *s, int side, size_t bytes, size_t *stacked, tli_arena *otherwise) {
    bytes = (bytes + ALIGN - 1) / ALIGN * ALIGN;
    if (!s || bytes + TLI_MIN(bytes, s->room / 16) > s->room - s->used[0] - s->used[1])
        return tli_allocate(otherwise, 1, bytes);
    s->used[side] += bytes;
    *stacked += bytes;
    return side ? s->base + s->room - s->used[side] : s->base + s->used[side] - bytes;
}

static void *take_for_front(tli_assembler *a, size_t bytes) {
    return take(&a->stacks, !a->side, bytes, &a->stacked, &a->spill);
}

/* The children of front f, from the last to the first. */
#define EACH_CHILD(c, a)                                                                                     \
    for (int(c) = (a)->number - 1; (c) >= (a)->ordering->front[(a)->number].subtree;                         \
         (c) = (a)->ordering->front[c].subtree - 1)

/* ---- Strips ---- */

/* Columns a multiple of 1 KiB apart would compete for a few sets of the cache. */
static size_t step_for(int rows) {
    size_t step = (size_t)tli_padded(rows);
    return step * sizeof(stored) % 1024 ? step : step + ALIGN / sizeof(stored);
}

static size_t strip_entries(bool lower, int rows, int first, int end) {
    return step_for(lower ? rows - first : rows) * (size_t)TLI_MIN(TLI_STRIP, end - first);
}

static size_t block_entries(bool lower, int rows, int columns) {
    size_t entries = 0;
    for (int first = 0; first < columns; first += TLI_STRIP)
        entries += strip_entries(lower, rows, first, columns);
    return entries;
}

/* Lays the columns from `first`, which begins a strip, to `end` out from `at` on. */
static void lay_out(bool lower, int rows, int first, int end, stored *at, stored **column) {
    for (int j = first; j < end;) {
        int top = lower ? j : 0;
        size_t step = step_for(rows - top);
        for (int last = TLI_MIN(j + TLI_STRIP, end); j < last; j++, at += step) column[j] = at - top;
    }
}

static stored *strip_of(const tli_front *F, int first) { return F->column[first] + (F->paired ? first : 0); }

static int strips_in(int columns) { return (columns + TLI_STRIP - 1) / TLI_STRIP; }

static void clear_strip(void *data, int strip, int thread) {
    (void)thread;
    const tli_front *F = data;
    int own = strips_in(F->summed),
        first = strip < own ? strip * TLI_STRIP : F->summed + (strip - own) * TLI_STRIP;
    size_t entries = strip < own ? strip_entries(F->paired, F->size, first, F->summed)
                                 : strip_entries(false, F->summed, first, F->size);
    memset(strip_of(F, first), 0, entries * sizeof(stored));
}

/* A very large front has its strips apart, so that they can go as the packed factors come. */
static int allocate_columns(tli_assembler *a) {
    tli_front *F = &a->front;
    bool lower = F->paired;
    int beside = lower ? 0 : F->size - F->summed;
    size_t own = block_entries(lower, F->size, F->summed), other = step_for(F->summed) * (size_t)beside;
    a->own_strips = own * sizeof(stored) > a->stacks.room && F->summed > TLI_STRIP;
    stored *at = take_for_front(a, ((a->own_strips ? 0 : own) + other) * sizeof(stored));
    if (!at) return tli_status(a->spill.h);
    lay_out(false, F->summed, 0, beside, at, F->column + F->summed);
    if (!a->own_strips) lay_out(lower, F->size, 0, F->summed, at + other, F->column);
    for (int first = 0; a->own_strips && first < F->summed; first += TLI_STRIP) {
        at = TLI_NEW(&a->spill, stored, (int64_t)strip_entries(lower, F->size, first, F->summed));
        if (!at) return tli_status(a->spill.h);
        lay_out(lower, F->size, first, TLI_MIN(first + TLI_STRIP, F->summed), at, F->column);
    }
    tli_team_loop(F->team, (double)(own + other), strips_in(F->summed) + strips_in(beside), clear_strip, F);
    return TL_OK;
}

void PN(drop_strip)(tli_assembler *a, int strip) {
    if (a->own_strips) tli_drop(&a->spill, strip_of(&a->front, strip * TLI_STRIP));
}

void PN(drop_front)(tli_assembler *a) {
    a->stacks.used[!a->side] -= a->stacked;
    a->stacked = 0;
    if (a->spill.top) tli_release(&a->spill);
}

/* ---- Labels ---- */

TLI_INLINE int mark(uint64_t *restrict seen, int *restrict words, int count, int label) {
    int word = (int)((unsigned)label / WORD);
    words[count] = word;
    count += !seen[word];
    seen[word] |= (uint64_t)1 << (unsigned)label % WORD;
    return count;
}

/* The ordering visits A's rows out of turn. */
enum { ROWS_AHEAD = 8 };

TLI_INLINE void prefetch_row(const tli_originals *A, int row) {
    enum { LINES = 3 };
    for (int line = 0; line < LINES; line++) tli_prefetch(A->value + A->start[row], line * TLI_CACHE_LINE);
    for (int line = 0; line < LINES - 1; line++)
        tli_prefetch(A->column + A->start[row], line * TLI_CACHE_LINE);
}

/* Marks the front's labels, but for the delayed ones. Returns how many words they take, and lists these in
 * order. They are few, since an ancestor's labels are consecutive. */
static int mark_labels(tli_assembler *a) {
    const tli_planned_front *plan = &a->ordering->front[a->number];
    uint64_t *seen = a->seen;
    int count = 0, *words = a->words;
    for (int label = plan->first, end = plan[1].first; label < end; label++)
        count = mark(seen, words, count, label);
    EACH_CHILD(c, a) {
        const tli_contribution child = a->contribution[c];
        for (int k = child.delayed; k < child.size; k++) count = mark(seen, words, count, child.label[k]);
    }
    const tli_originals A = *a->originals;
    for (int own = plan->first, later = plan[1].first; own < later; own++) {
        int row = a->ordering->order[own], begin = A.start[row], end = A.start[row + 1];
        if (own + ROWS_AHEAD < a->ordering->n) prefetch_row(&A, a->ordering->order[own + ROWS_AHEAD]);
        for (int k = begin; k < end; k++)
            if (A.label[A.column[k]] >= later) count = mark(seen, words, count, A.label[A.column[k]]);
    }
    for (int k = A.below_start[a->number], end = A.below_start[a->number + 1]; k < end; k++)
        count = mark(seen, words, count, A.below[k].row);
    for (int k = 1; k < count; k++) {
        int word = words[k], at = k;
        for (; at && words[at - 1] > word; at--) words[at] = words[at - 1];
        words[at] = word;
    }
    return count;
}

/* The front's labels: its own pivots, its children's delayed ones, and the rest. */
static int list_labels(tli_assembler *a) {
    const tli_planned_front *plan = &a->ordering->front[a->number];
    tli_front *F = &a->front;
    bool symmetric = F->shared->symmetry != TLI_UNSYMMETRIC;
    int own = plan[1].first - plan->first, delayed = 0, words = mark_labels(a);
    EACH_CHILD(c, a) delayed += a->contribution[c].delayed;
    F->size = delayed;
    F->summed = own + delayed;
    for (int k = 0; k < words; k++) F->size += __builtin_popcountll(a->seen[a->words[k]]);

    F->column = take_for_front(a, (size_t)F->size * (sizeof(stored *) + 2 * sizeof(int)));
    if (!F->column) return tli_status(a->spill.h);
    int *restrict label = F->row_label = (int *)(F->column + F->size), at = 0;
    F->column_label = symmetric ? label : label + F->size;
    F->paired = symmetric ? memset(label + F->size, 0, (size_t)F->summed) : NULL;
    for (int k = 0; k < words; k++) {
        int word = a->words[k];
        for (uint64_t bits = a->seen[word]; bits; bits &= bits - 1) {
            label[at] = word * WORD + __builtin_ctzll(bits);
            a->place[label[at]] = at;
            at += at + 1 == own ? delayed + 1 : 1;
        }
        a->seen[word] = 0;
    }
    if (!symmetric) memcpy(F->column_label, label, (size_t)F->size * sizeof *label);

    at = own;
    EACH_CHILD(c, a) {
        tli_contribution *child = &a->contribution[c];
        int inside = child->delayed, summed = F->summed, *map = child->label;
        for (int k = 0; k < child->delayed; k++, at++) {
            F->column_label[at] = child->delayed_column[k];
            F->row_label[at] = map[k];
            map[k] = at;
        }
        for (int k = inside, end = child->size; k < end; k++) inside += (map[k] = a->place[map[k]]) < summed;
        child->inside = inside;
    }
    return TL_OK;
}

/* ---- Extend-add ---- */

static void add_batch(void *data, int batch, int thread) {
    (void)thread;
    tli_extension_sum e = *(const tli_extension_sum *)data;
    e.first += batch * BATCH;
    e.end = TLI_MIN(e.first + BATCH, e.end);
    PN(extend_add)(&e);
}

typedef struct {
    int first, end;
} range;

/* The parent's entry (i, j) is to[j - origin][i - origin]. */
static void add_child(const tli_front *F, const tli_contribution *child, range columns, range rows,
                      stored *const *to, int origin) {
    tli_extension_sum e = {
        child->column, child->label, columns.first, columns.end,        rows.first,
        rows.end,      to,           origin,        .lower = F->paired, .masked = F->shared->masked};
    int count = columns.end - columns.first;
    tli_team_loop(F->team, (double)count * (rows.end - rows.first), (count + BATCH - 1) / BATCH, add_batch,
                  &e);
}

/* Delayed columns go behind the parent's own pivots, so some of their entries cross the diagonal. */
static void add_delayed(const tli_front *F, const tli_contribution *child) {
    bool hermitian = F->shared->symmetry == TLI_HERMITIAN;
    const int *map = child->label;
    for (int j = 0; j < child->delayed; j++)
        for (int i = j; i < child->size; i++)
            if (map[i] >= map[j])
                F->column[map[j]][map[i]] += child->column[j][i];
            else
                F->column[map[i]][map[j]] += tli_mirror(hermitian, child->column[j][i]);
}

/* A column of a symmetric matrix is the mirror of its row. */
static void add_originals(const tli_assembler *a) {
    const tli_planned_front *plan = &a->ordering->front[a->number];
    const tli_originals A = *a->originals;
    const int *place = a->place;
    stored *const *column = a->front.column;
    bool lower = a->front.paired, hermitian = a->front.shared->symmetry == TLI_HERMITIAN;
    for (int first = plan->first, own = first; own < plan[1].first; own++) {
        int row = a->ordering->order[own], begin = A.start[row], end = A.start[row + 1];
        for (int k = begin; lower && k < end; k++)
            if (A.label[A.column[k]] >= own)
                column[own - first][place[A.label[A.column[k]]]] += tli_mirror(hermitian, (stored)A.value[k]);
        for (int k = begin; !lower && k < end; k++)
            if (A.label[A.column[k]] >= first)
                column[place[A.label[A.column[k]]]][own - first] += (stored)A.value[k];
    }
    for (int k = A.below_start[a->number], end = A.below_start[a->number + 1]; k < end; k++)
        column[place[A.below[k].column]][place[A.below[k].row]] += A.below[k].value;
}

int PN(assemble_summed)(tli_assembler *a) {
    tli_front *F = &a->front;
    if (list_labels(a) || allocate_columns(a)) return tli_status(a->spill.h);
    bool lower = F->paired;
    add_originals(a);
    EACH_CHILD(c, a) {
        const tli_contribution *child = &a->contribution[c];
        int inside = child->inside;
        if (lower) add_delayed(F, child);
        add_child(F, child, (range){lower ? child->delayed : 0, inside}, (range){0, child->size}, F->column,
                  0);
        if (!lower) add_child(F, child, (range){inside, child->size}, (range){0, inside}, F->column, 0);
    }
    return TL_OK;
}

/* The rows and columns that failed as pivots begin the contribution. */
static void copy_delayed(const tli_front *F, int pivots, const tli_contribution *to) {
    for (int j = 0; j < (F->paired ? to->delayed : to->size); j++) {
        int first = F->paired ? j : 0, end = j < to->delayed ? to->size : to->delayed;
        memcpy(to->column[j] + first, F->column[pivots + j] + pivots + first,
               (size_t)(end - first) * sizeof(stored));
    }
    memcpy(to->delayed_column, F->column_label + pivots, (size_t)to->delayed * sizeof(int));
}

int PN(assemble_contribution)(tli_assembler *a, int pivots, bool may_stack) {
    const tli_front *F = &a->front;
    tli_contribution *result = &a->contribution[a->number];
    bool lower = F->paired;
    int size = F->size - pivots, delayed = F->summed - pivots;
    size_t entries = block_entries(lower, size, size);
    size_t bytes =
        entries * sizeof(stored) + size * sizeof(stored *) + ((size_t)size + delayed) * sizeof(int);
    *result = (tli_contribution){size, delayed, .own = {.h = a->spill.h}};
    if (size) {
        stored *at = take(may_stack ? &a->stacks : NULL, a->side, bytes, &result->stacked, &result->own);
        if (!at) return tli_status(a->spill.h);
        result->column = (stored **)(at + entries);
        result->label = memcpy(result->column + size, F->row_label + pivots, size * sizeof(int));
        result->delayed_column = result->label + size;
        lay_out(lower, size, 0, size, at, result->column);
        PN(front_complement)(F, pivots, result->column);
        if (delayed) copy_delayed(F, pivots, result);
    }
    EACH_CHILD(c, a) {
        tli_contribution *child = &a->contribution[c];
        range rest = {child->inside, child->size};
        add_child(F, child, rest, rest, result->column, pivots);
        a->stacked += child->stacked; /* it lies under the front, and goes with that */
        if (child->own.top) tli_release(&child->own);
    }
    return TL_OK;
}
