/* Takes a saddle point apart, and puts the parts of a solution together. */
#include "methods/fields/saddle.h"

#include <string.h>

/* A gap's diagonal, over that of its node's other rows. It is small, so that it is no penalty on the coarse
 * levels, whose translations do not vanish there. */
#define GAP_DIAGONAL 0.01

/* F counts as viscous, and G as a gradient, if these shares of their rows annihilate constants. Fluxes have
 * either sign, so many rows of their mass matrix nearly do. */
#define VISCOUS 0.65
#define GRADIENT 0.3

/* ---- Set-up ---- */

/* Keeps the subsets and the blocks' solvers if every row is of the same kind as before. */
static tli_agreed split(tli_saddle *s, const tli_problem *problem, tli_mirror_sample mirrors,
                        const scalar *diagonal) {
    tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    TLI_SCRATCH(structure, h);
    int8_t *kind = TLI_NEW(&structure, int8_t, (int64_t)A->rows + A->ghosts);
    if (tli_agree(h) || FN(find_kinds)(problem, mirrors.signs_mislead, diagonal, kind)) return h->status;

    tli_row_sums sums = FN(sample_row_sums)(A, diagonal, kind);
    tli_log(h, 2, "fields: the skewness is %.2g; %.0f%% of F's rows and %.0f%% of G's annihilate constants",
            mirrors.skewness, 100 * sums.viscous, 100 * sums.gradient);
    s->is_convective = sums.viscous > VISCOUS && mirrors.skewness > TLI_CONVECTIVE && !s->fields.thorough;
    s->is_viscous = sums.viscous > VISCOUS && !s->is_convective;
    if (s->fields.screens && sums.gradient <= GRADIENT) {
        s->fields.solver.obstacle = "its constraints are no divergence";
        return TL_OK;
    }
    if (s->kind && !tli_any(h, memcmp(kind, s->kind, (size_t)A->rows) != 0)) return TL_OK;

    s->kind = NULL;
    for (int k = 0; k < TLI_MOST_BLOCKS; k++) FN(solver_release)(&s->fields.block[k].solver);
    tli_release(&s->structure);
    s->structure.h = h;
    tli_adopt(&s->structure, &structure);
    if (FN(find_nodes)(&s->structure, A, kind, &s->velocity, &s->node_size) ||
        FN(rows_of_kind)(&s->structure, A, kind, TLI_PRESSURE, &s->pressure) ||
        FN(rows_of_kind)(&s->structure, A, kind, TLI_FIXED, &s->fixed))
        return h->status;
    s->kind = kind;
    return TL_OK;
}

typedef struct {
    const tli_sparse *A;
    const scalar *inverse; /* 1 / a_jj for each fixed row and ghost, and 0 for the others */
} wall_rows;

/* With a NULL `row` it only counts. */
static int wall_entries(const void *data, int i, void *row) {
    const wall_rows *w = data;
    const tli_sparse *A = w->A;
    const scalar *value = A->value;
    int length = 0;
    for (int64_t k = A->start[i]; k < A->start[i + 1] && w->inverse[i] == 0; k++) {
        int j = A->column[k];
        if (w->inverse[j] == 0 || value[k] == 0) continue;
        if (row) ((tli_entry *)row)[length] = (tli_entry){tli_global(A, j), value[k] * w->inverse[j]};
        length++;
    }
    return length;
}

static int wall_length(const void *data, int i) { return wall_entries(data, i, NULL); }

/* `in_blocks` counts the entries of A that this rank has put into F, G, B and C. */
static tli_agreed build_walls(tli_saddle *s, tli_sparse *A, const scalar *diagonal, int64_t in_blocks) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    s->fixed_inverse = TLI_NEW(&s->fields.values, scalar, s->fixed.count);
    scalar *inverse = TLI_ZERO(&scratch, scalar, (int64_t)A->rows + A->ghosts);
    if (tli_agree(h)) return h->status;
    int64_t left_over = A->start[A->rows] - in_blocks;
    for (int k = 0; k < s->fixed.count; k++) {
        int i = s->fixed.member[k];
        s->fixed_inverse[k] = inverse[i] = 1 / diagonal[i];
        left_over -= tli_row_length(A, i);
    }
    if (!tli_sum(h, left_over)) return TL_OK;

    tli_fetch(&A->halo, inverse, inverse + A->rows, sizeof *inverse);
    tli_list_source rows = {&(wall_rows){A, inverse}, wall_length, wall_entries};
    if (!FN(matrix_build)(h, A->rows, &rows, false, &s->walls))
        s->fields.traffic += tli_product_traffic(&s->walls);
    return h->status;
}

