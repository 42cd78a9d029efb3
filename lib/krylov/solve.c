/* A whole solve: the loop that answers a run's requests from callbacks. */
#include <math.h>

#include "krylov/run.h"

tli_agreed tli_krylov_solve(tli_context *h, const tli_options *options, const tli_system *system,
                            const void *b, void *x, tli_outcome *outcome) {
    TLI_SCRATCH(arena, h);
    tli_task task = {.options = *options, .system = *system, .b = b, .x = x};
    *outcome = (tli_outcome){.residual = INFINITY};
    tli_run *run = tli_krylov_begin(&arena, &task);
    if (!run) return h->status;
    const tl_request *request = &run->request;
    for (run->advance(run); request->what != TL_DONE; run->advance(run)) {
        bool product = request->what == TL_MULTIPLY;
        int code =
            (product ? system->multiply : system->precondition)(system->data, request->in, request->out);
        if (code) tli_fail(h, code, "the %s failed", product ? "product with the matrix" : "preconditioner");
    }
    *outcome = run->outcome;
    return h->status;
}
