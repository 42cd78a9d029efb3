/* A Krylov method that is watched, and what to do when it stalls. */
#include "api/solve.h"

#include <stdio.h>
#include <string.h>

#include "planner/constants.h"
#include "sparse/null_space.h"

enum {
    /* A limit below this is the caller's wish for a rough solve, and no reason to build anything. */
    FEWEST_TO_WATCH = 50,
    /* Each longer restart is so many times the last, up to the second. */
    RESTART_GROWTH = 3,
    LONGEST_RESTART = 300,
};

static int multiply(void *data, const void *in, void *out) {
    const tli_solve *s = data;
    FN(multiply)(&s->e->system.A, s->transposed, 1, in, NULL, out);
    return TL_OK;
}

static int multiply_iterate(void *data, const void *in, void *out) {
    tli_solve *s = data;
    s->rounding = FN(multiply_and_measure)(&s->e->system.A, in, s->b, s->e->row_weight, out);
    return TL_OK;
}

static int precondition(void *data, const void *in, void *out) {
    tli_solve *s = data;
    FN(apply_projected)(s->e, s->transposed, tli_one_vector(in), tli_one_vector(out));
    return tli_agree(s->h);
}

/* max |b - A x| / max (|A| |x| + |b|), or the same with scaled rows if that is larger. */
static double backward_error(void *data) {
    tli_solve *s = data;
    tli_rounding r = s->rounding;
    tli_reduce(s->h, &r, sizeof r / sizeof(double), TLI_MAX_DOUBLE);
    return fmax(r.residual[0] / r.terms[0], r.residual[1] / r.terms[1]);
}

static void report_progress(const tli_solve *s, int iteration, double residual) {
    const tli_context *h = s->h;
    char stage[32] = "solve";
    if (s->column) snprintf(stage, sizeof stage, "solve[%d]", s->column);
    if (h->monitor) h->monitor(h->monitor_data, stage, iteration, residual);
    tli_log(h, 2, "%s: iteration %d, residual %.2e", stage, iteration, residual);
}

/* A solve stalls if, at its recent rate, it would miss the limit or take far more than a good plan needs. */
static bool observe(void *data, int iteration, double residual) {
    tli_solve *s = data;
    if (!iteration && !s->done) s->first_residual = residual;
    if (iteration || !s->done) report_progress(s, s->done + iteration, residual);
    double before = s->history[iteration % TLI_WINDOW],
           goal = TLI_MAX(s->options.tolerance, TLI_GOAL * TLI_GOAL);
    s->history[iteration % TLI_WINDOW] = residual;
    if (!s->watches || iteration < TLI_WINDOW || residual <= goal) return false;
    double left = residual < before ? TLI_WINDOW * log(goal / residual) / log(residual / before) : INFINITY;
    return iteration + left > s->options.max_iterations ||
           (iteration > s->options.restart && left > 2 * TLI_POOR);
}

/* The weights and the backward error are those of A's rows, which its transpose does not share. */
tli_system FN(solve_system)(tli_solve *s) {
    tli_engine *e = s->e;
    bool weighs = s->options.residual == TLI_RESIDUAL_BOTH && (!s->transposed || e->hermitian);
    return (tli_system){.rows = e->system.A.rows,
                        .is_complex = TLI_COMPLEX,
                        .data = s,
                        .multiply = multiply,
                        .precondition = precondition,
                        .observe = observe,
                        .multiply_iterate = s->transposed ? NULL : multiply_iterate,
                        .backward_error = s->transposed ? NULL : backward_error,
                        .iterations_before = s->done,
                        .row_weight = weighs ? e->row_weight : NULL,
                        .workspace = &e->workspace};
}

/* Keeping the preconditioned vectors saves an application, and is safer where M is badly scaled. Aggregation
 * is too light for that to be worth their memory. */
tli_options FN(solve_options)(const tli_solve *s) {
    tli_options options = s->options;
    if (options.krylov == TLI_GMRES && s->e->planner.solver->plan->method != TLI_AGGREGATION)
        options.krylov = TLI_FGMRES;
    return options;
}

void FN(solve_book)(tli_solve *s) {
    s->done += s->outcome.iterations;
    s->options.max_iterations -= s->outcome.iterations;
}

