/* One part of a matrix, for the files behind parts.h. */
#ifndef TLI_PART_H
#define TLI_PART_H

#include "factor/parts.h"
#include "factor/rowwise.h"

struct tli_part {
    int first, rows; /* in the order of the whole */
    int entries;     /* of its matrix */
    bool is_rowwise;
    tli_fill fill;      /* predicted, for the rowwise method */
    tli_factors packed; /* has the ordering for either method; none means the part's own order */
    tli_rowwise rowwise;
    int first_slot;
    int first_coupling, couplings; /* to earlier parts, in its rows */
};

/* The part's diagonal block of A: A itself, or a copy in `work`. It has no values after a failure. */
tl_matrix FN(part_matrix)(tli_arena *work, const tli_parts *F, const tli_part *part, const tl_matrix *A);
/* As one part, for the multifrontal method. */
int FN(parts_analyse_whole)(const tli_factor_policy *policy, const tl_matrix *A, tli_parts *F);
/* What the multifrontal method would take for the part at least, whether it has an ordering or not. */
double FN(part_frontal_work)(const tli_part *part);

/* Thin parts take so many small arrays that they share a chunk of this size. */
#define TLI_PART_WORK(name, context)                                                                         \
    TLI_SCRATCH(name, context);                                                                              \
    (name).chunk_bytes = 1 << 14

#endif
