/* tl_solve: a Krylov method that is watched, and what to do when it stalls. */
#include <stdio.h>
#include <string.h>

#include "api/engine.h"
#include "krylov/krylov.h"
#include "planner/constants.h"
#include "sparse/null_space.h"

enum {
    /* Progress is judged over this many iterations. */
    WINDOW = 20,
    /* A limit below this is the caller's wish for a rough solve, and no reason to build anything. */
    FEWEST_TO_WATCH = 50,
    /* Each longer restart is so many times the last, up to the second. */
    RESTART_GROWTH = 3,
    LONGEST_RESTART = 300,
};

typedef struct {
    tl_preconditioner *p;
    tli_engine *e;
    tli_context *h;
    const scalar *b;
    scalar *x;
    tli_options options;
    tli_outcome outcome;
    int done;               /* iterations of the earlier runs */
    bool watches;           /* for a stall */
    double history[WINDOW]; /* of this run's residuals, as a ring */
    tli_rounding rounding;  /* of the last iterate */
} solve;

static int multiply(void *data, const void *in, void *out) {
    FN(multiply)(&((solve *)data)->e->system.A, false, 1, in, NULL, out);
    return TL_OK;
}

static int multiply_iterate(void *data, const void *in, void *out) {
    solve *s = data;
    s->rounding = FN(multiply_and_measure)(&s->e->system.A, in, s->b, s->e->row_weight, out);
    return TL_OK;
}

static int precondition(void *data, const void *in, void *out) {
    solve *s = data;
    FN(apply_projected)(s->e, false, tli_one_vector(in), tli_one_vector(out));
    return tli_agree(s->h);
}

/* max |b - A x| / max (|A| |x| + |b|), or the same with scaled rows if that is larger. */
static double backward_error(void *data) {
    solve *s = data;
    tli_rounding r = s->rounding;
    tli_reduce(s->h, &r, sizeof r / sizeof(double), TLI_MAX_DOUBLE);
    return fmax(r.residual[0] / r.terms[0], r.residual[1] / r.terms[1]);
}

/* A solve stalls if, at its recent rate, it would miss the limit or take far more than a good plan needs. */
static bool observe(void *data, int iteration, double residual) {
    solve *s = data;
    tli_context *h = s->h;
    if (iteration || !s->done) {
        if (h->monitor) h->monitor(h->monitor_data, "solve", s->done + iteration, residual);
        tli_log(h, 2, "iteration %d, residual %.2e", s->done + iteration, residual);
    }
    double before = s->history[iteration % WINDOW], goal = TLI_MAX(s->options.tolerance, TLI_GOAL * TLI_GOAL);
    s->history[iteration % WINDOW] = residual;
    if (!s->watches || iteration < WINDOW || residual <= goal) return false;
    double left = residual < before ? WINDOW * log(goal / residual) / log(residual / before) : INFINITY;
    return iteration + left > s->options.max_iterations ||
           (iteration > s->options.restart && left > 2 * TLI_POOR);
}

static tli_agreed run(solve *s) {
    tli_engine *e = s->e;
    tli_system system = {.rows = e->system.A.rows,
                         .is_complex = TLI_COMPLEX,
                         .data = s,
                         .multiply = multiply,
                         .precondition = precondition,
                         .observe = observe,
                         .multiply_iterate = multiply_iterate,
                         .backward_error = backward_error,
                         .iterations_before = s->done,
                         .row_weight = s->options.residual == TLI_RESIDUAL_BOTH ? e->row_weight : NULL};
    /* Keeping the preconditioned vectors saves an application, and is safer where M is badly scaled.
     * Aggregation is too light for that to be worth their memory. */
    tli_options options = s->options;
    if (options.krylov == TLI_GMRES && e->planner.solver->plan->method != TLI_AGGREGATION)
        options.krylov = TLI_FGMRES;
    tli_agreed status = tli_krylov_solve(s->h, &options, &system, s->b, s->x, &s->outcome);
    s->done += s->outcome.iterations;
    s->options.max_iterations -= s->outcome.iterations;
    return status;
}

/* ---- A singular matrix whose range lacks b ---- */

