/* Growing and storing a subdomain's basis. */
#include "methods/spectral/basis.h"

#include <string.h>

int FN(basis_add)(tli_basis *b, tli_dense W, tli_floor floor) {
    int status = FN(dense_extend)(b->work, &b->Z, W, floor);
    b->Z.columns = TLI_MIN(b->Z.columns, b->cap);
    return status;
}

int FN(basis_add_each)(tli_basis *b, tli_dense W, double relative) {
    FN(dense_normalize)(W);
    return FN(basis_add)(b, W, (tli_floor){relative, 0});
}

int FN(basis_complete)(tli_basis *b) {
    int known = b->adjoint.columns, count = b->Z.columns - known;
    tli_dense X = FN(dense_room)(b->work, &b->adjoint, count);
    if (!X.at) return tli_status(b->work->h);
    b->adjoint.columns += count;
    return count ? FN(transfer_adjoint)(b, tli_columns(b->Z, known, count), X) : TL_OK;
}

int FN(basis_close)(tli_basis *b, tli_arena *keep, bool woodbury, bool is_single, tli_piece *piece) {
    *piece = (tli_piece){.near = b->near};
    if ((woodbury && FN(basis_complete)(b)) || FN(tall_pack)(keep, b->Z, false, is_single, &piece->Z))
        return tli_status(keep->h);
    piece->G = piece->Z;
    return woodbury || TLI_COMPLEX
               ? FN(tall_pack)(keep, woodbury ? b->adjoint : b->Z, true, is_single, &piece->G)
               : TL_OK;
}

tli_dense FN(on_outer)(tli_basis *b, tli_dense block) {
    tli_dense X = FN(dense_new)(b->work, b->s->outer_count, block.columns);
    for (int k = 0; X.at && k < X.rows; k++)
        memcpy(tli_row(X, k), tli_row(block, b->s->outer[k]), (size_t)X.columns * sizeof(scalar));
    return X;
}

int FN(ask_eigensolver)(tli_arena *work, const tl_eigensolver *solver, const tl_eigenproblem *problem,
                        tli_dense *vectors) {
    tli_context *h = work->h;
    int count = 0;
    scalar *columns = TLI_NEW(work, scalar, (int64_t)problem->rows * (problem->max_vectors + 1));
    if (!columns) return tli_status(h);
    int status = solver->solve(solver->data, problem, &count, columns);
    if (status)
        return tli_fail(h, tli_callback_code(status), "the eigen-solver failed with code %d on rank %d",
                        status, h->rank);
    if (count < 0 || count > problem->max_vectors)
        return tli_fail(h, TL_ERR_CALLBACK,
                        "the eigen-solver returned %d vectors on rank %d; 0 to %d are allowed", count,
                        h->rank, problem->max_vectors);
    for (int64_t k = 0; k < (int64_t)problem->rows * count; k++)
        if (!is_finite(columns[k]))
            return tli_fail(h, TL_ERR_VALUE, "the eigen-solver returned NaN or Inf on rank %d", h->rank);
    *vectors = FN(dense_new)(work, problem->rows, count);
    if (vectors->at) FN(dense_from_columns)(columns, *vectors);
    return tli_status(h);
}
