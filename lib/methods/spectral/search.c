#include "methods/spectral/search.h"

#include <limits.h>
#include <string.h>

#include "methods/spectral/check.h"
#include "methods/spectral/choices.h"

/* Predicted iterations: enrichment stops at GOOD; no other choice is tried at FAIR; past POOR it warns. A
 * round costs as much as 15 iterations or more, so below GOOD only many solves would repay it. */
#define GOOD 18.0
#define FAIR 22.0
#define FAIR_IF_COSTLY 30.0 /* stands for both where each round would set up a costly coarse solver */
#define POOR 60.0
enum { ROUNDS = 8 };

typedef struct {
    tli_sparse *A;
    tli_survey *survey;
    const tli_recipe *given;
    int rounds; /* of enrichment, at most */
    tli_found *found;
    tli_verdict verdict;
    tli_options best; /* as built, with `enrich` the rounds that it had */
    double best_iterations;
    bool found_is_best, content;
    char warnings[TLI_MESSAGE]; /* as of the last check; a failure overwrites the context's */
} search;

static int build(search *s, const tli_options *options, tli_reuse reuse) {
    tli_recipe recipe = *s->given;
    recipe.options = *options;
    recipe.options.enrich = 0;
    s->found_is_best = false;
    if (!reuse.level) {
        FN(level_release)(s->found->level);
        s->found->level = NULL;
        int status = FN(survey_weigh)(s->A, s->survey);
        if (status) return status;
    } else {
        FN(survey_drop_weights)(s->survey);
    }
    int status = FN(level_build)(s->A, s->survey, &recipe, reuse, &s->found->level);
    FN(survey_drop_weights)(s->survey);
    return status;
}

/* As the search would have gone, but only with the checks that a round learns from. */
static int replay(search *s, const tli_options *options, tli_reuse reuse) {
    if (build(s, options, reuse)) return s->A->arena.h->status;
    tli_level *l = s->found->level;
    if (reuse.basis) l->recipe.options.enrich = options->enrich;
    for (bool full; l->recipe.options.enrich < options->enrich;)
        if ((FN(next_round_learns)(l) && FN(level_check)(l, &s->verdict)) ||
            FN(level_enrich)(l, &s->verdict, &full))
            break;
    return l->h->status;
}

static int check(search *s) {
    tli_level *l = s->found->level;
    if (FN(level_check)(l, &s->verdict)) return l->h->status;
    s->found->iterations = s->verdict.iterations;
    memcpy(s->warnings, l->h->message, sizeof s->warnings);
    tli_log(l->h, 1, "check: %lld coarse rows, about %.0f iterations", (long long)l->coarse.size,
            s->found->iterations);
    s->content = s->found->iterations <= (l->coarse.costly ? FAIR_IF_COSTLY : GOOD);
    /* A later result must be clearly worse to be worth rebuilding the best one. */
    s->found_is_best = !(s->found->iterations > 1.3 * s->best_iterations);
    if (s->found->iterations < s->best_iterations || !s->best.subdomains) {
        s->best = l->recipe.options;
        s->best_iterations = s->found->iterations;
    }
    return TL_OK;
}

/* Enriches the level at hand while it is short of good but below `enrich_below`. */
static int improve(search *s, double enrich_below) {
    tli_level *l = s->found->level;
    if (check(s) || s->found->iterations > enrich_below) return l->h->status;
    for (bool full = false; !full && !s->content && l->recipe.options.enrich < s->rounds;) {
        if (tli_any(l->h, !l->h->memory_limit && 2 * l->h->memory > s->given->memory_share)) break;
        s->found_is_best = false;
        if (FN(level_enrich)(l, &s->verdict, &full) || check(s)) return l->h->status;
    }
    return TL_OK;
}

static int attempt(search *s, const tli_options *options, double enrich_below, const char *why) {
    if (s->A->arena.h->status || s->content || s->best_iterations <= FAIR) return s->A->arena.h->status;
    if (why) tli_log(s->A->arena.h, 1, "starting again, %s", why);
    return build(s, options, (tli_reuse){0}) ? s->A->arena.h->status : improve(s, enrich_below);
}

/* The best choices so far, with the autos that follow from them open again. */
static tli_options variation(const search *s) {
    tli_options o = s->best;
    o.scaling = s->given->options.scaling;
    return o;
}

static void try_choices(search *s, const tli_options *first) {
    const tli_options *given = &s->given->options;
    bool may_match = given->matching == TLI_AUTO && s->survey->weak_diagonals;
    attempt(s, first, may_match ? POOR : INFINITY, NULL);
    if (may_match) {
        bool postponed = s->best_iterations > POOR;
        tli_options other = *first;
        other.matching = !first->matching;
        attempt(s, &other, INFINITY, other.matching ? "with matching" : "without matching");
        if (postponed) attempt(s, first, INFINITY, "to enrich the first choice");
    }
    tli_options o = variation(s);
    if (given->storage == TLI_AUTO && o.storage == TLI_STORE_SINGLE) {
        o.storage = TLI_STORE_DOUBLE;
        attempt(s, &o, INFINITY, "in double precision");
    }
    if (given->overlap == TLI_AUTO && s->rounds) {
        o.overlap++;
        attempt(s, &o, INFINITY, "with more overlap");
    }
}

