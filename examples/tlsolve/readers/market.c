/* Matrix Market: a banner, a line of sizes, and one entry to a line. Comments and blank lines may stand
 * anywhere. */
#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "entries.h"
#include "number.h"

typedef struct {
    bool is_vector, is_array;
    int64_t entries;
} market_header;

/* Text pasted from a web page may hold characters that a quotation does not show. */
static const char *foreign_character_hint(const char *word) {
    for (int k = word_length(word) - 1; k >= 0; k--)
        if (word[k] & 0x80) return "; it holds a character outside ASCII, such as a no-break space";
    return "";
}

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

static bool at_line_end(const char *text) { return !*text || *text == '%'; }

/* The next line that is neither blank nor a comment, from its first word. */
static const char *data_line(source *s) {
    for (const char *line; (line = source_line(s));) {
        line = skip_blanks(line);
        if (!at_line_end(line)) return line;
    }
    return NULL;
}

/* Steps from a number, parsed up to `end`, to the next word, or says what is wrong with it. */
static bool step_past(source *s, const char **text, const char *end, const char *what) {
    const char *word = *text;
    if (end && (is_blank(*end) || at_line_end(end))) {
        *text = skip_blanks(end);
        return true;
    }
    if (at_line_end(word))
        return source_fail(s, "the %s is missing%s", what, s->open_line ? "; the file is cut off" : "");
    const char *name = word + strspn(word, "+-"), *hint = foreign_character_hint(word);
    if (!strncasecmp(name, "nan", 3) || !strncasecmp(name, "inf", 3)) hint = "; NaN and Inf are not allowed";
    if (end && (*end == ',' || *end == ';')) hint = "; numbers take a decimal point, and blanks between them";
    if (s->open_line && !*hint && !word[word_length(word)]) hint = "; the file seems cut off";
    return source_fail(s, "'%.*s' is not a valid %s%s", quoted_length(word), word, what, hint);
}

static bool take_integer(source *s, const char **text, const char *what, int64_t *value) {
    return step_past(s, text, parse_integer(*text, value), what);
}

/* Gives the index from 0. */
static bool take_index(source *s, const char **text, const char *what, int64_t limit, int64_t *index) {
    const char *word = *text;
    if (!take_integer(s, text, what, index)) return false;
    if (*index < 1 || *index > limit)
        return source_fail(s, "the %s %.*s is out of the range 1 to %" PRId64, what, quoted_length(word),
                           word, limit);
    --*index;
    return true;
}

static bool take_real(source *s, const char **text, const char *what, double *value) {
    const char *word = *text;
    if (!step_past(s, text, parse_real(word, NULL, value), what)) return false;
    return isfinite(*value) ||
           source_fail(s, "the %s %.*s is too large for double precision", what, quoted_length(word), word);
}

static bool expect_line_end(source *s, const char *text, const char *after) {
    return at_line_end(text) ||
           source_fail(s, "unexpected '%.*s' after %s", quoted_length(text), text, after);
}

/* An array lists each column from this row down. */
static int64_t first_stored_row(const entry_list *E, int64_t column) {
    return E->symmetry == GENERAL ? 0 : column + (E->symmetry == SKEW_SYMMETRIC);
}

static bool read_sizes(source *s, market_header *header, entry_list *E) {
    const char *text = data_line(s);
    if (!text) return source_fail(s, "the file is cut off before its line of sizes");
    int64_t rows = 0, columns = 1;
    if (!take_integer(s, &text, "number of rows", &rows) ||
        (!header->is_vector && !take_integer(s, &text, "number of columns", &columns)) ||
        (!header->is_array && !take_integer(s, &text, "number of entries", &header->entries)) ||
        !expect_line_end(s, text, header->is_array ? "the sizes of an array" : "the sizes") ||
        !set_shape(s, E, rows, columns))
        return false;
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

static bool read_entries(source *s, const market_header *header, entry_list *E) {
    int64_t row = first_stored_row(E, 0), column = 0;
    for (int64_t k = 0; k < header->entries; k++) {
        const char *text = data_line(s);
        if (!text)
            return source_fail(s, "the file is cut off: it ends after %" PRId64 " of %" PRId64 " entries", k,
                               header->entries);
        if (!header->is_array &&
            (!take_index(s, &text, "row index", E->rows, &row) ||
             (!header->is_vector && !take_index(s, &text, "column index", E->columns, &column))))
            return false;
        double value[2] = {0, 0};
        if (!take_value(s, text, E->is_complex, value)) return false;
        bool stored = !header->is_array || value[0] != 0 || value[1] != 0;
        if (stored && !add_entry(s, E, row, column, value)) return false;
        if (header->is_array && ++row == E->rows) row = first_stored_row(E, ++column);
    }
    return true;
}

bool read_matrix_market(source *s, entry_list *E) {
    market_header header = {0};
    if (!read_banner(s, &header, E) || !read_sizes(s, &header, E) || !read_entries(s, &header, E))
        return false;
    if (s->open_line)
        source_warn(s, "the last line has no end; if the file is cut off, so is its last value");
    if (data_line(s))
        return source_fail(s, "more entries than the %" PRId64 " that line %" PRId64 " announces",
                           header.entries, E->size_line);
    return !s->failed;
}
