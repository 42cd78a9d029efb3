/* The last word on a run of a Krylov method, where its own test cannot have it: when x may have grown along a
 * null vector, and when rounding errors keep the residual above the tolerance. */
#include <string.h>

#include "api/solve.h"
#include "sparse/null_space.h"

/* ---- Growth along a null vector ---- */

/* The terms of A x cancel by more than this factor if x has grown, and also if it is merely smooth. */
#define GREAT_CANCELLATION 30

/* Whether x is large beside b, and there is a sign of null vectors that are not known: those of A for a
 * transpose, or an error that M magnifies. Signs are looked for once. */
static bool may_have_grown(tli_solve *s) {
    tli_engine *e = s->e;
    bool *was_sought = s->transposed ? &e->hidden.transpose_was_sought : &e->hidden.was_sought;
    if (*was_sought || s->p->figures.levels <= 1 || e->planner.solver->method->exact) return false;
    double largest[2] = {s->rounding.terms[1], 0};
    for (int i = 0; i < e->system.A.rows; i++)
        largest[1] = TLI_MAX(largest[1], s->weight[i] * magnitude(s->b[i]));
    tli_reduce(s->h, largest, 2, TLI_MAX_DOUBLE);
    if (largest[0] < GREAT_CANCELLATION * largest[1]) return false;
    *was_sought = true;
    if (s->transposed && e->hidden.vectors.columns && !e->hidden.from_left) return true;
    return !FN(update_balance)(&e->system.A, s->transposed, &e->balance) && FN(amplifies)(e, s->transposed);
}

tli_agreed FN(check_growth)(tli_solve *s) {
    tli_hidden_null *hidden = &s->e->hidden;
    tli_context *h = s->h;
    if (!s->outcome.converged || !s->done || !s->weight || !hidden->may_grow) return TL_OK;
    if (s->transposed) {
        if (may_have_grown(s)) FN(seek_null_vectors_of_transpose)(s->e);
        if (!h->status) FN(project_out)(h, hidden->of_transpose, s->x);
        return h->status;
    }
    if (may_have_grown(s)) FN(seek_null_vectors)(s->e);
    /* M is clear of those that were known as this solve began. */
    if (!h->status && hidden->vectors.columns > s->hidden_at_start) FN(project_out)(h, hidden->vectors, s->x);
    return h->status;
}

/* ---- The floor of rounding errors ---- */

/* x is well determined if a correction that removes most of its residual moves it by less than this share. */
#define SMALL_MOVE 1e-5
#define CORRECTION_TOLERANCE 0.1
/* With a larger residual than this, a small backward error may only show that x has blown up. */
#define HIGHEST_FLOOR 1e-3

/* The size of d against that of x: in the caller's units, or by the terms of the balanced rows if that is
 * more. `work` is overwritten. */
static double relative_size(const tli_solve *s, const scalar *d, const scalar *x, scalar *work) {
    tli_sparse *A = &s->e->system.A;
    const scalar *v[2] = {d, x};
    double terms[2], length[2];
    for (int k = 0; k < 2; k++) {
        tli_rounding r = FN(measure_residual)(A, s->transposed, v[k], NULL, s->weight, work, s->terms);
        terms[k] = tli_max(s->h, r.terms[1]);
        length[k] = FN(norm)(s->h, A->rows, v[k]);
    }
    return fmax(terms[0] / terms[1], length[0] / length[1]);
}

/* Solves A d = b - A x roughly, and returns how far d would move x. That is infinite if the solve fails, as
 * it does where b lies outside A's range. */
static double further_move(tli_solve *s) {
    TLI_SCRATCH(scratch, s->h);
    tli_sparse *A = &s->e->system.A;
    scalar *r = TLI_NEW(&scratch, scalar, A->rows), *d = TLI_ZERO(&scratch, scalar, A->rows);
    if (tli_agree(s->h)) return INFINITY;

    /* If b is in the range, so is r but for its rounding errors, which no correction can remove. */
    tli_dense left = FN(hidden_left_null)(s->e, s->transposed, &scratch, 0);
    if (s->h->status) return INFINITY;
    if (A->rows) memcpy(r, s->b, (size_t)A->rows * sizeof *r);
    if (FN(project_out)(s->h, left, r) > s->options.tolerance * FN(norm)(s->h, A->rows, s->b))
        return INFINITY;
    FN(multiply)(A, s->transposed, 1, s->x, s->b, r);
    FN(project_out)(s->h, left, r);

    tli_system of_solve = FN(solve_system)(s), system = {A->rows,
                                                         TLI_COMPLEX,
                                                         s,
                                                         of_solve.multiply,
                                                         of_solve.precondition,
                                                         .row_weight = s->weight,
                                                         .trial = true,
                                                         .fails_alone = of_solve.fails_alone,
                                                         .workspace = of_solve.workspace};
    tli_options options = {.krylov = TLI_FGMRES,
                           .restart = s->options.restart,
                           .max_iterations = TLI_MAX(s->done, TLI_WINDOW),
                           .tolerance = CORRECTION_TOLERANCE};
    tli_outcome outcome;
    if (tli_krylov_solve(s->h, &options, &system, r, d, &outcome) || !outcome.converged) return INFINITY;

    /* A move along a null vector changes nothing, and x gains nothing by having grown along one. */
    tli_dense null = s->transposed && !s->e->hidden.from_left ? (tli_dense){0} : s->e->hidden.vectors;
    scalar *x = TLI_COPY(&scratch, scalar, s->x, A->rows);
    if (tli_agree(s->h)) return INFINITY;
    FN(project_out)(s->h, null, d);
    FN(project_out)(s->h, null, x);
    return relative_size(s, d, x, r);
}

tli_agreed FN(judge_floor)(tli_solve *s) {
    tli_context *h = s->h;
    tli_outcome *outcome = &s->outcome;
    double move = further_move(s);
    if (h->status) return h->status;
    tli_log(h, 2, "solve: at the floor, a further correction would move x by %.1e", move);
    s->at_floor = move <= SMALL_MOVE;

    /* The test with weights has done its job, which is to keep a wrong x from passing. */
    outcome->converged = s->at_floor && outcome->residual <= outcome->goal.plain;
    if (outcome->converged) return TL_OK;

    bool was_asked = h->options.given >> tli_option_index("tolerance") & 1;
    if (s->at_floor && !was_asked) {
        outcome->converged = true;
        tli_warn(h,
                 "rounding errors keep the residual above the default tolerance, yet x is as good as double "
                 "precision allows (see the figures residual and backward_error)");
        return TL_OK;
    }
    if (s->at_floor || (isfinite(move) && outcome->residual <= HIGHEST_FLOOR))
        return tli_fail_together(
            h, TL_NOT_CONVERGED,
            "not converged after %d iterations: x is as good as double precision allows (see the "
            "figure backward_error), and the tolerance lies below its rounding errors; x holds the "
            "best iterate, with a relative residual of %.3g, and a further correction would move it "
            "by %.1e of its size",
            s->done, outcome->residual, move);
    outcome->ending = TLI_STAGNATED;
    return tli_fail_together(
        h, TL_NOT_CONVERGED,
        "not converged after %d iterations: the residual stagnates in rounding errors, which leave x "
        "undetermined (the matrix may be singular); x holds the best iterate, with a relative "
        "residual of %.3g",
        s->done, outcome->residual);
}
