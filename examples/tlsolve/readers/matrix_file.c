/* Tells the formats apart by content, and turns what they read into a matrix or vectors. */
#include "matrix_file.h"

#include <stdlib.h>
#include <string.h>

#include "entries.h"

enum { SNIFF_BYTES = 4096 };

/* Files that people pass by mistake, by their signatures. */
static const char *foreign_format(const char *start, size_t size) {
    static const struct {
        size_t offset;
        const char *signature, *advice;
    } table[] = {
        {0, "BZh9", "compressed with bzip2; unpack it first"},
        {0, "\3757zXZ", "compressed with xz; unpack it first"},
        {0, "\x28\xb5\x2f\xfd", "compressed with zstd; unpack it first"},
        {0, "\x1f\x8b", "gzipped twice; unpack it first"},
        {0, "PK\3\4", "a zip archive; extract the matrix first"},
        {257, "ustar", "a tar archive; extract the matrix first"},
        {0, "\xff\xfe", "UTF-16 or UTF-32 text; save it as UTF-8"},
        {0, "\xfe\xff", "UTF-16 text; save it as UTF-8"},
        {0, "\x89HDF", "in HDF5 format; convert it to Matrix Market"},
        {0, "MATLAB 5.0 MAT", "in MATLAB's format; convert it to Matrix Market"},
        {0, "MATLAB 7.3 MAT", "in MATLAB's format; convert it to Matrix Market"},
    };
    for (size_t k = 0; k < sizeof table / sizeof *table; k++) {
        size_t length = strlen(table[k].signature);
        if (table[k].offset + length <= size && !memcmp(start + table[k].offset, table[k].signature, length))
            return table[k].advice;
    }
    return NULL;
}

static bool read_any_format(source *s, file_scalar scalar, entry_list *E, entry_list *rhs) {
    size_t size = source_peek(s, SNIFF_BYTES);
    if (!size || s->failed) return source_fail(s, "the file is empty");
    if (at_petsc_object(s)) return read_petsc_binary(s, scalar, E, rhs);
    if (!strncmp(s->next, "\xef\xbb\xbf", 3)) { /* UTF-8's byte-order mark */
        s->next += 3;
        size -= 3;
    }
    if (s->next[strspn(s->next, " \t\r\n")] == '%') return read_matrix_market(s, E);
    const char *advice = foreign_format(s->next, size);
    return advice ? source_fail(s, "the file is %s", advice) : read_harwell_boeing(s, E, rhs);
}

bool read_matrix_file(const char *path, file_scalar scalar, file_matrix *A, file_vectors *rhs,
                      char message[FILE_MESSAGE_SIZE]) {
    source s;
    entry_list entries = {0}, own = {0};
    file_vectors b = {0};
    *A = (file_matrix){0};
    bool good = source_open(&s, path, message) && read_any_format(&s, scalar, &entries, &own) &&
                entries_to_matrix(&s, &entries, A) &&
                (!rhs || !own.columns || entries_to_vectors(&s, &own, &b));
    source_close(&s);
    free_entries(&entries);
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
    entry_list entries = {.wanted_rows = rows, .role = role}, own = {0};
    *b = (file_vectors){0};
    bool good = source_open(&s, path, message) && read_any_format(&s, scalar, &entries, &own) &&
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
