/* Whatever the KSP, its matrices and its place among other solvers, a converged solve has the operator's
 * solution. Run it with -dll_append. */
#include "fixture.h"

/* Not exact in one application, however small the matrix. */
#define INEXACT "-pc_twolevel_method aggregation "

static const model windy = {.mass = 0.05, .wind = 0.7}, definite = {.mass = 0.05, .hermitian = PETSC_TRUE};

static KSPConvergedReason reason_of(KSP ksp) {
    KSPConvergedReason reason;
    OK(KSPGetConvergedReason(ksp, &reason));
    return reason;
}

static PetscInt iterations_of(KSP ksp) {
    PetscInt iterations;
    OK(KSPGetIterationNumber(ksp, &iterations));
    return iterations;
}

/* Solves for b = 1, whose solution is smooth, and returns the true relative residual whatever the reason. */
static PetscReal residual_for_ones(KSP ksp) {
    Mat A;
    OK(KSPGetOperators(ksp, &A, NULL));
    Vec b = some_vector(A, 0), x = some_vector(A, 0), product = some_vector(A, 0);
    OK(VecSet(b, 1));
    OK(KSPSolve(ksp, b, x));
    OK(MatMult(A, x, product));
    PetscReal residual = distance(product, b);
    OK(VecDestroy(&b));
    OK(VecDestroy(&x));
    OK(VecDestroy(&product));
    return residual;
}

/* The same operator, without entries. */
static Mat shell_of(Mat A) {
    Mat shell;
    OK(MatCreateComposite(PETSC_COMM_WORLD, 1, &A, &shell));
    return shell;
}

/* ---- preonly ---- */

