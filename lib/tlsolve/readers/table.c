/* Vectors as bare numbers: a line for each row and a column for each vector, or one vector on lines of any
 * length. A first line may give the rows, or the rows and the columns; the numbers may then also run down the
 * columns, one to a line. Commas may stand between the numbers, and a line of names above them. */
#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "formats.h"
#include "words.h"

typedef struct {
    int64_t first; /* the numbers before this one are sizes */
    int64_t rows, columns;
    bool by_rows;
} layout;

static bool is_rectangle(const number_list *list) {
    return !list->ragged_line && list->width == list->first_width;
}

/* False if the first line is no line of sizes that agrees with the rest. */
static bool layout_by_sizes(const number_list *list, layout *shape) {
    if (!list->starts_with_digits || list->first_width > 2 || list->lines < 2) return false;
    int64_t first = list->first_width;
    double rows = list->at[0], columns = first == 2 ? list->at[1] : 1;
    if (!list->ragged_line && rows == (double)(list->lines - 1) &&
        (first == 1 || columns == (double)list->width))
        *shape = (layout){first, list->lines - 1, list->width, true};
    else if (rows * columns == (double)(list->count - first))
        *shape = (layout){first, (int64_t)rows, (int64_t)columns, false};
    else
        return false;
    return true;
}

/* The matrix's rows decide between a line of sizes and a line of whole values. Under the names of several
 * columns, each line is a row. */
static bool find_layout(source *s, const number_list *list, bool has_names, const entry_list *E,
                        layout *shape) {
    bool fills_rows = E->role != COORDINATES && is_rectangle(list) && list->lines == E->wanted_rows;
    if (!has_names && !fills_rows && layout_by_sizes(list, shape)) return true;
    *shape = (layout){0, list->lines, list->width, true};
    double excess = (double)list->lines - list->at[0];
    if (fills_rows && list->starts_with_digits && list->width == 1 && (excess == 0 || excess == 1))
        source_warn(s, "the first number is taken as a value; if it is a count, a value is missing");
    if (!has_names && E->role != COORDINATES && list->count == E->wanted_rows)
        *shape = (layout){0, list->count, 1, false};
    if (!shape->by_rows || is_rectangle(list)) return true;
    if (list->ragged_line) s->line = list->ragged_line;
    return source_fail(s,
                       "the lines hold different counts of numbers, and the first gives no sizes that fit");
}

/* Whether the first of two columns counts the rows, from 0 or 1. */
static bool has_row_numbers(const number_list *list, const layout *shape) {
    const double *at = list->at + shape->first;
    if (!shape->by_rows || shape->columns != 2 || shape->rows < 3 || (at[0] != 0 && at[0] != 1)) return false;
    for (int64_t i = 1; i < shape->rows; i++)
        if (at[2 * i] != at[0] + (double)i) return false;
    return true;
}

/* `has_index`: a heading leaves the first column without a name, as pandas does for its index. */
static bool add_table(source *s, const number_list *list, const layout *shape, bool has_index,
                      entry_list *E) {
    const double *at = list->at + shape->first;
    if (!shape->by_rows) return add_columns(s, E, at, shape->rows * shape->columns);
    bool is_pair = E->role == RIGHT_HAND_SIDES && shape->columns == 2;
    int skipped = (has_index && shape->columns > 1) || (is_pair && has_row_numbers(list, shape));
    if (skipped)
        source_warn(s, "the first column is taken as the numbers of the rows");
    else if (is_pair)
        source_warn(s,
                    "the two columns are taken as two right-hand sides; a complex one needs Matrix Market");
    E->columns -= skipped;
    for (int64_t i = 0; i < shape->rows; i++)
        for (int64_t j = 0; j < E->columns; j++)
            if (!add_entry(s, E, i, j, at + i * shape->columns + skipped + j)) return false;
    return true;
}

/* The most numbers that a file with this first line can hold and still suit the matrix. */
static int64_t most_numbers(const char *line, const entry_list *E) {
    int words = count_words(line);
    for (const char *comma = line; (comma = strchr(comma, ',')); comma++) words++;
    bool may_be_sizes = words <= 3;
    return 2 + E->wanted_rows * (may_be_sizes || words > FILE_MAX_VECTORS ? FILE_MAX_VECTORS : words);
}

/* Whether a line names the columns. The first name may be empty. */
static bool is_heading(const char *line) {
    static const char *const numbers[] = {"nan", "inf", "infinity"};
    size_t length = strcspn(line, " \t,");
    for (size_t k = 0; k < sizeof numbers / sizeof *numbers; k++)
        if (strlen(numbers[k]) == length && !strncasecmp(line, numbers[k], length)) return false;
    return isalpha((unsigned char)*line) || *line & 0x80 || strchr("\"',_", *line);
}

/* 1,5 may be one number or two. Two coordinates can only be two. */
static bool check_commas(source *s, const number_list *list, bool heading_has_comma, const entry_list *E) {
    bool are_pairs = E->role == COORDINATES && list->width == 2;
    if (!list->comma_line || list->commas_separate || heading_has_comma || are_pairs) return true;
    s->line = list->comma_line;
    return source_fail(s, "a comma may lie within a number or between two; numbers take a decimal point, and "
                          "whole ones need a blank after each comma");
}

bool read_table(source *s, entry_list *E) {
    const char *line = data_line(s);
    bool has_heading = line && is_heading(line), heading_has_comma = has_heading && strchr(line, ',');
    bool has_index = has_heading && *line == ',';
    if (has_heading) line = data_line(s);
    if (!line) return source_fail(s, "the file holds no numbers");
    int64_t most = most_numbers(line, E);
    number_list list;
    layout shape = {0};
    bool good =
        read_numbers(s, line, most, true, &list) && list.at && check_commas(s, &list, heading_has_comma, E) &&
        find_layout(s, &list, heading_has_comma, E, &shape) && set_shape(s, E, shape.rows, shape.columns) &&
        (list.count <= most || source_fail(s, "the columns are past the limit of %d", FILE_MAX_VECTORS)) &&
        add_table(s, &list, &shape, has_index, E);
    free(list.at);
    return good;
}
