/* PT-Scotch runs in a context of its own: on the calling thread alone, as MPI_THREAD_FUNNELED demands, and
 * with its own random numbers, so that the host's use of Scotch and ours leave each other as they are. It
 * prints the cause of a failure, and only a global symbol could stop that. So it gets valid graphs only, and
 * its memory is booked against max_memory beforehand. */
#include "sparse/scotch_calls.h"

#include <mpi.h>
#include <stdint.h>
#include <stdio.h>
#ifdef TLI_SCOTCH_HEADER_IS_BARE
#include <ptscotch.h>
#else
#include <scotch/ptscotch.h>
#endif

/* The largest part may exceed the mean by this share. */
#define IMBALANCE 0.03
/* About what its coarser graphs take, in its integers for each vertex and each end of an edge. */
enum { WORDS_PER_ITEM = 10, SEED = 1 };

/* A host may have loaded a Scotch of the same name with other integers. */
bool tli_has_scotch(void) { return SCOTCH_numSizeof() == sizeof(SCOTCH_Num); }

static SCOTCH_Num *to_scotch(tli_arena *a, const int *from, int count) {
    SCOTCH_Num *to = TLI_NEW(a, SCOTCH_Num, count);
    for (int k = 0; to && k < count; k++) to[k] = from[k];
    return to;
}

/* Collective. */
static bool failed(tli_context *h, int status) {
    if (status)
        tli_fail(h, TL_ERR_MEMORY, "PT-Scotch failed on rank %d; repartition=off does without it", h->rank);
    return tli_agree(h);
}

static int isolate(SCOTCH_Context *context) {
    if (SCOTCH_contextOptionSetNum(context, SCOTCH_OPTIONNUMDETERMINISTIC, 1) ||
        SCOTCH_contextRandomClone(context))
        return 1;
    SCOTCH_contextRandomSeed(context, SEED);
    return SCOTCH_contextThreadSpawn(context, 1, NULL);
}

static void partition(tli_context *h, MPI_Comm comm, const SCOTCH_Dgraph *graph, SCOTCH_Num *part) {
    SCOTCH_Context context;
    SCOTCH_Strat strategy;
    SCOTCH_Dgraph bound;
    SCOTCH_contextInit(&context);
    SCOTCH_stratInit(&strategy);
    SCOTCH_dgraphInit(&bound, comm);
    int status = isolate(&context) || SCOTCH_contextBindDgraph(&context, graph, &bound) ||
                 SCOTCH_stratDgraphMapBuild(&strategy, SCOTCH_STRATSPEED, h->size, h->size, IMBALANCE);
    if (!failed(h, status)) failed(h, SCOTCH_dgraphPart(&bound, h->size, &strategy, part));
    SCOTCH_dgraphExit(&bound);
    SCOTCH_stratExit(&strategy);
    SCOTCH_contextExit(&context);
}

tli_agreed tli_scotch_partition(tli_context *h, const tli_spread_graph *g, int *part) {
    TLI_SCRATCH(scratch, h);
    int n = g->n, ends = g->start[n];
    SCOTCH_Num *start = to_scotch(&scratch, g->start, n + 1),
               *neighbour = to_scotch(&scratch, g->neighbour, ends);
    SCOTCH_Num *cost = to_scotch(&scratch, g->cost, ends), *out = TLI_NEW(&scratch, SCOTCH_Num, n);
    int64_t bytes = ((int64_t)n + ends) * WORDS_PER_ITEM * (int64_t)sizeof(SCOTCH_Num);
    tli_account(h, bytes);
    if (!tli_agree(h)) {
        MPI_Comm comm; /* its tags must not meet ours */
        MPI_Comm_dup(MPI_Comm_f2c(tli_comm_to_fortran(h->comm)), &comm);
        SCOTCH_Dgraph graph;
        SCOTCH_dgraphInit(&graph, comm);
        if (!failed(h, SCOTCH_dgraphBuild(&graph, 0, n, n, start, NULL, NULL, NULL, ends, ends, neighbour,
                                          NULL, cost)))
            partition(h, comm, &graph, out);
        SCOTCH_dgraphExit(&graph);
        MPI_Comm_free(&comm);
    }
    tli_account(h, -bytes);
    for (int i = 0; i < n && !h->status; i++) part[i] = (int)out[i];
    return h->status;
}