static void check_block_solve(KSP ksp, Mat A) {
    Mat B, X, product;
    PetscInt rows;
    PetscReal of_b, of_r;
    OK(MatGetLocalSize(A, &rows, NULL));
    OK(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, 2, NULL, &B));
    OK(MatSetRandom(B, NULL));
    OK(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
    OK(KSPMatSolve(ksp, B, X));
    OK(MatMatMult(A, X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
    OK(MatAXPY(product, -1, B, SAME_NONZERO_PATTERN));
    OK(MatNorm(B, NORM_FROBENIUS, &of_b));
    OK(MatNorm(product, NORM_FROBENIUS, &of_r));
    CHECK(of_r < 2e-8 * of_b, "residual %g", of_r / of_b);
    OK(MatDestroy(&B));
    OK(MatDestroy(&X));
    OK(MatDestroy(&product));
}

static void test_preonly_solves(void) {
    Mat A = model_matrix(windy);
    const char *const options[] = {INEXACT "-ksp_type preonly -ksp_rtol 1e-5", INEXACT "-ksp_rtol 1e-5",
                                   ("-ksp_type preonly -pc_type redundant -redundant_pc_type twolevel "
                                    "-redundant_pc_twolevel_method aggregation")};
    for (size_t k = 0; k < sizeof options / sizeof *options; k++)
        for (int in_block = 0; in_block < 2; in_block++) {
            KSP ksp = solver_for(A, options[k]);
            OK(KSPSetType(ksp, KSPPREONLY));
            if (in_block) check_block_solve(ksp, A);
            SOLVES(ksp, PETSC_FALSE);
            OK(KSPDestroy(&ksp));
        }

    /* Also while the program holds M back. */
    KSP ksp = solver_for(A, "-ksp_type preonly");
    SOLVES(ksp, PETSC_FALSE);
    OK(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
    OK(MatShift(A, 0.5));
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "set-ups: 1, new values since the last: 0");
    finish(ksp, A);
}

static void test_unfinished_whole_solves(Mat A, Mat P) {
    KSP ksp = solver_for(A, INEXACT WHOLE "-pc_twolevel_max_iterations 3");
    OK(KSPSetOperators(ksp, A, P));
    PetscReal residual = residual_for_ones(ksp);
    CHECK(reason_of(ksp) == KSP_DIVERGED_ITS && residual > 1e-10 && residual < 0.9, "%d, residual %g",
          reason_of(ksp), residual);
    OK(KSPSetType(ksp, KSPFGMRES));
    OK(KSPSetTolerances(ksp, 1e-11, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    SOLVES(ksp, PETSC_FALSE);
    OK(KSPDestroy(&ksp));

    ksp = solver_for(A, WHOLE "-pc_twolevel_tolerance 1e-18");
    OK(KSPSetOperators(ksp, A, P));
    SOLVES(ksp, PETSC_FALSE);
    OK(KSPDestroy(&ksp));
}

/* ---- A Pmat that is not the operator ---- */

static void test_other_pmat(void) {
    Mat A = model_matrix(windy), P = model_matrix((model){.mass = 0.1, .wind = 0.5}), shell = shell_of(A);
    KSP ksp = solver_for(A, WHOLE);
    OK(KSPSetOperators(ksp, shell, P));
    SOLVES(ksp, PETSC_FALSE);
    SOLVES(ksp, PETSC_TRUE);
    check_block_solve(ksp, A);
    OK(KSPDestroy(&ksp));
    test_unfinished_whole_solves(A, A);
    test_unfinished_whole_solves(A, P);
    OK(MatDestroy(&shell));
    OK(MatDestroy(&P));
    OK(MatDestroy(&A));
}

/* This Pmat is hardly more than a diagonal, and no plan for it converges within the limit. */
static void test_poor_pmat(const char *options) {
    Mat A = model_matrix((model){0}), P = model_matrix((model){.mass = 1e3});
    OK(MatShift(A, 1e-4));
    KSP ksp = solver_for(A, options);
    OK(KSPSetOperators(ksp, A, P));
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "built from the operator");
    PetscInt limit;
    OK(KSPGetTolerances(ksp, NULL, NULL, NULL, &limit));
    CHECK(limit == 100, "the KSP's limit has become %d", (int)limit);
    OK(MatDestroy(&P));
    finish(ksp, A);
}

static void test_null_space_of_pmat(const char *options) {
    Mat P = model_matrix((model){0});
    attach(P, MatSetNullSpace, FIELDS);
    for (int singular = 0; singular < 2; singular++) {
        Mat A = model_matrix((model){0});
        if (!singular) OK(MatShift(A, 0.01));
        Mat shell = shell_of(A);
        KSP ksp = solver_for(A, options);
        OK(KSPSetOperators(ksp, shell, P));
        SOLVES(ksp, PETSC_FALSE);
        PetscReal residual = singular ? 0 : residual_for_ones(ksp);
        CHECK(residual < 1e-8, "residual %g", residual);
        OK(MatDestroy(&shell));
        finish(ksp, A);
    }
    OK(MatDestroy(&P));
}

/* ---- The side ---- */

/* x is large, so an error that is small beside it leaves a large residual. */
static void test_true_residual(const char *type) {
    Mat A = model_matrix((model){.fields = 1});
    OK(MatShift(A, 1e-7));
    KSP ksp = solver_for(A, INEXACT "-ksp_rtol 1e-5");
    OK(KSPSetType(ksp, type));
    /* The later ones follow a solve whose residual was no trouble, in other units. */
    for (int k = 0; k < 3; k++) {
        PetscReal residual = residual_for_ones(ksp);
        CHECK(reason_of(ksp) > 0 && residual <= 1e-3, "%s: %d, residual %g", type, reason_of(ksp), residual);
        CHECK(solve_and_measure(ksp, PETSC_FALSE) <= 1e-3, "%s, on a rough b", type);
        OK(MatScale(A, 1e8));
    }
    finish(ksp, A);
}

/* The true residual cannot fall, and PETSc calls the least one a success. */
static void test_inconsistent(const char *type) {
    Mat A = model_matrix((model){0});
    attach(A, MatSetNullSpace, FIELDS);
    KSP ksp = solver_for(A, INEXACT "-ksp_rtol 1e-5");
    OK(KSPSetType(ksp, type));
    Vec b = some_vector(A, 1), x = some_vector(A, 0);
    OK(VecShift(b, 0.01));
    OK(KSPSolve(ksp, b, x));
    CHECK(reason_of(ksp) > 0 && iterations_of(ksp) < 25, "%s: %d after %d iterations", type, reason_of(ksp),
          (int)iterations_of(ksp));
    OK(VecDestroy(&b));
    OK(VecDestroy(&x));
    finish(ksp, A);
}

/* ---- A time loop ---- */

/* Small changes keep M, and no jump leaves a solve with an M that fails it. */
static void test_time_loop(const char *options) {
    Mat A = model_matrix(windy);
    KSP ksp = solver_for(A, options);
    SOLVES(ksp, PETSC_FALSE);
    for (int step = 0; step < 2; step++) {
        OK(MatShift(A, 1e-6));
        SOLVES(ksp, PETSC_FALSE);
    }
    SHOWS(ksp, "set-ups: 1, new values since the last: 2, refreshes: 0");
    CHECK(!view_shows(ksp, "message:"), "a message with nothing to say");

    Vec scale = some_vector(A, 3);
    OK(VecAbs(scale));
    OK(VecScale(scale, 8));
    OK(VecExp(scale));
    OK(MatDiagonalScale(A, NULL, scale));
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "set-ups: 1, new values since the last: 3, refreshes: 1");

    /* Many programs make a new Mat in each step. */
    Mat again;
    OK(MatDuplicate(A, MAT_COPY_VALUES, &again));
    OK(KSPSetOperators(ksp, again, again));
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "set-ups: 1,");
    OK(MatDestroy(&again));
    OK(VecDestroy(&scale));
    finish(ksp, A);
}

/* ---- A solve as M's test ---- */

/* Too large for a direct solve to pay. */
static const model easy = {.side = 80, .fields = 1, .mass = 4};

static void test_untested_only_if_watched(void) {
    Mat A = model_matrix(easy);
    KSP ksp = solver_for(A, "");
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "use=improve");
    SHOWS(ksp, "set-ups: 1,");
    OK(KSPSetType(ksp, KSPPGMRES));
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "use=apply");
    OK(KSPDestroy(&ksp));

    ksp = solver_for(A, "");
    Vec r = some_vector(A, 1), z = some_vector(A, 0);
    OK(PCApply(pc_of(ksp), r, z));
    SHOWS(ksp, "use=apply");
    OK(VecDestroy(&r));
    OK(VecDestroy(&z));
    finish(ksp, A);
}

