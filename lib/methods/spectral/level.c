/* method=spectral: the life of a level. */
#include "methods/spectral/level.h"

#include <limits.h>
#include <stdio.h>

#include "methods/spectral/choices.h"
#include "sparse/surface.h"

static void drop_entries(tli_level *l) {
    tli_drop(&l->B.arena, l->B.value);
    tli_drop(&l->B.arena, l->B.column);
    l->B.value = l->B.column = NULL;
}

/* Frees all of an earlier level that a new one cannot use, so that the two are never in memory together. */
static void strip(tli_level *l, bool keeps_structure) {
    FN(solver_release)(&l->coarse.solver);
    tli_release(&l->slow.arena);
    tli_release(&l->work.arena);
    tli_release(&l->values);
    tli_release(&l->setup);
    drop_entries(l);
    if (keeps_structure) return;
    tli_release(&l->halos);
    tli_release(&l->extension.arena);
    tli_release(&l->B.arena);
}

static void release(tli_solver *solver) {
    tli_level *l = (tli_level *)solver;
    for (int s = 0; l->subdomain && s < l->layout.subdomains; s++)
        FN(factors_release)(&l->subdomain[s].factors);
    strip(l, false);
    tli_release(&l->space.arena);
    tli_release(&l->symbolic);
    tli_release(&l->layout.arena);
}

static tli_agreed new_level(const tli_problem *problem, const tli_plan *plan, tli_solver **solver) {
    tli_context *h = problem->A->arena.h;
    tli_level *l = FN(solver_new)(h, &FN(spectral_method), plan, sizeof *l);
    *solver = (tli_solver *)l;
    if (tli_agree(h) || !l) return h->status;
    const tl_local_solver *outside = problem->local_solver;
    *l = (tli_level){.solver = l->solver,
                     .h = h,
                     .local_solver = outside,
                     .eigensolver = problem->eigensolver,
                     .singular = problem->singular,
                     .solves = problem->solves / (1 + problem->refreshes),
                     .number = 1,
                     .group = 1,
                     .overlap = plan->overlap,
                     .threads = outside && !(outside->flags & TL_THREAD_SAFE) ? 1 : h->threads,
                     .dominant = problem->survey->hermitian && problem->survey->dominant,
                     .values = {.h = h},
                     .symbolic = {.h = h},
                     .setup = {.h = h},
                     .halos = {.h = h},
                     .work.arena = {.h = h}};
    l->solver.trust = TLI_DOUBTFUL;
    return TL_OK;
}

int FN(usual_subdomains)(const tli_sparse *A) {
    return tli_choose_subdomains(A->global_rows, FN(surface)(A), PARTS, A->arena.h->size);
}

/* Settles the autos that the matrix decides before anything is built. */
static tli_agreed estimate(const tli_problem *problem, const tli_plan *given, tli_solver **solver) {
    const tli_sparse *A = problem->A;
    const tli_survey *survey = problem->survey;
    tli_context *h = A->arena.h;
    tli_plan plan = *given;
    *solver = NULL;
    double surface = FN(surface)(A);
    if (plan.subdomains == TLI_AUTO)
        plan.subdomains = tli_choose_subdomains(A->global_rows, surface, PARTS, h->size);
    plan.subdomains = (int)TLI_MIN(plan.subdomains, A->global_rows);
    if (plan.threshold == TLI_AUTO)
        plan.threshold = tli_choose_threshold(plan.coarse_space, survey->nonzeros, plan.subdomains, surface);
    if (plan.max_vectors == TLI_AUTO) plan.max_vectors = INT_MAX;
    if (plan.storage == TLI_AUTO) plan.storage = problem->singular ? TLI_STORE_DOUBLE : TLI_STORE_SINGLE;
    if (plan.matching == TLI_AUTO) {
        if (tli_agree(h) || FN(survey_complete)(problem->A, plan.scaling, problem->survey)) return h->status;
        plan.matching = tli_wants_matching(survey);
        tli_log(h, 2, "matching=%s: %lld weak diagonal entries, and %lld of %lld couplings without a mirror",
                plan.matching ? "on" : "off", (long long)survey->weak_diagonals, (long long)survey->unpaired,
                (long long)survey->off_diagonal);
    }
    tli_log(h, 2, "subdomains=%d for %lld rows and %lld nonzeros; a layer adds %.0f%% to a large ball",
            plan.subdomains, (long long)A->global_rows, (long long)survey->nonzeros, 100 * surface);
    if (new_level(problem, &plan, solver)) return h->status;
    (*solver)->cost = FN(spectral_cost)(problem, surface);
    ((tli_level *)*solver)->surface = surface;
    return TL_OK;
}

/* The earlier level is used up. */
static tli_agreed build_from(tli_level *l, const tli_problem *problem, tli_reuse reuse) {
    TLI_SCRATCH(scratch, l->h);
    const tli_layout *layout = &reuse.level->layout;
    const double *earlier_scale = NULL;
    strip(reuse.level, reuse.structure);
    if (reuse.basis)
        earlier_scale = TLI_COPY(&scratch, double, layout->scale[TLI_UNKNOWNS], layout->rows);
    else
        tli_release(&reuse.level->space.arena);
    if (!tli_agree(l->h) && !FN(level_arrange)(l, problem, reuse))
        FN(level_factor)(l, problem, reuse, earlier_scale);
    FN(solver_release)(&(tli_solver *){&reuse.level->solver});
    return l->h->status;
}

/* The coarse solver, and then the plan's rounds of enrichment, with only the checks that a round learns from.
 */