/* Gives the gaps a diagonal, in F and in D. */
static tli_agreed fill_gaps(int node_size, tli_sparse *F, scalar *D) {
    tli_context *h = F->arena.h;
    TLI_SCRATCH(scratch, h);
    scalar *added = TLI_ZERO(&scratch, scalar, F->rows);
    if (tli_agree(h)) return h->status;
    bool has_gaps = false;
    for (int i = 0; i < F->rows; i++) {
        if (D[i] != 0) continue;
        const scalar *other = D + i - i % node_size;
        while (*other == 0) other++;
        added[i] = GAP_DIAGONAL * *other;
        has_gaps = true;
    }
    if (!tli_any(h, has_gaps)) return TL_OK;

    for (int i = 0; i < F->rows; i++) D[i] += added[i];
    TLI_SCOPED_MATRIX(gaps);
    TLI_SCOPED_MATRIX(without);
    if (FN(matrix_from_diagonal)(h, F->rows, added, &gaps)) return h->status;
    without = *F;
    return FN(matrix_sum)(1, &without, 1, &gaps, F);
}

/* Makes F's diagonal D positive. */
static tli_agreed turn_velocity_rows(tli_saddle *s, tli_sparse *F, scalar *D) {
    tli_context *h = F->arena.h;
    s->velocity_sign = TLI_NEW(&s->fields.values, scalar, F->rows);
    if (tli_agree(h)) return h->status;
    if (FN(find_signs)(h, F->rows, D, s->velocity_sign)) {
        FN(matrix_scale_rows)(F, s->velocity_sign);
        FN(matrix_scale_rows)(&s->G, s->velocity_sign);
        FN(scale_block)(h, F->rows, 1, s->velocity_sign, D);
    } else {
        tli_drop(&s->fields.values, s->velocity_sign);
        s->velocity_sign = NULL;
    }
    return TL_OK;
}

/* Coupled components get the caller's near-null vectors. */
static tli_agreed build_velocity_solver(tli_saddle *s, const tli_problem *problem, tli_sparse *F) {
    tli_context *h = F->arena.h;
    TLI_SCRATCH(scratch, h);
    tli_dense given = problem->near_null;
    tli_block block = {"the velocity", F, s->node_size, .one_level = !s->is_viscous, .uses = 1};
    if (s->is_viscous && s->node_size > 1 && given.columns) {
        block.near_null = FN(dense_new)(&scratch, F->rows, given.ld);
        FN(subset_reserve)(&s->structure, &s->velocity, given.ld);
        if (tli_agree(h)) return h->status;
        FN(subset_take)(&s->velocity, given.ld, given.at, block.near_null.at);
        block.near_null.columns = given.columns;
    }
    return FN(block_build)(&s->fields, TLI_BLOCK_F, problem, block);
}

static bool has_nonzeros(const tli_sparse *A) {
    bool found = false;
    for (int64_t k = 0; k < A->start[A->rows] && !found; k++) found = ((const scalar *)A->value)[k] != 0;
    return tli_any(A->arena.h, found);
}

static int64_t entries_of(const tli_sparse *A) { return A->start[A->rows]; }

