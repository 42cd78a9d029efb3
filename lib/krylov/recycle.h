/* What GCRO-DR and deflated CG share: the life of the directions that one solve hands to the next. The calls
 * are collective. Recycling is a help and no need, so where it fails the directions are dropped, and the
 * solve goes on. */
#ifndef TLI_KRYLOV_RECYCLE_H
#define TLI_KRYLOV_RECYCLE_H

#include "dense/dense.h"
#include "krylov/solver.h"

static inline tli_recycled *recycled_of(const solver *s) {
    return s->task.options.recycle ? s->task.system.recycled : NULL;
}
static inline scalar **vectors_of(void **list) { return (scalar **)list; }
static inline const scalar *const *terms_of(void **list) { return (const scalar *const *)list; }

/* Asks for c = A u, since A may have changed, and goes on with `then`. */
void FN(recycle_renew)(solver *s, step *then);
/* Replaces the directions by combinations with sign (left_i, c_j) = delta_ij, where `left` is u or c, and
 * drops the dependent ones. Returns the sign. */
double FN(recycle_orthonormalize)(solver *s, void **left);
/* At the end of a solve: takes new directions from a long one, and drops them after a short one. */
void FN(recycle_end)(solver *s, bool converged);

/* Small dense work, which a failure cancels. */
typedef struct {
    tli_arena arena;
    tli_try attempt;
} dense_work;

/* Also makes room for the directions. */
void FN(recycle_open)(solver *s, dense_work *work);
/* Whether all ranks have come so far. If not, clears the failure and drops the directions. */
bool FN(recycle_agree)(solver *s, dense_work *work);
/* Gives all ranks rank 0's X, since LAPACK may differ between them. *X has room for `most` columns. */
void FN(recycle_share)(solver *s, int most, tli_dense *X);
/* out = in X. `room` holds a copy of X. */
void FN(recycle_combine)(solver *s, const scalar *const *in, tli_dense X, scalar *room, void **out);

#endif
