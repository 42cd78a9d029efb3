/* Aggregates grow from seeds, always by the node that is most strongly tied to them. That gives cubes on a
 * grid, and short pieces along lines of anisotropy. The tie of a coupling is its pull over the largest pull
 * of either node, so that no aggregate reaches across a jump in the coefficients. */
#include <string.h>

#include "methods/aggregation/graph.h"

/* A weaker tie does not count. */
#define STRONG 0.2
/* A node that does not touch the seed needs ties that sum to this: more than one, or shapes grow arms. */
#define SECOND_RING 1.2f
/* Ties that differ by less than this factor are equal, so that rounding does not break a regular pattern. */
#define CLEARLY_MORE 1.001f
/* The smoother alone solves a row whose couplings sum to less than this share of its diagonal. */
#define DOMINANT 0.2f

enum { SMALLEST_AGGREGATE = 3, LARGEST_AGGREGATE = 32 };
/* A node with a longer row is a hub. It leads only one seed to its neighbours, or each of them would try. */
enum { HUB = 128 };
/* What a node is before it has an aggregate. A failed seed is free, but is not tried again. */
enum { FREE = -2, FAILED_SEED = -3 };

typedef struct {
    const tli_strength *g;
    const tli_schedule *schedule;
    int size;
    tli_aggregates *aggregates;
    float *ties; /* of each candidate, to the aggregate that is growing */
    int *list;   /* a stretch for each chunk */
} job;

typedef struct {
    const tli_strength *g;
    int begin, end, count;
    int *of, *list;
    float *ties;
} chunk;

static inline bool inside(const chunk *c, int j) { return j >= c->begin && j < c->end; }
static inline bool is_free(const chunk *c, int j) { return inside(c, j) && c->of[j] <= FREE; }
static inline scalar pull_factor(const tli_strength *g, int i) {
    return tli_pull_factor(g->value[tli_diagonal_of(g, i)]);
}

/* Adds node i's strong ties to those of its free neighbours, and lists the new ones after `listed`. */
static inline int add_ties(const chunk *c, int i, int listed) {
    const tli_strength *g = c->g;
    scalar factor = pull_factor(g, i);
    double own = g->strongest[i];
    tli_prefetch(g->value + g->A->start[i], TLI_AHEAD);
    tli_prefetch(g->A->column + g->A->start[i], TLI_AHEAD);
    for (int64_t k = g->A->start[i], end = g->A->start[i + 1]; k < end; k++) {
        int j = g->A->column[k];
        double pull = re(factor * g->value[k]);
        if (!(pull > STRONG * own) || !is_free(c, j)) continue;
        double larger = TLI_MAX(own, g->strongest[j]);
        if (pull < STRONG * larger) continue;
        c->list[listed] = j;
        listed += c->ties[j] == 0;
        c->ties[j] += (float)(pull / larger);
    }
    return listed;
}

/* The first `touching` candidates touch the seed. Returns -1 if none will do. */
static inline int best_candidate(const chunk *c, int touching, int listed) {
    int best = -1;
    float bar = 0;
    for (int k = 0; k < listed; k++) {
        float ties = c->ties[c->list[k]];
        if (ties > bar && (k < touching || ties >= SECOND_RING)) best = c->list[k], bar = CLEARLY_MORE * ties;
    }
    return best;
}

static void grow(chunk *c, int seed, int size) {
    int member[LARGEST_AGGREGATE], members = 0, listed = 0, touching = 0;
    for (int i = seed; i >= 0; i = best_candidate(c, touching, listed)) {
        bool is_spent_hub = c->of[i] == FAILED_SEED && tli_row_length(c->g->A, i) > HUB;
        c->of[member[members++] = i] = c->count;
        c->ties[i] = 0;
        if (members == size) break;
        if (!is_spent_hub) listed = add_ties(c, i, listed);
        if (i == seed) touching = listed;
    }
    for (int k = 0; k < listed; k++) c->ties[c->list[k]] = 0;
    if (members >= SMALLEST_AGGREGATE)
        c->count++;
    else
        while (members--) c->of[member[members]] = FAILED_SEED;
}

