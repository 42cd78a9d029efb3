/* The caller's matrix, in whatever form, as a tidy distributed matrix. */
#ifndef TLI_IMPORT_H
#define TLI_IMPORT_H

#include "api/handle.h"
#include "sparse/survey.h"

/* The caller's index arrays as they last came, and where A's entries lay among their values. */
typedef struct {
    unsigned flags;
    int64_t rows;
    void *row_start, *column;
    uint32_t *place; /* NULL if this is not known, or if an entry is the sum of several */
} tli_known_form;

typedef struct {
    tli_sparse A; /* sorted, whole, in scalar rows; each shared row on one rank */
    int rows;     /* of the caller's vectors on this rank */
    bool shared;
    tli_scatter copies; /* with shared rows: reads the caller's entries from A's rows */

    /* Arrays of values, in A's arena. The first two may be A's own, or each other. */
    scalar *marked;    /* for which the preconditioner was built */
    scalar *previous;  /* before the last import */
    scalar *spare;     /* NULL, or room for the next */
    bool has_no_zeros; /* as is known of both the marked and the present values */
    tli_known_form form;
} tli_system_matrix;

/* Collective. All of it is released by tli_release(&m->A.arena). Its values are marked. */
tli_agreed FN(import)(tli_context *h, const tl_matrix *A, int block_size,
                      const tli_given_numbering *numbering, tli_system_matrix *m);

typedef enum { TLI_SAME_VALUES, TLI_NEW_VALUES, TLI_NEW_PATTERN } tli_news;

/* Alike on all ranks. */
typedef struct {
    tli_news news;
    bool lost_entries, gained_entries; /* of new values: a marked nonzero has become zero; the reverse */
} tli_new_values;

/* Collective. Gives m the new values; with any other outcome m's values stay. Another pattern or size is
 * refused, unless it `may_differ`. */
tli_agreed FN(import_values)(const tl_matrix *given, int block_size, const tli_given_numbering *numbering,
                             bool may_differ, tli_system_matrix *m, tli_new_values *values);
/* Local. Undoes an import that has just brought new values. */
void FN(restore_values)(tli_system_matrix *m);
/* Local. Later values are compared with the present ones. */
void FN(mark_values)(tli_system_matrix *m);
/* The same, and frees the other arrays of values. */
void FN(drop_old_values)(tli_system_matrix *m);

/* How far the present values lie from the marked ones, over all ranks. */
typedef struct {
    double moved; /* the worst row's sum |new - old| / min(sum |old|, sum |new|): 1 if doubled or halved */
    double drift; /* the largest relative change of an entry or a row's sum; at most 1 */
} tli_change;

/* Collective. */
tli_change FN(measure_change)(const tli_system_matrix *m);

/* Collective. Surveys the matrix, refuses it if it is singular by its structure, and warns of what its owner
 * should know. Only with `matches` does it look for a matching. The survey is released by
 * tli_release(&s->arena). */
tli_agreed FN(examine)(tli_sparse *A, int scaling, bool matches, tli_survey *s);

#endif
