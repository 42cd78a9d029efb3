/* Public sample files of every format are read right, or refused with their reason. Skipped without them. */
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "matrix_file.h"
#include "serial_check.h"

/* A sum is that of (i + 2.5 j) (Re a_ij + 2 Im a_ij), counting from 1. They come from separate readers:
 * gfortran's formatted input for Harwell-Boeing, and Python for the others. */
static const struct {
    const char *name;
    int rows, entries;
    double sum;
    int rhs_count;
    double rhs_sum;
} samples[] = {
    {"In_SuperLU.rua", 5, 12, 1882.5, 0, 0},
    {"In_fidapm05.rua", 42, 520, 120.586666666656, 1, 1.4},
    {"arc130.rua", 130, 1282, -976204741.014555, 0, 0},
    {"bcsstk01.rb", 48, 400, 4304478959086.66, 0, 0},
    {"bfw62a.petsc", 62, 450, 505.18002513, 0, 0},
    {"cha.mtx", 3, 9, 69.9746753284902, 0, 0},
    {"coordinate_hermitian_real_row_general_dup.mtx", 3, 5, 1120, 0, 0},
    {"fullcsa.mtx", 2, 4, 257.95, 0, 0},
    {"gr_30_30.hb", 900, 7744, 561323, 0, 0},
    {"ldbc-undirected-example-bool.mtx", 9, 24, 388.5, 0, 0},
    {"mahindas.rua", 1258, 7682, -7122463574.85645, 55, 41242.5},
    {"nh-complex-int32-float64", 12, 46, 329, 1, 253},
    {"nh-complex-int64-float64", 12, 46, 329, 1, 253},
    {"ok_general.mtx", 5, 12, 244, 0, 0},
    {"rua_32_ax.rua", 32, 126, 1352945, 2, 445645.1},
    {"rza.mtx", 3, 6, 141, 0, 0},
    {"spd-real-int64-float64", 12, 46, 318.5, 1, 126},
    {"tiny_system", 4, 10, 122.5, 1, 70},
    {"windows_lineendings_nist_ex1_more_freeformat.mtx", 5, 8, -762.5625, 0, 0},
    {"windows_newlines.mtx", 3, 3, 21, 0, 0},
    {"young1c.mtx", 841, 4089, 9972453.61931552, 0, 0},
    {"young3c.csa", 841, 3988, 35579495.0390298, 0, 0},
};

static const char *const refused[][2] = {
    {"can___24.mtx", "no values"}, {"lap_25.pse", "no values"}, {"illc1033.rra", "rectangular"}};

static double term(int64_t i, int64_t j, const double *values, int64_t k, bool is_complex) {
    return (3.5 + (double)i + 2.5 * (double)j) *
           (is_complex ? values[2 * k] + 2 * values[2 * k + 1] : values[k]);
}

static bool near(double sum, double expected) { return fabs(sum - expected) <= 1e-11 * fabs(expected); }

static void check_sample(size_t s) {
    char message[FILE_MESSAGE_SIZE];
    file_matrix A;
    file_vectors b;
    CHECK(read_matrix_file(samples[s].name, FILE_SCALAR_AUTO, FILE_WHOLE, &A, &b, message), "%s", message);
    double sum = 0, rhs_sum = 0;
    int64_t k = 0;
    for (int64_t i = 0; i < A.rows; i++)
        for (; k < A.row_start[i + 1]; k++) sum += term(i, A.column[k], A.value, k, A.is_complex);
    CHECK(A.rows == samples[s].rows && k == samples[s].entries && near(sum, samples[s].sum), "%s: %.15g",
          samples[s].name, sum);
    for (k = 0; k < b.rows * b.count; k++) rhs_sum += term(k % b.rows, k / b.rows, b.value, k, b.is_complex);
    CHECK(b.count == samples[s].rhs_count && near(rhs_sum, samples[s].rhs_sum), "%s: %.15g", samples[s].name,
          rhs_sum);
    free_file_matrix(&A);
    free_file_vectors(&b);
}

int main(void) {
    const char *data = getenv("TL_TEST_DATA");
    if (!data || chdir(data) || chdir("matrices/formats")) return 77;
    for (size_t s = 0; s < sizeof samples / sizeof *samples; s++) check_sample(s);
    for (size_t s = 0; s < sizeof refused / sizeof *refused; s++) {
        char message[FILE_MESSAGE_SIZE];
        file_matrix A;
        CHECK(!read_matrix_file(refused[s][0], FILE_SCALAR_AUTO, FILE_WHOLE, &A, NULL, message) &&
                  strstr(message, refused[s][1]),
              "%s", message);
    }
    return serial_test_end();
}
