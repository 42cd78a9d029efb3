/* The units in which a solve measures its residuals. They follow from the present values of A alone. */
#ifndef TLI_BALANCE_H
#define TLI_BALANCE_H

#include "sparse/matrix.h"

enum { TLI_MOST_RIVALS = 2 };

/* A row is fixed if it settles its unknown almost alone, as a penalty row does. One with no couplings at all,
 * such as an identity row, is fixed too, and its unknown is a datum of the others. */
enum { TLI_FREE_ROW, TLI_FIXED_ROW, TLI_UNCOUPLED_ROW };

/* It starts zeroed, and is freed by tli_release(&arena). */
typedef struct {
    tli_arena arena;
    bool current; /* to be cleared when A gets new values */
    bool transposed;
    double *row_weight; /* brings each row of op(A) to the size 1, with the unknowns in balanced units */
    double *diagonal;   /* |a_ii| */

    uint8_t *fixed;    /* each row's kind */
    bool has_fixed;    /* on any rank */
    bool is_diagonal;  /* no row has couplings */
    bool has_contrary; /* some have the other sign, so that CG needs them solved first; set with new values */

    /* Weak couplings leave the units open. These are the weights of other likely ones; 0 in fixed rows. */
    int rivals;
    double *rival[TLI_MOST_RIVALS];
} tli_balance;

/* Collective. Balances op(A), unless that has been done. With a strong diagonal it is one pass over A. */
tli_agreed FN(update_balance)(tli_sparse *A, bool transposed, tli_balance *balance);

#endif
