/* From a list of entries to CSR or to dense vectors. The list's arrays become the matrix's, and are permuted
 * one at a time, so the peak is the list and one more array of values. */
#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "entries.h"

static int64_t place_of(int32_t row, int32_t column) { return (int64_t)row << 32 | column; }
static int64_t place(const entry_list *E, int64_t k) { return place_of(E->row[k], E->column[k]); }

static bool is_zero(const entry_list *E, int64_t k) {
    return E->is_complex ? E->value[2 * k] == 0 && E->value[2 * k + 1] == 0 : E->value[k] == 0;
}

enum { LOWER = 1, UPPER = 2 };

static int triangles_used(const entry_list *E) {
    int used = 0;
    for (int64_t k = 0; k < E->count; k++)
        used |= (E->row[k] > E->column[k] ? LOWER : 0) | (E->row[k] < E->column[k] ? UPPER : 0);
    return used;
}

/* Every row and column needs a nonzero. m entries touch 2m of them at most, so the first gap is among the
 * first 2m + 1, and a row count that the header merely claims costs no memory. */
static bool check_cover(source *s, const entry_list *E) {
    enum { ROW = 1, COLUMN = 2, BOTH = 3 };
    int64_t n = E->rows <= 2 * E->count ? E->rows : 2 * E->count + 1, i = 0;
    unsigned char *seen = calloc((size_t)n, 1), mirror = E->symmetry == GENERAL ? 0 : BOTH;
    if (!seen) return source_fail(s, "no memory for %" PRId64 " rows", n);
    for (int64_t k = 0; k < E->count; k++) {
        if (is_zero(E, k)) continue;
        if (E->row[k] < n) seen[E->row[k]] |= ROW | mirror;
        if (E->column[k] < n) seen[E->column[k]] |= COLUMN | mirror;
    }
    while (i < n && seen[i] == BOTH) i++;
    const char *what = i < n && seen[i] & ROW ? "column" : "row";
    free(seen);
    if (i == n) return true;
    int used = E->symmetry == GENERAL ? triangles_used(E) : 0;
    return source_fail(s, "%s %" PRId64 " of %" PRId64 " is empty or all zero, so the matrix is singular%s",
                       what, i + 1, E->rows,
                       used == LOWER || used == UPPER ? "; if the file holds one triangle, say so with --half"
                                                      : "");
}

/* start[i] = the number of keys below i, for i <= n. */
static void count_keys(const int32_t *key, int64_t count, int64_t n, int64_t *start) {
    memset(start, 0, (size_t)(n + 1) * sizeof *start);
    for (int64_t k = 0; k < count; k++) start[key[k] + 1]++;
    for (int64_t i = 0; i < n; i++) start[i + 1] += start[i];
}

/* A copy of `items` in the stable order of their keys; the original is freed. NULL: no memory. */
static void *sorted_by(const entry_list *E, const int32_t *key, int64_t *start, void *items, size_t size) {
    char *sorted = calloc((size_t)E->count + 1, size);
    count_keys(key, E->count, E->rows, start);
    for (int64_t k = 0; sorted && k < E->count; k++)
        memcpy(sorted + start[key[k]]++ * size, (const char *)items + k * size, size);
    free(items);
    return sorted;
}

/* One pass of a radix sort, by the row or the column array. */
static bool sort_pass(entry_list *E, int32_t **key, int32_t **other, int64_t *start) {
    int64_t k = 1;
    while (k < E->count && (*key)[k - 1] <= (*key)[k]) k++;
    if (k >= E->count) return true;
    E->value = sorted_by(E, *key, start, E->value, value_width(E->is_complex) * sizeof *E->value);
    *other = sorted_by(E, *key, start, *other, sizeof **other);
    *key = sorted_by(E, *key, start, *key, sizeof **key);
    E->capacity = E->count;
    return E->value && *other && *key;
}

static bool sum_overflows(source *s, int32_t row, int32_t column) {
    return source_fail(s, "the entries at (%d, %d) add up to infinity", row + 1, column + 1);
}

