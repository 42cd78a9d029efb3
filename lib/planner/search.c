/* The search within the spectral method. Each step picks a cure from the symptoms of the last result, and is
 * taken only if the budget allows it. */
#include <stdio.h>

#include "methods/spectral/level.h"
#include "planner/constants.h"
#include "planner/planner.h"

enum { ROUNDS = 8, FLAT_ROUNDS = 2, WIDER_OVERLAPS = 1 };

typedef enum { NO_CURE, ENRICH, OTHER_MATCHING, FIRST_MATCHING, DOUBLE_PRECISION, MORE_OVERLAP } cure;

typedef struct {
    tli_planner *p;
    const tli_plan *given;
    tli_plan first;
    double first_setup, direct_flops;
    double slack;    /* on the marks for iterations */
    tli_result best; /* of this method */
    int widened;     /* overlaps */
    unsigned tried;  /* cures, a bit for each */
    /* Of the level at hand. */
    bool exhausted;
    int flat_rounds;
    double least; /* iterations */
} search;

static const tli_level *level_of(const search *s) { return (const tli_level *)s->p->solver; }

/* The other variants are tested too, but their coarse space is the caller's choice. */
static bool may_vary(const tli_planner *p) {
    const tl_local_solver *outside = p->problem.local_solver;
    return p->candidates.plan[TLI_SPECTRAL].coarse_space == TLI_HARMONIC &&
           !(outside && outside->flags & TL_INEXACT);
}

static double coarse_share(const tli_level *l) { return (double)l->coarse.size / (double)l->global_rows; }

static tli_agreed check(search *s) {
    tli_planner *p = s->p;
    const tli_level *l = level_of(s);
    tli_plan plan = FN(level_plan)(l);
    char name[128];
    snprintf(name, sizeof name, "spectral, overlap %d%s%s, enriched %d times, %lld coarse rows", l->overlap,
             plan.matching ? ", matched" : "", plan.storage == TLI_STORE_DOUBLE ? ", double" : "", l->rounds,
             (long long)l->coarse.size);
    if (FN(try_check)(p, plan, name)) return p->h->status;
    double iterations = p->verdict.iterations;
    s->flat_rounds = iterations < TLI_FLAT * s->least ? 0 : s->flat_rounds + 1;
    s->least = TLI_MIN(s->least, iterations);
    if (!(iterations >= s->best.iterations)) s->best = (tli_result){.plan = plan, .iterations = iterations};
    return TL_OK;
}

static bool is_content(const search *s) {
    const tli_level *l = level_of(s);
    return l && s->p->verdict.iterations <= s->slack * (l->coarse.costly ? TLI_FAIR_IF_COSTLY : TLI_GOOD);
}

static bool is_untried(const search *s, cure c) { return !(s->tried >> c & 1); }

/* A round that lowers the threshold may still help after learning has not. */
static bool is_flat(const search *s) {
    return s->flat_rounds >= FLAT_ROUNDS + (level_of(s)->coarse.costly ? 0 : FLAT_ROUNDS);
}

