/* Applications of M, and whole solves. After a failure the result is infinite, which is how a KSP learns of
 * it. */
#include <math.h>

#include "plugin.h"

/* A whole solve that misses its tolerance has not failed if rounding, or the user's own limit, ended it. */
static PetscBool is_excused(tli_plugin *plugin) {
    if (tli_figure(plugin, "at_floor") > 0) return PETSC_TRUE;
    plugin->hit_limit = tli_is_given(plugin, "max_iterations") &&
                        tli_figure(plugin, "iterations") >= tli_number_in_force(plugin, "max_iterations");
    return plugin->hit_limit;
}

/* Z = op(M^-1) R, or op(A^-1) R for the library's matrix. */
static PetscErrorCode call_library(PC pc, PetscBool solves, int op, PetscInt count, PetscInt stride,
                                   const PetscScalar *R, PetscScalar *Z) {
    tli_plugin *plugin = pc->data;
    PetscInt rows;
    int status = TL_ERR_STATE;
    PetscFunctionBegin;
    PetscCall(MatGetLocalSize(pc->pmat, &rows, NULL));
    if (plugin->ready && solves) {
        for (PetscInt j = 0; j < count && rows; j++) PetscCall(PetscArrayzero(Z + (size_t)j * stride, rows));
        status = tl_solve_many(plugin->handle, op, (int)count, R, Z, stride);
    } else if (plugin->ready) {
        status = op == TL_PLAIN && count == 1 ? tl_apply(plugin->handle, R, Z)
                                              : tl_apply_many(plugin->handle, op, (int)count, R, Z, stride);
    }
    if (!status) PetscFunctionReturn(PETSC_SUCCESS);

    char message[TLI_MESSAGE_LENGTH];
    PetscCall(PetscStrncpy(message, tl_message(plugin->handle), sizeof message));
    if (status == TL_NOT_CONVERGED && is_excused(plugin)) PetscFunctionReturn(tli_report(pc, TL_OK, message));
    for (PetscInt j = 0; j < count; j++)
        for (PetscInt i = 0; i < rows; i++) Z[(size_t)j * stride + i] = INFINITY;
    /* NaN in R is passed on. It is no fault of M, and a failed reason would outlast it in the PCs around. */
    if (plugin->ready && status != TL_ERR_VALUE) PetscCall(tli_report(pc, status, message));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode call_on_vector(PC pc, PetscBool solves, int op, Vec r, Vec z) {
    PetscInt rows;
    const PetscScalar *in;
    PetscScalar *out;
    PetscFunctionBegin;
    PetscCall(VecGetLocalSize(r, &rows));
    PetscCall(VecGetArrayRead(r, &in));
    PetscCall(VecGetArrayWrite(z, &out));
    PetscErrorCode error = call_library(pc, solves, op, 1, rows, in, out);
    PetscCall(VecRestoreArrayWrite(z, &out));
    PetscCall(VecRestoreArrayRead(r, &in));
    PetscCall(error);
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode call_on_block(PC pc, PetscBool solves, int op, Mat R, Mat Z) {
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
    PetscErrorCode error = call_library(pc, solves, op, count, stride, copy ? copy : in, out);
    PetscCall(PetscFree(copy));
    PetscCall(MatDenseRestoreArrayWrite(Z, &out));
    PetscCall(MatDenseRestoreArrayRead(R, &in));
    PetscCall(error);
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- An operator that the library does not have ---- */

/* GMRES around this same PC, with the library's Krylov options. */
static PetscErrorCode create_gmres(PC pc, KSP *ksp) {
    const tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)pc), ksp));
    PetscCall(KSPSetOptionsPrefix(*ksp, "pc_twolevel_")); /* before the PC, whose prefix would follow */
    PetscCall(KSPSetPC(*ksp, pc));
    PetscCall(KSPSetType(*ksp, KSPGMRES));
    PetscCall(KSPGMRESSetRestart(*ksp, (PetscInt)tli_number_in_force(plugin, "restart")));
    PetscCall(KSPSetTolerances(*ksp, tli_number_in_force(plugin, "tolerance"),
                               tli_number_in_force(plugin, "absolute_tolerance"), PETSC_DEFAULT,
                               (PetscInt)tli_number_in_force(plugin, "max_iterations")));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode solve_operator(PC pc, int op, Vec b, Vec x) {
    tli_plugin *plugin = pc->data;
    PetscBool wants_errors = pc->erroriffailure; /* a KSP overwrites it with its own */
    KSP ksp;
    KSPConvergedReason reason;
    PetscFunctionBegin;
    PetscCall(create_gmres(pc, &ksp));
    plugin->in_whole_solve = PETSC_TRUE;
    PetscErrorCode error = op == TL_PLAIN ? KSPSolve(ksp, b, x) : KSPSolveTranspose(ksp, b, x);
    plugin->in_whole_solve = PETSC_FALSE;
    pc->erroriffailure = wants_errors;
    PetscCall(error);
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    PetscCall(KSPDestroy(&ksp));

    plugin->hit_limit = reason == KSP_DIVERGED_ITS && tli_is_given(plugin, "max_iterations");
    if (reason > 0 || plugin->hit_limit) PetscFunctionReturn(PETSC_SUCCESS);
    char message[TLI_MESSAGE_LENGTH];
    PetscCall(PetscSNPrintf(message, sizeof message, "GMRES on the operator ended with %s",
                            KSPConvergedReasons[reason]));
    PetscCall(VecSet(x, INFINITY));
    if (reason != KSP_DIVERGED_NANORINF) PetscCall(tli_report(pc, TL_NOT_CONVERGED, message));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The choice ---- */

/* Whether the library can do all of it by itself. */
static PetscErrorCode library_suffices(PC pc, PetscBool solves, PetscBool *suffices) {
    const tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    *suffices = !plugin->ready || !plugin->complement.count;
    if (plugin->ready && solves) PetscCall(tli_has_values(pc, pc->mat, suffices));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode apply_to_vector(PC pc, PetscBool solves, int op, Vec r, Vec z) {
    PetscBool suffices;
    PetscFunctionBegin;
    PetscCall(library_suffices(pc, solves, &suffices));
    if (solves && !suffices) {
        PetscCall(solve_operator(pc, op, r, z));
    } else {
        PetscCall(call_on_vector(pc, solves, op, r, z));
        if (!suffices) PetscCall(tli_add_complement(pc, op, r, z));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_apply_to_vector(PC pc, int op, Vec r, Vec z) {
    const tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    if (plugin->relies_on_watch && !plugin->host.is_met) PetscCall(tli_suit_host(pc));
    PetscCall(apply_to_vector(pc, tli_solves(plugin) && !plugin->in_whole_solve, op, r, z));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_apply_to_block(PC pc, int op, Mat R, Mat Z) {
    tli_plugin *plugin = pc->data;
    PetscBool suffices;
    PetscInt count;
    PetscFunctionBegin;
    /* KSPMatSolve does not show the PC its KSP. One that begins with a whole block is taken for preonly. */
    if (plugin->host.about_to_solve && !plugin->host.traits) {
        plugin->host.traits = TLI_APPLIES_ONCE;
        PetscCall(tli_pass_tolerance(pc));
    }
    plugin->host.about_to_solve = PETSC_FALSE;
    if (plugin->relies_on_watch && !plugin->host.is_met) PetscCall(tli_suit_host(pc));

    PetscBool solves = tli_solves(plugin);
    PetscCall(library_suffices(pc, solves, &suffices));
    if (suffices) PetscCall(call_on_block(pc, solves, op, R, Z));
    PetscCall(MatGetSize(R, NULL, &count));
    for (PetscInt j = 0; j < count && !suffices; j++) {
        Vec r, z;
        PetscCall(MatDenseGetColumnVecRead(R, j, &r));
        PetscCall(MatDenseGetColumnVecWrite(Z, j, &z));
        PetscCall(apply_to_vector(pc, solves, op, r, z));
        PetscCall(MatDenseRestoreColumnVecWrite(Z, j, &z));
        PetscCall(MatDenseRestoreColumnVecRead(R, j, &r));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}
