/* MATLAB's files of versions 5 to 7.3, as the SuiteSparse collection lays them out and as plain variables. */
#include <math.h>
#include <matio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fixtures.h"
#include "matrix_file.h"
#include "serial_check.h"

static char message[FILE_MESSAGE_SIZE];

/* A = [1.5 -2; 0 4] + i [0.25 0; 0 -8], and b = [5; 6]. */
static double real[] = {1.5, -2, 4}, imaginary[] = {0.25, 0, -8}, b_values[] = {5, 6};

static matvar_t *sparse(const char *name, bool is_complex) {
    mat_uint32_t rows[] = {0, 0, 1}, starts[] = {0, 1, 3};
    mat_complex_split_t parts = {real, imaginary};
    mat_sparse_t columns = {3, rows, 3, starts, 3, 3, is_complex ? (void *)&parts : real};
    return Mat_VarCreate(name, MAT_C_SPARSE, MAT_T_DOUBLE, 2, (size_t[]){2, 2}, &columns,
                         is_complex ? MAT_F_COMPLEX : 0);
}

static matvar_t *dense(const char *name, size_t rows, size_t columns, double *values) {
    return Mat_VarCreate(name, MAT_C_DOUBLE, MAT_T_DOUBLE, 2, (size_t[]){rows, columns}, values, 0);
}

static matvar_t *problem(bool is_complex) {
    const char *fields[] = {"name", "Zeros", "b", "A", NULL};
    matvar_t *all = Mat_VarCreateStruct("Problem", 2, (size_t[]){1, 1}, fields, 4);
    matvar_t *title = Mat_VarCreate(NULL, MAT_C_CHAR, MAT_T_UINT8, 2, (size_t[]){1, 2}, "ab", 0);
    matvar_t *values[] = {title, sparse(NULL, false), dense(NULL, 2, 1, b_values), sparse(NULL, is_complex)};
    for (int k = 0; fields[k]; k++) Mat_VarSetStructFieldByName(all, fields[k], 0, values[k]);
    return all;
}

/* Frees the variables; the second may be NULL. Returns NULL if this matio lacks the version. */
static const char *save(enum mat_ft version, enum matio_compression packing_kind, matvar_t *first,
                        matvar_t *second) {
    const char *path = scratch_file("", 0);
    mat_t *file = Mat_CreateVer(path, NULL, version);
    if (file && (Mat_VarWrite(file, first, packing_kind) ||
                 (second && Mat_VarWrite(file, second, packing_kind)) || Mat_Close(file)))
        abort();
    Mat_VarFree(first);
    Mat_VarFree(second);
    return file ? path : NULL;
}

static bool is_right(const file_matrix *A, const file_vectors *b, bool is_complex) {
    static const int32_t columns[] = {0, 1, 1};
    bool same = A->rows == 2 && A->is_complex == is_complex && A->row_start[1] == 2 && A->row_start[2] == 3;
    for (int k = 0; same && k < 3; k++)
        same = A->column[k] == columns[k] && A->value[k * value_width(is_complex)] == real[k] &&
               (!is_complex || A->value[2 * k + 1] == imaginary[k]);
    return same && b->count == 1 && !b->is_complex && b->value[0] == 5 && b->value[1] == 6;
}

static void expect_system(const char *path, bool is_complex) {
    if (!path) return;
    file_matrix A;
    file_vectors b;
    CHECK(read_matrix_file(path, FILE_SCALAR_AUTO, FILE_WHOLE, &A, &b, message) &&
              is_right(&A, &b, is_complex) && !*message,
          "%s", message);
    free_file_vectors(&b);
    CHECK(read_vector_file(path, FILE_SCALAR_AUTO, 2, &b, message) && is_right(&A, &b, is_complex), "%s",
          message);
    free_file_vectors(&b);
    free_file_matrix(&A);
}

static void expect_refusal(const char *path, const char *expected) {
    file_matrix A;
    CHECK(!read_matrix_file(path, FILE_SCALAR_AUTO, FILE_WHOLE, &A, NULL, message) &&
              strstr(message, expected),
          "'%s' lacks '%s'", message, expected);
}

