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

static int multiply_iterate(void *data, const void *in, void *out) {
    tli_solve *s = data;
    s->rounding = FN(multiply_and_measure)(&s->e->system.A, in, s->b, s->e->balance.row_weight, out);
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

static bool observe(void *data, int iteration, double residual) {
    tli_solve *s = data;
    if (!iteration && !s->done) s->first_residual = residual;
    if (iteration || !s->done) report_progress(s, s->done + iteration, residual);
    return FN(solve_stalls)(s, iteration, residual);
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
                        .row_weight = weighs ? e->balance.row_weight : NULL,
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

tli_agreed FN(solve_run)(tli_solve *s) {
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

bool FN(solve_least_squares)(tli_solve *s) {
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
    if (FN(solve_run)(&rest) && h->status != TL_NOT_CONVERGED) return true;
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
