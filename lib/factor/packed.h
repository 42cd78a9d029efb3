/* Packed factors: P A Q = L D U in the form that the solve kernels read.
 *
 * Pivots come in panels of four. D holds a 4 x 4 block for each panel, stored inverted, and L and U have
 * identity blocks there. A panel of L is a list of rows: an index and four values each. U is stored as
 * its transpose in the same way, so a transposed solve only swaps the two, and a symmetric matrix needs
 * one. Panel p works on the slots 4p to 4p + 3 of a vector; a panel with fewer pivots has idle slots, and
 * the last slot of all takes the padding rows. Idle slots must hold finite numbers. */
#ifndef TLI_PACKED_H
#define TLI_PACKED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { TLI_PANEL = 4 };

typedef struct {
    const int *start;  /* panel p has the rows start[p] to start[p + 1], an even number */
    const void *index; /* slots: uint16_t, or int if the factors are wide */
    const void *value;
} tli_triangle;

typedef struct {
    int n, panels, slots;
    bool single, wide;
    tli_triangle lower, upper;
    const void *tile;                  /* for each panel, -D^-T by rows */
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
    size_t first = (size_t)t->start[p];
    return (tli_panel){t->start[p + 1] - t->start[p], wide,
                       (const char *)t->index + first * (wide ? sizeof(int) : sizeof(uint16_t)),
                       (const char *)t->value + first * TLI_PANEL * entry_bytes};
}

#endif
