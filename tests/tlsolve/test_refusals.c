/* A bad file gets a message with its name, the place and the cause, and a header's claim costs no memory. */
#include <math.h>
#include <string.h>
#include <sys/resource.h>

#include "fixtures.h"
#include "matrix_file.h"
#include "serial_check.h"

#define MARKET "%%MatrixMarket matrix "
#define REAL MARKET "coordinate real general\n"
#define BOEING(type_and_sizes) "title\n 3 1 1 1 0\n" type_and_sizes "\n(3I2) (3I2) (3F4.1)\n"

static char message[FILE_MESSAGE_SIZE];

/* As a matrix, or as vectors of so many rows. */
static void expect_refusal(const char *path, int64_t vector_rows, const char *expected) {
    file_matrix A = {0};
    file_vectors b;
    bool read = vector_rows ? read_vector_file(path, FILE_SCALAR_AUTO, vector_rows, &b, message)
                            : read_matrix_file(path, FILE_SCALAR_AUTO, FILE_WHOLE, &A, &b, message);
    CHECK(!read && !A.row_start && !b.value, "accepted, in place of '%s'", expected);
    CHECK(strstr(message, path) == message && strstr(message, expected), "'%s' lacks '%s'", message,
          expected);
}

static void test_text(void) {
    static const struct {
        const char *text, *expected;
        int vector_rows;
    } cases[] = {
        {"", "empty", 0},
        {"1 1 1\n2 2 1\n3 3 1\n", "unknown format", 0},
        {"\x93NUMPY\1", "NumPy", 0},
        {REAL "2 2 2\n1 1 1\n1 0 1\n",
         "line 4: the column index 0 is out of the range 1 to 2; the file seems to count from 0", 0},
        {REAL "2 2 2\n1 1 1\n1 2 1\n",
         "row 2 of 2 is empty or all zero, so the matrix is singular; if the file holds one triangle, say so "
         "with --half",
         0},
        {REAL "%%AMGX rhs\n2 2 2\n1 1 1\n2 2 1\n",
         "0 numbers follow the entries, but what AMGX appends (b) takes 2", 0},
        {REAL "%%AMGX 3 diagonal\n2 2 0\n", "block size 3", 0},
        {REAL "2 2 2\n1 1 1\n2 2 1\n5\n6\n7\n", "3 numbers follow", 0},
        {"1\n2\n3\n", "the right-hand side has 3 rows, but the matrix has 4", 4},
        {"3\n1\n2\n3\n", "the right-hand side has 3 rows, but the matrix has 5", 5},
        {"1 2\n3 4\n5\n", "line 3: the lines hold different counts", 3},
        {"1,5\n2,5\n", "line 1: a comma may lie within a number or between two; numbers take a decimal point",
         2},
        {"b\n1,5 2,5e-3\n", "line 2: a comma may lie within", 4},
        {"1,234.5\n2,000.5\n", "line 1: a comma may lie within", 2},
        {"1.5,,2.5\n", "line 1: ',2.5' is not a valid value", 2},
        {"NaN\n1\n2\n", "line 1: 'NaN' is not a valid value", 2},
        {"b\nx\n1\n2\n", "line 2: 'x' is not a valid value", 2},
        {"2 2 2\n1 1 1.5\n2 2 1\n", "'%%MatrixMarket matrix coordinate real general'", 0},
        {"# A\n2 2 2\n1 1 1.5 0\n2 2 1 1\n", "'%%MatrixMarket matrix coordinate complex general'", 0},
        {"1\nnan\n", "line 2: 'nan' is not a valid value; NaN and Inf", 2},
        {"# nothing\n", "no numbers", 2},
        {"% note\n2 2 1\n", "line 2: the banner is missing", 0},
        {MARKET "coordinate real\n", "line 1: the banner has '' where general", 0},
        {MARKET "sparse real general\n", "line 1: the banner has 'sparse'", 0},
        {MARKET "coordinate pattern general\n1 1 1\n1 1\n", "no values", 0},
        {REAL "% note\n", "line 2: the file is cut off", 0},
        {REAL "2 3 1\n", "line 2: the matrix is rectangular", 0},
        {REAL "0 0 0\n", "line 2: the size is 0 by 0", 0},
        {REAL "2 2\n", "line 2: the number of entries is missing", 0},
        {REAL "2 2 -1\n", "line 2: the number of entries is negative", 0},
        {REAL "2 2 99999999999999999999999\n", "line 2: the number of entries is past the limit", 0},
        {REAL "4294967298 4294967298 2\n", "line 2: the size is past the limit", 0},
        {REAL "2000000000 2000000000 1\n1 1 1\n", "line 2: row 2 of 2000000000 is empty", 0},
        {REAL "2000000000 2000000000 1000000000000\n1 1 1\n", "line 3: the file is cut off", 0},
        {MARKET "array real general\n1000000 1000000\n1\n", "line 3: the file is cut off", 0},
        {REAL "2 2 2\n1 1 1\n2 2", "line 4: the value is missing; the file is cut off", 0},
        {REAL "1 1 1\n1 1 1\n\n1 1 1\n", "line 5: more entries than the 1", 0},
        {REAL "2 2 2\n0 0 1\n", "line 3: the row index 0 is out of the range 1 to 2", 0},
        {REAL "2 2 2\n1 3 1\n", "line 3: the column index 3", 0},
        {REAL "2 2 2\n1 1.5 1\n", "line 3: '1.5' is not a valid column index", 0},
        {REAL "1 1 1\n1 1 NaN\n", "line 3: 'NaN' is not a valid value; NaN and Inf", 0},
        {REAL "1 1 1\n1 1 -inf\n", "NaN and Inf", 0},
        {REAL "1 1 1\n1 1 1e999\n", "line 3: the value 1e999 is too large", 0},
        {REAL "1 1 2\n1 1 1e308\n1 1 1e308\n", "(1, 1) add up to infinity", 0},
        {REAL "1 1 1\n1 1\302\2401\n", "no-break space", 0},
        {REAL "1 1 1\n1 1 1,5\n", "decimal point", 0},
        {REAL "1 1 1\n1 1 1.5e\n", "line 3: '1.5e' is not a valid value", 0},
        {REAL "1 1 1\n1 1 1 2\n", "does not say complex", 0},
        {MARKET "coordinate complex general\n1 1 1\n1 1 1\n", "line 3: the imaginary part is missing", 0},
        {REAL "2 2 2\n1 1 1\n2 1 1\n", "column 2 of 2 is empty", 0},
        {REAL "2 2 3\n1 1 1\n2 2 1\n2 2 -1\n", "row 2 of 2 is empty or all zero", 0},
        {MARKET "coordinate real symmetric\n3 3 4\n2 1 1\n1 2 1\n3 1 1\n3 2 1\n", "both (1, 2) and (2, 1)",
         0},
        {MARKET "array real general\n3 1\n1\n2\n3\n",
         "line 2: the right-hand side has 3 rows, but the matrix has 2", 2},
        {REAL "2 2000000000 1\n1 1 1\n", "right-hand sides are past the limit", 2},
        {BOEING("PUA 2 2 3"), "line 3: the file holds a pattern only", 0},
        {BOEING("RSE 2 2 3"), "line 3: the matrix is elemental", 0},
        {BOEING("RRA 3 2 3"), "line 3: the matrix is rectangular", 0},
        {"title\n 3 1 1 1\nRUA 2 2 3\n(3I2) (3I2) (3A4)\n", "line 4: the values need a Fortran format", 0},
        {BOEING("RUA 2000000000 2000000000 9000000000") " 1 2 3\n", "line 5: the file is cut off", 0},
        {BOEING("RUA 2 2 3") " 0 1 3\n", "line 5: '0' among the column pointers", 0},
        {BOEING("RUA 2 2 3") " 1 2 3\n", "line 5: '3' among the column pointers", 0},
        {BOEING("RUA 2 2 3") " 1 2 4\n 1 1 3\n", "line 6: '3' among the row indices", 0},
        {BOEING("RUA 2 2 3") " 1 2 4\n 1 1 2\n 1.0 NaN 1.0\n", "line 7: 'NaN' among the values", 0},
        {BOEING("RUA 2 2 3") " 1 2 4\n 1 1 2\n 1.0 1.0\n", "line 7: the line does not hold the values", 0},
        {BOEING("RUA 2 2 3") " 1 2 4\n 1 1 2\n 1.0 1.0 1.0\n 1.0\n", "line 8: more data", 0},
    };
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++)
        expect_refusal(scratch_file(cases[k].text, strlen(cases[k].text)), cases[k].vector_rows,
                       cases[k].expected);

    static const char zeros[] = REAL "1 1 1\n1 1 1\0\0\n";
    expect_refusal(scratch_file(zeros, sizeof zeros - 1), 0, "line 3: a zero byte");
    expect_refusal("no such file", 0, "cannot open");
    expect_refusal(".", 0, "cannot read");
}

