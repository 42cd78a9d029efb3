/* What set-up learns from the numbers of a matrix before it chooses anything. The first stage is always
 * there. A method asks for the others, which do nothing if they have been done. */
#ifndef TLI_SURVEY_H
#define TLI_SURVEY_H

#include "sparse/matrix.h"
#include "sparse/weights.h"

/* Numbers that differ by less than this share of their row count as equal. */
#define TLI_ROUNDING 1e-13
/* A diagonal entry under this share of its row is weak. */
#define TLI_WEAK 0.01f

/* Counts and flags are over all ranks, and stored zeros do not count. */
typedef struct {
    tli_arena arena;

    /* From survey. */
    double *row_size;            /* the largest entry */
    int empty_row, empty_column; /* the first on this rank, or -1 */
    int overflowing_row;         /* the same, of the rows whose entries add up to NaN or Inf */
    int64_t nonzeros, off_diagonal, cut, zero_diagonals;
    int64_t small_diagonals; /* weak or zero, in the caller's units */
    bool symmetric, hermitian;
    bool dominant;         /* a positive diagonal, at least the sum of the rest of its row */
    bool constant_is_null; /* every row sums to zero */
    double jacobi_bound;   /* the largest sum of |a_ij / a_ii| over a row's couplings */
    double row_spread;     /* the largest row_size of a free row, over their geometric mean */

    /* A row is fixed if it only fixes its unknown: its couplings are zero, or within rounding of that beside
     * its diagonal. The others are free, and they alone tell A's sign. */
    bool *fixed;
    int64_t fixed_rows;
    int64_t contrary_rows;      /* fixed ones, whose sign is not that of most free rows */
    int64_t positive_diagonals; /* the fixed rows count as having the sign of most free rows */
    double fixed_spread;        /* the largest row_size of a fixed row, over that same mean */
    bool free_hermitian;        /* A is Hermitian without the fixed rows and their columns */

    /* From survey_mirror: the entries that A + A^T has and A lacks, by rows, with the value 0. */
    bool mirrored, magnitudes_symmetric;
    int64_t *missing_start;
    tli_entry *missing;
    int64_t unpaired; /* their number */

    /* From equilibrate; auto before it. */
    int scaling;
    bool mixed_units; /* the unknowns have such different units that only the scaling shows the diagonal */
    double *row_scale, *column_scale; /* the latter has the ghosts too */

    /* From survey_weigh. */
    tli_weights weights;
    int64_t weak_diagonals;

    const struct tli_kept_placement *placements; /* from layout_choose */
} tli_survey;

/* All of these are collective. A's rows are sorted. The survey is released by tli_release(&s->arena). */
tli_agreed FN(survey)(tli_sparse *A, tli_survey *s);
tli_agreed FN(survey_mirror)(const tli_sparse *A, tli_survey *s);
/* `scaling` is the option. */
tli_agreed FN(equilibrate)(tli_sparse *A, int scaling, tli_survey *s);
/* After equilibrate, in its units. */
tli_agreed FN(survey_weigh)(const tli_sparse *A, tli_survey *s);
/* All three of those. */
static inline tli_agreed FN(survey_complete)(tli_sparse *A, int scaling, tli_survey *s) {
    return FN(survey_mirror)(A, s) || FN(equilibrate)(A, scaling, s) ? A->arena.h->status
                                                                     : FN(survey_weigh)(A, s);
}
/* The weights are large, so they may go while they are not needed. */
void FN(survey_drop_weights)(tli_survey *s);

/* Hermitian, with a full diagonal of one sign. */
static inline bool tli_may_be_definite(const tli_survey *s, int64_t rows) {
    return s->hermitian && !s->zero_diagonals && (!s->positive_diagonals || s->positive_diagonals == rows);
}

/* After survey_mirror and survey_weigh. A matching spoils a symmetric pattern, which a saddle point has. */
static inline bool tli_wants_matching(const tli_survey *s) {
    return s->weak_diagonals && 10 * s->unpaired > s->off_diagonal;
}

#endif
