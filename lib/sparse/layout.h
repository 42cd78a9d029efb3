/* The internal layout: the map from a matrix A, as its owner distributes it, to the matrix B that a level
 * works on. Rows and unknowns may first move (matching, repartitioning); then each rank's are ordered by
 * subdomain and scaled. B has the pattern of B + B^T, and no other zeros. */
#ifndef TLI_LAYOUT_H
#define TLI_LAYOUT_H

#include "sparse/placement.h"
#include "sparse/survey.h"

enum { TLI_ROWS, TLI_UNKNOWNS };

/* Where B's entries come from. It holds for any values with the same nonzeros. */
typedef struct {
    int *column; /* B's, for each column of the moved matrix that has a nonzero */
    /* The zeros that make B's pattern symmetric: their places among its entries, and their columns. */
    int64_t zeros, *zero_at;
    int *zero_column;
} tli_entry_map;

typedef struct {
    tli_arena arena;
    int given_rows, rows; /* of A and of B on this rank */
    bool moves;
    tli_scatter scatter[2]; /* for rows and for unknowns, if they move */
    int *order;             /* B's row i is the moved row order[i]; NULL keeps the order */
    int *place;             /* the inverse, once there is room for blocks */
    double *scale[2];       /* in B's order */
    int block;
    int subdomains, *first; /* subdomain s has B's rows first[s] to first[s + 1] */
    int sparse_rows;        /* the rows from here on are dense, and form the last subdomain */
    int width;
    scalar *given, *moved; /* blocks on their way */
} tli_layout;

/* Collective. The first step; with nothing to move it only notes the size. */
tli_agreed FN(layout_place)(const tli_sparse *A, const tli_placement *placement, tli_layout *layout);
/* Collective. The same, with the placement that the request calls for. The survey keeps that for later tries.
 */
tli_agreed FN(layout_choose)(tli_sparse *A, tli_survey *s, const tli_placement_request *request,
                             tli_layout *layout);
/* Collective. A on the first of each run of `group` ranks, and in `a` the scatter that takes vectors there.
 */
tli_agreed FN(move_to_fewer)(tli_sparse *A, int group, tli_arena *a, tli_scatter *scatter, tli_sparse *moved);
/* Collective. W is the moved matrix. Cuts it into about `subdomains` over all ranks; `block` is as in a
 * partition request. */
tli_agreed FN(layout_partition)(const tli_sparse *W, const tli_survey *s, int64_t subdomains, int block,
                                bool weighted, tli_layout *layout);
/* Collective; after survey_mirror. All of B but its entries. The map lies in B's arena too. */
tli_agreed FN(layout_pattern)(tli_sparse *W, const tli_survey *s, const tli_layout *layout, tli_sparse *B,
                              tli_entry_map *map);
/* Collective. Takes the survey's scaling, and gives B its entries. */
tli_agreed FN(layout_entries)(const tli_sparse *W, const tli_survey *s, tli_layout *layout,
                              const tli_entry_map *map, tli_sparse *B);

/* `count` vectors in their owner's layout: entry i of vector j is at[i * row_step + j * vector_step], or
 * list[j][i * row_step] if there is a list. */
typedef struct {
    scalar *at;
    int count;
    int64_t row_step, vector_step;
    bool conjugated;
    scalar *const *list;
} tli_vectors;

static inline scalar *tli_vector(tli_vectors v, int j) {
    return v.list ? v.list[j] : v.at + j * v.vector_step;
}

static inline tli_vectors tli_some_vectors(tli_vectors v, int first, int count) {
    v.at = tli_vector(v, first);
    v.list = v.list && count > 1 ? v.list + first : NULL;
    v.count = count;
    return v;
}

/* Local. Makes room for blocks of this width. */
int FN(layout_reserve)(tli_layout *layout, int width);
/* Between neighbours. Carry vectors into and out of a block of `width` in B's order, along the rows' map or
 * the unknowns', and times its scale. The block's spare columns are set to 0. */
void FN(layout_in)(tli_layout *layout, int side, tli_vectors given, scalar *block, int width);
void FN(layout_out)(tli_layout *layout, int side, const scalar *block, int width, tli_vectors given);

#endif
