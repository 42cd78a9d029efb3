/* A serial graph with the strength of each coupling, and what is computed on it: matchings, partitions. */
#ifndef TLI_WEIGHTS_H
#define TLI_WEIGHTS_H

#include "base/memory.h"

/* Row i is begin[i] to end[i]. Columns from n on lie outside the graph. A weight is |a_ij| over its row's
 * largest entry, in scaled units; 0 is a stored zero. */
typedef struct {
    int n;
    const int64_t *begin, *end;
    const int *column;
    const float *weight;
} tli_weights;

/* Sets row_of[j] so that the product of the weights at (row_of[j], j) is largest. If there is no perfect
 * matching, the leftover rows and columns are paired up, and *unmatched is such a row; else it is -1. */
int tli_match(tli_context *h, const tli_weights *g, int *row_of, int *unmatched);
/* Whether the nonzeros hold a perfect matching; false too if that is costly to tell. */
bool tli_surely_matchable(tli_context *h, const tli_weights *g);

typedef struct {
    int parts;
    int block;         /* rows to a node; 0: consecutive rows with the same columns are one */
    bool weighted;     /* else all couplings count alike */
    const bool *dense; /* NULL, or rows that stay out: their nodes get the part `parts` */
} tli_partition_request;

/* Sets part[i] for each row. No part is empty if there are enough nodes. */
int tli_partition(tli_context *h, const tli_weights *weights, const tli_partition_request *request,
                  int *part);

#endif
