/* The coarse matrix, as the same kind of matrix as A. */
#ifndef TLI_ASSEMBLE_H
#define TLI_ASSEMBLE_H

#include "coarse/subdomain.h"

typedef struct {
    const tli_extension *extension;
    int count;
    const tli_subdomain *subdomain;
    const tli_piece *piece;
    int rows; /* this rank's coarse unknowns */
    /* woodbury: K = 1 - G Z, and the plan reads the ghosts in C. Galerkin: K = Z^H B Z, and it is NULL. */
    const tli_plan *outer_halo;
} tli_coarse_space;

/* Collective. The rows of one subdomain have the same columns, zeros included. */
int FN(assemble_coarse)(const tli_coarse_space *space, tli_matrix *K);

#endif
