/* tl_solve and tl_solve_many. Columns go through their Krylov method together, a batch at a time, and one
 * that does not converge so is finished alone. A^H x = b is solved as A^T conj(x) = conj(b). */
#include <string.h>

#include "api/solve.h"
#include "base/room.h"
#include "sparse/null_space.h"

enum { COLUMN_FIGURES = TLI_LISTS - TLI_SETUP_LISTS };

typedef struct {
    tl_preconditioner *p;
    tli_engine *e;
    tli_context *h;
    int op, count;
    const scalar *b;
    scalar *x;
    int64_t stride;
    bool is_balanced;
    double *terms; /* for a transpose */

    double *figures; /* a run of `count` for each of the columns' lists */
    double removed, condition;
    int at_floor, above_floor; /* the columns that have missed the tolerance */
    int width;                 /* the most columns that go together */
    bool is_tight;             /* memory is limited, so the workspace is not kept */
    const tli_solve *group;    /* the first of those under way */
    tli_failure failure;       /* of the first column that did not converge */
    int failed_column;
} job;

static void conjugate_vector(int rows, scalar *v) {
    for (int i = 0; TLI_COMPLEX && i < rows; i++) v[i] = conjugate(v[i]);
}

/* Takes from b its part in the declared null space of op(A)^H, which no x can reach. */
static void project_right_side(job *j, const tli_solve *s, tli_dense Q, scalar *b) {
    tli_context *h = j->h;
    double length = FN(norm)(h, Q.rows, b), share = length > 0 ? FN(project_out)(h, Q, b) / length : 0;
    j->removed = fmax(j->removed, share);
    if (share <= s->options.tolerance) return;
    tli_warn(h, "b has a part in the declared null space, which tl_solve removed; the figure removed_from_b "
                "gives its share");
}

/* Points the solve at its vectors on A's rows, which are the caller's own where they can be. */
static tli_agreed open_column(job *j, tli_arena *arena, tli_solve *s) {
    tli_context *h = j->h;
    tli_system_matrix *m = &j->e->system;
    int rows = m->A.rows;
    const scalar *b = j->b + s->column * j->stride;
    scalar *x = j->x + s->column * j->stride;
    tli_dense left = s->transposed ? j->e->declared_null : j->e->left_null,
              right = s->transposed ? j->e->left_null : j->e->declared_null;
    scalar *copy = m->shared || left.columns || s->transposed || b == x ? TLI_NEW(arena, scalar, rows) : NULL;
    s->x = m->shared ? TLI_NEW(arena, scalar, rows) : x;
    s->b = copy ? copy : b;
    if (tli_agree(h)) return h->status;
    if (m->shared) {
        FN(sum_copies)(m, b, copy);
        tli_deliver(&m->copies, x, s->x, sizeof *x, TLI_ASSIGN);
    } else if (copy) {
        memcpy(copy, b, (size_t)rows * sizeof *b);
    }
    /* The null spaces are those of A and A^H. */
    if (j->op == TL_TRANSPOSE) conjugate_vector(rows, copy), conjugate_vector(rows, s->x);
    if (left.columns) project_right_side(j, s, left, copy);
    FN(project_out)(h, right, s->x); /* M^-1 adds nothing along it */
    if (s->transposed) conjugate_vector(rows, copy), conjugate_vector(rows, s->x);

    s->arena = arena;
    s->hidden_at_start = j->e->hidden.vectors.columns;
    s->terms = j->terms;
    if (s->options.residual == TLI_RESIDUAL_BOTH) s->weight = j->e->balance.row_weight;
    return j->is_balanced && j->e->balance.has_fixed ? FN(lift_fixed_rows)(s) : TL_OK;
}

static double *figure_of(const job *j, int list, int column) {
    return j->figures + (size_t)(list - TLI_SETUP_LISTS) * j->count + column;
}

static void close_column(job *j, const tli_solve *s) {
    tli_system_matrix *m = &j->e->system;
    FN(restore_fixed_rows)(s);
    if (j->op == TL_ADJOINT) conjugate_vector(m->A.rows, s->x);
    if (m->shared) tli_fetch(&m->copies, s->x, j->x + s->column * j->stride, sizeof(scalar));
    *figure_of(j, TLI_ITERATIONS, s->column) = s->done;
    *figure_of(j, TLI_RESIDUAL, s->column) = s->outcome.residual;
    *figure_of(j, TLI_BACKWARD_ERROR, s->column) = s->outcome.backward_error;
    *figure_of(j, TLI_CONVERGED, s->column) = s->outcome.converged;
    j->at_floor += s->at_floor;
    j->above_floor += !s->at_floor && !s->outcome.converged;
    j->condition = fmax(j->condition, s->outcome.condition_estimate);
    j->e->step.applications += s->done;
    if (s->done && s->outcome.residual < s->first_residual)
        j->e->step.digits += log10(s->first_residual / fmax(s->outcome.residual, s->options.tolerance));
}

