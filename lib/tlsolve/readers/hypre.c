/* hypre's IJ files: one part for each rank, NAME.00000, NAME.00001, ..., with consecutive rows from any base.
 *
 *   matrix         "first row, last row, first column, last column", then "row column value" on each line
 *   vector         "first row, last row", or the length and a line of offsets; then "row value" on each line
 *   binary matrix  11 little-endian words of 8 bytes, the rows, the columns, the values
 *   binary vector  8 such words, the values */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "formats.h"
#include "precision.h"
#include "words.h"

enum { PART_DIGITS = 5, MOST_PARTS = 100000, WORD = 8 };
enum {
    INDEX_SIZE = 1,
    VALUE_SIZE = 2,
    ALL_ROWS = 3,
    ENTRIES = 6,
    FIRST_ROW = 7,
    LAST_ROW = 8,
    MATRIX_WORDS = 11
};
enum { VECTOR_VALUE_SIZE = 1, VECTOR_ROWS = 5, COMPONENTS = 6, VECTOR_WORDS = 8 };

static const char digits[] = "0123456789";
static const char binary_version[WORD] = {1};

/* What the parts have given so far. */
typedef struct {
    int64_t base, rows;
    int64_t claimed_rows; /* the least that the whole must have */
} progress;

/* Where the number of the part stands in a name, or 0. */
static size_t number_place(const char *name) {
    size_t place = 0;
    for (const char *at = name; *at; at++) {
        if (*at == '/') place = 0;
        if (*at == '.' && strspn(at + 1, digits) == PART_DIGITS && strchr(".", at[PART_DIGITS + 1]))
            place = (size_t)(at + 1 - name);
    }
    return place;
}

const char *complete_hypre_path(const char *path, char room[LONGEST_PATH]) {
    static const char *const endings[] = {".00000", ".00000.bin"};
    if (!strcmp(path, "-") || !access(path, F_OK)) return path;
    for (size_t k = 0; k < sizeof endings / sizeof *endings; k++)
        if (snprintf(room, LONGEST_PATH, "%s%s", path, endings[k]) < LONGEST_PATH && !access(room, F_OK))
            return room;
    return path;
}

static bool at_binary_part(const source *s) {
    return s->end - s->next >= WORD && !memcmp(s->next, binary_version, WORD);
}

/* A count above a bare column is no header of a part, whatever the file's name. */
bool at_hypre_part(const source *s) {
    if (!number_place(source_name(s))) return false;
    bool integers = strchr("\r\n", s->next[strspn(s->next, "0123456789- \t")]) && count_words(s->next);
    return at_binary_part(s) || (integers && (count_words(s->next) > 1 || count_words(line_ahead(s, 1)) > 1));
}

/* Takes on the rows from `first` to `last`, which is first - 1 if there are none. */
static bool add_rows(source *s, progress *whole, int64_t first, int64_t last) {
    if (first < -FILE_MAX_ENTRIES || first > FILE_MAX_ENTRIES || last < first - 1 ||
        last >= first + FILE_MAX_ROWS - whole->rows)
        return source_fail(s, "the rows %" PRId64 " to %" PRId64 " are no range within the limit of %" PRId64,
                           first, last, FILE_MAX_ROWS);
    if (last < first) return true;
    if (!whole->rows) whole->base = first;
    if (first != whole->base + whole->rows)
        return source_fail(s,
                           "the part starts at index %" PRId64 ", but the one before ends at %" PRId64
                           "; is it of another run?",
                           first, whole->base + whole->rows - 1);
    whole->rows += last - first + 1;
    return true;
}

/* Checks an index of the file, and counts it from 0. A row lies in the current part, from `least` on. */
static bool place_row(source *s, const progress *whole, int64_t least, int64_t *row) {
    if (*row < least || *row < whole->base || *row >= whole->base + whole->rows)
        return source_fail(s, "the row index %" PRId64 " is not among those of this part", *row);
    *row -= whole->base;
    return true;
}

