/* The factors of one local matrix, from whichever solver, and solves with them.
 *
 * A solve works on a block stored by rows, with row i of the right-hand side at tli_input_slot and row i
 * of the solution at tli_output_slot. */
#ifndef TLI_FACTORS_H
#define TLI_FACTORS_H

#include "dense/dense.h"
#include "factor/builtin.h"
#include "factor/kernels.h"

/* How the matrices of one level are factorized. */
typedef struct {
    tli_kernel_set kernels;
    int builtin;                    /* a value of local_solver, other than mumps */
    const tl_local_solver *outside; /* takes its place unless NULL; it must outlive the factors */
    double single_error; /* single precision, where a trial solve's relative error is below this; 0: never */
    bool symmetric, hermitian; /* A = A^T; A = A^H. Of a real matrix, only the first is read */
    bool strong_diagonal;      /* it is known to need no 2 x 2 pivots */
    int block;
    double null_pivot;
    bool ignores_additions; /* the caller solves as if nothing was added, so only null pivots may be */
    int threads;            /* 0 or 1: serial */
    double flop_limit;      /* the analysis may stop once the cost is clearly above this; 0: none */
    int uses;               /* the factorizations that an ordering is expected to serve; 0 is 1 */
} tli_factor_policy;

/* What the analysis predicts for the built-in factorization, if no pivot is delayed. */
typedef struct {
    double flops;      /* real ones */
    double entries;    /* stored in the factors */
    double peak_bytes; /* of the numeric phase in double precision, with the factors. Only after
                          FN(factor_analyse) */
} tli_factor_cost;

typedef struct {
    tli_packed packed; /* of an outside solver's factors, only the sizes and slots */
    const tl_local_solver *outside;
    void *handle;
    uint64_t hash;             /* of the pattern, for the built-in solvers */
    tli_local_pattern pattern; /* a copy, for an outside one */
    tli_ordering ordering;
    /* The matrix that was factorized is A plus these entries. */
    int added;
    tli_local_entry *additions;
    double flops; /* spent, over all tries */
    tli_factor_cost cost;
    int definite; /* +1 or -1: Hermitian and, with the added pivots, definite with this sign. Else 0 */
} tli_factors;

typedef struct {
    tli_arena *work;
    tli_arena *values, *symbolic; /* for what the factors keep; a refresh still reads the second */
} tli_factor_memory;

/* A has int indices and is sorted if the solver is an outside one. If `earlier` is not NULL and had the
 * same pattern, its ordering or its outside factors are taken over. */
int FN(factorize)(const tli_factor_policy *policy, tli_factor_memory memory, const tl_matrix *A,
                  tli_factors *earlier, tli_factors *F);
/* Only the ordering and F->cost. FN(factorize) takes the ordering over if it gets F as `earlier`. */
int FN(factor_analyse)(const tli_factor_policy *policy, tli_factor_memory memory, const tl_matrix *A,
                       tli_factors *F);
/* With a built-in solver, by the ordering that F holds for A's pattern, if it holds one. */
int FN(factorize_analysed)(const tli_factor_policy *policy, tli_factor_memory memory, const tl_matrix *A,
                           tli_factors *F);
/* With a built-in solver, for a matrix that differs from `model`'s only inside the nodes' diagonal blocks. It
 * need not be as symmetric as the policy says. */
int FN(factorize_like)(const tli_factor_policy *policy, tli_factor_memory memory, const tl_matrix *A,
                       const tli_factors *model, tli_factors *F);
void FN(factors_release)(tli_factors *F);

static inline const int *tli_input_slot(const tli_factors *F, bool transposed) {
    return transposed ? F->packed.column_slot : F->packed.row_slot;
}
static inline const int *tli_output_slot(const tli_factors *F, bool transposed) {
    return tli_input_slot(F, !transposed);
}

/* In place on y, which has packed.slots rows of `width`: 1 or a multiple of the kernels' lanes. Returns
 * TL_ERR_UNSUPPORTED, and records no failure, if an outside solver has no transposed solve. */
int FN(factors_solve)(tli_context *h, tli_kernel_set kernels, const tli_factors *F, bool transposed,
                      scalar *y, int width);

/* Some rows of a block: index[k] is the number of row k, or k itself if `index` is NULL. */
typedef struct {
    const int *index;
    tli_dense values;
} tli_some_rows;

/* Marks the panels that a right-hand side on these rows reaches. NULL for outside factors. */
const bool *FN(factors_reach)(tli_arena *work, const tli_factors *F, int count, const int *rows);
/* For set-up: solves with A or its adjoint, in the factors' own precision, for a right-hand side that is
 * zero but for `in`. `reach` is NULL, or that of `in`'s rows, or for the adjoint that of `out`'s. Returns
 * as factors_solve does. */
int FN(factors_solve_rows)(tli_arena *work, tli_kernel_set kernels, const tli_factors *F, bool adjoint,
                           const bool *reach, tli_some_rows in, tli_some_rows out);
/* For single-precision factors: solves with A for a right-hand side on `rows`, keeps the first `own` rows of
 * the solution, solves with the adjoint for those, and leaves the result on `rows`. `middle`, unless it is
 * empty, receives what was kept. */
int FN(factors_solve_twice)(tli_arena *work, tli_kernel_set kernels, const tli_factors *F, const bool *reach,
                            int own, tli_some_rows rows, tli_singles middle);

#endif