/* The first guess at what the matrix decides. */
static tli_options first_choices(const search *s) {
    tli_context *h = s->A->arena.h;
    const tli_survey *survey = s->survey;
    tli_options o = s->given->options;
    double surface = tli_surface(h, &survey->weights);
    if (o.subdomains == TLI_AUTO) o.subdomains = tli_choose_subdomains(s->A->global_rows, surface);
    o.subdomains = (int)TLI_MIN(o.subdomains, s->A->global_rows);
    if (o.threshold == TLI_AUTO)
        o.threshold = o.coarse_space == TLI_HARMONIC
                          ? tli_choose_threshold(survey->nonzeros, o.subdomains, surface)
                          : 0.3;
    if (o.max_vectors == TLI_AUTO) o.max_vectors = INT_MAX;
    if (o.storage == TLI_AUTO) o.storage = s->given->exact_null ? TLI_STORE_DOUBLE : TLI_STORE_SINGLE;
    if (o.matching == TLI_AUTO) {
        /* With a symmetric pattern, pivoting inside the subdomains often copes, and matching may do harm. */
        o.matching = survey->weak_diagonals && 10 * survey->unpaired > survey->off_diagonal;
        tli_log(h, 1, "matching=%s: %lld weak diagonal entries, and %lld of %lld couplings without a mirror",
                o.matching ? "on" : "off", (long long)survey->weak_diagonals, (long long)survey->unpaired,
                (long long)survey->off_diagonal);
    }
    tli_log(h, 1, "subdomains=%d for %lld rows and %lld nonzeros; a layer adds %.0f%% to a large ball",
            o.subdomains, (long long)s->A->global_rows, (long long)survey->nonzeros, 100 * surface);
    return o;
}

static search start(tli_sparse *A, tli_survey *survey, const tli_recipe *recipe, tli_found *found) {
    const tli_options *o = &recipe->options;
    return (search){.A = A,
                    .survey = survey,
                    .given = recipe,
                    .found = found,
                    .best_iterations = INFINITY,
                    .rounds = o->threshold == TLI_AUTO ? ROUNDS : 0};
}

static int conclude(search *s) {
    tli_context *h = s->A->arena.h;
    tli_found *found = s->found;
    bool out_of_memory = tli_any(h, h->limit_reached) && h->status == TL_ERR_MEMORY && s->best.subdomains;
    if (out_of_memory) {
        h->status = TL_OK;
        memcpy(h->message, s->warnings, sizeof s->warnings);
        h->stage_held = s->found_is_best = false;
    }
    if (!h->status && s->best.subdomains && !s->found_is_best) {
        tli_log(h, 1, "going back to the best choices");
        replay(s, &s->best, (tli_reuse){0});
        found->iterations = s->best_iterations;
    }
    tli_release(&s->verdict.arena);
    if (!h->status) FN(level_finish)(found->level);
    if (tli_agree(h)) {
        FN(level_release)(found->level);
        found->level = NULL;
    } else if (isgreater(found->iterations, POOR) || out_of_memory) {
        tli_warn(h, "the preconditioner may be weak: its own test predicts about %.0f iterations. Try %s",
                 TLI_MIN(found->iterations, 1e4),
                 out_of_memory ? "a larger max_memory, which cut its enrichment short"
                               : "fewer subdomains, more overlap, block_size, or near-null vectors "
                                 "(tl_set_near_null); verbosity=1 shows what was tried");
    }
    return h->status;
}

int FN(search)(tli_sparse *A, tli_survey *survey, const tli_recipe *recipe, tli_found *found) {
    search s = start(A, survey, recipe, found);
    tli_options first = first_choices(&s);
    found->iterations = NAN;
    if (first.enrich == TLI_AUTO)
        try_choices(&s, &first);
    else
        replay(&s, &first, (tli_reuse){0});
    return conclude(&s);
}

int FN(search_again)(tli_sparse *A, tli_survey *survey, const tli_recipe *recipe, int reuse,
                     tli_found *found) {
    tli_context *h = A->arena.h;
    search s = start(A, survey, recipe, found);
    tli_options o = found->level->recipe.options;
    o.scaling = recipe->options.scaling;
    bool checks = recipe->options.enrich == TLI_AUTO;
    double before = found->iterations;
    if (reuse != TLI_AUTO || !checks) {
        replay(&s, &o, (tli_reuse){found->level, reuse == TLI_REUSE_BASIS});
        return conclude(&s);
    }
    if (replay(&s, &o, (tli_reuse){found->level, true}) || FN(level_check)(found->level, &s.verdict))
        return conclude(&s);
    found->iterations = s.verdict.iterations;
    tli_log(h, 1, "with the old basis: about %.0f iterations, after %.0f at its set-up", found->iterations,
            before);
    if (found->iterations <= 1.2 * before + 1) {
        found->iterations = before; /* later refreshes are held to the same mark */
        return conclude(&s);
    }
    if (build(&s, &o, (tli_reuse){found->level, false}) || improve(&s, INFINITY)) return conclude(&s);
    if (s.content || s.best_iterations <= TLI_MAX(FAIR, 1.5 * before)) return conclude(&s);
    tli_log(h, 1, "the old layout no longer serves");
    if (FN(survey_weigh)(A, survey)) return conclude(&s);
    tli_release(&s.verdict.arena);
    return FN(search)(A, survey, recipe, found);
}
