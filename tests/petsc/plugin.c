/* The plug-in as a PETSc program meets it, real or complex. Run it with -dll_append. */
#include <petscdmcomposite.h>
#include <petscdmda.h>
#include <petscdmredundant.h>
#include <string.h>

#include "fixture.h"

static const model windy = {.mass = 0.05, .wind = 0.7}, definite = {.mass = 0.05, .hermitian = PETSC_TRUE};

/* A direct solve by the library must invert PETSc's own product, so every entry has arrived. */
static void test_formats(void) {
    const model models[] = {windy,
                            {.type = MATBAIJ, .mass = 0.05, .wind = 0.7, .idle_rank = PETSC_TRUE},
                            {.mass = 0.05, .wind = 0.7, .idle_rank = PETSC_TRUE},
                            {.type = MATBAIJ, .fields = 1, .mass = 0.05, .wind = 0.7},
                            {.type = MATSBAIJ, .mass = 0.05},
                            {.type = MATSBAIJ, .fields = 1, .mass = 0.05, .hermitian = PETSC_TRUE}};
    for (size_t k = 0; k < sizeof models / sizeof *models; k++) {
        Mat A = model_matrix(models[k]);
        KSP ksp = solver_for(A, ONCE "-pc_twolevel_method direct -pc_twolevel_storage double");
        SOLVES(ksp, PETSC_FALSE);
        if (!models[k].fields) SHOWS(ksp, "block_size=2");
        finish(ksp, A);
    }
    Mat parts[4] = {model_matrix(windy), NULL, NULL, model_matrix(definite)}, nest;
    OK(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, parts, &nest));
    KSP ksp = solver_for(nest, "");
    SOLVES(ksp, PETSC_FALSE);
    finish(ksp, nest);
    OK(MatDestroy(&parts[0]));
    OK(MatDestroy(&parts[3]));
}

/* The two blocks have different leading dimensions. */
static void check_block(PC pc, Mat A) {
    enum { COLUMNS = 3, PADDING = 5 };
    Mat R, Z;
    PetscInt rows;
    Vec z = some_vector(A, 0), column;
    OK(MatGetLocalSize(A, &rows, NULL));
    PetscScalar *padded = test_allocate((size_t)(rows + PADDING) * COLUMNS, sizeof *padded);
    OK(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, COLUMNS, NULL, &R));
    OK(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, COLUMNS, padded, &Z));
    OK(MatDenseSetLDA(Z, rows + PADDING));
    OK(MatSetRandom(R, NULL));
    OK(MatAssemblyBegin(Z, MAT_FINAL_ASSEMBLY));
    OK(MatAssemblyEnd(Z, MAT_FINAL_ASSEMBLY));
    OK(PCMatApply(pc, R, Z));
    for (PetscInt j = 0; j < COLUMNS; j++) {
        OK(MatDenseGetColumnVecRead(R, j, &column));
        OK(PCApply(pc, column, z));
        OK(MatDenseRestoreColumnVecRead(R, j, &column));
        OK(MatDenseGetColumnVecRead(Z, j, &column));
        CHECK(distance(column, z) < 1e-7, "column %d", (int)j);
        OK(MatDenseRestoreColumnVecRead(Z, j, &column));
    }
    OK(VecDestroy(&z));
    OK(MatDestroy(&R));
    OK(MatDestroy(&Z));
    free(padded);
}

static void test_applications(const char *options) {
    Mat A = model_matrix(windy);
    KSP ksp = solver_for(A, options);
    SOLVES(ksp, PETSC_FALSE);
    SOLVES(ksp, PETSC_TRUE);
    CHECK(adjoint_error(pc_of(ksp), A, PCApplyTranspose, VecTDot) < 1e-7, "y^T M x differs");
    check_block(pc_of(ksp), A);
    finish(ksp, A);
}

