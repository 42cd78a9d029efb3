/* Set-up and refresh. A matrix is imported and examined before anything is let go, so a refused one loses
 * nothing. */
#include "api/engine.h"

#include <string.h>

#include "methods/spectral/choices.h"
#include "sparse/nodes.h"
#include "sparse/null_space.h"
#include "sparse/surface.h"
#if TLI_HAVE_MUMPS
#include "factor/mumps.h"
#endif

static void release(void *data) {
    tli_engine *e = data;
    if (!e) return;
    FN(solver_release)(&e->planner.solver);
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
    e->local_solver = p->local_solver;
    e->eigensolver = p->eigensolver;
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
    take_callbacks(p, e);
    tli_resolve(h, planner->problem.local_solver, planner->problem.eigensolver, candidates);
    e->numbering = p->numbering;
    e->numbering.label = TLI_COPY(&e->arena, int64_t, p->numbering.label, p->numbering.count);
    e->given_block_size = h->options.plan.block_size;
    if (tli_agree(h) || FN(import)(h, A, e->given_block_size, &e->numbering, &e->system) ||
        FN(examine)(&e->system.A, candidates->plan[TLI_SPECTRAL].scaling, survey))
        return h->status;
    if (candidates->for_cg && !survey->hermitian)
        tli_warn(h, "the matrix is not Hermitian, so it cannot have the definite preconditioner that CG "
                    "needs; use GMRES");

    e->row_weight = TLI_NEW(&e->arena, double, e->system.A.rows);
    for (int k = 0; k < 2 && e->system.shared; k++)
        e->spare[k] = TLI_NEW(&e->arena, scalar, e->system.A.rows);
    int block_size = e->given_block_size;
    if (FN(take_near_null)(p, e, &block_size) || settle_block_size(&e->system.A, &block_size))
        return h->status;
    for (tli_plan *plan = candidates->plan; plan < candidates->plan + TLI_METHODS; plan++)
        if (plan->block_size == TLI_AUTO) plan->block_size = block_size;
    return TL_OK;
}

static void invert_sizes(void *data, int begin, int end) {
    const double tiny = 1e-300; /* keeps the inverse finite */
    const tli_engine *e = data;
    for (int i = begin; i < end; i++)
        e->row_weight[i] = 1 / TLI_MAX(e->planner.problem.survey->row_size[i], tiny);
}

static tli_agreed begin_planning(tli_engine *e, tli_survey *survey) {
    e->planner.problem.survey = survey;
    e->hermitian = survey->hermitian;
    tli_for_range(e->arena.h, e->system.A.rows, invert_sizes, e);
    return FN(note_null_space)(e, survey);
}

/* If that fails, the handle has no set-up. */
static tli_agreed end_planning(tl_preconditioner *p, const tli_survey *survey) {
    tli_context *h = &p->context;
    tli_engine *e = p->engine;
    e->planner.problem.survey = NULL;
    e->planner.problem.residual = NULL;
    e->definite = !h->status && e->planner.solver->hermitian && !e->planner.solver->indefinite &&
                  tli_may_be_definite(survey, e->system.A.global_rows);
    if (survey->mixed_units)
        memcpy(e->row_weight, survey->row_scale, (size_t)e->system.A.rows * sizeof(double));
    if (h->status || FN(engine_report)(p, survey)) tli_forget_setup(p);
    return h->status;
}

static void note_lost_setup(tli_context *h) {
    strncat(h->message, "; the handle now needs a tl_setup", sizeof h->message - strlen(h->message) - 1);
}

static tli_agreed setup(tl_preconditioner *p, const tl_matrix *A) {
    tli_context *h = &p->context;
    tli_arena arena = {.h = h};
    tli_engine *e = TLI_ZERO(&arena, tli_engine, 1);
    tli_survey survey = {0};
    if (e) e->arena = arena;
    if (tli_agree(h) || !e || accept_matrix(p, A, e, &survey)) {
        release(e);
    } else {
        tli_forget_setup(p);
        p->engine = e;
        p->calls = &FN(engine_calls);
        if (!begin_planning(e, &survey)) FN(plan)(&e->planner);
        end_planning(p, &survey);
    }
    tli_release(&survey.arena);
    return h->status;
}

