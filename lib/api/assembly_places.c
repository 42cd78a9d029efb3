/* From the indices of tl_assemble to the pattern of A, and to each entry's place in it.
 *
 * Entries in other ranks' rows are sent to their owners. The columns are then put in a bucket for each row,
 * sorted, and rid of duplicates. Until the last step, an entry's place holds its local row. */
#include <limits.h>
#include <stdlib.h>

#include "api/assembly.h"
#include "api/input.h"
#include "base/tuning.h"

/* Rows and columns go by names that hold on all ranks: labels, or else global numbers from 0. */
typedef struct {
    int64_t row;
    uint64_t key; /* twice the column, plus 1 for a mirror image */
} position;

static int64_t column_of(uint64_t key) { return (int64_t)(key / 2); }
static bool is_mirror_image(uint64_t key) { return key % 2; }

typedef struct {
    const tli_entry_lists *given;
    tli_assembly *made;
    tli_context *h;
    tli_arena *scratch;
    const int64_t *ranges;
    int base; /* of the indices */

    /* Local rows are this rank's own, and then the foreign ones in which it has entries. The map holds the
     * names of those from `first_mapped` on. */
    tli_index_map names;
    int first_mapped;

    int64_t places, leaving;
    int64_t *owner;     /* of each name in the map */
    position *outgoing; /* the entries that leave, and their ranks */
    int *destination;
    tli_mail mail;
    int *slot; /* of each of them in the messages */

    int64_t *start; /* of each own row's keys */
    uint64_t *key;
} placer;

static int64_t index_at(unsigned flags, const void *array, int64_t k) {
    return flags & TL_COLUMN_64 ? ((const int64_t *)array)[k] : ((const int32_t *)array)[k];
}

static bool has_local_indices(const tli_given_numbering *numbering) {
    return numbering->given && numbering->flags & TL_LOCAL_COLUMNS;
}

/* ---- Reading the indices ---- */

static void check_indices(const placer *p, int list, const char *what, const void *array) {
    const tli_given_numbering *numbering = p->given->numbering;
    int64_t low = p->base, high = INT64_MAX;
    if (!numbering->given) high = p->ranges[p->h->size] - 1 + low;
    if (has_local_indices(numbering)) high = numbering->count - 1 + low;
    for (int64_t k = 0; array && k < p->given->list[list].count; k++) {
        int64_t index = index_at(p->given->flags, array, k);
        if (index >= low && index <= high) continue;
        tli_fail(p->h, TL_ERR_MATRIX,
                 "tl_assemble on rank %d, list %d (from 0), entry %lld: %s %lld is out of the range %lld to "
                 "%lld; %s",
                 p->h->rank, list, (long long)k + low, what, (long long)index, (long long)low,
                 (long long)high,
                 index > 0 && index - 1 == high && !low ? "a wrong base? Indices from 1 need TL_ONE_BASED"
                 : index == 0 && low ? "a wrong base? TL_ONE_BASED is set, and indices seem to count from 0"
                                     : "are `rows` and TL_COLUMN_64 right?");
        return;
    }
}

static int64_t name_at(const placer *p, const void *array, int64_t k) {
    int64_t index = index_at(p->given->flags, array, k) - p->base;
    return has_local_indices(p->given->numbering) ? p->given->numbering->label[index] : index;
}

static int64_t name_of_own_row(const placer *p, int64_t i) {
    return p->given->numbering->given ? p->given->numbering->label[i] : p->ranges[p->h->rank] + i;
}

static position position_of(int64_t row, int64_t column, bool mirrored) {
    return (position){row, 2 * (uint64_t)column + mirrored};
}

typedef void visitor(placer *p, position at, int *place);

static void visit_arrivals(placer *p, visitor *visit) {
    const position *arrived = p->mail.received;
    for (int64_t k = 0; k < tli_items(&p->mail.from); k++)
        visit(p, arrived[k], p->made->place + p->places + k);
}

