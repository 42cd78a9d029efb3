/* GCRO-DR (Parks, de Sturler, Mackey, Johnson and Maiti), in flexible form. The recycled directions U, with
 * orthonormal images C = A U, are the leading columns of a GMRES cycle: A [U Z] = [C V] G, where G begins
 * with the identity. The next directions are the harmonic Ritz vectors of A M^-1 that lie nearest to zero. */
#include "krylov/gmres.h"

void FN(gcrodr_begin_cycle)(solver *s) {
    const double in_span = 1e-12; /* of the residual, if so little is left of it */
    gmres *m = s->method;
    const tli_recycled *r = recycled_of(s);
    int k = m->columns = m->leading = r->count;
    m->v -= k;
    m->z -= k;
    if (!k) return;
    for (int j = 0; j < k; j++) {
        column *c = &m->column[j];
        for (int i = 0; i < j + 2; i++) c->h[i] = i == j, c->defect[i] = 0;
        c->cosine = 1;
        c->sine = 0;
        c->estimate = s->start;
        m->v[j] = r->c[j];
        m->z[j] = r->u[j];
        m->g[j] = 0;
    }
    /* Two rounds of Gram-Schmidt: r = C g + g_k v_k. */
    products along = {k, basis(m), m->dot};
    norms rest = FN(space_measure)(&s->space, m->v[k], along);
    for (int round = 0; round < 2; round++) {
        for (int j = 0; j < k; j++) m->g[j] += s->start * m->dot[j], m->factor[j] = -m->dot[j];
        m->factor[k] = 1;
        rest = FN(space_update)(&s->space, m->v[k], (combination){k + 1, m->factor, basis(m)},
                                round ? NO_PRODUCTS : along);
    }
    double length = length_of(&s->space, rest);
    s->estimate = s->start * length;
    m->g[k] = s->estimate;
    m->closed = !(length > in_span);
    if (!m->closed)
        FN(space_combine)(&s->space, m->v[k], (combination){1, &(scalar){1 / length}, basis(m) + k});
}

/* The rows of X times the cycle's rotations Q, for which Q G = [R; 0], or times Q^H. */
static void rotate_rows(const gmres *m, bool adjoint, tli_dense X) {
    for (int t = m->leading; t < m->columns; t++) {
        int i = adjoint ? m->columns - 1 - (t - m->leading) : t;
        scalar c = adjoint ? conjugate(m->column[i].cosine) : m->column[i].cosine;
        double sine = adjoint ? -m->column[i].sine : m->column[i].sine;
        scalar *upper = tli_row(X, i), *lower = tli_row(X, i + 1);
        for (int j = 0; j < X.columns; j++) {
            scalar top = conjugate(c) * upper[j] + sine * lower[j];
            lower[j] = c * lower[j] - sine * upper[j];
            upper[j] = top;
        }
    }
}

static void invert_triangle(const gmres *m, tli_dense inverse) {
    FN(dense_identity)(inverse);
    for (int j = m->columns - 1; j >= 0; j--) {
        const scalar *h = m->column[j].h;
        for (int c = j; c < m->columns; c++) {
            scalar entry = tli_row(inverse, j)[c] /= re(h[j]);
            for (int i = 0; i < j; i++) tli_row(inverse, i)[c] -= h[i] * entry;
        }
    }
}

/* With X = [C V]^H [W V], the harmonic Ritz pairs have G^H G p = theta G^H X p. For y = R p that is
 * (Q X) R^-1 y = y / theta. An orthonormal basis Y of the wanted y gives C = [C V] Q^H Y, and U = [U Z] R^-1
 * Y.
 */
static void harvest(solver *s, dense_work *work) {
    gmres *m = s->method;
    tli_recycled *r = recycled_of(s);
    tli_arena *a = &work->arena;
    int n = m->columns, k = m->leading, near;
    tli_dense X = FN(dense_new)(a, n + 1, n), inverse = FN(dense_new)(a, n, n), T = FN(dense_new)(a, n, n);
    tli_dense Y = FN(dense_new)(a, n + 1, n), top = Y;
    scalar *room = TLI_ZERO(a, scalar, (n + 1) * n);
    if (!FN(recycle_agree)(s, work)) return;
    for (int j = 0; j < k; j++)
        FN(space_measure)(&s->space, r->w[j], (products){n + 1, basis(m), room + j * (n + 1)});
    for (int j = k; j < n; j++) room[j * (n + 1) + j] = 1;
    FN(dense_from_columns)(room, X);
    rotate_rows(m, false, X);
    invert_triangle(m, inverse);
    X.rows = top.rows = n;
    FN(dense_product)('N', 1, X, inverse, 0, T);
    int count = 0;
    FN(dense_invariant)(a, T, 0, INFINITY, r->capacity, top, &count, &near);
    if (!FN(recycle_agree)(s, work)) return;
    top.columns = count;
    FN(recycle_share)(s, r->capacity, &top);

    r->count = T.columns = Y.columns = top.columns;
    FN(dense_product)('N', 1, inverse, top, 0, T);
    for (int j = 0; j < n; j++) m->term[j] = j < k ? r->w[j] : m->v[j];
    FN(recycle_combine)(s, m->term, T, room, r->w);
    FN(recycle_combine)(s, (const scalar *const *)m->z, T, room, r->u);
    for (int j = 0; j < Y.columns; j++) tli_row(Y, n)[j] = 0;
    rotate_rows(m, true, Y);
    FN(recycle_combine)(s, basis(m), Y, room, r->c);
}

void FN(gcrodr_harvest)(solver *s) {
    dense_work work;
    FN(recycle_open)(s, &work);
    harvest(s, &work);
    tli_release(&work.arena);
}
