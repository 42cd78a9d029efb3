/* The elimination tree of an ordered graph, and the fronts that it is cut into. */
#ifndef TLI_TREE_H
#define TLI_TREE_H

#include "factor/ordering.h"
#include "sparse/metis_calls.h"

/* Node k is the vertices order[begin[k]] to order[begin[k + 1] - 1], which are eliminated together. */
typedef struct {
    int n;
    int *order, *begin;
    int *weight, *parent, *below; /* below: the rows of L under the node's own */
    double flops, entries;        /* of a real L U; of L */
} tli_tree;

/* Fills in the rest from n, order and begin, in a time almost linear in the graph's edges. */
int tli_grow_tree(tli_arena *work, const tli_graph *g, tli_tree *t);
/* Vertex v is the rows first[v] to first[v + 1]. */
int tli_cut_fronts(tli_arena *work, tli_arena *keep, const tli_tree *t, const int *first, tli_ordering *o);

#endif
