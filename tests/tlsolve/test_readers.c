/* Every format gives the values that its fixture states: plain, compressed and through a pipe. */
#include <string.h>
#include <unistd.h>

#include "fixtures.h"
#include "matrix_file.h"
#include "serial_check.h"

static char message[FILE_MESSAGE_SIZE];

static bool holds(const file_matrix *A, const fixture *f) {
    if (A->rows != f->rows || A->is_complex != f->is_complex) return false;
    double real[9] = {0}, imaginary[9] = {0};
    for (int i = 0; i < f->rows; i++) {
        for (int64_t k = A->row_start[i]; k < A->row_start[i + 1]; k++) {
            real[i * f->rows + A->column[k]] = A->value[k * value_width(A->is_complex)];
            if (A->is_complex) imaginary[i * f->rows + A->column[k]] = A->value[2 * k + 1];
        }
    }
    for (int k = 0; k < 9; k++)
        if (real[k] != f->real[k] || imaginary[k] != f->imaginary[k]) return false;
    return true;
}

static bool vectors_are(const file_vectors *b, int count, bool is_complex, const double *expected) {
    bool same = b->count == count && (!count || b->is_complex == is_complex);
    for (int64_t k = 0; same && k < b->rows * count * value_width(is_complex); k++)
        same = b->value[k] == expected[k];
    return same;
}

static void expect_fixture(const fixture *f, const char *path, file_scalar scalar) {
    file_matrix A;
    file_vectors b;
    CHECK(read_matrix_file(path, scalar, FILE_WHOLE, &A, &b, message), "%s: %s", f->name, message);
    CHECK(holds(&A, f), "%s", f->name);
    CHECK(vectors_are(&b, f->rhs_count, f->is_complex, f->rhs), "%s", f->name);
    CHECK(f->warning ? strstr(message, f->warning) != NULL : !*message, "%s: '%s'", f->name, message);
    free_file_matrix(&A);
    free_file_vectors(&b);
}

static const char *as_standard_input(const byte_string *bytes) {
    int ends[2];
    if (pipe(ends) || write(ends[1], bytes->data, bytes->size) < 0 || dup2(ends[0], STDIN_FILENO) < 0)
        abort();
    if (ends[0] != STDIN_FILENO) close(ends[0]);
    close(ends[1]);
    return "-";
}

static void test_fixtures(void) {
    for (const fixture *f = fixtures; f < fixtures + fixture_count; f++) {
        byte_string plain = fixture_bytes(f), packed = {0};
        expect_fixture(f, scratch_file(plain.data, plain.size), FILE_SCALAR_AUTO);
        expect_fixture(f, scratch_file(plain.data, plain.size),
                       f->is_complex ? FILE_SCALAR_COMPLEX : FILE_SCALAR_REAL);
        for (packing kind = GZIP; kind < PACKINGS; kind++) {
            packed = compressed(&plain, kind);
            expect_fixture(f, scratch_file(packed.data, packed.size), FILE_SCALAR_AUTO);
        }
        expect_fixture(f, as_standard_input(&packed), FILE_SCALAR_AUTO);
    }
}

/* A cut is refused, harmless or warned of. Only PETSc's format has cuts that leave another valid file. */
static void test_every_cut(void) {
    for (const fixture *f = fixtures; f < fixtures + fixture_count; f++) {
        byte_string plain = fixture_bytes(f);
        file_matrix A;
        for (size_t size = 0; size < plain.size; size++) {
            if (!read_matrix_file(scratch_file(plain.data, size), FILE_SCALAR_AUTO, FILE_WHOLE, &A, NULL,
                                  message))
                continue;
            bool halved = !f->text && f->is_complex && !A.is_complex;
            CHECK(holds(&A, f) || strstr(message, "cut off") || halved, "%s cut at %zu", f->name, size);
            free_file_matrix(&A);
        }
    }
}

static void test_damaged_streams(void) {
    static const size_t checksum_from_end[PACKINGS] = {[GZIP] = 6, [BZIP2] = 2, [XZ] = 24};
    byte_string plain = fixture_bytes(fixtures);
    file_matrix A;
    for (packing kind = GZIP; kind < PACKINGS; kind++) {
        byte_string packed = compressed(&plain, kind);
        for (size_t size = 0; size < packed.size; size++)
            CHECK(!read_matrix_file(scratch_file(packed.data, size), FILE_SCALAR_AUTO, FILE_WHOLE, &A, NULL,
                                    message),
                  "packing %d, cut at %zu", (int)kind, size);
        packed.data[packed.size - checksum_from_end[kind]] ^= 1;
        CHECK(!read_matrix_file(scratch_file(packed.data, packed.size), FILE_SCALAR_AUTO, FILE_WHOLE, &A,
                                NULL, message) &&
                  strstr(message, "corrupt"),
              "packing %d: %s", (int)kind, message);
    }
}