/* Sorts by row and column, and sums duplicates in the file's order. `start` is room for rows + 1. */
static bool sort_and_merge(source *s, entry_list *E, int64_t *start) {
    int64_t ordered = 1, kept = 0;
    while (ordered < E->count && place(E, ordered - 1) < place(E, ordered)) ordered++;
    if (ordered >= E->count) return true;
    if (!sort_pass(E, &E->column, &E->row, start) || !sort_pass(E, &E->row, &E->column, start))
        return source_fail(s, "no memory to sort %" PRId64 " entries", E->count);
    int width = value_width(E->is_complex);
    for (int64_t k = 0; k < E->count; k++) {
        bool repeated = kept && place(E, k) == place(E, kept - 1);
        kept += !repeated;
        E->row[kept - 1] = E->row[k];
        E->column[kept - 1] = E->column[k];
        for (int part = 0; part < width; part++) {
            double *sum = &E->value[(kept - 1) * width + part];
            *sum = (repeated ? *sum : 0) + E->value[k * width + part];
            if (!isfinite(*sum)) return sum_overflows(s, E->row[k], E->column[k]);
        }
    }
    E->count = kept;
    return true;
}

/* In a sorted list: the index of a_ji for entry k, a_ij, or -1. */
static int64_t find_twin(const entry_list *E, int64_t k) {
    int64_t wanted = place_of(E->column[k], E->row[k]), low = 0, high = E->count;
    while (low < high) {
        int64_t middle = low + (high - low) / 2;
        if (place(E, middle) < wanted)
            low = middle + 1;
        else
            high = middle;
    }
    return low < E->count && place(E, low) == wanted ? low : -1;
}

/* A symmetric file may give each pair in either triangle. Some give the whole matrix, which mirroring would
 * double: if most entries have their twin, it is taken as it stands. A few twins have no safe reading. */
static bool check_triangles(source *s, entry_list *E, int64_t *start) {
    if (E->symmetry == GENERAL || triangles_used(E) != (LOWER | UPPER)) return true;
    if (!sort_and_merge(s, E, start)) return false;
    int64_t twinned = 0, single = 0, example = 0;
    for (int64_t k = 0; k < E->count; k++) {
        if (E->row[k] == E->column[k]) continue;
        if (find_twin(E, k) < 0)
            single++;
        else if (!twinned++)
            example = k;
    }
    if (!twinned) return true;
    int i = E->row[example] + 1, j = E->column[example] + 1;
    if (twinned <= single)
        return source_fail(s, "the header promises one triangle, but both (%d, %d) and (%d, %d) are given", i,
                           j, j, i);
    source_warn(s, "the header promises one triangle, but both are given; they are taken as they stand");
    E->symmetry = GENERAL;
    return true;
}

/* Up to rounding in single precision, the coarsest that a file may have. */
static bool are_mirrored(const entry_list *E, const double *a, const double *twin) {
    double imaginary = E->is_complex ? a[1] : 0, gap = 0;
    if (E->is_complex) gap = E->symmetry == HERMITIAN ? a[1] + twin[1] : a[1] - twin[1];
    return hypot(a[0] - twin[0], gap) <= FLT_EPSILON * hypot(a[0], imaginary);
}

/* For a file that is one triangle by the user's word. A triangle of blocks, such as PETSc's SBAIJ, has both
 * halves of those on the diagonal, so of a pair that agrees one is dropped. */
static bool drop_twins(source *s, entry_list *E, int64_t *start) {
    if (triangles_used(E) != (LOWER | UPPER)) return true;
    if (!sort_and_merge(s, E, start)) return false;
    int width = value_width(E->is_complex);
    for (int64_t k = 0; k < E->count; k++) {
        int64_t twin = E->row[k] > E->column[k] && !is_zero(E, k) ? find_twin(E, k) : -1;
        if (twin < 0 || is_zero(E, twin)) continue;
        int i = E->row[k] + 1, j = E->column[k] + 1;
        if (!are_mirrored(E, &E->value[k * width], &E->value[twin * width]))
            return source_fail(
                s, "--half promises one triangle, but both (%d, %d) and (%d, %d) are given, and disagree", i,
                j, j, i);
        memset(&E->value[k * width], 0, width * sizeof *E->value);
    }
    return true;
}

