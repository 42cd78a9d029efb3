/* The PETSc preconditioner "twolevel". */
#ifndef TLI_PETSC_PLUGIN_H
#define TLI_PETSC_PLUGIN_H

#include <petsc/private/kspimpl.h>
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

/* What a type of KSP asks of M, and what it allows. */
enum {
    TLI_APPLIES_ONCE = 1 << 0,   /* preonly */
    TLI_NEEDS_DEFINITE = 1 << 1, /* CG and its relatives */
    TLI_TAKES_ANY = 1 << 2,      /* GMRES and its relatives */
    TLI_RESTARTS = 1 << 3        /* it tests the residual of A x = b, and can go on from an iterate */
};

/* The KSP that uses the PC: by the options database at first, and by its last solve after that. */
typedef struct {
    PetscBool is_met;
    PetscBool is_absent; /* the PC has been applied before any solve */
    unsigned traits;     /* 0 if its type is not known */
    PetscReal rtol;
    PetscBool nested;             /* it belongs to another preconditioner */
    PetscBool gives_answer;       /* no Krylov method around it corrects its result */
    PetscBool converges;          /* it iterates until a test is passed */
    PetscBool watched;            /* a solve that goes badly gets a better M, and goes on */
    PetscBool about_to_solve;     /* KSPSolve or KSPMatSolve has begun, and applied nothing yet */
    PetscReal gain;               /* |r| over the KSP's norm, when a solve last measured it */
    PetscReal relative_gain;      /* the same, with each of them over its value for x = 0 */
    PetscInt unmeasured;          /* solves since then */
    PetscErrorCode (*solve)(KSP); /* its own, while the plug-in's stands in for it */
} tli_host;

/* Null vectors of Pmat that the operator does not share. M gains the sum of q_j weight_j q_j^H. */
typedef struct {
    PetscInt count;
    Vec *q;
    PetscReal *weight;
    PetscObjectId operator_id; /* with the state, what the weights are for */
    PetscObjectState operator_state;
} tli_complement;

/* What pc->data points to. */
typedef struct {
    tl_preconditioner *handle; /* NULL until the options are read or a set-up begins */

    char (*value)[TLI_VALUE_LENGTH]; /* in the order of tl_option_at; "" if not given */
    PetscBool3 solves;               /* an application is a whole solve */
    PetscBool3 lazy;                 /* new values go to tl_advance */
    PetscReal own_tolerance;         /* the library's, before the KSP's is passed on */
    tli_host host;

    PetscInt dimension, points;
    PetscReal *coordinates;
    MatNullSpace null_space, near_null_space; /* of the last set-up */
    PetscInt null_vectors, near_null_vectors; /* as the library got them */
    tli_complement complement;
    PetscBool has_fields; /* a DM has told the library of a pressure */

    /* The matrix that the library has. */
    PetscBool from_operator; /* it is the operator, since Pmat did not serve */
    PetscBool operator_tried;
    PetscBool in_blocks;
    PetscInt block_size, entries;
    PetscObjectId matrix_id;
    PetscObjectState matrix_state;

    PetscBool ready;           /* the handle has a set-up for that matrix */
    PetscBool outdated;        /* options or coordinates have changed since, so a refresh will not do */
    PetscBool built_for_cg;    /* that set-up was asked for a definite M */
    PetscBool relies_on_watch; /* that set-up may have left its test to the solves */
    PetscBool is_strongest;    /* no better M is left for these values */
    PetscBool in_whole_solve;  /* the plug-in's own KSP is applying M */
    PetscBool hit_limit;       /* the last whole solve ended at the user's max_iterations */
    PetscInt setups, updates;  /* the second counts new values since the last set-up */
    PetscInt improvements;     /* during solves */
    char message[TLI_MESSAGE_LENGTH]; /* the warnings of the set-up, or the last failure */
} tli_plugin;

/* A Mat's local rows, and what holds their arrays. */
typedef struct {
    tl_matrix csr;
    PetscInt entries;
    Mat lender; /* a sequential matrix; NULL if the arrays are copies */
    const PetscInt *row_start, *column;
    const PetscScalar *value;
} tli_rows;

/* apply.c */
PetscErrorCode tli_apply_to_vector(PC pc, int op, Vec r, Vec z);
PetscErrorCode tli_apply_to_block(PC pc, int op, Mat R, Mat Z);

/* fields.c */
PetscErrorCode tli_pass_fields(PC pc);

/* host.c */
PetscErrorCode tli_foresee_host(PC pc);
PetscErrorCode tli_meet_host(PC pc, KSP ksp);
/* Sets up again if M does not suit what is about to apply it. */
PetscErrorCode tli_suit_host(PC pc);
/* Whether an application is a whole solve. */
PetscBool tli_solves(const tli_plugin *plugin);
PetscErrorCode tli_pass_tolerance(PC pc);
/* What the next set-up is for. */
PetscErrorCode tli_pass_use(PC pc);

/* matrix.c. The rows of a BAIJ or SBAIJ matrix come as blocks if `in_blocks`. */
PetscErrorCode tli_get_rows(Mat A, PetscBool in_blocks, tli_rows *rows);
PetscErrorCode tli_restore_rows(tli_rows *rows);

/* options.c */
PetscErrorCode tli_read_options(PC pc, tli_option_items PetscOptionsObject);
PetscErrorCode tli_pass_options(PC pc);
/* Sets an option of the library, unless the user has given it. */
PetscErrorCode tli_pass_default(PC pc, const char *name, const char *value);
PetscBool tli_is_given(const tli_plugin *plugin, const char *name);
/* The value in force of a numerical option. */
double tli_number_in_force(const tli_plugin *plugin, const char *name);
/* A figure of the library, or 0 if it has no value. */
double tli_figure(const tli_plugin *plugin, const char *name);
PetscErrorCode tli_view(PC pc, PetscViewer viewer);

/* setup.c */
PetscErrorCode tli_petsc_new_handle(PC pc);
PetscErrorCode tli_set_up(PC pc);
/* The matrix that M is built from. */
Mat tli_source(PC pc);
/* Whether the library has this matrix, with its present values. */
PetscErrorCode tli_has_values(PC pc, Mat A, PetscBool *has);
/* A set-up for the operator in place of Pmat, if that is another matrix and can serve; or the way back. */
PetscErrorCode tli_change_source(PC pc, PetscBool *changed);
/* For a solve that goes badly and has left the residual r: a refresh, a stronger plan, or the operator. */
PetscErrorCode tli_improve(PC pc, Vec r, PetscBool *improved);
/* Any failure becomes a PETSc error. */
PetscErrorCode tli_require(PC pc, int status);
/* A numerical failure becomes the failed reason, unless the user wants errors. */
PetscErrorCode tli_report(PC pc, int status, const char *message);

/* spaces.c */
PetscErrorCode tli_spaces_changed(PC pc, PetscBool *changed);
PetscErrorCode tli_pass_spaces(PC pc);
PetscErrorCode tli_forget_spaces(PC pc);
PetscErrorCode tli_add_complement(PC pc, int op, Vec r, Vec z);

/* nodes.c */
PetscErrorCode tli_keep_coordinates(PC pc, PetscInt dimension, PetscInt points, PetscReal *coordinates);
PetscErrorCode tli_pass_nodes(PC pc);

/* watch.c */
PetscErrorCode tli_before_solve(PC pc, KSP ksp, Vec b, Vec x);
PetscErrorCode tli_after_solve(PC pc, KSP ksp, Vec b, Vec x);

#endif
