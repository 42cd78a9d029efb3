#include "fixtures.h"

#include <archive.h>
#include <archive_entry.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MARKET "%%MatrixMarket matrix "
#define TWO_BY_TWO .rows = 2, .real = {1.5, -2, 0, 4}
#define COMPLEX_TWO_BY_TWO TWO_BY_TWO, .is_complex = true, .imaginary = {0.25, 0, 0, -8}

const fixture fixtures[] = {
    {"general", MARKET "coordinate real general\n2 2 3\n1 1 1.5\n1 2 -2\n2 2 4\n", TWO_BY_TWO},
    {"unsorted, with duplicates",
     MARKET "coordinate real general\n2 2 5\n2 2 1\n1 2 -2\n2 2 3\n1 1 1\n1 1 .5\n", TWO_BY_TWO},
    {"untidy",
     "\xef\xbb\xbf\r\n%%matrixmarket\tMATRIX  Coordinate REAL General \r\n% note\r\n\r\n 2\t2\t3\r\n"
     "1 1 +.15D+01\r\n\r\n  % note\r\n1 2 -2. % note\r\n2.0 2e0 400d-2\r\n\r\n",
     TWO_BY_TWO},
    {"bare CR", MARKET "coordinate real general\r2 2 3\r1 1 1.5\r1 2 -2\r2 2 4\r", TWO_BY_TWO},
    {"no last line end", MARKET "coordinate real general\n2 2 3\n1 1 1.5\n1 2 -2\n2 2 4", TWO_BY_TWO,
     .warning = "no end"},
    {"array", MARKET "array real general\n2 2\n1.5\n0\n-2\n4\n", TWO_BY_TWO},
    {"complex", MARKET "coordinate complex general\n2 2 3\n1 1 1.5 .25\n2 2 4 -8\n1 2 -2 0\n",
     COMPLEX_TWO_BY_TWO},
    {"symmetric, either triangle", MARKET "coordinate integer symmetric\n3 3 4\n2 1 7\n2 3 8\n1 1 1\n3 3 2\n",
     .rows = 3, .real = {1, 7, 0, 7, 0, 8, 0, 8, 2}},
    {"symmetric, stored whole", MARKET "coordinate real symmetric\n2 2 3\n1 1 1\n2 1 3\n1 2 3\n", .rows = 2,
     .real = {1, 3, 3, 0}, .warning = "both are given"},
    {"complex symmetric", MARKET "coordinate complex symmetric\n2 2 2\n1 1 1 2\n2 1 3 4\n", .rows = 2,
     .is_complex = true, .real = {1, 3, 3, 0}, .imaginary = {2, 4, 4, 0}},
    {"hermitian", MARKET "coordinate complex hermitian\n2 2 2\n1 1 1 0\n2 1 3 4\n", .rows = 2,
     .is_complex = true, .real = {1, 3, 3, 0}, .imaginary = {0, -4, 4, 0}},
    {"complex skew", MARKET "coordinate complex skew-symmetric\n2 2 1\n2 1 3 4\n", .rows = 2,
     .is_complex = true, .real = {0, -3, 3, 0}, .imaginary = {0, -4, 4, 0}},
    {"symmetric array", MARKET "array real symmetric\n3 3\n1\n2\n3\n4\n5\n6\n", .rows = 3,
     .real = {1, 2, 3, 2, 4, 5, 3, 5, 6}},
    {"skew array", MARKET "array real skew-symmetric\n3 3\n1\n2\n3\n", .rows = 3,
     .real = {0, -1, -2, 1, 0, -3, 2, 3, 0}},

    {"AMGX, b with its length, and a guess",
     MARKET "coordinate real general\n%%NVAMG 1 1 sorted rhs solution\n2 2 3\n1 1 1.5\n1 2 -2\n2 2 "
            "4\n2\n5\n6\n2\n9\n9\n",
     TWO_BY_TWO, .rhs_count = 1, .rhs = {5, 6}},
    {"AMGX, from 0, the diagonal apart",
     MARKET "coordinate real general\n%%AMGX base0 diagonal rhs\n2 2 1\n0 1 -2\n1.5\n4\n5 6\n", TWO_BY_TWO,
     .rhs_count = 1, .rhs = {5, 6}},
    {"AMGX, a diagonal block", MARKET "coordinate real general\n%%AMGX 2 2 diagonal\n2 2 0\n1.5 -2 0 4\n",
     TWO_BY_TWO},
    {"AMGX, complex, b unannounced",
     MARKET "coordinate complex general\n2 2 3\n1 1 1.5 .25\n2 2 4 -8\n1 2 -2 0\n5 6\n7 8\n",
     COMPLEX_TWO_BY_TWO, .rhs_count = 1, .rhs = {5, 6, 7, 8}},

    {"Harwell-Boeing, no last line end",
     "title\n 3 1 1 1\nRUA 2 2 3 0\n(3I2) (3I2) (3F4.1)\n 1 2 4\n 1 1 2\n 1.5-2.0 4.0", TWO_BY_TWO},
    {"Harwell-Boeing, no last line end, and narrow",
     "title\n 3 1 1 1\nRUA 2 2 3 0\n(3I2) (3I2) (3E26.18)\n 1 2 4\n 1 1 2\n 1.5E+00 -2.0E+00 4.0E+00",
     TWO_BY_TWO, .warning = "no end"},
    {"Harwell-Boeing, no last line end, and no padding",
     "title\n 3 1 1 1\nRUA 2 2 3 0\n(3I2) (3I2) (3F4.1)\n 1 2 4\n 1 1 2\n1.50-2.04.", TWO_BY_TWO,
     .warning = "no end"},
    {"Rutherford-Boeing",
     "title\n 3 1 1 1\nrua 2 2 3 0\n(3i2) (3i2) (3e10.2)\n"
     " 1 2 4\n 1 1 2\n  0.15E+01 -0.20E+01  0.40E+01\n",
     TWO_BY_TWO},
    {"fields that touch, and exponents without letter or sign",
     "\n 3 1 1 1 0\nRUA 2 2 3 0\n(3I1)(3I1)(3E 11.4)\n"
     "124\n112\n0.15000D 01-0.2000-1190.40000E+01\n",
     .rows = 2, .real = {1.5, -0.2e-119, 0, 4}},
    {"scale factor and implied decimals",
     "title\n 3 1 1 1 0\nRUA 2 2 3 0\n(3I2) (3I2) (1P,3D8.2)\n"
     " 1 2 4\n 1 1 2\n 1.5D+00   -20.0    4000\n",
     TWO_BY_TWO},
    {"fields narrower than their format",
     "title\n 3 1 1 1\nRUA 2 2 3 0\n(3I2) (3I2) (3E10.2)\n"
     " 1 2 4\n 1 1 2\n 1.50E+00 -2.0E+00 4.00E+00\n",
     TWO_BY_TWO},
    {"a group in the format",
     "title\n 4 1 1 2\nRUA 2 2 3 0\n(3I2) (3I2) (2(1X,ES9.1E3))\n"
     " 1 2 4\n 1 1 2\n  1.5E+000 -2.0E+000\n  4.0E+000\n",
     TWO_BY_TWO},
    {"full right-hand sides, with guesses",
     "title\n 7 1 1 1 4\nRUA 2 2 3 0\n(3I2) (3I2) (3F4.1) (3F4.1)\nFG  2 0\n"
     " 1 2 4\n 1 1 2\n 1.5-2.0 4.0\n 1.0 2.0 3.0\n 4.0\n 9.0 9.0 9.0\n 9.0\n",
     TWO_BY_TWO, .rhs_count = 2, .rhs = {1, 2, 3, 4}},
    {"sparse right-hand sides",
     "title\n 6 1 1 1 3\nRUA 2 2 3 0\n(3I2) (3I2) (3F4.1) (3F4.1)\nM   2 2\n"
     " 1 2 4\n 1 1 2\n 1.5-2.0 4.0\n 1 2 3\n 2 1\n 5.0 6.0\n",
     TWO_BY_TWO, .rhs_count = 2, .rhs = {0, 5, 6, 0}},
    {"Harwell-Boeing, hermitian",
     "title\r\n 4 1 1 1 1\r\nCHA 2 2 2 0\r\n(3I2) (3I2) (4F4.1) (4F4.1)\r\nF   1\r\n"
     " 1 3 3\r\n 1 2\r\n 1.0 0.0 3.0 4.0\r\n 5.0 6.0 7.0 8.0\r\n",
     .rows = 2, .is_complex = true, .real = {1, 3, 3, 0}, .imaginary = {0, -4, 4, 0}, .rhs_count = 1,
     .rhs = {5, 6, 7, 8}},
    {"Rutherford-Boeing, integer and skew",
     "title\n 3 1 1 1\niza 2 2 1 0\n(3I2) (3I2) (9I3)\n 1 2 2\n 2\n 17\n", .rows = 2,
     .real = {0, -17, 17, 0}},

    {"PETSc, real", NULL, TWO_BY_TWO, .integer_bytes = 4},
    {"PETSc, real, 64 bits, with b", NULL, TWO_BY_TWO, .integer_bytes = 8, .rhs_count = 1, .rhs = {5, 6}},
    {"PETSc, real, dense, with b", NULL, TWO_BY_TWO, .integer_bytes = 4, .dense = true, .rhs_count = 1,
     .rhs = {5, 6}},
    {"PETSc, complex, with b", NULL, COMPLEX_TWO_BY_TWO, .integer_bytes = 4, .rhs_count = 1,
     .rhs = {5, 6, 7, 8}},
    {"PETSc, complex, 64 bits", NULL, COMPLEX_TWO_BY_TWO, .integer_bytes = 8},
    {"PETSc, complex, dense", NULL, COMPLEX_TWO_BY_TWO, .integer_bytes = 8, .dense = true},
};

