#include "api/fortran.h"

#include <string.h>

#include "api/handle.h"

enum { REAL_BYTES = 8, COMPLEX_BYTES = 16 };

static const char *scalar_name(int bytes) { return bytes == COMPLEX_BYTES ? "complex" : "real"; }

/* Both kinds of handle begin with their context. */
static tli_context *context_of(void *handle) { return handle; }

static void need_length(tli_context *h, const char *call, const char *name, const tl_fortran_array *a,
                        int64_t length) {
    if (a->length >= 0 && a->length < length)
        tli_fail(h, TL_ERR_ARGUMENT, "%s: %s is too short on rank %d: it has %lld entries and needs %lld",
                 call, name, h->rank, (long long)a->length, (long long)length);
}

static void need_scalar(tli_context *h, const char *call, const char *name, int bytes, int wanted) {
    if (bytes != wanted)
        tli_fail(h, TL_ERR_ARGUMENT, "%s: %s is %s on rank %d, but the system is %s", call, name,
                 scalar_name(bytes), h->rank, scalar_name(wanted));
}

static void need_vector(tli_context *h, const char *call, const char *name, const tl_fortran_array *a,
                        const tl_fortran_array *model) {
    need_scalar(h, call, name, a->bytes, model->bytes);
    if (a->columns) need_length(h, call, name, a, model->length);
}

/* ---- Matrices ---- */

/* The number of entries that the offsets speak of; 0 if they make no sense, which the library reports
 * before it reads a column. */
static int64_t count_entries(const tl_fortran_array *row_start, int64_t rows) {
    const int32_t *narrow = row_start->address;
    const int64_t *wide = row_start->address;
    int64_t last = 1;
    for (int64_t i = 0; i <= rows; i++) {
        int64_t offset = row_start->bytes == sizeof *wide ? wide[i] : narrow[i];
        if (offset < last || (i == 0 && offset != 1)) return 0;
        last = offset;
    }
    return last - 1;
}

/* The caller's flags, and those that follow from the types of its arrays. */
static unsigned flags_for(tli_context *h, const char *call, unsigned given, int start_bytes, int index_bytes,
                          int value_bytes) {
    unsigned typed =
        tl_matrix_from(0, NULL, start_bytes, NULL, index_bytes, NULL, value_bytes, TL_ONE_BASED).flags;
    if (given & ~typed & (TL_COMPLEX | TL_ROW_START_64 | TL_COLUMN_64))
        tli_fail(h, TL_ERR_ARGUMENT,
                 "%s: the flags contradict the arrays' types on rank %d; leave out TL_COMPLEX, "
                 "TL_ROW_START_64 and TL_COLUMN_64",
                 call, h->rank);
    return given | typed;
}

static int64_t block_of(unsigned flags, int block_size) {
    return flags & (TL_BLOCKS | TL_BLOCKS_BY_COLUMNS) ? TLI_MAX(block_size, 1) : 1;
}

static int64_t scalars_in(int64_t entries, unsigned flags, int block_size) {
    int64_t block = block_of(flags, block_size);
    return __builtin_mul_overflow(entries, block * block, &entries) ? INT64_MAX : entries;
}

/* Local. The tl_matrix of a Fortran caller's arrays; fails if they are too short to hold it. */
static tl_matrix take_matrix(tli_context *h, const char *call, const tl_fortran_matrix *given,
                             int block_size) {
    const tl_fortran_array *start = &given->row_start, *column = &given->column, *value = &given->value;
    int64_t rows = given->rows_given ? given->rows : TLI_MAX(start->length - 1, 0);
    if (!value->bytes)
        tli_fail(h, TL_ERR_ARGUMENT, "%s: tl_assemble has not filled the matrix on rank %d", call, h->rank);
    tl_matrix A = {rows, start->address, column->address, value->address,
                   flags_for(h, call, given->flags, start->bytes, column->bytes, value->bytes)};
    if (start->length < 0 && !given->rows_given)
        tli_fail(h, TL_ERR_ARGUMENT, "%s: row_start has an assumed size on rank %d, so pass `rows` too", call,
                 h->rank);
    if (rows > 0) need_length(h, call, "row_start", start, rows + 1);
    if (rows <= 0 || h->status) return A;

    int64_t entries = count_entries(start, rows);
    need_length(h, call, "column", column, entries);
    need_length(h, call, "value", value, scalars_in(entries, A.flags, block_size));
    return A;
}

