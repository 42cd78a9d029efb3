/* The caller's matrix, in whatever form, as a tidy distributed matrix. */
#ifndef TLI_IMPORT_H
#define TLI_IMPORT_H

#include "api/handle.h"
#include "sparse/survey.h"

typedef struct {
    tli_sparse A; /* sorted, whole, in scalar rows; each shared row on one rank */
    int rows;     /* of the caller's vectors on this rank */
    bool shared;
    tli_scatter copies; /* with shared rows: reads the caller's entries from A's rows */
} tli_system_matrix;

/* Collective. All of it is released by tli_release(&m->A.arena). */
tli_agreed FN(import)(tli_context *h, const tl_matrix *A, int block_size,
                      const tli_given_numbering *numbering, tli_system_matrix *m);

/* How new values differ from the old ones, over all ranks. */
typedef struct {
    bool lost_entries, gained_entries; /* a nonzero has become zero; the reverse */
    double drift;                      /* the largest relative change of an entry or a row's sum; at most 1 */
} tli_change;

typedef struct {
    scalar *value; /* in the arena of the matrix; NULL if there is none */
    tli_change change;
} tli_new_values;

/* Collective. The given values, in the order of m's. Any other pattern than m's is refused. */
tli_agreed FN(import_values)(const tl_matrix *given, int block_size, const tli_given_numbering *numbering,
                             tli_system_matrix *m, tli_new_values *values);

/* Collective. Surveys the matrix, refuses it if it is singular by its structure, and warns of what its owner
 * should know. Only with `matches` does it look for a matching. The survey is released by
 * tli_release(&s->arena). */
tli_agreed FN(examine)(tli_sparse *A, int scaling, bool matches, tli_survey *s);

#endif
