/* What brings a planner back to its loop: new values, a stall, and more solves than it had expected. */
#include <string.h>

#include "planner/planner.h"

/* A refresh keeps the basis while it needs at most so many times the iterations, and the layout likewise. */
#define BASIS_SERVES 1.2
#define LAYOUT_SERVES 1.5
/* So few iterations always do. */
#define FEW_WITH_BASIS 4.0
#define FEW_WITH_LAYOUT 22.0

/* ---- New values ---- */

/* Returns whether there is a solver for the new values, which it has judged. */
static bool renew(tli_planner *p, bool keeps_basis) {
    tli_try attempt = tli_begin_try(p->h);
    p->best = (tli_result){0};
    p->holds_best = false;
    if (!p->solver->method->refresh(&p->solver, &p->problem, keeps_basis) && !p->solver->obstacle) {
        p->solver->finished = false;
        FN(judge)(p, keeps_basis ? "refreshed with the old basis" : "refreshed with the old layout");
    }
    FN(recover)(p, attempt);
    return !p->h->status && p->holds_best;
}

/* Whether the solver, just refreshed with the old basis, is to stay. */
static bool basis_serves(tli_planner *p, tli_result before, tli_renewal renewal) {
    double iterations = p->verdict.steps ? p->verdict.iterations : 0;
    bool is_as_good = iterations <= fmax(FEW_WITH_BASIS, BASIS_SERVES * before.cost.iterations + 1);
    if (!is_as_good && p->solver->rebuilds) return p->best.serves;
    bool is_cheaper =
        renewal.watched && p->best.serves && iterations - before.cost.iterations < p->setup_work / 2;
    if (!is_as_good && !is_cheaper) return false;

    p->inherited = renewal.keeps_basis && !p->solver->rebuilds && !(p->verdict.steps && is_as_good);
    /* Later refreshes are held to the same mark. */
    if (before.verdict.steps) {
        p->best.verdict = before.verdict;
        p->best.cost.iterations = before.cost.iterations;
    }
    return true;
}

/* Returns whether the old plan, refreshed, is about as good as it was. */
static bool refresh(tli_planner *p, tli_renewal renewal) {
    tli_result before = p->best;
    /* A search that no test guides cannot tell when a basis has gone stale. */
    if (renewal.reuse == TLI_AUTO && p->candidates.plan.enrich != TLI_AUTO) renewal.reuse = TLI_REUSE_LAYOUT;
    if (renewal.reuse != TLI_AUTO) p->problem.testing = TLI_TEST_NONE;
    renewal.keeps_basis &= renewal.reuse != TLI_REUSE_LAYOUT;
    p->inherited = false;
    if (renewal.keeps_basis || renewal.reuse != TLI_AUTO) {
        if (!renew(p, renewal.keeps_basis)) return false;
        if (basis_serves(p, before, renewal)) return true;
        if (p->solver->rebuilds) return false;
        p->problem.same_values = true;
    }
    bool renewed = !FN(open_searches)(p, 1u << before.method->id) && renew(p, false);
    p->problem.same_values = false;
    if (!renewed) return false;
    FN(take_steps)(p, false);
    FN(reopen_searches)(p);
    return !p->h->status && p->best.serves &&
           p->best.cost.iterations <= fmax(FEW_WITH_LAYOUT, LAYOUT_SERVES * before.cost.iterations);
}

tli_agreed FN(plan_again)(tli_planner *p, tli_renewal renewal) {
    p->history[0] = 0;
    p->rejected_seconds = 0;
    if (!p->solver) return FN(plan)(p);
    tli_testing testing = p->problem.testing;
    p->problem.testing = renewal.tests ? TLI_TEST_UNPROVEN : TLI_TEST_DOUBTFUL;
    bool serves = refresh(p, renewal);
    p->problem.testing = testing;
    if (serves || p->h->status) return FN(finish_planning)(p);
    FN(tell)(p, "the old plan no longer serves");
    return FN(plan)(p);
}

/* ---- A stall ---- */

tli_agreed FN(plan_stronger)(tli_planner *p) {
    tli_result present = p->best;
    for (int row = 0; p->problem.table[row] != present.method; row++) p->search[row] = NULL;
    p->inherited = false;
    /* Whatever its test said, any result that can be built is preferred to it. */
    p->best.serves = false;
    p->best.cost.iterations = INFINITY;
    size_t told = strlen(p->history);
    FN(tell)(p, "%s: left, since a solve stalls", present.method->name);
    int steps = FN(take_steps)(p, true);
    if (!steps) p->history[told] = 0;
    bool moved = isfinite(p->best.cost.iterations);
    if (!moved) p->best = present;
    if (FN(finish_planning)(p) || moved) return p->h->status;
    return tli_fail_together(p->h, TL_ERR_STATE, "%s",
                             steps ? "no stronger plan could be built; the preconditioner is as it was"
                                   : "no stronger plan is left that the options and the memory allow");
}

/* ---- More solves ---- */

/* A new result must show by its test that it is the better one. */
bool FN(plan_review)(tli_planner *p, double iterations) {
    tli_testing testing = p->problem.testing;
    p->problem.testing = TLI_TEST_UNPROVEN;
    p->best.serves = true;
    p->best.cost.iterations = iterations;
    size_t told = strlen(p->history);
    FN(tell)
    (p, "%s: reviewed after %.0f solves of %.0f iterations", p->best.method->name, p->problem.solves,
     iterations);
    p->in_review = true;
    int steps = FN(take_steps)(p, false);
    p->in_review = false;
    if (!steps) p->history[told] = 0;
    p->problem.testing = testing;
    FN(finish_planning)(p);
    return steps;
}
