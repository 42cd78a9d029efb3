/* PETSc binary: big-endian objects, one after another, with integers of 4 or 8 bytes throughout.
 *
 *   matrix  1211216, rows, columns, entries, the row lengths, the columns from 0, the values
 *   dense   1211216, rows, columns, -1, the values by rows
 *   vector  1211214, rows, the values */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "formats.h"
#include "precision.h"

enum {
    FIRST_CLASS = 1211211,
    VECTOR_CLASS = 1211214,
    MATRIX_CLASS = 1211216,
    LAST_CLASS = 1211299,
    DENSE = -1
};

typedef struct {
    source *source;
    size_t integer_bytes;
    file_scalar scalar; /* auto until the end of the first object tells */
    bool guesses;       /* it was auto */
} petsc_file;

static uint64_t big_endian(const unsigned char *bytes, size_t count) {
    uint64_t bits = 0;
    for (size_t i = 0; i < count; i++) bits = bits << 8 | bytes[i];
    return bits;
}

/* The class of the object that starts at the unread bytes, or 0. */
static int next_class(source *s, size_t integer_bytes) {
    if (source_peek(s, integer_bytes) < integer_bytes) return 0;
    uint64_t id = big_endian((const unsigned char *)s->next, integer_bytes);
    return id >= FIRST_CLASS && id <= LAST_CLASS ? (int)id : 0;
}

bool at_petsc_object(source *s) { return next_class(s, 4) || next_class(s, 8); }

static bool at_object_end(petsc_file *f) {
    return !source_peek(f->source, 1) || next_class(f->source, f->integer_bytes);
}

static bool read_integer(petsc_file *f, const char *what, int64_t *value) {
    const unsigned char *bytes = source_bytes(f->source, f->integer_bytes);
    if (!bytes) return source_fail(f->source, "the file is cut off in the %s", what);
    uint64_t bits = big_endian(bytes, f->integer_bytes);
    *value = f->integer_bytes == 4 ? (int32_t)bits : (int64_t)bits;
    return true;
}

static bool is_complex(const petsc_file *f) {
    return f->scalar == FILE_SCALAR_COMPLEX || f->scalar == FILE_SCALAR_SINGLE_COMPLEX;
}

static bool read_reals(petsc_file *f, int64_t count, double *values) {
    bool single = f->scalar == FILE_SCALAR_SINGLE || f->scalar == FILE_SCALAR_SINGLE_COMPLEX;
    size_t size = single ? sizeof(float) : sizeof(double);
    for (int64_t k = 0; k < count; k++) {
        const unsigned char *bytes = source_bytes(f->source, size);
        if (!bytes)
            return source_fail(f->source, "the file is cut off in the values, or their type is another; "
                                          "--petsc-scalar can say which, such as single");
        values[k] = real_from_bits(big_endian(bytes, size), size);
        if (!isfinite(values[k]))
            return source_fail(
                f->source, "a value is NaN or Inf%s",
                f->guesses ? ", or the values are in single or quadruple precision (__float128)" : "");
    }
    return true;
}

/* With the type unknown, one double has been read for each entry. If the file or the object ends here, they
 * are real: read as a double, a class number is below 1e-307. Otherwise they are half of the complex values.
 */
static bool settle_scalar(petsc_file *f, entry_list *E) {
    if (f->scalar == FILE_SCALAR_AUTO) {
        E->is_complex = !at_object_end(f);
        f->scalar = E->is_complex ? FILE_SCALAR_COMPLEX : FILE_SCALAR_REAL;
        if (E->is_complex && (!resize_entries(f->source, E, E->count) ||
                              !read_reals(f, E->count, E->value + E->count) || !at_object_end(f))) {
            source_fail(f->source,
                        "the length fits neither real nor complex values; --petsc-scalar can say which");
            return false;
        }
        if (E->is_complex && looks_quadruple(E))
            return source_fail(
                f->source,
                "the values look real in quadruple precision (__float128), which cannot be read; save "
                "them as doubles, or if they are complex, say so with --petsc-scalar complex");
        if (!E->is_complex && !E->wanted_rows && looks_single_complex(E))
            return source_fail(
                f->source,
                "the values look complex in single precision, which takes as many bytes as real in double; "
                "say which with --petsc-scalar single-complex or --petsc-scalar real");
    }
    if (!at_object_end(f))
        source_warn(f->source, "what follows the values is no PETSc object; is the scalar type right?");
    return true;
}

