/* The public tl_krylov calls: they check their arguments on all ranks and pass requests on. */
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "base/creation.h"
#include "base/floats.h"
#include "base/settings.h"
#include "base/threads.h"
#include "krylov/run.h"

struct tl_krylov {
    tli_context context;
    tli_machine machine;
    tli_system system; /* its rows are negative if tl_krylov_create failed */
    tli_arena arena;   /* rewound for each solve, which so finds the vectors of the last one */
    tli_run *run;      /* NULL unless a solve is under way */
    tli_outcome outcome;
    tli_recycled recycled;
};

enum { CALL_SET, CALL_START, CALL_NEXT };

/* Collective. Clears the last failure and checks that all ranks are in the same call. `null_argument`
 * names an argument that is NULL on this rank, if there is one. One reduction when all is well. */
static int enter(tl_krylov *k, int call, const char *null_argument) {
    tli_context *h = &k->context;
    if (tli_enter(h)) return h->status;
    h->threads = tli_inside_region() ? 1 : tli_default_threads(&k->machine);
    int seen[] = {call, -call, !!null_argument};
    tli_reduce(h, seen, 3, TLI_MAX_INT);
    if (seen[0] != -seen[1])
        return tli_fail(h, TL_ERR_STATE,
                        "the ranks are in different tl_krylov calls; all must make the same");
    if (null_argument) tli_fail(h, TL_ERR_ARGUMENT, "%s is NULL on rank %d", null_argument, h->rank);
    if (seen[2]) return tli_agree(h);
    if (k->system.rows < 0) return tli_fail(h, TL_ERR_STATE, "tl_krylov_create failed; destroy this handle");
    return TL_OK;
}

static int check_shape(tli_context *h, int64_t rows, unsigned flags) {
    if (rows < 0 || rows > INT_MAX)
        tli_fail(h, TL_ERR_ARGUMENT, "rank %d has %lld rows; allowed: 0 to %d", h->rank, (long long)rows,
                 INT_MAX);
    if (flags & ~(unsigned)TL_COMPLEX)
        tli_fail(h, TL_ERR_ARGUMENT, "the flags are %u on rank %d; allowed: 0 or TL_COMPLEX", flags, h->rank);
    if (!tli_agree(h) && !tli_alike(h, flags))
        tli_fail(h, TL_ERR_ARGUMENT, "TL_COMPLEX is given on some ranks only");
    return h->status;
}

int tli_krylov_create(tli_comm comm, int64_t rows, unsigned flags, tl_krylov **k) {
    TLI_GUARD_FLOATS;
    tli_context h;
    tli_machine machine;
    tl_krylov *made = tli_new_handle(comm, k, sizeof *made, NULL, &h, &machine);
    if (k) *k = made;
    if (!made) return h.status;
    *made =
        (tl_krylov){.context = h, .machine = machine, .arena = {.h = &made->context, .chunk_bytes = 4096}};
    int code = check_shape(&made->context, rows, flags);
    made->system = (tli_system){
        .rows = code ? -1 : (int)rows, .is_complex = flags & TL_COMPLEX, .recycled = &made->recycled};
    return code;
}

int tl_krylov_create_serial(int64_t rows, unsigned flags, tl_krylov **k) {
    return tli_krylov_create(NULL, rows, flags, k);
}

int tl_krylov_set(tl_krylov *k, const char *options) {
    if (!k) return TL_ERR_ARGUMENT;
    TLI_GUARD_FLOATS;
    if (enter(k, CALL_SET, NULL)) return k->context.status;
    return tli_set_options(&k->context, options, TLI_FOR_KRYLOV, "");
}

int tl_krylov_start(tl_krylov *k, const void *b, void *x) {
    if (!k) return TL_ERR_ARGUMENT;
    TLI_GUARD_FLOATS;
    tli_context *h = &k->context;
    k->run = NULL;
    k->outcome = (tli_outcome){0};
    h->message[0] = 0;
    if (enter(k, CALL_START, k->system.rows <= 0 ? NULL : !b ? "b" : !x ? "x" : NULL)) return h->status;
    tli_rewind(&(tli_mark){.arena = &k->arena});
    k->run = tli_krylov_begin(&k->arena, &(tli_task){h->options, k->system, .asks = true, .b = b, .x = x});
    return h->status;
}

/* Collective. Takes the caller's verdict on a TL_CHECK. */
static void take_verdict(tl_krylov *k, bool converged) {
    k->run->request.converged = converged;
    if (!tli_alike(&k->context, converged))
        tli_fail(&k->context, TL_ERR_ARGUMENT, "after TL_CHECK, `converged` differs between the ranks");
}

int tl_krylov_next(tl_krylov *k, tl_request *request) {
    TLI_GUARD_FLOATS;
    bool converged = request && k && k->run && k->run->request.what == TL_CHECK && request->converged;
    if (request) *request = (tl_request){.what = TL_DONE};
    if (!k) return TL_ERR_ARGUMENT;
    tli_context *h = &k->context;
    if (!enter(k, CALL_NEXT, request ? NULL : "the request")) {
        if (!k->run)
            tli_fail(h, TL_ERR_STATE, "no solve is under way; call tl_krylov_start before tl_krylov_next");
        else if (k->run->request.what == TL_CHECK)
            take_verdict(k, converged);
    }
    if (!h->serial && !tli_comm_running()) k->run = NULL;
    if (!k->run) return h->status;
    k->run->advance(k->run);
    k->outcome = k->run->outcome;
    if (request) *request = k->run->request;
    if (k->run->request.what == TL_DONE) k->run = NULL;
    return h->status;
}

int tl_krylov_get(tl_krylov *k, const char *name, double *value) {
    if (!k) return TL_ERR_ARGUMENT;
    TLI_GUARD_FLOATS;
    const struct {
        const char *name;
        double value;
    } figures[] = {{"iterations", k->outcome.iterations},
                   {"residual", k->outcome.residual},
                   {"converged", k->outcome.converged},
                   {"condition_estimate", k->outcome.condition_estimate}};
    k->context.status = TL_OK;
    if (!name || !value) return tli_fail(&k->context, TL_ERR_ARGUMENT, "the name or the value is NULL");
    for (size_t i = 0; i < sizeof figures / sizeof *figures; i++)
        if (!strcmp(name, figures[i].name)) {
            *value = figures[i].value;
            return TL_OK;
        }
    return tli_fail(&k->context, TL_ERR_OPTION,
                    "unknown figure '%.64s'; allowed: iterations, residual, converged, condition_estimate",
                    name);
}

const char *tl_krylov_message(const tl_krylov *k) { return k ? k->context.message : tli_why_no_handle(); }

void tl_krylov_destroy(tl_krylov **k) {
    if (!k || !*k) return;
    TLI_GUARD_FLOATS;
    tli_release(&(*k)->arena);
    tli_release(&(*k)->recycled.arena);
    tli_context_close(&(*k)->context);
    free(*k);
    *k = NULL;
}
