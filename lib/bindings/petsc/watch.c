/* A KSP's solve, watched. For its duration the plug-in stands in for the KSP's convergence test, and calls
 * it.
 *
 * M was tested on Pmat, perhaps for older values, and the solve is its test against the operator. If that
 * goes badly, M is improved and the KSP goes on from its iterate. PETSc's default test sees only M^-1 r,
 * which can be small while r is not, so it does not end a solve until r has fallen too. */
#include <math.h>

#include "plugin.h"

enum {
    FEWEST_TO_JUDGE = 4, /* a rate is believed from so many iterations on */
    WINDOW = 20,         /* and is measured over so many at most */
    REST = 30,           /* GMRES often rests that long before it converges */
    USUAL_PRICE = 120    /* of a better M, in iterations, where the library does not know it */
};
/* Before it pays for a better M, a solve spends this share of the price on the one at hand. */
static const PetscReal PATIENCE = 1. / 3;
/* The true residual may exceed rtol |b| by this factor. */
static const PetscReal SLACK = 100;
/* The true residual is measured again once the KSP's norm has fallen by the first factor at most, and is at
 * its floor if it has not followed. It has followed if it has fallen by the second power of that factor. */
static const PetscReal NEXT_LOOK = 0.1, FOLLOWED = 0.25;
/* Below this share of its start, the KSP's norm is rounding. */
static const PetscReal ROUNDING = 1e-13;
/* A true residual that stays above this share of b is not at the floor of rounding. */
static const PetscReal ABOVE_FLOOR = 1e-6;

typedef struct {
    PetscErrorCode (*test)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);
    void *test_data;

    PetscBool may_improve;  /* otherwise no stall counts */
    PetscReal price;        /* of a better M and the solve after it, in iterations */
    PetscReal best[WINDOW]; /* the least norm up to each of the last iterations */
    PetscInt seen;          /* iterations; GMRES tests one twice at a restart */
    PetscBool stalled;

    PetscReal goal;      /* for |r| / |b|; 0 if the KSP's test is to decide alone */
    PetscReal residual;  /* |r| / |b| when last measured; 0 before */
    PetscReal norm_then; /* the KSP's norm at that time */
    PetscReal next_norm; /* the one at which to measure again */
    PetscBool is_stuck;  /* r no longer follows that norm */
} watch;

/* Whether the rest of the solve, at its recent rate, would miss the KSP's limit or cost more than the price.
 */
static PetscBool stalls(watch *w, KSP ksp, PetscInt iteration, PetscReal norm) {
    if (iteration < w->seen) return PETSC_FALSE;
    w->seen = iteration + 1;
    PetscReal best = iteration ? PetscMin(norm, w->best[(iteration - 1) % WINDOW]) : norm;
    PetscInt span = PetscMin(iteration / 2, WINDOW);
    PetscReal before = w->best[(iteration - span) % WINDOW];
    w->best[iteration % WINDOW] = best;
    PetscReal goal = PetscMax(w->residual > 0 ? w->next_norm : ksp->ttol, ROUNDING * ksp->rnorm0);
    if (!w->may_improve || iteration < FEWEST_TO_JUDGE || best <= goal || goal <= 0) return PETSC_FALSE;

    PetscReal left = best < before ? span * log(best / goal) / log(before / best) : INFINITY;
    if (iteration >= PATIENCE * w->price && left > w->price) return PETSC_TRUE;
    return iteration >= PetscMin(REST, PATIENCE * w->price) && iteration < ksp->max_it &&
           iteration + left > ksp->max_it;
}

