#include "methods/method.h"

void *FN(solver_new)(tli_context *h, const tli_method *method, const tli_plan *plan, size_t size) {
    TLI_SCRATCH(arena, h);
    const tli_plan *copy = TLI_COPY(&arena, tli_plan, plan, 1);
    tli_solver *solver = tli_allocate_zero(&arena, 1, size);
    if (!copy || !solver) return NULL;
    *solver = (tli_solver){.method = method, .arena = {.h = h}, .plan = copy};
    tli_adopt(&solver->arena, &arena);
    return solver;
}

tli_agreed FN(solver_build)(const tli_problem *problem, const tli_plan *plan, tli_solver **solver) {
    const tli_method *method = FN(method_of)(plan);
    tli_agreed status = method->estimate(problem, plan, solver);
    return status ? status : (*solver)->method->build(*solver, problem);
}

tli_agreed FN(solver_for_coarse)(tli_problem problem, const tli_plan *plan, tli_solver **solver) {
    tli_context *h = problem.A->arena.h;
    tli_survey survey = {0};
    bool held = h->stage_held;
    h->stage_held = true;
    problem.survey = &survey;
    if (!FN(survey)(problem.A, &survey) && !FN(solver_build)(&problem, plan, solver))
        FN(solver_finish)(*solver);
    h->stage_held = held;
    tli_release(&survey.arena);
    return tli_agree(h);
}

void FN(solver_finish)(tli_solver *solver) {
    if (!solver->finished && solver->method->finish) solver->method->finish(solver);
    solver->finished = true;
}

void FN(solver_release)(tli_solver **solver) {
    if (!*solver) return;
    (*solver)->method->release(*solver);
    tli_release(&(*solver)->arena);
    *solver = NULL;
}

tli_offer FN(offer_once)(tli_search *search, const tli_problem *problem, const tli_standing *standing) {
    const double last_resort = 1e3;
    tli_plan plan = search->given;
    bool doubles =
        standing->stalled && plan.storage == TLI_AUTO && standing->solver->plan->storage == TLI_STORE_SINGLE;
    if (!doubles && (search->steps || standing->solver)) return TLI_NO_OFFER;
    if (doubles) {
        plan = *standing->solver->plan;
        plan.storage = TLI_STORE_DOUBLE;
    }
    if (!search->estimate && search->method->estimate(problem, &plan, &search->estimate)) return TLI_NO_OFFER;
    const tli_solver *estimate = search->estimate;
    if (estimate->obstacle && !search->alone)
        return (tli_offer){.work = INFINITY, .obstacle = estimate->obstacle};
    return (tli_offer){
        .work = estimate->cost.setup, .result = estimate->cost, .doubt = doubles ? last_resort : 1};
}

tli_agreed FN(take_once)(tli_search *search, const tli_problem *problem, tli_solver **solver) {
    FN(solver_release)(solver);
    *solver = search->estimate;
    search->estimate = NULL;
    (*solver)->obstacle = NULL;
    return (*solver)->method->build(*solver, problem);
}
