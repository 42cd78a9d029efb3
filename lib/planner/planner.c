/* The loop. */
#include "planner/planner.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "methods/check.h"

enum { TITLE = 128, LINE = 256, SEARCH_CHUNK = 2048 };

/* A direct solve may take this share of the node's memory, if max_memory does not say. */
#define MEMORY_SHARE 0.6
/* A plan that has met the limit on memory is taken to need at least so many times the limit. */
#define MEMORY_OVERRUN 2.5
/* Of two results that do not both serve, the one at hand must be so many times worse to be given up. */
#define CLEARLY_WORSE 1.3
/* Another method must promise so many times less work than a result that serves: on its forecast, and once a
 * run has shown its iterations. */
#define CLEARLY_CHEAPER 2.0
#define CLEARLY_CHEAPER_IN_REVIEW 1.5
/* Before it pays for the next step, a test may spend this share of that on the solver at hand. */
#define PATIENCE (1. / 3)
/* Where a stronger plan was left for want of memory, set-up warns from so many iterations on. */
#define FAIR 22.0
/* Forecasts say nothing beyond this. */
#define MOST_SHOWN 1e3

/* ---- The history ---- */

void FN(tell)(tli_planner *p, const char *format, ...) {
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

/* The seconds since the last step, alike on all ranks. */
static double end_step(tli_planner *p) {
    double began = p->step_began;
    p->step_began = tli_now();
    return tli_max(p->h, p->step_began - began);
}

/* Lets go of the solver, and counts the time so far as rejected. */
static void reject(tli_planner *p) {
    if (!p->solver) return;
    if (p->solver->obstacle) FN(tell)
    (p, "%s: left after %.2g s, since %s", p->solver->method->name, end_step(p), p->solver->obstacle);
    p->rejected_seconds += tli_now() - p->began;
    p->began = tli_now();
    FN(solver_release)(&p->solver);
    p->holds_best = false;
}

/* ---- Offers ---- */

typedef struct {
    tli_search *search; /* NULL: no step pays */
    tli_offer offer;
} choice;

static bool holds(const tli_planner *p, const tli_search *search) {
    return p->solver && p->solver->plan->method == search->method->id;
}

/* The work of going on with the best result, which is built again if it is not at hand. */
static double price_of_best(const tli_planner *p) {
    if (!p->best.serves) return INFINITY;
    return (p->holds_best ? 0 : p->best.cost.setup) + FN(running_work)(&p->problem, p->best.cost);
}

/* A method that runs out of memory while it finds its price is out of the question. */
static tli_offer ask(tli_planner *p, int row, const tli_standing *standing) {
    tli_search *search = p->search[row];
    const tli_method *method = search->method;
    tli_try attempt = tli_begin_try(p->h);
    tli_offer offer = (method->next ? method->next : FN(offer_once))(search, &p->problem, standing);
    if (p->h->status && tli_end_try(attempt, TLI_LIMIT_MET, &p->failure)) {
        FN(solver_release)(&search->estimate);
        p->search[row] = NULL;
    }
    if (offer.obstacle && !(p->told >> row & 1))
        FN(tell)(p, "%s: not tried, since %s", method->name, offer.obstacle);
    if (offer.obstacle) p->told |= 1u << row;
    return p->h->status || !p->search[row] ? TLI_NO_OFFER : offer;
}

/* The price that a row must stay under to displace the best result. A lighter method than one that serves has
 * lost its bid already. */
static double price_to_beat(const tli_planner *p, int row) {
    const tli_method *method = p->problem.table[row];
    if (!p->best.serves || method == p->best.method) return price_of_best(p);
    if (p->in_review) return price_of_best(p) / CLEARLY_CHEAPER_IN_REVIEW;
    for (int lighter = 0; lighter < row; lighter++)
        if (p->problem.table[lighter] == p->best.method) return price_of_best(p) / CLEARLY_CHEAPER;
    return 0;
}

/* The cheapest offer. Unless they `may_spend`, methods make only those that they know. */
static choice cheapest(tli_planner *p, tli_standing at_hand, bool may_spend) {
    choice found = {NULL, TLI_NO_OFFER};
    for (int row = 0; p->problem.table[row] && !p->h->status; row++) {
        tli_search *search = p->search[row];
        double limit =
            fmin(tli_price(&p->problem, found.offer), may_spend ? price_to_beat(p, row) : INFINITY);
        if (!search || !limit) continue;
        tli_standing standing = holds(p, search) ? at_hand : (tli_standing){0};
        standing.rival = may_spend ? limit : 0;
        standing.stake = may_spend && found.search ? found.offer.doubt * found.offer.work : 0;
        tli_offer offer = ask(p, row, &standing);
        if (tli_price(&p->problem, offer) < limit) found = (choice){search, offer};
    }
    return found;
}

static double iteration_work(const tli_planner *p) {
    return FN(iteration_work)(&p->problem, p->solver->cost.application);
}

/* What it would take to leave the solver at hand: the next step, and one solve after it. In its iterations.
 */
static double price_of_leaving(tli_planner *p) {
    tli_standing standing = {p->solver, {.iterations = INFINITY}, .stalled = false};
    tli_offer offer = cheapest(p, standing, false).offer;
    double solve = offer.result.iterations * FN(iteration_work)(&p->problem, offer.result.application);
    return fmax(1, offer.doubt) * (offer.work + solve) / iteration_work(p);
}

/* ---- Results ---- */

static bool needs_test(const tli_planner *p) {
    tli_trust trust = p->solver->trust;
    if (p->problem.testing == TLI_TEST_NONE || trust == TLI_PROVEN) return false;
    return trust == TLI_DOUBTFUL || p->problem.testing == TLI_TEST_UNPROVEN;
}

/* tl_solve can take more iterations than a caller's loop, but a method that learns is soon improved. */
static double most_that_serve(const tli_planner *p) {
    return p->problem.testing == TLI_TEST_UNPROVEN || p->solver->method->learn ? TLI_USABLE : 2 * TLI_USABLE;
}

/* Results that both serve are compared by the work that is left, and all others by their iterations. */
static void keep_best(tli_planner *p, tli_result new) {
    const tli_result *best = &p->best;
    if (best->serves)
        p->holds_best = new.serves &&FN(running_work)(&p->problem, new.cost) <= price_of_best(p);
    else
        p->holds_best =
            !best->method || new.serves || new.cost.iterations <= CLEARLY_WORSE * best->cost.iterations;
    if (p->holds_best) p->best = new;
}

tli_agreed FN(judge)(tli_planner *p, const char *title) {
    tli_solver *solver = p->solver;
    tli_search *search = NULL;
    for (int row = 0; p->problem.table[row]; row++)
        if (p->search[row] && holds(p, p->search[row])) search = p->search[row];
    if (!search) return TL_OK;
    /* A refreshed solver counts as a step too, so that it is not offered as something new. */
    search->steps = TLI_MAX(search->steps, 1);

    char own_title[TITLE];
    tli_result new = {search->method, *solver->plan, solver->cost, {solver->cost.iterations, 1, 0, 0}, true};
    if (solver->method->plan_of) new.plan = solver->method->plan_of(solver, own_title, sizeof own_title);
    if (!title) title = solver->method->plan_of ? own_title : search->method->name;
    p->holds_best = false;
    if (needs_test(p)) {
        double patience = solver->method->learn ? 0 : PATIENCE * price_of_leaving(p);
        if (p->h->status || FN(check)(solver, &p->problem, patience, &new.verdict)) return p->h->status;
        p->has_tested = true;
        new.cost.iterations = new.verdict.iterations;
        new.serves = new.verdict.iterations <= most_that_serve(p);
    }
    double shown = fmin(new.cost.iterations, MOST_SHOWN);
    FN(tell)
    (p, "%s: %.2g s; %s %s%.0f iteration%s", title, end_step(p),
     new.verdict.steps ? "predicts" : "with no test, expects", shown < MOST_SHOWN ? "" : "over ", shown,
     shown < 1.5 ? "" : "s");
    tli_log(p->h, 2, "its set-up counts as a work of %.2g, and an iteration as %.2g", new.cost.setup,
            iteration_work(p));
    p->verdict = new.verdict;
    keep_best(p, new);
    return TL_OK;
}

/* A callback's failure is its owner's word, and stands. So does a first failure of the allocator, which says
 * nothing about the plan. */
bool FN(recover)(tli_planner *p, tli_try attempt) {
    tli_context *h = p->h;
    unsigned recoverable = TLI_ANY_FAILURE;
    if (!p->best.method) recoverable &= ~TLI_CODE(TL_ERR_MEMORY);
    if (p->problem.local_solver || p->problem.eigensolver) recoverable = TLI_LIMIT_MET;
    if (!h->status || !tli_end_try(attempt, recoverable, &p->failure)) return false;

    bool at_limit = p->failure.about.kind == TLI_MEMORY_LIMIT;
    double bytes = p->solver ? p->solver->cost.bytes : 0;
    FN(tell)
    (p, "that try failed after %.2g s: %.160s", end_step(p),
     at_limit ? "it does not fit in the memory allowed" : p->failure.text);
    if (p->solver) p->solver->obstacle = NULL;
    reject(p);
    if (at_limit)
        tli_note_need(&p->findings,
                      tli_max(h, fmax(bytes, MEMORY_OVERRUN * (double)h->memory_limit - p->held_bytes)));
    return true;
}

/* ---- The loop ---- */

static void take(tli_planner *p, tli_search *search) {
    const tli_method *method = search->method;
    if (!holds(p, search)) reject(p);
    tli_try attempt = tli_begin_try(p->h);
    p->holds_best = false;
    search->steps++;
    tli_agreed status = (method->take ? method->take : FN(take_once))(search, &p->problem, &p->solver);
    if (!status && p->solver && !p->solver->obstacle) FN(judge)(p, NULL);
    FN(recover)(p, attempt);
}

int FN(take_steps)(tli_planner *p, bool stalled) {
    int steps = 0;
    for (; !p->h->status; steps++) {
        tli_standing at_hand = {p->solver, p->verdict, .stalled = stalled && !steps};
        choice next = cheapest(p, at_hand, true);
        if (!next.search || p->h->status) break;
        tli_log(p->h, 2, "%s makes the best offer: a work of %.2g in all, where the best so far needs %.2g",
                next.search->method->name, tli_price(&p->problem, next.offer), price_of_best(p));
        take(p, next.search);
    }
    return steps;
}

static void close_searches(tli_planner *p) {
    for (int row = 0; row < TLI_MOST_METHODS; row++)
        if (p->search[row]) FN(solver_release)(&p->search[row]->estimate);
}

static void add_searches(tli_planner *p, unsigned methods) {
    int allowed = 0;
    for (int row = 0; p->problem.table[row]; row++)
        allowed += p->candidates.methods >> p->problem.table[row]->id & 1;
    for (int row = 0; p->problem.table[row]; row++) {
        const tli_method *method = p->problem.table[row];
        if (p->search[row] || !(methods >> method->id & 1)) continue;
        tli_search *search = tli_allocate_zero(&p->searches, 1, TLI_MAX(method->search_size, sizeof *search));
        if (!search) break;
        *search = (tli_search){method, p->candidates.plan, .alone = allowed == 1, .findings = &p->findings};
        search->given.method = method->id;
        p->search[row] = search;
    }
    tli_agree(p->h);
}

tli_agreed FN(open_searches)(tli_planner *p, unsigned methods) {
    close_searches(p);
    memset(p->search, 0, sizeof p->search);
    tli_release(&p->searches);
    p->searches = (tli_arena){.h = p->h, .chunk_bytes = SEARCH_CHUNK};
    p->findings = (tli_findings){0};
    p->best = (tli_result){0};
    p->holds_best = false;
    p->told = 0;
    add_searches(p, methods);
    return p->h->status;
}

void FN(reopen_searches)(tli_planner *p) {
    if (!p->h->status) add_searches(p, p->candidates.methods);
}

/* ---- The end ---- */

static void rebuild_best(tli_planner *p) {
    reject(p);
    FN(tell)(p, "back to the best %s plan", p->best.method->name);
    tli_problem settled = p->problem;
    settled.form = TLI_ANY_FORM; /* the plan has it */
    if (p->best.method->estimate(&settled, &p->best.plan, &p->solver)) return;
    p->solver->obstacle = NULL;
    p->holds_best = !p->solver->method->build(p->solver, &settled);
}

static void fail_for_want_of_result(tli_planner *p) {
    const tli_failure *last = &p->failure;
    if (p->findings.needed_bytes || (last->code && last->about.kind == TLI_MEMORY_LIMIT))
        FN(report_need)(p->h, tli_max(p->h, p->held_bytes) + p->findings.needed_bytes);
    else if (last->code)
        tli_fail_about(p->h, last->about, last->code, "%s", last->text);
    else
        tli_fail(p->h, TL_ERR_SINGULAR, "no method could be set up; the matrix may be singular. %s",
                 p->history);
}

/* Leaves the best result built and finished, or fails. */
static tli_agreed conclude(tli_planner *p) {
    tli_context *h = p->h;
    bool is_untouched = p->holds_best && p->solver && p->solver->finished;
    close_searches(p);
    if (!h->status && !p->best.method) fail_for_want_of_result(p);
    if (!h->status && p->best.method && !p->holds_best) rebuild_best(p);
    if (!h->status && p->solver) {
        FN(solver_finish)(p->solver);
        p->verdict = p->best.verdict;
        p->solver->cost.iterations = p->best.cost.iterations;
    }
    /* A solver that is half built is of no use, but one that the call has not touched stays. */
    if (tli_agree(h) && !is_untouched) FN(solver_release)(&p->solver);
    return h->status;
}

void FN(planner_open)(tli_planner *p, const tli_machine *machine) {
    tli_context *h = p->h;
    p->began = p->step_began = tli_now();
    p->failure.code = TL_OK;
    p->has_tested = false;
    if (!p->solver) p->held_bytes = (double)h->memory;
    if (!machine) return;
    double limit = h->options.max_memory == TLI_AUTO ? MEMORY_SHARE * (double)machine->node_memory : INFINITY;
    if (h->memory_limit) limit = fmin(limit, (double)h->memory_limit);
    p->problem.room = tli_max(h, h->rank ? 1 : fmax(1, limit - p->held_bytes));
    p->problem.memory_share = (double)machine->memory;
}

/* What is likely to help, given what the options allowed. */
static const char *advice(const tli_planner *p) {
    if (p->findings.needed_bytes)
        return "more memory (see max_memory), for want of which a stronger plan was left";
    bool is_restricted = p->candidates.methods != TLI_EVERY_METHOD;
    if (p->best.method->advice && (is_restricted || p->solver->method->exact)) return p->best.method->advice;
    return is_restricted
               ? "no options at all, which allows every method"
               : "tl_improve if a solve stalls, or more ranks and method=direct coarse_solver=mumps";
}

tli_agreed FN(finish_planning)(tli_planner *p) {
    tli_context *h = p->h;
    if (conclude(p) || !p->solver) return h->status;
    double iterations = p->best.cost.iterations, iteration = iteration_work(p);
    if (p->solver->indefinite && h->options.plan.preset == TLI_PRESET_CG) {
        FN(solver_release)(&p->solver);
        return tli_fail_together(
            h, TL_ERR_OPTION,
            "preset=cg promises a definite preconditioner, as CG and MINRES need, and this matrix is "
            "indefinite; leave the preset out, and use GMRES");
    }
    if (p->verdict.steps && (!p->best.serves || p->findings.needed_bytes) &&
        iterations > (p->findings.needed_bytes ? FAIR : TLI_POOR))
        tli_warn(h, "the preconditioner may be weak: its own test predicts %s %.0f iterations. Try %s",
                 iterations > MOST_SHOWN ? "over" : "about", fmin(iterations, MOST_SHOWN), advice(p));
    p->setup_work = p->solver->cost.setup / iteration;
    p->refresh_work = tli_refresh_work(p->solver->cost) / iteration;
    p->next_price = price_of_leaving(p);
    close_searches(p);
    return h->status;
}

tli_agreed FN(plan)(tli_planner *p) {
    p->inherited = false;
    reject(p);
    if (!FN(open_searches)(p, p->candidates.methods)) FN(take_steps)(p, false);
    /* To know how much memory would do is of more use than a result that does next to nothing. */
    if (p->findings.needed_bytes && p->best.cost.iterations > MOST_SHOWN) p->best = (tli_result){0};
    return FN(finish_planning)(p);
}

void FN(planner_release)(tli_planner *p) {
    FN(solver_release)(&p->solver);
    close_searches(p);
    tli_release(&p->searches);
}

tli_agreed FN(plan_block)(const tli_problem *block, const tli_plan *request, tli_solver **solver) {
    tli_context *h = block->A->arena.h;
    tli_planner p = {.h = h, .candidates = {*request, TLI_EVERY_METHOD}, .problem = *block};
    if (request->method != TLI_AUTO) p.candidates.methods = 1u << request->method;
    tli_survey survey = {0};
    bool held = h->stage_held;
    h->stage_held = true;
    FN(planner_open)(&p, NULL);
    if (!block->survey) FN(survey)(block->A, p.problem.survey = &survey);
    if (!h->status && !FN(open_searches)(&p, p.candidates.methods)) FN(take_steps)(&p, false);
    conclude(&p);
    *solver = p.solver;
    p.solver = NULL;
    FN(planner_release)(&p);
    tli_release(&survey.arena);
    h->stage_held = held;
    return h->status;
}
