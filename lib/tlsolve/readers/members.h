/* Which member of an archive to read. */
#ifndef MEMBERS_H
#define MEMBERS_H

#include "entries.h"

/* Moves the source to the one member that holds what `wanted` asks for. For a matrix NAME, rhs_member
 * receives the name of the member NAME_b, or "". */
bool select_member(source *s, file_scalar scalar, const entry_list *wanted, char rhs_member[LONGEST_PATH]);

#endif
