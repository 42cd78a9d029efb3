#include "formats.h"

#include <string.h>

enum { SNIFF_BYTES = 4096 };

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
