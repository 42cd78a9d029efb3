/* The two stages of CPR. W combines each cell's equations into one that does not depend on the cell's other
 * unknowns (quasi-IMPES), and P places the pressures among all unknowns. With a cycle V for W A P,
 *
 *     p = V W r,        z = P p + ILU^-1 (r - A P p),
 *
 * where the incomplete factorization is by cells. */
#include "methods/fields/cpr.h"

#include <string.h>

#include "base/threads.h"
#include "dense/small_blocks.h"

/* A saturation's error is carried along the flow, and so disturbs the pressure in tens of cells. */
#define SATURATION_SHARE 0.015

/* ---- Set-up ---- */

static tli_agreed list_unknowns(tli_cpr *c, const tli_sparse *A) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    c->structure.h = h;
    if (FN(list_cells)(&c->structure, A, &c->cells, c->cells.count, true, &c->unknowns)) return h->status;
    bool moved = c->unknowns.count != A->rows;
    for (int k = 0; k < c->unknowns.count; k++) moved |= c->unknowns.member[k] != k;
    c->rearranged = tli_any(h, moved);

    int cells = c->unknowns.count / c->cells.size;
    int64_t *place = TLI_NEW(&scratch, int64_t, cells);
    for (int k = 0; k < cells && place; k++)
        place[k] = c->unknowns.ranges[h->rank] + (int64_t)k * c->cells.size + c->cells.pressure;
    return FN(subset_create)(&c->structure, c->unknowns.ranges, cells, place, &c->pressure);
}

/* A by cells. The gaps beside a well get ones on the diagonal. */
static tli_agreed rearrange(tli_cpr *c, tli_sparse *A, tli_sparse *by_cells) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    int rows = c->unknowns.count, first_well = c->cells.count * c->cells.size;
    if (!tli_any(h, first_well < rows)) return FN(submatrix)(A, &c->unknowns, &c->unknowns, by_cells);

    TLI_SCOPED_MATRIX(without);
    TLI_SCOPED_MATRIX(gaps);
    scalar *ones = TLI_ZERO(&scratch, scalar, rows);
    for (int k = first_well; k < rows && ones; k++) ones[k] = c->unknowns.member[k] == TLI_GAP;
    if (FN(submatrix)(A, &c->unknowns, &c->unknowns, &without) ||
        FN(matrix_from_diagonal)(h, rows, ones, &gaps))
        return h->status;
    return FN(matrix_sum)(1, &without, 1, &gaps, by_cells);
}

typedef struct {
    const tli_sparse *A;
    int size, pressure;
    scalar *weight;
    double *unit, *row_scale;
} weighing;

/* At first a pressure's unit is 1. Another unknown's is a share of the change that makes up for a residual of
 * that size. */
static void find_units(const weighing *w, int first, const scalar *block, const scalar *inverse) {
    int b = w->size;
    for (int q = 0; q < b; q++) {
        double change = 0;
        for (int c = 0; c < b; c++)
            change += magnitude(inverse[c * b + q]) * magnitude(block[w->pressure * b + c]);
        w->unit[first + q] = q != w->pressure && change > 0 ? SATURATION_SHARE * change : 1;
    }
    for (int c = 0; c < b; c++) {
        double size = 0;
        for (int q = 0; q < b; q++) size += magnitude(block[q * b + c]) * w->unit[first + q];
        w->row_scale[first + c] = 1 / size;
    }
}

/* The weights are the pressure's row of each diagonal block's inverse. */
static void invert_cells(void *data, int begin, int end) {
    const weighing *w = data;
    int b = w->size;
    for (int first = begin * b; first < end * b; first += b) {
        scalar block[TLI_CELL_BLOCK], spoilt[TLI_CELL_BLOCK], inverse[TLI_CELL_BLOCK];
        FN(read_block)(w->A, b, first, first, block);
        memcpy(spoilt, block, (size_t)b * b * sizeof *block);
        if (!tli_invert_block(b, spoilt, inverse)) {
            tli_fail(w->A->arena.h, TL_ERR_SINGULAR,
                     "method=fields met a cell with a singular diagonal block on rank %d; use method=auto",
                     w->A->arena.h->rank);
            return;
        }
        for (int q = 0; q < b; q++) w->weight[first + q] = inverse[q * b + w->pressure];
        find_units(w, first, block, inverse);
    }
}

