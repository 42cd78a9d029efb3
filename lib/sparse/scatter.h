/* A scatter: which items of a distributed array each rank reads, set up once and used many times.
 * Halos, redistributions and the gathering of a coarse problem are all scatters. */
#ifndef TLI_SCATTER_H
#define TLI_SCATTER_H

#include "base/exchange.h"

typedef struct {
    tli_partners partners;
    int *index; /* of each item in this rank's array */
    char *buffer;
} tli_scatter_side;

typedef struct {
    tli_context *h;
    tli_scatter_side owner, reader;
    size_t capacity; /* the largest item that the buffers hold */
    tli_request *requests;
    int pending;
} tli_scatter;

/* Collective; may be entered after a local failure. This rank reads the items with the global numbers
 * wanted[k], into place[k] of its own array (place k if `place` is NULL). */
tli_agreed tli_scatter_create(tli_arena *a, const int64_t *ranges, int count, const int64_t *wanted,
                              const int *place, size_t capacity, tli_scatter *scatter);
/* Local. Makes room for items of this size. */
int tli_scatter_reserve(tli_arena *a, tli_scatter *scatter, size_t capacity);

/* The calls below are between neighbours and cannot fail. `size` is an item's, in bytes. */
void tli_fetch_begin(tli_scatter *scatter, const void *owned, size_t size);
void tli_fetch_end(tli_scatter *scatter, void *read, size_t size);
void tli_fetch(tli_scatter *scatter, const void *owned, void *read, size_t size);

/* The way back, from the readers to the owners. TLI_ADD and TLI_LARGEST take items made of doubles. */
typedef enum { TLI_ASSIGN, TLI_ADD, TLI_LARGEST } tli_combine;
void tli_deliver(tli_scatter *scatter, const void *read, void *owned, size_t size, tli_combine how);

/* Items that are lists. List `index` has at most bound() entries; fill() writes them and counts them. */
typedef struct {
    const void *data;
    int (*bound)(const void *data, int index);
    int (*fill)(const void *data, int index, void *entries);
} tli_list_source;

typedef struct {
    int length;
    void *entries;
} tli_list;

/* Collective; may be entered after a local failure. Sets lists[place] for each place that the scatter
 * reads into. `size` is an entry's. */
tli_agreed tli_fetch_lists(tli_arena *a, const tli_scatter *scatter, const tli_list_source *source,
                           size_t size, tli_list *lists);

#endif
