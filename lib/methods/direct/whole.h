/* The whole matrix on rank 0, as it is factorized: scaled, matched, and without its zeros. */
#ifndef TLI_WHOLE_H
#define TLI_WHOLE_H

#include "methods/method.h"

typedef struct {
    tli_layout layout; /* takes vectors to rank 0, and scales them */
    int *row_of;       /* row j of the matrix is row row_of[j] of A; in the layout's arena */
    bool matched;
    bool symmetric, hermitian; /* the matrix is */
    bool strong_diagonal;      /* no diagonal entry is weak */
    bool had_weak, has_weak;   /* A has weak diagonal entries: when it was gathered, and now */

    tli_arena arena; /* of the matrix, which may go once it is factorized */
    tl_matrix matrix;
} tli_whole;

/* Collective. W is to be released even after a failure. */
tli_agreed FN(whole_gather)(const tli_problem *problem, const tli_plan *plan, tli_whole *W);
/* On rank 0, if it holds all of A. Makes the matrix for new values, with the old scales and matching. */
int FN(whole_again)(const tli_sparse *A, tli_whole *W);
/* Then: whether those serve as well as new ones would. */
bool FN(whole_suits)(const tli_whole *W);

static inline void tli_whole_release(tli_whole *W) {
    tli_release(&W->arena);
    tli_release(&W->layout.arena);
}

#endif