/* The two below take the first entry's place, and return the one past the last. */
TLI_INLINE int *visit_element(placer *p, const tl_entries *list, visitor *visit, int *place) {
    bool by_columns = p->given->flags & TL_ELEMENTS_BY_COLUMNS;
    for (int64_t line = 0; line < list->count; line++)
        for (int64_t k = 0; k < list->count; k++) {
            int64_t outer = name_at(p, list->row, line), inner = name_at(p, list->row, k);
            visit(p, position_of(by_columns ? inner : outer, by_columns ? outer : inner, false), place++);
        }
    return place;
}

TLI_INLINE int *visit_pairs(placer *p, const tl_entries *list, bool mirrored, visitor *visit, int *place) {
    for (int64_t k = 0; k < list->count; k++) {
        int64_t row = list->row ? name_at(p, list->row, k) : name_of_own_row(p, k),
                column = list->column ? name_at(p, list->column, k) : row;
        visit(p, mirrored ? position_of(column, row, true) : position_of(row, column, false), place++);
    }
    return place;
}

TLI_INLINE void visit_lists(placer *p, visitor *visit) {
    int *place = p->made->place;
    for (int l = 0; l < p->given->lists; l++) {
        const tl_entries *list = &p->given->list[l];
        for (int reading = 0; reading < tli_readings_of(p->given, list); reading++)
            place = tli_is_element(list) ? visit_element(p, list, visit, place)
                                         : visit_pairs(p, list, reading, visit, place);
    }
}

static bool is_own(const placer *p, int row) { return row >= 0 && row < p->given->rows; }
static bool is_foreign(const placer *p, int row) { return row >= p->given->rows; }

/* ---- Rows, and the ranks that own them ---- */

static void name_own_rows(placer *p) {
    const tli_given_numbering *numbering = p->given->numbering;
    if (!numbering->given) p->first_mapped = p->given->rows;
    for (int i = p->first_mapped; i < p->given->rows && !p->h->status; i++)
        if (tli_index_insert(&p->names, numbering->label[i]) != i)
            tli_fail(p->h, TL_ERR_MATRIX, "label %lld is owned twice by rank %d",
                     (long long)numbering->label[i], p->h->rank);
}

static void note_row(placer *p, position at, int *place) {
    int64_t own = at.row - p->ranges[p->h->rank];
    if (p->h->status || (is_mirror_image(at.key) && column_of(at.key) == at.row))
        *place = TLI_NOWHERE;
    else if (own >= 0 && own < p->first_mapped)
        *place = (int)own;
    else
        *place = p->first_mapped + tli_index_insert(&p->names, at.row);
    if (is_own(p, *place)) p->start[*place + 1]++;
    p->leaving += is_foreign(p, *place);
}

static tli_agreed find_owners(placer *p) {
    const tli_given_numbering *numbering = p->given->numbering;
    p->owner = TLI_NEW(p->scratch, int64_t, p->names.count);
    if (tli_agree(p->h)) return p->h->status;
    for (int k = 0; k < p->names.count; k++)
        p->owner[k] = !numbering->given ? tli_owner(p->ranges, p->h->size, p->names.number[k])
                      : is_own(p, k)    ? p->h->rank
                                        : -1;
    if (!numbering->given) return TL_OK;
    return tli_consult_labels(p->h, p->names.count, p->names.number, numbering->flags & TL_SHARED_ROWS,
                              p->owner);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): it is a visitor */
static void list_if_leaving(placer *p, position at, int *place) {
    if (!is_foreign(p, *place)) return;
    p->outgoing[p->leaving] = at;
    p->destination[p->leaving++] = (int)p->owner[*place - p->first_mapped];
}

