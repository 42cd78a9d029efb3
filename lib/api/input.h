/* The caller's matrix as it was handed over: reading it, checking it, and resolving its labels. */
#ifndef TLI_INPUT_H
#define TLI_INPUT_H

#include <string.h>

#include "api/handle.h"
#include "base/index_map.h"

/* With blocks, all of this counts nodes. */
typedef struct {
    tli_arena *arena;
    tl_matrix A; /* its flags are alike on all ranks, but for widths and base */
    int rows, base, block;
    const tli_given_numbering *numbering; /* NULL: consecutive */
    int64_t *ranges;                      /* of the rows that each rank owns */

    /* With own numbering. Local indices are the rows, then the ghosts. */
    tli_index_map labels; /* unless columns are local indices */
    int64_t *number;      /* the global number of each local index */
    int owned, *owned_row;
} tli_input;

static inline int64_t tli_input_start(const tli_input *in, int i) {
    return (in->A.flags & TL_ROW_START_64 ? ((const int64_t *)in->A.row_start)[i]
                                          : ((const int32_t *)in->A.row_start)[i]) -
           (int64_t)in->base;
}

static inline int64_t tli_input_raw_column(const tli_input *in, int64_t k) {
    return in->A.flags & TL_COLUMN_64 ? ((const int64_t *)in->A.column)[k]
                                      : ((const int32_t *)in->A.column)[k];
}

static inline bool tli_input_has_labels(const tli_input *in) {
    return in->numbering && (!(in->numbering->flags & TL_LOCAL_COLUMNS) || in->A.flags & TL_LABEL_COLUMNS);
}

/* Whether a matrix comes as whole scalar rows with global columns. */
static inline bool tli_is_plain(unsigned flags, const tli_given_numbering *numbering) {
    return !numbering->given &&
           !(flags & ~(unsigned)(TL_COMPLEX | TL_ONE_BASED | TL_ROW_START_64 | TL_COLUMN_64));
}

/* Global numbers, from 0. */
static inline int64_t tli_input_row(const tli_input *in, int i) {
    return in->numbering ? in->number[i] : in->ranges[in->arena->h->rank] + i;
}

static inline int64_t tli_input_column(const tli_input *in, int64_t k) {
    int64_t raw = tli_input_raw_column(in, k);
    if (!in->numbering) return raw - in->base;
    return in->number[tli_input_has_labels(in) ? tli_index_find(&in->labels, raw) : raw - in->base];
}

/* Its top bit is set just for NaN and Inf, whose exponent is all ones. An OR of these scans an array. */
static inline uint64_t tli_overflow_bit(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return (bits & UINT64_MAX >> 1) + ((uint64_t)1 << 52);
}

/* Collective. Refuses arrays that describe no matrix, and NaN or Inf. `block_size` is the option. */
tli_agreed tli_input_open(tli_arena *a, const tl_matrix *A, bool is_complex, int block_size,
                          const tli_given_numbering *numbering, tli_input *in);
/* Collective; part of tli_input_open. Sets the ranges and the numbers from the labels. */
tli_agreed tli_resolve_labels(tli_input *in);
/* Collective; may be entered after a local failure. Each value is a claim to its label, or -1 for a question,
 * and is replaced by the lowest claiming rank's. Only `shared` labels may be claimed twice. */
tli_agreed tli_consult_labels(tli_context *h, int count, const int64_t *label, bool shared, int64_t *value);

#endif
