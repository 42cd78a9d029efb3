/* A few distributed vectors that span a null space. The calls are collective. */
#ifndef TLI_NULL_SPACE_H
#define TLI_NULL_SPACE_H

#include "dense/dense.h"

/* Makes V's columns orthonormal, and drops the dependent ones. `work` has room for a column. */
void FN(orthonormalize)(tli_context *h, tli_dense *V, scalar *work);
/* x -= Q Q^H x, for orthonormal Q. Returns the norm of what it removed. */
double FN(project_out)(tli_context *h, tli_dense Q, scalar *x);
/* The 2-norm, with no overflow on the way. */
double FN(norm)(tli_context *h, int rows, const scalar *x);

#endif