const int fixture_count = sizeof fixtures / sizeof *fixtures;

void append_integer(byte_string *bytes, long long value, int size) {
    for (int k = size - 1; k >= 0; k--)
        bytes->data[bytes->size++] = (unsigned char)((uint64_t)value >> 8 * k);
}

void append_double(byte_string *bytes, double value) {
    long long bits;
    memcpy(&bits, &value, sizeof bits);
    append_integer(bytes, bits, sizeof bits);
}

static bool is_stored(const fixture *f, int k) { return f->dense || f->real[k] != 0 || f->imaginary[k] != 0; }

static int stored_among(const fixture *f, int first, int count) {
    int stored = 0;
    for (int k = first; k < first + count; k++) stored += is_stored(f, k);
    return stored;
}

static byte_string petsc_bytes(const fixture *f) {
    byte_string bytes = {0};
    int n = f->rows, size = f->integer_bytes;
    int header[] = {1211216, n, n, f->dense ? -1 : stored_among(f, 0, n * n)};
    for (int k = 0; k < 4; k++) append_integer(&bytes, header[k], size);
    for (int i = 0; i < n && !f->dense; i++) append_integer(&bytes, stored_among(f, i * n, n), size);
    for (int k = 0; k < n * n && !f->dense; k++)
        if (is_stored(f, k)) append_integer(&bytes, k % n, size);
    for (int k = 0; k < n * n; k++) {
        if (is_stored(f, k)) append_double(&bytes, f->real[k]);
        if (is_stored(f, k) && f->is_complex) append_double(&bytes, f->imaginary[k]);
    }
    if (!f->rhs_count) return bytes;
    append_integer(&bytes, 1211214, size);
    append_integer(&bytes, n, size);
    for (int k = 0; k < (f->is_complex ? 2 * n : n); k++) append_double(&bytes, f->rhs[k]);
    return bytes;
}

