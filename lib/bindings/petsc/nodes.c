/* What PETSc knows of a matrix's nodes: their size and their coordinates. */
#include "plugin.h"

/* A field split passes the same coordinates before each set-up, and those leave a refresh possible. */
PetscErrorCode tli_keep_coordinates(PC pc, PetscInt dimension, PetscInt points, PetscReal *coordinates) {
    tli_plugin *plugin = pc->data;
    PetscBool same_here = dimension == plugin->dimension && points == plugin->points;
    PetscFunctionBegin;
    if (same_here) PetscCall(PetscArraycmp(plugin->coordinates, coordinates, dimension * points, &same_here));
    int same = same_here;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)pc)));
    if (same) PetscFunctionReturn(PETSC_SUCCESS);

    PetscCall(PetscFree(plugin->coordinates));
    PetscCall(PetscMalloc1(dimension * points, &plugin->coordinates));
    PetscCall(PetscArraycpy(plugin->coordinates, coordinates, dimension * points));
    plugin->dimension = dimension;
    plugin->points = points;
    plugin->outdated = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
}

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
    PetscCall(MatGetBlockSize(tli_source(pc), &block_size));
    PetscCall(tli_require(pc, tl_get(plugin->handle, "block_size", &given)));
    plugin->block_size = block_size;
    plugin->in_blocks = block_size > 1 && (given < 1 || given == block_size);
    if (given < 1 && block_size > 1) {
        char text[TLI_VALUE_LENGTH];
        PetscCall(PetscSNPrintf(text, sizeof text, "block_size=%" PetscInt_FMT, block_size));
        PetscCall(tli_require(pc, tl_set(plugin->handle, text)));
    }
    if (plugin->dimension) PetscCall(pass_coordinates(pc, rows, given < 1 ? block_size : (PetscInt)given));
    PetscFunctionReturn(PETSC_SUCCESS);
}
