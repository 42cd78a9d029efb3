#include "sparse/rounding.h"

#include "base/threads.h"
#include "sparse/couplings.h"

typedef struct {
    const tli_sparse *A;
    const scalar *x, *b;
    const double *weight;
    scalar *r;
    tli_rounding largest;
} measurement;

TLI_INLINE void raise_largest(tli_rounding *largest, tli_rounding other) {
    for (int k = 0; k < 2; k++) {
        largest->residual[k] = TLI_MAX(largest->residual[k], other.residual[k]);
        largest->terms[k] = TLI_MAX(largest->terms[k], other.terms[k]);
    }
}

/* Takes row i's product with x, and the sum of the sizes of its terms. */
TLI_INLINE void finish_row(measurement *m, int i, scalar product, double terms) {
    scalar b = m->b ? m->b[i] : 0;
    double residual = magnitude(b - product), all = terms + magnitude(b), w = m->weight ? m->weight[i] : 1;
    m->r[i] = b - product;
    raise_largest(&m->largest, (tli_rounding){{residual, w * residual}, {all, w * all}});
}

TLI_CLONES static void measure_rows(void *data, int begin, int end) {
    measurement *whole = data, m = {whole->A, whole->x, whole->b, whole->weight, .r = whole->r};
    const tli_sparse A = *m.A;
    const scalar *value = A.value, *ghost = A.ghost_value;
    for (int i = begin; i < end; i++) {
        scalar product = 0;
        double terms = 0;
        tli_prefetch_after(&A, i);
        for (int64_t k = A.start[i], last = A.start[i + 1]; k < last; k++) {
            int j = A.column[k];
            scalar term = value[k] * (__builtin_expect(j < A.rows, 1) ? m.x[j] : ghost[j - A.rows]);
            product += term;
            terms += TLI_COMPLEX ? fabs(re(term)) + fabs(im(term)) : fabs(re(term));
        }
        finish_row(&m, i, product, terms);
    }
#pragma omp critical(tli_rounding)
    raise_largest(&whole->largest, m.largest);
}

static void measure_columns(tli_sparse *A, measurement *m, double *work) {
    double *size = work, *terms = work + A->rows, *diagonal = (double *)m->r;
    for (int i = 0; i < A->rows; i++) size[i] = magnitude(m->x[i]);
    FN(sum_couplings)(A, true, size, terms, diagonal);
    for (int i = 0; i < A->rows; i++) terms[i] += diagonal[i] * size[i];
    FN(multiply)(A, true, 1, m->x, NULL, m->r);
    for (int i = 0; i < A->rows; i++) finish_row(m, i, m->r[i], terms[i]);
}

tli_rounding FN(measure_residual)(tli_sparse *A, bool transposed, const scalar *x, const scalar *b,
                                  const double *weight, scalar *r, double *work) {
    measurement m = {A, x, b, weight, .r = r};
    if (transposed) {
        measure_columns(A, &m, work);
    } else {
        tli_fetch(&A->halo, x, A->ghost_value, sizeof *x);
        tli_for_range(A->arena.h, A->rows, measure_rows, &m);
    }
    return m.largest;
}
