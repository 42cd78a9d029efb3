/* Passes over distributed vectors. The rows are cut into pieces that depend on their count alone, and the
 * pieces' sums are added in order, so no bit of a result depends on the threads. A reduction of
 * sums is a tli_agree too. */
#ifndef TLI_KRYLOV_VECTORS_H
#define TLI_KRYLOV_VECTORS_H

#include "base/scalar.h"
#include "krylov/krylov.h"

typedef struct {
    tli_context *h;
    int rows;
    const double *weight; /* the diagonal of W, or NULL for the identity */
    bool weighted_dots;   /* (u, v) is (W u)^H (W v), not u^H v */
    double *sums;         /* a row of partial sums for each piece */
} vector_space;

typedef tli_norms norms;

/* The sum of factor[k] * vector[k]. */
typedef struct {
    int count;
    const scalar *factor;
    const scalar *const *vector;
} combination;

/* Asks for value[k] = (vector[k], v). */
typedef struct {
    int count;
    const scalar *const *vector;
    scalar *value;
} products;

#define NO_PRODUCTS ((products){0})

/* Local. Makes room for `most` products in a pass; a failure sets the status. */
void FN(space_reserve)(vector_space *space, tli_arena *arena, int most);
/* Local. v = c; v may be one of c's vectors. */
void FN(space_combine)(const vector_space *space, scalar *v, combination c);
/* Local. out = in X, for `rows` vectors `in` and `columns` vectors `out`, which may be among them. X is
 * stored by columns. */
void FN(space_transform)(const vector_space *space, int rows, int columns, const scalar *X,
                         const scalar *const *in, scalar *const *out);
/* Collective. The norms of v and the products, in one pass and one reduction. The norms take further
 * passes if their squares leave the range of double. */
norms FN(space_measure)(const vector_space *space, const scalar *v, products p);
/* Collective. Both of the above in one pass. */
norms FN(space_update)(const vector_space *space, scalar *v, combination c, products p);
/* Collective. (u, v) alone. */
scalar FN(space_dot)(const vector_space *space, const scalar *u, const scalar *v);
/* Collective. The largest real or imaginary part of v, in size; infinite for NaN. */
double FN(space_largest)(const vector_space *space, const scalar *v);
/* Local. to = from, or 0 if from is NULL. */
void FN(space_copy)(const vector_space *space, scalar *to, const scalar *from);

/* The norm that belongs to the inner product. */
static inline double length_of(const vector_space *space, norms n) {
    return space->weighted_dots ? n.weighted : n.plain;
}

#endif
