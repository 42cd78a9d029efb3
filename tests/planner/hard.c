#include "hard.h"

#include "check.h"

/* Adds weight v v^T, for the sparse v whose indices are not negative. */
static void add_square(matrix *A, int count, const int *index, const double *v, double weight) {
    for (int a = 0; a < count; a++)
        for (int b = 0; b < count; b++)
            if (index[a] >= 0 && index[b] >= 0) matrix_add(A, index[a], index[b], weight * v[a] * v[b]);
}

/* The edge along `axis` from the node `at`, or -1 on the boundary. */
static int edge_of(int n, int axis, const int at[3]) {
    int u = at[(axis + 1) % 3], v = at[(axis + 2) % 3];
    if (u < 1 || u >= n || v < 1 || v >= n) return -1;
    return ((axis * n + at[axis]) * (n - 1) + u - 1) * (n - 1) + v - 1;
}

matrix curl_curl(int n, double core, double air) {
    matrix A = {.rows = 3 * n * (n - 1) * (n - 1)};
    for (int cell = 0; cell < n * n * n; cell++)
        for (int a = 0; a < 3; a++) {
            int b = (a + 1) % 3, at[3] = {cell % n, cell / n % n, cell / n / n};
            int along_a[3] = {at[0], at[1], at[2]}, along_b[3] = {at[0], at[1], at[2]};
            along_a[a]++;
            along_b[b]++;
            int face[] = {edge_of(n, a, at), edge_of(n, b, along_a), edge_of(n, a, along_b),
                          edge_of(n, b, at)};
            add_square(&A, 4, face, (double[]){1, 1, -1, -1}, 1);
            bool inside = true;
            for (int d = 0; d < 3; d++) inside &= fabs(at[d] - n / 2.) < n / 5.;
            if (face[0] >= 0) matrix_add(&A, face[0], face[0], inside ? core : air);
        }
    return matrix_tidy(A);
}

enum { CORNERS = 8, ELEMENT = 3 * CORNERS };

static void hexahedron(double thickness, double nu, double K[ELEMENT][ELEMENT]) {
    const double lambda = nu / (1 + nu) / (1 - 2 * nu), mu = 0.5 / (1 + nu), h[] = {1, 1, thickness};
    for (int point = 0; point < CORNERS; point++) {
        double gradient[CORNERS][3];
        for (int e = 0; e < ELEMENT; e++) {
            int corner = e / 3, axis = e % 3;
            gradient[corner][axis] = (corner >> axis & 1 ? 1 : -1) / h[axis];
            for (int d = 0; d < 3; d++)
                if (d != axis)
                    gradient[corner][axis] *= 0.5 + ((corner ^ point) >> d & 1 ? -0.5 : 0.5) / sqrt(3);
        }
        for (int e = 0; e < ELEMENT; e++)
            for (int f = 0; f < ELEMENT; f++) {
                const double *g = gradient[e / 3], *k = gradient[f / 3];
                double dot = e % 3 == f % 3 ? g[0] * k[0] + g[1] * k[1] + g[2] * k[2] : 0;
                K[e][f] +=
                    thickness / CORNERS * (lambda * g[e % 3] * k[f % 3] + mu * (g[f % 3] * k[e % 3] + dot));
            }
    }
}

matrix cantilever(int nx, int ny, int nz, double thickness, double poisson_ratio) {
    double K[ELEMENT][ELEMENT] = {{0}};
    hexahedron(thickness, poisson_ratio, K);
    matrix A = {.rows = 3 * nx * (ny + 1) * (nz + 1)};
    for (int cell = 0; cell < nx * ny * nz; cell++) {
        int row[ELEMENT];
        for (int e = 0; e < ELEMENT; e++) {
            int c = e / 3, x = cell / nz / ny + (c & 1), y = cell / nz % ny + (c >> 1 & 1),
                z = cell % nz + (c >> 2);
            row[e] = 3 * (((x - 1) * (ny + 1) + y) * (nz + 1) + z) + e % 3;
        }
        for (int e = 0; e < ELEMENT; e++)
            for (int f = 0; f < ELEMENT; f++)
                if (row[e] >= 0 && row[f] >= 0) matrix_add(&A, row[e], row[f], K[e][f]);
    }
    return matrix_tidy(A);
}

matrix patches(int n, double contrast, uint64_t seed) {
    enum { PATCH = 4 };
    int across = n / PATCH + 1;
    double *resistance = POOL(double, n *n), *of_patch = POOL(double, across *across);
    for (int p = 0; p < across * across; p++) of_patch[p] = test_random(&seed) < 0.4 ? 1 / contrast : 1;
    matrix A = {.rows = n * n};
    for (int i = 0; i < A.rows; i++) {
        int x = i % n, y = i / n;
        resistance[i] = of_patch[x / PATCH + y / PATCH * across];
        if (x) matrix_add_edge(&A, i, i - 1, 2 / (resistance[i] + resistance[i - 1]));
        if (y) matrix_add_edge(&A, i, i - n, 2 / (resistance[i] + resistance[i - n]));
        if (!x || !y || x == n - 1 || y == n - 1) matrix_add(&A, i, i, 1 / resistance[i]);
    }
    return matrix_tidy(A);
}

