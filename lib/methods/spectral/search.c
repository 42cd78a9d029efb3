/* What method=spectral offers the planner: a first plan, and then a cure for the symptoms of each result. */
#include "methods/spectral/choices.h"
#include "methods/spectral/level.h"
#include "sparse/surface.h"

typedef enum {
    NO_STEP,
    FIRST_PLAN,
    GO_ON, /* with a build that has paused */
    ENRICH,
    OTHER_MATCHING,
    FIRST_MATCHING,
    DOUBLE_PRECISION,
    MORE_OVERLAP,
    ESCALATE /* after a real solve has stalled */
} step;

enum { ROUNDS = 8, FLAT_ROUNDS = 2, ESCALATIONS = 3, ROUNDS_PER_ESCALATION = 2, MOST_ROUNDS = 12 };

/* ---- Marks for the predicted iterations ---- */

/* Enrichment stops here. A round costs 15 iterations or more, so only many solves would repay it. */
#define GOOD 18.0
/* No other cure is tried here. */
#define FAIR 22.0
/* Stands for both where each round would set up a costly coarse solver. A forecast above it is unsure. */
#define FAIR_IF_COSTLY 30.0
/* An additive variant takes so many times as many with the same coarse space, and is held to looser marks. */
#define ADDITIVE_SLACK 2.0

/* ---- Symptoms ---- */

/* With a coarse space of this share of the rows, any direct solve that fits is better. */
#define OVERSIZED_COARSE_SPACE 0.2
/* A slow error that the scaled matrix shrinks by this much drowns in single precision's rounding. */
#define BELOW_SINGLE 1e-6
/* A round of enrichment that leaves this share of the iterations has gained nothing; most leave the second.
 */
#define FLAT 0.95
#define USUAL_ROUND 0.75

/* ---- Prices ---- */

/* An estimate may turn out wrong, and a new level too. Enrichment that gains loses nothing of what is built.
 */
#define DOUBT_OF_FIRST_PLAN 1.25
#define DOUBT 1.5
#define DOUBT_OF_ENRICHMENT 0.75
/* A level with more overlap or precision costs so many times the first. */
#define STRONGER_SETUP 1.5
/* The search ends at so many times its first set-up, but may always spend the second. */
#define MOST_SETUPS 8.0
#define LEAST_BUDGET 2e10
/* The K of one round may cost so many times the first set-up. */
#define ROUND_SETUPS 2.0
/* The flops of a direct solve, as guessed from a few subdomains, may be so many times too high: on meshes,
 * and at worst. */
#define USUAL_GUESS_ERROR 1.5
#define WORST_GUESS_ERROR 3.0

static bool is_inexact(const tli_problem *problem) {
    return problem->local_solver && problem->local_solver->flags & TL_INEXACT;
}

static bool is_untried(const tli_spectral_search *s, step what) { return !(s->tried >> what & 1); }
static double coarse_share(const tli_level *l) { return (double)l->coarse.size / (double)l->global_rows; }

/* ---- The first plan ---- */

static void settle(int *option, int value) {
    if (*option == TLI_AUTO) *option = value;
}

/* What preset=cg stands for, where the caller has left it open. */
static void ask_for_definite(tli_plan *plan) {
    settle(&plan->one_level, TLI_ASM);
    settle(&plan->correction, TLI_BALANCED);
    settle(&plan->scaling, TLI_SCALING_SYMMETRIC);
    settle(&plan->matching, TLI_OFF);
}

const char *FN(spectral_conflict)(const tli_problem *problem, const tli_plan *given) {
    tli_plan plan = *given;
    if (problem->form == TLI_DEFINITE) ask_for_definite(&plan);
    return tli_settle_spectral(is_inexact(problem), &plan);
}

