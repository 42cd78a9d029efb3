/* A solver for a coarse matrix K that leaves K where it is: X p(K X), for a fixed polynomial p and a
 * preconditioner X. It is linear, and it takes no inner product. From u_0 = b, it runs Arnoldi's recurrence
 * with a stored Hessenberg matrix H:
 *
 *     K X [u_0 ... u_(d-1)] = [u_0 ... u_d] H,    x = X [u_0 ... u_(d-1)] y.
 *
 * The calls are collective unless they say otherwise. */
#ifndef TLI_POLYNOMIAL_H
#define TLI_POLYNOMIAL_H

#include "methods/method.h"
#include "methods/spectral/block_rows.h"
#include "methods/spectral/coarse_cost.h"

typedef struct {
    tli_solver solver;
    tli_block_rows K;
    tli_solver *X; /* its own; NULL is the identity */
    int steps;     /* d */
    scalar *H, y[TLI_MOST_STEPS];
    int width;
    scalar *blocks; /* one for X's result, and then u_0, u_1, ... */
} tli_polynomial;

/* Only `reserve`, `apply`, `describe` and `release`. */
extern const tli_method FN(polynomial_method);

/* With a copy of K, and no p yet. *solver is to be released even after a failure. */
tli_agreed FN(polynomial_open)(const tli_sparse *K, const tli_plan *plan, bool is_single,
                               tli_solver **solver);
/* The work of one product with K X. */
double FN(polynomial_step_work)(const tli_polynomial *p);
/* Looks for a p that inverts K X in at most so many steps, and returns whether there is one. With `definite`
 * the solver is Hermitian and definite, which K and X must be too. Adds its work to the cost of set-up. */
bool FN(polynomial_fit)(tli_polynomial *p, bool definite, int most_steps);

/* ---- For the fits. These three are local ---- */

static inline size_t tli_block_size(const tli_polynomial *p, int width) { return (size_t)p->K.rows * width; }
static inline scalar *tli_arnoldi_block(const tli_polynomial *p, int j, int width) {
    return p->blocks + (j + 1) * tli_block_size(p, width);
}
static inline scalar *tli_hessenberg_column(const tli_polynomial *p, int j) {
    return p->H + (size_t)j * (TLI_MOST_STEPS + 1);
}

/* y += a x. Local. */
static inline void tli_add_multiple(size_t n, scalar a, const scalar *restrict x, scalar *restrict y) {
    for (size_t i = 0; i < n; i++) y[i] += a * x[i];
}

/* Between neighbours. to = op(X) from. */
void FN(polynomial_precondition)(const tli_polynomial *p, bool transposed, int width, const scalar *from,
                                 scalar *to);
/* Between neighbours. u_(j+1) = op(K) op(X) u_j. */
void FN(polynomial_multiply)(tli_polynomial *p, bool transposed, int width, int j);
/* Between neighbours. Returns x for the b that is in u_0. */
const scalar *FN(polynomial_evaluate)(tli_polynomial *p, bool transposed, int width);

#endif
