/* The PC's table of operations, and the entry that -dll_append calls. */
#include "plugin.h"

static PetscErrorCode apply(PC pc, Vec r, Vec z) { return tli_apply_to_vector(pc, TL_PLAIN, r, z); }

static PetscErrorCode apply_transpose(PC pc, Vec r, Vec z) {
    return tli_apply_to_vector(pc, TL_TRANSPOSE, r, z);
}

static PetscErrorCode apply_block(PC pc, Mat R, Mat Z) { return tli_apply_to_block(pc, TL_PLAIN, R, Z); }

#if PETSC_VERSION_GE(3, 24, 0)
static PetscErrorCode apply_block_transpose(PC pc, Mat R, Mat Z) {
    return tli_apply_to_block(pc, TL_TRANSPOSE, R, Z);
}
#endif

/* KSPSolve and KSPMatSolve call this after the set-up. */
static PetscErrorCode set_up_on_blocks(PC pc) {
    tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    plugin->host.about_to_solve = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets the matrix and keeps the options. */
static PetscErrorCode reset(PC pc) {
    tli_plugin *plugin = pc->data;
    PetscFunctionBegin;
    PetscCall(PetscFree(plugin->coordinates));
    plugin->dimension = plugin->points = 0;
    PetscCall(tli_forget_spaces(pc));
    plugin->ready = plugin->from_operator = plugin->operator_tried = PETSC_FALSE;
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
    plugin->solves = plugin->lazy = PETSC_BOOL3_UNKNOWN;
    pc->ops->setfromoptions = tli_read_options;
    pc->ops->setup = tli_set_up;
    pc->ops->setuponblocks = set_up_on_blocks;
    pc->ops->presolve = tli_before_solve;
    pc->ops->postsolve = tli_after_solve;
    pc->ops->apply = apply;
    pc->ops->applytranspose = apply_transpose;
    pc->ops->matapply = apply_block;
#if PETSC_VERSION_GE(3, 24, 0)
    pc->ops->matapplytranspose = apply_block_transpose;
#endif
    pc->ops->view = tli_view;
    pc->ops->reset = reset;
    pc->ops->destroy = destroy;
    PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", tli_keep_coordinates));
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
