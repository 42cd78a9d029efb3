/* The factors of a whole matrix, for a direct solve. It is cut into parts along its block triangular form,
 * and only those are factorized: each row by row if its factors are thin, and else as factors.h has it. Most
 * matrices are one part.
 *
 * A solve works on slots, as one with a part's own factors does. */
#ifndef TLI_PARTS_H
#define TLI_PARTS_H

#include "factor/factors.h"

typedef struct tli_part tli_part;

/* Work is in about a nanosecond of one core. */
typedef struct {
    double factor, refresh; /* the latter for new values on the same pattern */
    double by_fronts;       /* a factorization on one thread, if no part went row by row */
    double solve;
    double peak_bytes; /* of the numeric phase in double precision, with the factors */
    double flops;      /* real ones */
} tli_parts_cost;

typedef struct {
    /* From the analysis. */
    tli_arena symbolic;
    int n, count;
    tli_part *part;
    int *order, *place;  /* of the rows, and its inverse; NULL keeps A's */
    uint64_t hash;       /* of the pattern */
    bool too_costly;     /* the analysis met the policy's limit, and has left only a rough cost */
    double work;         /* that it took */
    double repaid_after; /* as in tli_ordering */

    /* From the factorization. */
    tli_arena values;
    int slots;
    const int *row_slot, *column_slot; /* where b[i] goes, and where x[i] is found */
    tli_local_entry *coupling;         /* the entries outside the parts, by slots */
    int added, definite;               /* as in tli_factors */
    bool stable;  /* the entries are known not to have grown, so that a solve leaves only rounding errors */
    double bytes; /* that a solve reads */
} tli_parts;

/* F begins as {.symbolic.h = h, .values.h = h}. A has int indices. */
int FN(parts_analyse)(const tli_factor_policy *policy, const tl_matrix *A, tli_parts *F);
/* Whether F holds a complete analysis of A's pattern. */
bool FN(parts_fit)(const tli_parts *F, const tl_matrix *A);
/* The predicted cost on so many threads. */
tli_parts_cost FN(parts_cost)(const tli_factor_policy *policy, const tli_parts *F, int threads);
/* After an analysis that fits. */
int FN(parts_factorize)(const tli_factor_policy *policy, const tl_matrix *A, tli_parts *F);
/* Whether new values can overwrite the factors, which is far quicker than a factorization. */
bool FN(parts_may_refactor)(const tli_parts *F);
/* Returns false if the old pivots or the old pattern do not serve A. F then needs a factorization. */
bool FN(parts_refactor)(const tli_factor_policy *policy, const tl_matrix *A, tli_parts *F);
/* In place on y, which has F->slots rows of `width`: 1 or a multiple of the kernels' lanes. */
void FN(parts_solve)(tli_kernel_set kernels, const tli_parts *F, bool transposed, scalar *y, int width);

static inline void tli_parts_release(tli_parts *F) {
    tli_release(&F->values);
    tli_release(&F->symbolic);
    F->part = NULL;
    F->count = 0;
}

#endif
