/* What the caller declares of A: near-null and null vectors, coordinates, fields, and that CG will serve. */
#include "api/engine.h"

/* Column j of V, from a vector on the caller's rows. */
static void take_column(tli_engine *e, const scalar *given, tli_dense V, int j) {
    tli_system_matrix *m = &e->system;
    if (m->shared) tli_deliver(&m->copies, given, e->spare[0], sizeof(scalar), TLI_ASSIGN);
    for (int i = 0; i < V.rows; i++) tli_row(V, i)[j] = (m->shared ? e->spare[0] : given)[i];
}

/* The unknowns for each node, or 0 after a failure. */
static int rows_per_node(tli_context *h, const tli_given_vectors *xyz, int rows, int block_size) {
    int per_node = xyz->rows ? (int)(rows / xyz->rows) : 0, most = per_node;
    tli_reduce(h, &most, 1, TLI_MAX_INT);
    if (rows != most * xyz->rows || (block_size != TLI_AUTO && most != block_size))
        tli_fail(
            h, TL_ERR_ARGUMENT,
            "rank %d has coordinates for %lld nodes and %d rows; each node needs the same number of rows "
            "on all ranks, and block_size of them if that is given",
            h->rank, (long long)xyz->rows, rows);
    return tli_agree(h) ? 0 : most;
}

/* The translations are among the constants already. A node with fewer unknowns than coordinates cannot turn.
 */
static int count_rotations(int dimension, int per_node) {
    return per_node < dimension ? 0 : dimension * (dimension - 1) / 2;
}

/* The rotation in the plane of the axes a and a + 1. A shell's or a beam's node has its angles after its
 * displacements, and the angle about the third axis is 1. */
static void rotation(const tli_given_vectors *xyz, int per_node, int a, scalar *v) {
    int dimension = xyz->count, b = (a + 1) % dimension;
    bool has_angles = per_node == dimension + count_rotations(dimension, per_node);
    for (int64_t node = 0; node < xyz->rows; node++, v += per_node) {
        for (int c = 0; c < per_node; c++) v[c] = 0;
        v[a] = -xyz->value[node * dimension + b];
        v[b] = xyz->value[node * dimension + a];
        if (has_angles) v[dimension == 2 ? 2 : 3 + (a + 2) % 3] = 1;
    }
}

static tli_agreed check_vectors(tli_context *h, const tli_given_vectors *given, int rows) {
    if (given->count && given->rows != rows)
        tli_fail(h, TL_ERR_ARGUMENT, "the near-null vectors have %lld rows on rank %d, and the matrix has %d",
                 (long long)given->rows, h->rank, rows);
    if (given->count && given->flags & TL_COMPLEX && !TLI_COMPLEX)
        tli_fail(h, TL_ERR_ARGUMENT, "the near-null vectors are complex, and the matrix is real");
    return tli_agree(h);
}

tli_agreed FN(take_near_null)(const tl_preconditioner *p, tli_engine *e, int *block_size) {
    tli_context *h = e->arena.h;
    TLI_SCRATCH(scratch, h);
    const tli_given_vectors *given = &p->near_null, *xyz = &p->coordinates;
    int rows = e->system.rows, per_node = xyz->count ? rows_per_node(h, xyz, rows, *block_size) : 0;
    if (h->status || check_vectors(h, given, rows)) return h->status;
    if (per_node) *block_size = per_node;

    int rotations = count_rotations(xyz->count, per_node), count = given->count + rotations;
    int exact = given->flags & TL_EXACT_NULL ? given->count : 0;
    tli_dense V = e->planner.problem.near_null =
        FN(dense_new)(&e->arena, count ? e->system.A.rows : 0, count);
    e->declared_null = FN(dense_new)(&e->arena, exact ? V.rows : 0, exact);
    scalar *column = TLI_NEW(&scratch, scalar, count ? TLI_MAX(rows, V.rows) : 0);
    if (tli_agree(h)) return h->status;
    size_t parts = given->flags & TL_COMPLEX ? 2 : 1;
    for (int j = 0; j < given->count; j++) {
        const double *v = given->value + (size_t)j * rows * parts;
        for (int i = 0; i < rows; i++) column[i] = from_parts(v[i * parts], parts > 1 ? v[i * parts + 1] : 0);
        take_column(e, column, V, j);
    }
    for (int axis = 0; axis < rotations; axis++) {
        rotation(xyz, per_node, axis, column);
        take_column(e, column, V, given->count + axis);
    }
    e->declared = tli_columns(V, 0, exact);
    return TL_OK;
}

tli_agreed FN(take_fields)(const tl_preconditioner *p, tli_engine *e) {
    tli_context *h = e->arena.h;
    TLI_SCRATCH(scratch, h);
    const tli_given_vectors *given = &p->fields;
    if (!given->count) return TL_OK;
    if (given->rows != e->system.rows)
        tli_fail(h, TL_ERR_ARGUMENT, "the fields have %lld rows on rank %d, and the matrix has %d",
                 (long long)given->rows, h->rank, e->system.rows);
    int32_t *field = TLI_NEW(&e->arena, int32_t, e->system.A.rows);
    scalar *column = TLI_NEW(&scratch, scalar, given->rows);
    tli_dense taken = FN(dense_new)(&scratch, e->system.A.rows, 1);
    if (tli_agree(h)) return h->status;
    for (int i = 0; i < given->rows; i++) column[i] = given->value[i];
    take_column(e, column, taken, 0);
    for (int i = 0; i < taken.rows; i++) field[i] = *tli_row(taken, i) != 0;
    e->planner.problem.field = field;
    return TL_OK;
}

void FN(warn_of_indefinite)(tli_engine *e) {
    tli_warn(e->arena.h, "the matrix is indefinite, so CG may break down or miss the solution; use GMRES");
}

tli_agreed FN(note_values)(tli_engine *e, const tli_survey *survey) {
    const tli_sparse *A = &e->system.A;
    e->hermitian = survey->hermitian;
    e->balance.current = false;
    e->balance.has_contrary = survey->contrary_rows > 0;
    if (e->arena.h->options.krylov == TLI_CG && survey->hermitian &&
        !tli_may_be_definite(survey, A->global_rows))
        FN(warn_of_indefinite)(e);
    return FN(note_null_vectors)(e, survey);
}
