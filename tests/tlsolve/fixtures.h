/* Small files that the readers' tests and the fuzzer share. */
#ifndef FIXTURES_H
#define FIXTURES_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    size_t size;
    unsigned char data[4096];
} byte_string;

/* A file, and the dense matrix that it holds. */
typedef struct {
    const char *name;
    const char *text; /* NULL: the test writes a PETSc file of the values below */
    int rows, rhs_count;
    int integer_bytes; /* PETSc only */
    bool is_complex;
    bool dense;                   /* PETSc only */
    double real[9], imaginary[9]; /* by rows */
    double rhs[12];               /* as file_vectors holds them */
    const char *warning;          /* a part of it, or NULL for none */
} fixture;

extern const fixture fixtures[];
extern const int fixture_count;

byte_string fixture_bytes(const fixture *f);
byte_string text_bytes(const char *text);
typedef enum { GZIP, BZIP2, XZ, PACKINGS } packing;
byte_string compressed(const byte_string *plain, packing kind);
/* Big-endian. */
void append_integer(byte_string *bytes, long long value, int size);
void append_double(byte_string *bytes, double value);

/* Writes the process's one scratch file, which is removed at exit, and returns its path. */
const char *scratch_file(const void *data, size_t size);

#endif
