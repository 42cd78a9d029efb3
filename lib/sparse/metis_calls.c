#include "sparse/metis_calls.h"

#include <metis.h>
#include <pthread.h>
#include <stdlib.h>

#include "sparse/metis_signals.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void lock(void) { pthread_mutex_lock(&mutex); }
static void unlock(void) { pthread_mutex_unlock(&mutex); }

/* A fork waits for METIS. Its child would be left with the lock held, and without the host's handlers. */
static void watch_forks(void) { pthread_atfork(lock, unlock, unlock); }

typedef int metis_call(void *data);

static int isolated(int (*shield)(metis_call *, void *), metis_call *call, void *data) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, watch_forks);
    int32_t generator[32] = {0};
    lock();
    char *hosts = initstate(1, (char *)generator, sizeof generator);
    int status = shield(call, data);
    setstate(hosts);
    unlock();
    return status;
}

int tli_call_user_of_metis(metis_call *call, void *data) {
    return isolated(tli_shield_signals_around, call, data);
}

static idx_t *to_metis(tli_arena *work, const int *from, int count) {
    idx_t *to = from ? TLI_NEW(work, idx_t, count) : NULL;
    for (int k = 0; to && k < count; k++) to[k] = from[k];
    return to;
}

/* With 0 parts it asks for a dissection. */
typedef struct {
    idx_t n, parts, *start, *neighbour, *edge_weight, *weight, *out;
} request;

static int run(void *data) {
    request *r = data;
    idx_t constraints = 1, cut = 0, options[METIS_NOPTIONS];
    METIS_SetDefaultOptions(options);
    if (!r->parts)
        return METIS_NodeND(&r->n, r->start, r->neighbour, r->weight, options, r->out, r->out + r->n);
    return METIS_PartGraphKway(&r->n, &constraints, r->start, r->neighbour, r->weight, NULL, r->edge_weight,
                               &r->parts, NULL, NULL, options, &cut, r->out);
}

static int call(tli_arena *work, const tli_graph *g, int parts, int *result) {
    TLI_REWIND_AT_EXIT(work);
    request r = {.n = g->n, .parts = parts};
    r.start = to_metis(work, g->start, g->n + 1);
    r.neighbour = to_metis(work, g->neighbour, g->start[g->n]);
    r.edge_weight = to_metis(work, g->edge_weight, g->start[g->n]);
    r.weight = to_metis(work, g->weight, g->n);
    r.out = TLI_NEW(work, idx_t, 2 * (int64_t)g->n);
    if (tli_poll(work->h)) return tli_status(work->h);

    int status = isolated(tli_shield_signals, run, &r);
    if (status != METIS_OK)
        return tli_fail(work->h, status == METIS_ERROR_MEMORY ? TL_ERR_MEMORY : TL_ERR_CALLBACK,
                        "METIS %s with status %d on a graph of %d vertices on rank %d",
                        status == METIS_ERROR_MEMORY ? "ran out of memory" : "failed", status, g->n,
                        work->h->rank);
    for (int k = 0; k < g->n; k++) result[k] = (int)r.out[k];
    return TL_OK;
}

/* It sets all options to -1, and so shows how long they are. */
int tli_metis_check(tli_context *h) {
    int64_t options[2 * METIS_NOPTIONS] = {0};
    METIS_SetDefaultOptions((idx_t *)options);
    int bits = options[METIS_NOPTIONS - 1] ? 64 : 32;
    if (bits == IDXTYPEWIDTH) return TL_OK;
    return tli_fail(h, TL_ERR_UNSUPPORTED,
                    "the METIS that was loaded has %d-bit indices, but twolevel was built for %d; use the "
                    "METIS of its build, or build it again",
                    bits, IDXTYPEWIDTH);
}

int tli_metis_partition(tli_arena *work, const tli_graph *g, int parts, int *part) {
    return call(work, g, parts, part);
}

int tli_metis_dissect(tli_arena *work, const tli_graph *g, int *order) { return call(work, g, 0, order); }
