/* New values on the pattern of the set-up.
 *
 * A time loop passes the same index arrays at each step. If they are A's own pattern, or the arrays that came
 * last time, they need no checks and no sorting, and only the values move. */
#include <string.h>

#include "api/import.h"
#include "api/source.h"
#include "base/threads.h"

/* What a pass over the rows may find. */
enum { OTHER_FORM, DIFFERENT, NOT_FINITE, LOST, GAINED, ZEROS, FINDINGS };

typedef struct {
    const tli_system_matrix *m;
    tli_input in;        /* unchecked */
    const double *value; /* A's entry k is the scalar place[k] of these, or without a list the k-th */
    const uint32_t *place;
    int found[FINDINGS];
} intake;

static void note(intake *t, int finding, bool holds) {
    if (holds) __atomic_store_n(&t->found[finding], true, __ATOMIC_RELAXED);
}

static bool has_found(const intake *t, int finding) {
    return __atomic_load_n(&t->found[finding], __ATOMIC_RELAXED);
}

/* ---- Whether the arrays are known ---- */

TLI_CLONES static void compare_offsets(void *data, int begin, int end) {
    intake *t = data;
    const tli_input in = t->in;
    const int64_t *start = t->m->A.start;
    int64_t difference = 0;
    for (int i = begin; i <= end; i++) difference |= tli_input_start(&in, i) ^ start[i];
    note(t, OTHER_FORM, difference);
}

/* Whether the caller's entries have A's columns, none of which is a ghost. */
TLI_INLINE bool has_own_columns(tli_input in, const tli_sparse *A, int64_t begin, int64_t end) {
    const int *column = A->column;
    int64_t first = A->first + in.base;
    int ghost = 0, last = A->rows - 1;
    if (!(in.A.flags & TL_COLUMN_64) && A->global_rows < INT32_MAX) {
        const int32_t *given = in.A.column;
        uint32_t difference = 0;
        for (int64_t k = begin; k < end; k++) {
            difference |= (uint32_t)given[k] ^ ((uint32_t)column[k] + (uint32_t)first);
            ghost |= last - column[k];
        }
        return !difference && ghost >= 0;
    }
    int64_t difference = 0;
    for (int64_t k = begin; k < end; k++) {
        difference |= tli_input_raw_column(&in, k) ^ (column[k] + first);
        ghost |= last - column[k];
    }
    return !difference && ghost >= 0;
}

TLI_CLONES static void compare_columns(void *data, int begin, int end) {
    enum { RUN = 1024 };
    intake *t = data;
    const tli_sparse *A = &t->m->A;
    for (int64_t at = A->start[begin]; at < A->start[end] && !has_found(t, OTHER_FORM); at += RUN) {
        int64_t last = TLI_MIN(at + RUN, A->start[end]);
        if (has_own_columns(t->in, A, at, last)) continue;
        for (int64_t k = at; k < last; k++)
            note(t, OTHER_FORM, tli_input_raw_column(&t->in, k) != tli_global(A, A->column[k]) + t->in.base);
    }
}

static bool has_pattern_of_A(intake *t) {
    const tli_sparse *A = &t->m->A;
    if (t->in.A.rows != A->rows) return false;
    tli_for_range(A->arena.h, A->rows, compare_offsets, t);
    if (!t->found[OTHER_FORM]) tli_for_range(A->arena.h, A->rows, compare_columns, t);
    return !t->found[OTHER_FORM];
}

static size_t offset_bytes(const tli_input *in) {
    return ((size_t)in->A.rows + 1) * (in->A.flags & TL_ROW_START_64 ? sizeof(int64_t) : sizeof(int32_t));
}

static size_t column_bytes(const tli_input *in) {
    return (size_t)tli_input_start(in, (int)in->A.rows) *
           (in->A.flags & TL_COLUMN_64 ? sizeof(int64_t) : sizeof(int32_t));
}

static bool has_known_form(const tli_input *in, const tli_known_form *form) {
    return in->A.flags == form->flags && in->A.rows == form->rows &&
           !memcmp(in->A.row_start, form->row_start, offset_bytes(in)) &&
           !memcmp(in->A.column, form->column, column_bytes(in));
}