/* The aggregate on which node i depends most, if it does so strongly; else FREE. */
static int strongest_aggregate(const chunk *c, int i) {
    const tli_strength *g = c->g;
    scalar factor = pull_factor(g, i);
    double best = STRONG * g->strongest[i];
    int found = FREE;
    for (int64_t k = g->A->start[i]; k < g->A->start[i + 1]; k++) {
        int j = g->A->column[k];
        double pull = re(factor * g->value[k]);
        if (pull > best && inside(c, j) && c->of[j] >= 0) best = pull, found = c->of[j];
    }
    return found;
}

/* All choose before any joins, so that no chains form. */
static void join_neighbours(const chunk *c) {
    int *choice = c->list - c->begin;
    for (int i = c->begin; i < c->end; i++) choice[i] = is_free(c, i) ? strongest_aggregate(c, i) : c->of[i];
    memcpy(c->of + c->begin, c->list, (size_t)(c->end - c->begin) * sizeof *choice);
}

/* A node that is still free takes its free, strongly tied neighbours. Without any it joins, or stays alone.
 */
static void gather_rest(chunk *c, int i) {
    c->of[i] = TLI_NO_AGGREGATE;
    int listed = add_ties(c, i, 0), joined = listed ? FREE : strongest_aggregate(c, i);
    c->of[i] = joined == FREE ? c->count++ : joined;
    for (int k = 0; k < listed; k++) c->of[c->list[k]] = c->of[i], c->ties[c->list[k]] = 0;
}

/* Numbers the chunk's aggregates from 0, and leaves their count in first[number + 1]. */
static void aggregate_chunk(void *data, int number, int thread) {
    (void)thread;
    const job *j = data;
    int begin = tli_chunk_start(j->schedule, number), end = tli_chunk_start(j->schedule, number + 1);
    chunk c = {j->g, begin, end, 0, j->aggregates->of, j->list + begin, j->ties};
    for (int i = begin; i < end; i++) c.of[i] = j->g->others[i] < DOMINANT ? TLI_NO_AGGREGATE : FREE;
    for (int i = begin; i < end; i++)
        if (c.of[i] == FREE) grow(&c, i, j->size);
    join_neighbours(&c);
    for (int i = begin; i < end; i++)
        if (c.of[i] == FREE) gather_rest(&c, i);
    j->aggregates->first[number + 1] = c.count;
}

static void renumber_chunk(void *data, int number, int thread) {
    (void)thread;
    const job *j = data;
    int *of = j->aggregates->of, first = j->aggregates->first[number];
    for (int i = tli_chunk_start(j->schedule, number), end = tli_chunk_start(j->schedule, number + 1);
         i < end; i++)
        of[i] += of[i] >= 0 ? first : 0;
}

int FN(aggregate)(tli_arena *a, const tli_strength *g, const tli_schedule *schedule, int size,
                  tli_aggregates *aggregates) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    int nodes = schedule->nodes;
    *aggregates = (tli_aggregates){.of = TLI_NEW(a, int, nodes)};
    job j = {g,
             schedule,
             TLI_MIN(size, LARGEST_AGGREGATE),
             aggregates,
             TLI_ZERO(&scratch, float, nodes),
             TLI_NEW(&scratch, int, nodes)};
    if (tli_status(h)) return tli_status(h);
    tli_for_chunks(schedule, h->threads, TLI_ANY_ORDER, aggregate_chunk, &j);
    for (int c = 0; c < schedule->chunks; c++) aggregates->first[c + 1] += aggregates->first[c];
    aggregates->count = aggregates->first[schedule->chunks];
    tli_for_chunks(schedule, h->threads, TLI_ANY_ORDER, renumber_chunk, &j);
    return TL_OK;
}

int FN(list_members)(tli_arena *a, const tli_schedule *schedule, const tli_aggregates *aggregates,
                     tli_members *members) {
    int *start = TLI_ZERO(a, int, aggregates->count + 2), *node = TLI_NEW(a, int, schedule->nodes);
    if (!start || !node) return tli_status(a->h);
    const int *of = aggregates->of;
    for (int i = 0; i < schedule->nodes; i++)
        if (of[i] >= 0) start[of[i] + 2]++;
    for (int c = 0; c < aggregates->count; c++) start[c + 2] += start[c + 1];
    for (int i = 0; i < schedule->nodes; i++)
        if (of[i] >= 0) node[start[of[i] + 1]++] = i;
    *members = (tli_members){start, node};
    return TL_OK;
}
