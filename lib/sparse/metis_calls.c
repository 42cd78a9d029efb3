#include "sparse/metis_calls.h"

#include <metis.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static idx_t *to_metis(tli_arena *work, const int *from, int count) {
    idx_t *to = from ? TLI_NEW(work, idx_t, count) : NULL;
    for (int k = 0; to && k < count; k++) to[k] = from[k];
    return to;
}

/* Partitions, or with 0 parts dissects. */
static int call(tli_arena *work, const tli_graph *g, idx_t parts, int *result) {
    TLI_REWIND_AT_EXIT(work);
    idx_t n = g->n, constraints = 1, cut = 0, options[METIS_NOPTIONS];
    idx_t *start = to_metis(work, g->start, g->n + 1),
          *neighbour = to_metis(work, g->neighbour, g->start[g->n]);
    idx_t *edge_weight = to_metis(work, g->edge_weight, g->start[g->n]),
          *weight = to_metis(work, g->weight, g->n);
    idx_t *out = TLI_NEW(work, idx_t, 2 * (int64_t)n);
    if (tli_status(work->h)) return tli_status(work->h);
    METIS_SetDefaultOptions(options);

    struct sigaction on_abort, on_term;
    int32_t generator[32] = {0};
    pthread_mutex_lock(&lock);
    sigaction(SIGABRT, NULL, &on_abort);
    sigaction(SIGTERM, NULL, &on_term);
    char *hosts = initstate(1, (char *)generator, sizeof generator);
    int status = parts ? METIS_PartGraphKway(&n, &constraints, start, neighbour, weight, NULL, edge_weight,
                                             &parts, NULL, NULL, options, &cut, out)
                       : METIS_NodeND(&n, start, neighbour, weight, options, out, out + n);
    setstate(hosts);
    sigaction(SIGABRT, &on_abort, NULL);
    sigaction(SIGTERM, &on_term, NULL);
    pthread_mutex_unlock(&lock);

    if (status != METIS_OK)
        return tli_fail(work->h, status == METIS_ERROR_INPUT ? TL_ERR_CALLBACK : TL_ERR_MEMORY,
                        "METIS failed with status %d on a graph of %d vertices on rank %d", status, g->n,
                        work->h->rank);
    for (int k = 0; k < g->n; k++) result[k] = (int)out[k];
    return TL_OK;
}

int tli_metis_partition(tli_arena *work, const tli_graph *g, int parts, int *part) {
    return call(work, g, parts, part);
}

int tli_metis_dissect(tli_arena *work, const tli_graph *g, int *order) { return call(work, g, 0, order); }
