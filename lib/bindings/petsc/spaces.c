/* What PETSc knows of a matrix beyond its entries: nodes, coordinates, null space and near-null space. */
#include "plugin.h"

/* |A v| below this fraction of max |a_ij| |v| is rounding. */
static const double NULL_TOLERANCE = 1e-10;

static PetscErrorCode pass_coordinates(PC pc, PetscInt rows, PetscInt block_size) {
    tli_plugin *plugin = pc->data;
    PetscInt dimension = plugin->dimension;
    PetscReal *xyz;
    PetscFunctionBegin;
    /* PETSc's callers give a point for each node or for each row. */
    int for_rows = plugin->points == rows;
    PetscCallMPI(
        MPI_Allreduce(MPI_IN_PLACE, &for_rows, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)pc)));
    if (for_rows && block_size == 1) PetscFunctionReturn(PETSC_SUCCESS);

    PetscInt step = for_rows ? block_size : 1, nodes = plugin->points / step;
    PetscCall(PetscMalloc1(nodes * dimension, &xyz));
    for (PetscInt k = 0; k < nodes * dimension; k++)
        xyz[k] = plugin->coordinates[k / dimension * step * dimension + k % dimension];
    int status = tl_set_coordinates(plugin->handle, nodes, (int)dimension, xyz);
    PetscCall(PetscFree(xyz));
    PetscCall(tli_require(pc, status));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block size of 1 is PETSc's default, and leaves the library free to find one. The user's option wins. */