/* Whether x^H A x has the other sign than the diagonal, as for most waves. x is 1 on the free rows. */
static bool constants_show_both_signs(const tli_problem *problem) {
    tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    scalar *x = TLI_NEW(&scratch, scalar, A->rows), *y = TLI_NEW(&scratch, scalar, A->rows);
    if (tli_agree(h)) return false;
    for (int i = 0; i < A->rows; i++) x[i] = !problem->survey->fixed[i];
    FN(multiply)(A, false, 1, x, NULL, y);
    const double rounding = 1e-10;
    double sign = problem->survey->positive_diagonals ? 1 : -1, energy = 0;
    for (int i = 0; i < A->rows; i++)
        energy += re(x[i]) * (sign * re(y[i]) + rounding * problem->survey->row_size[i]);
    tli_reduce(h, &energy, 1, TLI_SUM_DOUBLE);
    return energy < 0;
}

/* Whether the first plan is to be definite only because A may be, and the caller's options allow it. */
static bool tries_definite(const tli_spectral_search *s, const tli_problem *problem) {
    const tli_plan *given = &s->search.given;
    bool is_open = given->one_level == TLI_AUTO && given->matching != TLI_ON &&
                   given->scaling != TLI_SCALING_ROWS && !is_inexact(problem) &&
                   given->correction != TLI_WOODBURY && given->correction != TLI_DEFLATED;
    return problem->form == TLI_DEFINITE_IF_A_IS && is_open && !s->search.findings->indefinite &&
           tli_may_be_definite(problem->survey, problem->A->global_rows);
}

static tli_plan first_plan(const tli_spectral_search *s, const tli_problem *problem) {
    tli_plan plan = s->search.given;
    if (tries_definite(s, problem)) s->search.findings->indefinite = constants_show_both_signs(problem);
    if (problem->form == TLI_DEFINITE || tries_definite(s, problem)) {
        /* Sweeps need exact solves of a Hermitian matrix. Additive Schwarz asks less, and takes longer. */
        if (problem->form != TLI_DEFINITE) plan.one_level = TLI_MULTIPLICATIVE;
        ask_for_definite(&plan);
    }
    tli_settle_spectral(is_inexact(problem), &plan);
    return plan;
}

/* ---- The cures ---- */

/* The other variants are tested too, but their coarse space is the caller's choice. */
static bool may_vary(const tli_spectral_search *s, const tli_problem *problem) {
    return s->first.coarse_space == TLI_HARMONIC && !is_inexact(problem) &&
           s->search.given.enrich == TLI_AUTO;
}

static double slack(const tli_spectral_search *s) {
    return s->first.one_level != TLI_RAS || s->first.correction == TLI_ADDITIVE ? ADDITIVE_SLACK : 1;
}

/* A round that lowers the threshold may still help after learning has not. */
static bool is_flat(const tli_spectral_search *s, const tli_level *l) {
    return s->flat_rounds >= FLAT_ROUNDS + (l->coarse.costly ? 0 : FLAT_ROUNDS);
}

/* Books what the last step has cost. */
static void count_work(tli_spectral_search *s, const tli_level *l, tli_verdict verdict) {
    if (!s->awaits_verdict) return;
    s->spent += l->solver.cost.setup - s->counted;
    if (!l->solver.obstacle) s->spent += verdict.steps * l->solver.cost.application;
    s->counted = l->solver.cost.setup;
}

/* The level may also come from a refresh, with no step of this search behind it. */
static void note_verdict(tli_spectral_search *s, const tli_level *l, double iterations) {
    if (is_untried(s, FIRST_PLAN)) {
        s->tried |= 1u << FIRST_PLAN;
        s->first = *l->solver.plan;
        s->counted = l->solver.cost.setup;
        s->least_iterations = INFINITY;
    } else if (!s->awaits_verdict) {
        return;
    }
    s->awaits_verdict = false;
    if (!s->first_setup) s->first_setup = l->solver.cost.setup;
    s->flat_rounds = iterations < FLAT * s->least_iterations ? 0 : s->flat_rounds + 1;
    s->least_iterations = fmin(s->least_iterations, iterations);
    if (s->best_iterations && iterations >= s->best_iterations) return;
    s->best = FN(level_plan)(l);
    s->best_iterations = iterations;
}