static cure choose_cure(const search *s) {
    const tli_planner *p = s->p;
    const tli_plan *given = s->given, *plan = &s->best.plan;
    const tli_level *l = level_of(s);
    bool open = given->threshold == TLI_AUTO, poor = s->best.iterations > s->slack * TLI_POOR;
    bool may_match =
        given->matching == TLI_AUTO && p->problem.survey->weak_diagonals && is_untried(s, OTHER_MATCHING);
    bool may_double =
        given->storage == TLI_AUTO && plan->storage == TLI_STORE_SINGLE && is_untried(s, DOUBLE_PRECISION);
    bool may_widen = given->overlap == TLI_AUTO && open && s->widened < WIDER_OVERLAPS;

    if (l && poor && !l->rounds) {
        if (may_match) return OTHER_MATCHING;
        if (may_double && p->verdict.shrinkage < TLI_BELOW_SINGLE) return DOUBLE_PRECISION;
        if (may_widen && coarse_share(l) > TLI_LARGE_COARSE_SPACE && l->coarse.costly) return MORE_OVERLAP;
    }
    /* Each round learns a few of a family of slow errors, such as the motions of stiff inclusions. Until the
     * last is gone the test amplifies its error, and its predictions cannot show the progress. */
    bool flat = l && is_flat(s) && !(p->verdict.error > 1);
    bool has_room = !tli_any(p->h, !p->h->memory_limit && 2 * p->h->memory > p->machine.memory);
    if (l && open && l->rounds < ROUNDS && !s->exhausted && !flat && has_room) return ENRICH;
    if (s->best.iterations <= s->slack * TLI_FAIR) return NO_CURE;
    if (may_match) return OTHER_MATCHING;
    if (!is_untried(s, OTHER_MATCHING) && is_untried(s, FIRST_MATCHING)) return FIRST_MATCHING;
    if (may_double) return DOUBLE_PRECISION;
    return may_widen ? MORE_OVERLAP : NO_CURE;
}

/* The price of a direct solve, or infinity. Its analysis is spared where the first subdomains have shown that
 * it lies above the limit, even if their guess is `error` times too high. */
static double price_direct(search *s, double limit, double error) {
    if (level_of(s)) s->direct_flops = level_of(s)->direct_flops;
    double factors = TLI_DIRECT_PER_FLOP * s->direct_flops;
    double at_least = FN(analysis_work)(&s->p->problem, s->first.block_size, factors) + factors / error;
    return s->p->direct || at_least < limit ? FN(price_direct)(s->p, limit) : INFINITY;
}

/* Whether the search may spend this much more, and stay within this share of a direct solve. */
static bool affords(search *s, double work, double share) {
    double total = s->p->spent + work;
    return total <= TLI_MAX(TLI_SEARCH_FLOOR, TLI_SEARCH_SETUPS * s->first_setup) &&
           total <= share * price_direct(s, total / share, TLI_WORST_GUESS_ERROR);
}

static double work_of(const search *s, cure c) {
    const tli_level *l = level_of(s);
    if (c == ENRICH) return l->round_work;
    return (c == MORE_OVERLAP || c == DOUBLE_PRECISION ? 1.5 : 1) * s->first_setup;
}

/* Whether to go on with a build that has paused. A first one is weighed against a direct solve. */
static bool goes_on(search *s) {
    tli_planner *p = s->p;
    double left = level_of(s)->work_left;
    if (s->best.plan.method != TLI_AUTO) return affords(s, left, TLI_SEARCH_SHARE);
    tli_cost cost = FN(spectral_cost)(&p->problem);
    double limit = TLI_DIRECT_PREFERENCE * (left + FN(work_of_solves)(p, cost, cost.iterations));
    p->tries_single = level_of(s)->all_single;
    bool direct_is_cheaper = price_direct(s, limit, TLI_USUAL_GUESS_ERROR) <= limit;
    p->tries_single = false;
    return !direct_is_cheaper;
}

/* A level may turn out to cost far more than its estimate. The build then pauses. */
static bool build(search *s) {
    tli_planner *p = s->p;
    s->exhausted = false;
    s->flat_rounds = 0;
    s->least = INFINITY;
    p->problem.allowance = p->solver->cost.setup;
    while (!FN(try_build)(p) && p->solver->obstacle && goes_on(s) && !p->h->status)
        p->problem.allowance = TLI_MAX(p->problem.allowance, level_of(s)->work_left);
    p->problem.allowance = 0;
    if (p->h->status) return false;
    if (!s->first_setup) s->first_setup = p->solver->cost.setup;
    if (!p->solver->obstacle) return true;
    FN(tell)
    (p, "spectral, overlap %d: left after %.2g s, since %s", level_of(s)->overlap, FN(end_step)(p),
     p->solver->obstacle);
    FN(reject)(p);
    return false;
}