static tli_agreed build(tli_fields *f, const tli_problem *problem) {
    tli_saddle *s = (tli_saddle *)f;
    tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    scalar *diagonal = TLI_NEW(&scratch, scalar, A->rows);
    if (tli_agree(h)) return h->status;
    FN(matrix_diagonal)(A, diagonal);
    tli_mirror_sample mirrors = FN(sample_mirrors)(problem);
    if (h->status || split(s, problem, mirrors, diagonal) || f->solver.obstacle) return h->status;
    for (int i = 0; i < A->rows; i++)
        if (s->kind[i] != TLI_PRESSURE) f->unit[i] = f->row_scale[i] = 1 / sqrt(magnitude(diagonal[i]));

    TLI_SCOPED_MATRIX(F);
    TLI_SCOPED_MATRIX(B);
    TLI_SCOPED_MATRIX(minus_C);
    tli_subset *u = &s->velocity, *p = &s->pressure;
    tli_saddle_blocks b = {s,
                           problem,
                           &F,
                           &B,
                           &minus_C,
                           .skewness = mirrors.skewness,
                           .D = TLI_NEW(&scratch, scalar, u->count),
                           .inverse_D = TLI_NEW(&scratch, scalar, u->count),
                           .diagonal_L = TLI_NEW(&scratch, scalar, p->count)};
    if (FN(submatrix)(A, u, u, &F) || FN(submatrix)(A, u, p, &s->G) || FN(submatrix)(A, p, u, &B) ||
        FN(submatrix)(A, p, p, &minus_C) ||
        build_walls(s, A, diagonal,
                    entries_of(&F) + entries_of(&s->G) + entries_of(&B) + entries_of(&minus_C)))
        return h->status;
    f->traffic += tli_product_traffic(&s->G);

    FN(subset_take)(u, 1, diagonal, b.D);
    if (turn_velocity_rows(s, &F, b.D) || fill_gaps(s->node_size, &F, b.D) ||
        build_velocity_solver(s, problem, &F))
        return h->status;
    for (int i = 0; i < F.rows; i++) b.inverse_D[i] = 1 / b.D[i];
    b.has_C = has_nonzeros(&minus_C);
    return (s->is_viscous ? FN(schur_build) : FN(simpler_build))(&b);
}

enum { MATRICES = 5 };

static tli_sparse *matrix_of(tli_saddle *s, int k) {
    return (tli_sparse *[MATRICES]){&s->walls, &s->G, &s->schur.commutator, &s->simpler.minus_B,
                                    &s->simpler.C}[k];
}

static void clear(tli_fields *f) {
    for (int k = 0; k < MATRICES; k++) {
        tli_sparse *matrix = matrix_of((tli_saddle *)f, k);
        tli_release(&matrix->arena);
        *matrix = (tli_sparse){0};
    }
}

static void release(tli_fields *f) { tli_release(&((tli_saddle *)f)->structure); }

/* ---- Application ---- */

static int reserve(tli_fields *f, int width, tli_work_vector *vectors) {
    tli_saddle *s = (tli_saddle *)f;
    FN(subset_reserve)(&s->structure, &s->velocity, width);
    for (int k = 0; k < MATRICES; k++)
        if (matrix_of(s, k)->start) FN(matrix_reserve)(matrix_of(s, k), width);
    const tli_work_vector list[] = {{&s->u, s->velocity.count},
                                    {&s->p, s->pressure.count},
                                    {&s->w, s->fixed.count},
                                    {&s->r, s->walls.rows},
                                    {&s->spare_u, s->is_viscous ? 0 : s->velocity.count},
                                    {&s->spare_p[0], s->pressure.count},
                                    {&s->spare_p[1], s->pressure.count}};
    memcpy(vectors, list, sizeof list);
    return sizeof list / sizeof *list;
}

static void turn_rows(tli_saddle *s, int width) {
    FN(scale_block)(s->structure.h, s->velocity.count, width, s->velocity_sign, s->u);
    FN(scale_block)(s->structure.h, s->pressure.count, width, s->pressure_sign, s->p);
}

/* The fixed unknowns come first: their columns are taken off r. In the transpose they come last. */
static void apply(tli_fields *f, bool transposed, int width, const scalar *r, scalar *z) {
    tli_saddle *s = (tli_saddle *)f;
    if (s->walls.start && !transposed) {
        FN(multiply)(&s->walls, false, width, r, r, s->r);
        r = s->r;
    }
    FN(subset_take)(&s->velocity, width, r, s->u);
    FN(subset_take)(&s->pressure, width, r, s->p);
    FN(subset_take)(&s->fixed, width, r, s->w);

    FN(scale_block)(s->structure.h, s->fixed.count, width, s->fixed_inverse, s->w);
    if (!transposed) turn_rows(s, width);
    (s->is_viscous ? FN(schur_solve) : FN(simpler_solve))(s, transposed, width);
    if (transposed) turn_rows(s, width);

    scalar *y = s->walls.start && transposed ? s->r : z;
    FN(subset_put)(&s->velocity, width, s->u, y);
    FN(subset_put)(&s->pressure, width, s->p, y);
    FN(subset_put)(&s->fixed, width, s->w, y);
    if (y != z) FN(multiply)(&s->walls, true, width, y, y, z);
}

const tli_scheme FN(saddle_scheme) = {.name = "a saddle point",
                                      .build = build,
                                      .reserve = reserve,
                                      .apply = apply,
                                      .clear = clear,
                                      .release = release};
