/* The planner on more ranks than share a factorization. Only what repeats exactly is checked. */
#include "../methods/properties.h"
#include "boxes.h"

/* One box for each of 6 or 16 ranks; a flat one has a single layer of cells. */
static box_grid grid_of(equation e, int side, bool flat) {
    int along_z = flat || test_size == 6 ? 1 : 2, along_x = test_size == 6 ? 3 : 4;
    return (box_grid){e, {side, side, flat ? 1 : side}, {along_x, test_size / along_x / along_z, along_z}};
}

static client client_in_boxes(box_grid g) {
    matrix A = {.is_complex = g.equation == HELMHOLTZ};
    for (int rank = 0; rank < test_size; rank++) {
        box_system s = box_system_of(&g, rank);
        const int *start = s.A.row_start;
        const int64_t *column = s.A.column;
        int first = A.rows;
        A.rows += (int)s.A.rows;
        for (int i = 0; i < s.A.rows; i++)
            for (int k = start[i]; k < start[i + 1]; k++)
                matrix_add(&A, first + i, (int)column[k], entry_of(s.A.value, A.is_complex, k));
        box_system_free(&s);
    }
    int rows = A.rows / test_size;
    return client_of(share_range(MPI_COMM_WORLD, A, test_rank * rows, rows));
}

/* The largest rank's figure over the mean. */
static double imbalance(const client *c, const char *name) {
    double most = figure(c, name), sum = most;
    MPI_Allreduce(MPI_IN_PLACE, &most, 1, MPI_DOUBLE, MPI_MAX, c->comm);
    MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, c->comm);
    return most * test_size / sum;
}

static void check_balance(const client *c, const char *name, double most) {
    double found = imbalance(c, name);
    CHECK(found <= most, "%s: one rank has %.2f times the mean", name, found);
}

static int ranks_of_level(const client *c, int level) {
    return (int)figure(c, TEXT("level_ranks[%d]", level));
}

static void check_iterations(const client *c, const char *what, int most) {
    int iterations = check_solution(c, what, 1e-3);
    CHECK(iterations <= most, "%s: %d iterations", what, iterations);
}

/* A coarse matrix that stays on all ranks is solved by a polynomial, and any level after it lies on fewer. */
static void check_coarse_is_shared(const client *c) {
    int ranks = ranks_of_level(c, 1);
    CHECK(!in_force(c, "coarse_solver="), "it is factorized: %s", tl_options(c->p));
    CHECK(figure(c, "levels") == 2 ? ranks == test_size : ranks > 1, "it lies on %d ranks", ranks);
    CHECK(fmod(figure(c, "subdomains"), test_size) == 0, "%g subdomains", figure(c, "subdomains"));
    check_balance(c, "peak_memory_bytes", 2);
    check_balance(c, "factor_flops", 2);
}

static void poisson_takes_aggregation(void) {
    box_grid boxes = grid_of(POISSON, 12, false), slabs = {POISSON, {40, 40, 1}, {1, 1, test_size}};
    for (int in_slabs = 0; in_slabs <= 1; in_slabs++) {
        client c = client_in_boxes(in_slabs ? slabs : boxes);
        if (!set_up(&c, "solves=3")) continue;
        CHECK(in_force(&c, "method=aggregation") && figure(&c, "rejected_seconds") == 0, "%s",
              tl_history(c.p));
        CHECK(ranks_of_level(&c, 0) == test_size, "the first level has %d ranks", ranks_of_level(&c, 0));
        for (int k = 1; k < figure(&c, "levels"); k++)
            CHECK(ranks_of_level(&c, k) <= ranks_of_level(&c, k - 1), "level %d has more ranks", k);
        check_iterations(&c, "poisson", 35);
        if (!in_slabs) check_balance(&c, "peak_memory_bytes", 2.5);
        tl_destroy(&c.p);
    }
}

static void rows_are_matched_inside_their_ranks(void) {
    client c = client_in_boxes(grid_of(SWAPPED, 8, false));
    if (!set_up(&c, "method=spectral")) return;
    CHECK(in_force(&c, "matching=on"), "%s", tl_options(c.p));
    check_balance(&c, "peak_memory_bytes", 1.5);
    check_iterations(&c, "swapped", 15);
    tl_destroy(&c.p);
}

static void saddle_point_shares_its_coarse_problem(void) {
    client c = client_in_boxes(grid_of(STOKES, 6, false));
    if (!set_up(&c, "method=spectral")) return;
    check_coarse_is_shared(&c);
    check_iterations(&c, "stokes", 18);
    check_linear(&c, "stokes", 1e-9);
    check_adjoint(&c, "stokes", 1e-9);
    check_block(&c, "stokes", TL_TRANSPOSE, 3, 1e-9);
    tl_destroy(&c.p);
}

/* No polynomial alone solves with a wave's coarse matrix, so a further level preconditions it. */
static void wave_takes_a_further_level(void) {
    client c = client_in_boxes(grid_of(HELMHOLTZ, test_size == 6 ? 48 : 32, true));
    if (!set_up(&c, "method=spectral subdomains=240")) return;
    check_coarse_is_shared(&c);
    CHECK(figure(&c, "levels") == 3 && ranks_of_level(&c, 2) == 1, "%g levels", figure(&c, "levels"));
    check_iterations(&c, "helmholtz", 12);
    check_linear(&c, "helmholtz", 1e-9);
    check_adjoint(&c, "helmholtz", 1e-9);
    tl_destroy(&c.p);
}

