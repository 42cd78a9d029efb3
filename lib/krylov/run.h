/* A solve under way, as its two drivers see it: tl_krylov_next and tli_krylov_solve. */
#ifndef TLI_KRYLOV_RUN_H
#define TLI_KRYLOV_RUN_H

#include "base/memory.h"
#include "krylov/krylov.h"

typedef struct tli_run {
    tl_request request;
    tli_outcome outcome;
    bool of_iterate; /* the request is for a true residual, which a system's `residual` answers */
    /* Collective. Takes the answer to the request and works up to the next one. After TL_DONE the result
     * is the context's status. If that is set beforehand, the solve ends with its best iterate. */
    void (*advance)(struct tli_run *run);
} tli_run;

typedef struct {
    tli_options options;
    tli_system system; /* multiply and precondition are the driver's business */
    bool asks;         /* for TL_CHECK */
    const void *b;
    void *x;
} tli_task;

/* Collective. A run that lives in the arena and has no request yet. NULL on all ranks, with the status
 * set and x untouched, for NaN or Inf in b or x, or for lack of memory. */
tli_run *tli_d_krylov_begin(tli_arena *arena, const tli_task *task);
tli_run *tli_z_krylov_begin(tli_arena *arena, const tli_task *task);

static inline tli_run *tli_krylov_begin(tli_arena *arena, const tli_task *task) {
    return task->system.is_complex ? tli_z_krylov_begin(arena, task) : tli_d_krylov_begin(arena, task);
}

/* The condition number of the Lanczos matrix of `steps` steps of CG, from the step lengths alpha and the
 * ratios beta[k] = (r, z)_{k+1} / (r, z)_k. It approaches that of M^-1 A from below. 0 without a step. */
double tli_lanczos_condition(int steps, const double *alpha, const double *beta);
/* One of that matrix's eigenvalues, counted from the nearest to 0. */
double tli_lanczos_eigenvalue(int steps, const double *alpha, const double *beta, int index);

#endif
