#include "methods/aggregation/schedule.h"

#include <stdlib.h>
#include <string.h>

#include "base/random.h"

enum {
    SAMPLE = 256,
    /* Fewer scalars than this in a chunk do not repay waking a thread. */
    CHUNK_ENTRIES = 24000,
    /* No aggregate crosses a chunk's border, so a chunk should be several layers of the mesh thick. */
    CHUNK_LAYERS = 6,
    /* Two colours of two chunks are the least that two threads can share. They may be thinner. */
    FEWEST_CHUNKS = 4,
    THINNEST_CHUNK = 2,
};

int tli_reach(const tli_sparse *A, int i) {
    int reach = 0;
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
        if (A->column[k] < A->rows) reach = TLI_MAX(reach, abs(A->column[k] - i));
    return reach;
}

int tli_bandwidth(const tli_sparse *A) {
    int64_t sum = 0;
    int samples = TLI_MIN(SAMPLE, A->rows);
    for (int s = 0; s < samples; s++) sum += tli_reach(A, (int)(tli_uniform(7, s) * A->rows));
    return (int)(sum / TLI_MAX(samples, 1));
}

static int count_chunks(const tli_sparse *A, int weight) {
    int bandwidth = tli_bandwidth(A);
    int64_t layers = A->rows / TLI_MAX(1, bandwidth);
    int64_t most = TLI_MIN(A->start[A->rows] * weight / CHUNK_ENTRIES, TLI_MOST_CHUNKS);
    if (most < FEWEST_CHUNKS || layers < (int64_t)FEWEST_CHUNKS * THINNEST_CHUNK) return 1;
    int chunks = FEWEST_CHUNKS;
    while (2 * chunks <= TLI_MIN(most, layers / CHUNK_LAYERS)) chunks *= 2;
    return chunks;
}

typedef struct {
    const tli_sparse *A;
    const tli_schedule *s;
    int block;
    uint64_t reads[TLI_MOST_CHUNKS]; /* a bit for each chunk */
} adjacency;

static void find_neighbours(void *data, int chunk, int thread) {
    (void)thread;
    adjacency *a = data;
    const tli_sparse *A = a->A;
    int begin = a->block * tli_chunk_start(a->s, chunk), end = a->block * tli_chunk_start(a->s, chunk + 1);
    uint64_t reads = 0;
    for (int i = begin; i < end; i++) {
        const int *first = A->column + A->start[i], *last = A->column + A->start[i + 1] - 1;
        if (first > last) continue;
        if (*first >= begin && *first < end && *last >= begin && *last < end)
            continue; /* the row is sorted */
        for (const int *j = first; j <= last; j++)
            if ((*j < begin || *j >= end) && *j < A->rows)
                reads |= (uint64_t)1 << *j / (a->block * a->s->length);
    }
    a->reads[chunk] = reads;
}

static void cut_into(int chunks, int nodes, tli_schedule *s) {
    *s = (tli_schedule){.nodes = nodes, .chunks = chunks, .length = (nodes + chunks - 1) / chunks};
}

/* Greedily. */
static void colour_chunks(const uint64_t *reads, tli_schedule *s) {
    int chunks = s->chunks;
    for (int c = 0; c < chunks; c++) {
        uint64_t taken = 0;
        for (int d = 0; d < c; d++)
            if ((reads[c] >> d | reads[d] >> c) & 1) taken |= (uint64_t)1 << s->colour[d];
        s->colour[c] = __builtin_ctzll(~taken);
        s->colours = TLI_MAX(s->colours, s->colour[c] + 1);
    }
    for (int colour = 0, at = 0; colour < s->colours; s->colour_start[++colour] = at)
        for (int c = 0; c < chunks; c++)
            if (s->colour[c] == colour) s->by_colour[at++] = c;
}

void tli_schedule_sweeps(const tli_sparse *A, int block, int weight, tli_schedule *s) {
    cut_into(count_chunks(A, weight), A->rows / block, s);
    adjacency a = {A, s, block, {0}};
    if (s->chunks > 1) tli_for_each(A->arena.h->threads, s->chunks, find_neighbours, &a);
    colour_chunks(a.reads, s);
}

static const uint64_t reads_nothing[TLI_MOST_CHUNKS];

void tli_schedule_in_order(int nodes, tli_schedule *s) {
    cut_into(1, nodes, s);
    colour_chunks(reads_nothing, s);
}

void tli_schedule_in_any_order(int nodes, tli_schedule *s) {
    cut_into(TLI_MIN(1 + nodes / CHUNK_ENTRIES, TLI_MOST_CHUNKS), nodes, s);
    colour_chunks(reads_nothing, s);
}

typedef struct {
    const int *chunk;
    tli_item_body *body;
    void *data;
} colour_loop;

static void run_chunk(void *data, int item, int thread) {
    const colour_loop *loop = data;
    loop->body(loop->data, loop->chunk[item], thread);
}

void tli_for_chunks(const tli_schedule *s, int threads, tli_direction direction, tli_item_body *body,
                    void *data) {
    if (direction == TLI_ANY_ORDER) {
        tli_for_each(threads, s->chunks, body, data);
        return;
    }
    for (int step = 0; step < s->colours; step++) {
        int colour = direction == TLI_FORWARD ? step : s->colours - 1 - step;
        int first = s->colour_start[colour];
        tli_for_each(threads, s->colour_start[colour + 1] - first, run_chunk,
                     &(colour_loop){s->by_colour + first, body, data});
    }
}

/* Lists the nodes that can be reached from the seed and do not bear the mark yet. Returns their number. */
static int reach(const tli_sparse *A, int block, int seed, char mark, char *marks, int *queue) {
    int count = 0;
    marks[queue[count++] = seed] = mark;
    for (int at = 0; at < count; at++)
        for (int64_t k = A->start[queue[at] * block]; k < A->start[(queue[at] + 1) * block]; k++) {
            int j = block == 1 ? A->column[k] : A->column[k] / block;
            if (A->column[k] < A->rows && marks[j] < mark) marks[queue[count++] = j] = mark;
        }
    return count;
}

int tli_order_by_levels(const tli_sparse *A, int block, int *order) {
    enum { UNSEEN, EXPLORED, NUMBERED };
    TLI_SCRATCH(scratch, A->arena.h);
    int nodes = A->rows / block, *queue = TLI_NEW(&scratch, int, nodes);
    char *marks = TLI_ZERO(&scratch, char, nodes);
    if (!queue || !marks) return tli_status(scratch.h);
    /* A node that a first search finds last lies at an end. The pattern need not be symmetric, so the second
     * search may miss the seed. */
    for (int seed = 0, done = 0; seed < nodes; seed++) {
        if (marks[seed] == UNSEEN) {
            int end = queue[done + reach(A, block, seed, EXPLORED, marks, queue + done) - 1];
            done += reach(A, block, end, NUMBERED, marks, queue + done);
        }
        if (marks[seed] != NUMBERED) done += reach(A, block, seed, NUMBERED, marks, queue + done);
    }
    for (int i = 0; i < A->rows; i++) order[i] = queue[i / block] * block + i % block;
    return TL_OK;
}
