/* The strength of the couplings between a level's nodes, and the aggregates that follow from it. */
#ifndef TLI_GRAPH_H
#define TLI_GRAPH_H

#include "methods/aggregation/blocks.h"
#include "methods/aggregation/schedule.h"

typedef struct {
    tli_arena arena;
    const tli_sparse *A;
    const scalar *value; /* of each entry: A's own, or the trace of its block over the leading components */
    int *diagonal;       /* its place in the row */
    double *strongest;   /* the largest pull of a row */
    float *others;       /* the sum of |a_ij / a_ii| off the diagonal */
    bool m_matrix;       /* on all ranks, no coupling pushes */
    bool has_long_flow;  /* set by the caller, for the smoother */
    bool fits_single;    /* on all ranks, single precision has the range for the couplings */
} tli_strength;

static inline int64_t tli_diagonal_of(const tli_strength *g, int i) {
    return g->A->start[i] + g->diagonal[i];
}

/* -conj(a_ii) / |a_ii|. The real part of a_ij times this is its pull: positive in an M-matrix, whatever the
 * sign or the phase of the row. */
static inline scalar tli_pull_factor(scalar diagonal) {
    return TLI_COMPLEX ? -conjugate(diagonal) / magnitude(diagonal) : re(diagonal) < 0 ? 1 : -1;
}

/* Collective. Fails on a zero diagonal. The result is released by tli_release(&g->arena). */
tli_agreed FN(measure_strength)(const tli_blocks *A, int components, tli_strength *g);

enum { TLI_NO_AGGREGATE = -1 };

typedef struct {
    int count, *of;                 /* each node's */
    int first[TLI_MOST_CHUNKS + 1]; /* of each chunk */
} tli_aggregates;

/* Local. Groups up to `size` strongly tied nodes of one chunk. */
int FN(aggregate)(tli_arena *a, const tli_strength *g, const tli_schedule *schedule, int size,
                  tli_aggregates *aggregates);

/* The nodes of aggregate c are node[start[c]] to node[start[c + 1] - 1]. */
typedef struct {
    int *start, *node;
} tli_members;

/* Local. */
int FN(list_members)(tli_arena *a, const tli_schedule *schedule, const tli_aggregates *aggregates,
                     tli_members *members);

#endif
