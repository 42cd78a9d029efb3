#include "base/exchange.h"

#include <string.h>

enum { LONGEST_MESSAGE = 1 << 30 };

int64_t *tli_ranges(tli_arena *a, int64_t count) {
    tli_context *h = a->h;
    int64_t *ranges = TLI_ZERO(a, int64_t, h->size + 1);
    if (tli_agree(h)) return NULL;
    h->reductions++;
    tli_comm_gather(h->comm, count, ranges + 1);
    for (int r = 0; r < h->size; r++) ranges[r + 1] += ranges[r];
    return ranges;
}

int tli_owner(const int64_t *ranges, int size, int64_t number) {
    int low = 0, high = size;
    while (high - low > 1) {
        int middle = low + (high - low) / 2;
        *(ranges[middle] <= number ? &low : &high) = middle;
    }
    return low;
}

tli_request *tli_new_requests(tli_arena *a, const tli_partners *to, const tli_partners *from, size_t size) {
    int64_t bytes = (tli_items(to) + tli_items(from)) * (int64_t)size;
    return TLI_NEW(a, tli_request, to->count + from->count + bytes / LONGEST_MESSAGE);
}

int tli_post(tli_context *h, const tli_partners *to, const void *out, const tli_partners *from, void *in,
             size_t size, tli_request *requests) {
    int posted = 0;
    char *own_place = in;
    for (int p = 0; p < from->count; p++) {
        size_t at = (size_t)from->start[p] * size, end = (size_t)from->start[p + 1] * size;
        if (from->rank[p] == h->rank) own_place = (char *)in + at;
        for (; at < end && from->rank[p] != h->rank; at += LONGEST_MESSAGE)
            tli_comm_receive(h->comm, (char *)in + at, (int)TLI_MIN(end - at, (size_t)LONGEST_MESSAGE),
                             from->rank[p], &requests[posted++]);
    }
    for (int p = 0; p < to->count; p++) {
        size_t at = (size_t)to->start[p] * size, end = (size_t)to->start[p + 1] * size;
        if (to->rank[p] == h->rank) memcpy(own_place, (const char *)out + at, end - at);
        for (; at < end && to->rank[p] != h->rank; at += LONGEST_MESSAGE) {
            int bytes = (int)TLI_MIN(end - at, (size_t)LONGEST_MESSAGE);
            tli_comm_send(h->comm, (const char *)out + at, bytes, to->rank[p], &requests[posted++]);
            h->messages++;
            h->bytes += bytes;
        }
    }
    return posted;
}

/* The ranks whose count is not zero. */
static int list_partners(tli_arena *a, const int64_t *count, tli_partners *p) {
    int partners = 0;
    for (int r = 0; r < a->h->size; r++) partners += count[r] > 0;
    int *rank = TLI_NEW(a, int, partners);
    int64_t *start = TLI_ZERO(a, int64_t, partners + 1);
    if (!rank || !start) return tli_status(a->h);
    *p = (tli_partners){partners, rank, start};
    for (int r = 0, k = 0; r < a->h->size; r++)
        if (count[r]) {
            rank[k] = r;
            start[k + 1] = start[k] + count[r];
            k++;
        }
    return TL_OK;
}

/* Tells each receiver how many records to expect. `others` has room for the receivers. */
static void announce(tli_context *h, const tli_partners *to, const int64_t *outgoing, int64_t *incoming,
                     int *others, tli_request *requests) {
    incoming[h->rank] = outgoing[h->rank];
    if (h->size == 1) return;
    int count = 0;
    for (int p = 0; p < to->count; p++)
        if (to->rank[p] != h->rank) others[count++] = to->rank[p];
    h->messages += count;
    h->bytes += count * (int64_t)sizeof *outgoing;
    tli_comm_announce(h->comm, count, others, outgoing, incoming, requests);
}

tli_agreed tli_route(tli_arena *a, int64_t count, const int *destination, const void *records, size_t size,
                     tli_mail *mail) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    *mail = (tli_mail){.sent = TLI_NEW(a, int64_t, count)};
    int64_t *outgoing = TLI_ZERO(&scratch, int64_t, h->size),
            *incoming = TLI_ZERO(&scratch, int64_t, h->size);
    tli_request *requests = TLI_NEW(&scratch, tli_request, h->size);
    int *others = TLI_NEW(&scratch, int, h->size);
    char *out = tli_allocate(&scratch, count, size);
    if (!tli_status(h)) {
        for (int64_t k = 0; k < count; k++) outgoing[destination[k]]++;
        list_partners(a, outgoing, &mail->to);
    }
    if (tli_agree(h)) return h->status;
    announce(h, &mail->to, outgoing, incoming, others, requests);

    int64_t *place = outgoing;
    for (int p = 0; p < mail->to.count; p++) place[mail->to.rank[p]] = mail->to.start[p];
    for (int64_t k = 0; k < count; k++) {
        int64_t at = place[destination[k]]++;
        mail->sent[at] = k;
        memcpy(out + at * size, (const char *)records + k * size, size);
    }
    list_partners(a, incoming, &mail->from);
    mail->received = tli_allocate(a, tli_items(&mail->from), size);
    requests = tli_new_requests(&scratch, &mail->to, &mail->from, size);
    if (tli_agree(h)) return h->status;
    tli_comm_wait(tli_post(h, &mail->to, out, &mail->from, mail->received, size, requests), requests);
    return TL_OK;
}
