/* Products with a subdomain's T and its adjoint. */
#include <string.h>

#include "base/tuning.h"
#include "methods/spectral/basis.h"

TLI_CLONES static void add_entries(int64_t count, const tli_local_entry *entries, bool adjoint, double factor,
                                   tli_dense from, tli_dense to) {
    for (const tli_local_entry *e = entries; e < entries + count; e++) {
        const scalar *restrict x = tli_row(from, adjoint ? e->row : e->column);
        scalar *restrict y = tli_row(to, adjoint ? e->column : e->row),
                         a = factor * (adjoint ? conjugate(e->value) : e->value);
        for (int c = 0; c < to.columns; c++) y[c] += a * x[c];
    }
}

void FN(entries_multiply)(int64_t count, const tli_local_entry *entries, bool adjoint, double factor,
                          tli_dense from, tli_dense to) {
    for (int i = 0; i < to.rows; i++) memset(tli_row(to, i), 0, (size_t)to.columns * sizeof(scalar));
    add_entries(count, entries, adjoint, factor, from, to);
}

static int solve(tli_basis *b, bool adjoint, tli_dense X, tli_dense Y) {
    const tli_subdomain *s = b->s;
    TLI_REWIND_AT_EXIT(b->work);
    tli_some_rows boundary = {s->boundary, FN(dense_new)(b->work, s->boundary_count, X.columns)},
                  own = {NULL, Y};
    if (!boundary.values.at) return tli_status(b->work->h);
    b->flops += 2.0 * PARTS * PARTS * (double)s->factors.packed.entries * X.columns;
    if (!adjoint) FN(entries_multiply)(s->coupling_count, s->coupling, false, -1, X, boundary.values);
    int status = FN(factors_solve_rows)(b->work, b->kernels, &s->factors, adjoint, b->reach,
                                        adjoint ? own : boundary, adjoint ? boundary : own);
    if (adjoint && !status)
        FN(entries_multiply)(s->coupling_count, s->coupling, true, -1, boundary.values, X);
    return status;
}

int FN(transfer)(tli_basis *b, tli_dense X, tli_dense Y) { return solve(b, false, X, Y); }

int FN(transfer_twice)(tli_basis *b, tli_dense X, tli_singles images, tli_dense P) {
    const tli_subdomain *s = b->s;
    TLI_REWIND_AT_EXIT(b->work);
    tli_some_rows boundary = {s->boundary, FN(dense_new)(b->work, s->boundary_count, X.columns)};
    if (!boundary.values.at) return tli_status(b->work->h);
    b->flops += 4.0 * PARTS * PARTS * (double)s->factors.packed.entries * X.columns;
    FN(entries_multiply)(s->coupling_count, s->coupling, false, -1, X, boundary.values);
    if (FN(factors_solve_twice)(b->work, b->kernels, &s->factors, b->reach, s->region.own, boundary, images))
        return tli_status(b->work->h);
    FN(entries_multiply)(s->coupling_count, s->coupling, true, -1, boundary.values, P);
    return TL_OK;
}

static int form_transfer(tli_basis *b) {
    int outer = b->s->outer_count;
    b->T = FN(dense_new)(b->work, b->s->region.own, outer);
    TLI_REWIND_AT_EXIT(b->work);
    tli_dense one = FN(dense_new)(b->work, outer, outer);
    if (!b->T.at || !one.at) return tli_status(b->work->h);
    FN(dense_identity)(one);
    return FN(transfer)(b, one, b->T);
}

int FN(transfer_adjoint)(tli_basis *b, tli_dense Y, tli_dense X) {
    if (!b->T.at) return solve(b, true, X, Y);
    FN(dense_product)('C', 1, b->T, Y, 0, X);
    return TL_OK;
}

int FN(basis_open)(tli_basis *b, const tli_piece *from, bool with_adjoint) {
    const tli_subdomain *s = b->s;
    tli_context *h = b->work->h;
    int known = from ? from->Z.columns : 0, room = known + 32;
    b->reach = FN(factors_reach)(b->work, &s->factors, s->boundary_count, s->boundary);
    b->Z = tli_columns(FN(dense_new)(b->work, s->region.own, room), 0, known);
    b->adjoint = tli_columns(FN(dense_new)(b->work, s->outer_count, room), 0, with_adjoint ? known : 0);
    scalar *trial = s->factors.outside ? TLI_ZERO(b->work, scalar, s->factors.packed.slots) : NULL;
    if (tli_status(h)) return tli_status(h);
    if (from) {
        b->near = from->near;
        FN(tall_unpack)(&from->Z, false, b->Z);
        if (with_adjoint) FN(tall_unpack)(&from->G, true, b->adjoint);
    }
    if (trial && FN(factors_solve)(h, b->kernels, &s->factors, true, trial, 1) && !tli_status(h))
        form_transfer(b);
    return tli_status(h);
}