static bool place_column(source *s, progress *whole, int64_t *column) {
    if (*column < whole->base || *column >= whole->base + FILE_MAX_ROWS)
        return source_fail(s, "the column index %" PRId64 " is out of range", *column);
    *column -= whole->base;
    if (*column >= whole->claimed_rows) whole->claimed_rows = *column + 1;
    return true;
}

static bool take_range(source *s, const char **text, int64_t range[2]) {
    return take_integer(s, text, "first index", &range[0]) && take_integer(s, text, "last index", &range[1]);
}

static bool read_text_matrix(source *s, const char *text, progress *whole, entry_list *E) {
    int64_t rows[2] = {0, 0}, columns[2] = {0, 0};
    if (!take_range(s, &text, rows) || !take_range(s, &text, columns) ||
        !expect_line_end(s, text, "the ranges") || !add_rows(s, whole, rows[0], rows[1]))
        return false;
    if (E->shape_only) return set_shape(s, E, 1, 1);
    while ((text = data_line(s))) {
        int64_t i = 0, j = 0;
        double value = 0;
        if (!take_integer(s, &text, "row index", &i) || !take_integer(s, &text, "column index", &j) ||
            !take_real(s, &text, "value", &value) || !expect_line_end(s, text, "the value") ||
            !place_row(s, whole, rows[0], &i) || !place_column(s, whole, &j) ||
            !add_entry(s, E, i, j, &value))
            return false;
        warn_of_open_line(s);
    }
    return !s->failed;
}

static bool read_text_vector(source *s, const char *text, progress *whole, entry_list *E) {
    int64_t range[2] = {0, 0}, before = whole->rows;
    bool has_range = count_words(text) > 1;
    if (has_range ? !take_range(s, &text, range) || !expect_line_end(s, text, "the range of a vector")
                  : !take_integer(s, &text, "length", &whole->claimed_rows) || (!data_line(s) && s->failed))
        return false;
    while ((text = data_line(s))) {
        int64_t i = 0;
        double value = 0;
        if (!take_integer(s, &text, "row index", &i) || !take_real(s, &text, "value", &value) ||
            !expect_line_end(s, text, "the value"))
            return false;
        if (whole->rows > before && i != whole->base + whole->rows)
            return source_fail(s, "the row index %" PRId64 " does not follow the one before", i);
        if (!add_rows(s, whole, i, i) || !add_entry(s, E, whole->rows - 1, 0, &value)) return false;
        warn_of_open_line(s);
    }
    /* hypre's own rigid body modes name the row after their last. A lost row shows in the whole. */
    double lacking = (double)range[1] - (double)range[0] + 1 - (double)(whole->rows - before);
    if (has_range && lacking != 0 && lacking != 1)
        return source_fail(s, "the part has %" PRId64 " values for the rows %" PRId64 " to %" PRId64,
                           whole->rows - before, range[0], range[1]);
    return !s->failed;
}

static bool read_bits(source *s, int64_t size, uint64_t *bits) {
    if (size != sizeof(float) && size != sizeof(double))
        return source_fail(s, "numbers of %" PRId64 " bytes cannot be read", size);
    const unsigned char *bytes = source_bytes(s, (size_t)size);
    if (!bytes) return source_fail(s, "the file is cut off");
    for (*bits = 0; size > 0; size--) *bits = *bits << 8 | bytes[size - 1];
    return true;
}

static bool read_integers(source *s, int64_t size, int count, int64_t *values) {
    for (int k = 0; k < count; k++) {
        uint64_t bits = 0;
        if (!read_bits(s, size, &bits)) return false;
        values[k] = (int64_t)bits;
    }
    return true;
}

static bool read_real(source *s, int64_t size, double *value) {
    uint64_t bits = 0;
    if (!read_bits(s, size, &bits)) return false;
    *value = real_from_bits(bits, (size_t)size);
    return isfinite(*value) || source_fail(s, "a value is NaN or Inf");
}

