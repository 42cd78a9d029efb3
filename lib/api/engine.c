/* Set-up. A matrix is imported and examined before anything is let go, so a refused one loses
 * nothing. */
#include "api/engine.h"

#include <string.h>

#include "methods/spectral/choices.h"
#include "planner/constants.h"
#include "sparse/nodes.h"
#include "sparse/null_space.h"
#include "sparse/surface.h"
#if TLI_HAVE_MUMPS
#include "factor/mumps.h"
#endif

/* A vector of a solve is larger, and so has a chunk of its own, which the next solve finds again. */
enum { SMALL_CHUNK = 4096 };

static void release(void *data) {
    tli_engine *e = data;
    if (!e) return;
    FN(solver_release)(&e->planner.solver);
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

static tli_agreed accept_matrix(tl_preconditioner *p, const tl_matrix *A, tli_engine *e, tli_survey *survey) {
    tli_context *h = &p->context;
    tli_planner *planner = &e->planner;
    tli_candidates *candidates = &planner->candidates;
    *planner = (tli_planner){.h = h, .problem = {.A = &e->system.A, .group = 1}, .machine = p->machine};
    e->may_improve = h->options.plan.method == TLI_AUTO;
    e->workspace = (tli_arena){.h = h, .chunk_bytes = SMALL_CHUNK};
    take_callbacks(p, e);
    tli_resolve(h, planner->problem.local_solver, planner->problem.eigensolver, candidates);
    e->numbering = p->numbering;
    e->numbering.label = TLI_COPY(&e->arena, int64_t, p->numbering.label, p->numbering.count);
    e->given_block_size = h->options.plan.block_size;
    if (tli_agree(h) || FN(import)(h, A, e->given_block_size, &e->numbering, &e->system) ||
        FN(examine)(&e->system.A, candidates->plan[TLI_SPECTRAL].scaling, true, survey))
        return h->status;
    if (candidates->for_cg && !survey->hermitian)
        tli_warn(h, "the matrix is not Hermitian, so it cannot have the definite preconditioner that CG "
                    "needs; use GMRES");

    for (int k = 0; k < 2 && e->system.shared; k++)
        e->spare[k] = TLI_NEW(&e->arena, scalar, e->system.A.rows);
    if (h->size > 1) e->stand_in = TLI_NEW(&e->arena, scalar, e->system.rows);
    int block_size = e->given_block_size;
    if (FN(take_near_null)(p, e, &block_size) || settle_block_size(&e->system.A, &block_size))
        return h->status;
    for (tli_plan *plan = candidates->plan; plan < candidates->plan + TLI_METHODS; plan++)
        if (plan->block_size == TLI_AUTO) plan->block_size = block_size;
    return TL_OK;
}

tli_agreed FN(begin_planning)(tli_engine *e, tli_survey *survey) {
    e->planner.problem.survey = survey;
    tli_release(&e->workspace);
    return FN(note_values)(e, survey);
}

tli_agreed FN(end_planning)(tl_preconditioner *p, const tli_survey *survey) {
    tli_context *h = &p->context;
    tli_engine *e = p->engine;
    const tli_solver *solver = e->planner.solver;
    if (!h->status) {
        e->definite =
            solver->hermitian && !solver->indefinite && tli_may_be_definite(survey, e->system.A.global_rows);
        e->cost_of_refresh = FN(cost_of_refresh)(&e->planner);
    }
    e->planner.problem.survey = NULL;
    e->planner.problem.residual = NULL;
    e->planner.problem.nonzeros_moved = false;
    e->stale = false;
    e->step = (tli_step){0};
    e->best_rate = INFINITY;
    e->lost = 0;
    if (h->status || FN(engine_report)(p, survey)) tli_forget_setup(p);
    return h->status;
}

/* For a limit on memory that is met before anything is known of A but its size. */
static void report_need_by_size(tli_context *h, const tl_matrix *A) {
    double entries = 0, rows = (double)A->rows;
    if (A->rows > 0 && A->row_start)
        entries = A->flags & TL_ROW_START_64 ? (double)((const int64_t *)A->row_start)[A->rows]
                                             : ((const int32_t *)A->row_start)[A->rows];
    double lean =
        (double)h->memory + PARTS * (TLI_LEAST_BYTES_PER_ENTRY * entries + TLI_LEAST_BYTES_PER_ROW * rows);
    double spectral = tli_max(h, lean + PARTS * tli_spectral_bytes(entries, rows));
    int method = h->options.plan.method;
    lean = tli_max(h, lean);
    FN(report_need)(h, method == TLI_AGGREGATION ? lean : spectral, method == TLI_AUTO ? lean : 0);
}

static tli_agreed setup(tl_preconditioner *p, const tl_matrix *A) {
    tli_context *h = &p->context;
    tli_arena arena = {.h = h};
    tli_engine *e = TLI_ZERO(&arena, tli_engine, 1);
    tli_survey survey = {0};
    if (e) e->arena = arena;
    if (tli_agree(h) || !e || accept_matrix(p, A, e, &survey)) {
        release(e);
        if (h->status == TL_ERR_MEMORY && h->failure.kind == TLI_MEMORY_LIMIT) report_need_by_size(h, A);
    } else {
        tli_forget_setup(p);
        p->engine = e;
        p->calls = &FN(engine_calls);
        if (!FN(begin_planning)(e, &survey)) FN(plan)(&e->planner);
        FN(end_planning)(p, &survey);
    }
    tli_release(&survey.arena);
    return h->status;
}

static tli_agreed partition(tl_preconditioner *p, const tl_matrix *A, int parts, int32_t *part) {
    tli_context *h = &p->context;
    TLI_SCRATCH(scratch, h);
    tli_plan o = tli_options_with_preset(&h->options).plan;
    tli_system_matrix m;
    tli_survey survey = {0};
    if (!FN(import)(h, A, h->options.plan.block_size, &p->numbering, &m) &&
        !settle_block_size(&m.A, &o.block_size) && !FN(survey)(&m.A, &survey) &&
        !FN(equilibrate)(&m.A, o.scaling, &survey) && !FN(survey_weigh)(&m.A, &survey)) {
        int subdomains =
            o.subdomains == TLI_AUTO ? tli_choose_subdomains(m.rows, FN(surface)(&m.A), PARTS) : o.subdomains;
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
                                           .refresh_is_due = FN(refresh_is_due),
                                           .improve = FN(engine_improve),
                                           .apply = FN(engine_apply),
                                           .solve = FN(engine_solve),
                                           .multiply = FN(engine_multiply),
                                           .partition = partition,
                                           .release = release};