static void answer_block(void *data, int what, int count, const void *const *in, void *const *out) {
    const job *j = data;
    tli_sparse *A = &j->e->system.A;
    bool transposed = j->op != TL_PLAIN;
    if (what == TL_PRECONDITION) {
        tli_vectors from = {.count = count, .row_step = 1, .list = (scalar *const *)in}, to = from;
        to.list = (scalar *const *)out;
        FN(apply_projected)
        (j->e, transposed, tli_some_vectors(from, 0, count), tli_some_vectors(to, 0, count));
        for (int k = 0; k < count; k++) FN(keep_uncoupled_rows)(j->group, in[k], out[k]);
        if (j->h->options.recycle > 0) tli_agree(j->h);
    } else if (transposed) {
        for (int k = 0; k < count; k++) FN(multiply)(A, true, 1, in[k], NULL, out[k]);
    } else {
        FN(multiply_each)(A, count, (const scalar *const *)in, (scalar *const *)out);
    }
}

static tli_agreed solve_together(job *j, int count, tli_solve *solves) {
    tli_solver *solver = j->e->planner.solver;
    if (!solver->method->reserve(solver, count, j->op != TL_PLAIN))
        FN(matrix_reserve)(&j->e->system.A, count);
    if (tli_agree(j->h)) return j->h->status;
    j->group = solves;
    tli_column columns[TLI_MOST_SYSTEMS];
    for (int k = 0; k < count; k++)
        columns[k] = (tli_column){FN(solve_system)(&solves[k]), solves[k].b, .x = solves[k].x};
    tli_options options = FN(solve_options)(solves);
    tli_krylov_solve_many(j->h, &options, count, columns, answer_block, j);
    for (int k = 0; k < count; k++) {
        solves[k].outcome = columns[k].outcome;
        FN(solve_book)(&solves[k]);
        if (!j->h->status) FN(check_other_units)(&solves[k]);
    }
    return j->h->status;
}

/* Where memory runs out, they go on in smaller groups from their best iterates. */
static void solve_in_groups(job *j, int count, tli_solve *solves) {
    for (int first = 0; j->width > 1 && count - first > 1 && !j->h->status;) {
        int width = TLI_MIN(j->width, count - first);
        tli_try attempt = tli_begin_try(j->h);
        solve_together(j, width, solves + first);
        if (tli_end_try(attempt, TLI_CODE(TL_ERR_MEMORY), NULL)) {
            tli_release(&j->e->workspace);
            j->width = width / 2;
            j->is_tight = true;
        } else {
            first += width;
        }
    }
}

/* A column that does not converge leaves its message for the end. */
static void solve_alone(job *j, tli_solve *s) {
    bool is_first = !j->failure.code;
    tli_try attempt = tli_begin_try(j->h);
    FN(solve_with_cures)(s);
    if (!tli_end_try(attempt, TLI_CODE(TL_NOT_CONVERGED), is_first ? &j->failure : NULL)) return;
    s->outcome.converged = false;
    if (is_first) j->failed_column = s->column;
}

static void solve_batch(job *j, int first, int count) {
    tli_context *h = j->h;
    TLI_SCRATCH(scratch, h);
    tli_solve solves[TLI_MOST_SYSTEMS];
    int opened = 0;
    for (; opened < count; opened++) {
        solves[opened] = FN(solve_new)(j->p, j->op != TL_PLAIN, first + opened);
        if (open_column(j, &scratch, &solves[opened])) break;
    }
    solve_in_groups(j, count, solves);
    for (int k = 0; k < opened && !h->status; k++)
        if (!solves[k].outcome.converged) solve_alone(j, &solves[k]);
    for (int k = 0; k < opened && !h->status; k++) FN(check_growth)(&solves[k]);
    for (int k = 0; k < opened && j->p->calls; k++) close_column(j, &solves[k]);
}

