/* Builds the levels, from the first to the last. */
#include "methods/aggregation/hierarchy.h"

enum {
    AGGREGATE_NODES = 8,
    /* A level of at most so many rows is factorized. */
    DIRECT_ROWS = 600,
    /* So is a larger one that does not coarsen, up to this size. */
    STALLED_DIRECT_ROWS = 3000,
    /* A rank with fewer entries of a level would spend its time on messages, so ranks merge. Many ranks lose
     * more by waiting for the merged ones. */
    RANK_ENTRIES = 30000,
    RANK_ENTRIES_ON_MANY = 2000,
    MANY_RANKS = 8,
};

/* A level that keeps more than this share of the nodes is not worth having. */
#define STALLED 0.7
/* If it keeps more than this, the ranks' borders may be in the way, so they merge in pairs. */
#define SLOW 0.4
/* Piecewise constants overestimate the energy of a smooth error about twice, so their correction is
 * stretched. Below 2 the cycle stays definite. */
#define OVERCORRECTION 1.7
/* A level is corrected twice in a visit, which makes a W-cycle, if that keeps the work linear: if it has this
 * many times fewer nodes than the one above. */
#define W_CYCLE_COARSENING 2.5
/* With less than this, as in two dimensions, the W-cycle's coarse levels would cost as much as the first.
 * Every other one then gets a light visit. */
#define LIGHT_COARSENING 4.75

/* What goes down from level to level. */
typedef struct {
    tli_arena arena; /* of the modes */
    tli_blocks A;
    tli_modes modes;
    int group;
} descent;

static void release_descent(descent *d) {
    tli_release(&d->arena);
    tli_release(&d->A.nodes.arena);
}

static void measure_grid(const tli_blocks *A, tli_grid *grid) {
    const tli_sparse *N = &A->nodes;
    int64_t count[2] = {N->start[N->rows] * A->size * A->size, N->rows > 0};
    tli_reduce(N->arena.h, count, 2, TLI_SUM_INT64);
    grid->size = (tli_level_size){N->global_rows * A->size, count[0], (int)count[1]};
    grid->nodes = N->rows;
    grid->ghosts = N->ghosts;
    grid->block = A->size;
}

static tli_agreed factorize(tli_hierarchy *H, tli_grid *grid, const tli_blocks *A, const tli_problem *top) {
    tli_sparse K;
    tli_plan plan = *H->solver.plan;
    plan.method = TLI_DIRECT;
    plan.block_size = A->size;
    plan.storage = TLI_STORE_DOUBLE;
    plan.scaling = TLI_SCALING_SYMMETRIC;
    plan.matching = TLI_OFF;
    if (plan.coarse_solver == TLI_AUTO && grid->size.rows <= STALLED_DIRECT_ROWS)
        plan.coarse_solver = TLI_FRONTAL;
    tli_problem problem = {.A = &K, .singular = top->singular};
    if (!FN(blocks_to_rows)(A, &K)) FN(solver_for_coarse)(problem, &plan, &grid->direct);
    tli_release(&K.arena);
    return H->solver.arena.h->status;
}

static tli_agreed build_smoother(tli_hierarchy *H, tli_grid *grid, const descent *d, const tli_strength *g) {
    const tli_sparse *N = &d->A.nodes;
    bool is_single = H->single && g->fits_single;
    grid->sweep = TLI_KERNEL_FOR(sweep, H->solver.plan->kernel, is_single);
    (is_single ? SINGLE_FN(smoother_build) : FN(smoother_build))(&H->values, &d->A, g, &grid->schedule,
                                                                 H->hermitian, &grid->smoother);
    size_t capacity = (size_t)grid->block * d->modes.count * sizeof(scalar);
    return tli_scatter_create(&H->values, N->ranges, N->ghosts, N->ghost, NULL, capacity, &grid->halo);
}

/* Moves the next level to fewer ranks if it is small. */
static tli_agreed gather(tli_hierarchy *H, tli_grid *grid, descent *next) {
    tli_context *h = H->solver.arena.h;
    const tli_sparse *N = &next->A.nodes;
    int size = next->A.size * next->A.size, group = next->group;
    int64_t entries = tli_sum(h, N->start[N->rows] * size);
    if ((double)N->global_rows * grid->block > SLOW * (double)grid->size.rows) group *= 2;
    int64_t least = h->size >= MANY_RANKS ? RANK_ENTRIES_ON_MANY : RANK_ENTRIES;
    while (group < h->size && entries < least * ((h->size + group - 1) / group)) group *= 2;
    group = TLI_MIN(group, h->size);
    grid->gathers = group > next->group && N->global_rows * next->A.size > DIRECT_ROWS;
    if (!grid->gathers) return TL_OK;

    tli_blocks gathered;
    FN(blocks_gather)(&next->A, group, &H->values, &grid->gather, &gathered);
    tli_release(&next->A.nodes.arena);
    next->A = gathered;
    next->group = group;
    if (h->status || !next->modes.at) return h->status;
    scalar *modes = TLI_NEW(&next->arena, scalar, (int64_t)gathered.nodes.rows * size);
    tli_scatter_reserve(&H->values, &grid->gather, size * sizeof(scalar));
    if (tli_agree(h)) return h->status;
    tli_fetch(&grid->gather, next->modes.at, modes, size * sizeof(scalar));
    next->modes.at = modes;
    return TL_OK;
}

