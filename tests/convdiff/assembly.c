/* The assembled matrix against facts that do not come from its own quadrature or numbering. */
#include <math.h>
#include <string.h>

#include "check.h"
#include "convdiff.h"

typedef double field(const double x[3]);

static convdiff_matrix assembled(MPI_Comm comm, convdiff_problem problem) {
    convdiff_matrix A;
    if (convdiff_assemble(comm, problem, &A)) abort();
    return A;
}

static bool on_wall(const convdiff_matrix *A, const double x[3]) {
    for (int a = 0; a < A->problem.dimension; a++)
        if (x[a] < 1e-12 || x[a] > 1 - 1e-12) return true;
    return false;
}

/* Row i of A times the nodal values of u; `size` gets the sum of the row's absolute values. */
static double row_times(const convdiff_matrix *A, int64_t i, field *u, double *size) {
    double sum = 0, x[3];
    *size = 0;
    for (int64_t e = A->row_start[i]; e < A->row_start[i + 1]; e++) {
        convdiff_position(A, A->column[e], x);
        sum += A->value[e] * u(x);
        *size += fabs(A->value[e]);
    }
    return sum;
}

static double one(const double x[3]) { return 1 + 0 * x[0]; }
static double linear(const double x[3]) { return 2 * x[0] - 3 * x[1] + x[2]; }
static double harmonic(const double x[3]) { return x[0] * x[0] + x[1] * x[2] - x[2] * x[2] + x[0] * x[1]; }

static void constants_are_annihilated(convdiff_problem problem) {
    convdiff_matrix A = assembled(MPI_COMM_WORLD, problem);
    double *b = test_allocate(A.rows, sizeof *b);
    convdiff_boundary_values(&A, b);
    for (int64_t i = 0; i < A.rows; i++) {
        double x[3], size, sum = row_times(&A, i, one, &size);
        convdiff_position(&A, A.first_row + i, x);
        if (on_wall(&A, x))
            CHECK(sum == 1 && size == 1 && A.column[A.row_start[i]] == A.first_row + i, "wall row %ld",
                  (long)i);
        else
            CHECK(size > 0 && fabs(sum) < 1e-13 * size, "row %ld sums to %g", (long)i, sum);
        CHECK(b[i] == (x[problem.dimension - 1] > 1 - 1e-12), "boundary value of row %ld", (long)i);
    }
    free(b);
    convdiff_free(&A);
}

/* Whether all of row i's nodes lie in one square of the chequerboard. */
static bool in_one_square(const convdiff_matrix *A, int64_t i) {
    double centre[3], x[3];
    convdiff_position(A, A->first_row + i, centre);
    for (int64_t e = A->row_start[i]; e < A->row_start[i + 1]; e++) {
        convdiff_position(A, A->column[e], x);
        for (int a = 0; a < 2; a++)
            if (floor(9 * x[a]) != floor(9 * centre[a])) return false;
    }
    return !on_wall(A, centre);
}

/* Where kappa is constant, pure diffusion annihilates the harmonic polynomials of the elements' degree. */
static void diffusion_is_exact(int dimension, int cells, field *u) {
    convdiff_matrix A = assembled(MPI_COMM_WORLD, (convdiff_problem){cells, 1e14, dimension, false});
    int tested = 0;
    double worst = 0;
    for (int64_t i = 0; i < A.rows; i++) {
        if (!in_one_square(&A, i)) continue;
        double size, sum = row_times(&A, i, u, &size);
        worst = fmax(worst, fabs(sum) / size);
        tested++;
    }
    CHECK(tested > 100 && worst < 1e-13, "%dD: %g on %d rows", dimension, worst, tested);
    convdiff_free(&A);
}

static double bubble(const double x[3]) { return x[0] * (1 - x[0]) * x[1] * (1 - x[1]); }
static double weight_2d(const double x[3]) { return bubble(x) * (2 * x[1] - 1); }
static double weight_3d(const double x[3]) { return weight_2d(x) * x[2] * (1 - x[2]); }
static double abscissa(const double x[3]) { return x[0]; }

/* a(u, w) from the nodal values; w is 0 on the walls. */
static double form(convdiff_problem problem, field *u, field *w) {
    convdiff_matrix A = assembled(MPI_COMM_WORLD, problem);
    double sum = 0, size, x[3];
    for (int64_t i = 0; i < A.rows; i++) {
        convdiff_position(&A, A.first_row + i, x);
        if (!on_wall(&A, x)) sum += w(x) * row_times(&A, i, u, &size);
    }
    convdiff_free(&A);
    MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    return sum;
}

/* a(x, w) tends to the integral of V_x w, which factors into int x^2 (1 - x)^2 = 1/30,
 * int y (1 - y) (2 y - 1)^2 = 1/30 and, in 3D, int 2 z^2 (1 - z) = 1/6. */
static void convection_converges(int dimension, int cells, field *w, double exact) {
    double coarse = form((convdiff_problem){cells, 1e-12, dimension, false}, abscissa, w) / exact - 1;
    double fine = form((convdiff_problem){2 * cells, 1e-12, dimension, false}, abscissa, w) / exact - 1;
    CHECK(fabs(fine) < 0.01 && fabs(fine) < 0.6 * fabs(coarse), "%dD: errors %g and %g", dimension, coarse,
          fine);
}

