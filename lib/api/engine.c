/* Set-up. A matrix is imported and examined before anything is let go, so a refused one loses
 * nothing. */
#include "api/engine.h"

#include <string.h>

#include "base/room.h"
#include "sparse/nodes.h"
#include "sparse/null_space.h"
#if TLI_HAVE_MUMPS
#include "factor/mumps.h"
#endif

/* A vector of a solve is larger, and so has a chunk of its own, which the next solve finds again. */
enum { SMALL_CHUNK = 4096 };

static void release(void *data) {
    tli_engine *e = data;
    if (!e) return;
    FN(planner_release)(&e->planner);
    tli_release(&e->survey.arena);
    tli_release(&e->workspace);
    tli_release(&e->recycled.arena);
    tli_release(&e->balance.arena);
    tli_release(&e->system.A.arena);
    tli_release(&e->arena);
}

static tli_agreed settle_block_size(const tli_sparse *A, int *block_size) {
    tli_context *h = A->arena.h;
    if (*block_size == TLI_AUTO) {
        *block_size = tli_detect_block(A);
        tli_log(h, 2, "block_size=%d, by the pattern", *block_size);
    } else if (A->rows % *block_size) {
        tli_fail(h, TL_ERR_OPTION,
                 "block_size=%d does not divide the %d rows of rank %d; each rank must hold whole nodes",
                 *block_size, A->rows, h->rank);
    }
    return tli_agree(h);
}

static void take_callbacks(const tl_preconditioner *p, tli_engine *e) {
    e->local_solver = tli_wrap_local_solver(&e->arena, &p->local_solver);
    e->eigensolver = tli_wrap_eigensolver(&e->arena, &p->eigensolver);
#if TLI_HAVE_MUMPS
    if (!e->local_solver.factor && p->context.options.plan.local_solver == TLI_MUMPS)
        e->local_solver = FN(mumps_local_solver)(e->arena.h);
#endif
    e->planner.problem.local_solver = e->local_solver.factor ? &e->local_solver : NULL;
    e->planner.problem.eigensolver = e->eigensolver.solve ? &e->eigensolver : NULL;
}

/* The planner plans for a tolerance within these bounds. */
static double tolerance_to_plan_for(const tli_options *o) {
    const double tightest = 1e-14, loosest = 0.1;
    double tolerance = fmax(o->tolerance, o->reduction);
    return tolerance > 0 ? fmin(fmax(tolerance, tightest), loosest) : TLI_GOAL;
}

/* What the options say that M is for. A solve with few iterations has no time to find a plan wanting. */
static tli_problem state_problem(const tli_options *o, tli_engine *e) {
    e->use = o->max_iterations < TLI_USABLE ? TLI_USE_APPLY : o->use;
    e->expected_solves = o->solves;
    tli_form form = o->use != TLI_USE_SOLVE && o->krylov == TLI_AUTO ? TLI_DEFINITE_IF_A_IS : TLI_ANY_FORM;
    if (o->krylov == TLI_CG || o->plan.preset == TLI_PRESET_CG) form = TLI_DEFINITE;
    return (tli_problem){.A = &e->system.A,
                         .tolerance = tolerance_to_plan_for(o),
                         .solves = o->solves,
                         .form = form,
                         .testing = e->use == TLI_USE_APPLY ? TLI_TEST_UNPROVEN : TLI_TEST_DOUBTFUL,
                         .table = FN(methods),
                         .plan_block = FN(plan_block)};
}

static void refuse_conflicts(const tli_planner *planner) {
    for (const tli_method *const *row = FN(methods); *row; row++) {
        bool checks = (*row)->conflict && planner->candidates.methods >> (*row)->id & 1;
        const char *conflict = checks ? (*row)->conflict(&planner->problem, &planner->candidates.plan) : NULL;
        if (conflict) tli_fail(planner->h, TL_ERR_OPTION, "%s", conflict);
    }
}

