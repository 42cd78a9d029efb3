#include "entries.h"

#include <inttypes.h>
#include <stdlib.h>

static bool check_length(source *s, entry_list *E, int64_t rows, int64_t columns) {
    if (E->role != COORDINATES) {
        bool row_vector = rows == 1 && columns == E->wanted_rows;
        return rows == E->wanted_rows || row_vector ||
               source_fail(s, "%s has %" PRId64 " rows, but the matrix has %" PRId64,
                           E->role == RIGHT_HAND_SIDES ? "the right-hand side" : "a near-null vector", rows,
                           E->wanted_rows);
    }
    if (E->rows && rows != E->rows)
        return source_fail(s, "one coordinate is given for %" PRId64 " nodes, and the next for %" PRId64,
                           E->rows, rows);
    if (E->wanted_rows % rows)
        return source_fail(
            s, "the file has %" PRId64 " nodes, which does not divide the %" PRId64 " rows of the matrix",
            rows, E->wanted_rows);
    E->wanted_rows = rows;
    return true;
}

bool set_shape(source *s, entry_list *E, int64_t rows, int64_t columns) {
    if (rows < 1 || columns < 1)
        return source_fail(s, "the size is %" PRId64 " by %" PRId64 "; both must be 1 or more", rows,
                           columns);
    if (rows > FILE_MAX_ROWS || columns > FILE_MAX_ROWS)
        return source_fail(s, "the size is past the limit of %" PRId64 " rows and columns", FILE_MAX_ROWS);
    if (rows != columns && (!E->wanted_rows || E->symmetry != GENERAL))
        return source_fail(s, "the matrix is rectangular, %" PRId64 " by %" PRId64 "; it must be square",
                           rows, columns);
    if (E->wanted_rows && !check_length(s, E, rows, columns)) return false;
    E->rows = rows;
    E->columns = columns;
    E->size_line = s->line;
    return !E->shape_only;
}

bool check_entry_count(source *s, int64_t claimed) {
    if (claimed < 0) return source_fail(s, "the number of entries is negative");
    if (claimed > FILE_MAX_ENTRIES)
        return source_fail(s, "the number of entries is past the limit of %" PRId64, FILE_MAX_ENTRIES);
    return true;
}

bool resize_entries(source *s, entry_list *E, int64_t capacity) {
    size_t n = (size_t)capacity + 1;
    int32_t *row = realloc(E->row, n * sizeof *row);
    if (row) E->row = row;
    int32_t *column = realloc(E->column, n * sizeof *column);
    if (column) E->column = column;
    double *value = realloc(E->value, n * value_width(E->is_complex) * sizeof *value);
    if (value) E->value = value;
    if (!row || !column || !value) return source_fail(s, "no memory for %" PRId64 " entries", capacity);
    E->capacity = capacity;
    return true;
}

bool add_entry(source *s, entry_list *E, int64_t row, int64_t column, const double *value) {
    if (E->count == E->capacity && !resize_entries(s, E, grown(E->capacity))) return false;
    int64_t k = E->count++;
    int width = value_width(E->is_complex);
    E->row[k] = (int32_t)row;
    E->column[k] = (int32_t)column;
    E->value[k * width] = value[0];
    if (E->is_complex) E->value[k * width + 1] = value[1];
    return true;
}

bool add_columns(source *s, entry_list *E, const double *values, int64_t count) {
    for (int64_t k = 0; k < count; k++)
        if (!add_entry(s, E, k % E->rows, k / E->rows, values + k * value_width(E->is_complex))) return false;
    return true;
}

bool add_offset(source *s, offset_list *list, int64_t offset) {
    if (list->count == list->capacity) {
        int64_t *at = realloc(list->at, (size_t)grown(list->capacity) * sizeof *at);
        if (!at) return source_fail(s, "no memory for %" PRId64 " offsets", list->count);
        list->at = at;
        list->capacity = grown(list->capacity);
    }
    list->at[list->count++] = offset;
    return true;
}

void free_entries(entry_list *E) {
    free(E->row);
    free(E->column);
    free(E->value);
    *E = (entry_list){0};
}