/* Local. Whether A's entries can be read straight from the caller's values; t is then ready for that. */
static bool recognize(const tl_matrix *given, const tli_given_numbering *numbering, intake *t) {
    const tli_system_matrix *m = t->m;
    t->in = (tli_input){.A = *given, .base = given->flags & TL_ONE_BASED ? 1 : 0};
    t->value = given->value;
    if (!given->rows) return !m->rows;
    if (!given->row_start || !given->column || !given->value) return false;
    if (m->form.place && has_known_form(&t->in, &m->form)) {
        t->place = m->form.place;
        return true;
    }
    return tli_is_plain(given->flags, numbering) && has_pattern_of_A(t);
}

/* ---- The values, in A's order ---- */

TLI_INLINE scalar given_value(const double *value, int64_t place) {
    return from_parts(value[PARTS * place], value[PARTS * place + PARTS - 1]);
}

static void compare_values(void *data, int begin, int end) {
    intake *t = data;
    const tli_sparse *A = &t->m->A;
    const scalar *present = A->value;
    int64_t k = A->start[begin], last = A->start[end];
    if (!t->place) {
        note(t, DIFFERENT,
             memcmp(t->value + PARTS * k, present + k, (size_t)(last - k) * sizeof *present) != 0);
        return;
    }
    while (k < last && given_value(t->value, t->place[k]) == present[k]) k++;
    note(t, DIFFERENT, k < last);
}

/* Moves them to the spare array, where they may be already. */
TLI_INLINE void copy_and_compare(intake *t, bool compares, int begin, int end) {
    const double *value = t->value;
    const uint32_t *place = t->place;
    const scalar *marked = t->m->marked;
    scalar *spare = t->m->spare;
    int64_t first = t->m->A.start[begin], last = t->m->A.start[end], lost = 0, gained = 0, zeros = 0;
    uint64_t overflow = 0;
#pragma omp simd reduction(| : lost, gained, zeros, overflow)
    for (int64_t k = first; k < last; k++) {
        scalar a = given_value(value, place ? place[k] : k);
        int64_t is_zero = a == 0, was_zero = compares ? marked[k] == 0 : 0;
        overflow |= tli_overflow_bit(re(a)) | tli_overflow_bit(im(a));
        lost |= is_zero & ~was_zero;
        gained |= was_zero & ~is_zero;
        zeros |= is_zero | was_zero;
        spare[k] = a;
    }
    note(t, NOT_FINITE, overflow >> 63);
    note(t, LOST, lost);
    note(t, GAINED, gained);
    note(t, ZEROS, zeros);
}

TLI_CLONES static void copy_values(void *data, int begin, int end) {
    intake *t = data;
    if (t->m->has_no_zeros)
        copy_and_compare(t, false, begin, end);
    else
        copy_and_compare(t, true, begin, end);
}

static bool reserve_spare(tli_system_matrix *m) {
    if (!m->spare) m->spare = TLI_NEW(&m->A.arena, scalar, m->A.start[m->A.rows]);
    return m->spare;
}

/* Collective. Leaves all ranks' findings in t, and values that differ from A's in the spare array. */
static tli_agreed take_in(tli_system_matrix *m, intake *t) {
    tli_context *h = m->A.arena.h;
    if (!t->found[OTHER_FORM]) tli_for_range(h, m->A.rows, compare_values, t);
    tli_reduce(h, t->found, DIFFERENT + 1, TLI_MAX_INT);
    if (t->found[OTHER_FORM] || !t->found[DIFFERENT]) return TL_OK;
    if (reserve_spare(m)) tli_for_range(h, m->A.rows, copy_values, t);
    tli_reduce(h, t->found, FINDINGS, TLI_MAX_INT);
    return tli_agree(h);
}

/* ---- Arrays that are not known ---- */

typedef struct {
    tli_list_source rows;
    const tli_system_matrix *m;
    uint32_t *place;    /* takes the rows' values if they are places; else the spare array does */
    tli_entry *buffers; /* a row for each thread */
    int longest;
    int first_other; /* the first row with another pattern */
    bool has_duplicates;
} refill;

