/* The harmonic coarse space: T v, then the dominant left singular vectors of the rest of T, by a
 * randomized range finder with one power step. */
#include "methods/spectral/basis.h"
#include "methods/spectral/operator.h"
#include "methods/spectral/sketch.h"

enum {
    LANES = 8,        /* samples come in multiples of this, which fill the kernels' registers */
    FIRST_WIDTH = 16, /* of the first sample, with the vectors that Z has already */
    OVERSAMPLES = 4,  /* the sample is wide enough once so many of its values are below the threshold */
};

int FN(add_near_null)(tli_basis *b, tli_dense V) {
    const tli_subdomain *s = b->s;
    if (!s->outer_count || !V.columns) return TL_OK;
    tli_dense W = FN(dense_new)(b->work, s->region.own, V.columns);
    if (!W.at) return tli_status(b->work->h);
    /* Each vector is measured by the right-hand side that it gives: a penalty row's scale then drops out. */
    FN(dense_normalize)(V);
    for (int j = 0; j < V.columns; j++) {
        double largest = 0, sum = 0;
        for (int64_t k = 0; k < s->coupling_count; k++) {
            double term = magnitude(s->coupling[k].value * tli_row(V, s->coupling[k].column)[j]);
            largest = TLI_MAX(largest, magnitude(s->coupling[k].value));
            sum = TLI_MAX(sum, term);
        }
        for (int k = 0; k < V.rows && sum > 0; k++) tli_row(V, k)[j] *= TLI_MIN(largest / sum, 1e100);
    }
    int status = FN(transfer)(b, V, W);
    if (!status) status = FN(basis_add)(b, W, (tli_floor){1e-2, 1e-7});
    b->near = b->Z.columns;
    return status;
}

/* Directions on C that T stretches most: T^H (1 - Z Z^H) T on random vectors, made orthonormal. In the first
 * round it is cheaper to keep them clear of what has been sampled than their images clear of Z. */
static int choose_directions(tli_basis *b, uint64_t seed, tli_dense sampled, tli_dense Y,
                             tli_dense *directions) {
    tli_arena *work = b->work;
    int outer = b->s->outer_count;
    if (outer <= Y.columns) {
        *directions = FN(dense_new)(work, outer, outer);
        if (directions->at) FN(dense_identity)(*directions);
        return tli_status(work->h);
    }
    tli_dense X = FN(dense_new)(work, outer, Y.columns),
              Q = tli_columns(FN(dense_new)(work, outer, sampled.columns + Y.columns), 0, 0);
    if (!X.at || !Q.at) return tli_status(work->h);
    FN(dense_random)(seed, X);
    if (FN(transfer)(b, X, Y)) return tli_status(work->h);
    for (int pass = 0; pass < 2 && !sampled.columns; pass++)
        if (FN(dense_project)(work, b->Z, Y)) return tli_status(work->h);
    if (FN(transfer_adjoint)(b, Y, X)) return tli_status(work->h);
    FN(dense_normalize)(sampled);
    if (FN(dense_extend)(work, &Q, sampled, (tli_floor){0})) return tli_status(work->h);
    int known = Q.columns, status = FN(dense_extend)(work, &Q, X, (tli_floor){0, 1e-14});
    *directions = tli_columns(Q, known, Q.columns - known);
    return status;
}

/* Replaces the columns of A from `first` on by their product with V. */
static int rotate(tli_arena *work, tli_dense *A, int first, tli_dense V) {
    TLI_REWIND_AT_EXIT(work);
    tli_dense product = FN(dense_new)(work, A->rows, V.columns);
    if (!product.at) return tli_status(work->h);
    FN(dense_product)('N', 1, tli_columns(*A, first, V.rows), V, 0, product);
    FN(dense_copy)(product, tli_columns(*A, first, V.columns));
    A->columns = first + V.columns;
    return TL_OK;
}