/* A new vector r = b - A x. */
static PetscErrorCode form_residual(KSP ksp, Vec x, Vec *r) {
    PetscFunctionBegin;
    PetscCall(VecDuplicate(ksp->vec_rhs, r));
    PetscCall(KSP_MatMult(ksp, ksp->pc->mat, x, *r));
    PetscCall(VecAYPX(*r, -1, ksp->vec_rhs));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* |b - A x| / |b|, or 0 for b = 0. Without x, it takes the present iterate. */
static PetscErrorCode measure(KSP ksp, Vec x, PetscReal *residual) {
    Vec work = NULL, r;
    PetscReal of_b, of_r;
    PetscFunctionBegin;
    if (!x) {
        PetscCall(VecDuplicate(ksp->vec_sol, &work));
        PetscCall(KSPBuildSolution(ksp, work, NULL));
        x = work;
    }
    PetscCall(form_residual(ksp, x, &r));
    PetscCall(VecNorm(r, NORM_2, &of_r));
    PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &of_b));
    *residual = of_b > 0 ? of_r / of_b : 0;
    PetscCall(VecDestroy(&r));
    PetscCall(VecDestroy(&work));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve ends on a rough error, so |r| / |M^-1 r| is near |A| whatever b is; and over |b| / |M^-1 b| it
 * stays the same when A is scaled. Where an earlier solve's ratios both put r far below the goal, the product
 * with A is spared. */
static PetscErrorCode is_evident(const watch *w, KSP ksp, PetscReal norm, PetscBool *evident) {
    const PetscReal margin = 10;
    const PetscInt most_unmeasured = 7;
    tli_plugin *plugin = ksp->pc->data;
    tli_host *host = &plugin->host;
    PetscReal of_b;
    PetscFunctionBegin;
    *evident = PETSC_FALSE;
    if (ksp->pc->mat != ksp->pc->pmat || plugin->in_whole_solve) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &of_b));
    PetscBool is_far_below = margin * host->gain * norm <= w->goal * of_b &&
                             margin * host->relative_gain * norm <= w->goal * ksp->rnorm0;
    *evident = norm <= ROUNDING * ksp->rnorm0 ||
               (host->gain > 0 && host->unmeasured < most_unmeasured && is_far_below);
    if (*evident) host->unmeasured++;
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode note_gain(KSP ksp, PetscReal residual, PetscReal norm) {
    tli_host *host = &((tli_plugin *)ksp->pc->data)->host;
    PetscReal of_b;
    PetscFunctionBegin;
    PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &of_b));
    host->gain = norm > 0 && isfinite(residual) ? residual * of_b / norm : 0;
    host->relative_gain = host->gain > 0 ? residual * ksp->rnorm0 / norm : 0;
    host->unmeasured = 0;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an iterate that has passed the KSP's test: whether its true residual should fall further, and can. */