static tli_agreed send_foreign_entries(placer *p) {
    tli_assembly *a = p->made;
    TLI_SCRATCH(scratch, p->h);
    int64_t leaving = p->leaving;
    p->outgoing = TLI_NEW(&scratch, position, leaving);
    p->destination = TLI_NEW(&scratch, int, leaving);
    p->slot = TLI_NEW(p->scratch, int, leaving);
    p->leaving = 0;
    if (leaving && !p->h->status) visit_lists(p, list_if_leaving);
    if (tli_route(&a->arena, p->leaving, p->destination, p->outgoing, sizeof(position), &p->mail))
        return p->h->status;
    for (int64_t k = 0; k < leaving; k++) p->slot[p->mail.sent[k]] = (int)k;
    tli_drop(&a->arena, p->mail.sent);

    int64_t arriving = tli_items(&p->mail.from), size = tli_entry_size(p->given);
    a->to = p->mail.to;
    a->from = p->mail.from;
    a->requests = tli_new_requests(&a->arena, &a->to, &a->from, (size_t)size * sizeof(double));
    a->arrived = TLI_NEW(&a->arena, double, arriving *size);
    int *place = a->place;
    if (arriving) {
        a->place = tli_duplicate(&a->arena, place, p->places, p->places + arriving, sizeof *place);
        tli_drop(&a->arena, place);
    }
    if (!p->h->status) visit_arrivals(p, note_row);
    return tli_agree(p->h);
}

/* ---- Columns ---- */

/* Each row's bucket fills from its end, so start[i + 1] ends up at the beginning of row i. */
/* NOLINTNEXTLINE(readability-non-const-parameter): it is a visitor */
static void put_in_bucket(placer *p, position at, int *place) {
    if (is_own(p, *place)) p->key[--p->start[*place + 1]] = at.key;
}

static int by_key(const void *a, const void *b) {
    return (*(const uint64_t *)a > *(const uint64_t *)b) - (*(const uint64_t *)a < *(const uint64_t *)b);
}

static void sort_bucket(uint64_t *key, int64_t count) {
    enum { SHORT = 128 };
    if (count > SHORT) {
        qsort(key, (size_t)count, sizeof *key, by_key);
        return;
    }
    for (int64_t k = 1; k < count; k++) {
        uint64_t next = key[k], *at = key + k;
        for (; at > key && at[-1] > next; at--) *at = at[-1];
        *at = next;
    }
}

/* Entries of A off its diagonal, and those of them that are given as often as they are mirrored. */
enum { COUPLINGS, FROM_BOTH_ENDS, TALLIES };

/* Leaves one key for each entry of A, with the rows' offsets in `start`. */
static void merge_buckets(placer *p, int64_t keys, int64_t tally[TALLIES]) {
    int rows = p->given->rows;
    int64_t kept = 0;
    for (int i = 0; i < rows; i++) {
        int64_t k = p->start[i + 1], end = i + 1 < rows ? p->start[i + 2] : keys;
        sort_bucket(p->key + k, end - k);
        while (k < end) {
            uint64_t key = p->key[k];
            int64_t balance = 0;
            for (; k < end && column_of(p->key[k]) == column_of(key); k++)
                balance += is_mirror_image(p->key[k]) ? -1 : 1;
            tally[COUPLINGS] += column_of(key) != name_of_own_row(p, i);
            tally[FROM_BOTH_ENDS] += !balance;
            p->key[kept++] = key;
        }
        p->start[i + 1] = kept;
    }
    p->made->has_duplicates = kept < keys;
}

static tli_agreed find_pattern(placer *p) {
    const double beyond_chance = 0.9;
    tli_context *h = p->h;
    int rows = p->given->rows;
    for (int i = 0; i < rows; i++) p->start[i + 1] += p->start[i];
    int64_t keys = p->start[rows], tally[TALLIES] = {0};
    p->key = TLI_NEW(p->scratch, uint64_t, keys);
    if (tli_agree(h)) return h->status;
    visit_lists(p, put_in_bucket);
    visit_arrivals(p, put_in_bucket);
    merge_buckets(p, keys, tally);

    /* The elements of a half matrix may give some couplings from both ends by chance, but not nearly all. */
    tli_reduce(h, tally, TALLIES, TLI_SUM_INT64);
    if ((double)tally[FROM_BOTH_ENDS] > beyond_chance * (double)tally[COUPLINGS])
        tli_fail(
            h, TL_ERR_MATRIX,
            "tl_assemble: the flags say that one triangle is given, but the couplings come from both sides "
            "of the diagonal");
    if (p->start[rows] + p->leaving >= INT_MAX)
        tli_fail(h, TL_ERR_MEMORY, "tl_assemble: rank %d would hold 2^31 entries or more; use more ranks",
                 h->rank);
    return tli_agree(h);
}

