/* One subdomain: its rows, its factors, and its coupling to the rest.
 *
 * Its rows of B are A_OO R_O + N R_C, where A_OO is the matrix that was factorized. The outer columns C are
 * mostly outside the subdomain, but where a pivot was added to A_OO, or a diagonal to a constraint that
 * the overlap cuts, N takes it away again. So the error that a restricted Schwarz step leaves on the own rows
 * is always T = -(own rows of) A_OO^-1 N. */
#ifndef TLI_SUBDOMAIN_H
#define TLI_SUBDOMAIN_H

#include "factor/factors.h"
#include "factor/tall.h"
#include "sparse/overlap.h"

typedef struct {
    tli_region region;
    tli_factors factors;
    int outer_count, *outer; /* C, as indices of the extension */
    /* N, until set-up ends. An entry's row indexes `boundary`, which lists rows of the subdomain. */
    int boundary_count, *boundary;
    int64_t coupling_count;
    tli_local_entry *coupling;
    int64_t spill; /* where its overlap's share of a sum over subdomains waits */
} tli_subdomain;

/* A subdomain's part of the coarse space. */
typedef struct {
    tli_tall Z;
    tli_tall G; /* transposed. woodbury: Z^H T, on C. Galerkin: Z^H, on the own rows */
    int near;   /* the leading columns of Z that span T v */
    int first;  /* among this rank's coarse unknowns */
} tli_piece;

/* Where a thread puts what it builds, by how long that lives. */
typedef struct {
    tli_factor_memory factors;
    tli_arena *until_end_of_setup;
    int *place; /* for each index of the extension; -1 between calls */
} tli_subdomain_memory;

/* Extracts and factorizes s->region, and finds N. A is left in the workspace. */
int FN(subdomain_factor)(const tli_extension *e, const tli_factor_policy *policy, tli_subdomain_memory memory,
                         tli_factors *earlier, tli_subdomain *s, tl_matrix *A);

#endif
