/* What holds for the operator M^-1 of any method. All of these are collective. */
#ifndef TEST_METHODS_PROPERTIES_H
#define TEST_METHODS_PROPERTIES_H

#include "../api/client.h"
#include "models.h"

/* Even shares of whole nodes for all ranks but `idle`, which gets none unless it is the only one; -1 for no
 * such rank. */
static inline client client_by_nodes(matrix A, int block, int idle) {
    share nodes = share_without(MPI_COMM_WORLD, (matrix){.rows = A.rows / block}, idle);
    return client_of(share_range(MPI_COMM_WORLD, A, nodes.first * block, nodes.rows * block));
}

static inline number *conjugated(int rows, const number *v) {
    number *w = POOL(number, rows);
    for (int i = 0; i < rows; i++) w[i] = conj(v[i]);
    return w;
}

/* `count` whole vectors, as this rank's block with the given stride. */
static inline double *take_block(const client *c, int count, const number *whole, int stride, bool summed) {
    size_t parts = 1 + c->whole.is_complex;
    double *block = POOL(double, parts *count *stride);
    for (int j = 0; j < count && c->rows; j++)
        memcpy(block + parts * j * stride, take(c, whole + (size_t)j * c->whole.rows, summed),
               parts * c->rows * sizeof *block);
    return block;
}

static inline void check_linear(const client *c, const char *what, double tolerance) {
    int n = c->whole.rows;
    number alpha = c->whole.is_complex ? 0.7 - 2 * I : -2.3, *u = any_vector(c, 2), *v = any_vector(c, 3);
    number *Mu = applied(c, TL_PLAIN, u), *sum = applied(c, TL_PLAIN, v);
    for (int i = 0; i < n; i++) v[i] += alpha * u[i], sum[i] += alpha * Mu[i];
    double error = vector_error(n, applied(c, TL_PLAIN, v), sum);
    CHECK(error <= tolerance, "%s: not linear, by %g", what, error);
    CHECK(vector_error(n, applied(c, TL_PLAIN, u), Mu) == 0, "%s: the same vector gives another result",
          what);
}

/* (v, M u) = (M^H v, u), and M^T v = conj(M^H conj v). */
static inline void check_adjoint(const client *c, const char *what, double tolerance) {
    int n = c->whole.rows;
    number *u = any_vector(c, 4), *v = any_vector(c, 5);
    number *Mu = applied(c, TL_PLAIN, u), *MHv = applied(c, TL_ADJOINT, v);
    /* A product with a random vector is about as large as the other vector's norm. */
    double error =
        cabs(vector_dot(n, v, Mu) - vector_dot(n, MHv, u)) / fmax(vector_norm(n, Mu), vector_norm(n, MHv));
    CHECK(error <= tolerance, "%s: the adjoint is off by %g", what, error);
    error = vector_error(n, applied(c, TL_TRANSPOSE, conjugated(n, v)), conjugated(n, MHv));
    CHECK(error <= tolerance, "%s: the transpose is off by %g", what, error);
}

/* A block, in place and with gaps between its vectors, against its first and its last vector alone. */
static inline void check_block(const client *c, const char *what, int op, int count, double tolerance) {
    int n = c->whole.rows, stride = c->rows + 3, parts = 1 + c->whole.is_complex;
    number *whole = random_vector(n * count, c->whole.is_complex, 6);
    double *block = take_block(c, count, whole, stride, true);
    SUCCEEDS(c->p, tl_apply_many(c->p, op, count, block, block, stride));
    for (int j = 0; j < count; j += count - 1) {
        const double *z = block + (size_t)parts * j * stride;
        double error = vector_error(n, gather(c, z, false), applied(c, op, whole + (size_t)j * n));
        CHECK(error <= tolerance, "%s: op %d, vector %d of %d is off by %g", what, op, j, count, error);
        CHECK(entry_of(z, c->whole.is_complex, c->rows) == 0, "%s: it wrote between the vectors", what);
    }
}

