#include "amgx.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "number.h"
#include "words.h"

static bool is_word(const char *text, const char *word) {
    return (size_t)word_length(text) == strlen(word) && !strncasecmp(text, word, strlen(word));
}

void read_amgx_header(const char *comment, amgx_header *header) {
    if (!is_word(comment, "%%AMGX") && !is_word(comment, "%%NVAMG")) return;
    for (const char *word = comment; *word; word = skip_blanks(word + word_length(word))) {
        header->from_zero |= is_word(word, "base0");
        header->has_diagonal |= is_word(word, "diagonal");
        header->has_rhs |= is_word(word, "rhs");
        header->has_guess |= is_word(word, "solution");
        if (!header->block_size) parse_integer(word, &header->block_size);
    }
}

static bool add_diagonal(source *s, const double *values, int64_t block, entry_list *E) {
    for (int64_t k = 0; k < E->rows * block; k++) {
        int64_t row = k / block;
        if (!add_entry(s, E, row, row - row % block + k % block, values + k * value_width(E->is_complex)))
            return false;
    }
    return true;
}

/* Whether the numbers from `first` on are so many vectors, with a length above each or none. */
static bool fits_vectors(const number_list *list, int64_t first, int vectors, const entry_list *E,
                         bool *counted) {
    int64_t length = E->rows * value_width(E->is_complex), rest = list->count - first;
    *counted = vectors && rest == vectors * (length + 1) && list->at[first] == (double)E->rows;
    return *counted || rest == vectors * length;
}

bool read_amgx_appendix(source *s, const char *line, const amgx_header *header, entry_list *E,
                        entry_list *rhs) {
    int64_t block = header->block_size ? header->block_size : 1;
    if (header->has_diagonal && (block < 1 || E->rows % block))
        return source_fail(s, "AMGX's block size %" PRId64 " does not divide the rows", block);
    if (header->has_diagonal && !check_entry_count(s, E->rows * block)) return false;
    int64_t length = E->rows * value_width(E->is_complex),
            diagonal = header->has_diagonal ? length * block : 0;
    bool has_rhs = header->has_rhs || !(header->has_diagonal || header->has_guess), counted = false;
    int vectors = has_rhs + header->has_guess;

    number_list list;
    bool good = read_numbers(s, line, diagonal + length + 1, false, &list);
    if (good && !fits_vectors(&list, diagonal, vectors, E, &counted))
        good = source_fail(
            s, "%" PRId64 " numbers follow the entries, but what AMGX appends (%s%s%s) takes %" PRId64,
            list.count, diagonal ? "the diagonal" : "", diagonal && vectors ? " and " : "",
            vectors == 2 ? "b and a guess"
            : has_rhs    ? "b"
            : vectors    ? "a guess"
                         : "",
            diagonal + vectors * length);
    if (good && diagonal) good = add_diagonal(s, list.at, block, E);
    if (good && has_rhs) {
        const double *b = list.at + diagonal + counted;
        if (!counted && b[0] == (double)E->rows)
            source_warn(s, "b starts with the number of rows; if that is its length, the file is cut off");
        *rhs = (entry_list){.wanted_rows = E->rows, .is_complex = E->is_complex};
        good = set_shape(s, rhs, E->rows, 1) && add_columns(s, rhs, b, E->rows);
    }
    free(list.at);
    return good;
}
