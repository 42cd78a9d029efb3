/* Creating and configuring a handle. */
#include "api/handle.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/creation.h"
#include "base/settings.h"
#include "planner/candidates.h"
#include "sparse/metis_calls.h"

/* The text is written only when it is asked for. After a set-up, only the options of later solves and
 * refreshes can still change. */
const char *tl_options(const tl_preconditioner *p) {
    if (!p) return "";
    TLI_GUARD_FLOATS;
    tli_options given = tli_options_with_preset(&p->context.options), shown = p->calls ? p->in_force : given;
    tli_options_take(&shown, &given, TLI_FOR_KRYLOV);
    shown.reuse = given.reuse;
    if (p->calls && shown.krylov == TLI_AUTO) shown.krylov = p->auto_krylov;
    char *text = (char *)p->options_text;
    tli_options_format(&shown, TLI_FOR_SETUP, text, sizeof p->options_text);
    return text;
}

/* The libraries that were loaded need not be those of the build. */
static void check_dependencies(tli_context *h) {
    if (tli_blas_has_wide_integers())
        tli_fail(h, TL_ERR_UNSUPPORTED,
                 "the BLAS or LAPACK that was loaded has 64-bit integers (ILP64), but twolevel needs 32-bit "
                 "ones (LP64)");
    tli_metis_check(h);
}

int tli_create(tli_comm comm, tl_preconditioner **p) {
    TLI_GUARD_FLOATS;
    tli_context h;
    tli_machine machine;
    tl_preconditioner *made = tli_new_handle(comm, p, sizeof *made, check_dependencies, &h, &machine);
    if (p) *p = made;
    if (!made) return h.status;
    *made = (tl_preconditioner){.context = h, .machine = machine};
    made->numbering.arena = made->near_null.arena = made->coordinates.arena = made->fields.arena =
        made->lists.arena = (tli_arena){.h = &made->context};
    tli_clear_figures(made);
    const char *text = getenv("TL_OPTIONS");
    return tli_set_options(&made->context, text ? text : "", TLI_FOR_SETUP, "TL_OPTIONS: ");
}

int tl_create_serial(tl_preconditioner **p) { return tli_create(NULL, p); }

void tl_interrupt(tl_preconditioner *p) {
    if (p) __atomic_store_n(&p->context.interrupted, 1, __ATOMIC_RELAXED);
}

void tli_forget_setup(tl_preconditioner *p) {
    if (p->calls) p->calls->release(p->engine);
    p->calls = NULL;
    p->engine = NULL;
    p->history[0] = 0;
    tli_clear_figures(p);
}

void tl_destroy(tl_preconditioner **p) {
    if (!p || !*p) return;
    TLI_GUARD_FLOATS;
    tli_forget_setup(*p);
    tli_forget_assembly(*p);
    tli_release(&(*p)->numbering.arena);
    tli_release(&(*p)->near_null.arena);
    tli_release(&(*p)->coordinates.arena);
    tli_release(&(*p)->fields.arena);
    tli_context_close(&(*p)->context);
    free(*p);
    *p = NULL;
}

int tl_set(tl_preconditioner *p, const char *options) {
    if (!p) return TL_ERR_ARGUMENT;
    TLI_GUARD_FLOATS;
    tli_context *h = &p->context;
    if (tli_enter(h)) return h->status;
    tli_options before = h->options, *o = &h->options;
    if (tli_set_options(h, options, TLI_FOR_SETUP, "")) return h->status;
    if (tli_refuse_absent_solvers(h, &o->plan)) *o = before;
    return h->status;
}

