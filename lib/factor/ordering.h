/* The symbolic analysis for the multifrontal method: an elimination order, cut into fronts, and its cost. */
#ifndef TLI_ORDERING_H
#define TLI_ORDERING_H

#include "base/memory.h"

/* The columns in a strip of a front: deep enough for the BLAS to reach its speed. */
enum { TLI_STRIP = 256 };

/* Front f eliminates order[first] up to the next front's first. It follows its descendants directly, and its
 * costliest child is the first. */
typedef struct {
    int first;
    int below;   /* its other rows, without delayed pivots */
    int parent;  /* -1 for a root */
    int subtree; /* its first descendant, or itself */
} tli_planned_front;

/* Of an L U that stores no zeros: its entries off the diagonal, and its multiplications. */
typedef struct {
    double entries, products;
} tli_fill;

typedef struct {
    int n, fronts;
    int *order;
    tli_planned_front *front; /* and one more, for its `first` */
    int64_t panel_rows;       /* of L in the packed form */
    double flops;             /* of a real L U */
    tli_fill fill;            /* before small fronts are merged */
    double work;              /* that the analysis took, in about a nanosecond */
    double repaid_after; /* so many factorizations, a longer search for an order is likely to have paid */
} tli_ordering;

typedef struct {
    int n;
    const int *start, *column;
} tli_local_pattern;

/* A has int indices. */
static inline tli_local_pattern tli_pattern_of(const tl_matrix *A) {
    return (tli_local_pattern){(int)A->rows, A->row_start, A->column};
}

typedef struct {
    int block;         /* runs of so many rows stay together; with 1, runs of rows with the same columns do */
    const int *mate;   /* NULL, or for each row -1 or another that stays with it, to form a 2 x 2 pivot */
    double flop_cost;  /* the real flops that run for each one of a real L U */
    bool single;       /* they run in single precision, twice as fast */
    double flop_limit; /* 0: none */
    int uses;          /* the factorizations that are expected; 0 is 1 */
    int threads;       /* 0 or 1: serial */
} tli_analysis_request;

/* For the pattern of A + A^T. If the flops are clearly above the limit, it may stop with `order` NULL and
 * only estimates in n, flops and panel_rows. */
int tli_analyse(tli_arena *work, tli_arena *keep, tli_local_pattern A, const tli_analysis_request *request,
                tli_ordering *o);

/* Minimum degree takes the square of a vertex's degree in time. So vertices above this degree are left out of
 * the ordering, and go last. */
static inline double tli_hub_degree(double mean_degree) {
    const double least = 200, over_mean = 10;
    return TLI_MAX(least, over_mean * mean_degree);
}

/* The order within a row does not count. */
uint64_t tli_hash_pattern(tli_local_pattern A);

/* ---- What follows from an ordering ---- */

int tli_copy_ordering(tli_arena *keep, const tli_ordering *from, tli_ordering *to);
/* The front of each row. */
void tli_fronts_of(const tli_ordering *o, int *front_of);
/* Whether each entry couples a front with itself or an ancestor, so that the ordering can factorize A. */
bool tli_ordering_fits(tli_arena *work, const tli_ordering *o, tli_local_pattern A);

/* Of a real L U. */
static inline double tli_front_flops(double pivots, double below) {
    return 2 * pivots * (below * below + below * pivots + pivots * pivots / 3);
}
/* Processor cycles for a front: its bookkeeping, passing on its Schur complement, and its arithmetic. */
static inline double tli_front_cycles(double pivots, double below) {
    return 600 + 2.5 * below * below + tli_front_flops(pivots, below) / 8;
}
/* The room for each thread's stack of fronts and contributions. */
double tli_stack_entries(const tli_ordering *o, bool symmetric, int threads);
/* The numeric phase's memory with numbers of `entry_bytes`, for a matrix with `nonzeros`. */
double tli_peak_bytes(const tli_ordering *o, bool symmetric, int threads, double nonzeros,
                      double entry_bytes);

#endif