/* The light plan that served the first values is hopeless for the second. */
static void test_outgrown_plan(const char *options) {
    Mat A = model_matrix(easy);
    KSP ksp = solver_for(A, options);
    SOLVES(ksp, PETSC_FALSE);
    SHOWS(ksp, "levels=1");
    OK(MatShift(A, -4.1));
    SOLVES(ksp, PETSC_FALSE);
    CHECK(iterations_of(ksp) < 60, "%d iterations", (int)iterations_of(ksp));
    finish(ksp, A);
}

/* ---- Inside other preconditioners ---- */

static void test_outer_cg(const char *options, const char *type) {
    Mat A = model_matrix(definite);
    KSP ksp = solver_for(A, options);
    OK(KSPSetType(ksp, type));
    SOLVES(ksp, PETSC_FALSE);
    CHECK(adjoint_error(pc_of(ksp), A, PCApply, VecDot) < 1e-7, "y^H M x differs from (M y)^H x");
    SHOWS(ksp, "as a preconditioner");
    finish(ksp, A);
}

static void test_no_rows(const char *options) {
    Mat A = model_matrix((model){.mass = 0.05, .idle_rank = PETSC_TRUE});
    KSP ksp = solver_for(A, options);
    for (int step = 0; step < 2; step++) {
        OK(MatShift(A, 0.01));
        SOLVES(ksp, PETSC_FALSE);
    }
    finish(ksp, A);
}

static void test_nan_in_b(const char *options) {
    Mat A = model_matrix(windy);
    KSP ksp = solver_for(A, options);
    Vec b = some_vector(A, 1), x = some_vector(A, 0);
    if (!test_rank) OK(VecSetValue(b, 5, NAN, INSERT_VALUES));
    OK(VecAssemblyBegin(b));
    OK(VecAssemblyEnd(b));
    OK(KSPSolve(ksp, b, x));
    CHECK(reason_of(ksp) == KSP_DIVERGED_NANORINF, "%s: reason %d", options, reason_of(ksp));
    SOLVES(ksp, PETSC_FALSE);
    OK(VecDestroy(&b));
    OK(VecDestroy(&x));
    finish(ksp, A);
}

#define IN_BJACOBI "-pc_type bjacobi -sub_pc_type twolevel "

int main(int argc, char **argv) {
    test_begin(&argc, &argv);
    OK(PetscInitialize(&argc, &argv, NULL, NULL));
    test_preonly_solves();
    test_other_pmat();
    test_poor_pmat("");
    test_poor_pmat("-ksp_type fgmres");
    test_null_space_of_pmat("");
    test_null_space_of_pmat("-ksp_type cg " INEXACT);
    test_null_space_of_pmat(WHOLE);
    test_true_residual(KSPGMRES);
    test_true_residual(KSPCG);
    test_true_residual(KSPBCGS);
    test_inconsistent(KSPGMRES);
    test_time_loop("-pc_twolevel_method direct");
    test_time_loop("-pc_twolevel_method direct -ksp_type preonly");
    test_untested_only_if_watched();
    test_outgrown_plan("-ksp_max_it 10000");
    test_outgrown_plan("-ksp_type bcgs");
    test_outer_cg(IN_BJACOBI "-sub_pc_twolevel_method spectral -sub_pc_twolevel_subdomains 4 "
                             "-sub_pc_twolevel_storage double",
                  KSPCG);
    test_outer_cg("-pc_type fieldsplit -pc_fieldsplit_type additive -fieldsplit_pc_type twolevel "
                  "-fieldsplit_pc_twolevel_method spectral -fieldsplit_pc_twolevel_subdomains 6 "
                  "-fieldsplit_pc_twolevel_storage double",
                  KSPMINRES);
    test_no_rows(IN_BJACOBI);
    test_no_rows("-pc_type gamg -mg_coarse_sub_pc_type twolevel");
    test_nan_in_b("");
    test_nan_in_b("-ksp_type preonly");
    test_nan_in_b(IN_BJACOBI);
    OK(PetscOptionsClear(NULL));
    OK(PetscFinalize());
    return test_end();
}
