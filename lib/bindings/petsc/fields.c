/* The pressures and multipliers among a DM's fields. Only their names tell. */
#include <petsc/private/dmimpl.h>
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

typedef struct {
    PetscInt count;
    char **name;
    IS *rows;
} fields;

/* A reservoir has a pressure too, but beside saturations, and is no saddle point. */
static PetscBool is_saddle_point(const fields *f) {
    PetscBool has_pressure = PETSC_FALSE, has_velocity = PETSC_FALSE;
    for (PetscInt k = 0; k < f->count && f->name && f->rows; k++) {
        if (is_named(f->name[k], PRESSURES))
            has_pressure = PETSC_TRUE;
        else if (is_named(f->name[k], VELOCITIES))
            has_velocity = PETSC_TRUE;
    }
    return has_pressure && has_velocity;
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
static PetscErrorCode pass_marks(PC pc, const fields *f) {
    tli_plugin *plugin = pc->data;
    PetscInt first, end, covered = 0;
    int32_t *field;
    int fits = 1;
    PetscFunctionBegin;
    PetscCall(MatGetOwnershipRange(tli_source(pc), &first, &end));
    PetscCall(PetscCalloc1(end - first, &field));
    for (PetscInt k = 0; k < f->count; k++) {
        PetscInt marked = 0;
        PetscCall(mark_rows(f->rows[k], is_named(f->name[k], PRESSURES), first, end, field, &marked));
        fits &= marked >= 0;
        covered += marked;
    }
    fits &= covered == end - first;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)pc)));

    plugin->has_fields = fits;
    int status = fits ? tl_set_fields(plugin->handle, end - first, field) : TL_OK;
    PetscCall(PetscFree(field));
    PetscCall(tli_require(pc, status));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix's DM or the solver's, or NULL. One that is not set up has no fields: SNES makes such a DM if the
 * program gives none, and a field split makes them for its blocks. */
static PetscErrorCode find_dm(PC pc, DM *dm) {
    PetscMPIInt alike = MPI_UNEQUAL;
    PetscFunctionBegin;
    PetscCall(MatGetDM(tli_source(pc), dm));
    if (!*dm) *dm = pc->dm;
    if (*dm && (*dm)->setupcalled)
        PetscCallMPI(
            MPI_Comm_compare(PetscObjectComm((PetscObject)*dm), PetscObjectComm((PetscObject)pc), &alike));
    if (alike != MPI_IDENT && alike != MPI_CONGRUENT) *dm = NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_pass_fields(PC pc) {
    DM dm;
    fields f = {0};
    PetscFunctionBegin;
    ((tli_plugin *)pc->data)->has_fields = PETSC_FALSE;
    PetscCall(find_dm(pc, &dm));
    if (dm) PetscCall(DMCreateFieldDecomposition(dm, &f.count, &f.name, &f.rows, NULL));
    if (is_saddle_point(&f)) PetscCall(pass_marks(pc, &f));

    for (PetscInt k = 0; k < f.count; k++) {
        if (f.name) PetscCall(PetscFree(f.name[k]));
        if (f.rows) PetscCall(ISDestroy(&f.rows[k]));
    }
    PetscCall(PetscFree(f.name));
    PetscCall(PetscFree(f.rows));
    PetscFunctionReturn(PETSC_SUCCESS);
}