int tl_set_numbering(tl_preconditioner *p, int64_t count, const int64_t *number, unsigned flags) {
    if (!p) return TL_ERR_ARGUMENT;
    TLI_GUARD_FLOATS;
    tli_context *h = &p->context;
    if (tli_enter(h)) return h->status;
    if (!tli_alike(h, flags) || flags & ~(unsigned)(TL_LOCAL_COLUMNS | TL_SHARED_ROWS))
        tli_fail(h, TL_ERR_ARGUMENT,
                 "tl_set_numbering takes TL_LOCAL_COLUMNS and TL_SHARED_ROWS, alike on all ranks");
    if (count < 0 || count > INT32_MAX / 2 || (count && !number))
        tli_fail(h, TL_ERR_ARGUMENT, "tl_set_numbering on rank %d: %lld labels at %s; 0 to 2^30 are allowed",
                 h->rank, (long long)count, number ? "an array" : "NULL");
    for (int64_t i = 0; number && i < count && !h->status; i++)
        if (number[i] < 0)
            tli_fail(h, TL_ERR_ARGUMENT, "label %lld at index %lld on rank %d is negative",
                     (long long)number[i], (long long)i, h->rank);
    TLI_SCRATCH(arena, h);
    int64_t *label = h->status ? NULL : TLI_COPY(&arena, int64_t, number, count);
    if (tli_agree(h)) return h->status;
    tli_release(&p->numbering.arena);
    p->numbering = (tli_given_numbering){{.h = h}, tli_any(h, count > 0), count, label, flags};
    tli_adopt(&p->numbering.arena, &arena);
    return TL_OK;
}

bool tli_same_numbering(const tli_given_numbering *a, const tli_given_numbering *b) {
    if (!a->given || !b->given) return a->given == b->given;
    return a->flags == b->flags && a->count == b->count &&
           (!a->count || !memcmp(a->label, b->label, (size_t)a->count * sizeof *a->label));
}

/* Replaces `kept` by a copy of `given`, unless a rank has failed. */
static tli_agreed keep_vectors(tli_context *h, tli_given_vectors given, int64_t numbers,
                               tli_given_vectors *kept) {
    given.value = TLI_COPY(&given.arena, double, given.value, numbers);
    tli_release(tli_agree(h) ? &given.arena : &kept->arena);
    if (!h->status) *kept = given;
    return h->status;
}

int tl_set_near_null(tl_preconditioner *p, int64_t rows, int count, const void *v, unsigned flags) {
    TLI_GUARD_FLOATS;
    enum { MOST = 1024 };
    if (!p) return TL_ERR_ARGUMENT;
    tli_context *h = &p->context;
    if (tli_enter(h)) return h->status;
    if (!tli_alike(h, (uint64_t)(unsigned)count << 32 | flags) ||
        flags & ~(unsigned)(TL_COMPLEX | TL_EXACT_NULL))
        tli_fail(h, TL_ERR_ARGUMENT,
                 "tl_set_near_null takes TL_COMPLEX and TL_EXACT_NULL; flags and count must be alike on all "
                 "ranks");
    if (rows < 0 || rows > INT32_MAX || count < 0 || count > MOST || (rows && count && !v))
        tli_fail(h, TL_ERR_ARGUMENT,
                 "tl_set_near_null on rank %d: %d vectors of %lld rows at %s; 0 to %d vectors are allowed",
                 h->rank, count, (long long)rows, v ? "an array" : "NULL", MOST);
    int64_t parts = flags & TL_COMPLEX ? 2 : 1, numbers = h->status ? 0 : rows * count * parts;
    for (int64_t k = 0; v && k < numbers && !h->status; k++)
        if (!isfinite(((const double *)v)[k]))
            tli_fail(h, TL_ERR_VALUE, "near-null vector %lld has NaN or Inf at local row %lld on rank %d",
                     (long long)(k / parts / rows), (long long)(k / parts % rows), h->rank);
    return keep_vectors(h, (tli_given_vectors){{.h = h}, rows, count, (double *)v, flags}, numbers,
                        &p->near_null);
}

