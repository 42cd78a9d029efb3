#include "models.h"

#include <complex.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { DIMENSIONS = 3, STENCIL = 2 * DIMENSIONS + 1 };

/* A 5-point or 7-point stencil, times the block I + COUPLING (ones - I). */
typedef struct {
    const char *name;
    int side[DIMENSIONS], block;
    double wind;           /* upwind convection along x */
    double shift, damping; /* the real and imaginary parts of what is added to the diagonal */
    double phase;          /* turns the couplings along x, and keeps A Hermitian */
    bool floating;         /* Neumann boundaries */
    bool swapped;          /* rows 2k and 2k + 1 change places, which leaves small diagonal entries */
} recipe;

static const double COUPLING = 0.25;

static const recipe recipes[] = {
    {"poisson", {36, 36, 1}, .block = 1},
    {"neumann", {24, 24, 1}, .block = 1, .floating = true},
    {"cube", {22, 22, 22}, .block = 1},
    {"convection", {36, 36, 1}, .block = 1, .wind = 4},
    {"helmholtz", {30, 30, 1}, .block = 1, .shift = -0.2, .damping = 0.05},
    {"hermitian", {24, 24, 1}, .block = 1, .phase = 0.3},
    {"system", {8, 8, 6}, .block = 3, .wind = 0.5},
    {"swapped", {30, 30, 1}, .block = 1, .wind = 1, .swapped = true},
};

static void *zeros(size_t count, size_t size) {
    void *array = calloc(count + 1, size);
    if (!array) abort();
    return array;
}

static double complex get(const model *m, const double *v, int i) {
    return m->is_complex ? v[2 * i] + I * v[2 * i + 1] : v[i];
}

static void put(const model *m, double *v, int i, double complex value) {
    v[i * width(m)] = creal(value);
    if (m->is_complex) v[2 * i + 1] = cimag(value);
}

/* A node's neighbours and itself, in rising order, with their weights. Returns their number. */
static int stencil(const recipe *r, int node, int *other, double complex *weight) {
    const int stride[DIMENSIONS] = {1, r->side[0], r->side[0] * r->side[1]};
    double complex diagonal = r->shift + I * r->damping;
    int count = 0, centre = 0;
    for (int step = -DIMENSIONS; step <= DIMENSIONS; step++) {
        if (!step) {
            other[centre = count++] = node;
            continue;
        }
        int axis = abs(step) - 1, sign = step < 0 ? -1 : 1;
        int place = node / stride[axis] % r->side[axis] + sign;
        bool inside = place >= 0 && place < r->side[axis];
        double strength = step == -1 ? 1 + r->wind : 1;
        if (inside || (!r->floating && r->side[axis] > 1)) diagonal += strength;
        if (!inside) continue;
        other[count] = node + sign * stride[axis];
        weight[count++] = -strength * (axis == 0 ? cexp(I * (sign * r->phase)) : 1);
    }
    weight[centre] = diagonal;
    return count;
}

static void fill_rows(const recipe *r, model *m) {
    for (int i = 0, at = 0; i < m->rows; i++) {
        int row = r->swapped ? (m->first + i) ^ 1 : m->first + i, other[STENCIL];
        double complex weight[STENCIL];
        int count = stencil(r, row / r->block, other, weight);
        for (int k = 0; k < count; k++)
            for (int unknown = 0; unknown < r->block; unknown++, at++) {
                m->column[at] = other[k] * r->block + unknown;
                put(m, m->value, at, weight[k] * (unknown == row % r->block ? 1 : COUPLING));
            }
        m->row_start[i + 1] = at;
    }
}

static void multiply_whole(const model *m, const double *whole, double *y) {
    for (int i = 0; i < m->rows; i++) {
        double complex sum = 0;
        for (int k = m->row_start[i]; k < m->row_start[i + 1]; k++)
            sum += get(m, m->value, k) * get(m, whole, m->column[k]);
        put(m, y, i, sum);
    }
}

model make_model(MPI_Comm comm, const char *name) {
    const recipe *r = recipes;
    while (strcmp(r->name, name) != 0)
        if (++r == recipes + sizeof recipes / sizeof *recipes) abort();
    int rank, ranks, nodes = r->side[0] * r->side[1] * r->side[2];
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &ranks);

    model m = {.is_complex = r->damping != 0 || r->phase != 0, .block = r->block};
    m.global_rows = nodes * r->block;
    m.first = nodes * rank / ranks * r->block;
    m.rows = nodes * (rank + 1) / ranks * r->block - m.first;
    m.row_start = zeros(m.rows + 1, sizeof *m.row_start);
    m.column = zeros(m.rows * STENCIL * r->block, sizeof *m.column);
    m.value = zeros(length(&m) * STENCIL * r->block, sizeof *m.value);
    m.b = zeros(length(&m), sizeof *m.b);
    m.x = zeros(length(&m), sizeof *m.x);
    m.A = (tl_matrix){m.rows, m.row_start, m.column, m.value, m.is_complex ? TL_COMPLEX : 0};
    fill_rows(r, &m);

    double *solution = zeros(m.global_rows * width(&m), sizeof *solution);
    for (int i = 0; i < m.global_rows * width(&m); i++) solution[i] = 1 + sin((double)i * i);
    multiply_whole(&m, solution, m.b);
    free(solution);
    return m;
}

void free_model(model *m) {
    free(m->row_start);
    free(m->column);
    free(m->value);
    free(m->b);
    free(m->x);
}

void model_multiply(const model *m, const double *x, double *y) {
    double *whole = zeros(m->global_rows * width(m), sizeof *whole);
    memcpy(whole + m->first * width(m), x, length(m) * sizeof *x);
    MPI_Allreduce(MPI_IN_PLACE, whole, m->global_rows * width(m), MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    multiply_whole(m, whole, y);
    free(whole);
}

double model_distance(const model *m, const double *u, const double *v) {
    double sums[2] = {0, 0};
    for (int i = 0; i < length(m); i++) {
        sums[0] += (u[i] - v[i]) * (u[i] - v[i]);
        sums[1] += v[i] * v[i];
    }
    MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    return sqrt(sums[0] / sums[1]);
}

double model_residual(const model *m) {
    double *product = zeros(length(m), sizeof *product);
    model_multiply(m, m->x, product);
    double residual = model_distance(m, product, m->b);
    free(product);
    return residual;
}
