/* Diffusion in a box by two-point finite volumes, which give seven-point matrices.
 *
 * The flux between two cells is (u_i - u_j) / (r_i + r_j), where r = width / (2 k area) is the resistance of
 * half a cell with permeability k. */
#include <math.h>

#include "problem.h"
#include "support.h"
#include "uniform.h"

enum { AXES = 3, VERTICAL = 2, STENCIL = 7 };

typedef struct medium {
    int64_t side; /* cells along each axis */
    double (*width)(const struct medium *, int axis, int64_t position);
    double (*permeability)(const int64_t cell[AXES], int axis);
    /* The walls are closed, and the pressure is held at wells. Otherwise it is held beyond all walls. */
    bool has_wells;
} medium;

static double half_resistance(const medium *M, const int64_t cell[AXES], int axis) {
    double area = 1;
    for (int other = 0; other < AXES; other++)
        if (other != axis) area *= M->width(M, other, cell[other]);
    return M->width(M, axis, cell[axis]) / (2 * M->permeability(cell, axis) * area);
}

static void cell_of(const medium *M, int64_t row, int64_t cell[AXES]) {
    for (int axis = 0; axis < AXES; axis++, row /= M->side) cell[axis] = row % M->side;
}

/* A five-spot pattern: vertical wells in the four corners and in the centre. */
static bool holds_well(const medium *M, const int64_t cell[AXES]) {
    int64_t last = M->side - 1;
    bool in_corner = cell[0] % last == 0 && cell[1] % last == 0;
    return M->has_wells && (in_corner || (cell[0] == last / 2 && cell[1] == last / 2));
}

/* resistance[AXES * row + axis] is that of half a cell. */
static void append_row(const medium *M, const double *resistance, int64_t row, file_matrix *A) {
    const int64_t stride[AXES] = {1, M->side, M->side * M->side};
    int64_t cell[AXES], end = A->row_start[row], diagonal_at = end;
    cell_of(M, row, cell);
    double diagonal = holds_well(M, cell) ? 1 / resistance[AXES * row] : 0;

    /* From -z over the cell itself to +z, so that the columns ascend. */
    for (int point = -AXES; point <= AXES; point++) {
        if (point == 0) {
            diagonal_at = end++;
            continue;
        }
        int axis = abs(point) - 1, step = point < 0 ? -1 : 1;
        double own = resistance[AXES * row + axis];
        if (cell[axis] + step < 0 || cell[axis] + step == M->side) {
            if (!M->has_wells) diagonal += 1 / (2 * own);
            continue;
        }
        int64_t neighbour = row + step * stride[axis];
        double transmissibility = 1 / (own + resistance[AXES * neighbour + axis]);
        A->column[end] = (int32_t)neighbour;
        A->value[end++] = -transmissibility;
        diagonal += transmissibility;
    }
    A->column[diagonal_at] = (int32_t)row;
    A->value[diagonal_at] = diagonal;
    A->row_start[row + 1] = end;
}

static problem assemble(medium M, int64_t wanted_rows) {
    M.side = llround(fmax(2, cbrt((double)wanted_rows)));
    int64_t rows = M.side * M.side * M.side;
    double *resistance = allocate(AXES * rows, sizeof *resistance);
    for (int64_t row = 0; row < rows; row++) {
        int64_t cell[AXES];
        cell_of(&M, row, cell);
        for (int axis = 0; axis < AXES; axis++)
            resistance[AXES * row + axis] = half_resistance(&M, cell, axis);
    }

    file_matrix A = {rows, false, allocate(rows + 1, sizeof *A.row_start),
                     allocate(STENCIL * rows, sizeof *A.column), allocate(STENCIL * rows, sizeof *A.value)};
    for (int64_t row = 0; row < rows; row++) append_row(&M, resistance, row, &A);
    free(resistance);
    return (problem){.A = A};
}

/* ---- Poisson's equation, with the stencil 6, -1, ..., -1 -------------------------------------- */

static double unit_width(const medium *M, int axis, int64_t position) {
    (void)M, (void)axis, (void)position;
    return 1;
}

static double unit_permeability(const int64_t cell[AXES], int axis) {
    (void)cell, (void)axis;
    return 1;
}

problem poisson7(int64_t rows) {
    return assemble((medium){.width = unit_width, .permeability = unit_permeability}, rows);
}

/* ---- The same on a graded grid: the strong direction changes from place to place -------------- */

/* Widths shrink geometrically from the centre toward each wall, by this factor in all. */
#define GRADING 100.0

static double graded_width(const medium *M, int axis, int64_t position) {
    (void)axis;
    return pow(GRADING, -fabs(2 * (double)position / (double)(M->side - 1) - 1));
}

problem graded7(int64_t rows) {
    return assemble((medium){.width = graded_width, .permeability = unit_permeability}, rows);
}

/* ---- A reservoir: flat cells, and a permeability that varies over decades --------------------- */

#define CELL_THICKNESS 0.1        /* over its horizontal width */
#define VERTICAL_PERMEABILITY 0.1 /* over the horizontal one */
#define DECADES 8.0               /* between the least and the greatest possible permeability */
/* Cells between independent values of the permeability, along each axis. */
static const int64_t correlation_length[AXES] = {8, 8, 2};

static double flat_width(const medium *M, int axis, int64_t position) {
    (void)M, (void)position;
    return axis == VERTICAL ? CELL_THICKNESS : 1;
}

/* In [0, 1): the trilinear interpolant of random numbers on a coarser lattice. */
static double random_field(const int64_t cell[AXES]) {
    enum { BITS_PER_AXIS = 20 };
    double sum = 0;
    for (int corner = 0; corner < 1 << AXES; corner++) {
        double weight = 1;
        uint64_t lattice_point = 0;
        for (int axis = 0; axis < AXES; axis++) {
            int64_t length = correlation_length[axis], upper = corner >> axis & 1;
            double along = (double)(cell[axis] % length) / (double)length;
            weight *= upper ? along : 1 - along;
            lattice_point = lattice_point << BITS_PER_AXIS | (uint64_t)(cell[axis] / length + upper);
        }
        sum += weight * uniform_at(lattice_point);
    }
    return sum;
}

static double rock_permeability(const int64_t cell[AXES], int axis) {
    return pow(10, DECADES * (random_field(cell) - 0.5)) * (axis == VERTICAL ? VERTICAL_PERMEABILITY : 1);
}

problem reservoir7(int64_t rows) {
    return assemble((medium){.width = flat_width, .permeability = rock_permeability, .has_wells = true},
                    rows);
}
