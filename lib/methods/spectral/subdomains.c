/* The second stage of a level: each subdomain's overlap, factors and coarse basis. */
#include "methods/spectral/choices.h"
#include "methods/spectral/level.h"
#include "planner/constants.h"

typedef struct {
    tli_reuse reuse;
    const double *earlier_scale;
} job;

static int new_basis(tli_level *l, const tl_matrix *A, tli_basis *b) {
    const tli_plan *o = l->solver.plan;
    tli_context *h = l->h;
    if (o->coarse_space != TLI_SPLITTING) {
        tli_dense V = FN(on_outer)(b, l->near_null);
        if (!V.at || FN(add_near_null)(b, V)) return tli_status(h);
        if (FN(add_harmonic)(b, o->threshold, tli_columns(V, 0, b->near ? V.columns : 0)))
            return tli_status(h);
    }
    if (o->coarse_space == TLI_HARMONIC) return TL_OK;
    return FN(add_splitting)(b, &(tli_splitting){A, &l->extension, l->near_null, l->policy,
                                                 o->lumping == TLI_ABSOLUTE, o->threshold, o->eigen_tolerance,
                                                 tli_dense_pencil_limit(l->global_subdomains)});
}

/* The earlier basis in the new units. T v is cheap and decides how iterations scale, so it is renewed. */
static int kept_basis(tli_level *l, const tli_piece *earlier, const double *earlier_scale, tli_basis *b) {
    tli_region r = b->s->region;
    tli_dense Z = FN(dense_new)(b->work, r.own, earlier->Z.columns), V = FN(on_outer)(b, l->near_null);
    if (!Z.at || !V.at || (earlier->near && FN(add_near_null)(b, V))) return tli_status(l->h);
    FN(tall_unpack)(&earlier->Z, false, Z);
    const double *scale = l->layout.scale[TLI_UNKNOWNS] + r.first;
    double largest = 0;
    for (int i = 0; i < r.own; i++) largest = TLI_MAX(largest, earlier_scale[r.first + i] / scale[i]);
    for (int i = 0; i < r.own; i++) {
        double ratio = earlier_scale[r.first + i] / scale[i] / largest;
        for (int j = 0; j < Z.columns; j++) tli_row(Z, i)[j] *= ratio;
    }
    return FN(basis_add)(b, tli_columns(Z, earlier->near, Z.columns - earlier->near), (tli_floor){0, 1e-6});
}

static int build_subdomain(tli_level *l, int k, tli_worker *worker, void *data, tli_piece *piece) {
    const job *j = data;
    tli_subdomain *s = &l->subdomain[k];
    tli_region *r = &s->region;
    tli_factor_memory memory = worker->memory.factors;
    double began = tli_now();
    *r = (tli_region){.first = l->layout.first[k], .own = l->layout.first[k + 1] - l->layout.first[k]};
    if (FN(grow_region)(memory.work, &l->extension, l->overlap, worker->memory.place, r))
        return tli_status(l->h);
    r->overlap = TLI_COPY(memory.values, int, r->overlap, r->size - r->own);
    tl_matrix A;
    if (!r->overlap ||
        FN(subdomain_factor)(&l->extension, &l->policy, worker->memory,
                             j->reuse.level ? &j->reuse.level->subdomain[k].factors : NULL, s, &A))
        return tli_status(l->h);
    worker->factor_flops += s->factors.flops;
    worker->factor_seconds += tli_now() - began;
    if (l->solver.plan->coarse_space == TLI_NO_SPACE) return TL_OK;

    tli_basis b = FN(level_basis)(l, k, worker);
    if (FN(basis_open)(&b, NULL, false) ||
        (j->reuse.level && j->reuse.basis
             ? kept_basis(l, &j->reuse.level->space.piece[k], j->earlier_scale, &b)
             : new_basis(l, &A, &b)))
        return tli_status(l->h);
    return FN(level_keep_basis)(l, &b, worker, piece);
}

/* Marks the ghosts in the list, and returns whether there are any. */
static bool mark_ghosts(int rows, int count, const int *index, bool *marked) {
    bool any = false;
    for (int k = 0; k < count; k++)
        if (index[k] >= rows) any = marked[index[k] - rows] = true;
    return any;
}