/* ---- The result ---- */

static void find_place(placer *p, position at, int *place) {
    if (is_foreign(p, *place)) {
        *place = p->made->entries + p->slot[p->leaving++];
    } else if (is_own(p, *place)) {
        int64_t low = p->start[*place];
        for (int64_t length = p->start[*place + 1] - low; length > 1; length -= length / 2)
            if (column_of(p->key[low + length / 2]) <= column_of(at.key)) low += length / 2;
        *place = (int)low;
    }
}

static void *new_indices(tli_arena *arena, int64_t count, bool wide) {
    return tli_allocate(arena, count, wide ? sizeof(int64_t) : sizeof(int32_t));
}

static void set_index(void *array, bool wide, int64_t k, int64_t index) {
    if (wide)
        ((int64_t *)array)[k] = index;
    else
        ((int32_t *)array)[k] = (int32_t)index;
}

/* It has the widths and the base of the lists, but is wider where it must be. */
static void write_matrix(const placer *p) {
    tli_assembly *a = p->made;
    const tli_entry_lists *given = p->given;
    unsigned flags = given->flags & (TL_COMPLEX | TL_ONE_BASED | TL_ROW_START_64 | TL_COLUMN_64);
    int first_offset = flags & TL_ONE_BASED ? 1 : 0,
        first_column = given->numbering->given ? 0 : first_offset;
    if (given->flags & (TL_BLOCKS | TL_BLOCKS_BY_COLUMNS)) flags |= TL_BLOCKS;
    if (has_local_indices(given->numbering)) flags |= TL_LABEL_COLUMNS;
    for (int k = 0; k < a->entries; k++)
        if (column_of(p->key[k]) > INT32_MAX - first_column) flags |= TL_COLUMN_64;

    void *row_start = new_indices(&a->arena, (int64_t)given->rows + 1, flags & TL_ROW_START_64),
         *column = new_indices(&a->arena, a->entries, flags & TL_COLUMN_64);
    a->value = TLI_NEW(&a->arena, double, (a->entries + p->leaving) * tli_entry_size(given));
    if (p->h->status) return;
    for (int i = 0; i <= given->rows; i++)
        set_index(row_start, flags & TL_ROW_START_64, i, p->start[i] + first_offset);
    for (int k = 0; k < a->entries; k++)
        set_index(column, flags & TL_COLUMN_64, k, column_of(p->key[k]) + first_column);
    a->A = (tl_matrix){given->rows, row_start, column, a->value, flags};
}

tli_agreed tli_place_entries(const tli_entry_lists *given, tli_assembly *a) {
    tli_context *h = a->arena.h;
    TLI_SCRATCH(scratch, h);
    bool has_labels = given->numbering->given && !has_local_indices(given->numbering);
    placer p = {given,
                a,
                h,
                &scratch,
                tli_ranges(&scratch, given->rows),
                .base = given->flags & TL_ONE_BASED && !has_labels,
                .names.arena = &scratch};
    if (!p.ranges) return h->status;
    for (int l = 0; l < given->lists; l++) {
        const tl_entries *list = &given->list[l];
        check_indices(&p, l, tli_is_element(list) ? "index" : "row", list->row);
        check_indices(&p, l, "column", list->column);
        p.places += tli_readings_of(given, list) * tli_entries_in(list);
    }
    name_own_rows(&p);
    a->place = TLI_NEW(&a->arena, int, p.places);
    p.start = TLI_ZERO(&scratch, int64_t, (int64_t)given->rows + 1);
    if (!h->status) visit_lists(&p, note_row);
    if (find_owners(&p) || send_foreign_entries(&p) || find_pattern(&p)) return h->status;

    a->entries = (int)p.start[given->rows];
    p.leaving = 0;
    visit_lists(&p, find_place);
    visit_arrivals(&p, find_place);
    tli_drop(&a->arena, p.mail.received);
    write_matrix(&p);
    return tli_agree(h);
}
