/* The course of a solve: its start, the verdict on each true residual, restarts, and its end. */
#include <float.h>
#include <stdio.h>

#include "krylov/recycle.h"

/* This many cycles in a row, each gaining less than this fraction, are stagnation. A cycle that broke
 * down has to show more. */
enum { IDLE_CYCLES = 3 };
static const double least_gain = 1e-6, least_gain_in_trouble = 1e-2;
/* A recurrence that has set no record for this many moves may be losing touch with the true residual. */
enum { IDLE_MOVES = 4 };
/* An iterate is as good as double precision allows if its backward error is under the first number; or under
 * the second while its residual is far above the estimate; or under the third while that no longer halves. */
static const double floor_error = DBL_EPSILON / 2, detached_floor_error = 1e-15, idle_floor_error = 1e-14;
static const double far_above = 10;
/* With a residual near that of x = 0, a small backward error only shows that x has blown up. */
static const double highest_floor = 0.5;

static bool is_probe(const solver *s) { return s->task.system.probe; }
static bool may_fail(const solver *s) { return !is_probe(s) && !s->task.system.trial; }
static bool is_gmres(const solver *s) { return s->begin_cycle == FN(gmres_cycle); }
static bool checks_each(const solver *s) { return s->task.asks && s->task.options.check == TLI_CHECK_EACH; }

/* ---- The end ---- */

static void finish(solver *s, bool converged) {
    tli_outcome *outcome = &s->run.outcome;
    outcome->converged = converged;
    outcome->residual = is_probe(s) ? s->estimate : converged ? s->actual.plain : s->of_best.plain;
    if (converged) outcome->backward_error = worse_of(s->backward_error);
    if (converged && s->actual.weighted <= outcome->goal.weighted) outcome->residual_vector = s->residual;
    if (!converged && !is_probe(s)) FN(space_copy)(&s->space, s->x, s->best);
    if (s->method && s->task.options.krylov == TLI_CG) FN(cg_estimate_condition)(s);
    if (s->hand_on) FN(recycle_end)(s, converged);
    ask(s, TL_DONE, NULL, NULL, NULL);
}

bool FN(krylov_allocated)(solver *s) {
    if (!tli_agree(s->space.h)) return true;
    finish(s, false);
    return false;
}

static const char bad_iterate[] = "the iterate (the preconditioner gave it, or the solution overflows)";

static void fail_on_value(solver *s, const char *what) {
    s->estimate = INFINITY;
    s->run.outcome.ending = TLI_BROKE_DOWN;
    if (may_fail(s))
        tli_fail(s->space.h, TL_ERR_VALUE, "NaN or Inf in %s, at iteration %d", what,
                 s->task.system.iterations_before + s->run.outcome.iterations);
    finish(s, false);
    if (!may_fail(s)) s->run.outcome.residual = INFINITY;
}

bool FN(krylov_finite)(solver *s, double size) {
    if (s->space.h->status) {
        finish(s, false);
        return false;
    }
    if (isfinite(size)) return true;
    const tl_request *last = &s->run.request;
    bool from_product = last->what == TL_MULTIPLY && isfinite(FN(space_largest)(&s->space, last->in));
    fail_on_value(s, from_product        ? "the product with the matrix"
                     : s->run.of_iterate ? bad_iterate
                                         : "the preconditioner's result");
    return false;
}

static void assess_marked(solver *s, step *then);

static void give_up(solver *s) {
    if (!is_gmres(s) && s->marked) {
        assess_marked(s, give_up);
        return;
    }
    char weighted[64] = "";
    if (s->space.weight) snprintf(weighted, sizeof weighted, " (%.3g with scaled rows)", s->of_best.weighted);
    if (may_fail(s) && s->run.outcome.ending != TLI_AT_FLOOR)
        tli_fail(s->space.h, TL_NOT_CONVERGED,
                 "not converged after %d iterations: %s; x holds the best iterate, with a relative residual "
                 "of %.3g%s",
                 s->task.system.iterations_before + s->run.outcome.iterations, s->ending, s->of_best.plain,
                 weighted);
    finish(s, false);
}

/* ---- Iterates ---- */

bool FN(krylov_release_x)(solver *s) {
    s->verified = false;
    if (s->best != s->x && s->marked != s->x) return true;
    const scalar *other = s->best == s->x ? s->marked : s->best;
    scalar **saved = &s->saved[other && other == s->saved[0]];
    if (!*saved) {
        *saved = new_vector(s);
        if (!FN(krylov_allocated)(s)) return false;
    }
    FN(space_copy)(&s->space, *saved, s->x);
    if (s->best == s->x) s->best = *saved;
    if (s->marked == s->x) s->marked = *saved;
    return true;
}

