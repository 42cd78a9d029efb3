/* Orthonormal bases, singular vectors and invariant subspaces. LAPACK sees a matrix stored by rows as its
 * transpose; for a Hermitian one that is its conjugate. */
#include <stdlib.h>

#include "dense/dense.h"
#include "dense/lapack.h"

static int not_finite(tli_context *h) {
    return tli_fail(
        h, TL_ERR_SINGULAR,
        "a local solve on rank %d gave NaN or Inf: a subdomain's matrix is singular or badly scaled",
        h->rank);
}

static int lapack_failed(tli_context *h, const char *routine, int info) {
    return tli_fail(h, TL_ERR_SINGULAR, "LAPACK's %s did not converge (info %d) on rank %d", routine, info,
                    h->rank);
}

/* H = W^H W. Returns its largest diagonal entry, or NaN. */
static double gram(tli_dense W, tli_dense H) {
    FN(dense_product)('C', 1, W, W, 0, H);
    double largest = 0, trace = 0;
    for (int j = 0; j < H.rows; j++) {
        largest = TLI_MAX(largest, re(tli_row(H, j)[j]));
        trace += re(tli_row(H, j)[j]);
    }
    return isfinite(trace) ? largest : NAN;
}

/* One pass of Cholesky QR with pivoting: from H = W^H W, finds X so that the columns of W X are
 * orthonormal and lack only directions shorter than `floor`. Returns their number, and the shortest. */
static int orthogonalizer(tli_dense H, double floor, int *pivot, double *scratch, tli_dense X,
                          double *shortest) {
    int rank = 0, info = 0;
    double tolerance = floor * floor;
    LAPACK(pstrf)("L", &H.rows, H.at, &H.ld, pivot, &rank, &tolerance, scratch, &info, 1);
    if (!rank) return 0;
    *shortest = re(tli_row(H, rank - 1)[rank - 1]);
    LAPACK(trtri)("L", "N", &rank, H.at, &H.ld, &info, 1, 1);
    for (int i = 0; i < H.rows; i++)
        for (int j = 0; j < rank; j++) tli_row(X, pivot[i] - 1)[j] = i <= j ? tli_row(H, i)[j] : 0;
    return rank;
}

int FN(dense_orthogonalizer)(tli_arena *work, tli_dense H, double floor, tli_dense *X) {
    TLI_REWIND_AT_EXIT(work);
    int *pivot = TLI_NEW(work, int, H.rows);
    double *scratch = TLI_NEW(work, double, 2 * H.rows), largest = 0, shortest = 0;
    if (!pivot || !scratch) return tli_status(work->h);
    if (!isfinite(FN(dense_size)(H))) return not_finite(work->h);
    for (int j = 0; j < H.rows; j++) largest = TLI_MAX(largest, re(tli_row(H, j)[j]));
    /* LAPACK does not hold its first pivot to the floor. */
    X->columns = largest > floor * floor ? orthogonalizer(H, floor, pivot, scratch, *X, &shortest) : 0;
    return TL_OK;
}

int FN(dense_extend)(tli_arena *work, tli_dense *Q, tli_dense W, tli_floor floor) {
    int most = TLI_MIN(W.columns, Q->rows - Q->columns);
    tli_dense added = FN(dense_room)(work, Q, TLI_MAX(most, 0));
    TLI_REWIND_AT_EXIT(work);
    tli_dense H = FN(dense_new)(work, W.columns, W.columns), X = FN(dense_new)(work, W.columns, W.columns);
    tli_dense along = FN(dense_new)(work, Q->columns, W.columns);
    int *pivot = TLI_NEW(work, int, W.columns);
    double *scratch = TLI_NEW(work, double, 2 * W.columns);
    if (!added.at || !H.at || !X.at || !along.at || !pivot || !scratch) return tli_status(work->h);

    /* A pass leaves an error of about eps (size / shortest)^2, so a second is rarely needed. */
    for (int pass = 0; most > 0; pass++) {
        along.columns = H.rows = H.columns = X.rows = W.columns;
        FN(dense_product)('C', 1, *Q, W, 0, along);
        if (Q->columns) FN(dense_product)('N', -1, *Q, along, 1, W);
        double rest = sqrt(gram(W, H)), size = hypot(rest, FN(dense_size)(along)), shortest = 0;
        if (!isfinite(size)) return not_finite(work->h);
        double least = pass ? 0.1 : TLI_MAX(TLI_MAX(floor.absolute, floor.relative * size), 1e-6 * rest);
        if (rest <= least || rest < 1e-150) return TL_OK;
        int rank = orthogonalizer(H, least, pivot, scratch, X, &shortest);
        added.columns = X.columns = most = TLI_MIN(rank, most);
        FN(dense_product)('N', 1, W, X, 0, added);
        if (pass || shortest > 3e-3 * size) break;
        W.columns = most;
        FN(dense_copy)(added, W);
    }
    Q->columns += TLI_MAX(most, 0);
    return TL_OK;
}