/* `columns` whole columns from `first_column` on, stored by rows. */
static bool read_dense(petsc_file *f, int64_t first_column, int64_t columns, entry_list *E) {
    if (!check_entry_count(f->source, E->rows * columns)) return false;
    for (int64_t k = 0; k < E->rows * columns; k++) {
        double value[2] = {0, 0};
        if (!read_reals(f, value_width(E->is_complex), value) ||
            !add_entry(f->source, E, k / columns, first_column + k % columns, value))
            return false;
    }
    return settle_scalar(f, E);
}

static bool read_row_ends(petsc_file *f, int64_t rows, int64_t entries, offset_list *end) {
    int64_t sum = 0;
    for (int64_t i = 0, length = 0; i < rows; i++) {
        if (!read_integer(f, "row lengths", &length)) return false;
        if (length < 0 || length > entries - sum)
            return source_fail(f->source, "the length %" PRId64 " of row %" PRId64 " is out of range", length,
                               i + 1);
        sum += length;
        if (!add_offset(f->source, end, sum)) return false;
    }
    return sum == entries ||
           source_fail(f->source, "the row lengths add up to %" PRId64 ", not to %" PRId64, sum, entries);
}

static bool read_pattern(petsc_file *f, const offset_list *end, entry_list *E) {
    static const double zero[2];
    for (int64_t i = 0, column = 0; i < end->count; i++) {
        while (E->count < end->at[i]) {
            if (!read_integer(f, "column indices", &column)) return false;
            if (column < 0 || column >= E->columns)
                return source_fail(f->source,
                                   "the column index %" PRId64 " is out of the range 0 to %" PRId64, column,
                                   E->columns - 1);
            if (!add_entry(f->source, E, i, column, zero)) return false;
        }
    }
    return true;
}

static bool read_matrix(petsc_file *f, entry_list *E) {
    int64_t header[4] = {0}; /* class, rows, columns, entries */
    for (int k = 0; k < 4; k++)
        if (!read_integer(f, "header", &header[k])) return false;
    E->is_complex = is_complex(f);
    if (!set_shape(f->source, E, header[1], header[2])) return false;
    if (header[3] == DENSE) return read_dense(f, 0, E->columns, E);
    offset_list end = {0};
    bool good = check_entry_count(f->source, header[3]) && read_row_ends(f, E->rows, header[3], &end) &&
                read_pattern(f, &end, E);
    free(end.at);
    return good && read_reals(f, E->count * value_width(E->is_complex), E->value) && settle_scalar(f, E);
}

/* Appends a vector to the list as a column. One of another length is refused if `needed`, else left out. */
static bool read_vector(petsc_file *f, bool needed, entry_list *E) {
    int64_t id = 0, rows = 0;
    if (!read_integer(f, "header", &id) || !read_integer(f, "header of a vector", &rows)) return false;
    if (rows != E->wanted_rows && !needed) {
        source_warn(f->source, "the vector after the matrix has %" PRId64 " rows, and is ignored", rows);
        return true;
    }
    int64_t earlier = E->columns;
    E->is_complex = is_complex(f);
    if (!set_shape(f->source, E, rows, 1)) return false;
    E->columns += earlier;
    return read_dense(f, earlier, 1, E);
}

bool read_petsc_binary(source *s, file_scalar scalar, entry_list *E, entry_list *rhs) {
    petsc_file f = {s, next_class(s, 4) ? 4 : 8, scalar, scalar == FILE_SCALAR_AUTO};
    int first = next_class(s, f.integer_bytes);
    if (first == MATRIX_CLASS) {
        if (!read_matrix(&f, E)) return false;
        /* By PETSc's custom the first vector is b; any others are a guess or the solution. */
        rhs->wanted_rows = E->rows;
        if (next_class(s, f.integer_bytes) == VECTOR_CLASS && !read_vector(&f, false, rhs)) return false;
    } else if (first == VECTOR_CLASS && E->wanted_rows) {
        while (next_class(s, f.integer_bytes) == VECTOR_CLASS)
            if (!read_vector(&f, true, E)) return false;
    } else {
        return source_fail(s, "the PETSc file starts with %s, not with a matrix",
                           first == VECTOR_CLASS ? "a vector" : "an object of another class");
    }
    return source_finish(s);
}
