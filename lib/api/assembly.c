/* tl_assemble. The first call finds each entry's place. A call with the same indices compares them with
 * their copies, and adds the values into those places. */
#include "api/assembly.h"

#include <limits.h>
#include <string.h>

#include "api/call.h"

enum {
    HALF = TL_SYMMETRIC_HALF | TL_HERMITIAN_HALF,
    BLOCKS = TL_BLOCKS | TL_BLOCKS_BY_COLUMNS,
    ELEMENTS = TL_ELEMENTS | TL_ELEMENTS_BY_COLUMNS,
    ALIKE = TL_COMPLEX | HALF | BLOCKS | ELEMENTS,
    KNOWN = ALIKE | TL_ONE_BASED | TL_ROW_START_64 | TL_COLUMN_64
};

/* ---- The arguments ---- */

/* Collective. A rank with neither rows nor entries need not know the flags. */
static unsigned common_flags(tli_context *h, bool takes_part, unsigned flags) {
    unsigned seen[2] = {takes_part ? flags & ALIKE : 0, takes_part ? ~flags & ALIKE : 0};
    tli_reduce(h, seen, sizeof seen, TLI_OR_BYTES);
    if (seen[0] & seen[1])
        tli_fail(h, TL_ERR_ARGUMENT,
                 "tl_assemble: the flags for complex values, half storage, blocks or elements differ between "
                 "ranks");
    return (flags & ~(unsigned)ALIKE) | seen[0];
}

static void check_flags(tli_context *h, unsigned flags) {
    if (flags & ~(unsigned)KNOWN)
        tli_fail(h, TL_ERR_ARGUMENT, "tl_assemble got the unknown flags 0x%x on rank %d",
                 flags & ~(unsigned)KNOWN, h->rank);
    if ((flags & HALF) == HALF || (flags & BLOCKS) == BLOCKS || (flags & ELEMENTS) == ELEMENTS)
        tli_fail(h, TL_ERR_ARGUMENT,
                 "tl_assemble takes one flag at most for a half, for blocks and for elements");
    if (flags & HALF && flags & ELEMENTS)
        tli_fail(h, TL_ERR_ARGUMENT,
                 "tl_assemble takes whole element matrices, so no flag for a half with them");
    if (flags & BLOCKS && h->options.plan.block_size == TLI_AUTO)
        tli_fail(h, TL_ERR_OPTION, "a matrix of blocks needs their size: set the option block_size first");
}

static const char *fault_of(const tli_entry_lists *given, const tl_entries *list) {
    enum { LARGEST_ELEMENT = 1 << 15 };
    const int64_t longest = (int64_t)1 << 40;
    if (list->count < 0 || list->count > longest) return "its count is negative or above 2^40";
    if (!list->count) return NULL;
    if (!list->value) return "its values are NULL";
    if (!list->row && list->column) return "it has columns, and its rows are NULL";
    if (!list->row && list->count != given->rows)
        return "a diagonal needs one entry for each of this rank's rows";
    if (!tli_is_element(list)) return NULL;
    if (!(given->flags & ELEMENTS))
        return "it has rows, and its columns are NULL; an element needs TL_ELEMENTS";
    return list->count > LARGEST_ELEMENT ? "an element has 2^15 indices at most" : NULL;
}

/* Collective, and leaves a local failure in the context. */
static tli_entry_lists take_arguments(tl_preconditioner *p, int64_t rows, int lists, const tl_entries *list,
                                      unsigned flags) {
    tli_context *h = &p->context;
    bool takes_part = rows > 0;
    for (int l = 0; list && l < lists && !takes_part; l++) takes_part = list[l].count > 0;
    flags = common_flags(h, takes_part, flags);
    check_flags(h, flags);
    int block = flags & BLOCKS && !h->status ? h->options.plan.block_size : 1;

    if (rows < 0 || rows > INT_MAX / 2 / block)
        tli_fail(h, TL_ERR_ARGUMENT, "tl_assemble: rank %d has %lld rows; 0 to 2^30 are allowed", h->rank,
                 (long long)rows);
    if (lists < 0 || (lists && !list))
        tli_fail(h, TL_ERR_ARGUMENT, "tl_assemble on rank %d: %d lists at %s", h->rank, lists,
                 list ? "an array" : "NULL");
    if (p->numbering.given && p->numbering.count < rows)
        tli_fail(h, TL_ERR_MATRIX,
                 "tl_assemble: rank %d has %lld rows but gave tl_set_numbering only %lld labels", h->rank,
                 (long long)rows, (long long)p->numbering.count);
    tli_entry_lists given = {(int)rows, list ? lists : 0, list, flags, block, &p->numbering};
    for (int l = 0; l < given.lists && !h->status; l++) {
        const char *fault = fault_of(&given, &list[l]);
        if (fault)
            tli_fail(h, TL_ERR_ARGUMENT, "tl_assemble on rank %d, list %d (from 0) with the count %lld: %s",
                     h->rank, l, (long long)list[l].count, fault);
    }
    return given;
}