/* As many columns as have room for a whole run of their Krylov method, in a share of the memory. */
static void choose_width(job *j) {
    enum { SHORT_RECURRENCE = 8, BESIDE_KRYLOV = 8 }; /* vectors for each column */
    tli_context *h = j->h;
    const tli_options *o = &h->options;
    int64_t left = tli_address_room().left;
    j->is_tight = tli_any(h, o->max_memory != TLI_AUTO || tli_address_space_is_limited());
    double room = o->max_memory == TLI_AUTO ? (double)j->p->machine.memory / 2 : o->max_memory;
    if (j->is_tight) tli_release(&j->e->workspace);
    if (!j->e->workspace.top && !j->e->workspace.spare) room -= (double)h->memory;

    int krylov = o->krylov == TLI_AUTO ? j->p->auto_krylov : o->krylov;
    double vectors = krylov == TLI_CG || krylov == TLI_BICGSTAB ? SHORT_RECURRENCE : 2.0 * o->restart;
    double each = (vectors + BESIDE_KRYLOV) * j->e->system.A.rows * sizeof(scalar);
    j->width = (int)fmax(1, fmin(TLI_MOST_SYSTEMS, fmin(room, (double)left / 2) / fmax(each, 1)));
    tli_reduce(h, &j->width, 1, TLI_MIN_INT);
}

static void report(const job *j, tli_arena *holder) {
    tli_figure_lists *lists = &j->p->lists;
    tli_figures *f = &j->p->figures;
    if (lists->length[TLI_ITERATIONS]) tli_drop(&lists->arena, lists->value[TLI_ITERATIONS]);
    tli_adopt(&lists->arena, holder);
    for (int k = TLI_SETUP_LISTS; k < TLI_LISTS; k++) {
        lists->length[k] = j->count;
        lists->value[k] = figure_of(j, k, 0);
    }
    f->iterations = f->residual = 0;
    f->backward_error = NAN;
    f->converged = !j->h->status;
    for (int k = 0; k < j->count; k++) {
        f->iterations = fmax(f->iterations, *figure_of(j, TLI_ITERATIONS, k));
        f->residual = fmax(f->residual, *figure_of(j, TLI_RESIDUAL, k));
        f->backward_error = fmax(f->backward_error, *figure_of(j, TLI_BACKWARD_ERROR, k));
    }
    f->at_floor = j->at_floor && !j->above_floor;
    f->removed_from_b = j->removed;
    f->condition_estimate = j->condition > 0 ? j->condition : NAN;
}

tli_agreed FN(engine_solve)(tl_preconditioner *p, int op, int count, const void *b, void *x, int64_t stride) {
    tli_context *h = &p->context;
    tli_engine *e = p->engine;
    TLI_SCRATCH(holder, h);
    TLI_SCRATCH(scratch, h);
    int rows = e->system.rows;
    scalar nothing = 0; /* a rank without rows needs addresses too */
    bool same = e->hermitian && (op == TL_ADJOINT || !TLI_COMPLEX);
    job j = {p,
             e,
             h,
             same ? TL_PLAIN : op,
             count,
             rows ? b : &nothing,
             rows ? x : &nothing,
             rows ? stride : 0,
             .figures = TLI_ZERO(&holder, double, (int64_t)COLUMN_FIGURES *count),
             .removed = NAN,
             .width = 1};
    if (j.op != TL_PLAIN) j.terms = TLI_NEW(&scratch, double, 2 * (int64_t)e->system.A.rows);
    FN(refuse_not_finite)(h, TL_ERR_VALUE, "the right-hand side b", rows, count, b, stride);
    FN(refuse_not_finite)(h, TL_ERR_VALUE, "the guess x", rows, count, x, stride);
    if (tli_agree(h) || !count) return h->status;

    j.is_balanced = h->options.residual == TLI_RESIDUAL_BOTH || e->balance.has_contrary;
    if (j.is_balanced && FN(update_balance)(&e->system.A, j.op != TL_PLAIN, &e->balance)) return h->status;
    if (count > 1) choose_width(&j);
    for (int first = 0, width; first < count && !h->status; first += width) {
        width = TLI_MIN(j.width, count - first);
        solve_batch(&j, first, width);
    }
    if (p->calls && (j.is_tight || h->status == TL_ERR_MEMORY)) tli_release(&e->workspace);
    if (j.failure.code && count > 1)
        tli_fail_about(h, (tli_subject){TLI_VECTOR, h->rank, j.failed_column}, TL_NOT_CONVERGED, "{}: %.990s",
                       j.failure.text);
    else if (j.failure.code)
        tli_fail(h, TL_NOT_CONVERGED, "%s", j.failure.text);
    if (p->calls) report(&j, &holder);
    return h->status;
}