static void test_definite(void) {
    Mat A = model_matrix(definite);
    KSP ksp = solver_for(A, SPECTRAL "-ksp_type cg");
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "one_level=asm");
    SHOWS(ksp, "set-ups: 1,");
    OK(KSPDestroy(&ksp));

    ksp = solver_for(A, SPECTRAL "-ksp_type gmres");
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "one_level=ras");
    OK(KSPSetType(ksp, KSPMINRES));
    SOLVES(ksp, PETSC_FALSE);
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "one_level=asm");
    SHOWS(ksp, "set-ups: 2,");
    OK(KSPDestroy(&ksp));

    /* A method that the program chooses in its code needs no second set-up. */
    ksp = solver_for(A, SPECTRAL);
    OK(KSPSetType(ksp, KSPCG));
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "set-ups: 1,");
    finish(ksp, A);
}

static void set_corner(Mat A, PetscScalar value) {
    if (!test_rank) OK(MatSetValue(A, 0, SIDE * SIDE * FIELDS - 1, value, INSERT_VALUES));
    OK(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    OK(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
}

/* Under preonly, a stale matrix would show in the residual. */
static void test_new_values(const char *options, const char *after_values) {
    Mat A = model_matrix(windy);
    KSP ksp = solver_for(A, options);
    for (int step = 0; step < 3; step++) {
        OK(MatShift(A, 0.01));
        SOLVES(ksp, PETSC_FALSE);
    }
    SHOWS(ksp, after_values);
    set_corner(A, 0.5);
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "set-ups: 2,");

    OK(PetscOptionsSetValue(NULL, "-t_pc_twolevel_block_size", "1"));
    for (int step = 0; step < 2; step++) {
        OK(KSPSetFromOptions(ksp));
        OK(MatShift(A, 0.01));
        SOLVES(ksp, PETSC_FALSE);
    }
    SHOWS(ksp, "block_size=1");
    SHOWS(ksp, "set-ups: 3,");

    OK(KSPReset(ksp));
    OK(KSPSetOperators(ksp, A, A));
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "block_size=1");
    finish(ksp, A);
}

static void test_null_space(const char *options) {
    Mat A = model_matrix((model){.idle_rank = PETSC_TRUE}),
        shifted = model_matrix((model){.idle_rank = PETSC_TRUE});
    KSP ksp = solver_for(A, options);
    for (int step = 0; step < 2; step++) {
        OK(MatScale(A, 2));
        attach(A, MatSetNullSpace, FIELDS);
        SOLVES(ksp, PETSC_FALSE);
    }
    SHOWS(ksp, "null vectors: 2, near-null vectors: 0");
    SHOWS(ksp, "set-ups: 1, new values since the last: 1,");

    OK(MatShift(shifted, 1e-3));
    attach(shifted, MatSetNearNullSpace, 1);
    OK(KSPSetOperators(ksp, A, shifted));
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "null vectors: 0, near-null vectors: 3");
    OK(MatDestroy(&shifted));
    finish(ksp, A);
}

/* A point for each node, or for each row. */
static void test_coordinates(PetscInt rows_per_point) {
    Mat A = model_matrix(definite);
    KSP ksp = solver_for(A, "-ksp_type cg -pc_twolevel_method aggregation");
    PetscInt first, end;
    OK(MatGetOwnershipRange(A, &first, &end));
    PetscInt points = (end - first) / rows_per_point;
    PetscReal *xy = test_allocate(2 * (size_t)points, sizeof *xy);
    for (PetscInt k = 0; k < points; k++) {
        PetscInt node = (first + k * rows_per_point) / FIELDS, line = node / SIDE;
        xy[2 * k] = node % SIDE;
        xy[2 * k + 1] = line;
    }
    /* A field split passes them again before each set-up. */
    for (int step = 0; step < 3; step++) {
        if (step == 2 && !test_rank) xy[0] -= 0.25;
        OK(PCSetCoordinates(pc_of(ksp), 2, points, xy));
        OK(MatShift(A, 0.01));
        SOLVES(ksp, PETSC_FALSE);
        SHOWS(ksp, step < 2 ? "set-ups: 1," : "set-ups: 2,");
    }
    free(xy);
    SHOWS(ksp, "coordinates: 2");
    finish(ksp, A);
}

