/* The caller's matrix, in whatever form, as a tidy distributed matrix. */
#ifndef TLI_IMPORT_H
#define TLI_IMPORT_H

#include "api/handle.h"
#include "domain/survey.h"

typedef struct {
    tli_matrix A; /* sorted, whole, in scalar rows; each shared row on one rank */
    int rows;     /* of the caller's vectors on this rank */
    bool shared;
    tli_plan copies; /* with shared rows: reads the caller's entries from A's rows */
} tli_system_matrix;

/* Collective. All of it is released by tli_release(&m->A.arena). */
int FN(import)(tli_context *h, const tl_matrix *A, int block_size, const tli_given_numbering *numbering,
               tli_system_matrix *m);
/* Collective. Surveys the matrix, refuses it if it is singular by its structure, equilibrates it, and warns
 * of what its owner should know. The survey is released by tli_release(&s->arena). */
int FN(examine)(tli_matrix *A, int scaling, tli_survey *s);

#endif