/* Those weights give W A P a unit diagonal, which makes it far from symmetric. A conservation law is nearly
 * symmetric if each equation has the same weight in all cells. So each cell's weights are scaled to be, on
 * average, the typical ones of their equations: their geometric means. */
static void balance_weights(const weighing *w) {
    int b = w->size, rows = w->A->rows;
    double sum[2][TLI_LARGEST_CELL] = {{0}}, typical[TLI_LARGEST_CELL];
    for (int first = 0; first < rows; first += b)
        for (int q = 0; q < b; q++) {
            if (w->weight[first + q] == 0) continue;
            sum[0][q] += log2(magnitude(w->weight[first + q]));
            sum[1][q]++;
        }
    tli_reduce(w->A->arena.h, sum, 2 * TLI_LARGEST_CELL, TLI_SUM_DOUBLE);
    for (int q = 0; q < b; q++) typical[q] = exp2(sum[0][q] / TLI_MAX(sum[1][q], 1));

    for (int first = 0; first < rows; first += b) {
        scalar *weight = w->weight + first;
        double size = 0, nonzeros = 0;
        for (int q = 0; q < b; q++) {
            size += magnitude(weight[q]) / typical[q];
            nonzeros += weight[q] != 0;
        }
        /* This is now the cell's diagonal entry of W A P. Units by its root give each cell the same energy.
         */
        double diagonal = nonzeros / size, root = sqrt(diagonal);
        for (int q = 0; q < b; q++) {
            weight[q] *= diagonal;
            w->unit[first + q] /= root;
            w->row_scale[first + q] *= root;
        }
    }
}

static int weights_length(const void *data, int cell) { return (void)cell, ((const weighing *)data)->size; }

static int weights_entries(const void *data, int cell, void *entries) {
    const weighing *w = data;
    tli_entry *row = entries;
    for (int q = 0, k = cell * w->size; q < w->size; q++, k++)
        row[q] = (tli_entry){w->A->first + k, w->weight[k]};
    return w->size;
}

static tli_agreed build_weights(tli_cpr *c, const tli_sparse *A) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    weighing w = {A,
                  c->cells.size,
                  c->cells.pressure,
                  .weight = TLI_NEW(&scratch, scalar, A->rows),
                  .unit = TLI_NEW(&scratch, double, A->rows),
                  .row_scale = TLI_NEW(&scratch, double, A->rows)};
    if (!tli_status(h)) tli_for_range(h, c->pressure.count, invert_cells, &w);
    if (tli_agree(h)) return h->status;
    balance_weights(&w);
    FN(set_units)(&c->fields, &c->unknowns, w.unit, w.row_scale);
    tli_list_source rows = {&w, weights_length, weights_entries};
    return FN(matrix_build_rectangular)(h, c->pressure.count, A->ranges, &rows, false, &c->weights);
}

static tli_agreed build_pressure_stage(tli_cpr *c, const tli_problem *problem, tli_sparse *A) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    TLI_SCOPED_MATRIX(pressure);
    int64_t *row = TLI_NEW(&scratch, int64_t, A->rows);
    for (int i = 0; i < A->rows && row; i++) row[i] = A->first + i;
    tli_subset all;
    if (FN(subset_create)(&scratch, A->ranges, A->rows, row, &all) ||
        FN(submatrix)(A, &all, &c->pressure, &c->by_pressure) || build_weights(c, A) ||
        FN(matrix_product)(&c->weights, NULL, &c->by_pressure, &pressure))
        return h->status;
    c->fields.traffic += tli_product_traffic(&c->weights);
    c->fields.traffic += tli_product_traffic(&c->by_pressure);
    tli_block block = {"the pressure", &pressure, 1, .uses = 1};
    return FN(block_build)(&c->fields, TLI_BLOCK_PRESSURE, problem, block);
}