static void expect_vectors(byte_string bytes, int count, bool is_complex, const double *expected) {
    file_vectors b;
    CHECK(read_vector_file(scratch_file(bytes.data, bytes.size), FILE_SCALAR_AUTO, 2, &b, message), "%s",
          message);
    CHECK(b.rows == 2 && vectors_are(&b, count, is_complex, expected), "%.60s", bytes.data);
    free_file_vectors(&b);
}

static void test_vectors(void) {
    static const double values[] = {1, 0, 3, 4};
    expect_vectors(text_bytes("%%MatrixMarket matrix array real general\n2 2\n1\n0\n3\n4\n"), 2, false,
                   values);
    expect_vectors(text_bytes("%%MatrixMarket matrix array complex general\n2 1\n1 0\n3 4\n"), 1, true,
                   values);
    expect_vectors(text_bytes("%%MatrixMarket matrix array real general\n1 2\n3\n4\n"), 1, false, values + 2);
    expect_vectors(text_bytes("%%MatrixMarket vector array integer general\n2\n3\n4\n"), 1, false,
                   values + 2);
    expect_vectors(text_bytes("%%MatrixMarket vector coordinate real general\n2 1\n2 3\n"), 1, false,
                   values + 1);
    expect_vectors(
        text_bytes("%%MatrixMarket matrix coordinate real general\n2 2 4\n2 2 4\n1 2 1\n1 1 1\n1 2 2\n"), 2,
        false, values);
    static const char *const with_other_sizes[] = {
        "matrix array real general\n2\n3\n4\n", "vector array real general\n2 1\n3\n4\n",
        "matrix coordinate real general\n2\n3\n4\n", "matrix coordinate real general\n2\n2 1 4\n1 1 3\n",
        "vector coordinate real general\n2\n2 4\n1 3\n"};
    for (size_t k = 0; k < sizeof with_other_sizes / sizeof *with_other_sizes; k++) {
        char text[128];
        snprintf(text, sizeof text, "%%%%MatrixMarket %s", with_other_sizes[k]);
        expect_vectors(text_bytes(text), 1, false, values + 2);
    }
    for (int width = 1; width <= 2; width++) {
        byte_string bytes = {0};
        for (int k = 0; k < 4; k++) {
            if (k % (2 * width) == 0) {
                append_integer(&bytes, 1211214, 4 * width);
                append_integer(&bytes, 2, 4 * width);
            }
            append_double(&bytes, values[k]);
        }
        expect_vectors(bytes, 2 / width, width == 2, values);
    }
}

