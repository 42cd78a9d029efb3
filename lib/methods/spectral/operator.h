/* An operator on blocks stored by rows, offered to an eigen-solver as a tl_eigenproblem. */
#ifndef TLI_OPERATOR_H
#define TLI_OPERATOR_H

#include "dense/dense.h"

typedef struct {
    tli_arena *work;
    void *data;
    int (*apply)(void *data, bool adjoint, tli_dense x, tli_dense y);
} tli_operator;

/* The problem's `multiply`, when its `context` is a tli_operator. */
int FN(operator_multiply)(const tl_eigenproblem *problem, int op, int count, const void *x, void *y);

#endif