int FN(dense_principal)(tli_arena *work, tli_dense B, double cutoff, double *sigma, tli_dense V) {
    int n = B.columns, info = 0, one = 1, size = 70 * n + B.rows;
    if (!n) return TL_OK;
    TLI_REWIND_AT_EXIT(work);
    tli_dense U = FN(dense_new)(work, n, n);
    scalar *space = TLI_NEW(work, scalar, size);
    double *values = TLI_ZERO(work, double, 6 * n);
    if (!U.at || !space || !values) return tli_status(work->h);

    /* B^H B is faster, but loses singular values below 1e-8 of the largest. */
    double largest = sqrt(gram(B, U));
    if (!isfinite(largest)) return not_finite(work->h);
    bool by_gram = largest <= 1e5 * cutoff;
    if (by_gram) {
        HEEV("V", "L", &n, U.at, &U.ld, values, space, &size, IF_COMPLEX(values + n) & info, 1, 1);
    } else {
        tli_dense copy = FN(dense_new)(work, B.rows, n);
        if (!copy.at) return tli_status(work->h);
        FN(dense_copy)(B, copy);
        LAPACK(gesvd)
        ("A", "N", &n, &copy.rows, copy.at, &copy.ld, values, U.at, &U.ld, NULL, &one, space, &size,
         IF_COMPLEX(values + n) & info, 1, 1);
    }
    if (info) return lapack_failed(work->h, by_gram ? "heev" : "gesvd", info);
    for (int j = 0; j < n; j++) {
        int from = by_gram ? n - 1 - j : j;
        sigma[j] = by_gram ? sqrt(TLI_MAX(values[from], 0)) : values[from];
        for (int i = 0; i < n; i++) tli_row(V, i)[j] = conjugate(tli_row(U, from)[i]);
    }
    return TL_OK;
}

typedef struct {
    double theta;
    int index;
} ranked;

static int by_theta(const void *a, const void *b) {
    const ranked *x = a, *y = b;
    return x->theta != y->theta ? (x->theta > y->theta ? 1 : -1) : x->index - y->index;
}

int FN(dense_invariant)(tli_arena *work, tli_dense H, double shift, double threshold, int cap, tli_dense V,
                        int *count, int *near) {
    int n = H.rows, info = 0, size = 70 * n, unused = 0;
    *count = *near = 0;
    if (!n) return TL_OK;
    if (!isfinite(FN(dense_size)(H))) return not_finite(work->h);
    TLI_REWIND_AT_EXIT(work);
    tli_dense T = FN(dense_new)(work, n, n), U = FN(dense_new)(work, n, n);
    scalar *space = TLI_NEW(work, scalar, size), *mu = TLI_NEW(work, scalar, n);
    double *extra = TLI_ZERO(work, double, n), condition = 0; /* the imaginary parts of a real matrix's mu */
    int *select = TLI_ZERO(work, int, n + 1);
    ranked *order = TLI_NEW(work, ranked, n);
    if (!T.at || !U.at || !space || !mu || !extra || !select || !order) return tli_status(work->h);

    FN(dense_to_columns)(H, T.at);
    LAPACK(gees)
    ("V", "N", NULL, &n, T.at, &n, &unused, mu, IF_REAL(extra) U.at, &n, space, &size, IF_COMPLEX(extra) NULL,
     &info, 1, 1);
    if (info) return lapack_failed(work->h, "gees", info);
    for (int j = 0; j < n; j++) {
        double real = re(mu[j]), imaginary = TLI_COMPLEX ? im(mu[j]) : extra[j],
               length = hypot(real, imaginary);
        order[j] = (ranked){length ? hypot(1 - shift * real, shift * imaginary) / length : INFINITY, j};
        *near += order[j].theta < 1.5 * threshold;
    }
    qsort(order, (size_t)n, sizeof *order, by_theta);
    for (int k = 0, step; k < n && order[k].theta < threshold; k += step) {
        step = !TLI_COMPLEX && extra[order[k].index] != 0 ? 2 : 1;
        if (k + step > cap) break;
        select[order[k].index] = 1;
    }
    /* If eigenvalues are too close to swap (info 1), they are also too close for the choice to matter. */
    LAPACK(trsen)
    ("N", "V", select, &n, T.at, &n, U.at, &n, mu, IF_REAL(extra) count, &condition, &condition, space, &size,
     IF_REAL(select + n, &(int){1}) & info, 1, 1);
    *count = TLI_MIN(*count, cap);
    FN(dense_from_columns)(U.at, V);
    return TL_OK;
}