/* Adds a sample of T's range to Z, and sets *exhausted if that leaves nothing above the threshold. */
static int sample(tli_basis *b, uint64_t seed, int width, double threshold, tli_dense sampled,
                  bool *exhausted) {
    tli_dense Y = FN(dense_new)(b->work, b->s->region.own, width), X = {0};
    int before = b->Z.columns;
    if (!Y.at || choose_directions(b, seed, sampled, Y, &X)) return tli_status(b->work->h);
    Y.columns = X.columns;
    if (FN(transfer)(b, X, Y)) return tli_status(b->work->h);
    double noise = b->s->factors.packed.single ? 1e-6 : 1e-14;
    if (FN(dense_extend)(b->work, &b->Z, Y, (tli_floor){0.01 * threshold, noise}) || FN(basis_complete)(b))
        return tli_status(b->work->h);
    /* A sample can also come out short because a few huge values drown the rest. */
    int added = b->Z.columns - before;
    *exhausted = (!added && !sampled.columns) || b->Z.columns == b->Z.rows ||
                 (added < width && FN(dense_size)(b->adjoint) < 100 * threshold);
    return TL_OK;
}

/* The singular values and vectors of T on the basis from column `first` on. Counts those above threshold. */
static int count_above(tli_basis *b, int first, double threshold, tli_dense *V, int *above) {
    int found = b->adjoint.columns - first;
    double *sigma = TLI_NEW(b->work, double, found);
    *V = FN(dense_new)(b->work, found, found);
    if (!sigma || !V->at ||
        FN(dense_principal)(b->work, tli_columns(b->adjoint, first, found), threshold, sigma, *V))
        return tli_status(b->work->h);
    for (*above = 0; *above < found && sigma[*above] > threshold;) ++*above;
    return TL_OK;
}

static int find_range(tli_basis *b, double threshold, tli_dense sampled) {
    tli_context *h = b->work->h;
    tli_sketch sketch = {.basis = b, .threshold = threshold};
    int first = b->Z.columns, wanted = b->cap - first, above = 0, before = first;
    bool declined = false;
    tli_dense V = {0};
    for (int round = 0, found = 0;; round++, sampled.columns = 0, before = first + found) {
        int width = round ? TLI_MAX(LANES, found / 3 / LANES * LANES) : FIRST_WIDTH;
        uint64_t seed = (uint64_t)round + 1000 * (uint64_t)before;
        if (!declined && FN(sketch_sample)(&sketch, seed, width, &declined)) return tli_status(h);
        bool exhausted = b->adjoint.columns < before + width;
        if (declined && sample(b, seed, width - (b->Z.columns - b->adjoint.columns) % LANES, threshold,
                               sampled, &exhausted))
            return tli_status(h);
        found = b->adjoint.columns - first;
        /* The last sample alone tells when to stop, so that the whole is decomposed only once. */
        if (count_above(b, before, threshold, &V, &above)) return tli_status(h);
        if (exhausted || V.rows - above >= OVERSAMPLES || found - OVERSAMPLES >= wanted) break;
    }
    if (before > first && count_above(b, first, threshold, &V, &above)) return tli_status(h);
    V.columns = TLI_MIN(above, wanted);
    if (declined ? rotate(b->work, &b->Z, first, V) : FN(sketch_close)(&sketch, V)) return tli_status(h);
    return rotate(b->work, &b->adjoint, first, V);
}

/* (1 - Z Z^H) T and its adjoint. */
static int apply_rest(void *data, bool adjoint, tli_dense x, tli_dense y) {
    tli_basis *b = data;
    int status = adjoint ? FN(dense_project)(b->work, b->Z, x) : FN(transfer)(b, x, y);
    return status ? status : adjoint ? FN(transfer_adjoint)(b, x, y) : FN(dense_project)(b->work, b->Z, y);
}

int FN(add_harmonic)(tli_basis *b, double threshold, tli_dense sampled) {
    int room = TLI_MIN(TLI_MIN(b->cap, b->Z.rows) - b->Z.columns, b->s->outer_count);
    if (room <= 0) return TL_OK;
    /* The built-in solver skips the table's copies, and its last solve yields G for nothing. */
    if (!b->outside) return find_range(b, threshold, sampled);
    tl_eigenproblem problem = {.kind = TL_SINGULAR_VECTORS,
                               .flags = TLI_COMPLEX ? TL_COMPLEX : 0,
                               .rows = b->Z.rows,
                               .columns = b->s->outer_count,
                               .max_vectors = room,
                               .threshold = threshold,
                               .multiply = FN(operator_multiply),
                               .context = &(tli_operator){b->work, b, apply_rest}};
    tli_dense W = {0};
    int status = FN(ask_eigensolver)(b->work, b->outside, &problem, &W);
    return status ? status : FN(basis_add_each)(b, W, 1e-8);
}
