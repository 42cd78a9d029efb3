/* The graphs that a matrix is ordered on. */
#ifndef TLI_FACTOR_GRAPH_H
#define TLI_FACTOR_GRAPH_H

#include "factor/ordering.h"
#include "sparse/metis_calls.h"

/* The graph of A + A^T. Vertex v is the rows first[v] to first[v + 1], grouped as tli_analysis_request says,
 * and weighs as many. `first` has room for n + 1. */
int tli_group_graph(tli_arena *work, tli_local_pattern A, int block, int *first, tli_graph *g);
/* The graph on `count` listed vertices, numbered as in the list. `mate` is NULL, or has for each vertex -1 or
 * one that is merged with it and is not listed. */
int tli_subgraph(tli_arena *work, const tli_graph *g, int count, const int *vertices, const int *mate,
                 tli_graph *part);
/* Lists `count` vertices by breadth-first searches, so that any first part of the list hangs together. */
int tli_breadth_first(tli_arena *work, const tli_graph *g, int count, int *vertices);

#endif