static tli_agreed accept_matrix(tl_preconditioner *p, const tl_matrix *A, tli_engine *e) {
    tli_context *h = &p->context;
    tli_planner *planner = &e->planner;
    tli_candidates *candidates = &planner->candidates;
    tli_survey *survey = &e->survey;
    planner->h = h;
    planner->problem = state_problem(&h->options, e);
    e->may_improve = h->options.plan.method == TLI_AUTO;
    e->workspace = (tli_arena){.h = h, .chunk_bytes = SMALL_CHUNK};
    take_callbacks(p, e);
    if (!tli_resolve(h, planner->problem.local_solver || planner->problem.eigensolver, candidates))
        refuse_conflicts(planner);
    e->numbering = p->numbering;
    e->numbering.label = TLI_COPY(&e->arena, int64_t, p->numbering.label, p->numbering.count);
    e->given_block_size = h->options.plan.block_size;
    if (tli_agree(h) || FN(import)(h, A, e->given_block_size, &e->numbering, &e->system) ||
        FN(examine)(&e->system.A, candidates->plan.scaling, true, survey))
        return h->status;
    /* With no rows there is nothing to do, whichever method was named. */
    if (!e->system.A.global_rows) {
        candidates->methods = 1u << TLI_AGGREGATION;
        candidates->plan.levels = 1;
    }
    if (planner->problem.form == TLI_DEFINITE && !survey->hermitian)
        tli_warn(h, "the matrix is not Hermitian, so it cannot have the definite preconditioner that CG "
                    "needs; use GMRES");

    for (int k = 0; k < 2 && e->system.shared; k++)
        e->spare[k] = TLI_NEW(&e->arena, scalar, e->system.A.rows);
    if (h->size > 1) e->stand_in = TLI_NEW(&e->arena, scalar, e->system.rows);
    int block_size = e->given_block_size;
    if (FN(take_near_null)(p, e, &block_size) || FN(take_fields)(p, e) ||
        settle_block_size(&e->system.A, &block_size))
        return h->status;
    if (candidates->plan.block_size == TLI_AUTO) candidates->plan.block_size = block_size;
    return FN(note_values)(e, survey);
}

/* The vectors of the solves make room for a rebuild. A refresh of aggregation needs little, and to touch them
 * anew would cost an easy solve as much as its iterations. */
static bool keeps_workspace(const tli_engine *e) {
    const tli_solver *solver = e->planner.solver;
    return e->stale && solver && solver->plan->method == TLI_AGGREGATION &&
           e->arena.h->options.max_memory == TLI_AUTO && !tli_address_space_is_limited();
}

tli_agreed FN(begin_planning)(tl_preconditioner *p) {
    tli_engine *e = p->engine;
    if (!keeps_workspace(e)) tli_release(&e->workspace);
    if (!e->survey.arena.h && FN(survey)(&e->system.A, &e->survey)) return FN(end_values)(p);
    e->planner.problem.survey = &e->survey;
    e->planner.problem.tolerance = tolerance_to_plan_for(&p->context.options);
    FN(planner_open)(&e->planner, &p->machine);
    return TL_OK;
}

