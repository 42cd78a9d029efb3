/* The built-in local solvers. Each is a tl_local_solver whose `data` is a request and whose factors are
 * packed, so that the kernels stand in for its solve and an arena for its release. They read rows in any
 * order of columns. */
#ifndef TLI_BUILTIN_H
#define TLI_BUILTIN_H

#include "base/scalar.h"
#include "factor/ordering.h"
#include "factor/packed.h"

/* An entry of a small sparse matrix. */
typedef struct {
    int row, column;
    scalar value;
} tli_local_entry;

/* Only a complex matrix is called Hermitian. */
typedef enum { TLI_UNSYMMETRIC, TLI_SYMMETRIC, TLI_HERMITIAN } tli_symmetry;

typedef struct {
    tli_arena *work, *keep;
    bool single;
    tli_symmetry symmetry;
    bool masked;                  /* frontal only: it may use AVX-512 */
    int threads;                  /* frontal only */
    const tli_ordering *ordering; /* frontal only */
    double null_pivot;            /* frontal: a column that falls below this share of its size is null */

    /* The result. *factors is its last allocation from `keep`; each begins with the address of the one
     * before. */
    tli_packed *packed;
    int definite; /* as in tli_factors */
    /* Where frontal finds no pivot, it adds one to the matrix. The list is in `work`. */
    int added;
    tli_local_entry *additions;
} tli_factor_request;

int FN(frontal_factor)(void *data, const tl_matrix *A, void **factors);
int SINGLE_FN(frontal_factor)(void *data, const tl_matrix *A, void **factors);
/* These return TL_ERR_SINGULAR, and record no failure, for a matrix that is singular or nearly so. */
int FN(umfpack_factor)(void *data, const tl_matrix *A, void **factors);
int FN(klu_factor)(void *data, const tl_matrix *A, void **factors);

#endif
