/* Whether a matrix gets a set-up or a refresh, and how failures reach PETSc. */
#include <string.h>

#include "plugin.h"

PetscErrorCode tli_require(PC pc, int status) {
    tli_plugin *plugin = pc->data;
    PetscErrorCode code = PETSC_ERR_LIB;
    PetscFunctionBegin;
    switch (status) {
    case TL_OK: PetscFunctionReturn(PETSC_SUCCESS);
    case TL_ERR_ARGUMENT:
    case TL_ERR_OPTION:
    case TL_ERR_MATRIX: code = PETSC_ERR_ARG_WRONG; break;
    case TL_ERR_STATE: code = PETSC_ERR_ARG_WRONGSTATE; break;
    case TL_ERR_VALUE: code = PETSC_ERR_FP; break;
    case TL_ERR_SINGULAR: code = PETSC_ERR_MAT_LU_ZRPVT; break;
    case TL_ERR_UNSUPPORTED: code = PETSC_ERR_SUP; break;
    case TL_NOT_CONVERGED: code = PETSC_ERR_NOT_CONVERGED; break;
    default: break; /* PETSC_ERR_MEM would replace the message by PETSc's own account */
    }
    SETERRQ(PetscObjectComm((PetscObject)pc), code, "twolevel: %s", tl_message(plugin->handle));
}

static PCFailedReason reason_for(int status) {
    switch (status) {
    case TL_ERR_SINGULAR: return PC_FACTOR_NUMERIC_ZEROPIVOT;
    case TL_ERR_MEMORY: return PC_FACTOR_OUTMEMORY;
    case TL_ERR_VALUE: return PC_FACTOR_OTHER;
    case TL_NOT_CONVERGED: return PC_SUBPC_ERROR;
    default: return PC_NOERROR;
    }
}

PetscErrorCode tli_report(PC pc, int status) {
    tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    /* An update leaves an old message standing. */
    PetscBool is_news = status || !plugin->lazy || !plugin->updates;
    PetscCall(
        PetscStrncpy(plugin->message, is_news ? tl_message(plugin->handle) : "", sizeof plugin->message));
    if (*plugin->message) PetscCall(PetscInfo(pc, "%s\n", plugin->message));
    pc->failedreason = reason_for(status);
    if (pc->erroriffailure || !pc->failedreason) PetscCall(tli_require(pc, status));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* A handle of its own for each set-up leaves nothing of an earlier matrix behind. */
PetscErrorCode tli_petsc_new_handle(PC pc) {
    tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    plugin->ready = PETSC_FALSE;
    tl_destroy(&plugin->handle);
    PetscCall(tli_require(pc, tl_create(PetscObjectComm((PetscObject)pc), &plugin->handle)));
    PetscCall(tli_pass_options(pc));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode set_up_anew(PC pc, const tli_rows *rows, int *status) {
    tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    PetscCall(tli_petsc_new_handle(pc));
    plugin->built_for_cg = plugin->needs_definite && !plugin->solves;
    if (plugin->built_for_cg) PetscCall(tli_require(pc, tl_set(plugin->handle, "krylov=cg")));
    PetscCall(tli_pass_nodes(pc));
    PetscCall(tli_pass_spaces(pc, rows));
    *status = tl_setup(plugin->handle, &rows->csr);
    plugin->outdated = PETSC_FALSE;
    plugin->setups++;
    plugin->updates = 0;
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode take_rows(PC pc, const tli_rows *rows) {
    tli_plugin *plugin = pc->data;
    PetscBool new_spaces;
    int status = TL_OK;
    PetscFunctionBegin;
    PetscCall(tli_spaces_changed(pc, &new_spaces));
    PetscBool keeps = plugin->ready && pc->flag == SAME_NONZERO_PATTERN && !plugin->outdated && !new_spaces;
    if (keeps) status = (plugin->lazy ? tl_advance : tl_refresh)(plugin->handle, &rows->csr);
    /* Not every type of Mat tells PETSc of a change in its pattern. */
    if (!keeps || status == TL_ERR_MATRIX)
        PetscCall(set_up_anew(pc, rows, &status));
    else
        plugin->updates++;
    plugin->ready = !status;
    PetscCall(tli_report(pc, status));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_set_up(PC pc) {
    tli_rows rows;
    PetscFunctionBegin;
    PetscCall(tli_get_rows(pc->pmat, &rows));
    PetscErrorCode error = take_rows(pc, &rows);
    PetscCall(tli_restore_rows(&rows));
    PetscCall(error);
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool tli_needs_definite(const char *ksp_type) {
    static const char *const types[] = {KSPCG,       KSPGROPPCG, KSPPIPECG, KSPPIPECGRR,  KSPPIPELCG,
                                        KSPPIPEPRCG, KSPPIPECG2, KSPFCG,    KSPPIPEFCG,   KSPCR,
                                        KSPPIPECR,   KSPMINRES,  KSPSYMMLQ, KSPCHEBYSHEV, KSPQCG,
                                        KSPNASH,     KSPSTCG,    KSPGLTR,   KSPLSQR,      KSPCGLS};
    for (size_t k = 0; ksp_type && k < sizeof types / sizeof *types; k++)
        if (!strcmp(ksp_type, types[k])) return PETSC_TRUE;
    return PETSC_FALSE;
}

/* Sets up again if the Krylov method, which a program may choose in its code, cannot work with this M. */
PetscErrorCode tli_suit_krylov_method(PC pc, KSP ksp) {
    tli_plugin *plugin = pc->data;
    KSPType type;
    PetscFunctionBegin;
    PetscCall(KSPGetType(ksp, &type));
    plugin->needs_definite = tli_needs_definite(type);
    PetscCall(PCSetUp(pc)); /* for values that have changed in place, the KSP leaves this to PCApply */
    if (!plugin->ready || !plugin->needs_definite || plugin->solves || plugin->built_for_cg)
        PetscFunctionReturn(PETSC_SUCCESS);

    /* The library resolves krylov=auto to cg when M is definite. A factorization is as definite as A. */
    if (tli_option_is(plugin->handle, "krylov=cg") || tli_option_is(plugin->handle, "method=direct"))
        PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscInfo(pc, "Setting up again, since %s needs a definite preconditioner\n", type));
    plugin->outdated = PETSC_TRUE;
    PetscCall(tli_set_up(pc));
    PetscFunctionReturn(PETSC_SUCCESS);
}
