/* Overlapping subdomains, and the rows of other ranks that they need. */
#ifndef TLI_OVERLAP_H
#define TLI_OVERLAP_H

#include "base/index_map.h"
#include "sparse/layout.h"

typedef struct {
    int length;
    const int *column;
    const scalar *value;
} tli_sparse_row;

typedef struct tli_layer tli_layer;

/* B with more ghosts, after its own, and with the rows of those that an overlap may reach. Index rows + g
 * is ghost g. A dense row is in no overlap, so it is fetched empty. */
typedef struct {
    tli_arena arena;
    const tli_sparse *B;
    int sparse_rows, block;
    tli_index_map ghosts;
    int row_count; /* ghosts from here on have no row */
    tli_sparse_row *row;
    tli_layer *layers; /* the plans that fetch those rows */
    tli_scatter halo;  /* fills all ghosts of a vector over the extension */
} tli_extension;

static inline tli_sparse_row tli_extended_row(const tli_extension *e, int i) {
    const tli_sparse *B = e->B;
    if (i >= B->rows) return i - B->rows < e->row_count ? e->row[i - B->rows] : (tli_sparse_row){0};
    return (tli_sparse_row){tli_row_length(B, i), B->column + B->start[i],
                            (const scalar *)B->value + B->start[i]};
}

static inline int tli_extended_size(const tli_extension *e) { return e->B->rows + e->ghosts.count; }

static inline int64_t tli_extended_global(const tli_extension *e, int i) {
    return i < e->B->rows ? e->B->first + i : e->ghosts.number[i - e->B->rows];
}

/* Collective. Fetches the rows within `layers` of this rank's. It is released by tli_release(&e->arena). */
tli_agreed FN(extend)(const tli_sparse *B, const tli_layout *layout, int layers, tli_extension *e);
/* Collective. Fetches new values for the same rows. */
tli_agreed FN(extension_renew)(tli_extension *e);

/* The rows first to first + own - 1, and then the overlap's, as indices of the extension. */
typedef struct {
    int first, own, size;
    int *overlap;
} tli_region;

static inline int tli_region_index(const tli_region *r, int i) {
    return i < r->own ? r->first + i : r->overlap[i - r->own];
}

/* Adds `layers` layers of whole nodes, and returns the list in `work`. `place` has an entry for each
 * index of the extension, -1 before and after. */
int FN(grow_region)(tli_arena *work, const tli_extension *e, int layers, int *place, tli_region *region);

/* Collective; may be entered after a local failure. A scatter that fills the marked ghosts, or all for NULL,
 * of a vector that has a place for each index of the extension. */
tli_agreed FN(ghost_scatter)(tli_arena *a, const tli_extension *e, const bool *marked, tli_scatter *scatter);

#endif
