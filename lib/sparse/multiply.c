/* The product of a distributed matrix with a block of vectors. */
#include <string.h>

#include "base/threads.h"
#include "base/tuning.h"
#include "sparse/matrix.h"

int FN(matrix_reserve)(tli_sparse *A, int width) {
    size_t size = (size_t)width * sizeof(scalar);
    if (size <= A->halo.capacity) return TL_OK;
    void *room = tli_allocate(&A->arena, A->ghosts, size);
    if (!room) return tli_status(A->arena.h);
    A->ghost_value = room;
    return tli_scatter_reserve(&A->arena, &A->halo, size);
}

typedef struct {
    const tli_sparse *A;
    size_t width;
    const scalar *x, *b;
    scalar *y;
} product;

TLI_INLINE scalar entry(const scalar *x, const scalar *ghost, int own, int j) {
    return __builtin_expect(j < own, 1) ? x[j] : ghost[j - own];
}

TLI_CLONES static void multiply_one(void *data, int begin, int end) {
    const product *p = data;
    const int64_t *start = p->A->start;
    const int *column = p->A->column, own = tli_own_columns(p->A);
    const scalar *value = p->A->value, *x = p->x, *ghost = p->A->ghost_value;
    for (int i = begin; i < end; i++) {
        int64_t k = start[i], last = start[i + 1] - 1;
        scalar sum = 0, other = 0; /* two sums, so that an addition need not wait for the one before */
        tli_prefetch_after(p->A, i);
        for (; k < last; k += 2) {
            sum += value[k] * entry(x, ghost, own, column[k]);
            other += value[k + 1] * entry(x, ghost, own, column[k + 1]);
        }
        if (k == last) sum += value[k] * entry(x, ghost, own, column[k]);
        sum += other;
        p->y[i] = p->b ? p->b[i] - sum : sum;
    }
}

TLI_INLINE void start_row(const product *p, size_t i) {
    for (size_t c = i * p->width; c < (i + 1) * p->width; c++) p->y[c] = p->b ? p->b[c] : 0;
}

TLI_INLINE void add_row(size_t width, scalar a, const scalar *restrict x, scalar *restrict y) {
    for (size_t c = 0; c < width; c++) y[c] += a * x[c];
}

TLI_CLONES static void multiply_block(void *data, int begin, int end) {
    const product *p = data;
    const tli_sparse *A = p->A;
    const scalar *value = A->value, *ghost = A->ghost_value;
    size_t w = p->width;
    double sign = p->b ? -1 : 1;
    int own = tli_own_columns(A);
    for (int i = begin; i < end; i++) {
        start_row(p, (size_t)i);
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
            int j = A->column[k];
            add_row(w, sign * value[k], j < own ? p->x + j * w : ghost + (j - own) * w, p->y + i * w);
        }
    }
}

TLI_CLONES static void multiply_transposed(const product *p) {
    const tli_sparse *A = p->A;
    const scalar *value = A->value;
    scalar *ghost = A->ghost_value;
    size_t w = p->width;
    double sign = p->b ? -1 : 1;
    int own = tli_own_columns(A);
    memset(ghost, 0, A->ghosts * w * sizeof *ghost);
    for (int i = 0; i < own; i++) start_row(p, (size_t)i);
    for (int i = 0; i < A->rows; i++)
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
            int j = A->column[k];
            add_row(w, sign * value[k], p->x + i * w, j < own ? p->y + j * w : ghost + (j - own) * w);
        }
}

void FN(multiply)(tli_sparse *A, bool transposed, int width, const scalar *x, const scalar *b, scalar *y) {
    product p = {A, (size_t)width, x, b, y};
    size_t size = p.width * sizeof *x;
    if (transposed) {
        multiply_transposed(&p);
        tli_deliver(&A->halo, A->ghost_value, y, size, TLI_ADD);
    } else {
        tli_fetch(&A->halo, x, A->ghost_value, size);
        tli_for_range(A->arena.h, A->rows, width == 1 ? multiply_one : multiply_block, &p);
    }
}

enum { GROUP = 8 / PARTS };

typedef struct {
    const tli_sparse *A;
    const scalar *x[GROUP], *ghost[GROUP];
    scalar *y[GROUP];
} group;

TLI_CLONES static void multiply_group(void *data, int begin, int end) {
    const group g = *(const group *)data;
    const tli_sparse A = *g.A;
    const scalar *value = A.value;
    for (int i = begin; i < end; i++) {
        scalar sum[GROUP] = {0};
        tli_prefetch_after(&A, i);
        for (int64_t k = A.start[i]; k < A.start[i + 1]; k++) {
            int j = A.column[k];
            if (__builtin_expect(j < A.rows, 1))
                for (int v = 0; v < GROUP; v++) sum[v] += value[k] * g.x[v][j];
            else
                for (int v = 0; v < GROUP; v++) sum[v] += value[k] * g.ghost[v][j - A.rows];
        }
        for (int v = 0; v < GROUP; v++) g.y[v][i] = sum[v];
    }
}

void FN(multiply_each)(tli_sparse *A, int count, const scalar *const *x, scalar *const *y) {
    int first = 0;
    /* In a group that is not full, the last vector stands in for the rest. */
    for (; count - first > GROUP / 2; first += GROUP) {
        group g = {.A = A};
        for (int v = 0; v < GROUP; v++) {
            int j = TLI_MIN(first + v, count - 1);
            scalar *ghost = (scalar *)A->ghost_value + (size_t)(j - first) * A->ghosts;
            if (j == first + v) tli_fetch(&A->halo, x[j], ghost, sizeof *ghost);
            g.x[v] = x[j], g.ghost[v] = ghost, g.y[v] = y[j];
        }
        tli_for_range(A->arena.h, A->rows, multiply_group, &g);
    }
    for (; first < count; first++) FN(multiply)(A, false, 1, x[first], NULL, y[first]);
}
