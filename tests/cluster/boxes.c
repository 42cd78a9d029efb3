#include "boxes.h"

#include <complex.h>
#include <stdbool.h>
#include <stdlib.h>

#include "base/random.h"

const char *const equation_name[EQUATIONS] = {"poisson", "swapped", "helmholtz", "stokes"};

/* A cell of Stokes's problem has the velocities across its three upper faces, and then the pressure. */
enum { PRESSURE = 3, LONGEST_ROW = 9, SEED = 21 };

static const double wavenumber = 0.3; /* times the width of a cell */

typedef struct {
    int at[3], component;
} unknown;

typedef struct {
    const box_grid *grid;
    int count;
    int64_t *column;
    double *value;
} rows;

static int components(const box_grid *g) { return g->equation == STOKES ? 4 : 1; }
static int parts(const box_grid *g) { return g->equation == HELMHOLTZ ? 2 : 1; }
static int cells_along(const box_grid *g, int axis) { return g->box[axis] * g->boxes[axis]; }
static int rows_of_box(const box_grid *g) { return components(g) * g->box[0] * g->box[1] * g->box[2]; }

static unknown unknown_of(const box_grid *g, int rank, int row) {
    unknown u = {.component = row % components(g)};
    int cell = row / components(g);
    for (int axis = 0; axis < 3; axis++) {
        u.at[axis] = rank % g->boxes[axis] * g->box[axis] + cell % g->box[axis];
        rank /= g->boxes[axis];
        cell /= g->box[axis];
    }
    return u;
}

static int64_t number_of(const box_grid *g, unknown u) {
    int64_t rank = 0, cell = 0;
    for (int axis = 2; axis >= 0; axis--) {
        rank = rank * g->boxes[axis] + u.at[axis] / g->box[axis];
        cell = cell * g->box[axis] + u.at[axis] % g->box[axis];
    }
    return rank * rows_of_box(g) + cell * components(g) + u.component;
}

static unknown beside(unknown u, int axis, int step, int component) {
    u.at[axis] += step;
    u.component = component;
    return u;
}

static bool is_inside(const box_grid *g, unknown u) {
    for (int axis = 0; axis < 3; axis++)
        if (u.at[axis] < 0 || u.at[axis] >= cells_along(g, axis)) return false;
    return true;
}

/* A velocity across a closed wall. The upper wall of the first axis is the open one. */
static bool is_fixed(const box_grid *g, unknown u) {
    return (u.component == 1 || u.component == 2) && u.at[u.component] == cells_along(g, u.component) - 1;
}

static void append(rows *r, unknown u, double complex value) {
    int width = parts(r->grid);
    r->column[r->count] = number_of(r->grid, u);
    for (int k = 0; k < width; k++) r->value[(size_t)r->count * width + k] = k ? cimag(value) : creal(value);
    r->count++;
}

static void couple(rows *r, unknown u, double value) {
    if (is_inside(r->grid, u) && !is_fixed(r->grid, u)) append(r, u, value);
}

/* -laplace u, less k^2 u for a wave, which has du/dn = i k u on the walls. */
static void add_laplacian(rows *r, unknown u) {
    const box_grid *g = r->grid;
    bool wave = g->equation == HELMHOLTZ;
    int axes = cells_along(g, 2) > 1 ? 3 : 2;
    double complex diagonal = wave ? -wavenumber * wavenumber : 0;
    for (int axis = 0; axis < axes; axis++)
        for (int step = -1; step <= 1; step += 2) {
            unknown next = beside(u, axis, step, u.component);
            couple(r, next, -1);
            diagonal += wave && !is_inside(g, next) ? -I * wavenumber : 1;
        }
    append(r, u, diagonal);
}

static void add_row(rows *r, unknown u) {
    if (r->grid->equation != STOKES) {
        add_laplacian(r, u);
    } else if (is_fixed(r->grid, u)) {
        append(r, u, 6);
    } else if (u.component == PRESSURE) { /* -div u */
        for (int axis = 0; axis < 3; axis++) {
            couple(r, beside(u, axis, 0, axis), -1);
            couple(r, beside(u, axis, -1, axis), 1);
        }
    } else { /* -laplace u + grad p */
        add_laplacian(r, u);
        couple(r, beside(u, u.component, 0, PRESSURE), -1);
        couple(r, beside(u, u.component, 1, PRESSURE), 1);
    }
}

static void *zeros(size_t count, size_t size) {
    void *p = calloc(count, size);
    if (!p) abort();
    return p;
}

box_system box_system_of(const box_grid *g, int rank) {
    int n = rows_of_box(g), *start = zeros((size_t)n + 1, sizeof *start);
    size_t reals = (size_t)n * parts(g);
    rows r = {g, 0, zeros((size_t)n * LONGEST_ROW, sizeof *r.column),
              zeros(reals * LONGEST_ROW, sizeof *r.value)};
    double *b = zeros(reals, sizeof *b);
    for (int i = 0; i < n; i++) {
        unknown u = unknown_of(g, rank, g->equation == SWAPPED ? (i + n / 3) % n : i);
        add_row(&r, u);
        start[i + 1] = r.count;
        b[(size_t)i * parts(g)] = 2 * tli_uniform(SEED, number_of(g, u)) - 1;
    }
    tl_matrix A = {n, start, r.column, r.value, TL_COLUMN_64 | (parts(g) > 1 ? TL_COMPLEX : 0)};
    return (box_system){A, b, zeros(reals, sizeof *b)};
}

void box_system_free(box_system *s) {
    free((void *)s->A.row_start);
    free((void *)s->A.column);
    free((void *)s->A.value);
    free(s->b);
    free(s->x);
}