/* Returns whether the solve is over: after an error, or since b has a part that no x can reach. x is then
 * near the least residual. */
static bool solve_least_squares(solve *s) {
    tli_context *h = s->h;
    TLI_SCRATCH(scratch, h);
    tli_sparse *A = &s->e->system.A;
    tli_dense Y;
    scalar *reachable = TLI_COPY(&scratch, scalar, s->b, A->rows), *x = TLI_ZERO(&scratch, scalar, A->rows);
    if (FN(find_left_null)(s->e, &scratch, &Y)) return true;
    double of_b = FN(norm)(h, A->rows, s->b), share = FN(project_out)(h, Y, reachable) / of_b;
    if (!(share > s->options.tolerance)) return false;

    solve rest = *s;
    rest.b = reachable;
    rest.x = x;
    if (run(&rest) && h->status != TL_NOT_CONVERGED) return true;
    h->status = TL_OK;
    s->done = rest.done;
    rest.b = s->b;
    multiply_iterate(&rest, x, reachable);
    for (int i = 0; i < A->rows; i++) reachable[i] -= s->b[i];
    double residual = FN(norm)(h, A->rows, reachable) / of_b;
    /* The earlier iterate may have come a little nearer, but only by growing along the null space. */
    if (residual < 2 * s->outcome.residual) {
        s->outcome.residual = residual;
        s->outcome.backward_error = backward_error(&rest);
        if (A->rows) memcpy(s->x, x, (size_t)A->rows * sizeof *x);
    }
    tli_fail(h, TL_NOT_CONVERGED,
             "not converged after %d iterations: the matrix looks singular, and %.3g of b lies outside its "
             "range; x "
             "holds the best iterate, with a relative residual of %.3g. If that is expected, remove that "
             "part of b; "
             "TL_EXACT_NULL does so for a Hermitian matrix",
             s->done, share, s->outcome.residual);
    return true;
}

/* ---- The cures ---- */

static void choose_krylov(solve *s) {
    if (s->h->options.krylov == TLI_AUTO) s->options.krylov = s->p->auto_krylov;
}

/* Returns whether there is a new preconditioner. A failure that has cost the set-up is left in the context.
 */
static bool improve(solve *s) {
    tli_context *h = s->h;
    TLI_SCRATCH(scratch, h);
    scalar *r = TLI_NEW(&scratch, scalar, s->e->system.A.rows);
    if (tli_agree(h)) return false;
    FN(multiply)(&s->e->system.A, false, 1, s->x, s->b, r);
    char warnings[TLI_MESSAGE];
    memcpy(warnings, h->message, sizeof warnings);
    if (tli_improve_within_solve(s->p, r) == TL_ERR_STATE) {
        h->status = TL_OK;
        memcpy(h->message, warnings, sizeof warnings);
        return false;
    }
    choose_krylov(s);
    return !h->status;
}

static bool lengthen_restart(solve *s) {
    tli_options *o = &s->options;
    bool restarts =
        (o->krylov == TLI_GMRES || o->krylov == TLI_FGMRES) && s->outcome.iterations >= o->restart;
    if (!restarts || o->given >> tli_option_index("restart") & 1 || o->restart >= LONGEST_RESTART)
        return false;
    int longer = TLI_MIN(RESTART_GROWTH * o->restart, LONGEST_RESTART);
    double bytes = 2.0 * longer * s->e->system.A.rows * sizeof(scalar);
    double room =
        s->h->options.max_memory == TLI_AUTO ? (double)s->p->machine.memory / 2 : s->h->options.max_memory;
    if (tli_any(s->h, bytes + (double)s->h->memory > room)) return false;
    o->restart = longer;
    return true;
}

/* The cures that have not been tried in vain. */
typedef struct {
    bool least_squares, stronger_plan, longer_restart;
} cures;

static bool falls_back_to_gmres(solve *s) {
    if (s->outcome.ending != TLI_BROKE_DOWN || s->options.krylov != TLI_CG ||
        s->h->options.krylov != TLI_AUTO)
        return false;
    s->options.krylov = s->p->auto_krylov = TLI_GMRES;
    tli_write_options(s->p);
    return true;
}

