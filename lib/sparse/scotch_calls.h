/* The only calls to PT-Scotch. A build without it has scotch_absent.c in place of scotch_calls.c. */
#ifndef TLI_SCOTCH_CALLS_H
#define TLI_SCOTCH_CALLS_H

#include "base/memory.h"

/* This rank's n vertices of a symmetric graph without loops or duplicates. The vertices are numbered rank by
 * rank. Over all ranks, their count and the sum of the costs each fit an int. */
typedef struct {
    int n;
    int *start, *neighbour, *cost;
} tli_spread_graph;

/* Local. Whether this build has it. */
bool tli_has_scotch(void);
/* Collective. One part for each rank, with about as many vertices each. The same graph gets the same parts.
 */
tli_agreed tli_scotch_partition(tli_context *h, const tli_spread_graph *g, int *part);

#endif
