#include "base/exchange.h"

#include <string.h>

enum { TAG_COUNT = 1, TAG_DATA = 2, LONGEST_MESSAGE = 1 << 30 };

int64_t *tli_ranges(tli_arena *a, int64_t count) {
    tli_context *h = a->h;
    int64_t *ranges = TLI_ZERO(a, int64_t, h->size + 1);
    if (tli_agree(h)) return NULL;
    h->reductions++;
    MPI_Allgather(&count, 1, MPI_INT64_T, ranges + 1, 1, MPI_INT64_T, h->comm);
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

MPI_Request *tli_new_requests(tli_arena *a, const tli_partners *to, const tli_partners *from, size_t size) {
    int64_t bytes = (tli_items(to) + tli_items(from)) * (int64_t)size;
    return TLI_NEW(a, MPI_Request, to->count + from->count + bytes / LONGEST_MESSAGE);
}

int tli_post(tli_context *h, const tli_partners *to, const void *out, const tli_partners *from, void *in,
             size_t size, MPI_Request *requests) {
    int posted = 0;
    char *own_place = in;
    for (int p = 0; p < from->count; p++) {
        size_t at = (size_t)from->start[p] * size, end = (size_t)from->start[p + 1] * size;
        if (from->rank[p] == h->rank) own_place = (char *)in + at;
        for (; at < end && from->rank[p] != h->rank; at += LONGEST_MESSAGE)
            MPI_Irecv((char *)in + at, (int)TLI_MIN(end - at, (size_t)LONGEST_MESSAGE), MPI_BYTE,
                      from->rank[p], TAG_DATA, h->comm, &requests[posted++]);
    }
    for (int p = 0; p < to->count; p++) {
        size_t at = (size_t)to->start[p] * size, end = (size_t)to->start[p + 1] * size;
        if (to->rank[p] == h->rank) memcpy(own_place, (const char *)out + at, end - at);
        for (; at < end && to->rank[p] != h->rank; at += LONGEST_MESSAGE) {
            int bytes = (int)TLI_MIN(end - at, (size_t)LONGEST_MESSAGE);
            MPI_Isend((const char *)out + at, bytes, MPI_BYTE, to->rank[p], TAG_DATA, h->comm,
                      &requests[posted++]);
            h->messages++;
            h->bytes += bytes;
        }
    }
    return posted;
}

void tli_wait(int count, MPI_Request *requests) {
    for (int k = 0; k < count; k++) MPI_Wait(&requests[k], MPI_STATUS_IGNORE);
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

/* The nonblocking consensus of Hoefler, Siebert and Lumsdaine: once a rank's synchronous sends have all
 * been received it enters a barrier, and it listens until that barrier completes. */
static void announce(tli_context *h, const tli_partners *to, const int64_t *outgoing, int64_t *incoming,
                     MPI_Request *requests) {
    int posted = 0, delivered = 0, done = h->size == 1;
    incoming[h->rank] = outgoing[h->rank];
    for (int p = 0; p < to->count; p++)
        if (to->rank[p] != h->rank)
            MPI_Issend(&outgoing[to->rank[p]], 1, MPI_INT64_T, to->rank[p], TAG_COUNT, h->comm,
                       &requests[posted++]);
    h->messages += posted;
    h->bytes += posted * (int64_t)sizeof *outgoing;
    MPI_Request barrier = MPI_REQUEST_NULL;
    while (!done) {
        int flag = 0;
        MPI_Status status;
        MPI_Iprobe(MPI_ANY_SOURCE, TAG_COUNT, h->comm, &flag, &status);
        if (flag)
            MPI_Recv(&incoming[status.MPI_SOURCE], 1, MPI_INT64_T, status.MPI_SOURCE, TAG_COUNT, h->comm,
                     &status);
        if (delivered < posted) {
            MPI_Test(&requests[delivered], &flag, MPI_STATUS_IGNORE);
            delivered += flag != 0;
        } else if (barrier == MPI_REQUEST_NULL) {
            MPI_Ibarrier(h->comm, &barrier);
        } else {
            MPI_Test(&barrier, &done, MPI_STATUS_IGNORE);
        }
    }
}

int tli_route(tli_arena *a, int64_t count, const int *destination, const void *records, size_t size,
              tli_mail *mail) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    *mail = (tli_mail){.sent = TLI_NEW(a, int64_t, count)};
    int64_t *outgoing = TLI_ZERO(&scratch, int64_t, h->size),
            *incoming = TLI_ZERO(&scratch, int64_t, h->size);
    MPI_Request *requests = TLI_NEW(&scratch, MPI_Request, h->size);
    char *out = tli_allocate(&scratch, count, size);
    if (!tli_status(h)) {
        for (int64_t k = 0; k < count; k++) outgoing[destination[k]]++;
        list_partners(a, outgoing, &mail->to);
    }
    if (tli_agree(h)) return h->status;
    announce(h, &mail->to, outgoing, incoming, requests);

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
    tli_wait(tli_post(h, &mail->to, out, &mail->from, mail->received, size, requests), requests);
    return TL_OK;
}
