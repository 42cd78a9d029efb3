/* How threads share a sweep. A rank's nodes are cut into chunks of equal length, and chunks that are coupled
 * get different colours. A sweep takes the colours in turn, and the chunks of one colour at once. That is an
 * ordering of the nodes like any other, and it depends on the matrix alone, not on the threads. */
#ifndef TLI_SCHEDULE_H
#define TLI_SCHEDULE_H

#include "base/threads.h"
#include "sparse/pattern.h"

enum { TLI_MOST_CHUNKS = 64 };

typedef struct {
    int nodes, chunks, length, colours;
    int colour[TLI_MOST_CHUNKS];
    int by_colour[TLI_MOST_CHUNKS], colour_start[TLI_MOST_CHUNKS + 1];
} tli_schedule;

static inline int tli_chunk_start(const tli_schedule *s, int chunk) {
    return (int)TLI_MIN((int64_t)chunk * s->length, s->nodes);
}

/* `weight` is the scalars in one entry of A. */
void tli_schedule_sweeps(const tli_sparse *A, int weight, tli_schedule *s);

typedef enum { TLI_ANY_ORDER, TLI_FORWARD, TLI_BACKWARD } tli_direction;

/* Calls body(data, chunk, thread) for each chunk. */
void tli_for_chunks(const tli_schedule *s, int threads, tli_direction direction, tli_item_body *body,
                    void *data);

/* How far a typical row's own entries reach from the diagonal, on a sample. */
int tli_bandwidth(const tli_sparse *A);
/* Numbers the nodes of `block` rows breadth first, from one end of each connected part; order[k] is the
 * k-th row. That gives a small bandwidth. */
int tli_order_by_levels(const tli_sparse *A, int block, int *order);

#endif