static tli_agreed coarsen(tli_hierarchy *H, tli_grid *grid, descent *d, const tli_strength *g,
                          descent *next) {
    tli_context *h = H->solver.arena.h;
    TLI_SCRATCH(scratch, h);
    tli_members members;
    FN(list_members)(&scratch, &grid->schedule, &grid->aggregates, &members);
    if (tli_agree(h) || (grid == H->grid && FN(select_modes)(h, grid, &members, &d->modes))) return h->status;
    FN(cut_modes)(&H->values, grid, &members, d->modes, &next->arena, &next->modes);
    if (FN(galerkin)(&H->structure, grid, &d->A, g, &members, d->modes, &next->A)) return h->status;
    return gather(H, grid, next);
}

/* Leaves `next` empty on the last level. `keeps` says that the grid has its aggregates already. */
static tli_agreed build_grid(tli_hierarchy *H, const tli_problem *problem, bool keeps, descent *d,
                             descent *next) {
    tli_context *h = H->solver.arena.h;
    tli_grid *grid = &H->grid[H->levels++];
    measure_grid(&d->A, grid);
    if (grid->size.rows <= DIRECT_ROWS || H->levels == H->solver.plan->levels)
        return factorize(H, grid, &d->A, problem);

    tli_strength g;
    tli_enter_stage(h, TLI_STAGE_PARTITION);
    if (!FN(measure_strength)(&d->A, d->modes.constants, &g) && !keeps) {
        grid->pattern.key = NULL;
        tli_schedule_sweeps(&d->A.nodes, 1, grid->block * grid->block, &grid->schedule);
        FN(aggregate)(&H->structure, &g, &grid->schedule, AGGREGATE_NODES, &grid->aggregates);
    }
    g.has_long_flow = H->has_long_flow;
    if (!tli_agree(h)) {
        int64_t count = tli_sum(h, grid->aggregates.count);
        bool coarsens =
            count && (double)count <= STALLED * (double)d->A.nodes.global_rows && H->levels < TLI_MOST_LEVELS;
        tli_enter_stage(h, TLI_STAGE_FACTOR);
        if (count && !coarsens && grid > H->grid && grid->size.rows <= STALLED_DIRECT_ROWS) {
            factorize(H, grid, &d->A, problem);
        } else if (!build_smoother(H, grid, d, &g) && coarsens) {
            tli_enter_stage(h, TLI_STAGE_COARSE);
            coarsen(H, grid, d, &g, next);
        }
    }
    tli_release(&g.arena);
    return h->status;
}

/* Only a level that is corrected twice, or solved exactly, is free of overshoot, and so may be stretched.
 * Otherwise the factors would multiply up the levels. */
static void shape_cycle(tli_hierarchy *H) {
    H->grid[0].corrections = H->levels > 1;
    for (tli_grid *grid = H->grid, *next = grid + 1; next < H->grid + H->levels; grid++, next++) {
        double coarsening = (double)grid->size.rows / grid->block * next->block / (double)next->size.rows;
        bool twice = coarsening > W_CYCLE_COARSENING;
        next->corrections = next == H->grid + H->levels - 1 ? 0 : 1 + twice;
        next->is_light = next->corrections == 2 && coarsening < LIGHT_COARSENING && next->block == 1 &&
                         !grid->is_light && !H->has_long_flow;
        grid->weight = next->corrections == 2 || next->direct ? OVERCORRECTION : 1;
    }
}

tli_agreed FN(hierarchy_build)(tli_hierarchy *H, const tli_problem *problem, bool again) {
    tli_context *h = H->solver.arena.h;
    int kept_levels = again ? H->levels : 0;
    tli_sparse B = {0};
    descent d = {.arena = {.h = h}, .group = 1};
    H->levels = 0;
    if (!FN(hierarchy_arrange)(H, problem, again, &B, &d.arena, &d.modes) &&
        !FN(blocks_from_rows)(&B, H->block, &d.A) && H->block == 1)
        tli_adopt(&d.A.nodes.arena, &B.arena);
    tli_release(&B.arena);
    if (!h->status) FN(add_rotations)(H, problem, &d.A, again, &d.arena, &d.modes);
    while (!h->status && d.A.size) {
        descent next = {.arena = {.h = h}, .group = d.group};
        /* A level is the same as before if it lies on the same ranks, which its size decides. */
        const tli_grid *grid = &H->grid[H->levels];
        if (H->levels < kept_levels && tli_any(h, grid->nodes != d.A.nodes.rows || grid->block != d.A.size))
            kept_levels = 0;
        build_grid(H, problem, H->levels < kept_levels, &d, &next);
        release_descent(&d);
        d = next;
    }
    release_descent(&d);
    if (h->status) return h->status;
    shape_cycle(H);
    FN(hierarchy_reserve)(&H->solver, 1, false);
    return tli_agree(h);
}

void FN(hierarchy_clear)(tli_hierarchy *H) {
    for (int k = 0; k < H->levels; k++) FN(solver_release)(&H->grid[k].direct);
    tli_release(&H->values);
    tli_release(&H->adjoints);
    tli_release(&H->vectors);
    H->width = 0;
    H->has_adjoints = false;
}
