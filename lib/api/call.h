/* The start and the end of a public call: its threads, its limits and its counters. */
#ifndef TLI_CALL_H
#define TLI_CALL_H

#include "api/handle.h"

/* What a call changes in the process, to be undone when it returns. */
typedef struct {
    tli_context *h;
    bool holds_blas;
    tli_floats floats_before;
} tli_call;

/* Local. If it leaves a failure in the context, the call must end without communicating. */
tli_call tli_begin_call(tl_preconditioner *p, bool uses_blas);
/* Returns the call's code. */
int tli_end_call(tli_call c);

/* The counters at the start of a set-up, a refresh or an improvement. */
typedef struct {
    tli_call call;
    double began;
    int64_t messages, bytes;
} tli_building;

/* Collective; otherwise as the two above. A is the call's matrix, not yet checked, or NULL. */
tli_building tli_begin_building(tl_preconditioner *p, const tl_matrix *A);
int tli_end_building(tl_preconditioner *p, tli_building b);

#endif
