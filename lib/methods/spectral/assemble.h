/* The coarse matrix, as the same kind of matrix as A. */
#ifndef TLI_ASSEMBLE_H
#define TLI_ASSEMBLE_H

#include "methods/spectral/subdomain.h"

typedef struct {
    const tli_extension *extension;
    int count;
    const tli_subdomain *subdomain;
    const tli_piece *piece;
    int rows; /* this rank's coarse unknowns */
    /* woodbury: K = 1 - G Z, and the scatter reads the ghosts in C. Galerkin: K = Z^H B Z, and it is NULL. */
    const tli_scatter *outer_halo;
} tli_coarse_space;

/* Collective. The rows of one subdomain have the same columns, zeros included. */
tli_agreed FN(assemble_coarse)(const tli_coarse_space *space, tli_sparse *K);

#endif
