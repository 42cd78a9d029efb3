#include "methods/spectral/subdomain.h"

#include <limits.h>

/* Of an unknown that a constraint ties: its diagonal over the tie. */
#define SOFTEST 1e-4

typedef struct {
    int *start, *column;
    scalar *value;
    int *outer, *boundary, *boundary_place;
    int *outer_place; /* of a row of the region, or -1 */
    tli_local_entry *coupling;
} buffers;

static void couple(tli_subdomain *s, const buffers *b, int row, int outer, scalar value) {
    if (b->boundary_place[row] < 0) b->boundary[b->boundary_place[row] = s->boundary_count++] = row;
    b->coupling[s->coupling_count++] = (tli_local_entry){b->boundary_place[row], outer, value};
}

/* The same for a column of the region, which becomes an outer one too. */
static void couple_inside(tli_subdomain *s, const buffers *b, int row, int column, scalar value) {
    if (b->outer_place[column] < 0)
        b->outer[b->outer_place[column] = s->outer_count++] = tli_region_index(&s->region, column);
    couple(s, b, row, b->outer_place[column], value);
}

static scalar diagonal_of(const tli_extension *e, int index) {
    tli_sparse_row row = tli_extended_row(e, index);
    for (int k = 0; k < row.length; k++)
        if (row.column[k] == index) return row.value[k];
    return 0;
}

/* An overlap row with no diagonal is a constraint. If the subdomain sees only a part of it, that part alone
 * would have to meet it. Two subdomains that see different parts then answer the same residual, and the
 * one-level operator is singular. So the unknowns outside give way: the diagonal gets their Schur complement,
 * as if they were as stiff as the one inside to which the row is tied most. Returns that, or 0. */
static scalar relief_of(const tli_extension *e, const int *place, int size, int index) {
    tli_sparse_row row = tli_extended_row(e, index);
    double outside = 0, strongest = 0;
    int inside = -1;
    for (int k = 0; k < row.length; k++)
        if ((unsigned)place[row.column[k]] >= (unsigned)size)
            outside += abs2(row.value[k]);
        else if (abs2(row.value[k]) > strongest)
            strongest = abs2(row.value[k]), inside = row.column[k];
    scalar stiffness = outside > 0 && inside >= 0 ? diagonal_of(e, inside) : 0;
    /* Where that unknown has next to no diagonal either, the row is no constraint. */
    return abs2(stiffness) > SOFTEST * SOFTEST * strongest ? -outside / stiffness : 0;
}

/* Splits the region's rows into A and N, and leaves out zeros. In `place`, outer column k is size + k. */
static void split_rows(const tli_extension *e, int *restrict place, tli_subdomain *s, const buffers *b) {
    const tli_region r = s->region;
    int *restrict column = b->column, at = 0;
    scalar *restrict value = b->value;
    for (int i = 0; i < r.size; i++)
        place[tli_region_index(&r, i)] = i, b->boundary_place[i] = b->outer_place[i] = -1;
    for (int i = 0; i < r.size; i++) {
        tli_sparse_row row = tli_extended_row(e, tli_region_index(&r, i));
        bool has_diagonal = false;
        b->start[i] = at;
        for (int k = 0; k < row.length; k++) {
            int j = row.column[k];
            if (row.value[k] == 0) continue;
            if ((unsigned)place[j] < (unsigned)r.size) {
                has_diagonal |= place[j] == i;
                column[at] = place[j];
                value[at++] = row.value[k];
                continue;
            }
            if (place[j] < 0) b->outer[(place[j] = r.size + s->outer_count++) - r.size] = j;
            couple(s, b, i, place[j] - r.size, row.value[k]);
        }
        scalar relief = i < r.own || has_diagonal ? 0 : relief_of(e, place, r.size, tli_region_index(&r, i));
        if (relief == 0) continue;
        column[at] = i;
        value[at++] = relief;
        couple_inside(s, b, i, i, -relief);
    }
    b->start[r.size] = at;
    for (int i = 0; i < r.size; i++) place[tli_region_index(&r, i)] = -1;
    for (int k = 0; k < s->outer_count; k++) place[b->outer[k]] = -1;
}

static int sort_rows(tli_arena *work, int n, const buffers *b) {
    tli_entry *row = TLI_NEW(work, tli_entry, n);
    for (int i = 0; row && i < n; i++) {
        int first = b->start[i], length = b->start[i + 1] - first;
        for (int k = 0; k < length; k++) row[k] = (tli_entry){b->column[first + k], b->value[first + k]};
        FN(tidy_row)(row, length);
        for (int k = 0; k < length; k++)
            b->column[first + k] = (int)row[k].column, b->value[first + k] = row[k].value;
    }
    return tli_status(work->h);
}

int FN(subdomain_factor)(const tli_extension *e, const tli_factor_policy *policy, tli_subdomain_memory memory,
                         tli_factors *earlier, tli_subdomain *s, tl_matrix *A) {
    tli_arena *work = memory.factors.work;
    const tli_region *r = &s->region;
    int n = r->size;
    int64_t entries = 0;
    for (int i = 0; i < n; i++) entries += tli_extended_row(e, tli_region_index(r, i)).length;
    if (entries > INT_MAX - n)
        return tli_fail(work->h, TL_ERR_MEMORY,
                        "a subdomain on rank %d has 2^31 entries; use more subdomains", work->h->rank);
    buffers b = {TLI_NEW(work, int, n + 1),      TLI_NEW(work, int, entries),
                 TLI_NEW(work, scalar, entries), TLI_NEW(work, int, entries + n),
                 TLI_NEW(work, int, n),          TLI_NEW(work, int, n),
                 TLI_NEW(work, int, n),          TLI_NEW(work, tli_local_entry, entries + n)};
    if (tli_status(work->h)) return tli_status(work->h);
    split_rows(e, memory.place, s, &b);
    if (policy->outside && sort_rows(work, n, &b)) return tli_status(work->h);

    *A = (tl_matrix){n, b.start, b.column, b.value, TLI_COMPLEX ? TL_COMPLEX : 0};
    if (FN(factorize)(policy, memory.factors, A, earlier, &s->factors)) return tli_status(work->h);
    /* A null vector of a block of a semidefinite matrix is one of the whole, so an error along it does no
     * harm. */
    bool harmless = policy->ignores_additions && s->factors.definite;
    for (int k = 0; k < s->factors.added && !harmless; k++) {
        tli_local_entry added = s->factors.additions[k];
        couple_inside(s, &b, added.row, added.column, -added.value);
    }
    s->outer = TLI_COPY(memory.factors.values, int, b.outer, s->outer_count);
    s->boundary = TLI_COPY(memory.until_end_of_setup, int, b.boundary, s->boundary_count);
    s->coupling = TLI_COPY(memory.until_end_of_setup, tli_local_entry, b.coupling, s->coupling_count);
    return tli_status(work->h);
}
