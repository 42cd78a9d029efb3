/* The table of method=fields, with what its schemes share in set-up, application and the report. */
#include <stdio.h>

#include "base/random.h"
#include "methods/fields/fields.h"

/* Vectors go through side by side, this many at most. So few are quicker one by one. */
enum { WIDTH = 8, FEW_VECTORS = 2 };

/* The work of taking A apart, for each of its entries. */
#define SPLITTING_PER_ENTRY 15.0

/* A damped step overshoots no error more than so many times. So many steps of the power method tell how. */
#define OVERSHOOT 1.7
enum { POWER_STEPS = 8, SEED = 26 };

/* ---- Application ---- */

static int width_for(int count) { return count <= FEW_VECTORS ? 1 : TLI_MIN(count, WIDTH); }

static int reserve(tli_solver *solver, int count, bool transposed) {
    tli_fields *f = (tli_fields *)solver;
    tli_context *h = solver->arena.h;
    int width = TLI_MAX(width_for(count), f->width);
    for (int k = 0; k < TLI_MOST_BLOCKS; k++) {
        tli_solver *block = f->block[k].solver;
        if (block && block->method->reserve(block, width, transposed)) return tli_status(h);
    }
    if (width == f->width) return TL_OK;

    /* The old vectors stay until the new ones are there, so that a failure loses nothing. */
    TLI_SCRATCH(arena, h);
    tli_work_vector vectors[TLI_MOST_WORK_VECTORS];
    scalar *room[TLI_MOST_WORK_VECTORS];
    int listed = f->scheme->reserve(f, width, vectors);
    vectors[listed++] = (tli_work_vector){&f->whole, f->given.rows};
    vectors[listed++] = (tli_work_vector){&f->kept_r, f->A.rows};
    vectors[listed++] = (tli_work_vector){&f->defect, f->A.rows};
    if (f->A.start) FN(matrix_reserve)(&f->A, width);
    for (int k = 0; k < listed; k++) room[k] = TLI_NEW(&arena, scalar, (int64_t)vectors[k].rows * width);
    if (tli_status(h)) return tli_status(h);
    tli_release(&f->vectors);
    tli_adopt(&f->vectors, &arena);
    for (int k = 0; k < listed; k++) *vectors[k].at = room[k];
    f->width = width;
    return TL_OK;
}

/* From z = 0, each step is z += damping S^-1 (r - A z), for the scheme S. The transpose has the same form. */
static void iterate(tli_fields *f, bool transposed, int width, const scalar *r, scalar *z) {
    const tli_context *h = f->solver.arena.h;
    int rows = f->given.rows, steps = f->solver.plan->steps;
    if (steps == 1) {
        f->scheme->apply(f, transposed, width, r, z);
        return;
    }
    if (r == z) {
        FN(add_block)(h, rows, width, NULL, 1, NULL, r, f->kept_r);
        r = f->kept_r;
    }
    for (int step = 0; step < steps; step++) {
        if (step) FN(multiply)(&f->A, transposed, width, z, r, f->defect);
        f->scheme->apply(f, transposed, width, step ? f->defect : r, f->defect);
        FN(add_block)(h, rows, width, step ? z : NULL, f->damping, NULL, f->defect, z);
    }
}

static bool is_plain(tli_vectors v) { return v.count == 1 && v.row_step == 1 && !v.conjugated; }

static void apply(tli_solver *solver, bool transposed, tli_vectors from, tli_vectors to) {
    tli_fields *f = (tli_fields *)solver;
    for (int first = 0, width; first < from.count; first += width) {
        width = width_for(from.count - first);
        tli_vectors in = tli_some_vectors(from, first, width), out = tli_some_vectors(to, first, width);
        if (!is_plain(in)) FN(layout_in)(&f->given, TLI_ROWS, in, f->whole, width);
        iterate(f, transposed, width, is_plain(in) ? in.at : f->whole, is_plain(out) ? out.at : f->whole);
        if (!is_plain(out)) FN(layout_out)(&f->given, TLI_ROWS, f->whole, width, out);
    }
}

/* ---- Set-up ---- */

static void clear(tli_fields *f) {
    f->scheme->clear(f);
    tli_release(&f->A.arena);
    tli_release(&f->values);
    tli_release(&f->vectors);
    f->A = (tli_sparse){0};
    f->solver.null_space = (tli_dense){0};
}

static double traffic_of(const tli_fields *f) {
    int steps = f->solver.plan->steps;
    return steps * f->traffic + (steps - 1) * tli_product_traffic(&f->A);
}

/* The spectral radius of A S^-1, roughly. */
static double largest_eigenvalue(tli_fields *f) {
    scalar *r = f->kept_r, *z = f->defect;
    double length = 1;
    for (int i = 0; i < f->A.rows; i++) r[i] = (tli_uniform(SEED, f->A.first + i) - 0.5) / f->row_scale[i];
    for (int step = 0; step < POWER_STEPS && length > 0; step++) {
        f->scheme->apply(f, false, 1, r, z);
        FN(add_block)(f->solver.arena.h, f->A.rows, 1, NULL, 1 / length, NULL, z, z);
        FN(multiply)(&f->A, false, 1, z, NULL, r);
        double square = 0;
        for (int i = 0; i < f->A.rows; i++) square += abs2(f->row_scale[i] * r[i]);
        tli_reduce(f->solver.arena.h, &square, 1, TLI_SUM_DOUBLE);
        length = isfinite(square) ? sqrt(square) : 0;
    }
    return length;
}