static void apply_cure(search *s, cure c) {
    tli_planner *p = s->p;
    if (c == ENRICH) {
        if (!FN(try_improve)(p, &s->exhausted)) check(s);
        return;
    }
    tli_plan plan = c == OTHER_MATCHING || c == FIRST_MATCHING ? s->first : s->best.plan;
    plan.enrich = 0;
    if (c == OTHER_MATCHING) plan.matching = !plan.matching;
    if (c == DOUBLE_PRECISION) plan.storage = TLI_STORE_DOUBLE;
    if (c == MORE_OVERLAP) plan.overlap++, s->widened++;
    /* The first choice of matching is worth a second visit only if it was left before it was enriched. */
    if (c == OTHER_MATCHING && (!level_of(s) || level_of(s)->rounds)) s->tried |= 1u << FIRST_MATCHING;
    s->tried |= 1u << c;
    if (!FN(try_estimate)(p, &plan) && build(s)) check(s);
}

/* A result that serves is improved only if the solves would repay that, or where it costs next to nothing. */
static bool is_worth(search *s, cure c) {
    const tli_planner *p = s->p;
    double work = work_of(s, c), share = c == ENRICH && !is_flat(s) ? TLI_ENRICHMENT_SHARE : TLI_SEARCH_SHARE;
    if (s->best.iterations > TLI_USABLE || !level_of(s))
        return (c == ENRICH || s->best.iterations > TLI_POOR) && affords(s, work, share);
    double gain = TLI_ROUND_GAIN * FN(work_of_solves)(p, p->solver->cost, s->best.iterations);
    return (work < gain || work < TLI_SMALL_WORK ||
            (c == ENRICH && s->best.iterations > TLI_FAIR_IF_COSTLY)) &&
           (!p->direct || affords(s, work, share));
}

bool FN(search_spectral)(tli_planner *p, bool built) {
    tli_context *h = p->h;
    const tli_plan *given = &p->candidates.plan[TLI_SPECTRAL];
    bool additive = given->one_level == TLI_ASM || given->correction == TLI_ADDITIVE;
    search s = {.p = p,
                .given = given,
                .first = *p->solver->plan,
                .first_setup = built ? p->solver->cost.setup : 0,
                .slack = additive ? TLI_ADDITIVE_SLACK : 1,
                .best = {.plan.method = TLI_AUTO, .iterations = NAN},
                .least = INFINITY};
    if (given->enrich != TLI_AUTO) return p->holds_best = built || !FN(try_build)(p);
    if ((!built && !build(&s)) || check(&s) || !may_vary(p)) return !h->status && is_content(&s);

    while (!is_content(&s) && !(p->solver && p->solver->indefinite)) {
        cure c = choose_cure(&s);
        bool flooded = p->direct && level_of(&s) && coarse_share(level_of(&s)) > TLI_FLOODED_COARSE_SPACE;
        if (c == NO_CURE || flooded || !is_worth(&s, c) || h->status) break;
        p->problem.allowance = TLI_SEARCH_SETUPS / 4 * TLI_MAX(s.first_setup, TLI_TRIFLE);
        apply_cure(&s, c);
        if (h->status && !FN(forgive)(p)) break;
    }
    p->problem.allowance = 0;
    return !h->status && s.best.iterations <= TLI_USABLE;
}

bool FN(stronger_spectral)(const tli_planner *p, tli_plan *plan) {
    enum { ESCALATIONS = 3, MORE_ROUNDS = 2, MOST_ROUNDS = 12 };
    const tli_plan *given = &p->candidates.plan[TLI_SPECTRAL], before = *plan;
    if (given->enrich != TLI_AUTO || p->escalations >= ESCALATIONS) return false;
    if (given->storage == TLI_AUTO) plan->storage = TLI_STORE_DOUBLE;
    if (given->overlap == TLI_AUTO && p->escalations) plan->overlap++;
    if (given->threshold == TLI_AUTO && may_vary(p))
        plan->enrich = TLI_MIN(MOST_ROUNDS, plan->enrich + MORE_ROUNDS);
    return plan->storage != before.storage || plan->overlap != before.overlap ||
           plan->enrich != before.enrich;
}
