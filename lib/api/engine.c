/* Set-up and refresh. A matrix is imported and examined before anything is let go, so a refused one loses
 * nothing. */
#include "api/engine.h"

#include <string.h>

#include "methods/spectral/choices.h"
#include "sparse/nodes.h"
#if TLI_HAVE_MUMPS
#include "factor/mumps.h"
#endif

static void release(void *data) {
    tli_engine *e = data;
    if (!e) return;
    FN(level_release)(e->found.level);
    tli_release(&e->system.A.arena);
    tli_release(&e->arena);
}

/* The caller's near-null vectors, on A's rows. */
static int take_near_null(const tli_given_vectors *given, tli_engine *e) {
    tli_context *h = e->arena.h;
    TLI_SCRATCH(scratch, h);
    tli_system_matrix *m = &e->system;
    size_t parts = given->flags & TL_COMPLEX ? 2 : 1;
    if (given->count && given->rows != m->rows)
        tli_fail(h, TL_ERR_ARGUMENT, "the near-null vectors have %lld rows on rank %d, and the matrix has %d",
                 (long long)given->rows, h->rank, m->rows);
    if (given->count && parts > PARTS)
        tli_fail(h, TL_ERR_ARGUMENT, "the near-null vectors are complex, and the matrix is real");
    tli_dense V = e->recipe.near_null = FN(dense_new)(&e->arena, given->count ? m->A.rows : 0, given->count);
    scalar *column = TLI_NEW(&scratch, scalar, given->count ? m->rows : 0);
    if (tli_agree(h)) return h->status;
    for (int j = 0; j < given->count; j++) {
        const double *v = given->value + (size_t)j * m->rows * parts;
        for (int i = 0; i < m->rows; i++)
            column[i] = from_parts(v[i * parts], parts > 1 ? v[i * parts + 1] : 0);
        if (m->shared) tli_deliver(&m->copies, column, e->spare[0], sizeof(scalar), TLI_ASSIGN);
        for (int i = 0; i < V.rows; i++) tli_row(V, i)[j] = (m->shared ? e->spare[0] : column)[i];
    }
    e->recipe.exact_null = given->count && given->flags & TL_EXACT_NULL;
    return TL_OK;
}

static int settle_block_size(const tli_sparse *A, tli_options *o) {
    tli_context *h = A->arena.h;
    if (o->block_size == TLI_AUTO) {
        o->block_size = tli_detect_block(A);
        tli_log(h, 1, "block_size=%d, by the pattern", o->block_size);
    } else if (A->rows % o->block_size) {
        tli_fail(h, TL_ERR_OPTION,
                 "block_size=%d does not divide the %d rows of rank %d; each rank must hold whole nodes",
                 o->block_size, A->rows, h->rank);
    }
    return tli_agree(h);
}

static void take_callbacks(const tl_preconditioner *p, tli_engine *e) {
    e->local_solver = p->local_solver;
    e->eigensolver = p->eigensolver;
#if TLI_HAVE_MUMPS
    if (!e->local_solver.factor && e->recipe.options.local_solver == TLI_MUMPS)
        e->local_solver = FN(mumps_local_solver)(e->arena.h);
#endif
    e->recipe.local_solver = e->local_solver.factor ? &e->local_solver : NULL;
    e->recipe.eigensolver = e->eigensolver.solve ? &e->eigensolver : NULL;
}

static int accept_matrix(tl_preconditioner *p, const tl_matrix *A, tli_engine *e, tli_survey *survey) {
    tli_context *h = &p->context;
    tli_options *o = &e->recipe.options;
    tli_resolve(h, p->local_solver.flags & TL_INEXACT, o);
    e->numbering = p->numbering;
    e->numbering.label = TLI_COPY(&e->arena, int64_t, p->numbering.label, p->numbering.count);
    if (tli_agree(h) || FN(import)(h, A, h->options.block_size, &e->numbering, &e->system) ||
        FN(examine)(&e->system.A, o->scaling, survey) || settle_block_size(&e->system.A, o))
        return h->status;
    if (o->preset == TLI_PRESET_CG && !survey->hermitian)
        tli_warn(h, "the matrix is not Hermitian, so preset=cg cannot give CG what it needs");
    take_callbacks(p, e);
    e->recipe.group = 1;
    e->recipe.memory_share = p->machine.memory;
    e->row_weight = TLI_NEW(&e->arena, double, e->system.A.rows);
    for (int k = 0; k < 2 && e->system.shared; k++)
        e->spare[k] = TLI_NEW(&e->arena, scalar, e->system.A.rows);
    return take_near_null(&p->near_null, e);
}

static int conclude(tl_preconditioner *p, const tli_survey *survey) {
    tli_engine *e = p->engine;
    for (int i = 0; i < e->system.A.rows; i++) e->row_weight[i] = 1 / TLI_MAX(survey->row_size[i], 1e-300);
    if (p->context.status || FN(engine_report)(p, survey)) tli_forget_setup(p);
    return p->context.status;
}

static int setup(tl_preconditioner *p, const tl_matrix *A) {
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
        FN(search)(&e->system.A, &survey, &e->recipe, &e->found);
        conclude(p, &survey);
    }
    tli_release(&survey.arena);
    return h->status;
}

static int refuse_other_pattern(const tli_system_matrix *old, const tli_system_matrix *new) {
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

static int refresh(tl_preconditioner *p, const tl_matrix *A) {
    tli_context *h = &p->context;
    tli_engine *e = p->engine;
    const tli_options *o = &e->recipe.options;
    tli_system_matrix fresh;
    tli_survey survey = {0};
    if (FN(import)(h, A, o->block_size, &e->numbering, &fresh) || refuse_other_pattern(&e->system, &fresh) ||
        FN(examine)(&fresh.A, o->scaling, &survey)) {
        tli_release(&fresh.A.arena);
    } else {
        tli_release(&e->system.A.arena);
        e->system = fresh;
        FN(search_again)(&e->system.A, &survey, &e->recipe, h->options.reuse, &e->found);
        if (conclude(p, &survey)) {
            size_t used = strlen(h->message);
            strncat(h->message, "; the handle now needs a tl_setup", sizeof h->message - used - 1);
        }
    }
    tli_release(&survey.arena);
    return h->status;
}

static int partition(tl_preconditioner *p, const tl_matrix *A, int parts, int32_t *part) {
    tli_context *h = &p->context;
    TLI_SCRATCH(scratch, h);
    tli_options o = tli_options_with_preset(&h->options);
    tli_system_matrix m;
    tli_survey survey = {0};
    if (!FN(import)(h, A, h->options.block_size, &p->numbering, &m) && !settle_block_size(&m.A, &o) &&
        !FN(survey)(&m.A, &survey) && !FN(equilibrate)(&m.A, o.scaling, &survey)) {
        int subdomains = o.subdomains == TLI_AUTO
                             ? tli_choose_subdomains(m.rows, tli_surface(h, &survey.weights))
                             : o.subdomains;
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

static int vectors(const tl_preconditioner *p, int subdomain) {
    return ((const tli_engine *)p->engine)->found.level->space.piece[subdomain].Z.columns;
}

const tli_engine_calls FN(engine_calls) = {
    setup, refresh, FN(engine_apply), FN(engine_solve), FN(engine_multiply), partition, vectors, release};
