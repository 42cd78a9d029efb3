#include "methods/spectral/operator.h"

int FN(operator_multiply)(const tl_eigenproblem *problem, int op, int count, const void *x, void *y) {
    const tli_operator *o = problem->context;
    if (op != TL_PLAIN && op != TL_ADJOINT && (op != TL_TRANSPOSE || TLI_COMPLEX)) return TL_ERR_UNSUPPORTED;
    if (count < 0 || !x || !y) return TL_ERR_ARGUMENT;
    bool adjoint = op != TL_PLAIN;
    TLI_REWIND_AT_EXIT(o->work);
    tli_dense X = FN(dense_new)(o->work, adjoint ? problem->rows : problem->columns, count);
    tli_dense Y = FN(dense_new)(o->work, adjoint ? problem->columns : problem->rows, count);
    if (!X.at || !Y.at) return tli_status(o->work->h);
    FN(dense_from_columns)(x, X);
    int status = o->apply(o->data, adjoint, X, Y);
    if (!status) FN(dense_to_columns)(Y, y);
    return status;
}