bool FN(krylov_move)(solver *s, scalar factor, const scalar *direction, norms expected) {
    if (is_probe(s)) return true;
    bool falls = worse_of(expected) < s->least_estimate;
    if (s->x_is_least && !falls) s->marked = s->x;
    if (!FN(krylov_release_x)(s)) return false;
    s->x_is_least = falls;
    s->idle_moves = falls ? 0 : s->idle_moves + 1;
    if (falls) s->least_estimate = worse_of(expected), s->marked = NULL;
    FN(space_combine)
    (&s->space, s->x, (combination){2, (scalar[]){1, factor}, (const scalar *[]){s->x, direction}});
    return true;
}

/* ---- The true residual ---- */

double FN(krylov_margin)(const solver *s, norms residual) {
    if (residual.plain == 0) return INFINITY;
    norms goal = s->run.outcome.goal;
    double weighted = residual.weighted > 0 ? goal.weighted / residual.weighted : INFINITY;
    return fmax(fmin(goal.plain / residual.plain, weighted),
                s->task.options.absolute_tolerance / s->of_b.plain / residual.plain);
}

static void take_verdict(solver *s) {
    if (s->run.request.converged)
        finish(s, true);
    else
        s->rejected(s);
}

/* Each of the two norms must have met its goal or its own floor. */
static bool is_at_floor(const solver *s) {
    bool idle = 2 * worse_of(s->actual) > s->last_actual || s->run.outcome.ending == TLI_STOPPED,
         detached = s->run.outcome.iterations && length_of(&s->space, s->actual) > far_above * s->estimate;
    norms error = s->backward_error, goal = s->run.outcome.goal;
    if (!s->task.system.backward_error || fmin(s->actual.plain, s->actual.weighted) > highest_floor)
        return false;
    if (!idle && !detached) return worse_of(error) <= floor_error;
    double level = idle ? idle_floor_error : detached_floor_error;
    return (s->actual.plain <= goal.plain || error.plain <= level) &&
           (s->actual.weighted <= goal.weighted || error.weighted <= level);
}

static bool has_converged(solver *s) {
    if (FN(krylov_margin)(s, s->actual) >= 1) return true;
    if (is_at_floor(s)) must_end(s, TLI_AT_FLOOR, "x is as good as double precision allows");
    s->last_actual = worse_of(s->actual);
    return false;
}

static void judge(solver *s) {
    s->verified = true;
    s->run.outcome.residual = s->actual.plain;
    s->run.request.converged = has_converged(s);
    bool asks = s->task.asks && (s->check_due || s->run.request.converged);
    s->check_due = false;
    if (asks) {
        FN(space_copy)(&s->space, s->r, s->residual);
        ask(s, TL_CHECK, s->x, s->r, take_verdict);
    } else {
        take_verdict(s);
    }
}

/* Turns the answer into the true residual. False if the solve has ended. */
static bool measure_residual(solver *s) {
    const tli_system *system = &s->task.system;
    combination difference = {2, (scalar[]){1, -1}, (const scalar *[]){s->b, s->r}};
    norms n = system->residual ? FN(space_measure)(&s->space, s->r, NO_PRODUCTS)
                               : FN(space_update)(&s->space, s->r, difference, NO_PRODUCTS);
    s->residual = s->r;
    s->actual = (norms){n.plain / s->of_b.plain, n.weighted / s->of_b.weighted};
    s->backward_error = system->backward_error ? system->backward_error(system->data) : (norms){NAN, NAN};
    return FN(krylov_finite)(s, n.plain);
}

static void ask_for_residual(solver *s, const scalar *iterate, step *then) {
    ask(s, TL_MULTIPLY, iterate, s->r, then);
    s->run.of_iterate = true;
}

static void note_best(solver *s, const scalar *iterate) {
    s->best = iterate;
    s->of_best = s->actual;
    s->run.outcome.backward_error = worse_of(s->backward_error);
}

static void take_product(solver *s) {
    if (!measure_residual(s)) return;
    if (worse_of(s->actual) < worse_of(s->of_best)) note_best(s, s->x);
    if (s->x_is_least) s->least_estimate = worse_of(s->actual), s->x_is_least = false;
    judge(s);
}