static void test_line_limit(void) {
    static const char start[] = REAL "1 1 1\n1 1 1\n";
    size_t size = sizeof start - 1 + FILE_MAX_LINE;
    char *text = test_allocate(size + 1, 1);
    memset(text, '%', size + 1);
    memcpy(text, start, sizeof start - 1);
    file_matrix A;
    CHECK(read_matrix_file(scratch_file(text, size), FILE_SCALAR_AUTO, FILE_WHOLE, &A, NULL, message), "%s",
          message);
    free_file_matrix(&A);
    expect_refusal(scratch_file(text, size + 1), 0, "line 4: the line is longer than the limit");
    free(text);
}

static void test_petsc(void) {
    enum { MATRIX = 1211216, VECTOR = 1211214 };
    static const struct {
        int integer_count, integers[8], value_count;
        double value;
        const char *expected;
    } cases[] = {
        {2, {VECTOR, 1}, 1, 1, "starts with a vector"},
        {4, {MATRIX, 2, 3, 1}, 0, 0, "byte 16: the matrix is rectangular"},
        {5,
         {MATRIX, 2000000000, 2000000000, 2000000000, 1},
         0,
         0,
         "byte 20: the file is cut off in the row lengths"},
        {4, {MATRIX, 1000000, 1000000, -1}, 1, 1, "byte 24: the file is cut off in the values"},
        {6, {MATRIX, 2, 2, 2, 1, -1}, 0, 0, "the length -1 of row 2"},
        {6, {MATRIX, 2, 2, 3, 1, 1}, 0, 0, "add up to 2, not to 3"},
        {8, {MATRIX, 2, 2, 2, 1, 1, 0, 2}, 2, 1, "byte 32: the column index 2"},
        {8, {MATRIX, 2, 2, 2, 1, 1, 0, 1}, 2, NAN, "byte 40: a value is NaN"},
        {8, {MATRIX, 2, 2, 2, 1, 1, 0, 1}, 3, 1, "cut off in the values"},
        {8, {MATRIX, 2, 2, 2, 1, 1, 0, 1}, 5, 1, "--petsc-scalar"},
    };
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
        byte_string bytes = {0};
        for (int i = 0; i < cases[k].integer_count; i++) append_integer(&bytes, cases[k].integers[i], 4);
        for (int i = 0; i < cases[k].value_count; i++) append_double(&bytes, cases[k].value);
        expect_refusal(scratch_file(bytes.data, bytes.size), 0, cases[k].expected);
    }
}

int main(void) {
#ifndef __SANITIZE_ADDRESS__ /* which reserves terabytes, and has its own limit in meson.build */
    struct rlimit address_space = {256 << 20, 256 << 20};
    setrlimit(RLIMIT_AS, &address_space);
#endif
    test_text();
    test_line_limit();
    test_petsc();
    return serial_test_end();
}
