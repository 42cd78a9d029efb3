/* The pressure's Laplacian L + C, with L = B D^-1 G and D = diag F. */
#include "methods/fields/saddle.h"

/* A row sum under this share of the row's magnitudes counts as zero. */
#define NULL_SUM 1e-10
/* L may have this many times the terms of G and B together. A dense row of G would fill it. */
#define MOST_FILL 200

static tli_agreed refuse_dense_rows(const tli_saddle_blocks *b) {
    const tli_sparse *G = &b->s->G;
    tli_context *h = G->arena.h;
    double count[2] = {0, (double)(G->start[G->rows] + b->B->start[b->B->rows])};
    for (int i = 0; i < G->rows; i++) count[0] += (double)tli_row_length(G, i) * tli_row_length(G, i);
    tli_reduce(h, count, 2, TLI_SUM_DOUBLE);
    if (count[0] > MOST_FILL * count[1])
        tli_fail(h, TL_ERR_SINGULAR,
                 "method=fields met an unknown that is coupled to too many pressures; use method=auto");
    return h->status;
}

/* Forms L + C, and turns the pressure's rows so that its diagonal is positive. */
static tli_agreed form_laplacian(const tli_saddle_blocks *b, tli_sparse *laplacian) {
    tli_saddle *s = b->s;
    tli_context *h = s->structure.h;
    int rows = s->pressure.count;
    TLI_SCOPED_MATRIX(L);
    scalar *sign = s->pressure_sign = TLI_NEW(&s->fields.values, scalar, rows);
    if (FN(matrix_product)(b->B, b->inverse_D, &s->G, &L) || FN(matrix_sum)(1, &L, -1, b->minus_C, laplacian))
        return h->status;

    FN(matrix_diagonal)(laplacian, b->diagonal_L);
    for (int k = 0; k < rows; k++)
        if (b->diagonal_L[k] == 0 || !is_finite(b->diagonal_L[k]))
            tli_fail_about(
                h, (tli_subject){TLI_ROW, h->rank, tli_row_name(b->problem->A, s->pressure.member[k])},
                TL_ERR_SINGULAR,
                "method=fields takes {} for a pressure, but it is coupled to no velocity both ways; use "
                "method=auto");
    if (tli_agree(h)) return h->status;
    FN(find_signs)(h, rows, b->diagonal_L, sign);
    FN(matrix_scale_rows)(laplacian, sign);
    FN(matrix_scale_rows)(b->B, sign);
    FN(matrix_scale_rows)(b->minus_C, sign);
    FN(matrix_diagonal)(&L, b->diagonal_L);
    FN(scale_block)(h, rows, 1, sign, b->diagonal_L);
    for (int k = 0; k < rows; k++) sign[k] = -sign[k];
    return TL_OK;
}

/* A pressure's unit is that in which its gradient has a velocity's energy; C makes it smaller. G^H D^-1 G
 * measures that energy. It is L unless the pressure's equations have units of their own. */
static tli_agreed find_units(const tli_saddle_blocks *b, const tli_sparse *laplacian) {
    tli_sparse *G = &b->s->G;
    tli_context *h = G->arena.h;
    TLI_SCRATCH(scratch, h);
    int rows = laplacian->rows;
    const scalar *value = G->value;
    scalar *diagonal = TLI_NEW(&scratch, scalar, rows);
    double *energy = TLI_ZERO(&scratch, double, (int64_t)rows + G->ghosts);
    double *unit = TLI_NEW(&scratch, double, rows), *row_scale = TLI_NEW(&scratch, double, rows);
    if (tli_agree(h)) return h->status;
    for (int i = 0; i < G->rows; i++)
        for (int64_t k = G->start[i]; k < G->start[i + 1]; k++)
            energy[G->column[k]] += magnitude(value[k] * b->inverse_D[i]) * magnitude(value[k]);
    tli_deliver(&G->halo, energy + rows, energy, sizeof *energy, TLI_ADD);

    FN(matrix_diagonal)(laplacian, diagonal);
    for (int k = 0; k < rows; k++) {
        double size = magnitude(diagonal[k]), of_L = magnitude(b->diagonal_L[k]);
        unit[k] = energy[k] > 0 && of_L > 0 ? sqrt(of_L / size / energy[k]) : 1 / sqrt(size);
        row_scale[k] = 1 / (size * unit[k]);
    }
    FN(set_units)(&b->s->fields, &b->s->pressure, unit, row_scale);
    return TL_OK;
}

static bool annihilates_constant(const tli_sparse *A) {
    const scalar *value = A->value;
    bool unbalanced = false;
    for (int i = 0; i < A->rows && !unbalanced; i++) {
        scalar sum = 0;
        double size = 0;
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
            sum += value[k];
            size += magnitude(value[k]);
        }
        unbalanced = magnitude(sum) > NULL_SUM * size;
    }
    return !tli_any(A->arena.h, unbalanced);
}

/* An enclosed flow leaves the pressure's constant free, which is then a null vector of L + C and of A. */
tli_agreed FN(laplacian_build)(const tli_saddle_blocks *b, int uses) {
    tli_saddle *s = b->s;
    tli_fields *f = &s->fields;
    tli_context *h = s->structure.h;
    TLI_SCRATCH(scratch, h);
    TLI_SCOPED_MATRIX(laplacian);
    if (refuse_dense_rows(b) || form_laplacian(b, &laplacian) || find_units(b, &laplacian)) return h->status;

    tli_block block = {"the pressure's Laplacian", &laplacian, 1, .uses = uses};
    if (annihilates_constant(&laplacian)) {
        tli_log(h, 2, "fields: the pressure's constant is free");
        int rows = b->problem->A->rows;
        block.null_space = FN(dense_new)(&scratch, laplacian.rows, 1);
        f->solver.null_space = (tli_dense){rows, 1, 1, TLI_ZERO(&f->values, scalar, rows)};
        if (tli_agree(h)) return h->status;
        for (int k = 0; k < laplacian.rows; k++)
            block.null_space.at[k] = 1 / sqrt((double)laplacian.global_rows);
        FN(subset_put)(&s->pressure, 1, block.null_space.at, f->solver.null_space.at);
    }
    return FN(block_build)(f, TLI_BLOCK_LAPLACIAN, b->problem, block);
}
