/* The second stage of a level: each subdomain's overlap, factors and coarse basis. */
#include "methods/spectral/choices.h"
#include "methods/spectral/level.h"

/* A subdomain keeps single precision if a trial solve errs by less. */
#define SINGLE_ERROR 2e-4
#define NULL_PIVOT 1e-13
/* Shares of a level's work that its coarse problem may take. */
#define COSTLY 0.2
#define DOMINANT 0.6
/* One more layer halves a large coarse space, which leaves this much of the work on K. */
#define COARSE_WORK_IF_WIDER 0.125
/* With no small separators, a large basis outgrows the cache and K is dense. Flops then take so much longer.
 */
#define SLOWER_ON_EXPANDERS 4.0
/* The share of a subdomain's pivots that are null. */
#define LARGE_NULL_SPACE 0.01

typedef struct {
    tli_reuse reuse;
    const double *earlier_scale;
} job;

static int new_basis(tli_level *l, const tl_matrix *A, tli_basis *b) {
    const tli_plan *o = l->solver.plan;
    tli_context *h = l->h;
    bool harmonic = o->coarse_space != TLI_SPLITTING;
    /* Lumping keeps the constants in the splitting's kernel, but no other vector that the caller gives. */
    if (harmonic || l->near_null.columns > l->layout.block) {
        tli_dense V = FN(on_outer)(b, l->near_null);
        if (!V.at || FN(add_near_null)(b, V)) return tli_status(h);
        if (harmonic && FN(add_harmonic)(b, o->threshold, tli_columns(V, 0, b->near ? V.columns : 0)))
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
    if (j->reuse.structure)
        *r = j->reuse.level->subdomain[k].region;
    else if (FN(grow_region)(memory.work, &l->extension, l->overlap, worker->memory.place, r))
        return tli_status(l->h);
    r->overlap = TLI_COPY(memory.symbolic, int, r->overlap, r->size - r->own);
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

/* Whether the scatter fills all of the marked ghosts. */
static bool covers(const tli_level *l, const tli_scatter *scatter, const bool *marked) {
    int missed = 0;
    for (int g = 0; g < l->extension.ghosts.count; g++) missed += marked[g];
    for (int64_t k = 0; k < tli_items(&scatter->reader.partners); k++)
        missed -= marked[scatter->reader.index[k] - l->layout.rows];
    return !missed;
}

/* Kept halos serve unless a pivot that was added has made another ghost an outer column. */
static tli_agreed connect(tli_level *l, bool has_halos) {
    TLI_SCRATCH(scratch, l->h);
    int count = l->layout.subdomains, last = count, ghosts = l->extension.ghosts.count;
    bool *in_overlap = TLI_ZERO(&scratch, bool, ghosts), *in_outer = TLI_ZERO(&scratch, bool, ghosts);
    l->schedule = TLI_NEW(&l->solver.arena, int, count);
    for (int k = 0; k < count && !tli_status(l->h); k++) {
        tli_subdomain *s = &l->subdomain[k];
        int overlap = s->region.size - s->region.own;
        bool has_ghosts = mark_ghosts(l->layout.rows, overlap, s->region.overlap, in_overlap);
        l->schedule[has_ghosts ? --last : l->interior++] = k;
        mark_ghosts(l->layout.rows, s->outer_count, s->outer, in_outer);
        s->spill = l->spill_rows;
        l->spill_rows += overlap;
    }
    if (tli_sweeps(l) && !tli_status(l->h)) FN(schedule_by_colour)(l);
    if (tli_agree(l->h) || (has_halos && !tli_any(l->h, !covers(l, &l->outer_halo, in_outer))))
        return l->h->status;
    tli_release(&l->halos);
    if (FN(ghost_scatter)(&l->halos, &l->extension, in_overlap, &l->overlap_halo)) return l->h->status;
    return FN(ghost_scatter)(&l->halos, &l->extension, in_outer, &l->outer_halo);
}

static int renew_basis(tli_level *l, int s, tli_worker *worker, void *data, tli_piece *piece) {
    (void)data;
    tli_basis b = FN(level_basis)(l, s, worker);
    if (FN(basis_open)(&b, NULL, false) || new_basis(l, NULL, &b)) return tli_status(l->h);
    return FN(level_keep_basis)(l, &b, worker, piece);
}

static int pilot_count(const tli_level *l) {
    enum { PILOT = 2 }; /* subdomains over all ranks, and at least one on each */
    return TLI_MIN(TLI_MAX(1, PILOT / l->h->size), l->layout.subdomains);
}

tli_agreed FN(level_renew_basis)(tli_level *l) {
    const int end[] = {pilot_count(l), l->layout.subdomains};
    double budget = TLI_MAX(TLI_CHEAP_COARSE_WORK, tli_refresh_work(l->solver.cost));
    tli_release(&l->space.arena);
    for (int k = 0; k < 2 && !l->solver.obstacle; k++) {
        FN(level_pass)(l, k ? end[0] : 0, end[k], renew_basis, NULL, &l->space);
        if (tli_agree(l->h)) break;
        double share = (double)tli_sum(l->h, l->space.rows) / (double)tli_sum(l->h, l->layout.first[end[k]]);
        if (FN(coarse_work)(l, (int64_t)(share * (double)l->global_rows)) > budget)
            l->solver.obstacle = "its coarse problem would cost too much";
    }
    return l->h->status;
}

static void open_subdomains(tli_level *l) {
    const tli_plan *o = l->solver.plan;
    l->policy =
        (tli_factor_policy){.kernels = FN(kernel_set)(o->kernel),
                            .builtin = o->local_solver,
                            .outside = l->local_solver,
                            .single_error = o->storage == TLI_STORE_SINGLE && !l->shifted ? SINGLE_ERROR : 0,
                            .symmetric = l->symmetric,
                            .hermitian = l->hermitian,
                            .ignores_additions = l->may_be_definite,
                            .block = l->layout.block,
                            .null_pivot = NULL_PIVOT};
    tli_enter_stage(l->h, TLI_STAGE_FACTOR);
    if (!l->subdomain) l->subdomain = TLI_ZERO(&l->solver.arena, tli_subdomain, l->layout.subdomains);
}

static void build_up_to(tli_level *l, int end, job j) {
    open_subdomains(l);
    if (l->subdomain) FN(level_pass)(l, l->factorized, end, build_subdomain, &j, &l->space);
    l->factorized = end;
}

/* What the first subdomains predict for the whole level. */
typedef struct {
    double coarse_share; /* of the rows */
    double work;         /* of the remaining subdomains, on the busiest rank */
} prediction;

static prediction extrapolate(tli_level *l) {
    enum { SUBDOMAINS, OWN_ROWS, VECTORS, ALL_ROWS, FLOPS, SINGLES, SUMS };
    int count = l->factorized;
    double sum[SUMS] = {[SUBDOMAINS] = count, [OWN_ROWS] = l->layout.first[count], [VECTORS] = l->space.rows};
    for (const tli_subdomain *s = l->subdomain; s < l->subdomain + count; s++) {
        sum[ALL_ROWS] += s->region.size;
        sum[FLOPS] += s->factors.cost.flops;
        sum[SINGLES] += s->factors.packed.single;
    }
    tli_reduce(l->h, sum, SUMS, TLI_SUM_DOUBLE);
    l->all_single = sum[SINGLES] == sum[SUBDOMAINS];

    /* Nested dissection takes n^1.5 flops in two dimensions, and n^2 in three. */
    double mean_rows = sum[ALL_ROWS] / sum[SUBDOMAINS], mean_flops = sum[FLOPS] / sum[SUBDOMAINS];
    l->direct_flops = mean_flops * pow((double)l->global_rows / mean_rows, 1.5 + tli_three_d(l->surface) / 2);

    double rest = count ? FN(subdomain_work)(l) * (l->layout.subdomains - count) / count : 0;
    return (prediction){sum[VECTORS] / sum[OWN_ROWS], tli_max(l->h, rest)};
}

static void forget_pilot(tli_level *l) {
    for (int s = 0; s < l->factorized; s++) {
        FN(factors_release)(&l->subdomain[s].factors);
        l->subdomain[s] = (tli_subdomain){0};
    }
    tli_release(&l->space.arena);
    tli_release(&l->values);
    tli_release(&l->symbolic);
    tli_release(&l->setup);
    l->factor_flops = l->basis_flops = l->factorized = 0;
}

/* A semidefinite matrix with a large null space, such as curl curl, makes K singular too, and its rounding
 * errors stall a solve. A slightly shifted one does not, and preconditions it as well. Returns whether the
 * subdomains so far have called for that, and have been forgotten. */
static bool restarts_with_shift(tli_level *l, const tli_problem *problem) {
    if (!l->may_be_definite || l->shifted || !tli_is_first(l)) return false;
    bool many_null = false;
    for (const tli_subdomain *s = l->subdomain; !l->h->status && s < l->subdomain + l->factorized; s++)
        many_null |= s->factors.added > 1 && s->factors.added > LARGE_NULL_SPACE * s->region.size;
    if (!tli_any(l->h, many_null) || tli_agree(l->h)) return false;
    forget_pilot(l);
    return !FN(level_shift)(l, problem);
}

static int64_t coarse_rows(const tli_level *l, prediction p) {
    return (int64_t)(p.coarse_share * (double)l->global_rows);
}

/* Where one layer multiplies a subdomain, as in a random graph, a second would make it most of the matrix. */
static bool layers_multiply(const tli_level *l) {
    const double most_growth = 3.5;
    double rows = 0, own = (double)l->global_rows / (double)l->global_subdomains;
    for (const tli_subdomain *s = l->subdomain; s < l->subdomain + l->factorized; s++) rows += s->region.size;
    return tli_any(l->h, rows > most_growth * own * l->factorized);
}

/* Where the coarse space would be large and costly, as for Maxwell's equations, more overlap is the cure. */
static bool needs_overlap(const tli_level *l, prediction p) {
    const tli_plan *o = l->solver.plan;
    if (o->overlap != TLI_AUTO || o->coarse_space != TLI_HARMONIC || l->overlap != 1 || l->surface <= 0)
        return false;
    tli_coarse_load load = FN(coarse_load)(l, coarse_rows(l, p));
    /* No polynomial alone solves with a wave's K. */
    double work = l->is_wave ? tli_factorization_work(&load) : FN(coarse_work)(l, load.rows);
    return work > (p.coarse_share > TLI_LARGE_COARSE_SPACE ? COSTLY : DOMINANT) * (p.work + work);
}

tli_agreed FN(level_pilot)(tli_level *l, const tli_problem *problem) {
    if (l->needs_overlap) {
        forget_pilot(l);
        if (FN(level_widen)(l, problem)) return l->h->status;
    }
    do build_up_to(l, pilot_count(l), (job){0});
    while (!tli_agree(l->h) && restarts_with_shift(l, problem));
    if (l->h->status) return l->h->status;

    prediction p = extrapolate(l);
    double coarse_work = FN(coarse_work)(l, coarse_rows(l, p));
    tli_log(l->h, 2,
            "the first subdomains keep %.1f%% of their rows; the rest take a work of %.2g, and K of %.2g",
            100 * p.coarse_share, p.work, coarse_work);
    bool is_expander = layers_multiply(l);
    l->needs_overlap = !is_expander && needs_overlap(l, p);
    l->work_left = p.work + (l->needs_overlap ? COARSE_WORK_IF_WIDER : 1) * coarse_work;
    if (is_expander && p.coarse_share > TLI_LARGE_COARSE_SPACE) l->work_left *= SLOWER_ON_EXPANDERS;
    return TL_OK;
}

tli_agreed FN(level_factor)(tli_level *l, const tli_problem *problem, tli_reuse reuse,
                            const double *earlier_scale) {
    build_up_to(l, l->layout.subdomains, (job){reuse, earlier_scale});
    if (!reuse.level && restarts_with_shift(l, problem)) build_up_to(l, l->layout.subdomains, (job){0});
    l->connected = true;
    return tli_agree(l->h) ? l->h->status : connect(l, reuse.structure);
}