matrix hubs(int n, int degree, uint64_t seed) {
    matrix A = laplacian(n, n);
    int count = n * n / degree;
    A.rows += count;
    for (int i = 0; i < n * n; i++) matrix_add_edge(&A, i, n * n + (int)(count * test_random(&seed)), 0.01);
    for (int hub = n * n; hub < A.rows; hub++) matrix_add(&A, hub, hub, 0.01);
    return matrix_tidy(A);
}

matrix power_law(int rows, uint64_t seed) {
    matrix A = diagonal_matrix(rows, 1e-3, 1e-3);
    for (int k = 0; k < 4 * rows; k++) {
        int end = (int)(rows * pow(test_random(&seed), 4));
        if (end != k / 4) matrix_add_edge(&A, k / 4, end, 1);
    }
    return matrix_tidy(A);
}

matrix random_sparse(int rows, uint64_t seed) {
    matrix A = {.rows = rows};
    for (int k = 0; k < 6 * rows; k++) {
        int column = k % 6 ? (int)(rows * test_random(&seed)) : k / 6;
        matrix_add(&A, k / 6, column, 2 * test_random(&seed) - 1);
    }
    return matrix_tidy(A);
}

matrix helmholtz(int n, double points_per_wavelength, double damping) {
    matrix A = laplacian(n, n);
    A.is_complex = damping != 0;
    for (int i = 0; i < A.rows; i++)
        matrix_add(&A, i, i, -pow(2 * M_PI / points_per_wavelength, 2) * (1 + damping * I));
    return matrix_tidy(A);
}

matrix vortex(int n, double peclet) {
    matrix A = laplacian(n, n);
    for (triplet *e = A.entry; e < A.entry + A.count; e++) {
        int x = e->row % n, y = e->row / n, dx = e->column % n - x, dy = e->column / n - y;
        e->value += peclet * (dx * (2. * y / n - 1) - dy * (2. * x / n - 1));
    }
    return A;
}

/* The velocity through the face before cell (along, across) in this direction, or -1 on the boundary. */
static int face_of(int n, int axis, int along, int across) {
    return along < 1 || along >= n || across < 0 || across >= n ? -1
                                                                : (axis * n + across) * (n - 1) + along - 1;
}

matrix stokes(int n, double contrast) {
    int faces = 2 * n * (n - 1);
    matrix A = {.rows = faces + n * n};
    for (int cell = 0; cell < n * n; cell++)
        for (int axis = 0; axis < 2; axis++) {
            int x = cell % n, y = cell / n, along = axis ? y : x, across = axis ? x : y;
            double viscosity = hypot(x - n / 2., y - n / 2.) < n / 5. ? contrast : 1;
            int ends[] = {face_of(n, axis, along, across), face_of(n, axis, along + 1, across)};
            add_square(&A, 2, ends, (double[]){1, -1}, viscosity);
            add_square(&A, 2, (int[]){ends[0], face_of(n, axis, along, across - 1)}, (double[]){1, -1},
                       viscosity);
            for (int k = 0; k < 2; k++) {
                if (ends[k] < 0) continue;
                matrix_add(&A, faces + cell, ends[k], k ? 1 : -1);
                matrix_add(&A, ends[k], faces + cell, k ? 1 : -1);
            }
        }
    matrix_add(&A, faces, faces, -1);
    return matrix_tidy(A);
}

matrix interior_point(int n, double decades, uint64_t seed) {
    matrix A = laplacian(n, n);
    const double *barrier = random_units(n * n, decades / 2, seed);
    for (int i = 0; i < n * n; i++) matrix_add(&A, i, i, barrier[i]);
    for (; A.rows < n * n * 3 / 2; A.rows++) {
        matrix_add(&A, A.rows, A.rows, -1e-8);
        for (int k = 0; k < 3; k++) {
            int column = k ? (int)(n * n * test_random(&seed)) : 2 * (A.rows - n * n);
            matrix_add(&A, A.rows, column, 1 + k);
            matrix_add(&A, column, A.rows, 1 + k);
        }
    }
    return matrix_tidy(A);
}

matrix in_units(matrix A, const double *unit, bool rows_too) {
    matrix B = matrix_permuted(A, NULL, NULL);
    for (triplet *e = B.entry; e < B.entry + B.count; e++)
        e->value *= unit[e->column] * (rows_too ? unit[e->row] : 1);
    return B;
}

double *random_units(int count, double decades, uint64_t seed) {
    double *unit = POOL(double, count);
    for (int i = 0; i < count; i++) unit[i] = pow(10, decades * (2 * test_random(&seed) - 1));
    return unit;
}
