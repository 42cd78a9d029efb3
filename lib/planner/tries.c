/* The steps of one try, and the record of all. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "planner/constants.h"
#include "planner/planner.h"

void FN(tell)(tli_planner *p, const char *format, ...) {
    enum { LINE = 256 };
    char line[LINE];
    va_list arguments;
    va_start(arguments, format);
    // NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): it misses va_start in a file's second number type
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    size_t used = strlen(p->history);
    snprintf(p->history + used, sizeof p->history - used, "%s%s", used ? "\n" : "", line);
    tli_log(p->h, 1, "%s", line);
}

double FN(end_step)(tli_planner *p) {
    double began = p->step_began;
    p->step_began = tli_now();
    return tli_max(p->h, p->step_began - began);
}

void FN(reject)(tli_planner *p) {
    if (p->solver && p->solver->built) {
        p->rejected_seconds += tli_now() - p->began;
        p->began = tli_now();
    }
    FN(solver_release)(&p->solver);
    p->holds_best = false;
    p->verdict = (tli_verdict){.iterations = NAN};
}

tli_agreed FN(try_estimate)(tli_planner *p, const tli_plan *plan) {
    FN(reject)(p);
    memcpy(p->warnings, p->h->message, sizeof p->warnings);
    return FN(method_of)(plan)->estimate(&p->problem, plan, &p->solver);
}

tli_agreed FN(try_build)(tli_planner *p) {
    tli_solver *solver = p->solver;
    double before = solver->built ? solver->cost.setup : 0;
    solver->built = true;
    tli_agreed status = solver->method->build(solver, &p->problem);
    p->spent += solver->cost.setup - before;
    return status;
}

tli_agreed FN(try_improve)(tli_planner *p, bool *exhausted) {
    double before = p->solver->cost.setup;
    p->holds_best = false;
    tli_agreed status = p->solver->method->improve(p->solver, &p->problem, exhausted);
    p->spent += p->solver->cost.setup - before;
    return status;
}

static double work_of_iteration(const tli_planner *p, tli_cost cost) {
    double krylov = TLI_KRYLOV_PER_ENTRY * (double)p->problem.survey->nonzeros +
                    TLI_KRYLOV_PER_ROW * (double)p->problem.A->global_rows;
    return cost.application + PARTS * krylov / p->h->size;
}

double FN(cost_of_refresh)(const tli_planner *p) {
    tli_cost cost = p->solver->cost;
    return TLI_REFRESH_SHARE * cost.setup / work_of_iteration(p, cost);
}

double FN(work_of_solves)(const tli_planner *p, tli_cost cost, double iterations) {
    return p->candidates.solves * iterations * work_of_iteration(p, cost);
}

/* Results of different methods that both serve are compared by work, and all others by iterations. */
static void compare_with_best(tli_planner *p, tli_result new) {
    const tli_result *best = &p->best;
    bool better = new.iterations < best->iterations || best->plan.method == TLI_AUTO;
    p->holds_best = !(new.iterations > TLI_CLEARLY_WORSE * best->iterations);
    if (new.plan.method != best->plan.method && TLI_MAX(new.iterations, best->iterations) <= TLI_USABLE)
        p->holds_best = better = new.solves <= best->setup + best->solves;
    if (better) p->best = new;
}

tli_agreed FN(try_check)(tli_planner *p, tli_plan plan, const char *name) {
    tli_solver *solver = p->solver;
    tli_verdict *verdict = &p->verdict;
    p->holds_best = false;
    if (solver->method->check ? solver->method->check(solver, &p->problem, verdict)
                              : FN(check_error)(p, verdict))
        return p->h->status;
    memcpy(p->warnings, p->h->message, sizeof p->warnings);
    p->drift = 0;
    p->spent += verdict->steps * work_of_iteration(p, solver->cost);
    FN(tell)
    (p, "%s: %.2g s; predicts %s%.0f iteration%s", name, FN(end_step)(p),
     verdict->iterations > 1e3 ? "over " : "", TLI_MIN(verdict->iterations, 1e3),
     verdict->iterations < 1.5 ? "" : "s");
    double solves = FN(work_of_solves)(p, solver->cost, verdict->iterations);
    compare_with_best(p, (tli_result){plan, verdict->iterations, solver->cost.setup, solves});
    return TL_OK;
}

static void note_need(tli_planner *p, double bytes) {
    if (!p->needed_bytes || bytes < p->needed_bytes) p->needed_bytes = bytes;
}

/* A callback's failure is its owner's word, and stands. So does a first failure of the allocator, which says
 * nothing about the plan. */
bool FN(forgive)(tli_planner *p) {
    tli_context *h = p->h;
    bool at_limit = h->status && h->failure.kind == TLI_MEMORY_LIMIT;
    bool has_callback = p->problem.local_solver || p->problem.eigensolver;
    bool has_result = p->best.plan.method != TLI_AUTO;
    if (h->status == TL_INTERRUPTED) return false;
    if (!at_limit && (has_callback || (h->status == TL_ERR_MEMORY && !has_result))) return false;
    double bytes = tli_max(h, p->solver ? p->solver->cost.bytes : 0);
    if (!(bytes > 0)) bytes = FN(spectral_cost)(&p->problem).bytes;
    FN(tell)
    (p, "that try failed after %.2g s: %.160s", FN(end_step)(p),
     at_limit ? "it does not fit in the memory allowed" : h->message);
    h->status = TL_OK;
    h->stage_held = false;
    memcpy(h->message, p->warnings, sizeof p->warnings);
    FN(reject)(p);
    if (at_limit)
        note_need(p,
                  tli_max(h, fmax((double)h->memory + bytes, TLI_MEMORY_OVERRUN * (double)h->memory_limit)));
    return true;
}

static void analyse(tli_planner *p, double limit) {
    tli_context *h = p->h;
    tli_problem problem = p->problem;
    tli_plan plan = p->candidates.plan[TLI_DIRECT];
    if (p->tries_single && plan.storage == TLI_AUTO) plan.storage = TLI_STORE_SINGLE;
    double room = problem.room;
    problem.allowance = limit;
    p->exceeded = limit;
    if (FN(gathered_bytes)(&problem) > room) return;
    memcpy(p->warnings, h->message, sizeof p->warnings);
    if (FN(method_of)(&plan)->estimate(&problem, &plan, &p->direct)) {
        /* The solver at hand is not to blame, and stays. */
        FN(solver_release)(&p->direct);
        if (h->status != TL_ERR_MEMORY || h->failure.kind != TLI_MEMORY_LIMIT) return;
        h->status = TL_OK;
        memcpy(h->message, p->warnings, sizeof p->warnings);
        return;
    }
    tli_cost cost = p->direct->cost;
    p->spent += FN(analysis_work)(&problem, plan.block_size, cost.setup);
    p->priced = !p->direct->obstacle;
    if (p->priced && cost.bytes > room) {
        FN(tell)
        (p, "direct: priced in %.2g s; its %.0f MiB do not fit", FN(end_step)(p), cost.bytes / (1 << 20));
        note_need(p, tli_max(h, p->held_bytes) + TLI_MEMORY_FOR_DELAYS * cost.bytes);
    }
    if (!p->priced || cost.bytes > room) FN(solver_release)(&p->direct);
}

double FN(price_direct)(tli_planner *p, double limit) {
    if (!p->priced && limit > p->exceeded && p->candidates.methods >> TLI_DIRECT & 1 && !p->h->status)
        analyse(p, limit);
    if (!p->direct) return INFINITY;
    return p->direct->cost.setup + FN(work_of_solves)(p, p->direct->cost, p->direct->cost.iterations);
}