static tli_agreed refuse_other_pattern(const tli_system_matrix *old, const tli_system_matrix *new) {
    const tli_sparse *A = &old->A, *B = &new->A;
    tli_context *h = A->arena.h;
    if (A->rows != B->rows || old->rows != new->rows) {
        tli_fail(
            h, TL_ERR_MATRIX,
            "tl_refresh needs the pattern of the set-up, but rank %d has %d rows and had %d; call tl_setup",
            h->rank, new->rows, old->rows);
    } else if (A->ghosts != B->ghosts || memcmp(A->ghost, B->ghost, A->ghosts * sizeof *A->ghost) != 0 ||
               memcmp(A->start, B->start, (A->rows + 1) * sizeof *A->start) != 0 ||
               memcmp(A->column, B->column, (size_t)A->start[A->rows] * sizeof *A->column) != 0) {
        int i = 0;
        for (int64_t k = 0; i < A->rows - 1 && A->start[i + 1] == B->start[i + 1]; i++) {
            while (k < A->start[i + 1] && tli_global(A, A->column[k]) == tli_global(B, B->column[k])) k++;
            if (k < A->start[i + 1]) break;
        }
        tli_fail(
            h, TL_ERR_MATRIX,
            "tl_refresh needs the pattern of the set-up, stored zeros included, but row %lld on rank %d has "
            "another; call tl_setup",
            tli_row_name(B, i), h->rank);
    }
    return tli_agree(h);
}

static tli_agreed refresh(tl_preconditioner *p, const tl_matrix *A) {
    tli_context *h = &p->context;
    tli_engine *e = p->engine;
    tli_system_matrix fresh;
    tli_survey survey = {0};
    if (FN(import)(h, A, e->given_block_size, &e->numbering, &fresh) ||
        refuse_other_pattern(&e->system, &fresh) ||
        FN(examine)(&fresh.A, e->planner.candidates.plan[TLI_SPECTRAL].scaling, &survey)) {
        tli_release(&fresh.A.arena);
    } else {
        tli_release(&e->system.A.arena);
        e->system = fresh;
        if (!begin_planning(e, &survey)) FN(plan_again)(&e->planner, h->options.reuse);
        if (end_planning(p, &survey)) note_lost_setup(h);
    }
    tli_release(&survey.arena);
    return h->status;
}

/* The caller's residual on A's rows, or NULL unless all ranks that have rows give a finite one. */
static const scalar *take_residual(tli_engine *e, const scalar *r) {
    tli_system_matrix *m = &e->system;
    bool lacks = m->rows && !r;
    for (int i = 0; r && i < m->rows; i++) lacks |= !is_finite(r[i]);
    if (tli_any(e->arena.h, lacks)) return NULL;
    if (m->shared) FN(sum_copies)(m, r, e->spare[0]);
    static const scalar nothing = 0;
    r = m->shared ? e->spare[0] : m->rows ? r : &nothing;
    return FN(norm)(e->arena.h, m->A.rows, r) > 0 ? r : NULL;
}

tli_agreed FN(engine_improve)(tl_preconditioner *p, const void *r, bool is_callers) {
    tli_context *h = &p->context;
    tli_engine *e = p->engine;
    tli_survey survey = {0};
    if (!FN(survey)(&e->system.A, &survey) && !begin_planning(e, &survey)) {
        e->planner.problem.residual = is_callers ? take_residual(e, r) : r;
        bool unchanged = FN(plan_stronger)(&e->planner) == TL_ERR_STATE;
        if (unchanged) h->status = TL_OK;
        if (end_planning(p, &survey))
            note_lost_setup(h);
        else if (unchanged)
            h->status = TL_ERR_STATE;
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
            o.subdomains == TLI_AUTO ? tli_choose_subdomains(m.rows, FN(surface)(&m.A)) : o.subdomains;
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
                                           .refresh = refresh,
                                           .improve = FN(engine_improve),
                                           .apply = FN(engine_apply),
                                           .solve = FN(engine_solve),
                                           .multiply = FN(engine_multiply),
                                           .partition = partition,
                                           .release = release};
