/* The PC's table of operations, its applications, and the entry that -dll_append calls. */
#include <math.h>

#include "plugin.h"

/* Z = op(M^-1) R, or a whole solve. After a failure Z is infinite, which is how a KSP learns of it. */
static PetscErrorCode apply_to_columns(PC pc, int op, PetscInt count, PetscInt stride, const PetscScalar *R,
                                       PetscScalar *Z) {
    tli_plugin *plugin = pc->data;
    PetscInt rows;
    int status = TL_ERR_STATE;
    PetscFunctionBegin;
    PetscCall(MatGetLocalSize(pc->pmat, &rows, NULL));
    if (plugin->ready && plugin->solves) {
        for (PetscInt j = 0; j < count && rows; j++) PetscCall(PetscArrayzero(Z + (size_t)j * stride, rows));
        status = tl_solve_many(plugin->handle, op, (int)count, R, Z, stride);
    } else if (plugin->ready) {
        status = op == TL_PLAIN && count == 1 ? tl_apply(plugin->handle, R, Z)
                                              : tl_apply_many(plugin->handle, op, (int)count, R, Z, stride);
    }
    if (!status) PetscFunctionReturn(PETSC_SUCCESS);

    for (PetscInt j = 0; j < count; j++)
        for (PetscInt i = 0; i < rows; i++) Z[(size_t)j * stride + i] = INFINITY;
    if (plugin->ready) PetscCall(tli_report(pc, status));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode apply_to_vector(PC pc, int op, Vec r, Vec z) {
    PetscInt rows;
    const PetscScalar *in;
    PetscScalar *out;
    PetscFunctionBegin;
    PetscCall(VecGetLocalSize(r, &rows));
    PetscCall(VecGetArrayRead(r, &in));
    PetscCall(VecGetArrayWrite(z, &out));
    PetscErrorCode error = apply_to_columns(pc, op, 1, rows, in, out);
    PetscCall(VecRestoreArrayWrite(z, &out));
    PetscCall(VecRestoreArrayRead(r, &in));
    PetscCall(error);
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode apply_to_block(PC pc, int op, Mat R, Mat Z) {
    PetscInt rows, count, in_stride, stride;
    const PetscScalar *in;
    PetscScalar *out, *copy = NULL;
    PetscFunctionBegin;
    PetscCall(MatGetLocalSize(R, &rows, NULL));
    PetscCall(MatGetSize(R, NULL, &count));
    PetscCall(MatDenseGetLDA(R, &in_stride));
    PetscCall(MatDenseGetLDA(Z, &stride));
    PetscCall(MatDenseGetArrayRead(R, &in));
    PetscCall(MatDenseGetArrayWrite(Z, &out));
    /* The library takes one stride for both. */
    if (in_stride != stride && rows) PetscCall(PetscMalloc1((size_t)count * stride, &copy));
    for (PetscInt j = 0; copy && j < count; j++)
        PetscCall(PetscArraycpy(copy + (size_t)j * stride, in + (size_t)j * in_stride, rows));
    PetscErrorCode error = apply_to_columns(pc, op, count, stride, copy ? copy : in, out);
    PetscCall(PetscFree(copy));
    PetscCall(MatDenseRestoreArrayWrite(Z, &out));
    PetscCall(MatDenseRestoreArrayRead(R, &in));
    PetscCall(error);
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode apply(PC pc, Vec r, Vec z) { return apply_to_vector(pc, TL_PLAIN, r, z); }

static PetscErrorCode apply_transpose(PC pc, Vec r, Vec z) { return apply_to_vector(pc, TL_TRANSPOSE, r, z); }

static PetscErrorCode apply_block(PC pc, Mat R, Mat Z) { return apply_to_block(pc, TL_PLAIN, R, Z); }

#if PETSC_VERSION_GE(3, 24, 0)
static PetscErrorCode apply_block_transpose(PC pc, Mat R, Mat Z) {
    return apply_to_block(pc, TL_TRANSPOSE, R, Z);
}
#endif

static PetscErrorCode before_solve(PC pc, KSP ksp, Vec b, Vec x) {
    tli_plugin *plugin = pc->data;
    (void)b, (void)x;
    PetscFunctionBegin;
    /* A right-hand side that failed says nothing of the next. */
    if (plugin->ready) pc->failedreason = PC_NOERROR;
    PetscCall(tli_suit_krylov_method(pc, ksp));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode set_coordinates(PC pc, PetscInt dimension, PetscInt points, PetscReal *coordinates) {
    tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    PetscCall(PetscFree(plugin->coordinates));
    PetscCall(PetscMalloc1(dimension * points, &plugin->coordinates));
    PetscCall(PetscArraycpy(plugin->coordinates, coordinates, dimension * points));
    plugin->dimension = dimension;
    plugin->points = points;
    plugin->outdated = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets the matrix and keeps the options. */
static PetscErrorCode reset(PC pc) {
    tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    PetscCall(PetscFree(plugin->coordinates));
    plugin->dimension = plugin->points = 0;
    PetscCall(MatNullSpaceDestroy(&plugin->null_space));
    PetscCall(MatNullSpaceDestroy(&plugin->near_null_space));
    plugin->ready = PETSC_FALSE;
    tl_destroy(&plugin->handle);
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode destroy(PC pc) {
    tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    PetscCall(reset(pc));
    PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", NULL));
    PetscCall(PetscFree(plugin->value));
    PetscCall(PetscFree(pc->data));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode create(PC pc) {
    tli_plugin *plugin;
    tl_option option;
    int options = 0;
    PetscFunctionBegin;
    while (!tl_option_at(options, &option)) options++;
    PetscCall(PetscNew(&plugin));
    pc->data = plugin;
    PetscCall(PetscCalloc1(options, &plugin->value));
    pc->ops->setfromoptions = tli_read_options;
    pc->ops->setup = tli_set_up;
    pc->ops->presolve = before_solve;
    pc->ops->apply = apply;
    pc->ops->applytranspose = apply_transpose;
    pc->ops->matapply = apply_block;
#if PETSC_VERSION_GE(3, 24, 0)
    pc->ops->matapplytranspose = apply_block_transpose;
#endif
    pc->ops->view = tli_view;
    pc->ops->reset = reset;
    pc->ops->destroy = destroy;
    PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", set_coordinates));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Another PETSc would load the plug-in all the same, and then be misread. */
static PetscErrorCode require_own_petsc(void) {
    PetscInt major, minor;
    PetscDataType scalar;
    PetscBool found;
    size_t index_bytes;
    PetscFunctionBegin;
    PetscCall(PetscDataTypeFromString("scalar", &scalar, &found));
    PetscCall(PetscDataTypeGetSize(PETSC_INT, &index_bytes));
    PetscBool same = found && scalar == PETSC_SCALAR && index_bytes == sizeof(PetscInt);
    if (same) PetscCall(PetscGetVersionNumber(&major, &minor, NULL, NULL));
    PetscCheck(same && major == PETSC_VERSION_MAJOR && minor == PETSC_VERSION_MINOR, PETSC_COMM_SELF,
               PETSC_ERR_ARG_INCOMP,
               "the twolevel plug-in is built for a %s PETSc %d.%d with %d-bit indices, and this program "
               "uses another; build it again with PKG_CONFIG_PATH set to that one's lib/pkgconfig",
               TLI_SCALAR_FLAG ? "complex" : "real", PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR,
               8 * (int)sizeof(PetscInt));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc derives this name from that of the file. */
TL_API PetscErrorCode PetscDLLibraryRegister_twolevel_petsc(void);

PetscErrorCode PetscDLLibraryRegister_twolevel_petsc(void) {
    PetscFunctionBegin;
    PetscCall(require_own_petsc());
    PetscCall(PCRegister("twolevel", create));
    PetscFunctionReturn(PETSC_SUCCESS);
}