/* The counts reach a narrow block, a full one, and one with a remainder. */
static inline void check_agreement(const client *c, const char *what, double tolerance) {
    check_linear(c, what, tolerance);
    check_adjoint(c, what, tolerance);
    check_block(c, what, TL_PLAIN, 9, tolerance);
    check_block(c, what, TL_TRANSPOSE, 3, tolerance);
    check_block(c, what, TL_ADJOINT, 8, tolerance);
}

/* Whether Cholesky's algorithm gets through the lower triangle. */
static inline bool is_definite(int n, number *a) {
    for (int k = 0; k < n; k++) {
        double pivot = creal(a[k + k * n]);
        if (!(pivot > 0)) return false;
        for (int j = k + 1; j < n; j++) {
            double re = creal(a[j + k * n]) / pivot, im = -cimag(a[j + k * n]) / pivot;
            for (int i = j; i < n; i++) {
                number l = a[i + k * n];
                a[i + j * n] -= (re * creal(l) - im * cimag(l)) + I * (re * cimag(l) + im * creal(l));
            }
        }
    }
    return true;
}

/* On the whole matrix M^-1. */
static inline void check_hermitian_and_definite(const client *c, const char *what, double tolerance) {
    int n = c->whole.rows, parts = 1 + c->whole.is_complex;
    double *block = POOL(double, parts *n * c->rows), skew = 0, largest = 0;
    number *M = POOL(number, n * n);
    for (int i = 0; i < c->rows; i++) set_entry(block, c->whole.is_complex, c->row_of[i] * c->rows + i, 1);
    SUCCEEDS(c->p, tl_apply_many(c->p, TL_PLAIN, n, block, block, c->rows));
    for (int j = 0; j < n; j++)
        for (int i = 0; i < c->rows; i++)
            M[c->row_of[i] + j * n] = entry_of(block, c->whole.is_complex, j * c->rows + i);
    MPI_Allreduce(MPI_IN_PLACE, M, 2 * n * n, MPI_DOUBLE, MPI_SUM, c->comm);
    if (test_rank) return;
    for (int j = 0; j < n; j++) {
        largest = fmax(largest, cabs(M[j + j * n]));
        for (int i = j; i < n; i++) skew = fmax(skew, cabs(M[i + j * n] - conj(M[j + i * n])));
    }
    CHECK(skew <= tolerance * largest, "%s: not Hermitian, by %g of %g", what, skew, largest);
    CHECK(is_definite(n, M), "%s: not definite", what);
}

/* Between two set-ups for the same rows: the largest relative difference of the operator and of its adjoint.
 */
static inline double operator_distance(const client *a, const client *b) {
    number *r = any_vector(a, 7);
    double plain = vector_error(a->whole.rows, applied(a, TL_PLAIN, r), applied(b, TL_PLAIN, r));
    double adjoint = vector_error(a->whole.rows, applied(a, TL_ADJOINT, r), applied(b, TL_ADJOINT, r));
    return plain > adjoint || isnan(plain) ? plain : adjoint;
}

/* The option is among those in force. */
static inline bool in_force(const client *c, const char *option) { return strstr(tl_options(c->p), option); }

typedef enum { NO_MODES, BY_VECTORS, BY_COORDINATES } mode_source;

static inline client elastic_client(solid s, mode_source source, unsigned flags) {
    int d = s.dimension;
    client c = client_by_nodes(s.A, d, -1);
    SUCCEEDS(c.p, prepare(&c, ""));
    if (source == BY_COORDINATES) SUCCEEDS(c.p, tl_set_coordinates(c.p, c.rows / d, d, s.xyz + c.row_of[0]));
    if (source != BY_VECTORS) return c;
    double *v = take_block(&c, count_rigid_modes(s), rigid_modes(s), c.rows, false);
    SUCCEEDS(c.p, tl_set_near_null(c.p, c.rows, count_rigid_modes(s), v,
                                   flags | (s.A.is_complex ? TL_COMPLEX : 0)));
    return c;
}

#endif
