/* A set-up for one scalar type: the caller's matrix and the levels built on it. */
#ifndef TLI_ENGINE_H
#define TLI_ENGINE_H

#include "api/import.h"
#include "methods/spectral/search.h"

typedef struct {
    tli_arena arena;
    tli_system_matrix system;
    double *row_weight; /* 1 over each row's largest entry */
    scalar *spare[2];   /* with shared rows, vectors on A's rows */

    /* What the set-up was given, for a refresh. */
    tli_given_numbering numbering;
    tl_local_solver local_solver;
    tl_eigensolver eigensolver;
    tli_recipe recipe;

    tli_found found;
} tli_engine;

int FN(engine_apply)(tl_preconditioner *p, int op, int count, const void *r, void *z, int64_t stride);
int FN(engine_solve)(tl_preconditioner *p, const void *b, void *x);
int FN(engine_multiply)(tl_preconditioner *p, const void *x, void *y);
/* Collective. Sets the handle's figures and options in force. */
int FN(engine_report)(tl_preconditioner *p, const tli_survey *survey);

#endif
