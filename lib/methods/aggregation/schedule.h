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

typedef struct {
    int begin, end, colour;
} tli_chunk_span;

static inline tli_chunk_span tli_span_of(const tli_schedule *s, int chunk) {
    return (tli_chunk_span){tli_chunk_start(s, chunk), tli_chunk_start(s, chunk + 1), s->colour[chunk]};
}

static inline bool tli_is_inside(tli_chunk_span c, int node) { return node >= c.begin && node < c.end; }
static inline int tli_colour_of(const tli_schedule *s, int node) { return s->colour[node / s->length]; }

/* Whether a forward sweep takes node j before node i, which lies in c and is coupled to it. */
static inline bool tli_comes_before(const tli_schedule *s, tli_chunk_span c, int j, int i) {
    return tli_is_inside(c, j) ? j < i : tli_colour_of(s, j) < c.colour;
}

/* A node is `block` rows of A, and `weight` is the scalars in one of its entries. */
void tli_schedule_sweeps(const tli_sparse *A, int block, int weight, tli_schedule *s);
/* One chunk, for the nodes' own order. */
void tli_schedule_in_order(int nodes, tli_schedule *s);
/* One colour, for nodes that are not coupled. */
void tli_schedule_in_any_order(int nodes, tli_schedule *s);

typedef enum { TLI_ANY_ORDER, TLI_FORWARD, TLI_BACKWARD } tli_direction;

/* Calls body(data, chunk, thread) for each chunk. */
void tli_for_chunks(const tli_schedule *s, int threads, tli_direction direction, tli_item_body *body,
                    void *data);

/* How far row i's own entries reach from the diagonal; and the mean of that on a sample. */
int tli_reach(const tli_sparse *A, int i);
int tli_bandwidth(const tli_sparse *A);
/* Numbers the nodes of `block` rows breadth first, from one end of each connected part; order[k] is the
 * k-th row. That gives a small bandwidth. */
int tli_order_by_levels(const tli_sparse *A, int block, int *order);

#endif