static void take_marked_product(solver *s) {
    if (!measure_residual(s)) return;
    if (worse_of(s->actual) < worse_of(s->of_best)) note_best(s, s->marked);
    s->marked = NULL;
    s->verified = false;
    s->rejected(s);
}

/* Lets the iterate with the least estimate compete, by its true residual, for the best. */
static void assess_marked(solver *s, step *then) {
    s->rejected = then;
    ask_for_residual(s, s->marked, take_marked_product);
}

void FN(krylov_verify)(solver *s, step *rejected) {
    s->rejected = rejected;
    if (is_probe(s))
        finish(s, s->check_due);
    else if (s->verified)
        rejected(s);
    else if (s->task.system.residual || isfinite(FN(space_largest)(&s->space, s->x)))
        ask_for_residual(s, s->x, take_product);
    else
        fail_on_value(s, bad_iterate);
}

/* ---- Iterations and cycles ---- */

static void observe(solver *s) {
    const tli_system *system = &s->task.system;
    int iterations = s->run.outcome.iterations;
    if (system->observe && system->observe(system->data, iterations, s->estimate))
        must_end(s, TLI_STOPPED, "it was stopped");
    if (iterations >= s->task.options.max_iterations) must_end(s, TLI_AT_LIMIT, "max_iterations was reached");
}

bool FN(krylov_iterated)(solver *s, double estimate, bool seems_converged) {
    s->run.outcome.residual = s->estimate = estimate;
    observe(s);
    s->check_due = seems_converged || checks_each(s);
    return s->check_due || s->ending;
}

static double cycle_residual(const solver *s) {
    return is_gmres(s) ? length_of(&s->space, s->actual) : worse_of(s->actual);
}

/* Sets `ending` if another cycle has no chance. */
static void review_cycles(solver *s) {
    double gain = s->trouble ? least_gain_in_trouble : least_gain;
    s->idle_cycles = cycle_residual(s) < (1 - gain) * s->least_start ? 0 : s->idle_cycles + 1;
    /* What is left may lie in rows of so little weight that only the plain norm sees it. */
    if (s->space.weighted_dots && s->actual.weighted <= s->run.outcome.goal.weighted &&
        (s->idle_cycles || s->actual.weighted < DBL_EPSILON)) {
        s->space.weighted_dots = false;
        s->least_start = INFINITY;
        s->idle_cycles = 0;
    }
    s->start = cycle_residual(s);
    s->least_start = fmin(s->least_start, s->start);
    if (s->idle_cycles >= IDLE_CYCLES)
        must_end(s, TLI_STAGNATED,
                 s->trouble ? s->trouble
                            : "the residual stagnates (the matrix may be singular, the tolerance below "
                              "its rounding errors, or the restart too short)");
    double length = length_of(&s->space, s->actual) * length_of(&s->space, s->of_b);
    if (!(length >= DBL_MIN && length <= DBL_MAX))
        must_end(s, TLI_STAGNATED, "the residual is zero or out of range");
    s->trouble = NULL;
}

void FN(krylov_carry_on)(solver *s, step *next) {
    if (!s->ending && !next) review_cycles(s);
    if (s->ending)
        give_up(s);
    else
        (next ? next : s->begin_cycle)(s);
}

static void new_cycle(solver *s) { FN(krylov_carry_on)(s, NULL); }

void FN(krylov_break_down)(solver *s, const char *why, bool fatal) {
    s->trouble = why;
    observe(s);
    if (fatal) must_end(s, TLI_BROKE_DOWN, why);
    FN(krylov_verify)(s, new_cycle);
}

/* The recurrence goes on as long as it agrees with the true residual. */
static void continue_recurrence(solver *s) {
    FN(krylov_carry_on)(s, worse_of(s->actual) < 2 * s->estimate ? s->next : NULL);
}

void FN(krylov_end_iteration)(solver *s, norms expected, step *next) {
    double estimate = worse_of(expected);
    s->next = next;
    if (estimate * DEEPEST_FALL * DEEPEST_FALL > s->start)
        must_end(s, TLI_BROKE_DOWN, "the iteration diverges");
    if (FN(krylov_iterated)(s, estimate, FN(krylov_margin)(s, expected) >= 1) || !next ||
        estimate < DEEPEST_FALL * s->start)
        FN(krylov_verify)(s, continue_recurrence);
    else if (s->marked && s->idle_moves >= IDLE_MOVES && 4 * s->least_estimate < worse_of(s->of_best))
        assess_marked(s, next);
    else
        next(s);
}

