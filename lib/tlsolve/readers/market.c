/* Matrix Market: a banner, a line of sizes, and one entry to a line. Comments and blank lines may stand
 * anywhere. */
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "amgx.h"
#include "formats.h"
#include "words.h"

typedef struct {
    bool is_vector, is_array;
    bool rows_alone; /* a list of coordinates whose only size is its rows: it has a line for each */
    int64_t entries;
    amgx_header amgx;
} market_header;

/* The index of the next word among the `choices`, which end in NULL; -1 if it is none of them. */
static int take_choice(source *s, const char **text, const char *const *choices, const char *expected) {
    const char *word = skip_blanks(*text);
    size_t length = (size_t)word_length(word);
    *text = word + length;
    for (int k = 0; choices[k]; k++)
        if (strlen(choices[k]) == length && !strncasecmp(word, choices[k], length)) return k;
    source_fail(s, "the banner has '%.*s' where %s should be%s", quoted_length(word), word, expected,
                foreign_character_hint(word));
    return -1;
}

/* The text after "%%MatrixMarket". */
static const char *find_banner(source *s) {
    static const char name[] = "MatrixMarket";
    for (const char *line; (line = source_line(s));) {
        line = skip_blanks(line);
        if (*line && *line != '%') break;
        line += strspn(line, "% \t");
        if (!strncasecmp(line, name, sizeof name - 1)) return line + sizeof name - 1;
    }
    source_fail(s, "the banner is missing, such as '%%%%MatrixMarket matrix coordinate real general'");
    return NULL;
}

static bool read_banner(source *s, market_header *header, entry_list *E) {
    enum { COMPLEX, PATTERN };
    static const char *const objects[] = {"matrix", "vector", NULL};
    static const char *const formats[] = {"coordinate", "array", NULL};
    static const char *const fields[] = {"complex", "pattern",          "real", "double",
                                         "integer", "unsigned-integer", NULL};
    static const char *const symmetries[] = {"general", "symmetric", "skew-symmetric", "hermitian", NULL};
    const char *text = find_banner(s);
    if (!text) return false;
    header->is_vector = take_choice(s, &text, objects, "matrix or vector") == 1;
    header->is_array = take_choice(s, &text, formats, "coordinate or array") == 1;
    int field = take_choice(s, &text, fields, "real, complex or integer");
    int symmetry = take_choice(s, &text, symmetries, "general, symmetric, skew-symmetric or hermitian");
    if (field == PATTERN) return source_fail(s, "the file holds a pattern only, with no values");
    if (s->failed) return false;
    E->is_complex = field == COMPLEX;
    E->symmetry = (symmetry_kind)symmetry;
    return true;
}

/* Gives the index from 0. */
static bool take_index(source *s, const char **text, const char *what, int base, int64_t count,
                       int64_t *index) {
    const char *word = *text;
    if (!take_integer(s, text, what, index)) return false;
    if (*index < base || *index >= base + count)
        return source_fail(s, "the %s %.*s is out of the range %d to %" PRId64 "%s", what,
                           quoted_length(word), word, base, base + count - 1,
                           *index ? ""
                                  : "; the file seems to count from 0, but Matrix Market counts from 1: add "
                                    "1 to every row and column index");
    *index -= base;
    return true;
}

/* The first line after the banner that is no comment. */
static const char *skip_comments(source *s, market_header *header) {
    for (const char *line; (line = source_line(s));) {
        line = skip_blanks(line);
        if (!at_line_end(line)) return line;
        read_amgx_header(line, &header->amgx);
    }
    return NULL;
}

/* An array lists each column from this row down. */
static int64_t first_stored_row(const entry_list *E, int64_t column) {
    return E->symmetry == GENERAL ? 0 : column + (E->symmetry == SKEW_SYMMETRIC);
}

static bool read_sizes(source *s, market_header *header, entry_list *E) {
    const char *text = skip_comments(s, header);
    if (!text) return source_fail(s, "the file is cut off before its line of sizes");
    int64_t rows = 0, columns = 1;
    /* Vectors are written with more or fewer sizes than their banner calls for. */
    int sizes = count_words(text), for_matrix = header->is_array ? 2 : 3;
    bool has_columns = header->is_vector ? sizes >= for_matrix : !E->wanted_rows || sizes > 1;
    bool has_entries = !header->is_array && (!E->wanted_rows || sizes > 1);
    if (!take_integer(s, &text, "number of rows", &rows) ||
        (has_columns && !take_integer(s, &text, "number of columns", &columns)) ||
        (has_entries && !take_integer(s, &text, "number of entries", &header->entries)) ||
        !expect_line_end(s, text, header->is_array ? "the sizes of an array" : "the sizes") ||
        !set_shape(s, E, rows, columns))
        return false;
    header->rows_alone = !header->is_array && !has_entries;
    if (header->rows_alone) header->entries = rows;
    int64_t longest = rows - first_stored_row(E, 0);
    if (header->is_array)
        header->entries = E->symmetry == GENERAL ? rows * columns : longest * (longest + 1) / 2;
    return check_entry_count(s, header->entries);
}

static bool take_value(source *s, const char *text, bool is_complex, double value[2]) {
    return take_real(s, &text, "value", &value[0]) &&
           (!is_complex || take_real(s, &text, "imaginary part", &value[1])) &&
           expect_line_end(s, text,
                           is_complex ? "the imaginary part" : "the value; the banner does not say complex");
}

/* Where the sizes do not tell, the first entry shows how many indices stand before a value. */
static void settle_indices(const char *line, bool is_complex, market_header *header) {
    int indices = count_words(line) - value_width(is_complex);
    header->is_array = indices <= 0;
    header->is_vector = indices <= 1;
}

static bool read_entries(source *s, market_header *header, entry_list *E) {
    int64_t row = first_stored_row(E, 0), column = 0;
    int base = header->amgx.from_zero ? 0 : 1;
    for (int64_t k = 0; k < header->entries; k++) {
        const char *text = data_line(s);
        if (!text)
            return source_fail(s, "the file is cut off: it ends after %" PRId64 " of %" PRId64 " entries", k,
                               header->entries);
        if (!k && header->rows_alone) settle_indices(text, E->is_complex, header);
        if (!header->is_array &&
            (!take_index(s, &text, "row index", base, E->rows, &row) ||
             (!header->is_vector && !take_index(s, &text, "column index", base, E->columns, &column))))
            return false;
        double value[2] = {0, 0};
        if (!take_value(s, text, E->is_complex, value)) return false;
        bool stored = !header->is_array || value[0] != 0 || value[1] != 0;
        if (stored && !add_entry(s, E, row, column, value)) return false;
        if (header->is_array && ++row == E->rows) row = first_stored_row(E, ++column);
    }
    return true;
}

bool read_matrix_market(source *s, entry_list *E, entry_list *rhs) {
    market_header header = {0};
    if (!read_banner(s, &header, E) || !read_sizes(s, &header, E) || !read_entries(s, &header, E))
        return false;
    warn_of_open_line(s);
    const char *line = data_line(s);
    bool has_matrix = !header.is_array && !header.is_vector && E->rows == E->columns;
    bool bare_value = line && count_words(line) == value_width(E->is_complex);
    if (has_matrix &&
        (header.amgx.has_diagonal || header.amgx.has_rhs || header.amgx.has_guess || bare_value))
        return read_amgx_appendix(s, line, &header.amgx, E, rhs);
    if (line)
        return source_fail(s, "more entries than the %" PRId64 " that line %" PRId64 " announces",
                           header.entries, E->size_line);
    return !s->failed;
}