tli_agreed FN(prepare_steps)(tli_fields *f, const tli_sparse *A) {
    tli_context *h = A->arena.h;
    tli_list_source rows = FN(matrix_rows)(A);
    bool needs_copy = f->solver.plan->steps > 1 && !f->A.ranges;
    if (needs_copy && FN(matrix_build)(h, A->rows, &rows, false, &f->A)) return h->status;
    f->solver.cost.application = TLI_WORK_PER_BYTE * tli_max(h, traffic_of(f));
    f->width = 0;
    reserve(&f->solver, 1, false);
    if (tli_agree(h) || f->solver.plan->steps == 1 || f->damping) return h->status;
    f->damping = OVERSHOOT / fmax(largest_eigenvalue(f), OVERSHOOT);
    tli_log(h, 2, "fields: the steps are damped by %.2g", f->damping);
    return TL_OK;
}

static tli_agreed build(tli_solver *solver, const tli_problem *problem) {
    tli_fields *f = (tli_fields *)solver;
    tli_context *h = solver->arena.h;
    const tli_sparse *A = problem->A;
    solver->obstacle = NULL;
    f->size = (tli_level_size){A->global_rows, problem->survey->nonzeros, (int)tli_sum(h, A->rows > 0)};
    f->setup_work = SPLITTING_PER_ENTRY * PARTS * (double)problem->survey->nonzeros / h->size;
    f->traffic = f->damping = 0;
    tli_enter_stage(h, TLI_STAGE_PARTITION);
    solver->unit = f->unit = TLI_NEW(&f->values, double, A->rows);
    solver->row_scale = f->row_scale = TLI_NEW(&f->values, double, A->rows);
    if (tli_agree(h) || f->scheme->build(f, problem) || solver->obstacle) return h->status;
    solver->cost.setup = f->setup_work;
    return FN(prepare_steps)(f, A);
}

static tli_agreed refresh(tli_solver **solver, const tli_problem *problem, bool keep_basis) {
    tli_fields *f = (tli_fields *)*solver;
    clear(f);
    f->keep_basis = keep_basis;
    f->screens = false;
    return build(*solver, problem);
}

/* The first level is A, and each later one is the sum of the blocks' levels. A rank is one subdomain. */
static tli_agreed describe(tli_solver *solver, tli_arena *arena, tli_description *d) {
    const tli_fields *f = (const tli_fields *)solver;
    tli_context *h = solver->arena.h;
    tli_level_size level[TLI_MOST_LEVELS + 1] = {{0}};
    int vectors = 0;
    for (int k = 0; k < TLI_MOST_BLOCKS; k++) {
        tli_description block = {0};
        tli_solver *child = f->block[k].solver;
        if (!child) continue;
        if (child->method->describe(child, arena, &block)) return h->status;
        tli_level_size *sum = level + f->scheme->first_level[k];
        for (int l = 0; l < block.levels; l++) {
            sum[l].rows += block.level[l].rows;
            sum[l].entries += block.level[l].entries;
            sum[l].ranks = TLI_MAX(sum[l].ranks, block.level[l].ranks);
        }
        if (f->scheme->first_level[k]) vectors += f->block[k].rows;
        for (int s = 0; s < block.local_subdomains && !f->scheme->first_level[k]; s++)
            vectors += block.vectors[s];
    }
    bool is_first = tli_describe_level(d, f->size);
    for (int l = 1; l < TLI_MOST_LEVELS && level[l].rows; l++) tli_describe_level(d, level[l]);
    if (!is_first) return TL_OK;

    d->plan = *solver->plan;
    d->subdomains = f->size.ranks;
    d->largest_subdomain = (int64_t)tli_max(h, f->given.rows);
    d->local_subdomains = f->given.rows > 0;
    d->traffic = traffic_of(f);
    d->vectors = TLI_COPY(arena, int, &vectors, 1);
    return tli_agree(h);
}

static void release(tli_solver *solver) {
    tli_fields *f = (tli_fields *)solver;
    for (int k = 0; k < TLI_MOST_BLOCKS; k++) FN(solver_release)(&f->block[k].solver);
    clear(f);
    f->scheme->release(f);
}

static tli_plan plan_of(const tli_solver *solver, char *title, size_t size) {
    const tli_fields *f = (const tli_fields *)solver;
    int steps = solver->plan->steps;
    snprintf(title, size, "fields, as %s%s, in %d step%s", f->scheme->name,
             f->thorough ? " with tested blocks" : "", steps, steps > 1 ? "s" : "");
    return *solver->plan;
}

const tli_method FN(fields_method) = {
    .name = "fields",
    .id = TLI_FIELDS,
    .advice = "method=auto, or tl_set_fields if the pressures are not those with a zero or opposite diagonal",
    .conflict = FN(fields_conflict),
    .search_size = sizeof(tli_fields_search),
    .next = FN(fields_next),
    .take = FN(fields_take),
    .estimate = FN(fields_estimate),
    .build = build,
    .refresh = refresh,
    .plan_of = plan_of,
    .reserve = reserve,
    .apply = apply,
    .describe = describe,
    .release = release};
