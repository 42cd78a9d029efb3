#include "fields.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "words.h"

enum { LONGEST_FORMAT = 64, LARGEST_COUNT = 9999 };

/* Copies "(...)" in lower case without its blanks and outer parentheses. Returns its end, or NULL. */
static const char *squeeze(const char *text, char format[LONGEST_FORMAT]) {
    if (*text != '(') return NULL;
    for (int depth = 1, length = 0; *++text && length < LONGEST_FORMAT;) {
        depth += (*text == '(') - (*text == ')');
        if (!depth) {
            format[length] = 0;
            return text + 1;
        }
        if (!is_blank(*text)) format[length++] = (char)(*text >= 'A' && *text <= 'Z' ? *text | 32 : *text);
    }
    return NULL;
}

static int take_count(const char **text, int otherwise) {
    int count = 0;
    const char *start = *text;
    for (; **text >= '0' && **text <= '9' && count <= LARGEST_COUNT; ++*text)
        count = 10 * count + (**text - '0');
    return *text == start ? otherwise : count;
}

static bool take_letter(const char **text, const char *letters) {
    bool found = **text && strchr(letters, **text);
    *text += found;
    return found;
}

/* Any of kP and nX. Returns the columns skipped. */
static int take_prefixes(const char **text, fortran_rules *rules) {
    for (int skipped = 0;;) {
        const char *p = *text;
        int sign = take_letter(&p, "-") ? -1 : 1, count = take_count(&p, 1);
        if (take_letter(&p, "p"))
            rules->scale = sign * count;
        else if (sign > 0 && take_letter(&p, "x"))
            skipped += count;
        else
            return skipped;
        take_letter(&p, ",");
        *text = p;
    }
}

/* prefixes r descriptor, or prefixes r(prefixes descriptor); a descriptor is like I5, F8.1 or ES25.16E3. */
static bool parse_format(const char *text, field_format *format) {
    *format = (field_format){0};
    format->indent = take_prefixes(&text, &format->rules);
    format->per_line = take_count(&text, 1);
    bool grouped = take_letter(&text, "(");
    int padding = grouped ? take_prefixes(&text, &format->rules) : 0;
    bool integer = take_letter(&text, "i");
    if (!integer && !take_letter(&text, "edfg")) return false;
    take_letter(&text, "sn");
    format->width = padding + take_count(&text, 0);
    int decimals = take_letter(&text, ".") ? take_count(&text, 0) : 0;
    format->rules.decimals = integer ? 0 : decimals;
    if (take_letter(&text, "e")) take_count(&text, 0);
    if (grouped && !take_letter(&text, ")")) return false;
    return !*text && format->per_line > 0 && format->width > 0 && format->width <= WIDEST_FIELD;
}

bool take_format(source *s, const char **text, const char *what, field_format *format) {
    char squeezed[LONGEST_FORMAT] = "";
    const char *start = skip_blanks(*text), *end = squeeze(start, squeezed);
    if (!end || !parse_format(squeezed, format))
        return source_fail(s, "the %s need a Fortran format like (16I5) or (1P3D24.15), not '%.20s'", what,
                           start);
    *text = end;
    return true;
}

/* Fields are cut by their widths, since numbers may touch. But some writers print other widths than they
 * declare, so a line of exactly the expected count of separate, whole numbers is taken at its word. */
static bool splits_at_blanks(const char *line, int64_t expected, const fortran_rules *rules) {
    int64_t words = 0;
    for (line = skip_blanks(line); *line; line = skip_blanks(line), words++) {
        double value;
        const char *word = line;
        line += word_length(word);
        if (parse_real(word, rules, &value) != line) return false;
    }
    return words == expected;
}

static bool start_line(field_reader *reader) {
    source *s = reader->source;
    const field_format *format = reader->format;
    int64_t left = reader->count - reader->taken, fields = left < format->per_line ? left : format->per_line;
    const char *line = source_line(s);
    while (line && !*skip_blanks(line)) line = source_line(s);
    reader->by_blanks = line && splits_at_blanks(line, fields, &format->rules);
    /* A last line without an end may be narrower than its format, if the last field has begun. */
    int64_t missing =
        line && s->open_line ? format->indent + fields * format->width - (int64_t)strlen(line) : 0;
    if (!line || (missing >= format->width && !reader->by_blanks)) {
        source_fail(s, "the file is cut off: it ends after %" PRId64 " of %" PRId64 " %s", reader->taken,
                    reader->count, reader->what);
        return false;
    }
    if (missing > 0) warn_of_open_line(s);
    reader->next = reader->by_blanks ? line : line + strnlen(line, (size_t)format->indent);
    return true;
}

/* Copies the next field without the blanks around it. */
static bool take_field(field_reader *reader, char field[WIDEST_FIELD + 1]) {
    if (reader->taken % reader->format->per_line == 0 && !start_line(reader)) return false;
    reader->taken++;
    const char *first = skip_blanks(reader->next);
    const char *last = reader->by_blanks
                           ? first + word_length(first)
                           : reader->next + strnlen(reader->next, (size_t)reader->format->width);
    reader->next = last;
    while (last > first && is_blank(last[-1])) last--;
    if (last <= first || last - first > WIDEST_FIELD)
        return source_fail(reader->source, "the line does not hold the %s that its format promises",
                           reader->what);
    memcpy(field, first, (size_t)(last - first));
    field[last - first] = 0;
    return true;
}

bool integer_field(field_reader *reader, int64_t low, int64_t high, int64_t *value) {
    char field[WIDEST_FIELD + 1] = "";
    if (!take_field(reader, field)) return false;
    const char *end = parse_integer(field, value);
    if (end && !*end && *value >= low && *value <= high) return true;
    return source_fail(reader->source,
                       "'%s' among the %s is not an integer in the range %" PRId64 " to %" PRId64, field,
                       reader->what, low, high);
}

bool real_field(field_reader *reader, double *value) {
    char field[WIDEST_FIELD + 1] = "";
    if (!take_field(reader, field)) return false;
    const char *end = parse_real(field, &reader->format->rules, value);
    if (end && !*end && isfinite(*value)) return true;
    return source_fail(reader->source, "'%s' among the %s is not a finite number", field, reader->what);
}