/* l is NULL if the last step has left no level. */
static step choose_cure(const tli_spectral_search *s, const tli_problem *problem, const tli_level *l,
                        tli_verdict verdict) {
    const tli_plan *given = &s->search.given;
    if (!s->best_iterations || !may_vary(s, problem)) return NO_STEP;
    if (l && (l->solver.finished || l->solver.indefinite || !verdict.steps)) return NO_STEP;
    if (l && verdict.iterations <= slack(s) * (l->coarse.costly ? FAIR_IF_COSTLY : GOOD)) return NO_STEP;

    bool open = given->threshold == TLI_AUTO;
    bool may_match = given->matching == TLI_AUTO && s->first.one_level == TLI_RAS &&
                     problem->survey->weak_diagonals && is_untried(s, OTHER_MATCHING);
    bool may_double =
        given->storage == TLI_AUTO && s->best.storage == TLI_STORE_SINGLE && is_untried(s, DOUBLE_PRECISION);
    bool may_widen = given->overlap == TLI_AUTO && open && is_untried(s, MORE_OVERLAP);
    if (l && !l->solver.rounds && s->best_iterations > slack(s) * TLI_POOR) {
        if (may_match) return OTHER_MATCHING;
        if (may_double && verdict.shrinkage < BELOW_SINGLE) return DOUBLE_PRECISION;
        if (may_widen && coarse_share(l) > TLI_LARGE_COARSE_SPACE && l->coarse.costly) return MORE_OVERLAP;
    }
    if (l && open && l->solver.rounds < ROUNDS && !s->exhausted) {
        /* Each round learns a few of a family of slow errors, such as the motions of stiff inclusions. Until
         * the last is gone the test amplifies its error, and its predictions cannot show the progress. */
        bool gains = !is_flat(s, l) || verdict.error > 1;
        double share = l->h->memory_limit ? 0 : problem->memory_share;
        bool has_room = !tli_any(l->h, share > 0 && 2 * (double)l->h->memory > share);
        if (gains && has_room) return ENRICH;
    }
    if (s->best_iterations <= slack(s) * FAIR) return NO_STEP;
    if (may_match) return OTHER_MATCHING;
    if (!is_untried(s, OTHER_MATCHING) && is_untried(s, FIRST_MATCHING)) return FIRST_MATCHING;
    if (may_double) return DOUBLE_PRECISION;
    return may_widen ? MORE_OVERLAP : NO_STEP;
}

static tli_plan escalated(const tli_spectral_search *s, const tli_problem *problem, const tli_level *l) {
    const tli_plan *given = &s->search.given;
    tli_plan plan = FN(level_plan)(l);
    if (given->enrich != TLI_AUTO || s->escalations >= ESCALATIONS) return plan;
    if (given->storage == TLI_AUTO) plan.storage = TLI_STORE_DOUBLE;
    if (given->overlap == TLI_AUTO && s->escalations) plan.overlap++;
    if (given->threshold == TLI_AUTO && may_vary(s, problem))
        plan.enrich = TLI_MIN(MOST_ROUNDS, plan.enrich + ROUNDS_PER_ESCALATION);
    return plan;
}

static bool can_escalate(const tli_spectral_search *s, const tli_problem *problem, const tli_level *l) {
    tli_plan plan = escalated(s, problem, l);
    return plan.storage != l->solver.plan->storage || plan.overlap != l->overlap ||
           plan.enrich != l->solver.rounds;
}

/* ---- Offers ---- */