static tli_agreed build(tli_fields *f, const tli_problem *problem) {
    tli_cpr *c = (tli_cpr *)f;
    tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    TLI_SCOPED_MATRIX(by_cells);
    tli_log(h, 2, "fields: CPR, with unknown %d of %d as the pressure", c->cells.pressure, c->cells.size);
    f->damping = 1;
    if (!c->pressure.ranges && list_unknowns(c, A)) return h->status;
    if (c->rearranged && rearrange(c, A, &by_cells)) return h->status;
    if (c->rearranged) A = &by_cells;
    if (build_pressure_stage(c, problem, A)) return h->status;
    return FN(block_build)(f, TLI_BLOCK_ALL, problem,
                           (tli_block){"the whole", A, c->cells.size, .one_level = true, .uses = 1});
}

static void clear(tli_fields *f) {
    tli_cpr *c = (tli_cpr *)f;
    tli_release(&c->weights.arena);
    tli_release(&c->by_pressure.arena);
}

static void release(tli_fields *f) { tli_release(&((tli_cpr *)f)->structure); }

/* ---- Application ---- */

static int reserve(tli_fields *f, int width, tli_work_vector *vectors) {
    tli_cpr *c = (tli_cpr *)f;
    FN(subset_reserve)(&c->structure, &c->unknowns, width);
    FN(matrix_reserve)(&c->weights, width);
    FN(matrix_reserve)(&c->by_pressure, width);
    const tli_work_vector list[] = {{&c->r, c->rearranged ? c->unknowns.count : 0},
                                    {&c->p, c->pressure.count}};
    memcpy(vectors, list, sizeof list);
    return sizeof list / sizeof *list;
}

static void solve_stages(tli_cpr *c, int width, const scalar *r, scalar *z) {
    FN(multiply)(&c->weights, false, width, r, NULL, c->p);
    FN(block_apply)(&c->fields, TLI_BLOCK_PRESSURE, false, width, c->p, c->p);
    FN(multiply)(&c->by_pressure, false, width, c->p, r, z);
    FN(block_apply)(&c->fields, TLI_BLOCK_ALL, false, width, z, z);
    for (size_t k = 0; k < (size_t)c->pressure.count; k++)
        for (int j = 0; j < width; j++) z[(size_t)c->pressure.member[k] * width + j] += c->p[k * width + j];
}

/* y = ILU^-T r, and z = y + W^T V^T P^T (r - A^T y). */
static void solve_transposed_stages(tli_cpr *c, int width, const scalar *r, scalar *z) {
    FN(subset_take)(&c->pressure, width, r, c->p);
    FN(block_apply)(&c->fields, TLI_BLOCK_ALL, true, width, r, z);
    FN(multiply)(&c->by_pressure, true, width, z, c->p, c->p);
    FN(block_apply)(&c->fields, TLI_BLOCK_PRESSURE, true, width, c->p, c->p);
    for (size_t k = 0; k < (size_t)c->pressure.count * width; k++) c->p[k] = -c->p[k];
    FN(multiply)(&c->weights, true, width, c->p, z, z);
}

static void apply(tli_fields *f, bool transposed, int width, const scalar *r, scalar *z) {
    tli_cpr *c = (tli_cpr *)f;
    if (c->rearranged) FN(subset_take)(&c->unknowns, width, r, c->r);
    (transposed ? solve_transposed_stages : solve_stages)(c, width, c->rearranged ? c->r : r,
                                                          c->rearranged ? c->r : z);
    if (c->rearranged) FN(subset_put)(&c->unknowns, width, c->r, z);
}

const tli_scheme FN(cpr_scheme) = {.name = "a reservoir's Jacobian",
                                   .build = build,
                                   .reserve = reserve,
                                   .apply = apply,
                                   .clear = clear,
                                   .release = release,
                                   .first_level = {[TLI_BLOCK_PRESSURE] = 1}};
