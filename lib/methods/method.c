#include "methods/method.h"

const tli_method *FN(method_of)(const tli_plan *plan) {
    if (plan->method == TLI_AGGREGATION) return &FN(aggregation_method);
    if (plan->method == TLI_SPECTRAL) return &FN(spectral_method);
#if TLI_HAVE_MUMPS
    if (plan->coarse_solver == TLI_MUMPS) return &FN(mumps_method);
#endif
    return &FN(gathered_method);
}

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
    if (!FN(survey)(problem.A, &survey) && !FN(solver_build)(&problem, plan, solver) &&
        (*solver)->method->finish)
        (*solver)->method->finish(*solver);
    h->stage_held = held;
    tli_release(&survey.arena);
    return tli_agree(h);
}

void FN(solver_release)(tli_solver **solver) {
    if (!*solver) return;
    (*solver)->method->release(*solver);
    tli_release(&(*solver)->arena);
    *solver = NULL;
}
