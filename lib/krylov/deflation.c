/* The Ritz vectors are those of M^-1 A in the inner product of A. On a basis S that is orthonormal in it,
 * they are the eigenvectors of G = (A S)^H M^-1 (A S). Here S holds the candidates Y so far, and then the
 * search directions s_j = p_j / |p_j|. Since A p_j = (r_j - r_j+1) / alpha_j, all of G follows from CG's own
 * numbers:
 *
 *     G(s_j, s_j) = (1 + beta_j) / alpha_j        G(s_j, s_j+1) = -sqrt(beta_j / (alpha_j alpha_j+1))
 *     G(U, s_j) = (mu_j - mu_j+1) / (alpha_j |p_j|),  with mu_j = (A U)^H M^-1 r_j
 *
 * A and M may have either sign, which is taken out of G. */
#include "krylov/deflation.h"

enum { WINDOW = 32 };

struct deflation {
    int prepared;
    double sign_of_A;
    scalar *mu, *last_mu, *factor;
    const scalar **term;

    bool gathers; /* not after a restart, whose directions are not orthogonal to the earlier ones */
    int stored;   /* directions in the window whose numbers are known */
    scalar *p[WINDOW];
    double length[WINDOW], alpha[WINDOW], beta[WINDOW];
    double sign_of_M;
    tli_dense coupling; /* G(U, s_j) */

    void **candidates; /* U itself at first */
    int count;
    tli_dense G;       /* on the candidates */
    tli_dense along_U; /* their components */
    scalar *behind;    /* G(Y, s_0) times sqrt(alpha_0), by the direction before the window */
};

deflation *FN(deflation_new)(solver *s) {
    tli_arena *a = s->arena;
    int k = s->task.options.recycle;
    deflation *d = TLI_NEW(a, deflation, 1);
    if (!d) return NULL;
    *d = (deflation){.mu = TLI_NEW(a, scalar, k + 1),
                     .last_mu = TLI_NEW(a, scalar, k + 1),
                     .factor = TLI_NEW(a, scalar, k + 2),
                     .term = TLI_NEW(a, const scalar *, k + WINDOW),
                     .gathers = true,
                     .coupling = FN(dense_new)(a, k, WINDOW),
                     .G = FN(dense_new)(a, k, k),
                     .along_U = FN(dense_new)(a, k, k),
                     .behind = TLI_ZERO(a, scalar, k)};
    return d;
}

const scalar *FN(deflation_prepare)(solver *s, deflation *d, const scalar *z) {
    const tli_recycled *r = recycled_of(s);
    if (z) {
        int j = d->prepared++;
        FN(space_measure)(&s->space, z, (products){r->count, terms_of(r->c), d->mu});
        if (!j) d->sign_of_M = copysign(1, re(d->mu[0]));
        for (int i = 0; i < r->count; i++) tli_row(d->G, i)[j] = d->sign_of_M * d->mu[i];
    } else {
        d->sign_of_A = FN(recycle_orthonormalize)(s, r->u);
        d->candidates = r->u;
        d->count = d->coupling.rows = d->along_U.rows = d->along_U.columns = r->count;
        FN(dense_identity)(d->along_U);
    }
    return d->prepared < r->count ? r->c[d->prepared] : NULL;
}

norms FN(deflation_project)(solver *s, deflation *d, scalar *r, scalar *move) {
    const tli_recycled *space = recycled_of(s);
    int k = space->count;
    FN(space_measure)(&s->space, r, (products){k, terms_of(space->u), d->factor});
    for (int j = 0; j < k; j++) d->factor[j] *= d->sign_of_A;
    FN(space_combine)(&s->space, move, (combination){k, d->factor, terms_of(space->u)});
    for (int j = 0; j < k; j++) d->factor[j] = -d->factor[j], d->term[j] = space->c[j];
    d->factor[k] = 1;
    d->term[k] = r;
    return FN(space_update)(&s->space, r, (combination){k + 1, d->factor, d->term}, NO_PRODUCTS);
}

/* The deflated z is z + U ((U, r) - (A U, z)). (U, r) is zero but for rounding errors, which would grow. */
scalar FN(deflation_product)(solver *s, deflation *d, const scalar *r, const scalar *z) {
    const tli_recycled *space = recycled_of(s);
    int k = space->count;
    scalar *free_mu = d->last_mu;
    d->last_mu = d->mu;
    d->mu = free_mu;
    for (int j = 0; j < k; j++) d->term[j] = space->c[j];
    d->term[k] = r;
    FN(space_measure)(&s->space, z, (products){k + 1, d->term, d->mu});
    if (k) FN(space_measure)(&s->space, r, (products){k, terms_of(space->u), d->factor});
    scalar rho = d->mu[k];
    for (int j = 0; j < k; j++) {
        scalar drift = d->factor[j];
        d->factor[j] = d->sign_of_A * (drift - d->mu[j]);
        rho += conjugate(drift) * d->factor[j];
    }
    return rho;
}

