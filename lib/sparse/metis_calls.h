/* The only calls to METIS. It seeds the C library's generator and takes two signals, so each call
 * runs under one process-wide lock, with a generator of its own and the host's signals shielded. */
#ifndef TLI_METIS_CALLS_H
#define TLI_METIS_CALLS_H

#include "base/memory.h"

/* Symmetric, without loops or duplicates. Either list of weights may be NULL. */
typedef struct {
    int n;
    int *start, *neighbour, *edge_weight, *weight;
} tli_graph;

/* Fails if the METIS of this process has other integers than the one of the build. */
int tli_metis_check(tli_context *h);
/* Parts of equal weight; 2 <= parts <= n. Some may be empty. */
int tli_metis_partition(tli_arena *work, const tli_graph *g, int parts, int *part);
/* Nested dissection: order[k] is the k-th vertex to eliminate. */
int tli_metis_dissect(tli_arena *work, const tli_graph *g, int *order);
/* Returns call(data), a call of a dependency that may use METIS itself, with the same protection. */
int tli_call_user_of_metis(int (*call)(void *data), void *data);

#endif
