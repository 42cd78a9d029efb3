#include "sparse/scatter.h"

#include <string.h>

int tli_scatter_reserve(tli_arena *a, tli_scatter *scatter, size_t capacity) {
    if (capacity <= scatter->capacity) return TL_OK;
    char *owner = tli_allocate(a, tli_items(&scatter->owner.partners), capacity);
    char *reader = tli_allocate(a, tli_items(&scatter->reader.partners), capacity);
    tli_request *requests =
        tli_new_requests(a, &scatter->owner.partners, &scatter->reader.partners, capacity);
    if (!owner || !reader || !requests) return tli_status(a->h);
    tli_drop(a, scatter->owner.buffer);
    tli_drop(a, scatter->reader.buffer);
    scatter->owner.buffer = owner;
    scatter->reader.buffer = reader;
    scatter->requests = requests;
    scatter->capacity = capacity;
    return TL_OK;
}

tli_agreed tli_scatter_create(tli_arena *a, const int64_t *ranges, int count, const int64_t *wanted,
                              const int *place, size_t capacity, tli_scatter *scatter) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    *scatter = (tli_scatter){.h = h};
    int *owner = TLI_NEW(&scratch, int, count), *index = TLI_NEW(&scratch, int, count);
    for (int k = 0; k < count && !tli_status(h); k++) {
        owner[k] = tli_owner(ranges, h->size, wanted[k]);
        index[k] = (int)(wanted[k] - ranges[owner[k]]);
    }
    tli_mail mail;
    if (tli_route(a, count, owner, index, sizeof *index, &mail)) return h->status;
    scatter->owner = (tli_scatter_side){mail.from, mail.received, NULL};
    scatter->reader = (tli_scatter_side){mail.to, TLI_NEW(a, int, count), NULL};
    for (int k = 0; k < count && scatter->reader.index; k++)
        scatter->reader.index[k] = place ? place[mail.sent[k]] : (int)mail.sent[k];
    tli_drop(a, mail.sent);
    tli_scatter_reserve(a, scatter, capacity);
    return tli_agree(h);
}

/* With the size known, the common copy is one instruction. */
static inline void copy_item(char *to, const char *from, size_t size) {
    if (size == sizeof(double))
        memcpy(to, from, sizeof(double));
    else
        memcpy(to, from, size);
}

static void send(tli_scatter *scatter, const tli_scatter_side *from, const tli_scatter_side *to,
                 const char *array, size_t size) {
    int64_t count = tli_items(&from->partners);
    for (int64_t k = 0; k < count; k++)
        copy_item(from->buffer + k * size, array + from->index[k] * size, size);
    scatter->pending = tli_post(scatter->h, &from->partners, from->buffer, &to->partners, to->buffer, size,
                                scatter->requests);
}

static void receive(tli_scatter *scatter, const tli_scatter_side *side, char *array, size_t size,
                    tli_combine how) {
    tli_comm_wait(scatter->pending, scatter->requests);
    int64_t count = tli_items(&side->partners);
    for (int64_t k = 0; k < count; k++) {
        void *to = array + side->index[k] * size;
        const void *from = side->buffer + k * size;
        if (how == TLI_ASSIGN) {
            copy_item(to, from, size);
            continue;
        }
        double *sum = to;
        const double *term = from;
        for (size_t j = 0; j < size / sizeof *sum; j++)
            sum[j] = how == TLI_ADD ? sum[j] + term[j] : TLI_MAX(sum[j], term[j]);
    }
}

void tli_fetch_begin(tli_scatter *scatter, const void *owned, size_t size) {
    send(scatter, &scatter->owner, &scatter->reader, owned, size);
}

void tli_fetch_end(tli_scatter *scatter, void *read, size_t size) {
    receive(scatter, &scatter->reader, read, size, TLI_ASSIGN);
}

void tli_fetch(tli_scatter *scatter, const void *owned, void *read, size_t size) {
    tli_fetch_begin(scatter, owned, size);
    tli_fetch_end(scatter, read, size);
}

void tli_deliver(tli_scatter *scatter, const void *read, void *owned, size_t size, tli_combine how) {
    send(scatter, &scatter->reader, &scatter->owner, read, size);
    receive(scatter, &scatter->owner, owned, size, how);
}

/* The same partners, with the entries of their lists as items. */
static tli_partners by_entries(tli_arena *a, const tli_partners *p, const int *length) {
    tli_partners entries = {p->count, p->rank, TLI_ZERO(a, int64_t, p->count + 1)};
    for (int q = 0; q < p->count && entries.start; q++) {
        entries.start[q + 1] = entries.start[q];
        for (int64_t k = p->start[q]; k < p->start[q + 1]; k++) entries.start[q + 1] += length[k];
    }
    return entries;
}

tli_agreed tli_fetch_lists(tli_arena *a, const tli_scatter *scatter, const tli_list_source *source,
                           size_t size, tli_list *lists) {
    tli_context *h = scatter->h;
    TLI_SCRATCH(scratch, h);
    const tli_partners *readers = &scatter->owner.partners, *owners = &scatter->reader.partners;
    int64_t sent = tli_items(readers), read = tli_items(owners), room = 0;
    for (int64_t k = 0; k < sent && !tli_status(h); k++)
        room += source->bound(source->data, scatter->owner.index[k]);
    int *length_out = TLI_NEW(&scratch, int, sent), *length_in = TLI_NEW(&scratch, int, read);
    char *out = tli_allocate(&scratch, room, size);
    tli_request *requests = tli_new_requests(&scratch, readers, owners, sizeof(int));
    if (tli_agree(h)) return h->status;
    for (int64_t k = 0, at = 0; k < sent; at += length_out[k++])
        length_out[k] = source->fill(source->data, scatter->owner.index[k], out + at * size);
    tli_comm_wait(tli_post(h, readers, length_out, owners, length_in, sizeof(int), requests), requests);

    tli_partners to = by_entries(&scratch, readers, length_out),
                 from = by_entries(&scratch, owners, length_in);
    char *in = tli_allocate(a, tli_items(&from), size);
    requests = tli_new_requests(&scratch, &to, &from, size);
    if (tli_agree(h)) return h->status;
    tli_comm_wait(tli_post(h, &to, out, &from, in, size, requests), requests);
    for (int64_t k = 0, at = 0; k < read; at += length_in[k++])
        lists[scatter->reader.index[k]] = (tli_list){length_in[k], in + at * size};
    return TL_OK;
}
