/* Numbers with blanks between them, on lines that may end in a comment. A call that takes a word moves *text
 * to the next one. Calls that return false have recorded the cause in the source. */
#ifndef WORDS_H
#define WORDS_H

#include "source.h"

/* All the numbers up to the end of a file, and how they lie on its lines. */
typedef struct {
    int64_t count, capacity;
    double *at;
    int64_t lines;
    int64_t first_width, width; /* numbers on the first line, and on the second */
    int64_t ragged_line;        /* the first after those two whose width is not the second's, or 0 */
    bool starts_with_digits;    /* the first line has nothing else, as a line of sizes has */
    int64_t comma_line;         /* the first with a comma between numbers, or 0 */
    bool commas_separate;       /* one of them cannot be a decimal comma, nor group digits */
} number_list;

static inline bool at_line_end(const char *text) { return !*text || *text == '%' || *text == '#'; }

/* The next line that is neither blank nor a comment, from its first word; NULL at the end. */
const char *data_line(source *s);
/* Up to the end of the line, which may also be an LF or a CR. */
int count_words(const char *text);
/* For a message that quotes the word: text from a web page may hold characters that do not show. */
const char *foreign_character_hint(const char *word);

bool take_integer(source *s, const char **text, const char *what, int64_t *value);
bool take_real(source *s, const char **text, const char *what, double *value);
bool expect_line_end(source *s, const char *text, const char *after);
/* Call it after the last number of a file. */
void warn_of_open_line(source *s);

/* From `line`, the current one, on; with `commas`, those may stand between the numbers too. Past the first
 * `most`, numbers are counted but not kept. The caller frees list->at, after a failure too. */
bool read_numbers(source *s, const char *line, int64_t most, bool commas, number_list *list);

#endif