int tl_set_coordinates(tl_preconditioner *p, int64_t nodes, int dimension, const double *xyz) {
    if (!p) return TL_ERR_ARGUMENT;
    TLI_GUARD_FLOATS;
    tli_context *h = &p->context;
    if (tli_enter(h)) return h->status;
    if (!tli_alike(h, (unsigned)dimension) || dimension < 0 || dimension > 3)
        tli_fail(h, TL_ERR_ARGUMENT,
                 "tl_set_coordinates takes a dimension of up to 3, or 0 to forget them, alike on all ranks");
    if (nodes < 0 || nodes > INT32_MAX || (nodes && dimension && !xyz))
        tli_fail(h, TL_ERR_ARGUMENT, "tl_set_coordinates on rank %d: %lld nodes at %s", h->rank,
                 (long long)nodes, xyz ? "an array" : "NULL");
    int64_t numbers = h->status ? 0 : nodes * dimension;
    for (int64_t k = 0; xyz && k < numbers && !h->status; k++)
        if (!isfinite(xyz[k]))
            tli_fail(h, TL_ERR_VALUE,
                     "the coordinates of local node %lld (from 0) on rank %d have NaN or Inf",
                     (long long)(k / dimension), h->rank);
    return keep_vectors(h, (tli_given_vectors){{.h = h}, nodes, dimension, (double *)xyz, 0}, numbers,
                        &p->coordinates);
}

int tl_set_fields(tl_preconditioner *p, int64_t rows, const int32_t *field) {
    if (!p) return TL_ERR_ARGUMENT;
    TLI_GUARD_FLOATS;
    tli_context *h = &p->context;
    if (tli_enter(h)) return h->status;
    if (rows < 0 || rows > INT32_MAX || (rows && !field))
        tli_fail(h, TL_ERR_ARGUMENT, "tl_set_fields on rank %d: %lld rows at %s", h->rank, (long long)rows,
                 field ? "an array" : "NULL");
    TLI_SCRATCH(scratch, h);
    int64_t numbers = h->status ? 0 : rows;
    double *value = TLI_NEW(&scratch, double, numbers);
    for (int64_t i = 0; field && i < numbers && !h->status; i++) {
        value[i] = field[i];
        if (field[i] != 0 && field[i] != 1)
            tli_fail_about(
                h, (tli_subject){TLI_LOCAL_ROW, h->rank, i}, TL_ERR_VALUE,
                "the field of {} is %d; it must be 1 for a pressure or a multiplier, and otherwise 0",
                (int)field[i]);
    }
    int count = tli_any(h, rows > 0);
    return keep_vectors(h, (tli_given_vectors){{.h = h}, rows, count, value, 0}, h->status ? 0 : numbers,
                        &p->fields);
}

static int check_table(tli_context *h, const char *call, bool given, bool complete, unsigned flags,
                       unsigned known) {
    if (tli_enter(h)) return h->status;
    if (!tli_alike(h, (uint64_t)given << 32 | (flags & TL_INEXACT)))
        tli_fail(h, TL_ERR_ARGUMENT, "%s: either all ranks give a table or none, and TL_INEXACT alike", call);
    if (given && (!complete || flags & ~known))
        tli_fail(h, TL_ERR_ARGUMENT, "%s: the table on rank %d %s", call, h->rank,
                 complete ? "has an unknown flag" : "lacks a callback");
    return tli_agree(h);
}

int tl_set_local_solver(tl_preconditioner *p, const tl_local_solver *solver) {
    if (!p) return TL_ERR_ARGUMENT;
    tl_local_solver table = solver ? *solver : (tl_local_solver){0};
    if (!check_table(&p->context, "tl_set_local_solver", solver, table.factor && table.solve, table.flags,
                     TL_THREAD_SAFE | TL_INEXACT))
        p->local_solver = table;
    return p->context.status;
}

int tl_set_eigensolver(tl_preconditioner *p, const tl_eigensolver *solver) {
    if (!p) return TL_ERR_ARGUMENT;
    tl_eigensolver table = solver ? *solver : (tl_eigensolver){0};
    if (!check_table(&p->context, "tl_set_eigensolver", solver, table.solve, table.flags, TL_THREAD_SAFE))
        p->eigensolver = table;
    return p->context.status;
}

int tl_set_monitor(tl_preconditioner *p, tl_monitor *report, void *data) {
    if (!p) return TL_ERR_ARGUMENT;
    p->monitor = (tli_monitor){report, data};
    p->context.monitor = report ? tli_call_monitor : NULL;
    p->context.monitor_data = &p->monitor;
    return TL_OK;
}