/* What the next set-up will use; negative for auto. */
static int block_size_option(const tli_context *h) {
    TLI_GUARD_FLOATS;
    return tli_options_with_preset(&h->options).plan.block_size;
}

int tl_fortran_setup(tl_preconditioner *p, const tl_fortran_matrix *A, const int callback_bytes[2]) {
    if (!p) return TL_ERR_ARGUMENT;
    static const char *const callback_name[2] = {"the local solver", "the eigen-solver"};
    tli_context *h = context_of(p);
    if (tli_enter(h)) return h->status;
    tl_matrix matrix = take_matrix(h, "tl_setup", A, block_size_option(h));
    for (int k = 0; k < 2; k++)
        if (callback_bytes[k])
            need_scalar(h, "tl_setup", callback_name[k], callback_bytes[k], A->value.bytes);
    if (tli_agree(h)) return h->status;
    return tl_setup(p, &matrix);
}

static int pass_values(int (*call)(tl_preconditioner *, const tl_matrix *), const char *name,
                       tl_preconditioner *p, const tl_fortran_matrix *A) {
    if (!p) return TL_ERR_ARGUMENT;
    double block_size = 1;
    tl_get(p, "block_size", &block_size);
    tli_context *h = context_of(p);
    if (tli_enter(h)) return h->status;
    tl_matrix matrix = take_matrix(h, name, A, (int)block_size);
    if (tli_agree(h)) return h->status;
    return call(p, &matrix);
}

int tl_fortran_refresh(tl_preconditioner *p, const tl_fortran_matrix *A) {
    return pass_values(tl_refresh, "tl_refresh", p, A);
}

int tl_fortran_update(tl_preconditioner *p, const tl_fortran_matrix *A) {
    return pass_values(tl_update, "tl_update", p, A);
}

int tl_fortran_advance(tl_preconditioner *p, const tl_fortran_matrix *A) {
    return pass_values(tl_advance, "tl_advance", p, A);
}

int tl_fortran_partition(tl_preconditioner *p, const tl_fortran_matrix *A, int parts,
                         const tl_fortran_array *part) {
    if (!p) return TL_ERR_ARGUMENT;
    tli_context *h = context_of(p);
    if (tli_enter(h)) return h->status;
    tl_matrix matrix = take_matrix(h, "tl_partition", A, block_size_option(h));
    need_length(h, "tl_partition", "part", part, matrix.rows);
    if (tli_agree(h)) return h->status;
    return tl_partition(p, &matrix, parts, part->address);
}

/* ---- Lists of entries ---- */

/* May be entered after a local failure. */
static int assemble(tl_preconditioner *p, int64_t rows, int lists, const tl_entries *list, unsigned flags,
                    tl_fortran_matrix *filled) {
    tl_matrix A;
    int status = tli_agree(context_of(p));
    if (!status) status = tl_assemble(p, rows, lists, list, flags, &A);
    if (status) return status;
    const tl_fortran_array row_start = {(void *)A.row_start, -1, 1, A.flags & TL_ROW_START_64 ? 8 : 4, true},
                           column = {(void *)A.column, -1, 1, A.flags & TL_COLUMN_64 ? 8 : 4, true},
                           value = {(void *)A.value, -1, 1, A.flags & TL_COMPLEX ? COMPLEX_BYTES : REAL_BYTES,
                                    true};
    *filled = (tl_fortran_matrix){row_start, column, value, rows, true, A.flags};
    return TL_OK;
}