/* Whether the row has the pattern that A stores. */
static bool refill_row(refill *f, int i, tli_entry *row) {
    const tli_sparse *A = &f->m->A;
    int given = f->rows.fill(f->rows.data, i, row), length = FN(tidy_row)(row, given);
    if (length != tli_row_length(A, i)) return false;
    if (length < given) __atomic_store_n(&f->has_duplicates, true, __ATOMIC_RELAXED);
    bool same = true;
    for (int64_t k = A->start[i], end = A->start[i + 1]; k < end; k++, row++) {
        same &= row->column == tli_global(A, A->column[k]);
        if (f->place)
            f->place[k] = (uint32_t)re(row->value);
        else
            f->m->spare[k] = row->value;
    }
    return same;
}

static void refill_range(void *data, int begin, int end) {
    refill *f = data;
    tli_entry *row = f->buffers + (size_t)(f->m->A.arena.h->threads > 1 ? tli_thread() : 0) * f->longest;
    int i = begin;
    while (i < end && refill_row(f, i, row)) i++;
    if (i == end) return;
#pragma omp critical(tli_refill)
    f->first_other = TLI_MIN(f->first_other, i);
}

static void forget_form(tli_system_matrix *m) {
    tli_drop(&m->A.arena, m->form.row_start);
    tli_drop(&m->A.arena, m->form.column);
    tli_drop(&m->A.arena, m->form.place);
    m->form = (tli_known_form){0};
}

/* Sorts the rows once more, with the entries' places for values. */
static void learn_form(tli_source *s, refill *f, tli_system_matrix *m) {
    tli_sparse *A = &m->A;
    const tli_input *in = &s->in;
    if (!A->rows || s->more_start || f->has_duplicates || A->start[A->rows] > UINT32_MAX) return;
    m->form = (tli_known_form){.flags = in->A.flags,
                               .rows = in->rows,
                               .row_start = TLI_COPY(&A->arena, char, in->A.row_start, offset_bytes(in)),
                               .column = TLI_COPY(&A->arena, char, in->A.column, column_bytes(in)),
                               .place = TLI_NEW(&A->arena, uint32_t, A->start[A->rows])};
    s->places = true;
    f->place = m->form.place;
    if (tli_status(A->arena.h))
        forget_form(m);
    else
        tli_for_range(A->arena.h, A->rows, refill_range, f);
}

/* Collective. Checks and sorts the caller's rows into the spare array, unless their pattern is new. */
static tli_agreed sort_in(const tl_matrix *given, int block_size, const tli_given_numbering *numbering,
                          bool may_differ, tli_system_matrix *m, bool *differs) {
    enum { APART = 16 }; /* entries, which keep the threads' rows on different cache lines */
    tli_sparse *A = &m->A;
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    tli_source s;
    if (FN(source_open)(&scratch, given, block_size, numbering, &s)) return h->status;
    bool resized = s.in.rows * s.in.block != m->rows || s.in.owned * s.in.block != A->rows;
    if (resized && !may_differ)
        tli_fail(
            h, TL_ERR_MATRIX,
            "new values need the pattern of the set-up, but rank %d has %d rows and had %d; call tl_setup",
            h->rank, s.in.rows * s.in.block, m->rows);
    *differs = tli_any(h, resized);
    if (*differs) return tli_agree(h);

    refill f = {FN(source_rows)(&s), m, .first_other = A->rows};
    for (int i = 0; i < A->rows; i++) f.longest = TLI_MAX(f.longest, f.rows.bound(&s, i) + APART);
    f.buffers = TLI_NEW(&scratch, tli_entry, (int64_t)f.longest * h->threads);
    if (f.buffers && reserve_spare(m)) tli_for_range(h, A->rows, refill_range, &f);
    if (f.first_other < A->rows && !may_differ)
        tli_fail(
            h, TL_ERR_MATRIX,
            "new values need the pattern of the set-up, stored zeros included, but row %lld on rank %d has "
            "another; call tl_setup",
            tli_row_name(A, f.first_other), h->rank);
    *differs = tli_any(h, f.first_other < A->rows);
    if (tli_agree(h) || *differs || FN(refuse_false_half)(&s)) return h->status;

    forget_form(m);
    learn_form(&s, &f, m);
    return tli_agree(h);
}

