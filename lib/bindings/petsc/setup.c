/* Whether a matrix gets a set-up, a refresh or a stronger plan, and how failures reach PETSc. */
#include "plugin.h"

static PetscErrorCode raise_error(PC pc, int status, const char *message) {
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
    SETERRQ(PetscObjectComm((PetscObject)pc), code, "twolevel: %s", message);
}

PetscErrorCode tli_require(PC pc, int status) {
    return raise_error(pc, status, tl_message(((tli_plugin *)pc->data)->handle));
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

PetscErrorCode tli_report(PC pc, int status, const char *message) {
    tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    PetscCall(PetscStrncpy(plugin->message, message, sizeof plugin->message));
    if (*plugin->message) PetscCall(PetscInfo(pc, "%s\n", plugin->message));
    pc->failedreason = reason_for(status);
    if (pc->erroriffailure || !pc->failedreason) PetscCall(raise_error(pc, status, message));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a success only the warnings count, since the library keeps the error of any earlier call. */
static PetscErrorCode report_set_up(PC pc, int status) {
    tli_plugin *plugin = pc->data;
    char warnings[TLI_MESSAGE_LENGTH] = "";
    tl_remark remark;
    PetscFunctionBegin;
    for (int k = 0; !tl_remark_at(plugin->handle, k, &remark); k++) {
        if (!remark.is_warning) continue;
        PetscCall(PetscStrlcat(warnings, *warnings ? "\nwarning: " : "warning: ", sizeof warnings));
        PetscCall(PetscStrlcat(warnings, remark.text, sizeof warnings));
    }
    PetscCall(tli_report(pc, status, status ? tl_message(plugin->handle) : warnings));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Set-up ---- */

Mat tli_source(PC pc) { return ((tli_plugin *)pc->data)->from_operator ? pc->mat : pc->pmat; }

PetscErrorCode tli_has_values(PC pc, Mat A, PetscBool *has) {
    const tli_plugin *plugin = pc->data;
    PetscObjectId id;
    PetscObjectState state;
    PetscFunctionBegin;
    PetscCall(PetscObjectGetId((PetscObject)A, &id));
    PetscCall(PetscObjectStateGet((PetscObject)A, &state));
    *has = plugin->ready && id == plugin->matrix_id && state == plugin->matrix_state;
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
    plugin->own_tolerance = tli_number_in_force(plugin, "tolerance");
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode note_matrix(PC pc, const tli_rows *rows, int status) {
    tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    plugin->ready = !status;
    plugin->is_strongest = PETSC_FALSE;
    plugin->entries = rows->entries;
    PetscCall(PetscObjectGetId((PetscObject)tli_source(pc), &plugin->matrix_id));
    PetscCall(PetscObjectStateGet((PetscObject)tli_source(pc), &plugin->matrix_state));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode set_up_anew(PC pc, int *status) {
    tli_plugin *plugin = pc->data;
    tli_rows rows;
    PetscFunctionBegin;
    PetscCall(tli_foresee_host(pc));
    PetscCall(tli_petsc_new_handle(pc));
    PetscCall(tli_pass_use(pc));
    PetscCall(tli_pass_nodes(pc));
    PetscCall(tli_pass_fields(pc));
    PetscCall(tli_pass_spaces(pc));

    PetscCall(tli_get_rows(tli_source(pc), plugin->in_blocks, &rows));
    *status = tl_setup(plugin->handle, &rows.csr);
    PetscCall(tli_restore_rows(&rows));
    PetscCall(note_matrix(pc, &rows, *status));
    plugin->outdated = PETSC_FALSE;
    plugin->host.gain = 0;
    plugin->setups++;
    plugin->updates = 0;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* An old M is safe where it can change the iterations, and not the result. */
static PetscBool may_lag(const tli_plugin *plugin) {
    if (plugin->lazy != PETSC_BOOL3_UNKNOWN) return plugin->lazy == PETSC_BOOL3_TRUE;
    return plugin->host.converges || tli_solves(plugin);
}

/* The status is TL_ERR_MATRIX for a new pattern. PETSc reports one for each new Mat, and not every type of
 * Mat tells it of a true one, so the entries decide. */
static PetscErrorCode take_new_values(PC pc, int *status) {
    tli_plugin *plugin = pc->data;
    tli_rows rows;
    PetscFunctionBegin;
    PetscCall(tli_get_rows(tli_source(pc), plugin->in_blocks, &rows));
    int same_count = rows.entries == plugin->entries;
    PetscCallMPI(
        MPI_Allreduce(MPI_IN_PLACE, &same_count, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)pc)));
    *status =
        same_count ? (may_lag(plugin) ? tl_advance : tl_refresh)(plugin->handle, &rows.csr) : TL_ERR_MATRIX;
    PetscCall(tli_restore_rows(&rows));
    PetscCall(note_matrix(pc, &rows, *status));
    plugin->updates++;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the operator is a matrix with entries, of Pmat's shape. A definite Pmat may stand for an indefinite
 * operator, as it does for MINRES. */
static PetscErrorCode operator_can_serve(PC pc, PetscBool *can) {
    const tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    PetscCall(MatHasOperation(pc->mat, MATOP_GET_ROW, can));
    if (pc->mat == pc->pmat || plugin->built_for_cg || plugin->host.traits & TLI_NEEDS_DEFINITE)
        *can = PETSC_FALSE;
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_set_up(PC pc) {
    tli_plugin *plugin = pc->data;
    PetscBool new_spaces;
    PetscInt block_size;
    int status = TL_ERR_MATRIX;
    PetscFunctionBegin;
    if (plugin->from_operator) PetscCall(operator_can_serve(pc, &plugin->from_operator));
    PetscCall(tli_spaces_changed(pc, &new_spaces));
    PetscCall(MatGetBlockSize(tli_source(pc), &block_size));
    if (plugin->ready && !plugin->outdated && !new_spaces && block_size == plugin->block_size)
        PetscCall(take_new_values(pc, &status));
    if (status == TL_ERR_MATRIX) PetscCall(set_up_anew(pc, &status));
    PetscCall(report_set_up(pc, status));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- A better M ---- */

/* The operator gets one try. Pmat is often regular where the operator is singular, so it is the safer one. */
PetscErrorCode tli_change_source(PC pc, PetscBool *changed) {
    tli_plugin *plugin = pc->data;
    int status;
    PetscFunctionBegin;
    *changed = plugin->from_operator;
    if (!plugin->operator_tried) PetscCall(operator_can_serve(pc, changed));
    if (!*changed) PetscFunctionReturn(PETSC_SUCCESS);

    plugin->operator_tried = PETSC_TRUE;
    plugin->from_operator = !plugin->from_operator;
    plugin->improvements++;
    PetscCall(PetscInfo(pc, "Setting up for %s\n", plugin->from_operator ? "the operator" : "Pmat again"));
    PetscCall(set_up_anew(pc, &status));
    if (status && plugin->from_operator) {
        plugin->from_operator = PETSC_FALSE;
        PetscCall(set_up_anew(pc, &status));
    }
    PetscCall(report_set_up(pc, status));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether M all but inverts Pmat on r, so that no stronger plan for Pmat could help. */
static PetscErrorCode inverts_pmat(PC pc, Vec r, PetscBool *inverts) {
    const PetscReal nearly_exact = 0.01;
    Vec z, left;
    PetscReal of_r, of_left;
    PetscFunctionBegin;
    PetscCall(MatCreateVecs(pc->pmat, &z, &left));
    PetscCall(tli_apply_to_vector(pc, TL_PLAIN, r, z));
    PetscCall(MatResidual(pc->pmat, r, z, left));
    PetscCall(VecNorm(r, NORM_2, &of_r));
    PetscCall(VecNorm(left, NORM_2, &of_left));
    *inverts = islessequal(of_left, nearly_exact * of_r);
    PetscCall(VecDestroy(&z));
    PetscCall(VecDestroy(&left));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_improve(PC pc, Vec r, PetscBool *improved) {
    tli_plugin *plugin = pc->data;
    PetscBool blames_pmat = PETSC_FALSE;
    const PetscScalar *entries;
    PetscFunctionBegin;
    *improved = PETSC_FALSE;
    if (pc->mat != pc->pmat && !plugin->operator_tried) PetscCall(inverts_pmat(pc, r, &blames_pmat));
    if (blames_pmat) PetscCall(tli_change_source(pc, improved));
    if (*improved) PetscFunctionReturn(PETSC_SUCCESS);

    PetscCall(VecGetArrayRead(r, &entries));
    *improved = tl_improve(plugin->handle, entries) == TL_OK;
    PetscCall(VecRestoreArrayRead(r, &entries));
    if (*improved) plugin->improvements++;
    if (!*improved && !plugin->from_operator) PetscCall(tli_change_source(pc, improved));
    plugin->is_strongest = !*improved;
    PetscFunctionReturn(PETSC_SUCCESS);
}