static tli_agreed connect(tli_level *l) {
    TLI_SCRATCH(scratch, l->h);
    int count = l->layout.subdomains, last = count, ghosts = l->extension.ghosts.count;
    bool *in_overlap = TLI_ZERO(&scratch, bool, ghosts), *in_outer = TLI_ZERO(&scratch, bool, ghosts);
    l->schedule = TLI_NEW(&l->solver.arena, int, count);
    for (int k = 0; k < count && !tli_status(l->h); k++) {
        tli_subdomain *s = &l->subdomain[k];
        int overlap = s->region.size - s->region.own;
        l->schedule[mark_ghosts(l->layout.rows, overlap, s->region.overlap, in_overlap) ? --last
                                                                                        : l->interior++] = k;
        mark_ghosts(l->layout.rows, s->outer_count, s->outer, in_outer);
        s->spill = l->spill_rows;
        l->spill_rows += overlap;
    }
    if (FN(ghost_scatter)(&l->solver.arena, &l->extension, in_overlap, &l->overlap_halo)) return l->h->status;
    return FN(ghost_scatter)(&l->solver.arena, &l->extension, in_outer, &l->outer_halo);
}

/* Whether the first subdomains foretell a coarse problem that is large, and costs more than the level itself.
 * More overlap is the cure, as for Maxwell's equations. */
static bool pilot_floods(tli_level *l, int count) {
    int64_t sum[2] = {l->space.rows, l->layout.first[count]};
    double work = TLI_SUBDOMAIN_PER_FLOP * l->factor_flops + TLI_BASIS_PER_FLOP * l->basis_flops;
    tli_reduce(l->h, sum, 2, TLI_SUM_INT64);
    double share = (double)sum[0] / (double)sum[1];
    work = tli_max(l->h, count ? work * l->layout.subdomains / count : 0);
    double coarse = FN(coarse_work)(l, (int64_t)(share * (double)l->global_rows));
    tli_log(l->h, 2, "the first subdomains keep %.1f%% of their rows; K would take %.2g, and the level %.2g",
            100 * share, coarse, work);
    return share > TLI_LARGE_COARSE_SPACE && coarse > work;
}

static void forget_pilot(tli_level *l, int count) {
    for (int s = 0; s < count; s++) {
        FN(factors_release)(&l->subdomain[s].factors);
        l->subdomain[s] = (tli_subdomain){0};
    }
    tli_release(&l->space.arena);
    tli_release(&l->values);
    tli_release(&l->symbolic);
    tli_release(&l->setup);
    l->factor_flops = l->basis_flops = 0;
}

tli_agreed FN(level_factor)(tli_level *l, const tli_problem *problem, tli_reuse reuse,
                            const double *earlier_scale) {
    enum { PILOT = 2 }; /* subdomains on each rank */
    const tli_plan *o = l->solver.plan;
    l->policy = (tli_factor_policy){.kernels = FN(kernel_set)(o->kernel),
                                    .builtin = o->local_solver,
                                    .outside = l->local_solver,
                                    .single_error = o->storage == TLI_STORE_SINGLE ? 2e-4 : 0,
                                    .symmetric = l->symmetric,
                                    .hermitian = l->hermitian,
                                    .ignores_additions = l->may_be_definite,
                                    .block = l->layout.block,
                                    .null_pivot = 1e-13};
    tli_enter_stage(l->h, TLI_STAGE_FACTOR);
    int count = l->layout.subdomains, done = 0;
    l->subdomain = TLI_ZERO(&l->solver.arena, tli_subdomain, count);
    job j = {reuse, earlier_scale};
    bool chooses = o->overlap == TLI_AUTO && !reuse.level && o->coarse_space == TLI_HARMONIC;
    if (chooses && l->overlap == 1 && l->surface > 0) {
        done = TLI_MIN(PILOT, count);
        if (l->subdomain) FN(level_pass)(l, 0, done, build_subdomain, &j, &l->space);
        if (tli_agree(l->h)) return l->h->status;
        if (pilot_floods(l, done)) {
            forget_pilot(l, done);
            done = 0;
            if (FN(level_widen)(l, problem)) return l->h->status;
        }
    }
    if (l->subdomain) FN(level_pass)(l, done, count, build_subdomain, &j, &l->space);
    return connect(l);
}