PetscErrorCode tli_pass_nodes(PC pc) {
    tli_plugin *plugin = pc->data;
    PetscInt rows, block_size;
    double given;
    PetscFunctionBegin;
    PetscCall(MatGetLocalSize(pc->pmat, &rows, NULL));
    PetscCall(MatGetBlockSize(pc->pmat, &block_size));
    PetscCall(tli_require(pc, tl_get(plugin->handle, "block_size", &given)));
    if (given < 1 && block_size > 1) {
        char text[TLI_VALUE_LENGTH];
        PetscCall(PetscSNPrintf(text, sizeof text, "block_size=%" PetscInt_FMT, block_size));
        PetscCall(tli_require(pc, tl_set(plugin->handle, text)));
    }
    if (plugin->dimension) PetscCall(pass_coordinates(pc, rows, given < 1 ? block_size : (PetscInt)given));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Null spaces ---- */

typedef struct {
    PetscBool has_constant;
    PetscInt vectors, count; /* without and with the constant */
    const Vec *vector;
} basis;

static PetscErrorCode get_basis(MatNullSpace space, basis *b) {
    PetscFunctionBegin;
    *b = (basis){0};
    if (space) PetscCall(MatNullSpaceGetVecs(space, &b->has_constant, &b->vectors, &b->vector));
    b->count = b->vectors + (b->has_constant ? 1 : 0);
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Programs attach a space to the operator, to the matrix of the preconditioner, or to both. */
static PetscErrorCode get_spaces(PC pc, MatNullSpace *null_space, MatNullSpace *near_null_space) {
    PetscFunctionBegin;
    PetscCall(MatGetNullSpace(pc->pmat, null_space));
    if (!*null_space) PetscCall(MatGetNullSpace(pc->mat, null_space));
    PetscCall(MatGetNearNullSpace(pc->pmat, near_null_space));
    if (!*near_null_space) PetscCall(MatGetNearNullSpace(pc->mat, near_null_space));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* By their vectors, since many programs make the same space anew for each Jacobian. */
static PetscErrorCode compare(MatNullSpace first, MatNullSpace second, PetscBool *same) {
    basis a, b;
    PetscFunctionBegin;
    PetscCall(get_basis(first, &a));
    PetscCall(get_basis(second, &b));
    *same = a.has_constant == b.has_constant && a.vectors == b.vectors;
    for (PetscInt j = 0; j < a.vectors && *same; j++) PetscCall(VecEqual(a.vector[j], b.vector[j], same));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_spaces_changed(PC pc, PetscBool *changed) {
    tli_plugin *plugin = pc->data;
    MatNullSpace null_space, near_null_space;
    PetscBool same;
    PetscFunctionBegin;
    PetscCall(get_spaces(pc, &null_space, &near_null_space));
    PetscCall(compare(null_space, plugin->null_space, &same));
    if (same) PetscCall(compare(near_null_space, plugin->near_null_space, &same));
    *changed = !same;
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode remember(MatNullSpace space, MatNullSpace *kept) {
    PetscFunctionBegin;
    PetscCall(PetscObjectReference((PetscObject)space));
    PetscCall(MatNullSpaceDestroy(kept));
    *kept = space;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Vector j of the basis, whose last is the constant. */
static PetscErrorCode get_vector(const basis *b, PetscInt j, Vec v) {
    PetscFunctionBegin;
    PetscCall(j < b->vectors ? VecCopy(b->vector[j], v) : VecSet(v, 1));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix of the preconditioner need not share the operator's null space: it may be shifted. */
static PetscErrorCode annihilates(Mat A, const tli_rows *rows, const basis *b, PetscBool *all) {
    Vec v, product;
    double largest = 0;
    PetscFunctionBegin;
    for (PetscInt k = 0; k < rows->entries; k++) largest = PetscMax(largest, PetscAbsScalar(rows->value[k]));
    PetscCallMPI(
        MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_DOUBLE, MPI_MAX, PetscObjectComm((PetscObject)A)));
    PetscCall(MatCreateVecs(A, &v, &product));
    *all = PETSC_TRUE;
    for (PetscInt j = 0; j < b->count && *all; j++) {
        PetscReal of_v, of_product;
        PetscCall(get_vector(b, j, v));
        PetscCall(MatMult(A, v, product));
        PetscCall(VecNorm(v, NORM_2, &of_v));
        PetscCall(VecNorm(product, NORM_2, &of_product));
        *all = of_product <= NULL_TOLERANCE * largest * of_v;
    }
    PetscCall(VecDestroy(&v));
    PetscCall(VecDestroy(&product));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode write_columns(Mat A, const basis *b, PetscInt rows, PetscScalar *columns) {
    Vec v;
    PetscFunctionBegin;
    PetscCall(MatCreateVecs(A, &v, NULL));
    for (PetscInt j = 0; j < b->count; j++) {
        const PetscScalar *entries;
        PetscCall(get_vector(b, j, v));
        PetscCall(VecGetArrayRead(v, &entries));
        PetscCall(PetscArraycpy(columns + (size_t)j * rows, entries, rows));
        PetscCall(VecRestoreArrayRead(v, &entries));
    }
    PetscCall(VecDestroy(&v));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* The library takes one set of vectors, exact or not. The null space goes as exact unless that would lose
 * near-null vectors. Otherwise both go as near-null, and the KSP removes the null space, as it always does.
 */
PetscErrorCode tli_pass_spaces(PC pc, const tli_rows *rows) {
    tli_plugin *plugin = pc->data;
    MatNullSpace null_space, near_null_space;
    basis null, near;
    PetscBool exact = PETSC_FALSE;
    PetscScalar *columns;
    PetscFunctionBegin;
    PetscCall(get_spaces(pc, &null_space, &near_null_space));
    PetscCall(remember(null_space, &plugin->null_space));
    PetscCall(remember(near_null_space, &plugin->near_null_space));
    PetscCall(get_basis(null_space, &null));
    PetscCall(get_basis(near_null_space, &near));
    if (null.count && null.count >= near.count) PetscCall(annihilates(pc->pmat, rows, &null, &exact));
    if (exact) near = (basis){0};

    PetscInt n = (PetscInt)rows->csr.rows, count = null.count + near.count;
    plugin->null_vectors = exact ? count : 0;
    plugin->near_null_vectors = exact ? 0 : count;
    if (!count) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscMalloc1((size_t)n * count + 1, &columns));
    PetscCall(write_columns(pc->pmat, &near, n, columns));
    PetscCall(write_columns(pc->pmat, &null, n, columns + (size_t)n * near.count));
    int status = tl_set_near_null(plugin->handle, n, (int)count, columns,
                                  TLI_SCALAR_FLAG | (exact ? TL_EXACT_NULL : 0));
    PetscCall(PetscFree(columns));
    PetscCall(tli_require(pc, status));
    PetscFunctionReturn(PETSC_SUCCESS);
}
