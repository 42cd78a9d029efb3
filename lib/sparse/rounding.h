/* A residual, and the size of the terms whose rounding errors it holds. */
#ifndef TLI_ROUNDING_H
#define TLI_ROUNDING_H

#include "sparse/matrix.h"

/* The largest entries of |b - op(A) x| and of |op(A)| |x| + |b| on this rank, plain and times the weights. */
typedef struct {
    double residual[2], terms[2];
} tli_rounding;

/* Between neighbours, for a square A. r = b - op(A) x, and its sizes. A NULL b is zero, and NULL weights are
 * ones. For a transpose, `work` needs room for two numbers in each row. */
tli_rounding FN(measure_residual)(tli_sparse *A, bool transposed, const scalar *x, const scalar *b,
                                  const double *weight, scalar *r, double *work);

#endif