static void test_field_split(void) {
    Mat A = model_matrix(windy);
    KSP ksp =
        solver_for(A, "-pc_type fieldsplit -fieldsplit_0_pc_type twolevel -fieldsplit_1_pc_type twolevel "
                      "-fieldsplit_0_pc_twolevel_overlap 3 -fieldsplit_0_pc_twolevel_method spectral "
                      "-fieldsplit_1_pc_twolevel_method aggregation");
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "overlap=3");
    SHOWS(ksp, "method=aggregation");
    finish(ksp, A);
}

/* ---- A DM's fields ---- */

/* Stokes flow on a periodic line, with a mass term. The pressure's rows are negated, so that the diagonal
 * does not tell. */
static Mat stokes_on(DM line) {
    const PetscScalar couplings[2][6] = {{-1, -0.5, 2.1, 0, -1, 0.5}, {-0.5, -0.1, 0, 0.21, 0.5, -0.1}};
    Mat A;
    PetscInt first, count;
    OK(DMCreateMatrix(line, &A));
    OK(DMDAGetCorners(line, &first, NULL, NULL, &count, NULL, NULL));
    for (PetscInt i = first; i < first + count; i++) {
        const MatStencil nodes[] = {{.i = i - 1}, {.i = i}, {.i = i + 1}};
        OK(MatSetValuesBlockedStencil(A, 1, &nodes[1], 3, nodes, *couplings, INSERT_VALUES));
    }
    OK(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    OK(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
    return A;
}

static void test_fields(const char *first_name, const char *second_name, PetscBool is_saddle) {
    DM line;
    OK(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, 200, 2, 1, NULL, &line));
    OK(DMSetUp(line));
    if (first_name) OK(DMDASetFieldName(line, 0, first_name));
    OK(DMDASetFieldName(line, 1, second_name));
    Mat A = stokes_on(line), other = model_matrix(windy);
    KSP ksp = solver_for(A, is_saddle ? "-pc_twolevel_method fields" : "");
    SOLVES(ksp, PETSC_FALSE);
    CHECK(view_shows(ksp, "fields: from the DM") == is_saddle, "a field named %s", second_name);
    finish(ksp, A);

    ksp = solver_for(other, "");
    OK(PCSetDM(pc_of(ksp), line));
    SOLVES(ksp, PETSC_FALSE);
    CHECK(!view_shows(ksp, "fields: from the DM"), "the DM of another matrix is taken");
    finish(ksp, other);
    OK(DMDestroy(&line));
}

/* The empty DM that a solver makes for itself, and a composite one. */
static void test_other_dms(void) {
    Mat A = model_matrix(windy);
    DM empty, part, composite;
    KSP ksp = solver_for(A, "");
    OK(KSPGetDM(ksp, &empty));
    OK(PCSetDM(pc_of(ksp), empty));
    SOLVES(ksp, PETSC_FALSE);
    OK(KSPDestroy(&ksp));

    OK(DMRedundantCreate(PETSC_COMM_WORLD, 0, 3, &part));
    OK(DMCompositeCreate(PETSC_COMM_WORLD, &composite));
    OK(DMCompositeAddDM(composite, part));
    OK(DMSetUp(composite));
    ksp = solver_for(A, "");
    OK(PCSetDM(pc_of(ksp), composite));
    SOLVES(ksp, PETSC_FALSE);
    OK(DMDestroy(&part));
    OK(DMDestroy(&composite));
    finish(ksp, A);
}

/* ---- Failures ---- */

static char first_error[1024];

static PetscErrorCode note_error(MPI_Comm comm, int line, const char *function, const char *file,
                                 PetscErrorCode code, PetscErrorType type, const char *message, void *data) {
    (void)comm, (void)line, (void)function, (void)file, (void)data;
    if (type == PETSC_ERROR_INITIAL) snprintf(first_error, sizeof first_error, "%s", message);
    return code;
}

#define REFUSES(call, code, words)                                                                           \
    do {                                                                                                     \
        OK(PetscPushErrorHandler(note_error, NULL));                                                         \
        PetscErrorCode returned = (call);                                                                    \
        OK(PetscPopErrorHandler());                                                                          \
        CHECK(returned == (code) && strstr(first_error, words), "%d: %s", (int)returned, first_error);       \
    } while (0)

static void check_failed(KSP ksp, Mat A, PCFailedReason expected) {
    Vec b = some_vector(A, 1), x = some_vector(A, 0);
    KSPConvergedReason reason;
    PCFailedReason failed;
    OK(KSPSolve(ksp, b, x));
    OK(KSPGetConvergedReason(ksp, &reason));
    OK(PCGetFailedReason(pc_of(ksp), &failed));
    CHECK(reason == KSP_DIVERGED_PC_FAILED && failed == expected, "reasons %d and %d", reason, failed);
    OK(VecDestroy(&b));
    OK(VecDestroy(&x));
}

static void test_failed_reasons(void) {
    Mat A = model_matrix(windy);
    KSP ksp = solver_for(A, "");
    set_corner(A, NAN);
    check_failed(ksp, A, PC_FACTOR_OTHER);
    SHOWS(ksp, "NaN");
    set_corner(A, 0);
    OK(KSPSetOperators(ksp, A, A)); /* or the KSP keeps the failure, as with any PC */
    SOLVES(ksp, PETSC_FALSE);
    PetscInt row = 7;
    OK(MatZeroRows(A, test_rank ? 0 : 1, &row, 0, NULL, NULL));
    check_failed(ksp, A, PC_FACTOR_NUMERIC_ZEROPIVOT);
    OK(KSPDestroy(&ksp));

    ksp = solver_for(A, "-ksp_error_if_not_converged");
    REFUSES(KSPSetUp(ksp), PETSC_ERR_MAT_LU_ZRPVT, "twolevel: ");
    finish(ksp, A);

    A = model_matrix(windy);
    ksp = solver_for(A, "-pc_twolevel_max_memory 1K");
    check_failed(ksp, A, PC_FACTOR_OUTMEMORY);
    OK(KSPDestroy(&ksp));
    OK(MatDestroy(&A));

    /* Part of b lies outside the range. That failure says nothing of the next b. */
    A = model_matrix((model){.fields = 1});
    ksp = solver_for(A, "-ksp_type preonly");
    check_failed(ksp, A, PC_SUBPC_ERROR);
    SOLVES(ksp, PETSC_FALSE);
    finish(ksp, A);
}

static void test_errors(void) {
    Mat A = model_matrix(windy), shell;
    KSP ksp = solver_for(A, "");
    OK(PetscOptionsSetValue(NULL, "-t_pc_twolevel_overlap", "-2"));
    REFUSES(PCSetFromOptions(pc_of(ksp)), PETSC_ERR_ARG_WRONG, "overlap=-2 is not valid");
    SOLVES(ksp, PETSC_FALSE);
    finish(ksp, A);

    OK(MatCreateShell(PETSC_COMM_WORLD, 4, 4, PETSC_DETERMINE, PETSC_DETERMINE, NULL, &shell));
    ksp = solver_for(shell, "");
    REFUSES(KSPSetUp(ksp), PETSC_ERR_SUP, "needs the entries");
    finish(ksp, shell);
}

int main(int argc, char **argv) {
    test_begin(&argc, &argv);
    OK(PetscInitialize(&argc, &argv, NULL, NULL));
    test_formats();
    test_applications(SPECTRAL);
    test_definite();
    test_new_values(ONCE "-pc_twolevel_method direct -pc_twolevel_storage double",
                    "set-ups: 1, new values since the last: 2, refreshes: 2");
    test_null_space("-ksp_type cg");
    test_null_space("-ksp_type cg -pc_twolevel_method aggregation");
    test_null_space(SPECTRAL);
    test_coordinates(FIELDS);
    test_coordinates(1);
    test_field_split();
    test_fields("x_velocity", "P", PETSC_TRUE);
    test_fields("u", "potential", PETSC_FALSE);
    test_fields("saturation", "pressure", PETSC_FALSE);
    test_fields(NULL, "p", PETSC_FALSE);
    test_other_dms();
    test_applications(SPECTRAL WHOLE);
    test_new_values(SPECTRAL WHOLE "-pc_twolevel_lazy -pc_twolevel_recycle 4",
                    "set-ups: 1, new values since the last: 2, refreshes: 0");
    test_failed_reasons();
    test_errors();
    OK(PetscOptionsClear(NULL));
    OK(PetscFinalize());
    return test_end();
}
