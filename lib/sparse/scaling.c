/* Equilibration, and the strength of each coupling in the scaled units. */
#include <string.h>

#include "base/threads.h"
#include "sparse/survey.h"

/* Keeps reciprocals finite. */
#define TINY 1e-300
/* Units are mixed if one diagonal entry in so many is weak, and a scaling leaves only one in so many of
 * those. */
enum { CURE = 10 };

typedef struct {
    const tli_sparse *A;
    const double *row_scale, *column_scale;
    double *largest;
    float *weight;
    int64_t weak;
} pass;

static inline double row_largest(const pass *p, int i) {
    const scalar *value = p->A->value;
    double largest = 0;
    for (int64_t k = p->A->start[i]; k < p->A->start[i + 1]; k++) {
        double a = magnitude(value[k]) * p->column_scale[p->A->column[k]];
        largest = a > largest ? a : largest;
    }
    return largest;
}

static void measure_rows(void *data, int begin, int end) {
    const pass *p = data;
    for (int i = begin; i < end; i++) p->largest[i] = row_largest(p, i) * p->column_scale[i];
}

/* Threads share the columns. The maximum does not depend on who comes first. */
static void measure_columns(void *data, int begin, int end) {
    const pass *p = data;
    const scalar *value = p->A->value;
    for (int i = begin; i < end; i++)
        for (int64_t k = p->A->start[i]; k < p->A->start[i + 1]; k++) {
            double a = magnitude(value[k]) * p->row_scale[i], seen, *largest = &p->largest[p->A->column[k]];
            __atomic_load(largest, &seen, __ATOMIC_RELAXED);
            while (a > seen &&
                   !__atomic_compare_exchange(largest, &seen, &a, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
            }
        }
}

/* Starts each column at its diagonal entry, which is the largest in most, so that few updates remain. */
static void measure_diagonal(void *data, int begin, int end) {
    const pass *p = data;
    const scalar *value = p->A->value;
    for (int i = begin; i < end; i++) {
        double diagonal = 0;
        for (int64_t k = p->A->start[i]; k < p->A->start[i + 1]; k++)
            diagonal = p->A->column[k] == i ? magnitude(value[k]) : diagonal;
        p->largest[i] = diagonal * (p->row_scale ? p->row_scale[i] : 1);
    }
}

static void weigh(void *data, int begin, int end) {
    pass *p = data;
    const scalar *value = p->A->value;
    int64_t weak = 0;
    for (int i = begin; i < end; i++) {
        double unit = 1 / TLI_MAX(row_largest(p, i), TINY);
        float diagonal = 0;
        for (int64_t k = p->A->start[i]; k < p->A->start[i + 1]; k++) {
            int j = p->A->column[k];
            double share = magnitude(value[k]) * p->column_scale[j] * unit;
            if (p->weight) p->weight[k] = value[k] == 0 ? 0 : (float)TLI_MAX(share, 1e-37);
            diagonal = j == i ? (float)share : diagonal;
        }
        weak += diagonal < TLI_WEAK;
    }
    __atomic_add_fetch(&p->weak, weak, __ATOMIC_RELAXED);
}

static void scale_rows_then_columns(tli_sparse *A, tli_survey *s) {
    tli_context *h = A->arena.h;
    double *c = s->column_scale;
    for (int i = 0; i < A->rows; i++) s->row_scale[i] = 1 / TLI_MAX(s->row_size[i], TINY);
    for (int g = 0; g < A->ghosts; g++) c[A->rows + g] = 0;
    pass p = {.A = A, .row_scale = s->row_scale, .largest = c};
    tli_for_range(h, A->rows, measure_diagonal, &p);
    tli_for_range(h, A->rows, measure_columns, &p);
    tli_deliver(&A->halo, c + A->rows, c, sizeof *c, TLI_LARGEST);
    for (int i = 0; i < A->rows; i++) c[i] = c[i] > 0 ? 1 / TLI_MAX(c[i], TINY) : 1;
    tli_fetch(&A->halo, c, c + A->rows, sizeof *c);
}

/* Sets largest[i] to the largest entry of row i of D A D, and returns how far the worst is from 1. */
static double imbalance(tli_sparse *A, double *d, double *largest) {
    tli_fetch(&A->halo, d, d + A->rows, sizeof *d);
    tli_for_range(A->arena.h, A->rows, measure_rows, &(pass){.A = A, .column_scale = d, .largest = largest});
    double worst = 1;
    for (int i = 0; i < A->rows; i++) {
        if (largest[i] == 0) largest[i] = 1;
        worst = TLI_MAX(worst, TLI_MAX(largest[i], 1 / largest[i]));
    }
    return tli_max(A->arena.h, worst);
}

/* Ruiz's sweeps. For a positive definite matrix they tend to a unit diagonal, so that is tried first. */
static void scale_symmetrically(tli_sparse *A, tli_survey *s) {
    double *d = s->column_scale, *largest = s->row_scale;
    bool balanced = false;
    if (!s->zero_diagonals) {
        tli_for_range(A->arena.h, A->rows, measure_diagonal, &(pass){.A = A, .largest = d});
        for (int i = 0; i < A->rows; i++) d[i] = 1 / sqrt(TLI_MAX(d[i], TINY));
        balanced = imbalance(A, d, largest) < 1.1;
    }
    for (int i = 0; i < A->rows && !balanced; i++) d[i] = 1 / sqrt(TLI_MAX(s->row_size[i], TINY));
    for (int sweep = 1; !balanced && imbalance(A, d, largest) >= 1.1 && sweep < 12; sweep++)
        for (int i = 0; i < A->rows; i++) d[i] /= sqrt(largest[i]);
    for (int i = 0; i < A->rows; i++) s->row_scale[i] = d[i];
}

static int64_t count_weak(const tli_sparse *A, const double *column_scale) {
    pass p = {.A = A, .column_scale = column_scale};
    tli_for_range(A->arena.h, A->rows, weigh, &p);
    return tli_sum(A->arena.h, p.weak);
}

/* Gives each column the sum 1, and then each row. */
static void sinkhorn_sweep(tli_sparse *A, double *r, double *c) {
    const scalar *value = A->value;
    memset(c, 0, ((size_t)A->rows + A->ghosts) * sizeof *c);
    for (int i = 0; i < A->rows; i++)
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) c[A->column[k]] += r[i] * magnitude(value[k]);
    tli_deliver(&A->halo, c + A->rows, c, sizeof *c, TLI_ADD);
    for (int j = 0; j < A->rows; j++) c[j] = 1 / TLI_MAX(c[j], TINY);
    tli_fetch(&A->halo, c, c + A->rows, sizeof *c);
    for (int i = 0; i < A->rows; i++) {
        double sum = 0;
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) sum += magnitude(value[k]) * c[A->column[k]];
        r[i] = 1 / TLI_MAX(sum, TINY);
    }
}

