#include "random_matrices.h"

#include "check.h"

number random_number(bool is_complex, uint64_t *state) {
    double real = 2 * test_random(state) - 1;
    return is_complex ? real + (2 * test_random(state) - 1) * I : real;
}

int random_below(int count, uint64_t *state) { return (int)(test_random(state) * count); }

/* Adds W (u_from - u_to) to the rows of node `from`. The seed fixes W, a symmetric block. */
static void add_flux(matrix *A, int block, int from, int to, uint64_t seed) {
    double size = exp(creal(random_number(false, &seed)));
    for (int p = 0; p < block; p++)
        for (int q = 0; q <= p; q++) {
            number w = size * ((p == q) + 0.3 * random_number(A->is_complex, &seed));
            for (int mirror = 0; mirror <= (p != q); mirror++) {
                int row = from * block + (mirror ? q : p), component = mirror ? p : q;
                matrix_add(A, row, from * block + component, w);
                if (to >= 0) matrix_add(A, row, to * block + component, -w);
            }
        }
}

static uint64_t next_seed(uint64_t *state) { return (uint64_t)(test_random(state) * 0x1p53); }

matrix random_diffusion(grid_shape shape, uint64_t seed) {
    matrix A = {.rows = shape.nx * shape.ny * shape.block, .is_complex = shape.is_complex};
    for (int node = 0; node < shape.nx * shape.ny; node++)
        for (int south = 0; south < 2; south++) {
            int other = south ? node - shape.nx : node % shape.nx ? node - 1 : -1;
            uint64_t edge = next_seed(&seed);
            if (other >= 0 || !south) add_flux(&A, shape.block, node, other, edge);
            if (other >= 0) add_flux(&A, shape.block, other, node, shape.symmetric ? edge : next_seed(&seed));
        }
    return matrix_tidy(A);
}

matrix with_one_way_couplings(matrix A, int count, uint64_t seed) {
    matrix B = matrix_tidy(A);
    for (int k = 0; k < count; k++) {
        int row = random_below(A.rows, &seed), column = random_below(A.rows, &seed);
        matrix_add(&B, row, column, -0.2);
        matrix_add(&B, row, row, 0.2);
    }
    return matrix_tidy(B);
}

static void add_dominant_edge(matrix *A, int i, int j, bool phases, uint64_t *state) {
    double size = pow(10, creal(random_number(false, state)));
    number direction = phases ? random_number(A->is_complex, state) : -1;
    if (i == j) return;
    direction /= cabs(direction);
    matrix_add(A, i, j, size * direction);
    matrix_add(A, j, i, size * conj(direction));
    matrix_add(A, i, i, size);
    matrix_add(A, j, j, size);
}

matrix random_dominant(int nx, int ny, bool is_complex, bool phases, uint64_t seed) {
    matrix A = {.rows = nx * ny, .is_complex = is_complex};
    for (int i = 0; i < A.rows; i++) {
        if (i % nx) add_dominant_edge(&A, i, i - 1, phases, &seed);
        if (i >= nx) add_dominant_edge(&A, i, i - nx, phases, &seed);
        if (i % 40 == 39) add_dominant_edge(&A, i, random_below(A.rows, &seed), phases, &seed);
        matrix_add(&A, i, i, 1e-4 * (1 + test_random(&seed)));
    }
    return matrix_tidy(A);
}

matrix with_constraints(matrix A, int hubs, int spokes, uint64_t seed) {
    matrix B = matrix_tidy(A);
    const int *unknown = random_permutation(A.rows, seed);
    int *constraint = POOL(int, A.rows), *place = POOL(int, A.rows + hubs * spokes);
    for (int hub = 0; hub < hubs; hub++, unknown += spokes + 1)
        for (int spoke = 1; spoke <= spokes; spoke++, B.rows++) {
            constraint[unknown[spoke]] = B.rows;
            for (int end = 0; end < 2; end++) {
                number value = (end ? -1 : 1) + 0.3 * random_number(A.is_complex, &seed);
                matrix_add(&B, B.rows, unknown[end * spoke], value);
                matrix_add(&B, unknown[end * spoke], B.rows, value);
            }
        }
    for (int i = 0, next = 0; i < A.rows; i++) {
        place[i] = next++;
        if (constraint[i]) place[constraint[i]] = next++;
    }
    return matrix_tidy(matrix_permuted(B, place, place));
}