/* Convection is skew, so without diffusion a(w, w) is SUPG's term alone: positive, and of order h. */
static void stabilization_is_of_order_h(int dimension, int cells, field *w) {
    double coarse = form((convdiff_problem){cells, 1e-12, dimension, false}, w, w);
    double fine = form((convdiff_problem){2 * cells, 1e-12, dimension, false}, w, w);
    CHECK(fine > 0 && fabs(coarse / fine - 2) < 0.2, "%dD: %g and %g", dimension, coarse, fine);
    double by_diameter = form((convdiff_problem){cells, 1e-12, dimension, true}, w, w);
    CHECK(fabs(by_diameter / coarse - (dimension == 2 ? 1 : 2)) < 0.01, "%dD: %g and %g", dimension, coarse,
          by_diameter);
}

static void ranks_agree(convdiff_problem problem) {
    convdiff_matrix A = assembled(MPI_COMM_WORLD, problem), whole = assembled(MPI_COMM_SELF, problem);
    int64_t end = 0, total = 0;
    MPI_Scan(&A.rows, &end, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    MPI_Allreduce(&A.rows, &total, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    CHECK(total == whole.rows && (!A.rows || A.first_row + A.rows == end), "ranges in rank order");
    double *b = test_allocate(A.rows, sizeof *b), *whole_b = test_allocate(whole.rows, sizeof *b);
    convdiff_random(&A, b);
    convdiff_random(&whole, whole_b);
    for (int64_t i = 0; i < A.rows; i++) {
        int64_t row = grid_serial_row(&A.grid, A.first_row + i), f = whole.row_start[row];
        bool same =
            b[i] == whole_b[row] && A.row_start[i + 1] - A.row_start[i] == whole.row_start[row + 1] - f;
        for (int64_t e = A.row_start[i]; same && e < A.row_start[i + 1]; e++, f++)
            same = A.value[e] == whole.value[f] && grid_serial_row(&A.grid, A.column[e]) == whole.column[f];
        CHECK(same, "%dD, %d cells: row %ld", problem.dimension, (int)problem.cells, (long)row);
    }
    free(b);
    free(whole_b);
    convdiff_free(&A);
    convdiff_free(&whole);
}

/* Grids of up to 1e15 nodes on up to 100,000 ranks: a rank's rows map to its box and back. */
static void numbering_is_a_bijection(uint64_t *seed) {
    int dimension = test_random(seed) < 0.5 ? 2 : 3, ranks = 1 + (int)pow(1e5, test_random(seed));
    int64_t side = 2 + (int64_t)pow(1e15, test_random(seed) / dimension), node[3], back[3], inside = 0;
    box_grid grid = grid_split(dimension, side, (int)(ranks * test_random(seed)), ranks);
    for (int a = 2; a >= 0; a--) {
        int64_t length = grid.high[a] - grid.low[a];
        if (!length) return;
        node[a] = grid.low[a] + (int64_t)((double)length * test_random(seed));
        inside = inside * length + node[a] - grid.low[a];
    }
    int64_t row = grid_row(&grid, node);
    grid_node(&grid, row, back);
    CHECK(row == grid_row(&grid, grid.low) + inside && !memcmp(node, back, sizeof node),
          "%dD, side %lld, %d ranks", dimension, (long long)side, ranks);
}

static void bad_problems_are_refused(void) {
    const convdiff_problem bad[] = {{4, 1, 1, false},        {4, 1, 4, false},   {0, 1, 2, false},
                                    {4, 0, 2, false},        {4, NAN, 2, false}, {4, INFINITY, 2, false},
                                    {INT64_MAX, 1, 3, false}};
    for (size_t k = 0; k < sizeof bad / sizeof *bad; k++) {
        convdiff_matrix A;
        CHECK(convdiff_assemble(MPI_COMM_WORLD, bad[k], &A) && !A.value, "problem %zu", k);
    }
}

int main(int argc, char **argv) {
    test_begin(&argc, &argv);
    const convdiff_problem small[] = {
        {1, 1, 2, false}, {2, 1, 2, false}, {13, 1e-3, 2, false}, {1, 1, 3, false}, {4, 1e-3, 3, false}};
    for (size_t k = 0; k < sizeof small / sizeof *small; k++) {
        constants_are_annihilated(small[k]);
        ranks_agree(small[k]);
    }
    diffusion_is_exact(2, 60, linear);
    diffusion_is_exact(3, 16, harmonic);
    convection_converges(2, 40, weight_2d, 1.0 / 900);
    convection_converges(3, 6, weight_3d, 1.0 / 5400);
    stabilization_is_of_order_h(2, 40, weight_2d);
    stabilization_is_of_order_h(3, 6, weight_3d);
    uint64_t seed = 1 + test_rank;
    for (int k = 0; k < 1000; k++) numbering_is_a_bijection(&seed);
    bad_problems_are_refused();
    return test_end();
}