/* What a level is likely to cost before it is built. */
static tli_cost usual_cost(const tli_spectral_search *s, const tli_problem *problem) {
    const double balanced_application = 1.4;
    tli_cost cost = FN(spectral_cost)(problem, s->surface);
    bool is_definite = is_untried(s, FIRST_PLAN) ? problem->form == TLI_DEFINITE || tries_definite(s, problem)
                                                 : s->first.one_level != TLI_RAS;
    if (!is_definite) return cost;
    cost.iterations *= ADDITIVE_SLACK;
    cost.application *= balanced_application;
    return cost;
}

static tli_offer first_offer(const tli_spectral_search *s, const tli_problem *problem) {
    tli_cost cost = usual_cost(s, problem);
    return (tli_offer){.work = cost.setup + TLI_SMALL_WORK, .result = cost, .doubt = DOUBT_OF_FIRST_PLAN};
}

/* The graph's surface can only raise the price, so it is measured only for an offer that might win. */
static tli_offer measured_first_offer(tli_spectral_search *s, const tli_problem *problem, double rival) {
    if (!s->surface && tli_price(problem, first_offer(s, problem)) < rival) {
        s->surface = FN(surface)(problem->A);
        tli_agree(problem->A->arena.h);
    }
    return first_offer(s, problem);
}

/* For a result that serves, the solves must repay a cure, unless it is next to free or the forecast unsure.
 */
static tli_offer offer_refinement(const tli_spectral_search *s, const tli_level *l, double work) {
    double direct = s->search.findings->direct_price;
    tli_offer offer = {.work = work, .result = l->solver.cost, .doubt = 1};
    offer.result.iterations = USUAL_ROUND * s->best_iterations;
    if (direct > 0 && DOUBT_OF_ENRICHMENT * (s->spent + work) > direct) return TLI_NO_OFFER;
    if (work < TLI_SMALL_WORK || (s->offered == ENRICH && s->best_iterations > slack(s) * FAIR_IF_COSTLY))
        offer.doubt = 0;
    return offer;
}

static tli_offer offer_cure(const tli_spectral_search *s, const tli_problem *problem, const tli_level *l) {
    bool is_stronger = s->offered == MORE_OVERLAP || s->offered == DOUBLE_PRECISION;
    double work = is_stronger ? STRONGER_SETUP * s->first_setup : s->first_setup;
    if (l && s->offered == ENRICH) work = l->round_work;
    if (l && s->offered == GO_ON) work = l->work_left;
    if (s->spent + work > fmax(LEAST_BUDGET, MOST_SETUPS * s->first_setup)) return TLI_NO_OFFER;

    bool has_result = l && s->offered != GO_ON;
    if (has_result && s->search.findings->direct_price > 0 && coarse_share(l) > OVERSIZED_COARSE_SPACE)
        return TLI_NO_OFFER;
    if (has_result && s->best_iterations <= TLI_USABLE) return offer_refinement(s, l, work);
    if (has_result && s->offered != ENRICH && s->best_iterations <= TLI_POOR) return TLI_NO_OFFER;
    bool gains = l && s->offered == ENRICH && !is_flat(s, l);
    return (tli_offer){.work = work,
                       .result = usual_cost(s, problem),
                       .doubt = gains ? DOUBT_OF_ENRICHMENT : DOUBT,
                       .sunk = s->spent};
}

tli_offer FN(spectral_next)(tli_search *search, const tli_problem *problem, const tli_standing *standing) {
    tli_spectral_search *s = (tli_spectral_search *)search;
    const tli_level *l = (const tli_level *)standing->solver;
    bool paused = l && l->solver.obstacle;
    if (l) count_work(s, l, standing->verdict);
    if (l && !paused) note_verdict(s, l, standing->verdict.iterations);
    if (l) {
        double error = s->best_iterations ? WORST_GUESS_ERROR : USUAL_GUESS_ERROR;
        search->findings->factor_work = TLI_DIRECT_PER_FLOP * l->direct_flops / error;
        search->findings->single_serves = !s->best_iterations && l->all_single;
    }

    tli_offer offer = {.result = usual_cost(s, problem), .doubt = DOUBT};
    if (is_untried(s, FIRST_PLAN)) {
        s->offered = FIRST_PLAN;
        offer = measured_first_offer(s, problem, standing->rival);
    } else if (paused && !s->best_iterations) {
        s->offered = GO_ON;
        offer.work = l->work_left;
    } else if (l && standing->stalled) {
        s->offered = can_escalate(s, problem, l) ? ESCALATE : NO_STEP;
        offer.work = STRONGER_SETUP * l->solver.cost.setup;
        offer.sunk = s->spent;
    } else {
        s->offered = paused ? GO_ON : choose_cure(s, problem, l, standing->verdict);
        if (s->offered) offer = offer_cure(s, problem, l);
    }
    return s->offered ? offer : TLI_NO_OFFER;
}

