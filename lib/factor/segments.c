/* The segments of packed factors: from a packer into lasting memory, and from labels to slots. */
#include <stdlib.h>
#include <string.h>

#include "factor/packer.h"

enum { W = TLI_PANEL };

struct tli_labelled_segment {
    tli_labelled_segment *earlier;
    int64_t rank;
    size_t bytes;
    tli_segment segment; /* without its indices */
    int labels[2];
    const int *label[2], *pivot_label[2];
};

/* Lays arrays out one after another, behind the link to the allocation before. Without a base it counts. */
typedef struct {
    char *base;
    size_t used;
} layout;

enum { ALIGN = 64 };

static void *place(layout *l, const void *from, size_t bytes) {
    char *to = l->base ? l->base + l->used : NULL;
    if (to && from) memcpy(to, from, bytes);
    l->used += (bytes + ALIGN - 1) / ALIGN * ALIGN;
    return to;
}

static layout lasting(tli_segment_list *list, size_t bytes) {
    void **base = tli_allocate_lasting(list->keep, bytes);
    if (base) *base = list->allocation, list->allocation = base;
    return (layout){(char *)base, ALIGN};
}

static void place_segment(const tli_packer *p, layout *values, layout *labels, tli_labelled_segment *s) {
    size_t panels = (size_t)p->panels;
    s->segment =
        (tli_segment){.panels = p->panels, .tile = place(values, p->tile, panels * W * W * sizeof(stored))};
    for (int side = 0; side < (p->list->one_triangle ? 1 : 2); side++) {
        const tli_open_triangle *from = &p->triangle[side];
        tli_triangle *to = side ? &s->segment.upper : &s->segment.lower;
        to->start = place(values, from->start, (panels + 1) * sizeof *from->start);
        to->value = place(values, from->value, (size_t)from->start[panels].row * W * sizeof(stored));
        s->labels[side] = from->labels;
        s->label[side] = place(labels, from->label, (size_t)from->labels * sizeof(int));
        s->pivot_label[side] = place(labels, p->pivot_label[side], panels * W * sizeof(int));
    }
    s->bytes = values->used;
}

int PN(packer_flush)(tli_packer *p) {
    if (!p->panels) return TL_OK;
    tli_segment_list *list = p->list;
    tli_labelled_segment counted = {0};
    const size_t header = (sizeof counted + ALIGN - 1) / ALIGN * ALIGN;
    layout values = {NULL, ALIGN}, labels = {NULL, header};
    place_segment(p, &values, &labels, &counted);

    pthread_mutex_lock(&list->lock);
    values = lasting(list, values.used);
    tli_labelled_segment *s = values.base ? tli_allocate(list->labels, 1, labels.used) : NULL;
    if (s) {
        *s = (tli_labelled_segment){.earlier = list->latest, .rank = p->rank};
        list->latest = s;
        list->count++;
    }
    pthread_mutex_unlock(&list->lock);

    if (s) place_segment(p, &values, &(layout){(char *)s, header}, s);
    p->panels = 0;
    for (int side = 0; side < 2; side++) p->triangle[side].labels = p->triangle[side].complete = 0;
    return tli_status(list->keep->h);
}

static int by_rank(const void *a, const void *b) {
    int64_t x = ((const tli_labelled_segment *)a)->rank, y = ((const tli_labelled_segment *)b)->rank;
    return (x > y) - (x < y);
}

static const void *place_indices(layout *l, int count, const int *label, const int *slot, bool wide) {
    void *index = place(l, NULL, (size_t)count * (wide ? sizeof(int) : sizeof(uint16_t)));
    for (int k = 0; index && wide && k < count; k++) ((int *)index)[k] = slot[label[k]];
    for (int k = 0; index && !wide && k < count; k++) ((uint16_t *)index)[k] = (uint16_t)slot[label[k]];
    return index;
}

static const int *place_slots(layout *l, const tli_segment_list *list, const int *slot) {
    int *to = place(l, NULL, (size_t)list->n * sizeof *to);
    for (int k = 0; to && k < list->n; k++) to[list->original ? list->original[k] : k] = slot[k];
    return to;
}

static void place_rest(layout *l, const tli_segment_list *list, const tli_labelled_segment *sorted,
                       int *const slot[2], tli_packed *F) {
    bool one = list->one_triangle, same_slots = one || !memcmp(slot[0], slot[1], list->n * sizeof(int));
    tli_segment *segment = place(l, NULL, (size_t)list->count * sizeof *segment);
    F->segment = segment;
    F->row_slot = place_slots(l, list, slot[0]);
    F->column_slot = same_slots ? F->row_slot : place_slots(l, list, slot[1]);
    for (int k = 0; k < list->count; k++) {
        const tli_labelled_segment *from = &sorted[k];
        tli_segment s = from->segment;
        s.lower.index = place_indices(l, from->labels[0], from->label[0], slot[0], F->wide);
        if (one)
            s.upper = s.lower;
        else
            s.upper.index = place_indices(l, from->labels[1], from->label[1], slot[1], F->wide);
        if (segment) segment[k] = s;
    }
}

void *PN(segments_close)(tli_segment_list *list, tli_packed *F) {
    int n = list->n, sides = list->one_triangle ? 1 : 2, count = 0;
    int *slot[2] = {TLI_NEW(list->labels, int, n + 1), TLI_NEW(list->labels, int, sides == 2 ? n + 1 : 0)};
    tli_labelled_segment *sorted = TLI_NEW(list->labels, tli_labelled_segment, list->count);
    if (!slot[0] || !slot[1] || !sorted) return NULL;
    for (const tli_labelled_segment *s = list->latest; s; s = s->earlier) sorted[count++] = *s;
    qsort(sorted, (size_t)count, sizeof *sorted, by_rank);

    *F = (tli_packed){.n = n, .segments = count, .single = TLI_SINGLE, .hermitian = list->hermitian};
    for (tli_labelled_segment *s = sorted; s < sorted + count; s++) {
        int panels = s->segment.panels;
        const tli_triangle *lower = &s->segment.lower, *upper = sides == 2 ? &s->segment.upper : lower;
        for (int side = 0; side < sides; side++)
            for (int k = 0; k < W * panels; k++) slot[side][s->pivot_label[side][k]] = W * F->panels + k;
        s->segment.first = F->panels;
        F->panels += panels;
        F->entries += W * ((int64_t)lower->start[panels].row + upper->start[panels].row + W * panels);
        F->bytes += (int64_t)s->bytes;
    }
    F->slots = W * F->panels + 1;
    F->wide = F->slots > UINT16_MAX;
    for (int side = 0; side < sides; side++) slot[side][n] = F->slots - 1;

    layout l = {NULL, ALIGN};
    place_rest(&l, list, sorted, slot, F);
    F->bytes += (int64_t)l.used;
    l = lasting(list, l.used);
    place_rest(&l, list, sorted, slot, F);
    return l.base;
}
