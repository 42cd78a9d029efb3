/* A sparse L U that works entry by entry, for factors with short rows: bands, trees, and forms that are
 * nearly triangular. There the multifrontal method spends ten times as long on its fronts as on their
 * arithmetic.
 *
 * P A Q = L U, where U has a unit diagonal. Pivot k works on slot k of a vector. */
#ifndef TLI_ROWWISE_H
#define TLI_ROWWISE_H

#include "base/memory.h"
#include "base/scalar.h"

/* The rows of a triangle without its diagonal, in the order of the pivots. Indices are slots. */
typedef struct {
    int *start, *index;
    scalar *value;
    int room;
} tli_strict_triangle;

typedef struct {
    int n;
    tli_strict_triangle L, U;
    scalar *inverse;             /* of L's diagonal */
    int *row_slot, *column_slot; /* where b[i] goes, and where x[i] is found */
    bool transposed;             /* L and U are those of A^T */
    int added;                   /* pivots, one for each null vector */
    int definite; /* +1 or -1: Hermitian and, with the added pivots, definite with this sign. Else 0 */

    /* What new values need, by slot. */
    int *row;
    double *weight; /* of a column in the choice of pivots */
    double growth;  /* that the pivots may cause */
} tli_rowwise;

typedef struct {
    const int *order; /* of the rows, and of the columns as far as the pivots allow; NULL keeps A's */
    bool hermitian;
    double null_pivot; /* a row that falls below this share of its size is null */
    double entries;    /* a guess at those of L, and of U */
    double work_limit; /* for each try, as tli_rowwise_work counts */
} tli_rowwise_request;

/* Work in about a nanosecond, for so many real multiplications and entries of L and U together. */
static inline double tli_rowwise_work(double rows, double entries, double products) {
    return 14 * rows + 5 * entries + 1.2 * products;
}
/* The same for new values with the old pivots, and for a solve. */
static inline double tli_rowwise_refresh_work(double rows, double entries, double products) {
    return 6 * rows + 2 * entries + 0.6 * products;
}
static inline double tli_rowwise_solve_work(double rows, double entries) {
    return 4 * rows + 0.7 * PARTS * entries;
}

static inline double tli_rowwise_bytes(double rows, double entries) {
    return rows * (5 * sizeof(int) + sizeof(double) + sizeof(scalar)) +
           entries * (sizeof(int) + sizeof(scalar));
}
static inline double tli_rowwise_entries(const tli_rowwise *F) {
    return (double)F->L.start[F->n] + F->U.start[F->n];
}

/* A has int indices. Returns false after a failure, and also, with none recorded and nothing left in `keep`,
 * if stable pivots would pass the limit. */
bool FN(rowwise_factor)(tli_arena *work, tli_arena *keep, const tli_rowwise_request *request,
                        const tl_matrix *A, tli_rowwise *F);
/* Overwrites F with the factors of a matrix with other values, by the same pivots. Returns false, and leaves
 * F spoilt, if one of them is unstable or null, or if A has an entry that L and U lack. */
bool FN(rowwise_refactor)(tli_arena *work, const tli_rowwise_request *request, const tl_matrix *A,
                          tli_rowwise *F);
/* In place on n rows of `width`. */
void FN(rowwise_solve)(const tli_rowwise *F, bool transposed, scalar *y, int width);

#endif
