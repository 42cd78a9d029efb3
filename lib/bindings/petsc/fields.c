/* The pressures and multipliers among a DM's fields. Only their names tell. */
#include <petscdm.h>
#include <string.h>
#include <strings.h>

#include "plugin.h"

/* Each list has whole names, and parts of names that end in *. */
static const char *const PRESSURES[] = {"p", "pres*", "lambda", "lagrange*", "multiplier*", NULL};
static const char *const VELOCITIES[] = {"u", "v", "ux", "vx", "vel*", "disp*", "flux*", NULL};

/* Whether a word of the name is in the list, as "velocity" is in "x_velocity". */
static PetscBool is_named(const char *name, const char *const *list) {
    for (const char *word = name; word && *word; word += strspn(word, "_- ")) {
        size_t length = strcspn(word, "_- ");
        for (const char *const *entry = list; *entry; entry++) {
            size_t stem = strcspn(*entry, "*");
            if (((*entry)[stem] || length == stem) && !strncasecmp(word, *entry, stem)) return PETSC_TRUE;
        }
        word += length;
    }
    return PETSC_FALSE;
}

/* A reservoir has a pressure too, but beside saturations, and is no saddle point. */
static PetscErrorCode has_saddle_point(DM dm, PetscBool *has) {
    PetscInt count;
    char **names;
    PetscBool has_pressure = PETSC_FALSE, has_velocity = PETSC_FALSE;
    PetscFunctionBegin;
    PetscCall(DMCreateFieldDecomposition(dm, &count, &names, NULL, NULL));
    for (PetscInt f = 0; f < count && names; f++) {
        if (is_named(names[f], PRESSURES))
            has_pressure = PETSC_TRUE;
        else if (is_named(names[f], VELOCITIES))
            has_velocity = PETSC_TRUE;
        PetscCall(PetscFree(names[f]));
    }
    PetscCall(PetscFree(names));
    *has = has_pressure && has_velocity;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns in `marked` how many of the rows from `first` to `end` the field has, or -1 if it has others. */
static PetscErrorCode mark_rows(IS of_field, int32_t value, PetscInt first, PetscInt end, int32_t *field,
                                PetscInt *marked) {
    const PetscInt *row;
    PetscInt count, k = 0;
    PetscFunctionBegin;
    PetscCall(ISGetLocalSize(of_field, &count));
    PetscCall(ISGetIndices(of_field, &row));
    for (; k < count && row[k] >= first && row[k] < end; k++) field[row[k] - first] = value;
    PetscCall(ISRestoreIndices(of_field, &row));
    *marked = k == count ? count : -1;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver may have a DM that describes another matrix, so the fields must cover this one's rows. */
static PetscErrorCode mark_fields(DM dm, Mat A, int32_t *field, PetscBool *covers) {
    PetscInt count, first, end, covered = 0;
    char **names;
    IS *rows;
    int fits = 1;
    PetscFunctionBegin;
    PetscCall(MatGetOwnershipRange(A, &first, &end));
    PetscCall(DMCreateFieldDecomposition(dm, &count, &names, &rows, NULL));
    for (PetscInt f = 0; f < count; f++) {
        PetscInt marked = 0;
        PetscCall(mark_rows(rows[f], is_named(names[f], PRESSURES), first, end, field, &marked));
        fits &= marked >= 0;
        covered += marked;
        PetscCall(PetscFree(names[f]));
        PetscCall(ISDestroy(&rows[f]));
    }
    PetscCall(PetscFree(names));
    PetscCall(PetscFree(rows));
    fits &= covered == end - first;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)A)));
    *covers = fits;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix's own DM comes first: a KSP that was given none makes an empty one when asked. */
PetscErrorCode tli_pass_fields(PC pc) {
    tli_plugin *plugin = pc->data;
    Mat A = tli_source(pc);
    DM dm;
    PetscInt rows;
    PetscBool is_saddle = PETSC_FALSE;
    int32_t *field;
    PetscMPIInt alike = MPI_UNEQUAL;
    PetscFunctionBegin;
    plugin->has_fields = PETSC_FALSE;
    PetscCall(MatGetDM(A, &dm));
    if (!dm) dm = pc->dm;
    if (dm)
        PetscCallMPI(
            MPI_Comm_compare(PetscObjectComm((PetscObject)dm), PetscObjectComm((PetscObject)A), &alike));
    if (alike == MPI_IDENT || alike == MPI_CONGRUENT) PetscCall(has_saddle_point(dm, &is_saddle));
    if (!is_saddle) PetscFunctionReturn(PETSC_SUCCESS);

    PetscCall(MatGetLocalSize(A, &rows, NULL));
    PetscCall(PetscCalloc1(rows, &field));
    PetscCall(mark_fields(dm, A, field, &plugin->has_fields));
    int status = plugin->has_fields ? tl_set_fields(plugin->handle, rows, field) : TL_OK;
    PetscCall(PetscFree(field));
    PetscCall(tli_require(pc, status));
    PetscFunctionReturn(PETSC_SUCCESS);
}
