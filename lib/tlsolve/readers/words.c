#include "words.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "number.h"

const char *foreign_character_hint(const char *word) {
    for (int k = word_length(word) - 1; k >= 0; k--)
        if (word[k] & 0x80) return "; it holds a character outside ASCII, such as a no-break space";
    return "";
}

const char *data_line(source *s) {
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

bool take_integer(source *s, const char **text, const char *what, int64_t *value) {
    return step_past(s, text, parse_integer(*text, value), what);
}

bool take_real(source *s, const char **text, const char *what, double *value) {
    const char *word = *text;
    if (!step_past(s, text, parse_real(word, NULL, value), what)) return false;
    return isfinite(*value) ||
           source_fail(s, "the %s %.*s is too large for double precision", what, quoted_length(word), word);
}

bool expect_line_end(source *s, const char *text, const char *after) {
    return at_line_end(text) ||
           source_fail(s, "unexpected '%.*s' after %s", quoted_length(text), text, after);
}

int count_words(const char *text) {
    int count = 0;
    for (text = skip_blanks(text); !at_line_end(text) && !strchr("\r\n", *text);
         text = skip_blanks(text), count++)
        text += strcspn(text, " \t\f\v\r\n");
    return count;
}

void warn_of_open_line(source *s) {
    if (s->open_line)
        source_warn(s, "the last line has no end; if the file is cut off, so is its last value");
}

static bool keep_number(source *s, number_list *list, double value) {
    if (list->count == list->capacity) {
        double *at = realloc(list->at, (size_t)grown(list->capacity) * sizeof *at);
        if (!at) return source_fail(s, "no memory for %" PRId64 " numbers", list->count);
        list->at = at;
        list->capacity = grown(list->capacity);
    }
    list->at[list->count] = value;
    return true;
}

/* Whether the comma after the number at `start` may be part of it, as in 1,5 or 1,234.5. */
static bool may_be_within_number(const char *start, const char *comma) {
    static const char digits[] = "0123456789";
    enum { GROUP = 3 };
    start += strspn(start, "+-");
    size_t after = strspn(comma + 1, digits);
    if (start + strspn(start, digits) != comma || !after) return false;
    char next = comma[1 + after];
    return after == GROUP || (next != '.' && next != ',');
}

/* Takes a number and the comma after it, if there is one. */
static bool take_before_comma(source *s, const char **text, number_list *list, double *value) {
    const char *end = parse_real(*text, NULL, value), *comma = end ? skip_blanks(end) : "";
    if (*comma != ',' || !isfinite(*value)) return take_real(s, text, "value", value);
    if (!list->comma_line) list->comma_line = s->line;
    list->commas_separate |= !may_be_within_number(*text, comma);
    *text = skip_blanks(comma + 1);
    return true;
}

bool read_numbers(source *s, const char *line, int64_t most, bool commas, number_list *list) {
    *list = (number_list){.starts_with_digits = line && at_line_end(line + strspn(line, "0123456789 \t,"))};
    for (; line; line = data_line(s), list->lines++) {
        int64_t width = 0;
        for (double value = 0; !at_line_end(line); width++, list->count++) {
            bool taken =
                commas ? take_before_comma(s, &line, list, &value) : take_real(s, &line, "value", &value);
            if (!taken || (list->count < most && !keep_number(s, list, value))) return false;
        }
        if (list->lines == 0) list->first_width = width;
        if (list->lines <= 1) list->width = width;
        if (width != list->width && !list->ragged_line) list->ragged_line = s->line;
        warn_of_open_line(s);
    }
    return !s->failed;
}