/* With five layers, the strip that two subdomains share would hold half a wavelength. */
static void wave_has_less_overlap(void) {
    client c = client_in_boxes(grid_of(HELMHOLTZ, 64, true));
    if (!set_up(&c, TEXT("method=spectral subdomains=%d", test_size))) return;
    CHECK(figure(&c, "overlap") == 4, "overlap %g", figure(&c, "overlap"));
    check_iterations(&c, "helmholtz", 10);
    tl_destroy(&c.p);
}

/* It takes about the iterations of an exact coarse solve, for either sign of A. */
static void definite_matrix_keeps_a_definite_preconditioner(void) {
    const char *options = "method=spectral threshold=0.02 krylov=cg";
    client c = client_in_boxes(grid_of(POISSON, 9, false));
    int exact = check_solves(c, "exact", TEXT("%s levels=2 coarse_solver=frontal", options), 1e-3);
    for (int sign = 1; sign >= -1; sign -= 2) {
        c = client_of(share_range(c.comm, matrix_scaled(c.whole, sign), c.row_of[0], c.rows));
        if (!set_up(&c, options)) continue;
        check_coarse_is_shared(&c);
        check_iterations(&c, "definite", exact + 2);
        number *u = any_vector(&c, 1), *Mu = applied(&c, TL_PLAIN, u);
        double skew = vector_error(c.whole.rows, applied(&c, TL_TRANSPOSE, u), Mu);
        CHECK(figure(&c, "definite") == 1 && skew < 1e-6, "it is not Hermitian, by %g", skew);
        CHECK(sign * creal(vector_dot(c.whole.rows, u, Mu)) > 0, "it has not A's sign");
        tl_destroy(&c.p);
    }
}

/* This rank's dense blocks on the diagonal. They make few fronts, and MUMPS polls after each, which is slow
 * on shared cores. Each row sums to 1. */
static tl_matrix dense_blocks(int rows, int block) {
    int *start = POOL(int, rows + 1), *column = POOL(int, rows *block);
    double *value = POOL(double, rows *block);
    for (int i = 0; i < rows; i++) {
        start[i + 1] = start[i] + block;
        for (int k = 0; k < block; k++) {
            column[start[i] + k] = test_rank * rows + i - i % block + k;
            value[start[i] + k] = k == i % block ? block : -1;
        }
    }
    return (tl_matrix){rows, start, column, value, 0};
}

/* With MUMPS the limit leaves no rank the room to gather the matrix. */
static void direct_solve_needs_no_gather(void) {
    enum { BLOCK = 100, BLOCKS = 96 };
    int rows = BLOCKS / test_size * BLOCK;
    client c = {MPI_COMM_WORLD, .csr = dense_blocks(rows, BLOCK)};
    if (!set_up(&c, HAS_MUMPS ? "method=direct max_memory=50M" : "method=direct")) return;
    CHECK(ranks_of_level(&c, 0) == (HAS_MUMPS ? test_size : 1), "%d ranks", ranks_of_level(&c, 0));
    if (HAS_MUMPS) check_balance(&c, "factor_flops", 2);
    if (HAS_MUMPS) check_balance(&c, "peak_memory_bytes", 2);

    double *b = POOL(double, rows), *x = POOL(double, rows), error = 0;
    for (int i = 0; i < rows; i++) b[i] = 1;
    SUCCEEDS(c.p, tl_apply(c.p, b, x));
    for (int i = 0; i < rows; i++) error += fabs(x[i] - 1);
    CHECK(error < 1e-10 * rows, "the solution is off by %g", error);
    tl_destroy(&c.p);
}

/* If its work were not counted, a refresh would seem free, and each step would take one. */
static void mumps_is_kept_while_values_hardly_move(void) {
    enum { STEPS = 3 };
    if (!HAS_MUMPS) return;
    client c = client_in_boxes(grid_of(STOKES, 5, false));
    if (!set_up(&c, "method=direct coarse_solver=mumps")) return;
    check_iterations(&c, "direct", 2);
    for (int step = 0; step < STEPS; step++) {
        *(double *)c.csr.value *= 1 + 1e-9;
        SUCCEEDS(c.p, tl_advance(c.p, &c.csr));
        applied(&c, TL_PLAIN, any_vector(&c, 1));
    }
    CHECK(figure(&c, "refreshes") == 0, "%g refreshes", figure(&c, "refreshes"));
    SUCCEEDS(c.p, tl_refresh(c.p, &c.csr));
    check_iterations(&c, "refreshed", 2);
    tl_destroy(&c.p);
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(poisson_takes_aggregation),
                                      CASE(rows_are_matched_inside_their_ranks),
                                      CASE(saddle_point_shares_its_coarse_problem),
                                      CASE(wave_takes_a_further_level),
                                      CASE(wave_has_less_overlap),
                                      CASE(definite_matrix_keeps_a_definite_preconditioner),
                                      CASE(direct_solve_needs_no_gather),
                                      CASE(mumps_is_kept_while_values_hardly_move)};
    return test_main(argc, argv, cases, COUNT(cases));
}