/* ---- The same indices again ---- */

static size_t index_bytes(const tli_entry_lists *given, const tl_entries *list, const void *array) {
    return !array ? 0
                  : (size_t)list->count * (given->flags & TL_COLUMN_64 ? sizeof(int64_t) : sizeof(int32_t));
}

/* Copies the indices to *room, and moves that past them. */
static const void *copy_indices(const void *array, size_t bytes, char **room) {
    if (!bytes) return NULL;
    *room += bytes;
    return memcpy(*room - bytes, array, bytes);
}

static void remember(const tli_entry_lists *given, tli_assembly *a) {
    const tl_entries *list = given->list;
    size_t bytes = 0;
    for (int l = 0; l < given->lists; l++)
        bytes += index_bytes(given, &list[l], list[l].row) + index_bytes(given, &list[l], list[l].column);
    char *room = TLI_NEW(&a->arena, char, (int64_t)bytes);
    tl_entries *copy = TLI_NEW(&a->arena, tl_entries, given->lists);
    a->numbering = *given->numbering;
    a->numbering.label = TLI_COPY(&a->arena, int64_t, a->numbering.label, a->numbering.count);
    for (int l = 0; room && copy && l < given->lists; l++) {
        copy[l] = (tl_entries){.count = list[l].count};
        copy[l].row = copy_indices(list[l].row, index_bytes(given, &list[l], list[l].row), &room);
        copy[l].column = copy_indices(list[l].column, index_bytes(given, &list[l], list[l].column), &room);
    }
    a->known = *given;
    a->known.list = copy;
    a->known.numbering = &a->numbering;
}

static bool equals_copy(const void *array, size_t bytes, const void *copy) {
    return bytes ? copy && !memcmp(array, copy, bytes) : !copy;
}

static bool is_known(const tli_entry_lists *given, const tli_entry_lists *known) {
    if (given->rows != known->rows || given->lists != known->lists || given->flags != known->flags ||
        given->block != known->block || !tli_same_numbering(given->numbering, known->numbering))
        return false;
    for (int l = 0; l < given->lists; l++) {
        const tl_entries *list = &given->list[l], *copy = &known->list[l];
        if (list->count != copy->count ||
            !equals_copy(list->row, index_bytes(given, list, list->row), copy->row) ||
            !equals_copy(list->column, index_bytes(given, list, list->column), copy->column))
            return false;
    }
    return true;
}

/* ---- The values ---- */

/* `count` entries with their places. Number (q, r) of entry k is the scalar k * step + q * down + r * across.
 */
typedef struct {
    const double *value;
    const int *place;
    int64_t count, step, down, across;
    bool conjugated;
} run;

static void add_real_scalars(const tli_assembly *a, run from) {
    double *restrict to = a->value;
    if (a->has_duplicates) {
        for (int64_t k = 0; k < from.count; k++)
            if (from.place[k] != TLI_NOWHERE) to[from.place[k]] += from.value[k];
    } else {
        for (int64_t k = 0; k < from.count; k++)
            if (from.place[k] != TLI_NOWHERE) to[from.place[k]] = from.value[k];
    }
}

static inline void add_blocks(const tli_assembly *a, run from, int64_t block, int parts) {
    bool adds = a->has_duplicates;
    const double sign[2] = {1, from.conjugated ? -1 : 1};
    for (int64_t k = 0; k < from.count; k++) {
        if (from.place[k] == TLI_NOWHERE) continue;
        double *restrict to = a->value + from.place[k] * block * block * parts;
        for (int64_t q = 0; q < block; q++)
            for (int64_t r = 0; r < block; r++, to += parts) {
                const double *number = from.value + (k * from.step + q * from.down + r * from.across) * parts;
                for (int part = 0; part < parts; part++)
                    to[part] = (adds ? to[part] : 0) + sign[part] * number[part];
            }
    }
}

