/* Messages between neighbours. No call here sends to a rank that has no need to hear from it, and
 * messages of any length are cut so that no count overflows an int. */
#ifndef TLI_EXCHANGE_H
#define TLI_EXCHANGE_H

#include "base/memory.h"

/* The ranks that we trade with. Partner p's items are start[p] to start[p + 1] of a buffer. */
typedef struct {
    int count;
    int *rank;
    int64_t *start;
} tli_partners;

static inline int64_t tli_items(const tli_partners *p) { return p->start ? p->start[p->count] : 0; }

/* Collective. ranges[r] to ranges[r + 1] are rank r's numbers, when each rank has `count`. NULL fails. */
int64_t *tli_ranges(tli_arena *a, int64_t count);
/* The rank whose range holds the number. */
int tli_owner(const int64_t *ranges, int size, int64_t number);

/* Local. The requests that tli_post needs for these partners and items of this size. */
tli_request *tli_new_requests(tli_arena *a, const tli_partners *to, const tli_partners *from, size_t size);
/* Starts sending `out` and receiving `in`. Returns the number of requests to wait for. */
int tli_post(tli_context *h, const tli_partners *to, const void *out, const tli_partners *from, void *in,
             size_t size, tli_request *requests);

/* Records on their way between ranks that do not know beforehand who writes to them. */
typedef struct {
    tli_partners to, from;
    int64_t *sent;  /* sent[k]: the index of the record that went out in place k */
    void *received; /* in the order of the senders' ranks, then of their indices */
} tli_mail;

/* Collective; may be entered after a local failure. Sends record k to rank destination[k]. */
tli_agreed tli_route(tli_arena *a, int64_t count, const int *destination, const void *records, size_t size,
                     tli_mail *mail);

#endif
