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

/* Scales each column v of V so that the largest term of N v is N's largest entry. A penalty row's scale then
 * drops out. */
static void scale_by_right_hand_side(const tli_subdomain *s, tli_dense V) {
    const double largest_factor = 1e100;
    const tli_local_entry *N = s->coupling, *end = N + s->coupling_count;
    double largest_entry = 0;
    for (const tli_local_entry *e = N; e < end; e++)
        largest_entry = TLI_MAX(largest_entry, magnitude(e->value));

    FN(dense_normalize)(V);
    for (int j = 0; j < V.columns; j++) {
        double largest_term = 0;
        for (const tli_local_entry *e = N; e < end; e++)
            largest_term = TLI_MAX(largest_term, magnitude(e->value * tli_row(V, e->column)[j]));
        if (largest_term == 0) continue;
        double factor = TLI_MIN(largest_entry / largest_term, largest_factor);
        for (int k = 0; k < V.rows; k++) tli_row(V, k)[j] *= factor;
    }
}

int FN(add_near_null)(tli_basis *b, tli_dense V) {
    const tli_floor negligible = {.absolute = 1e-2, .relative = 1e-7};
    const tli_subdomain *s = b->s;
    if (!s->outer_count || !V.columns) return TL_OK;
    tli_dense W = FN(dense_new)(b->work, s->region.own, V.columns);
    if (!W.at) return tli_status(b->work->h);

    /* W = T V */
    scale_by_right_hand_side(s, V);
    int status = FN(transfer)(b, V, W);
    if (!status) status = FN(basis_add)(b, W, negligible);
    b->near = b->Z.columns;
    return status;
}

/* Orthonormal directions on C that T stretches most, as many as the workspace Y has columns. They are to add
 * to what Z has. If Z is the image of `sampled`, it is cheaper to keep them clear of that than their images
 * clear of Z. */
static int choose_directions(tli_basis *b, uint64_t seed, tli_dense sampled, tli_dense Y,
                             tli_dense *directions) {
    const tli_floor rounding = {.relative = 1e-14};
    tli_arena *work = b->work;
    int outer = b->s->outer_count;
    if (outer <= Y.columns) {
        *directions = FN(dense_new)(work, outer, outer);
        if (directions->at) FN(dense_identity)(*directions);
        return tli_status(work->h);
    }
    tli_dense X = FN(dense_new)(work, outer, Y.columns);
    tli_dense Q = FN(dense_new)(work, outer, sampled.columns + Y.columns);
    if (!X.at || !Q.at) return tli_status(work->h);

    /* The power step: X = T^H (1 - Z Z^H) T X, from a random X. */
    FN(dense_random)(seed, X);
    if (FN(transfer)(b, X, Y)) return tli_status(work->h);
    int projections = sampled.columns ? 0 : 2;
    for (int pass = 0; pass < projections; pass++)
        if (FN(dense_project)(work, b->Z, Y)) return tli_status(work->h);
    if (FN(transfer_adjoint)(b, Y, X)) return tli_status(work->h);

    /* Q = orth [sampled, X], of which the second part is new. */
    Q.columns = 0;
    FN(dense_normalize)(sampled);
    if (FN(dense_extend)(work, &Q, sampled, (tli_floor){0})) return tli_status(work->h);
    int known = Q.columns;
    int status = FN(dense_extend)(work, &Q, X, rounding);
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
    const double negligible = 0.01 * threshold, huge = 100 * threshold;
    const double rounding = b->s->factors.packed.single ? 1e-6 : 1e-14;
    tli_context *h = b->work->h;
    tli_dense Y = FN(dense_new)(b->work, b->s->region.own, width), X = {0};
    if (!Y.at || choose_directions(b, seed, sampled, Y, &X)) return tli_status(h);

    /* Z = orth [Z, T X], and then T^H Z. */
    int before = b->Z.columns;
    Y.columns = X.columns;
    if (FN(transfer)(b, X, Y)) return tli_status(h);
    if (FN(dense_extend)(b->work, &b->Z, Y, (tli_floor){negligible, rounding})) return tli_status(h);
    if (FN(basis_complete)(b)) return tli_status(h);

    /* A sample can also come out short because a few huge values drown the rest. */
    int added = b->Z.columns - before;
    bool is_empty = !added && !sampled.columns, is_full = b->Z.columns == b->Z.rows;
    *exhausted = is_empty || is_full || (added < width && FN(dense_size)(b->adjoint) < huge);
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

    *above = 0;
    while (*above < found && sigma[*above] > threshold) ++*above;
    return TL_OK;
}

/* The range finder's state. It takes its samples by the sketch, unless the first of them declines. */
typedef struct {
    tli_sketch sketch;
    bool declined;
    tli_dense sampled; /* see add_harmonic; only the first sample uses it */
} range_finder;

/* The basis has `before` columns so far. */
static int take_sample(range_finder *f, uint64_t seed, int before, int width, bool *exhausted) {
    tli_basis *b = f->sketch.basis;
    if (!f->declined && FN(sketch_sample)(&f->sketch, seed, width, &f->declined))
        return tli_status(b->work->h);
    *exhausted = b->adjoint.columns < before + width;
    if (!f->declined) return TL_OK;

    /* Columns of Z that lack their T^H Z share the sample's last solve. */
    int waiting = b->Z.columns - b->adjoint.columns;
    int status = sample(b, seed, width - waiting % LANES, f->sketch.threshold, f->sampled, exhausted);
    f->sampled.columns = 0;
    return status;
}

static int find_range(tli_basis *b, double threshold, tli_dense sampled) {
    enum { SEEDS_PER_COLUMN = 1000 };
    tli_context *h = b->work->h;
    range_finder finder = {{.basis = b, .threshold = threshold}, .sampled = sampled};
    int first = b->Z.columns, wanted = b->cap - first;
    int found = 0, above = 0, rounds = 0;
    tli_dense V = {0};

    /* The last sample alone tells when to stop, so that the whole is decomposed only once. */
    for (bool done = false; !done; rounds++) {
        int before = first + found;
        int width = rounds ? TLI_MAX(LANES, found / 3 / LANES * LANES) : FIRST_WIDTH;
        uint64_t seed = (uint64_t)rounds + SEEDS_PER_COLUMN * (uint64_t)before;
        bool exhausted = false;
        if (take_sample(&finder, seed, before, width, &exhausted)) return tli_status(h);
        if (count_above(b, before, threshold, &V, &above)) return tli_status(h);
        found = b->adjoint.columns - first;
        done = exhausted || V.rows - above >= OVERSAMPLES || found - OVERSAMPLES >= wanted;
    }
    if (found > V.rows && count_above(b, first, threshold, &V, &above)) return tli_status(h);

    /* Z = Z V and T^H Z = (T^H Z) V, on the new columns and for the singular values above the threshold. */
    V.columns = TLI_MIN(above, wanted);
    int status = finder.declined ? rotate(b->work, &b->Z, first, V) : FN(sketch_close)(&finder.sketch, V);
    return status ? status : rotate(b->work, &b->adjoint, first, V);
}

/* y = (1 - Z Z^H) T x, or its adjoint's product, which spoils x. */
static int apply_rest(void *data, bool adjoint, tli_dense x, tli_dense y) {
    tli_basis *b = data;
    int status = adjoint ? FN(dense_project)(b->work, b->Z, x) : FN(transfer)(b, x, y);
    if (status) return status;
    return adjoint ? FN(transfer_adjoint)(b, x, y) : FN(dense_project)(b->work, b->Z, y);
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
