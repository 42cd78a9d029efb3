/* The search within the spectral method: enrichment first, and then other choices. */
#include "methods/spectral/level.h"
#include "planner/constants.h"
#include "planner/planner.h"

enum { ROUNDS = 8 };

typedef struct {
    tli_planner *p;
    const tli_plan *given;
    int rounds; /* of enrichment, at most */
    bool content;
} search;

static tli_agreed check(search *s) {
    tli_planner *p = s->p;
    const tli_level *l = (const tli_level *)p->solver;
    if (FN(try_check)(p, FN(level_plan)(l))) return p->h->status;
    FN(tell)
    (p, "spectral, overlap %d, enrichment %d: %lld coarse rows, about %.0f iterations", l->overlap, l->rounds,
     (long long)l->coarse.size, p->iterations);
    s->content = p->iterations <= (l->coarse.costly ? TLI_FAIR_IF_COSTLY : TLI_GOOD);
    return TL_OK;
}

static tli_agreed improve(search *s, double enrich_below) {
    tli_planner *p = s->p;
    tli_context *h = p->h;
    const tli_level *l = (const tli_level *)p->solver;
    if (check(s) || p->iterations > enrich_below) return h->status;
    for (bool exhausted = false; !exhausted && !s->content && l->rounds < s->rounds;) {
        if (tli_any(h, !h->memory_limit && 2 * h->memory > p->memory_share)) break;
        p->holds_best = false;
        if (p->solver->method->improve(p->solver, &exhausted) || check(s)) return h->status;
    }
    return TL_OK;
}

static void attempt(search *s, tli_plan plan, double enrich_below, const char *why) {
    tli_planner *p = s->p;
    if (p->h->status || s->content || p->best.iterations <= TLI_FAIR) return;
    FN(tell)(p, "starting again, %s", why);
    plan.enrich = 0;
    if (!FN(try_estimate)(p, &plan) && !p->solver->method->build(p->solver, &p->problem))
        improve(s, enrich_below);
}

static search start(tli_planner *p) {
    const tli_plan *given = &p->candidates.plan[TLI_SPECTRAL];
    return (search){p, given, given->threshold == TLI_AUTO ? ROUNDS : 0, false};
}

tli_agreed FN(search_on)(tli_planner *p) {
    search s = start(p);
    return improve(&s, INFINITY);
}

tli_agreed FN(search_spectral)(tli_planner *p) {
    search s = start(p);
    if (FN(try_estimate)(p, s.given) || p->solver->method->build(p->solver, &p->problem)) return p->h->status;
    p->holds_best = true;
    if (s.given->enrich != TLI_AUTO) return TL_OK;
    tli_plan first = *p->solver->plan;
    bool may_match = s.given->matching == TLI_AUTO && p->problem.survey->weak_diagonals;
    improve(&s, may_match ? TLI_POOR : INFINITY);
    if (may_match) {
        bool postponed = p->best.iterations > TLI_POOR;
        tli_plan other = first;
        other.matching = !first.matching;
        attempt(&s, other, INFINITY, other.matching ? "with matching" : "without matching");
        if (postponed) attempt(&s, first, INFINITY, "to enrich the first choice");
    }
    tli_plan o = p->best.plan.method == TLI_SPECTRAL ? p->best.plan : first;
    if (s.given->storage == TLI_AUTO && o.storage == TLI_STORE_SINGLE) {
        o.storage = TLI_STORE_DOUBLE;
        attempt(&s, o, INFINITY, "in double precision");
    }
    if (s.given->overlap == TLI_AUTO && s.rounds) {
        o.overlap++;
        attempt(&s, o, INFINITY, "with more overlap");
    }
    return p->h->status;
}
