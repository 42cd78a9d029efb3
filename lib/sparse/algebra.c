/* Each result is a source of rows for matrix_build. The product is in product.c. */
#include "sparse/algebra.h"

#include <string.h>

#include "base/threads.h"

/* ---- Diagonals ---- */

typedef struct {
    const scalar *d;
    int64_t first;
} diagonal;

static int diagonal_length(const void *data, int i) { return ((const diagonal *)data)->d[i] != 0; }

static int diagonal_entry(const void *data, int i, void *entries) {
    const diagonal *D = data;
    if (D->d[i] != 0) *(tli_entry *)entries = (tli_entry){D->first + i, D->d[i]};
    return diagonal_length(D, i);
}

tli_agreed FN(matrix_from_diagonal)(tli_context *h, int rows, const scalar *d, tli_sparse *D) {
    TLI_SCRATCH(scratch, h);
    *D = (tli_sparse){.arena = {.h = h}};
    const int64_t *ranges = tli_ranges(&scratch, rows);
    if (!ranges) return h->status;
    tli_list_source source = {&(diagonal){d, ranges[h->rank]}, diagonal_length, diagonal_entry};
    return FN(matrix_build)(h, rows, &source, false, D);
}

typedef struct {
    const tli_sparse *A;
    scalar *d;
} row_pass;

static void read_diagonal(void *data, int begin, int end) {
    const row_pass *p = data;
    const tli_sparse *A = p->A;
    for (int i = begin; i < end; i++) {
        int64_t k = A->start[i], last = A->start[i + 1];
        while (k < last && A->column[k] != i) k++;
        p->d[i] = k < last ? ((const scalar *)A->value)[k] : 0;
    }
}

void FN(matrix_diagonal)(const tli_sparse *A, scalar *d) {
    tli_for_range(A->arena.h, A->rows, read_diagonal, &(row_pass){A, d});
}

static void scale_range(void *data, int begin, int end) {
    const row_pass *p = data;
    scalar *value = p->A->value;
    for (int i = begin; i < end; i++) {
        scalar factor = p->d[i];
        if (factor == 1) continue;
        for (int64_t k = p->A->start[i]; k < p->A->start[i + 1]; k++) value[k] *= factor;
    }
}

void FN(matrix_scale_rows)(tli_sparse *A, const scalar *d) {
    tli_for_range(A->arena.h, A->rows, scale_range, &(row_pass){A, (scalar *)d});
}

/* ---- The transpose ---- */

typedef struct {
    int64_t *start;
    tli_entry *entry;
} row_lists;

static int list_length(const void *data, int i) {
    const row_lists *lists = data;
    return (int)(lists->start[i + 1] - lists->start[i]);
}

static int list_entries(const void *data, int i, void *entries) {
    const row_lists *lists = data;
    memcpy(entries, lists->entry + lists->start[i], list_length(lists, i) * sizeof(tli_entry));
    return list_length(lists, i);
}

tli_agreed FN(matrix_transpose)(const tli_sparse *A, bool conjugated, tli_sparse *T) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    *T = (tli_sparse){.arena = {.h = h}};
    const scalar *value = A->value;
    int64_t count = A->start[A->rows];
    tli_triplet *mirrored = TLI_NEW(&scratch, tli_triplet, count);
    for (int i = 0; i < A->rows && mirrored; i++)
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
            mirrored[k] = (tli_triplet){tli_global(A, A->column[k]), A->first + i,
                                        conjugated ? conjugate(value[k]) : value[k]};

    /* They arrive in the order of the ranks, and so of their columns. */
    row_lists rows;
    if (FN(collect_triplets)(&scratch, tli_column_ranges(A), count, mirrored, &rows.start, &rows.entry))
        return h->status;
    tli_drop(&scratch, mirrored);
    tli_list_source source = {&rows, list_length, list_entries};
    return FN(matrix_build_rectangular)(h, tli_own_columns(A), A->ranges, &source, false, T);
}

/* ---- The sum ---- */

typedef struct {
    const tli_sparse *A, *B;
    scalar alpha, beta;
} summands;

/* Merges row i of both, and returns its length. With a NULL `row` it only counts. */
static int merge_rows(const void *data, int i, void *row) {
    const summands *s = data;
    const tli_sparse *A = s->A, *B = s->B;
    const scalar *a = A->value, *b = B->value;
    int length = 0;
    for (int64_t k = A->start[i], q = B->start[i]; k < A->start[i + 1] || q < B->start[i + 1]; length++) {
        int64_t in_A = k < A->start[i + 1] ? tli_global(A, A->column[k]) : INT64_MAX;
        int64_t in_B = q < B->start[i + 1] ? tli_global(B, B->column[q]) : INT64_MAX;
        tli_entry sum = {TLI_MIN(in_A, in_B), 0};
        if (in_A == sum.column) sum.value += s->alpha * a[k++];
        if (in_B == sum.column) sum.value += s->beta * b[q++];
        if (row) ((tli_entry *)row)[length] = sum;
    }
    return length;
}

static int merged_length(const void *data, int i) { return merge_rows(data, i, NULL); }

tli_agreed FN(matrix_sum)(scalar alpha, const tli_sparse *A, scalar beta, const tli_sparse *B,
                          tli_sparse *C) {
    tli_list_source source = {&(summands){A, B, alpha, beta}, merged_length, merge_rows};
    return FN(matrix_build_rectangular)(A->arena.h, A->rows, A->column_ranges, &source, false, C);
}
