/* AMGX's additions to Matrix Market: a comment such as "%%AMGX 2 2 diagonal rhs solution", and after the
 * entries what it announces: the diagonal blocks, each by rows; b; a guess. A line with its length may stand
 * above each vector. */
#ifndef AMGX_H
#define AMGX_H

#include "entries.h"

typedef struct {
    int64_t block_size; /* 0 if it is not given */
    bool from_zero, has_diagonal, has_rhs, has_guess;
} amgx_header;

/* Any other comment changes nothing. */
void read_amgx_header(const char *comment, amgx_header *header);
/* From `line`, the current one or NULL, to the end. If the header announces nothing, b is expected. */
bool read_amgx_appendix(source *s, const char *line, const amgx_header *header, entry_list *E,
                        entry_list *rhs);

#endif
