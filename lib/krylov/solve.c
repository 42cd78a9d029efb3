/* Whole solves: the loops that answer the runs' requests from callbacks. */
#include <math.h>

#include "krylov/run.h"

static void answer_request(tli_context *h, const tli_system *system, const tli_run *run) {
    const tl_request *request = &run->request;
    bool product = request->what == TL_MULTIPLY;
    int (*answer)(void *, const void *, void *) = product ? system->multiply : system->precondition;
    if (run->of_iterate && system->residual) answer = system->residual;
    int code = answer(system->data, request->in, request->out);
    if (code) tli_fail(h, code, "the %s failed", product ? "product with the matrix" : "preconditioner");
}

static tli_arena *workspace_of(const tli_system *system, tli_arena *scratch) {
    if (!system->workspace) return scratch;
    tli_rewind(&(tli_mark){.arena = system->workspace});
    return system->workspace;
}

tli_agreed tli_krylov_solve(tli_context *h, const tli_options *options, const tli_system *system,
                            const void *b, void *x, tli_outcome *outcome) {
    TLI_SCRATCH(scratch, h);
    tli_task task = {.options = *options, .system = *system, .b = b, .x = x};
    *outcome = (tli_outcome){.residual = INFINITY};
    tli_run *run = tli_krylov_begin(workspace_of(system, &scratch), &task);
    if (!run) return h->status;
    for (run->advance(run); run->request.what != TL_DONE; run->advance(run)) answer_request(h, system, run);
    *outcome = run->outcome;
    return h->status;
}

/* Answers all requests of one kind together, and returns whether there were any. */
static bool answer_all(int what, int count, tli_run *const *runs, tli_block_answer *answer, void *data) {
    const void *in[TLI_MOST_SYSTEMS];
    void *out[TLI_MOST_SYSTEMS];
    tli_run *asking[TLI_MOST_SYSTEMS];
    int found = 0;
    for (int k = 0; k < count; k++) {
        if (!runs[k] || runs[k]->request.what != what) continue;
        in[found] = runs[k]->request.in;
        out[found] = runs[k]->request.out;
        asking[found++] = runs[k];
    }
    if (found) answer(data, what, found, in, out);
    for (int k = 0; k < found; k++) asking[k]->advance(asking[k]);
    return found;
}

tli_agreed tli_krylov_solve_many(tli_context *h, const tli_options *options, int count, tli_column *columns,
                                 tli_block_answer *answer, void *data) {
    TLI_SCRATCH(scratch, h);
    tli_arena *arena = workspace_of(&columns->system, &scratch);
    tli_run *runs[TLI_MOST_SYSTEMS] = {0};
    for (int k = 0; k < count && !h->status; k++) {
        tli_task task = {*options, columns[k].system, .b = columns[k].b, .x = columns[k].x};
        task.system.trial = true;
        runs[k] = tli_krylov_begin(arena, &task);
        if (runs[k]) runs[k]->advance(runs[k]);
    }
    /* The preconditioner gains most from a full block, so it waits until no run asks for anything else. */
    do {
        for (int k = 0; k < count; k++)
            for (tli_run *run = runs[k]; run && run->of_iterate; run->advance(run))
                answer_request(h, &columns[k].system, run);
    } while (answer_all(TL_MULTIPLY, count, runs, answer, data) ||
             answer_all(TL_PRECONDITION, count, runs, answer, data));
    for (int k = 0; k < count; k++)
        columns[k].outcome = runs[k] ? runs[k]->outcome : (tli_outcome){.residual = INFINITY};
    return h->status;
}
