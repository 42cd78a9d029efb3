/* What set-up learns from the numbers of a matrix before it chooses anything. */
#ifndef TLI_SURVEY_H
#define TLI_SURVEY_H

#include "sparse/matrix.h"
#include "sparse/weights.h"

typedef struct {
    tli_arena arena;
    double *row_size; /* the largest entry */
    /* The entries that A + A^T has and A lacks, by rows, with the value 0. */
    int64_t *missing_start;
    tli_entry *missing;
    int empty_row, empty_column; /* the first on this rank, or -1 */

    /* Over all ranks. Stored zeros do not count. */
    int64_t nonzeros, off_diagonal, cut, unpaired, zero_diagonals;
    bool symmetric, hermitian, magnitudes_symmetric, triangular;
    bool dominant;     /* a positive diagonal, at least the sum of the rest of its row */
    double row_spread; /* the largest row_size over their geometric mean */

    /* From equilibrate. */
    int scaling;
    double *row_scale, *column_scale; /* the latter has the ghosts too */
    tli_weights weights;
    int64_t weak_diagonals;
} tli_survey;

/* Collective. A's rows are sorted. The survey is released by tli_release(&s->arena). */
tli_agreed FN(survey)(tli_sparse *A, tli_survey *s);
/* Collective. Adds the scaling that the option asks for, and the weights in its units. */
tli_agreed FN(equilibrate)(tli_sparse *A, int scaling, tli_survey *s);
/* All ranks alike. The weights are large, so they may go while they are not needed. */
void FN(survey_drop_weights)(tli_survey *s);
/* Collective. Brings them back if they have gone. */
tli_agreed FN(survey_weigh)(const tli_sparse *A, tli_survey *s);

#endif