static tli_agreed complete(tli_level *l, const tli_problem *problem) {
    tli_verdict verdict;
    l->solver.obstacle = NULL;
    l->solver.singular = l->shifted;
    /* Woodbury's K comes from the subdomains alone, and the check can multiply with A. */
    if (tli_is_woodbury(l) && !l->shifted) drop_entries(l);
    if (FN(level_coarsen)(l)) return l->h->status;
    for (bool exhausted; l->solver.rounds < l->solver.plan->enrich;)
        if ((FN(next_round_learns)(l) && FN(check)(&l->solver, problem, 0, &verdict)) ||
            FN(level_enrich)(l, 0, &exhausted))
            break;
    return l->h->status;
}

static bool pauses(tli_level *l, const tli_problem *problem, const char *why) {
    if (!(problem->allowance > 0 && l->work_left > problem->allowance)) return false;
    FN(level_count_cost)(l);
    l->solver.obstacle = why;
    return true;
}

/* It may pause after the first subdomains, and again before the coarse solver. */
static tli_agreed build(tli_solver *solver, const tli_problem *problem) {
    tli_level *l = (tli_level *)solver;
    tli_context *h = l->h;
    bool begins = !solver->obstacle;
    if (begins && FN(level_arrange)(l, problem, (tli_reuse){0})) return h->status;
    for (; tli_is_first(l) && (begins || l->needs_overlap); begins = false) {
        if (FN(level_pilot)(l, problem)) return h->status;
        solver->indefinite = problem->form == TLI_DEFINITE_IF_A_IS && FN(level_shows_both_signs)(l);
        if (solver->indefinite || pauses(l, problem, "its subdomains would cost too much")) return h->status;
    }
    if (!l->connected) {
        if (FN(level_factor)(l, problem, (tli_reuse){0}, NULL)) return h->status;
        l->work_left = FN(coarse_work)(l, tli_sum(h, l->space.rows));
        if (pauses(l, problem, "its coarse problem would cost too much")) return TL_OK;
    }
    return complete(l, problem);
}

/* A new basis and coarse solver, on the factors that a refresh with the old basis has made. */
static tli_agreed rebase(tli_level *l, const tli_problem *problem) {
    l->solver.rounds = 0;
    return FN(level_renew_basis)(l) || l->solver.obstacle ? l->h->status : complete(l, problem);
}

/* Rounds that the plan asked for are repeated. Those that a search added are its business. */
static tli_agreed refresh(tli_solver **solver, const tli_problem *problem, bool keep_basis) {
    tli_level *earlier = (tli_level *)*solver;
    tli_context *h = earlier->h;
    if (problem->same_values && earlier->solver.plan->coarse_space == TLI_HARMONIC)
        return rebase(earlier, problem);
    if (new_level(problem, earlier->solver.plan, solver) || !*solver) {
        FN(solver_release)(&(tli_solver *){&earlier->solver});
        return h->status;
    }
    tli_level *l = (tli_level *)*solver;
    l->solver.cost = earlier->solver.cost;
    l->solver.trust = earlier->solver.trust;
    l->overlap = earlier->overlap;
    l->surface = earlier->surface;
    l->shifted = earlier->shifted;
    l->direct_flops = earlier->direct_flops;
    l->solver.rounds = keep_basis ? earlier->solver.rounds : 0;
    tli_reuse reuse = {earlier, keep_basis, .structure = !problem->nonzeros_moved};
    return build_from(l, problem, reuse) ? h->status : complete(l, problem);
}

static void finish(tli_solver *solver) {
    tli_level *l = (tli_level *)solver;
    tli_release(&l->setup);
    tli_release(&l->slow.arena);
    tli_drop(&solver->arena, l->near_null.at);
    l->near_null.at = NULL;
    if (l->work.width > 1) {
        tli_release(&l->work.arena);
        l->work.width = 0;
    }
    if (!FN(cycle_multiplies)(l)) drop_entries(l);
    FN(level_reserve)(solver, 1, false);
}

tli_agreed FN(further_level)(const tli_level *l, const tli_problem *problem, const tli_plan *plan, int group,
                             tli_solver **solver) {
    if (new_level(problem, plan, solver) || !*solver) return l->h->status;
    tli_level *next = (tli_level *)*solver;
    next->number = l->number + 1;
    next->group = group;
    next->surface = l->surface;
    if (build(*solver, problem)) return l->h->status;

    if ((*solver)->obstacle)
        FN(solver_release)(solver);
    else
        FN(solver_finish)(*solver);
    return tli_agree(l->h);
}

static tli_plan plan_of(const tli_solver *solver, char *title, size_t size) {
    const tli_level *l = (const tli_level *)solver;
    tli_plan plan = FN(level_plan)(l);
    snprintf(title, size, "spectral, overlap %d%s%s, enriched %d times, %lld coarse rows", l->overlap,
             plan.matching ? ", matched" : "", plan.storage == TLI_STORE_DOUBLE ? ", double" : "",
             solver->rounds, (long long)l->coarse.size);
    return plan;
}

const tli_method FN(spectral_method) = {
    .name = "spectral",
    .id = TLI_SPECTRAL,
    .advice = "more overlap, or no options at all, which allows a direct solve",
    .bytes = FN(spectral_bytes),
    .conflict = FN(spectral_conflict),
    .search_size = sizeof(tli_spectral_search),
    .next = FN(spectral_next),
    .take = FN(spectral_take),
    .estimate = estimate,
    .build = build,
    .refresh = refresh,
    .learn = FN(level_learn),
    .plan_of = plan_of,
    .finish = finish,
    .reserve = FN(level_reserve),
    .apply = FN(level_apply),
    .describe = FN(level_describe),
    .release = release};
