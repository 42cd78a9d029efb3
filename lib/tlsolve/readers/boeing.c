/* Harwell-Boeing and Rutherford-Boeing: compressed columns from 1, in Fortran formats, after this header.
 *
 *   1  title
 *   2  lines in all, of pointers, of indices, of values [, of right-hand sides]
 *   3  type, rows, columns, entries
 *   4  formats of pointers, indices, values [, right-hand sides]
 *   5  only with right-hand sides: their type, their number, and their entries if they are sparse */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "fields.h"
#include "formats.h"

typedef struct {
    int64_t entries, rhs_count, rhs_entries;
    bool has_rhs, sparse_rhs;
    int further_blocks; /* guesses and solutions, which follow the right-hand sides */
    field_format pointer, index, value, rhs;
} boeing_header;

/* Returns how many of the `most` integers the text starts with. */
static int take_integers(const char *text, int most, int64_t *values) {
    int count = 0;
    while (count < most && (text = parse_integer(skip_blanks(text), &values[count]))) count++;
    return count;
}

static bool is_one_of(char letter, const char *letters) { return letter && strchr(letters, letter | 32); }

bool at_boeing_header(const source *s) {
    int64_t lines[3];
    const char *type = skip_blanks(line_ahead(s, 2));
    return take_integers(line_ahead(s, 1), 3, lines) == 3 && is_one_of(type[0], "rcipq") &&
           is_one_of(type[1], "urshz") && is_one_of(type[2], "ae");
}

static bool read_type_and_sizes(source *s, boeing_header *header, entry_list *E) {
    const char *type = source_line(s);
    int64_t sizes[3];
    if (!type) return false;
    type = skip_blanks(type);
    if (is_one_of(type[0], "pq")) return source_fail(s, "the file holds a pattern only, with no values");
    if (is_one_of(type[2], "e")) return source_fail(s, "the matrix is elemental; it must be assembled");
    if (take_integers(type + 3, 3, sizes) < 3)
        return source_fail(s, "the numbers of rows, columns and entries should follow the type");
    E->is_complex = is_one_of(type[0], "c");
    E->symmetry = is_one_of(type[1], "s")   ? SYMMETRIC
                  : is_one_of(type[1], "h") ? HERMITIAN
                  : is_one_of(type[1], "z") ? SKEW_SYMMETRIC
                                            : GENERAL;
    header->entries = sizes[2];
    return set_shape(s, E, sizes[0], sizes[1]) && check_entry_count(s, sizes[2]);
}

static bool read_formats(source *s, boeing_header *header) {
    const char *text = source_line(s);
    if (!text) return source_fail(s, "the file is cut off before its line of formats");
    return take_format(s, &text, "column pointers", &header->pointer) &&
           take_format(s, &text, "row indices", &header->index) &&
           take_format(s, &text, "values", &header->value) &&
           (!header->has_rhs || take_format(s, &text, "right-hand sides", &header->rhs));
}

static bool read_rhs_type(source *s, boeing_header *header) {
    const char *type = source_line(s);
    int64_t sizes[2] = {0, 0};
    if (!type || strlen(type) < 3 || !is_one_of(type[0], "fm") || !take_integers(type + 3, 2, sizes))
        return source_fail(s, "the type (F or M) and the number of the right-hand sides should be here");
    header->sparse_rhs = is_one_of(type[0], "m");
    header->further_blocks = is_one_of(type[1], "g") + is_one_of(type[2], "x");
    header->rhs_count = sizes[0];
    header->rhs_entries = sizes[1];
    return check_entry_count(s, header->rhs_entries);
}

static bool read_header(source *s, boeing_header *header, entry_list *E) {
    int64_t lines[5] = {0};
    const char *text = source_line(s) ? source_line(s) : NULL;
    if (!text) return false;
    take_integers(text, 5, lines);
    header->has_rhs = lines[4] > 0;
    return read_type_and_sizes(s, header, E) && read_formats(s, header) &&
           (!header->has_rhs || read_rhs_type(s, header));
}

/* They rise from 1 to entries + 1. */
static bool read_pointers(source *s, const boeing_header *header, int64_t columns, int64_t entries,
                          offset_list *start) {
    field_reader fields = {
        .source = s, .format = &header->pointer, .what = "column pointers", .count = columns + 1};
    for (int64_t j = 0, pointer = 1; j <= columns; j++)
        if (!integer_field(&fields, j < columns ? pointer : entries + 1, j ? entries + 1 : 1, &pointer) ||
            !add_offset(s, start, pointer - 1))
            return false;
    return true;
}

static bool read_indices(source *s, const boeing_header *header, const offset_list *start, entry_list *E) {
    static const double zero[2];
    field_reader fields = {
        .source = s, .format = &header->index, .what = "row indices", .count = start->at[E->columns]};
    for (int64_t j = 0; j < E->columns; j++) {
        for (int64_t k = start->at[j], row; k < start->at[j + 1]; k++)
            if (!integer_field(&fields, 1, E->rows, &row) || !add_entry(s, E, row - 1, j, zero)) return false;
    }
    return true;
}

static bool read_columns(source *s, const boeing_header *header, const field_format *format, int64_t entries,
                         entry_list *E) {
    offset_list start = {0};
    bool good = read_pointers(s, header, E->columns, entries, &start) && start.at &&
                read_indices(s, header, &start, E);
    free(start.at);
    field_reader fields = {
        .source = s, .format = format, .what = "values", .count = entries * value_width(E->is_complex)};
    for (int64_t k = 0; good && k < fields.count; k++) good = real_field(&fields, &E->value[k]);
    return good;
}

/* A dense block of the shape of `rhs`; its values are added to the list if `keep` is set. */
static bool read_dense(source *s, const boeing_header *header, bool keep, entry_list *rhs) {
    int64_t count = rhs->rows * rhs->columns;
    if (!check_entry_count(s, count)) return false;
    field_reader fields = {.source = s,
                           .format = &header->rhs,
                           .what = keep ? "right-hand side values" : "values of guesses or solutions",
                           .count = count * value_width(rhs->is_complex)};
    for (int64_t k = 0; k < count; k++) {
        double value[2] = {0, 0};
        if (!real_field(&fields, &value[0]) || (rhs->is_complex && !real_field(&fields, &value[1])) ||
            (keep && !add_entry(s, rhs, k % rhs->rows, k / rhs->rows, value)))
            return false;
    }
    return true;
}

static bool read_rhs(source *s, const boeing_header *header, const entry_list *E, entry_list *rhs) {
    rhs->wanted_rows = E->rows;
    rhs->is_complex = E->is_complex;
    bool good = set_shape(s, rhs, E->rows, header->rhs_count) &&
                (header->sparse_rhs ? read_columns(s, header, &header->rhs, header->rhs_entries, rhs)
                                    : read_dense(s, header, true, rhs));
    for (int block = 0; good && block < header->further_blocks; block++)
        good = read_dense(s, header, false, rhs);
    return good;
}

bool read_harwell_boeing(source *s, entry_list *E, entry_list *rhs) {
    boeing_header header = {0};
    if (!read_header(s, &header, E) || !read_columns(s, &header, &header.value, header.entries, E) ||
        (header.rhs_count && !read_rhs(s, &header, E, rhs)))
        return false;
    for (const char *line; (line = source_line(s));)
        if (*skip_blanks(line)) return source_fail(s, "more data than the header announces");
    return !s->failed;
}
