/* The caller's matrix as a source of whole scalar rows with global columns. */
#ifndef TLI_SOURCE_H
#define TLI_SOURCE_H

#include "api/input.h"
#include "sparse/matrix.h"

typedef struct {
    tli_input in;
    /* Entries that were given elsewhere: mirror images, and other ranks' shares. NULL if there are none. */
    int64_t *more_start;
    tli_entry *more;
    bool both_sides; /* it is flagged as a half, and has entries above and below the diagonal */
    bool places;     /* the rows hold each entry's place in the caller's array, instead of its value */
} tli_source;

static inline bool tli_shares_rows(const tli_given_numbering *numbering) {
    return numbering->given && numbering->flags & TL_SHARED_ROWS;
}

/* The caller's row or node that holds one of this rank's scalar rows. */
static inline int tli_node_of(const tli_input *in, int row) {
    int node = in->block > 1 ? row / in->block : row;
    return in->numbering ? in->owned_row[node] : node;
}

/* Collective. Checks the arrays, and sends mirror images and shares to their owners. */
tli_agreed FN(source_open)(tli_arena *a, const tl_matrix *A, int block_size,
                           const tli_given_numbering *numbering, tli_source *s);
/* The rows that this rank owns, unsorted. */
tli_list_source FN(source_rows)(const tli_source *s);
/* Collective. Fails if a matrix that is flagged as a half gives couplings from both sides. */
tli_agreed FN(refuse_false_half)(const tli_source *s);

#endif
