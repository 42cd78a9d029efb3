/* How fast the neighbourhoods of a matrix's graph grow: a measure of its dimension. */
#ifndef TLI_SURFACE_H
#define TLI_SURFACE_H

#include "sparse/matrix.h"

/* Collective. What one more layer adds to a ball of 4,000 rows, over its size, on a sample: about 0.05 for
 * nearest neighbours in 2D and 0.2 in 3D. It is 0 for a matrix too small to tell, and after a failure,
 * which is left in the context. */
double FN(surface)(const tli_sparse *A);

#endif
