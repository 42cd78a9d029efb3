/* Packed factors: P A Q = L D U in the form that the solve kernels read.
 *
 * Pivots come in panels of four. D holds a 4 x 4 block for each panel, stored inverted, and L and U have
 * identity blocks there. A panel of L is a list of rows: an index and four values each. U is stored as
 * its transpose in the same way, so a transposed solve only swaps the two, and a symmetric or Hermitian
 * matrix needs one. Panel p works on the slots 4p to 4p + 3 of a vector; a panel with fewer pivots has idle
 * slots, and the last slot of all takes the padding rows. Idle slots must hold finite numbers.
 *
 * Consecutive panels form segments of a few megabytes, which are allocated as the factorization goes. */
#ifndef TLI_PACKED_H
#define TLI_PACKED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { TLI_PANEL = 4 };
/* A segment's limits: large enough for huge pages, and small enough to be written in the cache. */
enum { TLI_SEGMENT_ROWS = 140000, TLI_SEGMENT_PANELS = 1 << 13 };

/* Where a panel's rows and its indices begin. The indices may be the tail of an earlier panel's. */
typedef struct {
    int row, index;
} tli_panel_start;

typedef struct {
    const tli_panel_start *start; /* panel p has the rows start[p].row to start[p + 1].row, an even number */
    const void *index;            /* slots: uint16_t, or int if the factors are wide */
    const void *value;
} tli_triangle;

typedef struct {
    int first, panels; /* its panel p is panel first + p of the factors */
    tli_triangle lower, upper;
    const void *tile; /* for each panel, -D^-T by rows */
} tli_segment;

typedef struct {
    int n, panels, slots, segments;
    bool single, wide;
    bool hermitian; /* complex, and U is L^H: `upper` stands for its conjugate */
    const tli_segment *segment;
    const int *row_slot, *column_slot; /* where b[i] goes, and where x[i] is found */
    int64_t bytes, entries;            /* that a solve reads; entries counts U even when it is L's */
} tli_packed;

/* One panel, or four columns of any tall matrix. */
typedef struct {
    int rows;
    bool wide;
    const void *index, *value;
} tli_panel;

static inline size_t tli_index_at(const void *index, bool wide, size_t k) {
    return wide ? (size_t)((const int *)index)[k] : ((const uint16_t *)index)[k];
}

static inline tli_panel tli_panel_of(const tli_triangle *t, int p, bool wide, size_t entry_bytes) {
    tli_panel_start at = t->start[p];
    return (tli_panel){t->start[p + 1].row - at.row, wide,
                       (const char *)t->index + (size_t)at.index * (wide ? sizeof(int) : sizeof(uint16_t)),
                       (const char *)t->value + (size_t)at.row * TLI_PANEL * entry_bytes};
}

#endif
