/* tl_assemble: the caller's lists of entries, and the record of where each entry goes. With blocks, an entry
 * is a block, and rows and indices count nodes. */
#ifndef TLI_ASSEMBLY_H
#define TLI_ASSEMBLY_H

#include "api/handle.h"
#include "base/exchange.h"

/* The arguments of one call. */
typedef struct {
    int rows, lists;
    const tl_entries *list;
    unsigned flags; /* alike on all ranks, but for widths and base */
    int block;
    const tli_given_numbering *numbering;
} tli_entry_lists;

static inline bool tli_is_element(const tl_entries *list) { return list->row && !list->column; }

static inline int64_t tli_entries_in(const tl_entries *list) {
    return tli_is_element(list) ? list->count * list->count : list->count;
}

/* A list is read once, and in a half matrix a second time for its mirror image. */
static inline int tli_readings_of(const tli_entry_lists *given, const tl_entries *list) {
    return list->row && given->flags & (TL_SYMMETRIC_HALF | TL_HERMITIAN_HALF) ? 2 : 1;
}

/* The doubles in an entry. */
static inline int64_t tli_entry_size(const tli_entry_lists *given) {
    return (int64_t)given->block * given->block * (given->flags & TL_COMPLEX ? 2 : 1);
}

/* The mirror image of an entry on the diagonal has no place. */
enum { TLI_NOWHERE = -1 };

typedef struct tli_assembly {
    tli_arena arena; /* holds this struct too */
    tl_matrix A;     /* sorted and whole, with its blocks by rows */
    int entries;     /* of A */
    double *value;   /* A's entries, and then those that leave for other ranks */

    /* The place in `value` of each entry: for each reading of each list in turn, and then for the entries
     * that arrive from other ranks. */
    int *place;
    bool has_duplicates;

    tli_partners to, from;
    tli_request *requests;
    double *arrived;

    /* To know the same indices again. The lists point to copies of those, and have no values. */
    tli_entry_lists known;
    tli_given_numbering numbering;
} tli_assembly;

/* Collective. Checks the indices, and fills all of the assembly but its values and what it knows. */
tli_agreed tli_place_entries(const tli_entry_lists *given, tli_assembly *a);

#endif