static void test_every_cut(enum matio_compression packing_kind) {
    const char *path = save(MAT_FT_MAT5, packing_kind, problem(true), NULL);
    struct stat file;
    if (stat(path, &file)) abort();
    for (off_t size = file.st_size - 1; size >= 0 && !truncate(path, size); size--) {
        file_matrix A;
        file_vectors b;
        bool read = read_matrix_file(path, FILE_SCALAR_AUTO, FILE_WHOLE, &A, &b, message);
        CHECK(!read, "cut at %lld of %lld", (long long)size, (long long)file.st_size);
        free_file_matrix(&A);
        free_file_vectors(&b);
    }
}

static byte_string bytes_of_file(const char *path) {
    byte_string bytes;
    FILE *file = fopen(path, "rb");
    if (!file) abort();
    bytes.size = fread(bytes.data, 1, sizeof bytes.data, file);
    fclose(file);
    return bytes;
}

/* matio cannot write an object, so the class of the first field, of 1 by 2 characters, is changed in the
 * file. */
static void test_fields_that_matio_complains_of(void) {
    enum { CLASS_AFTER_TAG = 8 };
    static const unsigned char flags_of_text[] = {MAT_T_UINT32, 0, 0, 0, 8, 0, 0, 0, MAT_C_CHAR};
    byte_string bytes = bytes_of_file(save(MAT_FT_MAT5, MAT_COMPRESSION_NONE, problem(false), NULL));
    unsigned char *flags = memmem(bytes.data, bytes.size, flags_of_text, sizeof flags_of_text);
    CHECK(flags, "the text is not found");
    if (!flags) return;
    const unsigned char classes[] = {MAT_C_OBJECT, MAT_C_OPAQUE};
    for (size_t k = 0; k < sizeof classes; k++) {
        flags[CLASS_AFTER_TAG] = classes[k];
        expect_system(scratch_file(bytes.data, bytes.size), false);
    }
}

static void test_every_flipped_bit(void) {
    enum { HEADER_AND_TAG = 136 };
    byte_string bytes = bytes_of_file(save(MAT_FT_MAT5, MAT_COMPRESSION_ZLIB, problem(false), NULL));
    for (size_t k = HEADER_AND_TAG; k < bytes.size; k++) {
        file_matrix A;
        file_vectors b;
        bytes.data[k] ^= 1 << k % 8;
        bool read = read_matrix_file(scratch_file(bytes.data, bytes.size), FILE_SCALAR_AUTO, FILE_WHOLE, &A,
                                     &b, message);
        CHECK(read ? is_right(&A, &b, false) : strstr(message, "corrupt") != NULL, "byte %zu: %s", k,
              message);
        bytes.data[k] ^= 1 << k % 8;
        free_file_matrix(&A);
        free_file_vectors(&b);
    }
}

int main(void) {
    const enum matio_compression none = MAT_COMPRESSION_NONE, zlib = MAT_COMPRESSION_ZLIB;
    for (int is_complex = 0; is_complex < 2; is_complex++) {
        expect_system(save(MAT_FT_MAT5, none, problem(is_complex), NULL), is_complex);
        expect_system(save(MAT_FT_MAT5, zlib, problem(is_complex), NULL), is_complex);
        expect_system(save(MAT_FT_MAT73, zlib, problem(is_complex), NULL), is_complex);
        expect_system(save(MAT_FT_MAT5, zlib, dense("rhs", 1, 2, b_values), sparse("K", is_complex)),
                      is_complex);
    }
    expect_system(
        save(MAT_FT_MAT5, none, dense("M", 2, 2, (double[]){1.5, 0, -2, 4}), dense("b", 2, 1, b_values)),
        false);

    expect_refusal(save(MAT_FT_MAT5, zlib, sparse("K", false), sparse("M", false)), "both 'K' and 'M'");
    expect_refusal(save(MAT_FT_MAT5, zlib, dense("b", 2, 1, b_values), NULL), "no square matrix");
    expect_refusal(save(MAT_FT_MAT5, zlib, dense("A", 1, 2, b_values), NULL), "rectangular");
    expect_refusal(save(MAT_FT_MAT5, zlib, dense("A", 2, 2, (double[]){1, NAN, 0, 1}), NULL),
                   "A(2, 1) is NaN");
    expect_refusal(save(MAT_FT_MAT4, none, sparse("A", false), NULL), "unknown format");
    test_fields_that_matio_complains_of();
    test_every_flipped_bit();
    test_every_cut(none);
    test_every_cut(zlib);
    return serial_test_end();
}
