/* The entries of a file as it lists them. Every format's reader fills this; it grows with the data that has
 * really come. Calls that return false have recorded the cause in the source. */
#ifndef ENTRIES_H
#define ENTRIES_H

#include "source.h"

typedef enum { GENERAL, SYMMETRIC, SKEW_SYMMETRIC, HERMITIAN } symmetry_kind;

typedef struct {
    int64_t wanted_rows; /* set beforehand: the length of vectors, or 0 for a square matrix */
    column_role role;    /* of vectors. Coordinates may be shorter, and their shape then sets wanted_rows */
    file_half half;      /* set beforehand: what the user says of a matrix */
    bool shape_only; /* set beforehand: set_shape stops the reader, and records no failure if the shape suits
                      */
    int64_t rows, columns;
    int64_t size_line; /* where the file states them */
    symmetry_kind symmetry;
    bool is_complex;
    int64_t count, capacity;
    int32_t *row, *column; /* from 0 */
    double *value;
} entry_list;

/* The offsets of compressed rows or columns. */
typedef struct {
    int64_t count, capacity;
    int64_t *at;
} offset_list;

/* Checks a header's sizes against the limits and the wanted shape. It allocates nothing. */
bool set_shape(source *s, entry_list *E, int64_t rows, int64_t columns);
bool check_entry_count(source *s, int64_t claimed);
/* Makes room for `capacity` entries of the list's scalar type. */
bool resize_entries(source *s, entry_list *E, int64_t capacity);
bool add_entry(source *s, entry_list *E, int64_t row, int64_t column, const double *value);
bool add_offset(source *s, offset_list *list, int64_t offset);
void free_entries(entry_list *E);

/* Adds a dense block of `count` values that goes down the columns. */
bool add_columns(source *s, entry_list *E, const double *values, int64_t count);

/* These two spoil the list, which the caller still frees. */
bool entries_to_matrix(source *s, entry_list *E, file_matrix *A);
bool entries_to_vectors(source *s, entry_list *E, file_vectors *b);

#endif
