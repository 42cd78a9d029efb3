/* One run of a Krylov method on the engine's matrix and preconditioner. */
#include "api/solve.h"

#include <stdio.h>
#include <string.h>

#include "sparse/null_space.h"

static int multiply(void *data, const void *in, void *out) {
    const tli_solve *s = data;
    FN(multiply)(&s->e->system.A, s->transposed, 1, in, NULL, out);
    return TL_OK;
}

static int residual_of(void *data, const void *x, void *r) {
    tli_solve *s = data;
    s->rounding = FN(measure_residual)(&s->e->system.A, s->transposed, x, s->b, s->weight, r, s->terms);
    return TL_OK;
}

static bool recycles(const tli_solve *s) { return s->options.recycle > 0 && !s->transposed; }

static int precondition(void *data, const void *in, void *out) {
    tli_solve *s = data;
    FN(apply_projected)(s->e, s->transposed, tli_one_vector(in), tli_one_vector(out));
    FN(keep_uncoupled_rows)(s, in, out);
    return recycles(s) ? tli_agree(s->h) : TL_OK;
}

/* max |b - A x| / max (|A| |x| + |b|), and the same with the weights. */
static tli_norms backward_error(void *data) {
    tli_solve *s = data;
    tli_rounding r = s->rounding;
    tli_reduce(s->h, &r, sizeof r / sizeof(double), TLI_MAX_DOUBLE);
    return (tli_norms){r.residual[0] / r.terms[0], r.residual[1] / r.terms[1]};
}

static void on_indefinite(void *data) {
    const tli_solve *s = data;
    if (s->h->options.krylov == TLI_CG) FN(warn_of_indefinite)(s->e);
}

static void report_progress(const tli_solve *s, int iteration, double residual) {
    const tli_context *h = s->h;
    char stage[32] = "solve";
    if (s->column) snprintf(stage, sizeof stage, "solve[%d]", s->column);
    if (h->monitor) h->monitor(h->monitor_data, stage, iteration, residual);
    tli_log(h, 2, "%s: iteration %d, residual %.2e", stage, iteration, residual);
}

static bool observe(void *data, int iteration, double residual) {
    tli_solve *s = data;
    if (!iteration && !s->done) s->first_residual = residual;
    if (iteration || !s->done) report_progress(s, s->done + iteration, residual);
    return FN(solve_stalls)(s, iteration, residual);
}

tli_system FN(solve_system)(tli_solve *s) {
    return (tli_system){.rows = s->e->system.A.rows,
                        .is_complex = TLI_COMPLEX,
                        .data = s,
                        .multiply = multiply,
                        .precondition = precondition,
                        .observe = observe,
                        .row_weight = s->weight,
                        .fails_alone = !recycles(s),
                        .residual = residual_of,
                        .backward_error = backward_error,
                        .on_indefinite = on_indefinite,
                        .norm_of_b = s->norm_of_b,
                        .goal = s->outcome.goal,
                        .iterations_before = s->done,
                        .workspace = &s->e->workspace};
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

tli_agreed FN(solve_run)(tli_solve *s) {
    tli_solver *solver = s->e->planner.solver;
    if (s->transposed) solver->method->reserve(solver, 1, true);
    if (s->transposed && tli_agree(s->h)) return s->h->status;
    if (solver->indefinite) on_indefinite(s);
    s->at_floor = false;
    bool was_refuted;
    do {
        tli_system system = FN(solve_system)(s);
        tli_options options = FN(solve_options)(s);
        if (recycles(s)) system.recycled = &s->e->recycled;
        tli_krylov_solve(s->h, &options, &system, s->b, s->x, &s->outcome);
        FN(solve_book)(s);
        if (s->h->status) return s->h->status;
        if (!s->outcome.converged) return FN(judge_floor)(s);
        was_refuted = !FN(check_other_units)(s) && !s->outcome.converged;
    } while (was_refuted);
    return s->h->status;
}

/* ---- A singular matrix whose range lacks b ---- */

bool FN(solve_least_squares)(tli_solve *s) {
    tli_context *h = s->h;
    TLI_SCRATCH(scratch, h);
    tli_sparse *A = &s->e->system.A;
    tli_dense Y;
    scalar *reachable = TLI_COPY(&scratch, scalar, s->b, A->rows), *x = TLI_ZERO(&scratch, scalar, A->rows);
    if (FN(find_left_null)(s->e, s->transposed, &scratch, &Y)) return true;
    double length = FN(norm)(h, A->rows, s->b), of_b = s->lift ? s->norm_of_b : length;
    double share = FN(project_out)(h, Y, reachable) / length;
    if (!(share > s->options.tolerance)) return false;

    tli_solve rest = *s;
    rest.b = reachable;
    rest.x = x;
    rest.outcome.goal = (tli_norms){0};
    tli_try attempt = tli_begin_try(h);
    FN(solve_run)(&rest);
    tli_end_try(attempt, TLI_CODE(TL_NOT_CONVERGED), NULL);
    if (h->status) return true;
    s->at_floor = false;
    s->done = rest.done;
    rest.b = s->b;
    residual_of(&rest, x, reachable);
    double residual = FN(norm)(h, A->rows, reachable) / of_b;
    /* The earlier iterate may have come a little nearer, but only by growing along the null space. */
    if (residual < 2 * s->outcome.residual) {
        s->outcome.residual = residual;
        tli_norms error = backward_error(&rest);
        s->outcome.backward_error = fmax(error.plain, error.weighted);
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
