#include "models.h"

#include "check.h"

/* Entry (p, q) of a Hermitian, diagonally dominant block, which differs from axis to axis. */
static number coupling(diffusion_shape s, int axis, int p, int q) {
    if (p == q) return 1 + 0.25 * ((p + axis) % s.block);
    number entry = (0.5 + (s.is_complex ? 0.3 * I : 0)) / (s.block + axis);
    return p < q ? entry : conj(entry);
}

static void add_block(matrix *A, diffusion_shape s, int axis, int i, int j, number factor) {
    for (int p = 0; p < s.block; p++)
        for (int q = 0; q < s.block; q++)
            matrix_add(A, i * s.block + p, j * s.block + q, factor * coupling(s, axis, p, q));
}

matrix diffusion(diffusion_shape s) {
    enum { SQUARE = 4 }; /* nodes along a field of the chequerboard */
    s.block += !s.block;
    const int side[3] = {s.nx, s.ny, s.nz}, step[3] = {1, s.nx, s.nx * s.ny}, nodes = step[2] * s.nz;
    matrix A = {.rows = nodes * s.block, .is_complex = s.is_complex};
    /* A scalar problem is made complex by a weak magnetic field. */
    number phase = s.is_complex && s.block == 1 && !s.floating ? cexp(0.5 * I / s.nx) : 1;
    number wind = s.wind * (1 + (s.is_complex ? 0.2 * I : 0));
    for (int i = 0; i < nodes; i++)
        for (int axis = 0; axis < 3 && side[axis] > 1; axis++) {
            int at = i / step[axis] % side[axis];
            number centre = 0;
            for (int way = -1; way <= 1; way += 2) {
                int j = i + way * step[axis], low = way < 0 && at ? j : i;
                int field = low % s.nx / SQUARE + low / s.nx % s.ny / SQUARE + low / step[2] / SQUARE;
                number weight = 1 + s.contrast * (field % 2) + (!axis && way < 0 ? wind : 0);
                bool inside = at + way >= 0 && at + way < side[axis];
                if (inside)
                    add_block(&A, s, axis, i, j, -weight * (axis ? 1 : way < 0 ? conj(phase) : phase));
                if (inside || !s.floating) centre += weight;
            }
            add_block(&A, s, axis, i, i, centre);
        }
    return A;
}

double gradient_product(int dimension, int a, int p, int b, int q) {
    double product = 1;
    for (int k = 0; k < dimension; k++) {
        double slope_a = a >> k & 1 ? 1 : -1, slope_b = b >> k & 1 ? 1 : -1;
        if (k == p && k == q)
            product *= slope_a * slope_b;
        else if (k == p || k == q)
            product *= (k == p ? slope_a : slope_b) / 2;
        else
            product *= slope_a == slope_b ? 1.0 / 3 : 1.0 / 6;
    }
    return product;
}

static double stiffness(int dimension, int a, int p, int b, int q) {
    const double lambda = 1.5, mu = 1; /* Poisson's ratio is 0.3 */
    double sum =
        lambda * gradient_product(dimension, a, p, b, q) + mu * gradient_product(dimension, a, q, b, p);
    for (int k = 0; k < dimension && p == q; k++) sum += mu * gradient_product(dimension, a, k, b, k);
    return sum;
}

solid elastic_beam(int nx, int ny, int nz, bool floating) {
    int d = nz > 1 ? 3 : 2, nodes = nx * ny * nz, corner[8];
    solid s = {{.rows = d * nodes}, d, POOL(double, d *nodes)};
    for (int a = 0; a < 8; a++) corner[a] = (a & 1) + (a >> 1 & 1) * nx + (a >> 2) * nx * ny;
    for (int i = 0; i < nodes; i++) {
        const int at[3] = {i % nx, i / nx % ny, i / nx / ny};
        for (int p = 0; p < d; p++) s.xyz[d * i + p] = at[p];
        for (int p = 0; p < d && !at[0] && !floating; p++) matrix_add(&s.A, d * i + p, d * i + p, 4);
        if (at[0] == nx - 1 || at[1] == ny - 1 || (d == 3 && at[2] == nz - 1)) continue;
        for (int row = 0; row < d << d; row++)
            for (int column = 0; column < d << d; column++)
                matrix_add(&s.A, d * (i + corner[row / d]) + row % d,
                           d * (i + corner[column / d]) + column % d,
                           stiffness(d, row / d, row % d, column / d, column % d));
    }
    return s;
}

number *rigid_modes(solid s) {
    int d = s.dimension, n = s.A.rows;
    number *v = POOL(number, count_rigid_modes(s) * n);
    for (int i = 0; i < n; i += d)
        for (int p = 0, turn = d; p < d; p++) {
            v[p * n + i + p] = 1;
            for (int q = 0; q < p; q++, turn++) {
                v[turn * n + i + p] = s.xyz[i + q];
                v[turn * n + i + q] = -s.xyz[i + p];
            }
        }
    return v;
}

matrix congruent(matrix A, const number *factor) {
    matrix B = matrix_permuted(A, NULL, NULL);
    for (triplet *e = B.entry; e < B.entry + B.count; e++) {
        e->value *= conj(factor[e->row]) * factor[e->column];
        B.is_complex |= cimag(e->value) != 0;
    }
    return B;
}

matrix shifted(matrix A, number shift) {
    matrix B = matrix_permuted(A, NULL, NULL);
    B.is_complex |= cimag(shift) != 0;
    for (int i = 0; i < A.rows; i++) matrix_add(&B, i, i, shift);
    return B;
}

matrix with_op(matrix A, int op) {
    matrix B = matrix_permuted(A, NULL, NULL);
    for (triplet *e = B.entry; op != TL_PLAIN && e < B.entry + B.count; e++)
        *e = (triplet){e->column, e->row, op == TL_ADJOINT ? conj(e->value) : e->value};
    return B;
}

matrix shuffled(matrix A, int block, uint64_t seed) {
    int *node = random_permutation(A.rows / block, seed), *place = POOL(int, A.rows);
    for (int i = 0; i < A.rows; i++) place[i] = node[i / block] * block + i % block;
    return matrix_permuted(A, place, place);
}

matrix constrained(matrix A, int constraints, uint64_t seed) {
    matrix B = matrix_permuted(A, NULL, NULL);
    int *unknown = random_permutation(A.rows, seed);
    B.rows += constraints;
    for (int k = 0; k < 2 * constraints; k++) {
        double entry = 0.5 + test_random(&seed);
        matrix_add(&B, A.rows + k / 2, unknown[k], entry);
        matrix_add(&B, unknown[k], A.rows + k / 2, entry);
    }
    return B;
}
