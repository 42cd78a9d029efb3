/* The distributed sparse matrix, as far as it does not depend on the scalar type. */
#ifndef TLI_PATTERN_H
#define TLI_PATTERN_H

#include "sparse/scatter.h"

/* Columns below `rows` are this rank's own; column rows + g is ghost g. No entry appears twice. */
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
} tli_sparse;

static inline long long tli_row_name(const tli_sparse *A, int i) {
    return A->label ? A->label[i] : A->first + i + A->base;
}

static inline int64_t tli_global(const tli_sparse *A, int column) {
    return column < A->rows ? A->first + column : A->ghost[column - A->rows];
}

static inline int tli_row_length(const tli_sparse *A, int i) { return (int)(A->start[i + 1] - A->start[i]); }

#endif
