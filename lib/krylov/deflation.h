/* Deflated CG. The recycled directions U are orthonormal in the inner product of A, and each search direction
 * is kept orthogonal to them in it. Meanwhile Ritz vectors for the next solve are gathered from U and from a
 * window of the latest search directions. The calls are collective. */
#ifndef TLI_KRYLOV_DEFLATION_H
#define TLI_KRYLOV_DEFLATION_H

#include "krylov/recycle.h"

typedef struct deflation deflation;

/* Local. NULL after a failure. */
deflation *FN(deflation_new)(solver *s);
/* Takes the directions, whose images are renewed, and returns the next one whose image is to be
 * preconditioned into z, or NULL once all are. The first call has no z. */
const scalar *FN(deflation_prepare)(solver *s, deflation *d, const scalar *z);
/* Starts a cycle: move = U (U, r) and r -= A move. Returns r's norms. */
norms FN(deflation_project)(solver *s, deflation *d, scalar *r, scalar *move);
/* (r, z) for the deflated z = M^-1 r. */
scalar FN(deflation_product)(solver *s, deflation *d, const scalar *r, const scalar *z);
/* The next search direction, from that z and, unless it is NULL, the last one p, which had the step length
 * alpha. `rho` is the last product, and beta the ratio of the new one to it. NULL if the solve has ended. */
scalar *FN(deflation_direction)(solver *s, deflation *d, const scalar *z, const scalar *p, double alpha,
                                double beta, double rho);
/* Makes the Ritz vectors the recycled directions. */
void FN(deflation_hand_on)(solver *s, deflation *d);

#endif
