#include "sparse/couplings.h"

#include <string.h>

#include "base/threads.h"

typedef struct {
    const tli_sparse *A;
    const double *unit;
    double *sum, *diagonal;
} summation;

/* With no branch: on a graph, the place of the diagonal in a row cannot be predicted. */
TLI_INLINE double zero_if(bool condition, double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    bits &= (uint64_t)condition - 1;
    memcpy(&x, &bits, sizeof x);
    return x;
}

TLI_INLINE void sum_rows_in(const summation *s, const double *unit, int begin, int end) {
    const tli_sparse A = *s->A;
    const scalar *value = A.value;
    const double *ghost = A.ghost_value;
    for (int i = begin; i < end; i++) {
        double sum = 0, diagonal = 0;
        tli_prefetch_after(&A, i);
        for (int64_t k = A.start[i], last = A.start[i + 1]; k < last; k++) {
            int j = A.column[k];
            double size = magnitude(value[k]);
            double coupling = zero_if(j == i, size);
            diagonal += size - coupling;
            sum += !unit ? coupling : coupling * (j < A.rows ? unit[j] : ghost[j - A.rows]);
        }
        s->sum[i] = sum;
        s->diagonal[i] = diagonal;
    }
}

/* The first call is compiled without the units. */
TLI_CLONES static void sum_rows(void *data, int begin, int end) {
    const summation *s = data;
    if (!s->unit)
        sum_rows_in(s, NULL, begin, end);
    else
        sum_rows_in(s, s->unit, begin, end);
}

TLI_CLONES static void sum_columns(const summation *s) {
    const tli_sparse A = *s->A;
    const scalar *value = A.value;
    double *ghost = memset(A.ghost_value, 0, (size_t)A.ghosts * sizeof *ghost);
    double *sum = memset(s->sum, 0, (size_t)A.rows * sizeof *sum);
    for (int i = 0; i < A.rows; i++) {
        double unit = s->unit ? s->unit[i] : 1, diagonal = 0;
        for (int64_t k = A.start[i], last = A.start[i + 1]; k < last; k++) {
            int j = A.column[k];
            double size = magnitude(value[k]), coupling = zero_if(j == i, size);
            diagonal += size - coupling;
            *(j < A.rows ? &sum[j] : &ghost[j - A.rows]) += coupling * unit;
        }
        s->diagonal[i] = diagonal;
    }
}

void FN(sum_couplings)(tli_sparse *A, bool transposed, const double *unit, double *sum, double *diagonal) {
    summation s = {A, unit, sum, diagonal};
    if (transposed) {
        sum_columns(&s);
        tli_deliver(&A->halo, A->ghost_value, sum, sizeof *sum, TLI_ADD);
    } else {
        if (unit) tli_fetch(&A->halo, unit, A->ghost_value, sizeof *unit);
        tli_for_range(A->arena.h, A->rows, sum_rows, &s);
    }
}

typedef struct {
    const tli_sparse *A;
    const uint8_t *wanted;
    const scalar *x;
    scalar *y;
} product;

static void multiply_rows(void *data, int begin, int end) {
    const product p = *(const product *)data;
    const tli_sparse A = *p.A;
    const scalar *value = A.value, *ghost = A.ghost_value;
    for (int i = begin; i < end; i++) {
        if (p.wanted && !p.wanted[i]) continue;
        scalar sum = 0;
        for (int64_t k = A.start[i]; k < A.start[i + 1]; k++) {
            int j = A.column[k];
            if (j != i) sum += value[k] * (j < A.rows ? p.x[j] : ghost[j - A.rows]);
        }
        p.y[i] = sum;
    }
}

static void multiply_columns(const product *p) {
    const tli_sparse A = *p->A;
    const scalar *value = A.value;
    scalar *ghost = memset(A.ghost_value, 0, (size_t)A.ghosts * sizeof *ghost);
    memset(p->y, 0, (size_t)A.rows * sizeof *p->y);
    for (int i = 0; i < A.rows; i++)
        for (int64_t k = A.start[i]; p->x[i] != 0 && k < A.start[i + 1]; k++) {
            int j = A.column[k];
            if (j != i) *(j < A.rows ? &p->y[j] : &ghost[j - A.rows]) += value[k] * p->x[i];
        }
}

void FN(multiply_couplings)(tli_sparse *A, bool transposed, const uint8_t *wanted, const scalar *x,
                            scalar *y) {
    product p = {A, wanted, x, y};
    if (transposed) {
        multiply_columns(&p);
        tli_deliver(&A->halo, A->ghost_value, y, sizeof *y, TLI_ADD);
    } else {
        tli_fetch(&A->halo, x, A->ghost_value, sizeof *x);
        tli_for_range(A->arena.h, A->rows, multiply_rows, &p);
    }
}
