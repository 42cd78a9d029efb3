#include "api/call.h"

#include <string.h>

#include "base/blas.h"

static int choose_threads(tl_preconditioner *p) {
    int threads = p->context.options.threads;
    if (tli_inside_region()) {
        tli_warn(&p->context, "called inside an OpenMP region, so it runs on one thread");
        return 1;
    }
    if (tli_is_forked_child()) return 1;
    return threads == TLI_AUTO ? tli_default_threads(&p->machine) : threads;
}

tli_call tli_begin_call(tl_preconditioner *p, bool uses_blas) {
    tli_context *h = &p->context;
    tli_floats floats_before = tli_use_floats(TLI_OWN_FLOATS);
    tli_enter(h);
    /* A call within a call keeps its threads: the BLAS, once it is held, would make OpenMP report one. */
    if (!h->calls++) {
        bool chooses = h->options.threads == TLI_AUTO && !tli_inside_region() && !tli_is_forked_child();
        h->threads = choose_threads(p);
        h->threads_alone = chooses ? tli_threads_alone(&p->machine) : h->threads;
    }
    uses_blas |= p->local_solver.factor || p->in_force.plan.local_solver == TLI_MUMPS ||
                 p->in_force.plan.coarse_solver == TLI_MUMPS;
    if (uses_blas && !tli_blas_thread_safe()) h->threads = h->threads_alone = 1;
    tli_call c = {h, uses_blas && h->options.hold_blas, floats_before};
    if (c.holds_blas) tli_hold_blas(true);
    return c;
}

int tli_end_call(tli_call c) {
    if (c.holds_blas) tli_hold_blas(false);
    c.h->memory_limit = c.h->memory_share = 0;
    c.h->calls--;
    tli_use_floats(c.floats_before);
    return tli_poll_mpi(c.h);
}

/* This rank's rows, for a first guess at the memory that they will need. */
static int64_t rows_of(const tl_preconditioner *p, const tl_matrix *A) {
    if (!A) return p->calls ? (int64_t)p->figures.local_rows : 0;
    int block = A->flags & (TL_BLOCKS | TL_BLOCKS_BY_COLUMNS) ? p->context.options.plan.block_size : 1;
    return TLI_MAX(0, TLI_MIN(A->rows, INT32_MAX)) * TLI_MAX(block, 1);
}

tli_building tli_begin_building(tl_preconditioner *p, const tl_matrix *A) {
    tli_context *h = &p->context;
    if (!h->calls) tli_forget_messages(h);
    tli_building b = {.call = tli_begin_call(p, true), .messages = h->messages, .bytes = h->bytes};
    b.began = tli_now();
    if (h->status) return b;
    if (tli_any(h, h->threads > p->machine.cores))
        tli_warn(h, "there are more threads than cores for a rank; if mpirun binds each rank to one core, "
                    "pass it --bind-to none");
    if (tli_any(h, tli_inside_region()))
        tli_warn(h, "called inside an OpenMP region, so it runs on one thread");
    tli_limit_memory(h, &p->machine, rows_of(p, A));
    if (tli_agree(h)) return b;
    h->stage_held = false;
    h->peak_memory = h->memory;
    h->stage_began = b.began;
    memset(h->stage_seconds, 0, sizeof h->stage_seconds);
    h->stage = TLI_STAGE_INPUT;
    tli_enter_stage(h, TLI_STAGE_INPUT);
    return b;
}

int tli_end_building(tl_preconditioner *p, tli_building b) {
    tli_context *h = &p->context;
    if (h->status) return tli_end_call(b.call);
    h->stage_seconds[h->stage] += tli_now() - h->stage_began;
    p->figures.setup_messages = (double)(h->messages - b.messages);
    p->figures.setup_bytes = (double)(h->bytes - b.bytes);
    tli_reduce(h, h->stage_seconds, TLI_STAGES, TLI_SUM_DOUBLE);
    for (int k = 0; k < TLI_STAGES; k++) h->stage_seconds[k] /= h->size;
    p->figures.setup_seconds = tli_max(h, tli_now() - b.began);
    if (h->options.verbosity > 0)
        tli_log(h, 1, "set up in %.3g s with %s", p->figures.setup_seconds, tl_options(p));
    return tli_end_call(b.call);
}
