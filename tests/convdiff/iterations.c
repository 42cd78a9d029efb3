/* Iteration counts on the 200 by 200 problem. The argument names the claim. */
#include <math.h>
#include <string.h>

#include "check.h"
#include "solve.h"

enum { LIMIT = 100 };

typedef struct {
    double iterations; /* infinite if it did not converge */
    double coarse_size;
} outcome;

static outcome solve(double viscosity, int subdomains, convdiff_rhs rhs, const char *more) {
    char options[256];
    snprintf(options, sizeof options, "subdomains=%d residual=plain max_iterations=%d %s", subdomains, LIMIT,
             more);
    tl_preconditioner *p = NULL;
    CHECK(tl_create(MPI_COMM_WORLD, &p) == TL_OK && tl_set(p, options) == TL_OK, "%s", tl_message(p));
    const char *failure =
        convdiff_solve(MPI_COMM_WORLD, p, (convdiff_problem){200, viscosity, 2, false}, rhs);
    CHECK(!failure, "%s", failure);
    outcome result = {figure(p, "converged") == 1 ? figure(p, "iterations") : INFINITY,
                      figure(p, "coarse_size")};
    CHECK(fabs(figure(p, "subdomains") - subdomains) <= 0.05 * subdomains, "%g", figure(p, "subdomains"));
    if (!test_rank)
        printf("viscosity %g, %s: %g iterations, coarse size %g\n", viscosity, options, result.iterations,
               result.coarse_size);
    tl_destroy(&p);
    return result;
}

static void convection_is_solved(void) {
    double iterations = solve(1e-4, 32, RHS_RANDOM, "").iterations;
    CHECK(iterations <= 25, "%g iterations", iterations);
}

static void iterations_stay_flat(void) {
    double few = solve(1, 16, RHS_PRODUCT, "").iterations;
    CHECK(few <= 25, "%g iterations", few);
    for (int subdomains = 128; subdomains <= 1024; subdomains *= 8) {
        double many = solve(1, subdomains, RHS_PRODUCT, "").iterations;
        CHECK(many <= 1.5 * few, "%g iterations with %d subdomains, %g with 16", many, subdomains, few);
    }
    double one_level = solve(1, 1024, RHS_PRODUCT, "coarse_space=none").iterations;
    CHECK(one_level > LIMIT, "%g iterations with one level", one_level);
}

/* The expected figures are those of a dense model of the paper's method, with 64 subdomains. */
static void paper_matches_dense_model(void) {
    const struct {
        double viscosity;
        outcome model;
    } cases[] = {{1, {12, 812}}, {1e-2, {13, 628}}, {1e-4, {23, 257}}};
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
        outcome ours = solve(cases[k].viscosity, 64, RHS_PRODUCT, "preset=paper"), model = cases[k].model;
        CHECK(ours.iterations <= 1.6 * model.iterations, "%g iterations against %g", ours.iterations,
              model.iterations);
        CHECK(fabs(ours.coarse_size / model.coarse_size - 1) <= 0.25, "coarse size %g against %g",
              ours.coarse_size, model.coarse_size);
    }
}

/* The paper takes 29 iterations in 3D with 100 cells along a side and a viscosity of 1e-4. This has the same
 * Peclet number in a cell, and subdomains of the same size. */
static void paper_in_three_dimensions(void) {
    enum { CELLS = 15, PUBLISHED = 29 };
    tl_preconditioner *p = NULL;
    CHECK(tl_create(MPI_COMM_WORLD, &p) == TL_OK &&
              tl_set(p, "preset=paper subdomains=16 residual=plain") == TL_OK,
          "%s", tl_message(p));
    const char *failure =
        convdiff_solve(MPI_COMM_WORLD, p, (convdiff_problem){CELLS, 1e-2 / CELLS, 3, true}, RHS_RANDOM);
    CHECK(!failure && figure(p, "converged") == 1 && figure(p, "iterations") <= PUBLISHED,
          "%g iterations: %s", figure(p, "iterations"), tl_message(p));
    tl_destroy(&p);
}

int main(int argc, char **argv) {
    test_begin(&argc, &argv);
    const char *claim = argc > 1 ? argv[1] : "";
    if (!strcmp(claim, "convection")) convection_is_solved();
    if (!strcmp(claim, "flat")) iterations_stay_flat();
    if (!strcmp(claim, "paper")) paper_matches_dense_model();
    if (!strcmp(claim, "paper_3d")) paper_in_three_dimensions();
    return test_end();
}
