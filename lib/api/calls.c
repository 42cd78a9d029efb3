/* The public calls that do numerical work, and the checks of their arguments. */
#include <string.h>

#include "api/call.h"

static int need_setup(tl_preconditioner *p, const char *name) {
    if (p->calls) return p->context.status;
    return tli_fail(&p->context, TL_ERR_STATE,
                    "%s needs a set-up: call tl_setup first, and again after one that failed", name);
}

/* The engine for A's scalar type. */
static const tli_engine_calls *engine_for(tli_context *h, const tl_matrix *A) {
    if (!A) tli_fail(h, TL_ERR_ARGUMENT, "the matrix is NULL on rank %d", h->rank);
    if (tli_agree(h) || !A) return NULL;
    /* A rank without rows need not know the flags. */
    int is_complex = (A->flags & TL_COMPLEX) != 0,
        seen[2] = {A->rows > 0 && !is_complex, A->rows > 0 && is_complex};
    tli_reduce(h, seen, 2, TLI_MAX_INT);
    if (seen[0] && seen[1]) tli_fail(h, TL_ERR_ARGUMENT, "TL_COMPLEX is set on some ranks and not on others");
    return h->status ? NULL : seen[1] ? &tli_z_engine_calls : &tli_d_engine_calls;
}

int tl_setup(tl_preconditioner *p, const tl_matrix *A) {
    if (!p) return TL_ERR_ARGUMENT;
    tli_building b = tli_begin_building(p, A);
    const tli_engine_calls *calls = p->context.status ? NULL : engine_for(&p->context, A);
    if (calls) calls->setup(p, A);
    return tli_end_building(p, b);
}

/* Whether there is a set-up, and A has its scalar type. */
static bool takes_values(tl_preconditioner *p, const char *name, const tl_matrix *A) {
    const tli_engine_calls *calls = need_setup(p, name) ? NULL : engine_for(&p->context, A);
    if (calls && calls != p->calls)
        tli_fail(&p->context, TL_ERR_MATRIX,
                 "%s needs the scalar type of the set-up, and TL_COMPLEX has changed; call tl_setup", name);
    return !p->context.status;
}

int tl_refresh(tl_preconditioner *p, const tl_matrix *A) {
    if (!p) return TL_ERR_ARGUMENT;
    tli_building b = tli_begin_building(p, A);
    if (takes_values(p, "tl_refresh", A)) p->calls->refresh(p, A);
    return tli_end_building(p, b);
}

int tl_update(tl_preconditioner *p, const tl_matrix *A) {
    if (!p) return TL_ERR_ARGUMENT;
    tli_call c = tli_begin_call(p, false);
    if (!c.h->status) tli_forget_messages(c.h);
    if (takes_values(p, "tl_update", A)) p->calls->update(p, A);
    return tli_end_call(c);
}

int tl_advance(tl_preconditioner *p, const tl_matrix *A) {
    if (!p) return TL_ERR_ARGUMENT;
    tli_call c = tli_begin_call(p, false);
    if (c.h->status) return tli_end_call(c);
    tli_forget_messages(c.h);
    const tli_engine_calls *calls = engine_for(c.h, A);
    bool needs_setup = calls && calls != p->calls;
    if (calls && !needs_setup) calls->advance(p, A, &needs_setup);
    if (needs_setup) tl_setup(p, A);
    return tli_end_call(c);
}

int tl_improve(tl_preconditioner *p, const void *r) {
    if (!p) return TL_ERR_ARGUMENT;
    tli_building b = tli_begin_building(p, NULL);
    if (!need_setup(p, "tl_improve")) p->calls->rebuild(p, TLI_CALLER_STALLS, r);
    return tli_end_building(p, b);
}

/* Only a refresh for new values counts as a set-up in the figures. Any other time counts as the call's own.
 */
tli_agreed tli_rebuild_within_call(tl_preconditioner *p, tli_reason reason, const void *r) {
    tli_context *h = &p->context;
    int threads = h->threads;
    double setup_seconds = p->figures.setup_seconds, stage_seconds[TLI_STAGES];
    memcpy(stage_seconds, h->stage_seconds, sizeof stage_seconds);
    tli_building b = tli_begin_building(p, NULL);
    if (!h->status) p->calls->rebuild(p, reason, r);
    tli_end_building(p, b);
    h->threads = threads;
    if (reason == TLI_NEW_VALUES_CAME || reason == TLI_SLOW_LOOP) return h->status;
    memcpy(h->stage_seconds, stage_seconds, sizeof stage_seconds);
    p->figures.setup_seconds = setup_seconds;
    return h->status;
}

/* Before a call that uses M. */
static int need_preconditioner(tl_preconditioner *p, const char *name, bool may_change) {
    if (need_setup(p, name)) return p->context.status;
    tli_reason reason = p->calls->due(p, may_change);
    return reason ? tli_rebuild_within_call(p, reason, NULL) : TL_OK;
}