int tl_fortran_assemble(tl_preconditioner *p, int64_t rows, int lists, const tl_fortran_entries *given,
                        unsigned flags, tl_fortran_matrix *A) {
    enum { FACE_LISTS = 3 };
    static const char *const of_triplets[][3] = {{"row", "column", "value"}},
                             *const of_faces[][3] = {{"", "", "diagonal"},
                                                     {"neighbour", "owner", "lower"},
                                                     {"owner", "neighbour", "upper"}};
    if (!p || (lists != 1 && lists != FACE_LISTS)) return TL_ERR_ARGUMENT;
    tli_context *h = context_of(p);
    if (tli_enter(h)) return h->status;
    flags = flags_for(h, "tl_assemble", flags, sizeof(int32_t), given->row.bytes, given->value.bytes);
    tl_entries list[FACE_LISTS];
    for (int l = 0; l < lists; l++, given++) {
        const char *const *name = lists == FACE_LISTS ? of_faces[l] : of_triplets[0];
        need_length(h, "tl_assemble", name[0], &given->row, given->count);
        need_length(h, "tl_assemble", name[1], &given->column, given->count);
        need_length(h, "tl_assemble", name[2], &given->value,
                    scalars_in(given->count, flags, block_size_option(h)));
        list[l] = (tl_entries){given->count, given->row.address, given->column.address, given->value.address};
    }
    return assemble(p, rows, lists, list, flags, A);
}

int tl_fortran_assemble_elements(tl_preconditioner *p, int64_t rows, const tl_fortran_array *nodes,
                                 const tl_fortran_array *matrices, const int64_t extent[3], unsigned flags,
                                 tl_fortran_matrix *A) {
    if (!p) return TL_ERR_ARGUMENT;
    tli_context *h = context_of(p);
    if (tli_enter(h)) return h->status;
    TLI_SCRATCH(scratch, h);
    flags = flags_for(h, "tl_assemble", (flags & ~(unsigned)TL_ELEMENTS) | TL_ELEMENTS_BY_COLUMNS,
                      sizeof(int32_t), nodes->bytes, matrices->bytes);
    int elements = nodes->length ? nodes->columns : 0;
    int64_t order = nodes->length * block_of(flags, block_size_option(h));
    if (elements && (extent[0] != order || extent[1] != order || extent[2] < elements))
        tli_fail(
            h, TL_ERR_ARGUMENT,
            "tl_assemble: `matrices` on rank %d has the shape (%lld, %lld, %lld) and needs (%lld, %lld, %d); "
            "nodes with several unknowns need the option block_size and the flag TL_BLOCKS",
            h->rank, (long long)extent[0], (long long)extent[1], (long long)extent[2], (long long)order,
            (long long)order, elements);
    tl_entries *list = TLI_NEW(&scratch, tl_entries, elements);
    for (int e = 0; e < elements && !h->status; e++)
        list[e] = (tl_entries){nodes->length, (char *)nodes->address + e * nodes->length * nodes->bytes, NULL,
                               (char *)matrices->address + e * order * order * matrices->bytes};
    return assemble(p, rows, elements, list, flags, A);
}

/* ---- Vectors ---- */

/* Local. The length and scalar type of p's vectors; false if it is not set up. */
static bool vector_model(const tl_preconditioner *p, tl_fortran_array *model) {
    if (!p || !p->calls) return false;
    *model = (tl_fortran_array){.length = (int64_t)p->figures.local_rows,
                                .bytes = p->calls == &tli_z_engine_calls ? COMPLEX_BYTES : REAL_BYTES};
    return true;
}

int tl_fortran_check_vectors(tl_preconditioner *p, const char *call, const tl_fortran_array *in,
                             const tl_fortran_array *out) {
    tl_fortran_array model;
    if (!vector_model(p, &model)) return TL_OK;
    tli_context *h = context_of(p);
    if (tli_enter(h)) return h->status;
    need_vector(h, call, in->address == out->address ? "the vector" : "the first vector", in, &model);
    need_vector(h, call, "the second vector", out, &model);
    if (out->columns < in->columns)
        tli_fail(h, TL_ERR_ARGUMENT, "%s: the first block has %d columns on rank %d, but the second only %d",
                 call, in->columns, h->rank, out->columns);
    return tli_agree(h);
}

