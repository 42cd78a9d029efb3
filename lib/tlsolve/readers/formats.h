/* The readers of the formats. Each fills E from the source's unread bytes. `rhs` receives right-hand sides
 * that come with a matrix, and keeps 0 columns if none do. The tests at_... look at bytes that have been
 * peeked at, and take none. */
#ifndef FORMATS_H
#define FORMATS_H

#include "entries.h"

/* Tells the formats apart, by so many bytes. */
enum { SNIFF_BYTES = 4096 };
bool read_any_format(source *s, file_scalar scalar, entry_list *E, entry_list *rhs);

bool read_matrix_market(source *s, entry_list *E, entry_list *rhs);

/* Where a line of three sizes and then "row column value" stand without a banner: the words of that entry.
 * Otherwise 0. */
int words_in_triplet(const source *s);

bool at_boeing_header(const source *s);
bool read_harwell_boeing(source *s, entry_list *E, entry_list *rhs);

bool at_petsc_object(source *s);
bool read_petsc_binary(source *s, file_scalar scalar, entry_list *E, entry_list *rhs);

/* hypre's own calls take the name without the number of a part. Returns `path`, or if there is no such file
 * but there is a first part, its name in `room`. */
const char *complete_hypre_path(const char *path, char room[LONGEST_PATH]);
bool at_hypre_part(const source *s);
/* Reads all parts, whichever the source is at. */
bool read_hypre(source *s, entry_list *E);

#define MATLAB_START "MATLAB "
/* False, with no failure recorded, if it is no MATLAB file that can be opened. */
bool read_matlab(source *s, entry_list *E, entry_list *rhs);
/* Why a file that starts like one of MATLAB's could not be opened. */
extern const char matlab_advice[];

/* Vectors as bare numbers. */
bool read_table(source *s, entry_list *E);

#endif
