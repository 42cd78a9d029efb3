/* A whole solve: the loop that answers a run's requests from callbacks. */
#include <math.h>

#include "krylov/run.h"

void tli_answer(tli_context *h, const tli_system *system, const tli_run *run) {
    const tl_request *request = &run->request;
    bool product = request->what == TL_MULTIPLY;
    int (*answer)(void *, const void *, void *) = product ? system->multiply : system->precondition;
    if (run->of_iterate && system->multiply_iterate) answer = system->multiply_iterate;
    int code = answer(system->data, request->in, request->out);
    if (code) tli_fail(h, code, "the %s failed", product ? "product with the matrix" : "preconditioner");
}

tli_agreed tli_krylov_solve(tli_context *h, const tli_options *options, const tli_system *system,
                            const void *b, void *x, tli_outcome *outcome) {
    TLI_SCRATCH(arena, h);
    tli_task task = {.options = *options, .system = *system, .b = b, .x = x};
    *outcome = (tli_outcome){.residual = INFINITY};
    tli_run *run = tli_krylov_begin(&arena, &task);
    if (!run) return h->status;
    for (run->advance(run); run->request.what != TL_DONE; run->advance(run)) tli_answer(h, system, run);
    *outcome = run->outcome;
    return h->status;
}