/* ---- Steps ---- */

static tli_plan plan_of_step(tli_spectral_search *s, const tli_problem *problem, const tli_level *l) {
    if (s->offered == FIRST_PLAN) return first_plan(s, problem);
    if (s->offered == ESCALATE) {
        tli_plan plan = escalated(s, problem, l);
        s->escalations++;
        s->best_iterations = 0; /* the stall has refuted it */
        return plan;
    }
    tli_plan plan = s->offered == OTHER_MATCHING || s->offered == FIRST_MATCHING ? s->first : s->best;
    plan.enrich = 0;
    if (s->offered == OTHER_MATCHING) plan.matching = !plan.matching;
    if (s->offered == DOUBLE_PRECISION) plan.storage = TLI_STORE_DOUBLE;
    if (s->offered == MORE_OVERLAP) plan.overlap++;
    /* The first choice of matching is worth a second visit only if it was left before it was enriched. */
    if (s->offered == OTHER_MATCHING && (!l || l->solver.rounds)) s->tried |= 1u << FIRST_MATCHING;
    return plan;
}

static tli_agreed begin_level(tli_spectral_search *s, const tli_problem *problem, tli_solver **solver) {
    tli_context *h = problem->A->arena.h;
    tli_plan plan = plan_of_step(s, problem, (const tli_level *)*solver);
    FN(solver_release)(solver);
    if (h->status || FN(spectral_method).estimate(problem, &plan, solver)) return h->status;
    if (s->offered == FIRST_PLAN) s->first = *(*solver)->plan;
    if (s->search.given.enrich != TLI_AUTO) (*solver)->trust = TLI_PROVEN;
    s->allowance = (*solver)->cost.setup;
    s->counted = 0;
    s->exhausted = false;
    s->flat_rounds = 0;
    s->least_iterations = INFINITY;
    return TL_OK;
}

/* A level may turn out to cost far more than its estimate. Its build then pauses, for a new offer. */
tli_agreed FN(spectral_take)(tli_search *search, const tli_problem *problem, tli_solver **solver) {
    tli_spectral_search *s = (tli_spectral_search *)search;
    tli_context *h = problem->A->arena.h;
    tli_level *l = (tli_level *)*solver;
    s->tried |= 1u << s->offered;
    s->awaits_verdict = true;
    if (s->offered == ENRICH)
        return FN(level_enrich)(l, ROUND_SETUPS * fmax(s->first_setup, TLI_SMALL_WORK), &s->exhausted);
    if (s->offered == GO_ON)
        s->allowance = fmax(s->allowance, l->work_left);
    else if (begin_level(s, problem, solver))
        return h->status;

    tli_problem limited = *problem;
    bool on_trial = tries_definite(s, problem) && !s->best_iterations;
    limited.allowance = s->allowance;
    if (!on_trial) limited.form = TLI_ANY_FORM;
    if (FN(spectral_method).build(*solver, &limited) || !on_trial || !(*solver)->indefinite) return h->status;
    tli_log(h, 2, "the matrix is indefinite, so the preconditioner need not be Hermitian");
    search->findings->indefinite = true;
    s->tried = 0;
    FN(solver_release)(solver);
    return TL_OK;
}
