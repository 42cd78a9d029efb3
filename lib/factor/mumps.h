/* MUMPS, on one rank or on several. */
#ifndef TLI_MUMPS_H
#define TLI_MUMPS_H

#include "base/context.h"
#include "base/scalar.h"

#if TLI_COMPLEX
#include <zmumps_c.h>
typedef ZMUMPS_STRUC_C tli_mumps_state;
#else
#include <dmumps_c.h>
typedef DMUMPS_STRUC_C tli_mumps_state;
#endif

typedef struct {
    tli_mumps_state id;
    tli_context *h;
    tli_comm comm;
    bool open;
    int64_t booked; /* bytes */
} tli_mumps;

/* This rank's entries, counted from 1. */
typedef struct {
    int n;
    int64_t count;
    MUMPS_INT *row, *column;
    scalar *value;
    bool symmetric; /* they are one triangle */
} tli_mumps_matrix;

/* These are collective over comm, and leave a failure in the context. The analysis gathers A's graph on the
 * first rank, and no values. */
int FN(mumps_analyse)(tli_context *h, tli_comm comm, const tli_mumps_matrix *A, tli_mumps *m);
/* As often as A gets new values. A pivot under null_pivot times the matrix's norm counts as null, and is
 * replaced. */
int FN(mumps_factor)(tli_mumps *m, const tli_mumps_matrix *A, double null_pivot);
/* With the right-hand side that m->id names. */
int FN(mumps_solve)(tli_mumps *m, bool transposed);
void FN(mumps_close)(tli_mumps *m);

typedef struct {
    double flops; /* real ones */
    double entries, bytes;
} tli_mumps_counts;

/* Local. This rank's share, as the analysis predicts it or as the factorization has counted it. */
tli_mumps_counts FN(mumps_counts)(const tli_mumps *m, bool factorized);

/* Local. Whether the pivots have both signs. It knows that only of a real symmetric matrix. */
bool FN(mumps_shows_both_signs)(const tli_mumps *m);

/* As a local solver. It calls MPI, so it is not thread safe. */
tl_local_solver FN(mumps_local_solver)(tli_context *h);

#endif