/* Each call is compiled for its constants. */
static void add_run(const tli_assembly *a, run from) {
    int block = a->known.block;
    bool is_complex = a->known.flags & TL_COMPLEX;
    if (block == 1 && !is_complex)
        add_real_scalars(a, from);
    else if (block == 1)
        add_blocks(a, from, 1, 2);
    else if (!is_complex)
        add_blocks(a, from, block, 1);
    else
        add_blocks(a, from, block, 2);
}

/* A block's numbers lie in lines, `lead` scalars apart, which are its rows or its columns. */
static run run_of(const void *value, const int *place, int64_t count, int64_t step, int64_t lead,
                  bool by_columns) {
    return (run){value, place, count, step, .down = by_columns ? 1 : lead, .across = by_columns ? lead : 1};
}

static void add_list(const tli_assembly *a, const tl_entries *list, bool mirrored, const int *place) {
    unsigned flags = a->known.flags;
    int64_t block = a->known.block, count = tli_entries_in(list);
    if (!tli_is_element(list) || block == 1) {
        run all = run_of(list->value, place, count, block * block, block,
                         !!(flags & TL_BLOCKS_BY_COLUMNS) != mirrored);
        all.conjugated = mirrored && flags & TL_HERMITIAN_HALF;
        add_run(a, all);
        return;
    }
    /* An element matrix is one dense array, which is taken a line of blocks at a time. */
    for (int64_t k = 0; k < count; k += list->count)
        add_run(a, run_of((const double *)list->value + k * tli_entry_size(&a->known), place + k, list->count,
                          block, list->count * block, flags & TL_ELEMENTS_BY_COLUMNS));
}

/* Between neighbours. */
static void move_values(const tli_entry_lists *given, const tli_assembly *a) {
    int64_t size = tli_entry_size(given), block = given->block;
    size_t bytes = (size_t)size * sizeof(double);
    if (a->has_duplicates) memset(a->value, 0, (size_t)(a->entries + tli_items(&a->to)) * bytes);
    const int *place = a->place;
    for (int l = 0; l < given->lists; l++)
        for (int reading = 0; reading < tli_readings_of(given, &given->list[l]); reading++) {
            add_list(a, &given->list[l], reading, place);
            place += tli_entries_in(&given->list[l]);
        }

    const double *leaving = a->value + a->entries * size;
    tli_comm_wait(tli_post(a->arena.h, &a->to, leaving, &a->from, a->arrived, bytes, a->requests),
                  a->requests);
    add_run(a, run_of(a->arrived, place, tli_items(&a->from), block * block, block, false));
}

/* ---- The call ---- */

void tli_forget_assembly(tl_preconditioner *p) {
    if (p->assembly) tli_release(&p->assembly->arena);
    p->assembly = NULL;
}

/* The earlier assembly stays until the new one stands. */
static tli_agreed assemble_anew(tl_preconditioner *p, const tli_entry_lists *given) {
    tli_context *h = &p->context;
    tli_arena arena = {.h = h};
    tli_assembly *a = TLI_ZERO(&arena, tli_assembly, 1);
    if (tli_agree(h) || !a) {
        tli_release(&arena);
        return h->status;
    }
    a->arena = arena;
    if (!tli_place_entries(given, a)) remember(given, a);
    if (tli_agree(h)) {
        tli_release(&a->arena);
        return h->status;
    }
    move_values(given, a);
    tli_forget_assembly(p);
    p->assembly = a;
    return TL_OK;
}

int tl_assemble(tl_preconditioner *p, int64_t rows, int lists, const tl_entries *list, unsigned flags,
                tl_matrix *A) {
    if (!p) return TL_ERR_ARGUMENT;
    tli_call c = tli_begin_call(p, false);
    tli_context *h = c.h;
    if (h->status) return tli_end_call(c);
    tli_forget_messages(h);
    if (!A) tli_fail(h, TL_ERR_ARGUMENT, "tl_assemble: the matrix to fill is NULL on rank %d", h->rank);
    tli_entry_lists given = take_arguments(p, rows, lists, list, flags);

    bool is_new = h->status || !p->assembly || !is_known(&given, &p->assembly->known);
    if (tli_any(h, is_new) || is_new)
        assemble_anew(p, &given);
    else
        move_values(&given, p->assembly);
    if (!h->status && A && p->assembly) *A = p->assembly->A;
    return tli_end_call(c);
}