static bool read_binary_matrix(source *s, progress *whole, entry_list *E) {
    static const double zero = 0;
    int64_t header[MATRIX_WORDS] = {0}, first = E->count, index = 0;
    if (!read_integers(s, WORD, MATRIX_WORDS, header) || !check_entry_count(s, header[ENTRIES]) ||
        !add_rows(s, whole, header[FIRST_ROW], header[LAST_ROW]))
        return false;
    if (E->shape_only) return set_shape(s, E, 1, 1);
    if (header[ALL_ROWS] > whole->claimed_rows) whole->claimed_rows = header[ALL_ROWS];
    for (int64_t k = 0; k < header[ENTRIES]; k++)
        if (!read_integers(s, header[INDEX_SIZE], 1, &index) ||
            !place_row(s, whole, header[FIRST_ROW], &index) || !add_entry(s, E, index, 0, &zero))
            return false;
    for (int64_t k = first; k < E->count; k++) {
        if (!read_integers(s, header[INDEX_SIZE], 1, &index) || !place_column(s, whole, &index)) return false;
        E->column[k] = (int32_t)index;
    }
    for (int64_t k = first; k < E->count; k++)
        if (!read_real(s, header[VALUE_SIZE], &E->value[k])) return false;
    return true;
}

static bool read_binary_vector(source *s, progress *whole, entry_list *E) {
    int64_t header[VECTOR_WORDS] = {0};
    if (!read_integers(s, WORD, VECTOR_WORDS, header)) return false;
    if (header[COMPONENTS] != 1) return source_fail(s, "the part should hold one vector");
    for (int64_t k = 0; k < header[VECTOR_ROWS]; k++) {
        double value = 0;
        if (!read_real(s, header[VECTOR_VALUE_SIZE], &value) ||
            !add_rows(s, whole, whole->rows, whole->rows) || !add_entry(s, E, whole->rows - 1, 0, &value))
            return false;
    }
    return true;
}

static bool read_part(source *s, progress *whole, entry_list *E) {
    source_peek(s, WORD);
    if (at_binary_part(s))
        return (E->wanted_rows ? read_binary_vector(s, whole, E) : read_binary_matrix(s, whole, E)) &&
               (source_peek(s, 1) ? source_fail(s, "more data than the header announces") : !s->failed);
    const char *header = data_line(s);
    if (!header) return source_fail(s, "the file is empty");
    if (E->wanted_rows) return read_text_vector(s, header, whole, E);
    return count_words(header) > 2 ? read_text_matrix(s, header, whole, E)
                                   : source_fail(s, "the file holds a vector, not a matrix");
}

static void name_part(char *name, int part) {
    char *number = name + number_place(name);
    for (int k = PART_DIGITS - 1; k >= 0; k--, part /= 10) number[k] = digits[part % 10];
}

bool read_hypre(source *s, entry_list *E) {
    char name[LONGEST_PATH];
    snprintf(name, sizeof name, "%s", source_name(s));
    name_part(name, 0);
    bool at_first = !strcmp(name, source_name(s));
    progress whole = {0};
    /* In a list of an archive's members, the first part stands for all, and a vector's length is left open.
     */
    if (E->shape_only && !at_first) return false;
    if (E->shape_only && E->wanted_rows) return read_part(s, &whole, E) && set_shape(s, E, E->wanted_rows, 1);

    int part = 0;
    for (; part < MOST_PARTS && ((!part && at_first) || source_select(s, name)); name_part(name, ++part))
        if (!read_part(s, &whole, E)) return false;
    if (s->failed) return false;

    /* What is wrong from here on is so of the whole. */
    s->line = s->bytes = 0;
    size_t place = number_place(source_name(s));
    if (place) memset((s->is_archive ? s->member : s->path) + place, '*', PART_DIGITS);
    if (!part || whole.claimed_rows > whole.rows)
        return source_fail(s, "the part %.512s is missing%s", name,
                           part && !E->wanted_rows ? ", or the matrix is rectangular" : "");
    return set_shape(s, E, whole.rows, E->wanted_rows ? 1 : whole.rows);
}