static tli_agreed run(tli_solve *s) {
    tli_solver *solver = s->e->planner.solver;
    if (s->transposed) solver->method->reserve(solver, 1, true);
    if (s->transposed && tli_agree(s->h)) return s->h->status;
    tli_system system = FN(solve_system)(s);
    tli_options options = FN(solve_options)(s);
    if (!s->transposed) system.recycled = &s->e->recycled;
    tli_agreed status = tli_krylov_solve(s->h, &options, &system, s->b, s->x, &s->outcome);
    FN(solve_book)(s);
    return status;
}

/* ---- A singular matrix whose range lacks b ---- */

/* Returns whether the solve is over: after an error, or since b has a part that no x can reach. x is then
 * near the least residual. */
static bool solve_least_squares(tli_solve *s) {
    tli_context *h = s->h;
    TLI_SCRATCH(scratch, h);
    tli_sparse *A = &s->e->system.A;
    tli_dense Y;
    scalar *reachable = TLI_COPY(&scratch, scalar, s->b, A->rows), *x = TLI_ZERO(&scratch, scalar, A->rows);
    if (FN(find_left_null)(s->e, &scratch, &Y)) return true;
    double of_b = FN(norm)(h, A->rows, s->b), share = FN(project_out)(h, Y, reachable) / of_b;
    if (!(share > s->options.tolerance)) return false;

    tli_solve rest = *s;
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

static void choose_krylov(tli_solve *s) {
    if (s->h->options.krylov == TLI_AUTO) s->options.krylov = s->p->auto_krylov;
}

tli_solve FN(solve_new)(tl_preconditioner *p, bool transposed, int column) {
    tli_solve s = {p, p->engine, &p->context, transposed, column, .options = p->context.options};
    s.watches = s.options.max_iterations >= FEWEST_TO_WATCH;
    choose_krylov(&s);
    return s;
}

/* Returns whether there is a new preconditioner. A failure that has cost the set-up is left in the context.
 */
static bool improve(tli_solve *s) {
    tli_context *h = s->h;
    TLI_SCRATCH(scratch, h);
    scalar *r = TLI_NEW(&scratch, scalar, s->e->system.A.rows);
    if (tli_agree(h)) return false;
    FN(multiply)(&s->e->system.A, s->transposed, 1, s->x, s->b, r);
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

static bool lengthen_restart(tli_solve *s) {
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

static bool falls_back_to_gmres(tli_solve *s) {
    if (s->outcome.ending != TLI_BROKE_DOWN || s->options.krylov != TLI_CG ||
        s->h->options.krylov != TLI_AUTO)
        return false;
    s->options.krylov = s->p->auto_krylov = TLI_GMRES;
    tli_write_options(s->p);
    return true;
}

/* Returns whether another run is worth it. If not, a cure may have left its own last word in the context. */
static bool cure(tli_solve *s, cures *left) {
    const tli_planner *planner = &s->e->planner;
    if (falls_back_to_gmres(s)) return true;
    /* No plan can help with a singular matrix, so a known one is looked at first. */
    if (left->least_squares && (planner->problem.singular || planner->solver->singular)) {
        left->least_squares = false;
        if (solve_least_squares(s)) return false;
    }
    if (s->outcome.ending == TLI_AT_FLOOR) return false;
    bool may_improve = (left->stronger_plan && s->e->may_improve) || (s->e->stale && s->e->adapts);
    if (may_improve && (left->stronger_plan = improve(s))) return true;
    if (s->h->status || (left->least_squares && solve_least_squares(s))) return false;
    left->least_squares = false;
    if (left->longer_restart && lengthen_restart(s)) return true;
    /* Nothing is left but patience. */
    s->watches = false;
    return s->outcome.ending == TLI_STOPPED;
}

tli_agreed FN(solve_with_cures)(tli_solve *s) {
    tli_context *h = s->h;
    char warnings[TLI_MESSAGE], failure[TLI_MESSAGE];
    cures left = {s->watches && !s->transposed, s->watches, s->watches};
    choose_krylov(s);
    for (;;) {
        memcpy(warnings, h->message, sizeof warnings);
        if (run(s) != TL_NOT_CONVERGED || s->options.max_iterations <= 0) return h->status;
        memcpy(failure, h->message, sizeof failure);
        memcpy(h->message, warnings, sizeof warnings);
        h->status = TL_OK;
        if (!cure(s, &left)) return tli_fail(h, TL_NOT_CONVERGED, "%s", failure);
    }
}
