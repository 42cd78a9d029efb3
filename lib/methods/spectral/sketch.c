#include "methods/spectral/sketch.h"

#include <string.h>

/* In units of the threshold: the largest singular value that a sketch takes, and the least that it keeps. */
#define LARGEST 50.0
#define LEAST 0.1

/* P = T^H (1 - Z Z^H) T X and along = Z^H T X. Stores T X in `images` unless that is empty. */
static int square(tli_basis *b, tli_dense X, tli_singles images, tli_dense along, tli_dense P) {
    if (FN(transfer_twice)(b, X, images, P)) return tli_status(b->work->h);
    FN(dense_product)('C', 1, b->adjoint, X, 0, along);
    if (b->adjoint.columns) FN(dense_product)('N', -1, b->adjoint, along, 1, P);
    return TL_OK;
}

/* Y starts as the columns that Z has, and R as the identity. */
static int make_room(tli_sketch *s, int width) {
    tli_arena *work = s->basis->work;
    tli_dense Z = s->basis->Z;
    tli_singles Y = s->Y;
    int columns = Y.at ? Y.columns : Z.columns;
    if (Y.at && columns + width <= Y.ld) return TL_OK;
    int ld = Y.at ? 2 * (columns + width) : columns + width + width / 2;
    s->Y = (tli_singles){Z.rows, columns, ld, TLI_NEW(work, single, ((int64_t)Z.rows + 1) * ld)};
    if (!Y.at) s->R = FN(dense_new)(work, columns, columns);
    if (!s->Y.at || !s->R.at) return tli_status(work->h);
    if (!Y.at) FN(dense_identity)(s->R);
    for (size_t i = 0; i < (size_t)Z.rows; i++) {
        single *to = s->Y.at + i * ld;
        if (Y.at) memcpy(to, Y.at + i * Y.ld, (size_t)columns * sizeof *to);
        for (int j = 0; !Y.at && j < columns; j++) to[j] = (single)tli_row(Z, (int)i)[j];
    }
    return TL_OK;
}

/* The new columns of the basis are (T X - Z along) W. */
static int append(tli_sketch *s, tli_dense along, tli_dense P, tli_dense W) {
    tli_basis *b = s->basis;
    tli_dense old = s->R, R = FN(dense_new)(b->work, old.rows + W.rows, old.columns + W.columns);
    tli_dense shift = FN(dense_new)(b->work, along.rows, W.columns);
    tli_dense adjoint = FN(dense_room)(b->work, &b->adjoint, W.columns);
    if (!R.at || !shift.at || !adjoint.at) return tli_status(b->work->h);
    memset(R.at, 0, (size_t)R.rows * R.ld * sizeof *R.at);
    FN(dense_copy)(old, R);
    FN(dense_copy)(W, (tli_dense){W.rows, W.columns, R.ld, tli_row(R, old.rows) + old.columns});
    FN(dense_product)('N', 1, along, W, 0, shift);
    FN(dense_product)('N', -1, old, shift, 0, (tli_dense){old.rows, W.columns, R.ld, R.at + old.columns});
    FN(dense_product)('N', 1, P, W, 0, adjoint);
    b->adjoint.columns += W.columns;
    s->Y.columns += W.rows;
    s->R = R;
    return TL_OK;
}

int FN(sketch_sample)(tli_sketch *s, uint64_t seed, int width, bool *declined) {
    tli_basis *b = s->basis;
    tli_arena *work = b->work;
    int outer = b->s->outer_count;
    double limit = LARGEST * s->threshold;
    bool first = !s->Y.at;
    *declined = first && (!b->s->factors.packed.single || TLI_MIN(outer, b->Z.rows) <= 2 * width);
    if (*declined || (first && FN(basis_complete)(b))) return tli_status(work->h);
    *declined = first && !(FN(dense_size)(b->adjoint) < limit);
    if (*declined) return TL_OK;

    tli_dense X = FN(dense_new)(work, outer, width), P = FN(dense_new)(work, outer, width),
              along = FN(dense_new)(work, b->adjoint.columns, width), H = FN(dense_new)(work, width, width),
              W = FN(dense_new)(work, width, width);
    if (!X.at || !P.at || !along.at || !H.at || !W.at) return tli_status(work->h);
    FN(dense_random)(seed, X);
    if (square(b, X, (tli_singles){0}, along, P)) return tli_status(work->h);
    *declined = first && !(FN(dense_size)(P) < limit * limit);
    if (*declined) return TL_OK;

    double least = LEAST * s->threshold;
    X.columns = 0;
    if (FN(dense_extend)(work, &X, P, (tli_floor){0.1 * least * least, 0}) || make_room(s, width))
        return tli_status(work->h);
    if (!X.columns) return TL_OK;
    P.columns = along.columns = H.rows = H.columns = W.rows = X.columns;
    if (square(b, X, (tli_singles){s->Y.rows, X.columns, s->Y.ld, s->Y.at + s->Y.columns}, along, P))
        return tli_status(work->h);
    FN(dense_product)('C', 1, X, P, 0, H);
    return FN(dense_orthogonalizer)(work, H, least, &W) ? tli_status(work->h) : append(s, along, P, W);
}

int FN(sketch_close)(tli_sketch *s, tli_dense V) {
    tli_basis *b = s->basis;
    tli_dense Z = FN(dense_room)(b->work, &b->Z, V.columns), R = FN(dense_new)(b->work, s->R.rows, V.columns);
    if (!Z.at || !R.at) return tli_status(b->work->h);
    FN(dense_product)('N', 1, tli_columns(s->R, b->Z.columns, V.rows), V, 0, R);
    b->Z.columns += V.columns;
    return FN(dense_product_single)(b->work, s->Y, R, Z);
}
