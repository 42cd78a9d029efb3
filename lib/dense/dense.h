/* Dense matrices stored by rows, and what the coarse spaces need of them. Workspace comes from `work`.
 * NaN or Inf never reaches LAPACK: it is an error here. */
#ifndef TLI_DENSE_H
#define TLI_DENSE_H

#include "base/memory.h"
#include "base/scalar.h"

typedef struct {
    int rows, columns, ld;
    scalar *at;
} tli_dense;

typedef struct {
    int rows, columns, ld;
    single *at;
} tli_singles;

static inline scalar *tli_row(tli_dense A, int i) { return A.at + (size_t)i * A.ld; }

/* A view of `count` columns. */
static inline tli_dense tli_columns(tli_dense A, int first, int count) {
    return (tli_dense){A.rows, count, A.ld, A.at + first};
}

/* Uninitialized; `at` is NULL after a failure. */
tli_dense FN(dense_new)(tli_arena *work, int rows, int columns);
/* Makes room for `count` more columns after A's, moving A if need be. Returns a view of them. */
tli_dense FN(dense_room)(tli_arena *work, tli_dense *A, int count);
void FN(dense_copy)(tli_dense from, tli_dense to);
void FN(dense_identity)(tli_dense A);
/* Entries in [-1, 1), real. */
void FN(dense_random)(uint64_t seed, tli_dense A);
/* Copies between A and an array that holds it by columns. */
void FN(dense_from_columns)(const scalar *columns, tli_dense A);
void FN(dense_to_columns)(tli_dense A, scalar *columns);
/* The largest norm of a column. */
double FN(dense_size)(tli_dense A);
/* Gives each column that is not zero the norm 1. */
void FN(dense_normalize)(tli_dense A);

/* C = alpha op(A) B + beta C, where op is 'N', 'T' or 'C'. */
void FN(dense_product)(char op, double alpha, tli_dense A, tli_dense B, double beta, tli_dense C);
/* C = A B, in single precision. */
int FN(dense_product_single)(tli_arena *work, tli_singles A, tli_dense B, tli_dense C);
/* W -= Q Q^H W. */
int FN(dense_project)(tli_arena *work, tli_dense Q, tli_dense W);

/* What an orthonormal basis may ignore of new columns W: directions shorter than `absolute`, or than
 * `relative` times W's longest column. Those under 1e-6 of the longest that is new go in any case. */
typedef struct {
    double absolute, relative;
} tli_floor;

/* Appends to the orthonormal columns of Q what they lack of W, which is overwritten. */
int FN(dense_extend)(tli_arena *work, tli_dense *Q, tli_dense W, tli_floor floor);

/* From H = W^H W, which is overwritten, finds X so that the columns of W X are orthonormal and lack only
 * directions shorter than `floor`. Sets X's number of columns. */
int FN(dense_orthogonalizer)(tli_arena *work, tli_dense H, double floor, tli_dense *X);

/* The singular values of B, descending and padded with zeros to B.columns, and its right singular vectors
 * as the columns of the square V. Those near `cutoff` and above are accurate. */
int FN(dense_principal)(tli_arena *work, tli_dense B, double cutoff, double *sigma, tli_dense V);

/* Orders the Schur vectors of the square H, the columns of V, so that the first *count span the invariant
 * subspace of the eigenvalues mu with |1 / mu - shift| < threshold: at most `cap`, the smallest first. A
 * complex pair of a real matrix stays whole. *near counts those under 1.5 times the threshold, uncapped. */
int FN(dense_invariant)(tli_arena *work, tli_dense H, double shift, double threshold, int cap, tli_dense V,
                        int *count, int *near);

#endif