/* A header that states a symmetry leaves nothing for --half to do. */
static bool apply_half(source *s, entry_list *E) {
    if (E->half == FILE_WHOLE) return true;
    symmetry_kind wanted = E->half == FILE_HERMITIAN_HALF ? HERMITIAN : SYMMETRIC;
    if (E->symmetry == GENERAL) {
        E->symmetry = wanted;
        return true;
    }
    E->half = FILE_WHOLE;
    return E->symmetry == wanted || (!E->is_complex && E->symmetry != SKEW_SYMMETRIC) ||
           source_fail(s, "the file states another symmetry than --half; leave the flag out");
}

/* Adds a_ji for every a_ij off the diagonal. */
static bool mirror(source *s, entry_list *E) {
    if (E->symmetry == GENERAL) return true;
    double real_sign = E->symmetry == SKEW_SYMMETRIC ? -1 : 1,
           imaginary_sign = E->symmetry == SYMMETRIC ? 1 : -1;
    for (int64_t k = 0, stored = E->count; k < stored; k++) {
        const double *a = &E->value[k * value_width(E->is_complex)];
        double twin[2] = {real_sign * a[0], E->is_complex ? imaginary_sign * a[1] : 0};
        if (E->row[k] != E->column[k]) {
            if (!add_entry(s, E, E->column[k], E->row[k], twin)) return false;
        } else if (twin[0] != a[0] || (E->is_complex && twin[1] != a[1])) {
            source_warn(s, "diagonal entry %d contradicts the stated symmetry; it is taken as it stands",
                        E->row[k] + 1);
        }
    }
    E->symmetry = GENERAL;
    return true;
}

bool entries_to_matrix(source *s, entry_list *E, file_matrix *A) {
    s->line = E->size_line;
    s->bytes = 0;
    if (!apply_half(s, E) || !check_cover(s, E)) return false;
    int64_t *start = malloc((size_t)(E->rows + 1) * sizeof *start);
    if (!start) return source_fail(s, "no memory for %" PRId64 " rows", E->rows);
    /* The cover is checked again because duplicates may cancel. */
    if (!(E->half == FILE_WHOLE ? check_triangles(s, E, start) : drop_twins(s, E, start)) || !mirror(s, E) ||
        !sort_and_merge(s, E, start) || !check_cover(s, E) || !resize_entries(s, E, E->count)) {
        free(start);
        return false;
    }
    count_keys(E->row, E->count, E->rows, start);
    *A = (file_matrix){E->rows, E->is_complex, start, E->column, E->value};
    E->column = NULL;
    E->value = NULL;
    return true;
}

bool entries_to_vectors(source *s, entry_list *E, file_vectors *b) {
    s->line = E->size_line;
    s->bytes = 0;
    /* One row of n entries is laid out just as one column is. */
    int64_t count = E->rows == E->wanted_rows ? E->columns : 1;
    const char *what = E->role == RIGHT_HAND_SIDES ? "right-hand sides" : "columns";
    if (count > FILE_MAX_VECTORS)
        return source_fail(s, "%" PRId64 " %s are past the limit of %d", count, what, FILE_MAX_VECTORS);
    if (!mirror(s, E)) return false;
    int width = value_width(E->is_complex);
    double *value = calloc((size_t)(E->wanted_rows * count), width * sizeof *value);
    if (!value) return source_fail(s, "no memory for %" PRId64 " %s", count, what);
    *b = (file_vectors){E->wanted_rows, count, E->is_complex, value};
    for (int64_t k = 0; k < E->count; k++) {
        for (int part = 0; part < width; part++) {
            double *sum = &value[(E->column[k] * E->rows + E->row[k]) * width + part];
            *sum += E->value[k * width + part];
            if (!isfinite(*sum)) return sum_overflows(s, E->row[k], E->column[k]);
        }
    }
    return true;
}
