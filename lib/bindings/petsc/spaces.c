/* The null space and the near-null space that a program has attached to its matrices. */
#include "plugin.h"

/* |A v| below this fraction of its size without cancellation is rounding. */
static const PetscReal NULL_TOLERANCE = 1e-10;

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

/* New vectors of norm 1, of which the constant is the last. */
static PetscErrorCode copy_vectors(Mat A, const basis *b, Vec **v) {
    Vec model;
    PetscFunctionBegin;
    *v = NULL;
    if (!b->count) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MatCreateVecs(A, &model, NULL));
    PetscCall(VecDuplicateVecs(model, b->count, v));
    PetscCall(VecDestroy(&model));
    for (PetscInt j = 0; j < b->count; j++) {
        PetscCall(j < b->vectors ? VecCopy(b->vector[j], (*v)[j]) : VecSet((*v)[j], 1));
        PetscCall(VecNormalize((*v)[j], NULL));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives v's entries signs with no pattern, which undoes any cancellation in A v. */
static PetscErrorCode scramble(Vec v) {
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15u;
    PetscInt first, end;
    PetscScalar *entry;
    PetscFunctionBegin;
    PetscCall(VecGetOwnershipRange(v, &first, &end));
    PetscCall(VecGetArray(v, &entry));
    for (PetscInt i = first; i < end; i++)
        if ((uint64_t)i * (uint64_t)i * golden_ratio >> 63) entry[i - first] = -entry[i - first];
    PetscCall(VecRestoreArray(v, &entry));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* |A q| with the sign of q^H A q, or 0 if q is a null vector. It needs no entries of A. */
static PetscErrorCode gain_along(Mat A, Vec q, PetscReal *gain) {
    Vec scrambled, product;
    PetscReal scale;
    PetscScalar energy;
    PetscFunctionBegin;
    PetscCall(MatCreateVecs(A, &scrambled, &product));
    PetscCall(VecCopy(q, scrambled));
    PetscCall(scramble(scrambled));
    PetscCall(MatMult(A, scrambled, product));
    PetscCall(VecNorm(product, NORM_2, &scale));

    PetscCall(MatMult(A, q, product));
    PetscCall(VecNorm(product, NORM_2, gain));
    PetscCall(VecDot(product, q, &energy));
    *gain = islessequal(*gain, NULL_TOLERANCE * scale) ? 0 : copysign(*gain, PetscRealPart(energy));
    PetscCall(VecDestroy(&scrambled));
    PetscCall(VecDestroy(&product));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode annihilates(Mat A, PetscInt count, const Vec *q, PetscBool *all) {
    PetscReal gain = 0;
    PetscFunctionBegin;
    for (PetscInt j = 0; j < count && gain == 0; j++) PetscCall(gain_along(A, q[j], &gain));
    *all = gain == 0;
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode write_columns(PetscInt count, const Vec *v, PetscInt rows, PetscScalar *columns) {
    PetscFunctionBegin;
    for (PetscInt j = 0; j < count; j++) {
        const PetscScalar *entries;
        PetscCall(VecGetArrayRead(v[j], &entries));
        PetscCall(PetscArraycpy(columns + (size_t)j * rows, entries, rows));
        PetscCall(VecRestoreArrayRead(v[j], &entries));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* The library takes one set of vectors, exact or not. The null space goes as exact unless that would lose
 * near-null vectors. Otherwise both go as near-null, and the KSP removes the null space, as it always does.
 */
static PetscErrorCode pass_vectors(PC pc, PetscInt nulls, const Vec *q, PetscBool are_null) {
    tli_plugin *plugin = pc->data;
    basis near;
    Vec *v;
    PetscInt rows;
    PetscScalar *columns;
    PetscFunctionBegin;
    PetscCall(get_basis(plugin->near_null_space, &near));
    PetscBool exact = are_null && nulls >= near.count;
    if (exact) near = (basis){0};
    PetscInt count = nulls + near.count;
    plugin->null_vectors = exact ? count : 0;
    plugin->near_null_vectors = exact ? 0 : count;
    if (!count) PetscFunctionReturn(PETSC_SUCCESS);

    PetscCall(MatGetLocalSize(pc->pmat, &rows, NULL));
    PetscCall(PetscMalloc1((size_t)rows * count + 1, &columns));
    PetscCall(copy_vectors(pc->pmat, &near, &v));
    PetscCall(write_columns(near.count, v, rows, columns));
    PetscCall(VecDestroyVecs(near.count, &v));
    PetscCall(write_columns(nulls, q, rows, columns + (size_t)rows * near.count));
    int status = tl_set_near_null(plugin->handle, rows, (int)count, columns,
                                  TLI_SCALAR_FLAG | (exact ? TL_EXACT_NULL : 0));
    PetscCall(PetscFree(columns));
    PetscCall(tli_require(pc, status));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_forget_spaces(PC pc) {
    tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    PetscCall(MatNullSpaceDestroy(&plugin->null_space));
    PetscCall(MatNullSpaceDestroy(&plugin->near_null_space));
    PetscCall(VecDestroyVecs(plugin->complement.count, &plugin->complement.q));
    PetscCall(PetscFree(plugin->complement.weight));
    plugin->complement = (tli_complement){0};
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pmat need not share the operator's null space: either of them may be shifted. */
PetscErrorCode tli_pass_spaces(PC pc) {
    tli_plugin *plugin = pc->data;
    MatNullSpace of_operator;
    basis null;
    Vec *q;
    PetscBool are_null = PETSC_FALSE;
    PetscFunctionBegin;
    PetscCall(tli_forget_spaces(pc));
    PetscCall(get_spaces(pc, &plugin->null_space, &plugin->near_null_space));
    PetscCall(PetscObjectReference((PetscObject)plugin->null_space));
    PetscCall(PetscObjectReference((PetscObject)plugin->near_null_space));

    PetscCall(get_basis(plugin->null_space, &null));
    PetscCall(copy_vectors(pc->pmat, &null, &q));
    PetscCall(annihilates(tli_source(pc), null.count, q, &are_null));
    PetscCall(pass_vectors(pc, null.count, q, are_null));

    PetscCall(MatGetNullSpace(pc->mat, &of_operator));
    if (are_null && tli_source(pc) != pc->mat && of_operator != plugin->null_space) {
        plugin->complement = (tli_complement){.count = null.count, .q = q};
        PetscCall(PetscMalloc1(null.count, &plugin->complement.weight));
    } else {
        PetscCall(VecDestroyVecs(null.count, &q));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- A null space that only Pmat has ---- */

/* weight_j = 1 / |A q_j|, with its sign, or 0 if the operator annihilates q_j too. */
static PetscErrorCode weigh(Mat A, tli_complement *c) {
    PetscObjectId id;
    PetscObjectState state;
    PetscFunctionBegin;
    PetscCall(PetscObjectGetId((PetscObject)A, &id));
    PetscCall(PetscObjectStateGet((PetscObject)A, &state));
    if (id == c->operator_id && state == c->operator_state) PetscFunctionReturn(PETSC_SUCCESS);
    for (PetscInt j = 0; j < c->count; j++) {
        PetscReal gain;
        PetscCall(gain_along(A, c->q[j], &gain));
        c->weight[j] = gain == 0 ? 0 : 1 / gain;
    }
    c->operator_id = id;
    c->operator_state = state;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* z += q_j weight_j q_j^H r, or its transpose. Without it M would be singular, and a KSP would converge with
 * that part of x missing. */
PetscErrorCode tli_add_complement(PC pc, int op, Vec r, Vec z) {
    tli_complement *c = &((tli_plugin *)pc->data)->complement;
    PetscFunctionBegin;
    PetscCall(weigh(pc->mat, c));
    for (PetscInt j = 0; j < c->count; j++) {
        PetscScalar share;
        if (op == TL_TRANSPOSE) PetscCall(VecConjugate(c->q[j]));
        PetscCall(VecDot(r, c->q[j], &share));
        PetscCall(VecAXPY(z, c->weight[j] * share, c->q[j]));
        if (op == TL_TRANSPOSE) PetscCall(VecConjugate(c->q[j]));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}