static PetscErrorCode should_go_on(watch *w, KSP ksp, PetscInt iteration, PetscReal norm, PetscBool *go_on) {
    PetscReal before = w->residual;
    PetscBool at_end = norm <= ROUNDING * ksp->rnorm0, evident = PETSC_FALSE;
    PetscFunctionBegin;
    if (w->goal > 0 && before == 0) PetscCall(is_evident(w, ksp, norm, &evident));
    *go_on = w->goal > 0 && iteration < ksp->max_it && !evident;
    if (!*go_on || (before > 0 && norm > w->next_norm && !at_end)) PetscFunctionReturn(PETSC_SUCCESS);

    PetscCall(measure(ksp, NULL, &w->residual));
    PetscCall(note_gain(ksp, w->residual, norm));
    *go_on = isgreater(w->residual, w->goal);
    if (!*go_on) PetscFunctionReturn(PETSC_SUCCESS);
    w->is_stuck = at_end || (before > 0 && w->residual > before * pow(norm / w->norm_then, FOLLOWED));
    *go_on = !w->is_stuck;
    w->norm_then = norm;
    w->next_norm = norm * PetscMax(NEXT_LOOK, w->goal / w->residual / 2);
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode test(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason,
                           void *data) {
    watch *w = data;
    PetscFunctionBegin;
    ksp->cnvP = w->test_data; /* a user's test may ask the KSP for it */
    PetscCall(w->test(ksp, iteration, norm, reason, w->test_data));
    ksp->cnvP = w;
    if (*reason == KSP_CONVERGED_RTOL) {
        PetscBool go_on = PETSC_FALSE;
        *reason = KSP_CONVERGED_ITERATING; /* or PETSc 3.21 takes the iterate for built already */
        PetscCall(should_go_on(w, ksp, iteration, norm, &go_on));
        if (!go_on) *reason = KSP_CONVERGED_RTOL;
    }
    w->stalled = !*reason && isfinite(norm) && stalls(w, ksp, iteration, norm);
    if (w->stalled) *reason = KSP_DIVERGED_ITS;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* A whole solve keeps its tolerance. A KSP gets some slack, unless its user has chosen what it is to measure.
 */
static PetscReal goal_for(KSP ksp) {
    const tli_plugin *plugin = ksp->pc->data;
    if (plugin->in_whole_solve) return ksp->rtol;
    PetscBool is_default = ksp->converged == KSPConvergedDefault && ksp->pc_side_set == PC_SIDE_DEFAULT &&
                           ksp->normtype_set == KSP_NORM_DEFAULT;
    if (!is_default || !plugin->host.gives_answer || ksp->normtype == KSP_NORM_UNPRECONDITIONED) return 0;
    return PetscMin(SLACK * ksp->rtol, sqrt(ksp->rtol));
}

/* The library's price is for the matrix that it has. Even an exact inverse of Pmat may leave many iterations.
 */
static PetscReal price_for(PC pc) {
    PetscReal price = tli_source(pc) == pc->mat ? tli_figure(pc->data, "improve_price") : 0;
    return price > 0 ? price : USUAL_PRICE;
}

/* One run of the KSP's own method, which raises no error for a breakdown while that can still be cured. */
static PetscErrorCode run(KSP ksp, PetscBool may_improve, watch *w) {
    PetscBool wants_errors = ksp->errorifnotconverged;
    PetscFunctionBegin;
    *w = (watch){.test = ksp->converged,
                 .test_data = ksp->cnvP,
                 .may_improve = may_improve,
                 .price = price_for(ksp->pc),
                 .goal = goal_for(ksp)};
    ksp->converged = test;
    ksp->cnvP = w;
    ksp->errorifnotconverged = PETSC_FALSE;
    PetscErrorCode error = ksp->ops->solve(ksp);
    ksp->converged = w->test;
    ksp->cnvP = w->test_data;
    ksp->errorifnotconverged = wants_errors;
    PetscCall(error);

    /* Going on past the KSP's own test must not cost it its success. */
    if (ksp->reason < 0 && !w->stalled && w->residual > 0) {
        PetscReal residual;
        PetscCall(measure(ksp, ksp->vec_sol, &residual));
        if (islessequal(residual, 2 * w->residual)) ksp->reason = KSP_CONVERGED_RTOL;
        w->is_stuck = ksp->reason > 0 && residual > w->goal;
        w->residual = residual;
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a better M might have prevented the failure. */
static PetscBool broke_down(KSP ksp) {
    switch (ksp->reason) {
    case KSP_DIVERGED_BREAKDOWN:
    case KSP_DIVERGED_BREAKDOWN_BICG:
    case KSP_DIVERGED_DTOL:
    case KSP_DIVERGED_INDEFINITE_PC:
    case KSP_DIVERGED_NANORINF: return ksp->its > 0;
    default: return PETSC_FALSE;
    }
}

/* M does not see a part of r. That is right for a singular operator whose range lacks b. Where there are two
 * matrices and no null space, the other may do better. */
static PetscErrorCode is_blind(KSP ksp, const watch *w, PetscBool *blind) {
    MatNullSpace null_space;
    PetscFunctionBegin;
    PetscCall(MatGetNullSpace(ksp->pc->mat, &null_space));
    *blind = w->is_stuck && w->residual > ABOVE_FLOOR && !null_space;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves M if the run calls for it. Says whether another run is to follow, and whether x is spoilt. */
static PetscErrorCode cure(KSP ksp, const watch *w, PetscBool *again, PetscBool *starts_over) {
    PetscBool blind = PETSC_FALSE;
    PetscFunctionBegin;
    PetscCall(is_blind(ksp, w, &blind));
    *starts_over = blind || broke_down(ksp);
    *again = PETSC_FALSE;
    if (blind && ((tli_plugin *)ksp->pc->data)->in_whole_solve) ksp->reason = KSP_DIVERGED_BREAKDOWN;
    if (ksp->its >= ksp->max_it) PetscFunctionReturn(PETSC_SUCCESS);

    if (blind) {
        PetscCall(tli_change_source(ksp->pc, again));
    } else if (w->stalled || (w->may_improve && broke_down(ksp))) {
        Vec r;
        PetscCall(form_residual(ksp, ksp->vec_sol, &r));
        PetscCall(tli_improve(ksp->pc, r, again));
        PetscCall(VecDestroy(&r));
    }
    if (w->stalled) *again = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode run_until_done(KSP ksp, Vec guess, PetscInt *iterations) {
    const tli_plugin *plugin = ksp->pc->data;
    PetscFunctionBegin;
    for (;;) {
        watch w;
        PetscBool may_improve, again = PETSC_FALSE, starts_over = PETSC_FALSE;
        PetscCall(tli_has_values(ksp->pc, tli_source(ksp->pc), &may_improve)); /* not if the user reuses M */
        PetscCall(run(ksp, may_improve && !plugin->is_strongest, &w));
        *iterations += ksp->its;
        PetscCall(cure(ksp, &w, &again, &starts_over));
        if (!again) PetscFunctionReturn(PETSC_SUCCESS);

        if (starts_over) PetscCall(guess ? VecCopy(guess, ksp->vec_sol) : VecSet(ksp->vec_sol, 0));
        ksp->guess_zero = starts_over && !guess;
        ksp->max_it -= ksp->its;
        ksp->reason = KSP_CONVERGED_ITERATING;
    }
}

static PetscErrorCode solve_watched(KSP ksp) {
    PetscInt limit = ksp->max_it, iterations = 0;
    Vec guess = NULL;
    PetscFunctionBegin;
    ksp->ops->solve = ((tli_plugin *)ksp->pc->data)->host.solve;
    if (!ksp->guess_zero) {
        PetscCall(VecDuplicate(ksp->vec_sol, &guess));
        PetscCall(VecCopy(ksp->vec_sol, guess));
    }
    PetscErrorCode error = run_until_done(ksp, guess, &iterations);
    ksp->max_it = limit;
    ksp->its = iterations;
    ksp->guess_zero = !guess;
    PetscCall(VecDestroy(&guess));
    PetscCall(error);
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* preonly calls any result a success. */
static PetscErrorCode solve_once(KSP ksp) {
    tli_plugin *plugin = ksp->pc->data;
    PetscReal norm;
    PetscFunctionBegin;
    ksp->ops->solve = plugin->host.solve;
    plugin->hit_limit = PETSC_FALSE;
    PetscCall(ksp->ops->solve(ksp));
    if (ksp->reason < 0 || plugin->host.nested) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(VecNorm(ksp->vec_sol, NORM_1, &norm));
    if (plugin->hit_limit) ksp->reason = KSP_DIVERGED_ITS;
    if (!isfinite(norm)) ksp->reason = KSP_DIVERGED_NANORINF;
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_before_solve(PC pc, KSP ksp, Vec b, Vec x) {
    tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    PetscCall(tli_after_solve(pc, ksp, b, x)); /* a program may call PCPreSolve itself */
    if (!plugin->in_whole_solve) PetscCall(tli_meet_host(pc, ksp));
    if (!plugin->ready || ksp->pc != pc) PetscFunctionReturn(PETSC_SUCCESS);

    /* An earlier failure says nothing of this solve, but the KSP has read it already. */
    pc->failedreason = PC_NOERROR;
    ksp->reason = KSP_CONVERGED_ITERATING;

    plugin->host.solve = ksp->ops->solve;
    if (plugin->in_whole_solve || plugin->host.watched)
        ksp->ops->solve = solve_watched;
    else if (plugin->host.traits == TLI_APPLIES_ONCE && tli_solves(plugin))
        ksp->ops->solve = solve_once;
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_after_solve(PC pc, KSP ksp, Vec b, Vec x) {
    (void)b, (void)x;
    PetscFunctionBegin;
    if (ksp->ops->solve == solve_watched || ksp->ops->solve == solve_once)
        ksp->ops->solve = ((tli_plugin *)pc->data)->host.solve;
    PetscFunctionReturn(PETSC_SUCCESS);
}
