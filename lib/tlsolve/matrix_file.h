/* Reads a whole sparse matrix, or a block of vectors, from a file or a pipe. No MPI.
 *
 * doc/tlsolve.md lists the formats, which are recognised by content. A call that fails returns false, leaves
 * its results empty, and writes one line to `message`:
 * "FILE: line N: cause". After a success, `message` holds a warning or "". */
#ifndef MATRIX_FILE_H
#define MATRIX_FILE_H

#include <stdbool.h>
#include <stdint.h>

#define FILE_MAX_ROWS INT64_C(2147483647)
#define FILE_MAX_ENTRIES (INT64_C(1) << 40)
enum {
    FILE_MAX_VECTORS = 10000,
    FILE_MAX_MEMBERS = 10000,
    FILE_MAX_LINE = 1 << 20,
    FILE_MESSAGE_SIZE = 2048
};

/* CSR from 0. As read, it is square, with both triangles, sorted columns, no duplicates, finite values,
 * and an entry in every row and column. A complex value is a pair of doubles. */
typedef struct {
    int64_t rows;
    bool is_complex;
    int64_t *row_start;
    int32_t *column;
    double *value;
} file_matrix;

/* `count` vectors, one after another. */
typedef struct {
    int64_t rows, count;
    bool is_complex;
    double *value;
} file_vectors;

/* PETSc's files do not record their scalar type. The other formats ignore this. */
typedef enum {
    FILE_SCALAR_AUTO,
    FILE_SCALAR_REAL,
    FILE_SCALAR_COMPLEX,
    FILE_SCALAR_SINGLE,
    FILE_SCALAR_SINGLE_COMPLEX
} file_scalar;

/* Whether a file holds one triangle, though it does not say so. */
typedef enum { FILE_WHOLE, FILE_SYMMETRIC_HALF, FILE_HERMITIAN_HALF } file_half;

/* What the columns of a file stand for. */
typedef enum { RIGHT_HAND_SIDES, NEAR_NULL_VECTORS, COORDINATES, FIELDS, COLUMN_ROLES } column_role;

/* The path "-" is standard input. `rhs`, unless NULL, receives the file's own right-hand sides, if any. */
bool read_matrix_file(const char *path, file_scalar scalar, file_half half, file_matrix *A, file_vectors *rhs,
                      char message[FILE_MESSAGE_SIZE]);
/* Vectors whose length is not `rows` are refused. */
bool read_vector_file(const char *path, file_scalar scalar, int64_t rows, file_vectors *b,
                      char message[FILE_MESSAGE_SIZE]);

/* The same for columns in any role. Coordinates have a row for each node, so their length divides `rows`. */
bool read_columns_file(const char *path, file_scalar scalar, column_role role, int64_t rows, file_vectors *b,
                       char message[FILE_MESSAGE_SIZE]);

/* Give real values a zero imaginary part. False: no memory, and nothing has changed. */
bool make_matrix_complex(file_matrix *A);
bool make_vectors_complex(file_vectors *b);

/* They leave an empty object, and take one. */
void free_file_matrix(file_matrix *A);
void free_file_vectors(file_vectors *b);

/* Doubles in one value. */
static inline int value_width(bool is_complex) { return is_complex ? 2 : 1; }

#endif
