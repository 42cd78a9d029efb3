/* Finds each entry's mirror image, for the pattern of A + A^T. */
#include "base/threads.h"
#include "sparse/survey.h"

typedef struct {
    const tli_sparse *A;
    const double *row_size;
    bool *has_unmirrored; /* of each row */
    int64_t unmirrored, unequal;
} pass;

static inline scalar entry_at(const tli_sparse *A, int i, int64_t column) {
    int64_t low = A->start[i], length = A->start[i + 1] - low;
    if (!length) return 0;
    for (; length > 1; length -= length / 2)
        low += tli_global(A, A->column[low + length / 2]) <= column ? length / 2 : 0;
    return tli_global(A, A->column[low]) == column ? ((const scalar *)A->value)[low] : 0;
}

static inline bool differ(scalar a, scalar mirror, double row_size) {
    return fabs(magnitude(a) - magnitude(mirror)) > TLI_ROUNDING * row_size;
}

/* a_ji if row j is this rank's, else 0. */
static inline scalar own_mirror(const tli_sparse *A, int i, int j) {
    if (j >= A->rows) return 0;
    const int *column = A->column + A->start[j];
    int length = tli_row_length(A, j);
    /* Ghosts stand at a row's ends. Without them the local columns are in order too. */
    if (!length || column[0] >= A->rows || column[length - 1] >= A->rows) return entry_at(A, j, A->first + i);
    for (; length > 1; length -= length / 2) column += (column[length / 2] <= i) * (length / 2);
    return *column == i ? ((const scalar *)A->value)[column - A->column] : 0;
}

static void compare_rows(void *data, int begin, int end) {
    pass *p = data;
    const tli_sparse copy = *p->A, *A = &copy;
    const scalar *value = A->value;
    int64_t unmirrored = 0, unequal = 0;
    for (int i = begin; i < end; i++) {
        int64_t before = unmirrored;
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
            int j = A->column[k];
            if (value[k] == 0 || j == i) continue;
            scalar mirror = own_mirror(A, i, j);
            unmirrored += mirror == 0;
            /* Another rank's row is compared when its entry arrives here. */
            if (j < A->rows) unequal += differ(value[k], mirror, p->row_size[i]);
        }
        p->has_unmirrored[i] = unmirrored > before;
    }
    __atomic_add_fetch(&p->unmirrored, unmirrored, __ATOMIC_RELAXED);
    __atomic_add_fetch(&p->unequal, unequal, __ATOMIC_RELAXED);
}

/* An entry travels to the owner of its mirror's row if that is another rank, or if the mirror is missing. */
static void list_unmirrored(const pass *p, tli_triplet *to) {
    const tli_sparse *A = p->A;
    const scalar *value = A->value;
    for (int i = 0; i < A->rows; i++)
        for (int64_t k = A->start[i]; p->has_unmirrored[i] && k < A->start[i + 1]; k++)
            if (value[k] != 0 && own_mirror(A, i, A->column[k]) == 0)
                *to++ = (tli_triplet){tli_global(A, A->column[k]), A->first + i, value[k]};
}

/* Compares the entries that have arrived, and keeps those without a mirror. Returns their number. */
static int64_t compare_received(pass *p, tli_survey *s) {
    int64_t kept = 0, k = 0;
    for (int i = 0; i < p->A->rows; i++) {
        for (; k < s->missing_start[i + 1]; k++) {
            tli_entry e = s->missing[k];
            scalar mirror = entry_at(p->A, i, e.column);
            p->unequal += differ(e.value, mirror, s->row_size[i]);
            if (mirror == 0) s->missing[kept++] = (tli_entry){e.column, 0};
        }
        s->missing_start[i + 1] = kept;
    }
    return kept;
}

tli_agreed FN(survey_mirror)(const tli_sparse *A, tli_survey *s) {
    tli_context *h = A->arena.h;
    if (s->mirrored) return TL_OK;
    TLI_SCRATCH(scratch, h);
    pass p = {.A = A, .row_size = s->row_size, .has_unmirrored = TLI_NEW(&scratch, bool, A->rows)};
    if (!tli_status(h)) tli_for_range(h, A->rows, compare_rows, &p);
    tli_triplet *unmirrored = TLI_NEW(&scratch, tli_triplet, p.unmirrored);
    if (!tli_status(h)) list_unmirrored(&p, unmirrored);
    if (FN(collect_triplets)(&s->arena, A->ranges, p.unmirrored, unmirrored, &s->missing_start, &s->missing))
        return h->status;
    s->unpaired = tli_sum(h, compare_received(&p, s));
    s->magnitudes_symmetric = !tli_any(h, p.unequal) || s->symmetric || s->hermitian;
    s->mirrored = true;
    return TL_OK;
}
