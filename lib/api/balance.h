/* The units in which a solve measures its residuals. They follow from the present values of A alone. */
#ifndef TLI_BALANCE_H
#define TLI_BALANCE_H

#include "sparse/matrix.h"

/* It starts zeroed, and is freed by tli_release(&arena). */
typedef struct {
    tli_arena arena;
    bool current; /* to be cleared when A gets new values */
    double *row_weight;
} tli_balance;

/* Collective. Brings the weights up to date, unless they are current. */
tli_agreed FN(update_balance)(tli_sparse *A, tli_balance *balance);

#endif
