/* Writes the pivots of a factorization, four at a time, into the packed form.
 *
 * Each thread fills a packer of its own, and moves it into a segment when it is full. So the factors are
 * never held twice. Until the end, rows and columns are known by labels below n, not yet by their slots. */
#ifndef TLI_PACKER_H
#define TLI_PACKER_H

#include <pthread.h>

#include "base/memory.h"
#include "base/scalar.h"
#include "factor/packed.h"

typedef struct tli_labelled_segment tli_labelled_segment;

/* The segments so far. The caller sets the fields up to the lock. */
typedef struct {
    int n;
    bool one_triangle, hermitian; /* U is L^T, or with both L^H */
    tli_arena *keep;
    const int *original; /* the row and column of A for each label; NULL: the label itself */
    tli_arena *labels;   /* for what lasts until the end */
    pthread_mutex_t lock;
    int count;
    tli_labelled_segment *latest;
    void *allocation; /* the latest from `keep`. Each begins with the address of the one before */
} tli_segment_list;

typedef struct {
    tli_panel_start *start;
    int *label;
    stored *value;
    int labels;
    bool complete; /* the last panel has all rows of its block, so the next can share its labels */
} tli_open_triangle;

typedef struct {
    tli_segment_list *list;
    int64_t rank; /* of its first pivot */
    int panels, panel_room, row_room;
    tli_open_triangle triangle[2]; /* L and U */
    stored *tile;
    int *pivot_label[2]; /* of rows and of columns, by slot */
} tli_packer;

/* A dense block whose leading rows and columns have been eliminated in place. */
typedef struct {
    int number; /* blocks are solved with in this order */
    int rows, columns;
    const int *row_label, *column_label;
    stored *const *column;
    /* NULL for L U. For L D L^T, paired[k] says that k and k + 1 are one pivot, and D has L's place there. */
    const bool *paired;
} tli_factored_block;

/* `rows` is a guess at the rows of all panels of L together, and no panel has more than `longest`. */
int PN(packer_open)(tli_packer *p, tli_segment_list *list, tli_arena *work, int64_t rows, int longest);
/* Adds the pivots `first` to `end`, which must follow those in the packer. Fails with TL_ERR_MEMORY only. */
int PN(packer_add)(tli_packer *p, const tli_factored_block *block, int first, int end);
/* Moves what the packer holds into a segment. */
int PN(packer_flush)(tli_packer *p);
/* Puts the segments in order and gives each label its slot. Returns the last allocation, or NULL. */
void *PN(segments_close)(tli_segment_list *list, tli_packed *F);

#endif