double FN(krylov_first_vector)(solver *s, scalar *v) {
    double length = length_of(&s->space, s->actual) * length_of(&s->space, s->of_b);
    FN(space_combine)(&s->space, v, (combination){1, &(scalar){1 / length}, &s->residual});
    return length;
}

/* ---- The start ---- */

static void judge_guess(solver *s) {
    const tli_options *o = &s->task.options;
    norms earlier = s->task.system.goal;
    s->run.outcome.goal = earlier.plain > 0 ? earlier
                                            : (norms){fmax(o->tolerance, o->reduction * s->actual.plain),
                                                      fmax(o->tolerance, o->reduction * s->actual.weighted)};
    note_best(s, s->best);
    s->estimate = cycle_residual(s);
    s->rejected = new_cycle;
    observe(s);
    judge(s);
}

static void take_first_product(solver *s) {
    if (measure_residual(s)) judge_guess(s);
}

static void first_step(solver *s) {
    if (s->actual.plain == 0) {
        if (!is_probe(s)) FN(space_copy)(&s->space, s->x, NULL);
        observe(s);
        finish(s, true);
    } else if (s->best) {
        s->of_best = (norms){INFINITY, INFINITY};
        ask_for_residual(s, s->x, take_first_product);
    } else {
        s->residual = s->b;
        s->backward_error = (norms){1, 1};
        judge_guess(s);
    }
}

static void advance(tli_run *run) {
    solver *s = (solver *)run;
    if (s->space.h->status && !s->task.system.fails_alone)
        finish(s, false);
    else
        s->resume(s);
    if (run->request.what != TL_CHECK) run->request.converged = run->outcome.converged;
    run->request.iterations = run->outcome.iterations;
    run->request.residual = run->outcome.residual;
}

static solver *new_solver(tli_arena *arena, const tli_task *task) {
    static step *const methods[] = {[TLI_GMRES] = FN(gmres_cycle),
                                    [TLI_FGMRES] = FN(gmres_cycle),
                                    [TLI_CG] = FN(cg_cycle),
                                    [TLI_BICGSTAB] = FN(bicgstab_cycle)};
    const tli_system *system = &task->system;
    solver *s = TLI_NEW(arena, solver, 1);
    if (!s) return NULL;
    *s = (solver){.run.advance = advance,
                  .task = *task,
                  .arena = arena,
                  .space = {.h = arena->h, .rows = system->rows, .weight = system->row_weight},
                  .resume = first_step,
                  .begin_cycle = methods[task->options.krylov == TLI_AUTO ? TLI_GMRES : task->options.krylov],
                  .b = task->b,
                  .x = task->x,
                  .least_estimate = INFINITY,
                  .last_actual = INFINITY,
                  .least_start = INFINITY};
    FN(space_reserve)(&s->space, arena, task->options.restart + task->options.recycle + 1);
    if (!system->probe) s->r = new_vector(s);
    /* NULL stands for the zero iterate, so a rank without rows needs an address for x too. */
    if (!system->rows) s->x = new_vector(s);
    if (!system->probe && task->b == task->x) s->b = TLI_COPY(arena, scalar, task->b, system->rows);
    return s;
}

tli_run *FN(krylov_begin)(tli_arena *arena, const tli_task *task) {
    tli_context *h = arena->h;
    solver *s = new_solver(arena, task);
    if (tli_agree(h) || !s) return NULL;
    s->of_b = FN(space_measure)(&s->space, s->b, NO_PRODUCTS);
    double guess = is_probe(s) ? 0 : FN(space_largest)(&s->space, s->x);
    if (h->status) return NULL;
    if (!isfinite(guess) || !isfinite(s->of_b.plain)) {
        if (!task->system.trial)
            tli_fail(h, TL_ERR_VALUE, "NaN or Inf in %s",
                     isfinite(guess) ? "the right-hand side b" : "the guess x");
        return NULL;
    }
    if (!isnormal(s->of_b.weighted)) s->space.weight = NULL;

    /* So far, `actual` is the residual of x = 0. */
    double length = s->of_b.plain;
    if (task->system.norm_of_b > 0) s->of_b.plain = task->system.norm_of_b;
    if (!s->space.weight) s->of_b.weighted = s->of_b.plain;
    s->actual.plain = length > 0 ? length / s->of_b.plain : 0;
    s->actual.weighted = s->space.weight ? 1 : s->actual.plain;
    s->space.weighted_dots = s->space.weight && task->options.krylov != TLI_CG;
    if (guess > 0) s->best = s->x;
    return &s->run;
}
