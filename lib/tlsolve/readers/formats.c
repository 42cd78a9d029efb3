#include "formats.h"

#include <string.h>

#include "number.h"
#include "words.h"

static bool starts_with_indices(const char *line) {
    int64_t index;
    const char *end = parse_integer(skip_blanks(line), &index);
    end = end && is_blank(*end) ? parse_integer(skip_blanks(end), &index) : NULL;
    return end && is_blank(*end);
}

int words_in_triplet(const source *s) {
    int comments = 0;
    while (*line_ahead(s, comments) && strchr("%#", *line_ahead(s, comments))) comments++;
    const char *sizes = line_ahead(s, comments), *entry = line_ahead(s, comments + 1);
    int words = count_words(entry);
    bool has_sizes = count_words(sizes) == 3 && starts_with_indices(sizes);
    return has_sizes && starts_with_indices(entry) && (words == 3 || words == 4) ? words : 0;
}

static bool ask_for_banner(source *s, bool is_complex) {
    return source_fail(
        s,
        "unknown format: these look like triplets. Add the first line '%%%%MatrixMarket matrix "
        "coordinate %s general', or 'symmetric' for one triangle; the next gives the rows, the "
        "columns and the entries",
        is_complex ? "complex" : "real");
}

/* Files that cannot be read, by their first bytes. */
static bool explain_refusal(source *s) {
    static const struct {
        const char *start, *advice;
    } table[] = {
        {"\xff\xfe", "UTF-16 or UTF-32 text; save it as UTF-8"},
        {"\xfe\xff", "UTF-16 text; save it as UTF-8"},
        {"\x89HDF", "in HDF5 format; convert it to Matrix Market"},
        {"\x93NUMPY", "in NumPy's format; write it with scipy.io.mmwrite or numpy.savetxt"},
        {MATLAB_START, matlab_advice},
    };
    for (size_t k = 0; k < sizeof table / sizeof *table; k++)
        if (!strncmp(s->next, table[k].start, strlen(table[k].start)))
            return source_fail(s, "the file is %s", table[k].advice);
    if (words_in_triplet(s)) return ask_for_banner(s, words_in_triplet(s) == 4);
    return source_fail(s,
                       "unknown format: no %%%%MatrixMarket banner, and no header of a Harwell-Boeing, "
                       "Rutherford-Boeing, PETSc binary, hypre or MATLAB file%s",
                       unpack_advice);
}

static bool is_binary(const char *start, size_t size) {
    for (size_t k = 0; k < size; k++)
        if ((unsigned char)start[k] < '\t') return true;
    return false;
}

bool read_any_format(source *s, file_scalar scalar, entry_list *E, entry_list *rhs) {
    size_t size = source_peek(s, SNIFF_BYTES);
    if (!size || s->failed) return source_fail(s, "the file is empty");
    if (at_petsc_object(s)) return read_petsc_binary(s, scalar, E, rhs);
    bool binary = is_binary(s->next, size);
    if (!strncmp(s->next, "\xef\xbb\xbf", 3)) s->next += 3; /* UTF-8's byte-order mark */

    /* Bare numbers may have comments above them too. */
    bool has_comment = s->next[strspn(s->next, " \t\r\n")] == '%';
    if (has_comment && (!E->wanted_rows || strcasestr(s->next, "MatrixMarket")))
        return read_matrix_market(s, E, rhs);
    if (at_boeing_header(s)) return read_harwell_boeing(s, E, rhs);
    if (at_hypre_part(s)) return read_hypre(s, E);
    if (binary) return read_matlab(s, E, rhs) || explain_refusal(s);
    return E->wanted_rows ? read_table(s, E) : explain_refusal(s);
}
