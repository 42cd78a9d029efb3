/* The distributed sparse matrix, as far as it does not depend on the scalar type. */
#ifndef TLI_PATTERN_H
#define TLI_PATTERN_H

#include "sparse/scatter.h"

/* This rank's own columns come first, and ghost g follows them in place g. No entry appears twice. A square
 * matrix owns the columns of its rows. Only the products and sparse/algebra.h take any other. */
typedef struct {
    tli_arena arena;
    int rows, ghosts;
    int64_t first, global_rows;
    int64_t *ranges; /* of all ranks' rows */
    int64_t *start;
    int *column;
    void *value;
    int64_t *ghost;    /* global numbers */
    tli_scatter halo;  /* reads into ghost g's place g */
    void *ghost_value; /* room for one halo */
    /* For messages: the caller's name for row i is label[i], or else first + i + base. */
    const int64_t *label;
    int base;

    /* All 0 if it is square. */
    int64_t *column_ranges;
    int more_columns;     /* own columns, less rows */
    int64_t column_shift; /* the first own column's global number, less the first row's */
} tli_sparse;

static inline int tli_own_columns(const tli_sparse *A) { return A->rows + A->more_columns; }

static inline const int64_t *tli_column_ranges(const tli_sparse *A) {
    return A->column_ranges ? A->column_ranges : A->ranges;
}

static inline long long tli_row_name(const tli_sparse *A, int i) {
    return A->label ? A->label[i] : A->first + i + A->base;
}

static inline int64_t tli_global(const tli_sparse *A, int column) {
    int own = tli_own_columns(A);
    return column < own ? A->first + A->column_shift + column : A->ghost[column - own];
}

static inline int tli_row_length(const tli_sparse *A, int i) { return (int)(A->start[i + 1] - A->start[i]); }

#endif