/* Local; the engine agrees. */
static void need_vectors(tl_preconditioner *p, const char *name, const void *in, const void *out) {
    if (p->figures.local_rows > 0 && (!in || !out))
        tli_fail(&p->context, TL_ERR_ARGUMENT, "%s got a NULL vector on rank %d, which has rows", name,
                 p->context.rank);
}

static int apply(tl_preconditioner *p, const char *name, int op, int count, const void *r, void *z,
                 int64_t stride) {
    tli_context *h = &p->context;
    int64_t messages = h->messages, bytes = h->bytes, reductions = h->reductions;
    if (count) need_vectors(p, name, r, z);
    if (!p->calls->apply(p, op, count, r, z, stride) && count == 1) {
        p->figures.apply_messages = (double)(h->messages - messages);
        p->figures.apply_bytes = (double)(h->bytes - bytes);
        p->figures.apply_collectives = (double)(h->reductions - reductions);
    }
    return h->status;
}

int tl_apply(tl_preconditioner *p, const void *r, void *z) {
    if (!p) return TL_ERR_ARGUMENT;
    tli_call c = tli_begin_call(p, false);
    if (!need_preconditioner(p, "tl_apply", false)) apply(p, "tl_apply", TL_PLAIN, 1, r, z, 0);
    return tli_end_call(c);
}

/* The ranks that disagree all fail; a wrong stride is left to the engine to agree on. */
static void need_block(tl_preconditioner *p, const char *name, int op, int count, int64_t stride) {
    tli_context *h = &p->context;
    if (!tli_alike(h, (uint64_t)(unsigned)count << 32 | (unsigned)op) || op < TL_PLAIN || op > TL_ADJOINT ||
        count < 0)
        tli_fail(h, TL_ERR_ARGUMENT,
                 "%s got op %d and count %d; it needs TL_PLAIN, TL_TRANSPOSE or TL_ADJOINT and "
                 "a count of 0 or more, alike on all ranks",
                 name, op, count);
    if (count > 1 && (double)stride < p->figures.local_rows)
        tli_fail(h, TL_ERR_ARGUMENT, "%s got the stride %lld on rank %d, less than its %.0f rows", name,
                 (long long)stride, h->rank, p->figures.local_rows);
}

int tl_apply_many(tl_preconditioner *p, int op, int count, const void *r, void *z, int64_t stride) {
    if (!p) return TL_ERR_ARGUMENT;
    tli_call c = tli_begin_call(p, false);
    if (need_preconditioner(p, "tl_apply_many", false)) return tli_end_call(c);
    need_block(p, "tl_apply_many", op, count, stride);
    if (!tli_agree(c.h)) apply(p, "tl_apply_many", op, count, r, z, stride);
    return tli_end_call(c);
}

static int solve(tl_preconditioner *p, const char *name, int op, int count, const void *b, void *x,
                 int64_t stride) {
    if (!p) return TL_ERR_ARGUMENT;
    tli_call c = tli_begin_call(p, p->context.options.recycle > 0);
    double began = tli_now();
    if (need_preconditioner(p, name, true)) return tli_end_call(c);
    tli_forget_failure(&p->context);
    need_block(p, name, op, count, stride);
    if (count) need_vectors(p, name, b, x);
    p->calls->solve(p, op, TLI_MAX(count, 0), b, x, stride);
    p->figures.solve_seconds = tli_max(&p->context, tli_now() - began);
    return tli_end_call(c);
}

int tl_solve(tl_preconditioner *p, const void *b, void *x) {
    return solve(p, "tl_solve", TL_PLAIN, 1, b, x, 0);
}

int tl_solve_many(tl_preconditioner *p, int op, int count, const void *b, void *x, int64_t stride) {
    return solve(p, "tl_solve_many", op, count, b, x, stride);
}

int tl_multiply(tl_preconditioner *p, const void *x, void *y) {
    if (!p) return TL_ERR_ARGUMENT;
    tli_call c = tli_begin_call(p, false);
    if (need_setup(p, "tl_multiply")) return tli_end_call(c);
    need_vectors(p, "tl_multiply", x, y);
    p->calls->multiply(p, x, y);
    return tli_end_call(c);
}

int tl_partition(tl_preconditioner *p, const tl_matrix *A, int parts, int32_t *part) {
    if (!p) return TL_ERR_ARGUMENT;
    tli_context *h = &p->context;
    tli_call c = tli_begin_call(p, false);
    if (h->status) return tli_end_call(c);
    if (h->size > 1 || parts < 1 || !part || p->numbering.given)
        tli_fail(h, TL_ERR_ARGUMENT,
                 "tl_partition needs a handle on one rank without own numbering, 1 or more parts, and an "
                 "array for them");
    const tli_engine_calls *calls = engine_for(h, A);
    if (calls) calls->partition(p, A, parts, part);
    return tli_end_call(c);
}
