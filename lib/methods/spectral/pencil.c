/* The built-in eigen-solver for the splitting's pencil: LAPACK on the whole operator while it is small, and
 * above that subspace iteration with Schur-Rayleigh-Ritz steps. */
#include "methods/spectral/basis.h"
#include "methods/spectral/operator.h"

enum {
    FIRST_WIDTH = 24,
    GUARD = 6 /* columns beyond the wanted ones */,
    MOST_STEPS = 5 /* for each digit asked */
};

static int apply(const tl_eigenproblem *problem, tli_dense x, tli_dense y) {
    const tli_operator *o = problem->context;
    return o->apply(o->data, false, x, y);
}

/* The Ritz approximation from the orthonormal X, with Y its image. */
typedef struct {
    tli_dense vectors;
    int near;
    double residual;
} ritz;

static int rayleigh_ritz(tli_arena *work, const tl_eigenproblem *problem, tli_dense X, tli_dense Y, ritz *r) {
    int w = X.columns;
    tli_dense H = FN(dense_new)(work, w, w), V = FN(dense_new)(work, w, w), HV = FN(dense_new)(work, w, w);
    if (!H.at || !V.at || !HV.at) return tli_status(work->h);
    FN(dense_product)('C', 1, X, Y, 0, H);
    if (FN(dense_invariant)(work, H, problem->shift, problem->threshold, problem->max_vectors, V, &V.columns,
                            &r->near))
        return tli_status(work->h);
    tli_dense R = FN(dense_new)(work, X.rows, V.columns);
    r->vectors = FN(dense_new)(work, X.rows, HV.columns = V.columns);
    if (!R.at || !r->vectors.at) return tli_status(work->h);
    FN(dense_product)('N', 1, Y, V, 0, R);
    FN(dense_product)('N', 1, H, V, 0, HV);
    FN(dense_product)('N', -1, X, HV, 1, R);
    FN(dense_product)('N', 1, X, V, 0, r->vectors);
    /* Relative to the smallest eigenvalue that could be wanted. */
    r->residual = FN(dense_size)(R) * (problem->threshold + problem->shift);
    return TL_OK;
}

/* Y -= centre X. Most eigenvalues crowd around 1, so this filter damps them far more than the operator. */
static void recentre(double centre, tli_dense X, tli_dense Y) {
    for (int i = 0; i < X.rows; i++)
        for (int j = 0; j < X.columns; j++) tli_row(Y, i)[j] -= centre * tli_row(X, i)[j];
}

/* From the block X and its image Y, the next orthonormal block: two steps of the filter, then random
 * columns up to `width`. */
static int advance(tli_arena *work, const tl_eigenproblem *problem, int step, int width, tli_dense *X,
                   tli_dense Y) {
    double centre = problem->threshold < 0.5 ? 1.25 : 0;
    tli_dense Q = tli_columns(FN(dense_new)(work, X->rows, width), 0, 0),
              fresh = FN(dense_new)(work, X->rows, width - X->columns);
    if (!Q.at || !fresh.at) return tli_status(work->h);
    recentre(centre, *X, Y);
    if (apply(problem, Y, *X)) return tli_status(work->h);
    recentre(centre, Y, *X);
    FN(dense_normalize)(*X);
    FN(dense_random)((uint64_t)step + 1, fresh);
    if (FN(dense_extend)(work, &Q, *X, (tli_floor){0})) return tli_status(work->h);
    /* Columns are lost only to an eigenvalue that is huge; what they held before the second step remains. */
    if (Q.columns < X->columns) {
        FN(dense_normalize)(Y);
        if (FN(dense_extend)(work, &Q, Y, (tli_floor){1e-12, 0})) return tli_status(work->h);
        Q.columns = TLI_MIN(Q.columns, X->columns);
    }
    *X = Q;
    return FN(dense_extend)(work, X, fresh, (tli_floor){0});
}

int FN(solve_pencil)(void *data, const tl_eigenproblem *problem, int *count, void *vectors) {
    const tli_pencil_settings *settings = data;
    tli_arena *work = settings->work;
    int n = problem->rows, widest = TLI_MIN(n, (problem->max_vectors + 2 * GUARD + 3) / 4 * 4);
    bool whole = n <= settings->dense_limit || settings->tolerance == 0;
    int width = whole ? n : TLI_MIN(widest, TLI_MAX(FIRST_WIDTH, n / 128 * 4));
    int steps = whole ? 0 : (int)(MOST_STEPS * TLI_MAX(1, -log10(settings->tolerance)) / 2);
    tli_dense X = FN(dense_new)(work, n, width);
    ritz r = {0};
    if (!X.at) return tli_status(work->h);
    if (whole)
        FN(dense_identity)(X);
    else
        FN(dense_random)(0, X);

    for (int step = 0, settled = 0;; step++, settled++) {
        tli_dense Y = FN(dense_new)(work, n, X.columns);
        if (!Y.at || apply(problem, X, Y)) return tli_status(work->h);
        if (whole || step) {
            if (rayleigh_ritz(work, problem, X, Y, &r)) return tli_status(work->h);
            bool crowded = width < widest && TLI_MAX(r.vectors.columns + GUARD, r.near) >= width;
            if (whole ||
                (!crowded && settled >= 2 && (r.residual <= settings->tolerance || settled >= steps)))
                break;
            if (crowded) width = TLI_MIN(widest, width / 8 * 12 + 4), settled = 0;
        }
        if (advance(work, problem, step, width, &X, Y)) return tli_status(work->h);
    }
    *count = r.vectors.columns;
    FN(dense_to_columns)(r.vectors, vectors);
    return TL_OK;
}
