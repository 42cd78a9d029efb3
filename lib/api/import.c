#include "api/import.h"

#include <string.h>

#include "api/source.h"
#include "sparse/build.h"

/* Writes the entries' columns, counted from `first`, and returns whether all are among the next `rows`. */
TLI_CLONES static bool copy_own_columns(const tli_input *given, int64_t from, int64_t count, int64_t first,
                                        int rows, int *restrict column) {
    const tli_input in = *given;
    int64_t outside = 0;
    for (int64_t k = 0; k < count; k++) {
        int64_t own = tli_input_raw_column(&in, from + k) - first;
        outside |= own | (rows - 1 - own);
        column[k] = (int)own;
    }
    return outside >= 0;
}

/* Rows are sorted if the columns fail to rise only where a row begins. */
TLI_CLONES static bool are_sorted(const tli_sparse *A, int begin, int end, int64_t at) {
    const int *column = A->column;
    int64_t falls = 0;
    for (int64_t k = at + 1; k < A->start[end]; k++) falls += column[k] <= column[k - 1];
    for (int i = begin + 1; i < end; i++) {
        int64_t k = A->start[i];
        if (k > at && k < A->start[i + 1]) falls -= column[k] <= column[k - 1];
    }
    return !falls;
}

static bool copy_rows(const void *data, int begin, int end, int64_t at, const tli_sparse *A) {
    const tli_input in = ((const tli_source *)data)->in;
    int64_t from = tli_input_start(&in, begin), count = tli_input_start(&in, end) - from;
    for (int i = begin; i < end; i++) A->start[i + 1] = at + tli_input_start(&in, i + 1) - from;
    if (!count || !copy_own_columns(&in, from, count, A->first + in.base, A->rows, A->column + at) ||
        !are_sorted(A, begin, end, at))
        return false;
    memcpy((scalar *)A->value + at, (const double *)in.A.value + PARTS * from,
           (size_t)count * sizeof(scalar));
    return true;
}

static tli_agreed connect(const tli_input *in, tli_system_matrix *m) {
    tli_sparse *A = &m->A;
    A->base = in->base;
    if (!in->numbering) return TL_OK;
    int64_t *label = TLI_NEW(&A->arena, int64_t, A->rows),
            *wanted = TLI_NEW(in->arena, int64_t, m->shared ? m->rows : 0);
    for (int i = 0; label && i < A->rows; i++) label[i] = in->numbering->label[tli_node_of(in, i)];
    A->label = label;
    if (!m->shared) return tli_agree(A->arena.h);
    for (int i = 0; wanted && i < m->rows; i++)
        wanted[i] = in->number[i / in->block] * in->block + i % in->block;
    return tli_scatter_create(&A->arena, A->ranges, m->rows, wanted, NULL, sizeof(scalar), &m->copies);
}

tli_agreed FN(import)(tli_context *h, const tl_matrix *A, int block_size,
                      const tli_given_numbering *numbering, tli_system_matrix *m) {
    TLI_SCRATCH(scratch, h);
    tli_source s;
    *m = (tli_system_matrix){.shared = tli_shares_rows(numbering)};
    if (FN(source_open)(&scratch, A, block_size, numbering, &s) || FN(refuse_false_half)(&s))
        return h->status;
    m->rows = s.in.rows * s.in.block;
    tli_list_source rows = FN(source_rows)(&s);
    tli_row_copier *copy = tli_is_plain(s.in.A.flags, numbering) ? copy_rows : NULL;
    if (FN(matrix_build_by_runs)(h, s.in.owned * s.in.block, &rows, copy, &m->A)) return h->status;
    m->marked = m->A.value;
    return connect(&s.in, m);
}
