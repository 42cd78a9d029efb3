/* The PETSc preconditioner "twolevel". */
#ifndef TLI_PETSC_PLUGIN_H
#define TLI_PETSC_PLUGIN_H

#include <petsc/private/pcimpl.h>
#include <twolevel.h>

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif
#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *tli_option_items;
#else
typedef PetscOptionItems tli_option_items;
#endif

enum {
    TLI_VALUE_LENGTH = 64,
    TLI_MESSAGE_LENGTH = 1024,
    TLI_SCALAR_FLAG = PetscDefined(USE_COMPLEX) ? TL_COMPLEX : 0
};

/* What pc->data points to. */
typedef struct {
    tl_preconditioner *handle; /* NULL until the options are read or a set-up begins */

    char (*value)[TLI_VALUE_LENGTH]; /* in the order of tl_option_at; "" if not given */
    PetscBool solves;                /* an application is a whole solve */
    PetscBool lazy;                  /* new values go to tl_advance */
    PetscBool needs_definite;        /* the Krylov method does */

    PetscInt dimension, points;
    PetscReal *coordinates;
    MatNullSpace null_space, near_null_space; /* of the last set-up */
    PetscInt null_vectors, near_null_vectors; /* as the library got them */

    PetscBool ready;          /* the handle has a set-up for the present matrix */
    PetscBool outdated;       /* options or coordinates have changed since, so a refresh will not do */
    PetscBool built_for_cg;   /* that set-up was asked for a definite M */
    PetscInt setups, updates; /* the second counts new values since the last set-up */
    char message[TLI_MESSAGE_LENGTH]; /* the warnings of the set-up, or the last failure */
} tli_plugin;

/* A Mat's local rows, and what holds their arrays. */
typedef struct {
    tl_matrix csr;
    PetscInt entries;
    Mat lender; /* a SeqAIJ matrix; NULL if the arrays are copies */
    const PetscInt *row_start, *column;
    const PetscScalar *value;
} tli_rows;

/* matrix.c */
PetscErrorCode tli_get_rows(Mat A, tli_rows *rows);
PetscErrorCode tli_restore_rows(tli_rows *rows);

/* options.c */
PetscErrorCode tli_read_options(PC pc, tli_option_items PetscOptionsObject);
PetscErrorCode tli_pass_options(PC pc);
PetscErrorCode tli_view(PC pc, PetscViewer viewer);
PetscBool tli_option_is(const tl_preconditioner *handle, const char *name_and_value);

/* setup.c */
PetscErrorCode tli_petsc_new_handle(PC pc);
PetscErrorCode tli_set_up(PC pc);
PetscErrorCode tli_suit_krylov_method(PC pc, KSP ksp);
PetscBool tli_needs_definite(const char *ksp_type);
/* Any failure becomes a PETSc error. */
PetscErrorCode tli_require(PC pc, int status);
/* A numerical failure becomes the failed reason, unless the user wants errors. */
PetscErrorCode tli_report(PC pc, int status);

/* spaces.c */
PetscErrorCode tli_spaces_changed(PC pc, PetscBool *changed);
PetscErrorCode tli_pass_spaces(PC pc, const tli_rows *rows);
PetscErrorCode tli_pass_nodes(PC pc);

#endif