static void test_bare_numbers(void) {
    static const struct {
        const char *text;
        column_role role;
        int rows, count; /* for a matrix of 4 rows */
        double values[8];
        const char *warning;
    } cases[] = {
        {"5\n6\n7.5\n8\n", RIGHT_HAND_SIDES, 4, 1, {5, 6, 7.5, 8}, ""},
        {"4\n5\n6\n7.5\n8\n", RIGHT_HAND_SIDES, 4, 1, {5, 6, 7.5, 8}, ""},
        {"4 1\n5\n6\n7.5\n8\n", RIGHT_HAND_SIDES, 4, 1, {5, 6, 7.5, 8}, ""},
        {"\xef\xbb\xbf# b\r\n  5.0D0\r\n\r\n6\r\n7.5 % note\r\n8\r\n",
         RIGHT_HAND_SIDES,
         4,
         1,
         {5, 6, 7.5, 8},
         ""},
        {"% b\n5 6 7.5 8\n", RIGHT_HAND_SIDES, 4, 1, {5, 6, 7.5, 8}, ""},
        {"4\n5 6 7.5\n8\n", RIGHT_HAND_SIDES, 4, 1, {5, 6, 7.5, 8}, ""},
        {"5 6 7.5\n8", RIGHT_HAND_SIDES, 4, 1, {5, 6, 7.5, 8}, "no end"},
        {"4\n3\n2\n1\n", RIGHT_HAND_SIDES, 4, 1, {4, 3, 2, 1}, "if it is a count"},
        {"4\n0 5\n1 6\n2 7.5\n3 8\n", RIGHT_HAND_SIDES, 4, 1, {5, 6, 7.5, 8}, "numbers of the rows"},
        {"5 1\n6 2\n7 3\n8 4\n", RIGHT_HAND_SIDES, 4, 2, {5, 6, 7, 8, 1, 2, 3, 4}, "two right-hand sides"},
        {"4 2\n5\n6\n7\n8\n1\n2\n3\n4\n", RIGHT_HAND_SIDES, 4, 2, {5, 6, 7, 8, 1, 2, 3, 4}, ""},
        {"1 5\n2 6\n3 7\n4 8\n", NEAR_NULL_VECTORS, 4, 2, {1, 2, 3, 4, 5, 6, 7, 8}, ""},
        {"5,6,7,8\n", RIGHT_HAND_SIDES, 4, 1, {5, 6, 7, 8}, ""},
        {"5, 6,\n7.5 , 8,\n", RIGHT_HAND_SIDES, 4, 1, {5, 6, 7.5, 8}, ""},
        {"rhs\n5\n6\n7.5\n8\n", RIGHT_HAND_SIDES, 4, 1, {5, 6, 7.5, 8}, ""},
        {"inflow\n4\n5\n6\n7.5\n8\n", RIGHT_HAND_SIDES, 4, 1, {5, 6, 7.5, 8}, ""},
        {",x,y\n0,1,2\n1,3,4\n", COORDINATES, 2, 2, {1, 3, 2, 4}, "numbers of the rows"},
        {",b\n0,5\n1,6\n2,7\n3,8\n", RIGHT_HAND_SIDES, 4, 1, {5, 6, 7, 8}, "numbers of the rows"},
        {"1,5\n2,6\n3,7.5\n4,8\n", NEAR_NULL_VECTORS, 4, 2, {1, 2, 3, 4, 5, 6, 7.5, 8}, ""},
        {"0,1\n2,3\n", COORDINATES, 2, 2, {0, 2, 1, 3}, ""},
        {"0 1\n2 3\n", COORDINATES, 2, 2, {0, 2, 1, 3}, ""},
        {"2\n0 1 2\n3 4 5\n", COORDINATES, 2, 3, {0, 3, 1, 4, 2, 5}, ""},
    };
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
        file_vectors b;
        const char *path = scratch_file(cases[k].text, strlen(cases[k].text));
        CHECK(read_columns_file(path, FILE_SCALAR_AUTO, cases[k].role, 4, &b, message), "case %zu: %s", k,
              message);
        CHECK(b.rows == cases[k].rows && vectors_are(&b, cases[k].count, false, cases[k].values), "case %zu",
              k);
        CHECK(*cases[k].warning ? strstr(message, cases[k].warning) != NULL : !*message, "case %zu: '%s'", k,
              message);
        free_file_vectors(&b);
    }
}

/* Shuffled entries with duplicates and CRLF, in a file that is many times the readers' buffer. */
static void test_large_file(void) {
    enum { N = 150, ENTRIES = 60000 };
    static double dense[N][N];
    char *text = test_allocate(ENTRIES + 2, 48);
    uint64_t seed = 2;
    int size =
        sprintf(text, "%%%%MatrixMarket matrix coordinate real general\r\n%d %d %d\r\n", N, N, ENTRIES);
    for (int k = 0; k < ENTRIES; k++) {
        size_t i = random_below(&seed, N), j = random_below(&seed, N);
        double value = test_random(&seed) - 0.5;
        dense[i][j] += value;
        size += sprintf(text + size, "%zu %zu %.17g\r\n", i + 1, j + 1, value);
    }
    file_matrix A;
    CHECK(read_matrix_file(scratch_file(text, size), FILE_SCALAR_AUTO, FILE_WHOLE, &A, NULL, message), "%s",
          message);
    for (int64_t i = 0; i < A.rows; i++)
        for (int64_t k = A.row_start[i]; k < A.row_start[i + 1]; k++) dense[i][A.column[k]] -= A.value[k];
    for (int k = 0; k < N * N; k++) CHECK(dense[k / N][k % N] == 0, "entry %d", k);
    free_file_matrix(&A);

    size += sprintf(text + size, "1 1 1\r\n");
    CHECK(!read_matrix_file(scratch_file(text, size), FILE_SCALAR_AUTO, FILE_WHOLE, &A, NULL, message) &&
              strstr(message, "line 60003: more entries"),
          "%s", message);
    free(text);
}

int main(void) {
    test_fixtures();
    test_every_cut();
    test_damaged_streams();
    test_vectors();
    test_bare_numbers();
    test_large_file();
    return serial_test_end();
}