tli_agreed FN(end_planning)(tl_preconditioner *p, bool has_changed) {
    tli_context *h = &p->context;
    tli_engine *e = p->engine;
    tli_planner *planner = &e->planner;
    const tli_solver *solver = planner->solver;
    if (!h->status && has_changed) {
        e->definite = solver->hermitian && !solver->indefinite &&
                      tli_may_be_definite(&e->survey, e->system.A.global_rows);
        if (solver->indefinite && h->options.krylov == TLI_CG) FN(warn_of_indefinite)(e);
        FN(close_step)(e);
        FN(mark_values)(&e->system);
        e->change = (tli_change){0};
        e->stale = planner->problem.nonzeros_moved = false;
        e->lost = 0;
        if (!planner->inherited) e->best_rate = INFINITY, e->declined = 0;
        if (planner->has_tested) e->untested = (tli_change){0}, e->run.since_test = 0;
        if (planner->has_tested || solver->trust == TLI_PROVEN) e->tested_bound = e->survey.jacobi_bound;
        e->definiteness = tli_definiteness(&e->survey, e->system.A.global_rows);
        FN(engine_report)(p, &e->survey);
        /* An error that grows while its residual falls may be a null vector, unless it then goes too. */
        tli_verdict verdict = planner->verdict;
        bool stays = verdict.iterations > TLI_USABLE || verdict.shrinkage < TLI_ROUNDING;
        if (!h->status && verdict.error > 1 && stays && FN(may_hide_null_vectors)(e))
            FN(seek_null_vectors)(e);
    }
    memcpy(p->history, planner->history, strlen(planner->history) + 1);
    planner->problem.survey = NULL;
    planner->problem.residual = NULL;
    return FN(end_values)(p);
}

static double entries_of(const tl_matrix *A) {
    if (A->rows <= 0 || !A->row_start) return 0;
    return A->flags & TL_ROW_START_64 ? (double)((const int64_t *)A->row_start)[A->rows]
                                      : ((const int32_t *)A->row_start)[A->rows];
}

static tli_agreed setup(tl_preconditioner *p, const tl_matrix *A) {
    tli_context *h = &p->context;
    tli_arena arena = {.h = h};
    tli_try attempt = tli_begin_try(h);
    tli_engine *e = TLI_ZERO(&arena, tli_engine, 1);
    if (e) e->arena = arena;
    if (tli_agree(h) || !e || accept_matrix(p, A, e)) {
        release(e);
        if (tli_end_try(attempt, TLI_LIMIT_MET, NULL))
            FN(report_need_by_size)(h, entries_of(A), (double)A->rows);
        return h->status;
    }
    tli_forget_setup(p);
    p->engine = e;
    p->calls = &FN(engine_calls);
    if (!FN(begin_planning)(p)) FN(plan)(&e->planner);
    FN(begin_run)(e);
    if (FN(end_planning)(p, true)) tli_forget_setup(p);
    return h->status;
}

static tli_agreed partition(tl_preconditioner *p, const tl_matrix *A, int parts, int32_t *part) {
    tli_context *h = &p->context;
    TLI_SCRATCH(scratch, h);
    tli_plan o = tli_options_with_preset(&h->options).plan;
    tli_system_matrix m;
    tli_survey survey = {0};
    if (!FN(import)(h, A, h->options.plan.block_size, &p->numbering, &m) && m.rows &&
        !settle_block_size(&m.A, &o.block_size) && !FN(survey)(&m.A, &survey) &&
        !FN(equilibrate)(&m.A, o.scaling, &survey) && !FN(survey_weigh)(&m.A, &survey)) {
        int subdomains = o.subdomains == TLI_AUTO ? FN(usual_subdomains)(&m.A) : o.subdomains;
        tli_placement_request request = {.block = o.block_size,
                                         .weighted = o.edge_weights,
                                         .subdomain_rows = m.rows / TLI_MAX(subdomains, parts)};
        int *rank = TLI_NEW(&scratch, int, m.rows);
        if (rank && !tli_share_out(h, &survey.weights, parts, &request, rank))
            for (int64_t i = 0; i < A->rows; i++) part[i] = rank[i * (m.rows / A->rows)];
    }
    tli_release(&survey.arena);
    tli_release(&m.A.arena);
    return h->status;
}

const tli_engine_calls FN(engine_calls) = {.setup = setup,
                                           .refresh = FN(engine_refresh),
                                           .update = FN(engine_update),
                                           .advance = FN(engine_advance),
                                           .due = FN(engine_due),
                                           .rebuild = FN(engine_rebuild),
                                           .apply = FN(engine_apply),
                                           .solve = FN(engine_solve),
                                           .multiply = FN(engine_multiply),
                                           .partition = partition,
                                           .release = release};