/* Returns whether another run is worth it. If not, a cure may have left its own last word in the context. */
static bool cure(solve *s, cures *left) {
    const tli_planner *planner = &s->e->planner;
    if (falls_back_to_gmres(s)) return true;
    /* No plan can help with a singular matrix, so a known one is looked at first. */
    if (left->least_squares && (planner->problem.singular || planner->solver->singular)) {
        left->least_squares = false;
        if (solve_least_squares(s)) return false;
    }
    if (s->outcome.ending == TLI_AT_FLOOR) return false;
    if (left->stronger_plan && (left->stronger_plan = improve(s))) return true;
    if (s->h->status || (left->least_squares && solve_least_squares(s))) return false;
    left->least_squares = false;
    if (left->longer_restart && lengthen_restart(s)) return true;
    /* Nothing is left but patience. */
    s->watches = false;
    return s->outcome.ending == TLI_STOPPED;
}

static void solve_with_cures(solve *s) {
    tli_context *h = s->h;
    char warnings[TLI_MESSAGE], failure[TLI_MESSAGE];
    s->watches = s->options.max_iterations >= FEWEST_TO_WATCH;
    cures left = {s->watches, s->watches && s->e->may_improve, s->watches};
    for (;;) {
        memcpy(warnings, h->message, sizeof warnings);
        if (run(s) != TL_NOT_CONVERGED || s->options.max_iterations <= 0) return;
        memcpy(failure, h->message, sizeof failure);
        memcpy(h->message, warnings, sizeof warnings);
        h->status = TL_OK;
        if (cure(s, &left)) continue;
        tli_fail(h, TL_NOT_CONVERGED, "%s", failure);
        return;
    }
}

/* Returns b without its part in the declared left null space, in the arena if that takes a copy. */
static const scalar *project_right_side(solve *s, tli_arena *arena, const scalar *b) {
    tli_context *h = s->h;
    tli_dense Q = s->e->left_null;
    if (!Q.columns && !tli_any(h, b == s->x && s->e->system.A.rows)) return b;
    scalar *copy = h->status ? NULL : TLI_COPY(arena, scalar, b, s->e->system.A.rows);
    if (tli_agree(h) || !Q.columns) return copy;
    double length = FN(norm)(h, Q.rows, copy), share = length > 0 ? FN(project_out)(h, Q, copy) / length : 0;
    s->p->figures.removed_from_b = share;
    if (share > s->options.tolerance)
        tli_warn(h,
                 "b has a part in the declared null space, which tl_solve removed; the figure removed_from_b "
                 "gives its share");
    return copy;
}

tli_agreed FN(engine_solve)(tl_preconditioner *p, const void *b, void *x) {
    tli_context *h = &p->context;
    tli_engine *e = p->engine;
    tli_system_matrix *m = &e->system;
    TLI_SCRATCH(scratch, h);
    scalar *none = TLI_NEW(&scratch, scalar, 0); /* a rank without rows needs an address too */
    if (tli_agree(h)) return h->status;
    if (m->shared) {
        FN(sum_copies)(m, b, e->spare[0]);
        tli_deliver(&m->copies, x, e->spare[1], sizeof(scalar), TLI_ASSIGN);
    }
    solve s = {p, e, h, .x = m->shared ? e->spare[1] : m->rows ? x : none, .options = h->options};
    choose_krylov(&s);
    s.b = project_right_side(&s, &scratch, m->shared ? e->spare[0] : m->rows ? b : none);
    if (tli_agree(h)) return h->status;
    FN(project_out)(h, e->declared_null, s.x); /* M^-1 adds nothing along it */
    solve_with_cures(&s);
    if (!p->calls) return h->status;
    if (m->shared && (!h->status || h->status == TL_NOT_CONVERGED))
        tli_fetch(&m->copies, s.x, x, sizeof(scalar));
    p->figures.iterations = s.done;
    p->figures.residual = s.outcome.residual;
    p->figures.backward_error = s.outcome.backward_error;
    p->figures.converged = s.outcome.converged && !h->status;
    p->figures.condition_estimate = s.outcome.condition_estimate > 0 ? s.outcome.condition_estimate : NAN;
    return h->status;
}