tli_agreed FN(import_values)(const tl_matrix *given, int block_size, const tli_given_numbering *numbering,
                             bool may_differ, tli_system_matrix *m, tli_new_values *values) {
    tli_context *h = m->A.arena.h;
    intake t = {.m = m};
    *values = (tli_new_values){.news = TLI_SAME_VALUES};
    t.found[OTHER_FORM] = !recognize(given, numbering, &t);
    if (take_in(m, &t)) return h->status;

    /* The long way also names a value that is not finite. */
    if (t.found[OTHER_FORM] || t.found[NOT_FINITE]) {
        bool differs = false;
        if (sort_in(given, block_size, numbering, may_differ, m, &differs)) return h->status;
        if (differs) {
            values->news = TLI_NEW_PATTERN;
            return TL_OK;
        }
        t = (intake){.m = m, .value = (const double *)m->spare};
        if (take_in(m, &t)) return h->status;
    }
    if (!t.found[DIFFERENT]) return TL_OK;

    *values = (tli_new_values){TLI_NEW_VALUES, t.found[LOST], t.found[GAINED]};
    m->has_no_zeros = !t.found[ZEROS];
    m->previous = m->A.value;
    m->A.value = m->spare;
    m->spare = m->previous == m->marked ? NULL : m->previous;
    return TL_OK;
}

void FN(restore_values)(tli_system_matrix *m) {
    m->spare = m->A.value;
    m->A.value = m->previous;
    m->has_no_zeros = false;
}

void FN(mark_values)(tli_system_matrix *m) {
    if (m->marked == m->A.value) return;
    tli_drop(&m->A.arena, m->spare);
    m->spare = m->marked;
    m->marked = m->A.value;
}

void FN(drop_old_values)(tli_system_matrix *m) {
    FN(mark_values)(m);
    tli_drop(&m->A.arena, m->spare);
    m->spare = NULL;
}

/* ---- How far they have moved ---- */

typedef struct {
    const tli_system_matrix *m;
    tli_change change;
} comparison;

/* largest = max(largest, difference / size). It divides only for a new record, which is rare. */
static inline void raise_ratio(double *largest, double difference, double size) {
    const double ceiling = 1e30;
    if (difference > *largest * size) *largest = difference < ceiling * size ? difference / size : ceiling;
}

TLI_CLONES static void compare_rows(void *data, int begin, int end) {
    comparison *c = data;
    const tli_sparse *A = &c->m->A;
    const scalar *old = c->m->marked, *new = A->value;
    double moved = 0, drift = 0;
    for (int i = begin; i < end; i++) {
        double distance = 0, old_size = 0, new_size = 0;
        for (int64_t k = A->start[i], last = A->start[i + 1]; k < last; k++) {
            distance += magnitude(new[k] - old[k]);
            old_size += magnitude(old[k]);
            new_size += magnitude(new[k]);
        }
        raise_ratio(&moved, distance, TLI_MIN(old_size, new_size));
        if (drift >= 1 || distance == 0) continue;

        scalar old_sum = 0, new_sum = 0;
        for (int64_t k = A->start[i], last = A->start[i + 1]; k < last; k++) {
            raise_ratio(&drift, magnitude(new[k] - old[k]), magnitude(old[k]));
            old_sum += old[k];
            new_sum += new[k];
        }
        raise_ratio(&drift, magnitude(new_sum - old_sum) - TLI_ROUNDING * old_size, magnitude(old_sum));
    }
#pragma omp critical(tli_change)
    c->change = (tli_change){TLI_MAX(c->change.moved, moved), TLI_MAX(c->change.drift, drift)};
}

tli_change FN(measure_change)(const tli_system_matrix *m) {
    tli_context *h = m->A.arena.h;
    comparison c = {.m = m};
    if (m->marked != m->A.value) tli_for_range(h, m->A.rows, compare_rows, &c);
    double largest[] = {c.change.moved, c.change.drift};
    tli_reduce(h, largest, 2, TLI_MAX_DOUBLE);
    return (tli_change){largest[0], TLI_MIN(largest[1], 1)};
}