static bool fits(const tl_fortran_array *a, const tl_fortran_array *model) {
    return a->bytes == model->bytes && (a->length < 0 || a->length >= model->length);
}

/* The check takes no reduction of its own: tl_apply refuses a NULL vector on all ranks, and only then do they
 * look for the cause together. */
int tl_fortran_apply(tl_preconditioner *p, const tl_fortran_array *r, const tl_fortran_array *z) {
    tl_fortran_array model;
    bool both_fit = vector_model(p, &model) && fits(r, &model) && fits(z, &model);
    int status = tl_apply(p, both_fit ? r->address : NULL, both_fit ? z->address : NULL);
    if (status == TL_ERR_ARGUMENT) tl_fortran_check_vectors(p, "tl_apply", r, z);
    return status;
}

int tl_fortran_apply_many(tl_preconditioner *p, int op, const tl_fortran_array *r,
                          const tl_fortran_array *z) {
    int status = tl_fortran_check_vectors(p, "tl_apply_many", r, z);
    if (status) return status;
    /* The library takes one stride, so with two the work is done in place in z. */
    tl_fortran_array model;
    bool moved = r->length != z->length && vector_model(p, &model);
    for (int j = 0; moved && model.length && j < r->columns; j++)
        memmove((char *)z->address + j * z->length * z->bytes, (char *)r->address + j * r->length * r->bytes,
                model.length * model.bytes);
    return tl_apply_many(p, op, r->columns, moved ? z->address : r->address, z->address,
                         r->columns ? z->length : INT32_MAX);
}

int tl_fortran_solve_many(tl_preconditioner *p, int op, const tl_fortran_array *b,
                          const tl_fortran_array *x) {
    int status = tl_fortran_check_vectors(p, "tl_solve_many", b, x);
    tl_fortran_array model;
    if (status || !vector_model(p, &model)) return status ? status : tl_solve_many(p, op, 0, NULL, NULL, 0);
    /* The library takes one stride, so b is copied if it has another than x. */
    tli_context *h = context_of(p);
    TLI_SCRATCH(scratch, h);
    char *copy =
        b->length != x->length ? tli_allocate(&scratch, b->columns * x->length, (size_t)x->bytes) : NULL;
    if (tli_agree(h)) return h->status;
    for (int j = 0; copy && model.length && j < b->columns; j++)
        memcpy(copy + j * x->length * x->bytes, (char *)b->address + j * b->length * b->bytes,
               model.length * model.bytes);
    return tl_solve_many(p, op, b->columns, copy ? copy : b->address, x->address, x->length);
}

/* ---- Reverse communication ---- */

int tl_fortran_krylov_start(tl_krylov *k, const tl_fortran_array *b, const tl_fortran_array *x,
                            const tl_fortran_array *copy) {
    if (!k) return TL_ERR_ARGUMENT;
    tli_context *h = context_of(k);
    if (tli_enter(h)) return h->status;
    need_vector(h, "tl_krylov_start", "b", b, copy);
    need_vector(h, "tl_krylov_start", "x", x, copy);
    if (!x->contiguous)
        tli_fail(h, TL_ERR_ARGUMENT, "tl_krylov_start: x is not contiguous on rank %d", h->rank);
    if (!copy->address) tli_fail(h, TL_ERR_MEMORY, "tl_krylov_start: no memory for b on rank %d", h->rank);
    if (tli_agree(h)) return h->status;
    if (copy->address && copy->length) memcpy(copy->address, b->address, copy->length * copy->bytes);
    return tl_krylov_start(k, copy->address, x->address);
}

int tl_fortran_check_request(tl_krylov *k, int request_bytes, int solver_bytes) {
    if (!k) return TL_ERR_ARGUMENT;
    tli_context *h = context_of(k);
    if (tli_enter(h)) return h->status;
    need_scalar(h, "tl_krylov_next", "the request", request_bytes, solver_bytes);
    return tli_agree(h);
}