byte_string text_bytes(const char *text) {
    byte_string bytes = {.size = strlen(text)};
    memcpy(bytes.data, text, bytes.size);
    return bytes;
}

byte_string fixture_bytes(const fixture *f) { return f->text ? text_bytes(f->text) : petsc_bytes(f); }

byte_string compressed(const byte_string *plain, packing kind) {
    static const int filters[PACKINGS] = {ARCHIVE_FILTER_GZIP, ARCHIVE_FILTER_BZIP2, ARCHIVE_FILTER_XZ};
    byte_string packed = {0};
    struct archive *writer = archive_write_new();
    struct archive_entry *entry = archive_entry_new();
    archive_entry_set_filetype(entry, AE_IFREG);
    if (archive_write_add_filter(writer, filters[kind]) || archive_write_set_format_raw(writer) ||
        archive_write_set_options(writer, kind == GZIP ? "!timestamp" : "compression-level=1") ||
        archive_write_open_memory(writer, packed.data, sizeof packed.data, &packed.size) ||
        archive_write_header(writer, entry) || archive_write_data(writer, plain->data, plain->size) < 0 ||
        archive_write_free(writer))
        abort();
    archive_entry_free(entry);
    return packed;
}

static char scratch_path[] = "scratch-XXXXXX";

static void remove_scratch(void) { remove(scratch_path); }

const char *scratch_file(const void *data, size_t size) {
    static int descriptor = -1;
    if (descriptor < 0) {
        descriptor = mkstemp(scratch_path);
        atexit(remove_scratch);
    }
    if (pwrite(descriptor, data, size, 0) != (ssize_t)size || ftruncate(descriptor, (off_t)size)) abort();
    return scratch_path;
}