/* Scaling the rows first undoes their units, but is misled by those of the columns. Sinkhorn's iteration
 * tends to a scaling that depends on neither. It is taken if it brings out the diagonal. */
static tli_agreed undo_column_units(tli_sparse *A, tli_survey *s, int64_t curable) {
    enum { SWEEPS_IN_ROUND = 8, ROUNDS = 40 };
    const double least_gain = 0.97;
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    double *r = TLI_NEW(&scratch, double, A->rows),
           *c = TLI_NEW(&scratch, double, (int64_t)A->rows + A->ghosts);
    if (tli_agree(h)) return h->status;
    for (int i = 0; i < A->rows; i++) r[i] = 1;
    int64_t left = INT64_MAX;
    for (int round = 0; round < ROUNDS && left; round++) {
        double before = (double)left;
        for (int sweep = 0; sweep < SWEEPS_IN_ROUND; sweep++) sinkhorn_sweep(A, r, c);
        left = count_weak(A, c) - s->zero_diagonals;
        if ((double)left > least_gain * before) break;
    }
    if (CURE * left > curable) return TL_OK;
    memcpy(s->row_scale, r, (size_t)A->rows * sizeof *r);
    memcpy(s->column_scale, c, ((size_t)A->rows + A->ghosts) * sizeof *c);
    s->mixed_units = true;
    return TL_OK;
}

static tli_agreed look_for_mixed_units(tli_sparse *A, tli_survey *s) {
    int64_t small = s->small_diagonals - s->zero_diagonals;
    if (CURE * small < A->global_rows) return TL_OK;
    int64_t left = count_weak(A, s->column_scale) - s->zero_diagonals;
    if (left && s->scaling == TLI_SCALING_ROWS) return undo_column_units(A, s, left);
    s->mixed_units = CURE * left <= small;
    return TL_OK;
}

tli_agreed FN(survey_weigh)(const tli_sparse *A, tli_survey *s) {
    tli_context *h = A->arena.h;
    if (s->weights.weight) return TL_OK;
    float *weight = TLI_NEW(&s->arena, float, A->start[A->rows]);
    if (tli_agree(h)) {
        tli_drop(&s->arena, weight);
        return h->status;
    }
    pass p = {.A = A, .column_scale = s->column_scale, .weight = weight};
    tli_for_range(h, A->rows, weigh, &p);
    s->weights = (tli_weights){A->rows, A->start, A->start + 1, A->column, weight};
    s->weak_diagonals = tli_sum(h, p.weak);
    return TL_OK;
}

void FN(survey_drop_weights)(tli_survey *s) {
    tli_drop(&s->arena, (float *)s->weights.weight);
    s->weights.weight = NULL;
}

tli_agreed FN(equilibrate)(tli_sparse *A, int scaling, tli_survey *s) {
    tli_context *h = A->arena.h;
    if (scaling == TLI_AUTO) {
        bool symmetric = s->symmetric || s->hermitian;
        if (!symmetric && FN(survey_mirror)(A, s)) return h->status;
        scaling = symmetric || s->magnitudes_symmetric ? TLI_SCALING_SYMMETRIC : TLI_SCALING_ROWS;
    }
    if (scaling == s->scaling) return TL_OK;
    FN(survey_drop_weights)(s);
    if (!s->row_scale) s->row_scale = TLI_NEW(&s->arena, double, A->rows);
    if (!s->column_scale) s->column_scale = TLI_NEW(&s->arena, double, (int64_t)A->rows + A->ghosts);
    if (tli_agree(h)) return h->status;

    s->scaling = scaling;
    if (s->scaling == TLI_SCALING_ROWS) scale_rows_then_columns(A, s);
    if (s->scaling == TLI_SCALING_SYMMETRIC) scale_symmetrically(A, s);
    for (int i = 0; s->scaling == TLI_SCALING_OFF && i < A->rows + A->ghosts; i++) {
        s->column_scale[i] = 1;
        if (i < A->rows) s->row_scale[i] = 1;
    }
    s->mixed_units = false;
    return s->scaling == TLI_SCALING_OFF ? TL_OK : look_for_mixed_units(A, s);
}
