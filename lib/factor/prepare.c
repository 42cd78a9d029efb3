#include "factor/prepare.h"

#include <string.h>

/* Balancing ends when no sum is off by more than this. Some matrices never get there. */
#define BALANCED 0.1
enum { MOST_SWEEPS = 20 };
/* A diagonal below this share of its row's largest entry is unlikely to pass as a pivot. */
#define WEAK_DIAGONAL 0.01
/* A pair's coupling must reach this share of it. */
#define STRONG_LINK 0.1

static double size_of(scalar x) { return TLI_MAX(fabs(re(x)), fabs(im(x))); }

/* The sums of the magnitudes in diag(r) A diag(c), by rows and, unless they are the same, by columns. */
static void sum_magnitudes(const tl_matrix *A, const double *r, const double *c, double *restrict rows,
                           double *restrict columns) {
    const int *start = A->row_start, *column = A->column;
    const scalar *value = A->value;
    if (columns) memset(columns, 0, (size_t)A->rows * sizeof *columns);
    for (int i = 0; i < A->rows; i++) {
        double sum = 0;
        for (int k = start[i], end = start[i + 1]; k < end; k++) {
            double size = size_of(value[k]) * r[i] * c[column[k]];
            sum += size;
            if (columns) columns[column[k]] += size;
        }
        rows[i] = sum;
    }
}

/* Ruiz's iteration in the 1-norm: each sweep divides rows and columns by the roots of their sums. */
int FN(balance)(tli_arena *work, int n, const int *start, const int *column, scalar *value, bool symmetric,
                double *row_scale, double *column_scale) {
    TLI_REWIND_AT_EXIT(work);
    int64_t count = (int64_t)(symmetric ? 1 : 2) * n;
    double *sum = TLI_NEW(work, double, count), *r = TLI_NEW(work, double, count);
    if (!sum || !r) return tli_status(work->h);
    const double *c = symmetric ? r : r + n;
    for (int64_t k = 0; k < count; k++) r[k] = 1;
    for (int sweep = 0; sweep < MOST_SWEEPS; sweep++) {
        sum_magnitudes(&(tl_matrix){n, start, column, value, 0}, r, c, sum, symmetric ? NULL : sum + n);
        bool balanced = true;
        for (int64_t k = 0; k < count; k++) {
            sum[k] = isnormal(sum[k]) ? sum[k] : 1;
            balanced &= fabs(sum[k] - 1) < BALANCED;
        }
        if (balanced) break;
        for (int64_t k = 0; k < count; k++) r[k] /= sqrt(sum[k]);
    }
    for (int i = 0; i < n; i++) {
        for (int k = start[i]; k < start[i + 1]; k++) value[k] *= r[i] * c[column[k]];
        row_scale[i] *= r[i];
        column_scale[i] *= c[i];
    }
    return TL_OK;
}

/* The heaviest coupling of row i to a weak row without a mate, if no sound row has a heavier one. */
static int best_mate(const tl_matrix *A, const bool *weak, const int *mate, int i) {
    const int *start = A->row_start, *column = A->column;
    const scalar *value = A->value;
    double needed = 0, heaviest = 0;
    int best = -1;
    for (int k = start[i]; k < start[i + 1]; k++) {
        int j = column[k];
        double size = size_of(value[k]);
        needed = TLI_MAX(needed, weak[j] ? STRONG_LINK * size : size);
        if (j != i && weak[j] && mate[j] < 0 && size > heaviest) heaviest = size, best = j;
    }
    return heaviest > needed ? best : -1;
}

const int *FN(find_mates)(tli_arena *work, const tl_matrix *A) {
    const int *start = A->row_start, *column = A->column;
    const scalar *value = A->value;
    int n = (int)A->rows, *mate = TLI_NEW(work, int, n);
    bool *weak = TLI_NEW(work, bool, n), any = false;
    if (!mate || !weak) return NULL;
    for (int i = 0; i < n; i++) {
        double largest = 0, diagonal = 0;
        for (int k = start[i]; k < start[i + 1]; k++) {
            largest = TLI_MAX(largest, size_of(value[k]));
            diagonal += column[k] == i ? size_of(value[k]) : 0;
        }
        weak[i] = diagonal < WEAK_DIAGONAL * largest;
        mate[i] = -1;
    }
    for (int i = 0; i < n; i++) {
        int j = weak[i] && mate[i] < 0 ? best_mate(A, weak, mate, i) : -1;
        if (j < 0) continue;
        mate[i] = j;
        mate[j] = i;
        any = true;
    }
    return any ? mate : NULL;
}