static void assemble(const deflation *d, tli_dense G) {
    int k = d->count;
    for (int i = 0; i < G.rows; i++)
        for (int j = 0; j < G.rows; j++) tli_row(G, i)[j] = i < k && j < k ? tli_row(d->G, i)[j] : 0;
    for (int j = 0; j < d->stored; j++) {
        scalar *row = tli_row(G, k + j);
        row[k + j] = (1 + d->beta[j]) / d->alpha[j];
        if (j) row[k + j - 1] = -sqrt(d->beta[j - 1] / d->alpha[j - 1]) / sqrt(d->alpha[j]);
        for (int y = 0; y < k; y++) {
            scalar entry = j ? 0 : d->behind[y] / sqrt(d->alpha[0]);
            for (int i = 0; i < d->along_U.rows; i++)
                entry += conjugate(tli_row(d->along_U, i)[y]) * tli_row(d->coupling, i)[j];
            row[y] = conjugate(entry);
        }
        for (int i = 0; i < k + j; i++) tli_row(G, i)[k + j] = conjugate(row[i]);
    }
}

static bool select_candidates(solver *s, deflation *d, dense_work *work) {
    tli_recycled *r = recycled_of(s);
    tli_arena *a = &work->arena;
    int k = d->count, n = k + d->stored, kept = TLI_MIN(n, r->capacity);
    tli_dense G = FN(dense_new)(a, n, n), V = FN(dense_new)(a, n, n), X = FN(dense_new)(a, n, kept);
    tli_dense along_U = FN(dense_new)(a, d->along_U.rows, kept);
    double *theta = TLI_NEW(a, double, n);
    scalar *room = TLI_NEW(a, scalar, n * kept);
    if (!tli_status(a->h)) {
        assemble(d, G);
        FN(dense_principal)(a, G, 0, theta, V);
    }
    if (!FN(recycle_agree)(s, work)) return false;
    FN(dense_copy)(tli_columns(V, n - kept, kept), X);
    FN(recycle_share)(s, kept, &X);

    if (along_U.rows) {
        FN(dense_product)('N', 1, d->along_U, (tli_dense){k, kept, X.ld, X.at}, 0, along_U);
        d->along_U.columns = kept;
        FN(dense_copy)(along_U, d->along_U);
    }
    double link = -sqrt(d->beta[d->stored - 1] / d->alpha[d->stored - 1]);
    for (int y = 0; y < kept; y++) {
        d->behind[y] = link * conjugate(tli_row(X, n - 1)[y]);
        for (int j = 0; j < kept; j++) tli_row(d->G, y)[j] = y == j ? theta[n - kept + y] : 0;
        for (int j = 0; j < d->stored; j++) tli_row(X, k + j)[y] /= d->length[j];
    }
    for (int j = 0; j < n; j++) d->term[j] = j < k ? d->candidates[j] : d->p[j - k];
    FN(recycle_combine)(s, d->term, X, room, r->w);
    d->candidates = r->w;
    d->count = kept;
    return true;
}

/* A failure costs the candidates, and the directions in use stay until the solve ends. */
static void gather(solver *s, deflation *d) {
    dense_work work;
    int in_use = recycled_of(s)->count;
    FN(recycle_open)(s, &work);
    d->gathers = select_candidates(s, d, &work);
    tli_release(&work.arena);
    recycled_of(s)->count = in_use;
    d->stored = 0;
}

static void note_step(deflation *d, double alpha, double beta, double rho) {
    int j = d->stored++;
    d->alpha[j] = fabs(alpha);
    d->beta[j] = beta;
    d->length[j] = sqrt(fabs(rho)) / sqrt(fabs(alpha));
    for (int i = 0; i < d->coupling.rows; i++)
        tli_row(d->coupling, i)[j] = d->sign_of_M * (d->last_mu[i] - d->mu[i]) / alpha / d->length[j];
}

scalar *FN(deflation_direction)(solver *s, deflation *d, const scalar *z, const scalar *p, double alpha,
                                double beta, double rho) {
    const tli_recycled *space = recycled_of(s);
    if (!p && d->p[0]) {
        d->gathers = false;
        d->stored = 0;
    }
    if (p && d->gathers) note_step(d, alpha, beta, rho);
    if (d->stored == WINDOW) gather(s, d);
    scalar **next = &d->p[d->stored];
    if (!*next) {
        *next = new_vector(s);
        if (!FN(krylov_allocated)(s)) return NULL;
    }
    int k = space->count;
    for (int j = 0; j < k; j++) d->term[j] = space->u[j];
    d->term[k] = z, d->factor[k] = 1;
    d->term[k + 1] = p, d->factor[k + 1] = beta;
    FN(space_combine)(&s->space, *next, (combination){k + 1 + !!p, d->factor, d->term});
    return *next;
}

void FN(deflation_hand_on)(solver *s, deflation *d) {
    tli_recycled *r = recycled_of(s);
    if (d->stored) gather(s, d);
    if (!r->w || d->candidates != r->w) return;
    r->w = r->u;
    r->u = d->candidates;
    r->count = d->count;
}
