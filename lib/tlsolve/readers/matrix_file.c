/* From a path to a matrix or to vectors. */
#include "matrix_file.h"

#include <stdlib.h>

#include "formats.h"
#include "members.h"

/* Opens the file, or the member of an archive that suits E, and reads it. */
static bool read_file(source *s, const char *path, file_scalar scalar, entry_list *E, entry_list *own,
                      char rhs_member[LONGEST_PATH], char *message) {
    char first_part[LONGEST_PATH];
    rhs_member[0] = 0;
    return source_open(s, complete_hypre_path(path, first_part), message) &&
           (!s->is_archive || select_member(s, scalar, E, rhs_member)) && read_any_format(s, scalar, E, own);
}

static bool read_rhs_member(source *s, const char *name, file_scalar scalar, int64_t rows, entry_list *rhs) {
    entry_list unused = {0};
    *rhs = (entry_list){.wanted_rows = rows};
    bool good = (source_select(s, name) || source_fail(s, "the archive has changed")) &&
                read_any_format(s, scalar, rhs, &unused);
    free_entries(&unused);
    return good;
}

bool read_matrix_file(const char *path, file_scalar scalar, file_half half, file_matrix *A, file_vectors *rhs,
                      char message[FILE_MESSAGE_SIZE]) {
    source s;
    char rhs_member[LONGEST_PATH];
    entry_list entries = {.half = half}, own = {0};
    file_vectors b = {0};
    *A = (file_matrix){0};
    bool good = read_file(&s, path, scalar, &entries, &own, rhs_member, message) &&
                entries_to_matrix(&s, &entries, A);
    free_entries(&entries);
    if (good && rhs && !own.columns && *rhs_member)
        good = read_rhs_member(&s, rhs_member, scalar, A->rows, &own);
    if (good && rhs && own.columns) good = entries_to_vectors(&s, &own, &b);
    source_close(&s);
    free_entries(&own);
    if (!good) {
        free_file_matrix(A);
        free_file_vectors(&b);
    }
    if (rhs) *rhs = b;
    return good;
}

/* A file of a whole system gives its right-hand sides. */
bool read_columns_file(const char *path, file_scalar scalar, column_role role, int64_t rows, file_vectors *b,
                       char message[FILE_MESSAGE_SIZE]) {
    source s;
    char unused[LONGEST_PATH];
    entry_list entries = {.wanted_rows = rows, .role = role}, own = {0};
    *b = (file_vectors){0};
    bool good = read_file(&s, path, scalar, &entries, &own, unused, message) &&
                entries_to_vectors(&s, own.columns && own.rows == entries.wanted_rows ? &own : &entries, b);
    source_close(&s);
    free_entries(&entries);
    free_entries(&own);
    if (!good) free_file_vectors(b);
    return good;
}

bool read_vector_file(const char *path, file_scalar scalar, int64_t rows, file_vectors *b,
                      char message[FILE_MESSAGE_SIZE]) {
    return read_columns_file(path, scalar, RIGHT_HAND_SIDES, rows, b, message);
}

/* Zeros are not written, so that the pages of sparse right-hand sides stay untouched. */
static bool make_complex(double **values, int64_t count, bool *is_complex) {
    if (*is_complex) return true;
    double *pairs = calloc((size_t)count + 1, 2 * sizeof *pairs);
    if (!pairs) return false;
    for (int64_t k = 0; k < count; k++)
        if ((*values)[k] != 0) pairs[2 * k] = (*values)[k];
    free(*values);
    *values = pairs;
    *is_complex = true;
    return true;
}

bool make_matrix_complex(file_matrix *A) {
    return make_complex(&A->value, A->row_start[A->rows], &A->is_complex);
}

bool make_vectors_complex(file_vectors *b) {
    return make_complex(&b->value, b->rows * b->count, &b->is_complex);
}

void free_file_matrix(file_matrix *A) {
    free(A->row_start);
    free(A->column);
    free(A->value);
    *A = (file_matrix){0};
}

void free_file_vectors(file_vectors *b) {
    free(b->value);
    *b = (file_vectors){0};
}
