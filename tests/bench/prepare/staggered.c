/* Stokes's equations on a staggered grid, in a duct with walls all round but for its end at the greatest x.
 *
 * The cells have width 1. Each holds the velocities on its three upper faces, and then its pressure. A
 * velocity in a wall is kept, as a row of the identity. */
#include <math.h>

#include "problem.h"
#include "support.h"

enum { AXES = 3, PRESSURE = AXES, UNKNOWNS, LONGEST_ROW = 9 };

typedef struct {
    int64_t side, stride[AXES];
    file_matrix A;
    int64_t end; /* of the entries so far */
} duct;

static int64_t position(const duct *D, int64_t cell, int axis) { return cell / D->stride[axis] % D->side; }

static bool is_in_wall(const duct *D, int64_t cell, int axis) {
    return axis && position(D, cell, axis) == D->side - 1;
}

static void put(duct *D, int64_t cell, int unknown, double value) {
    if (unknown != PRESSURE && is_in_wall(D, cell, unknown)) return;
    D->A.column[D->end] = (int32_t)(cell * UNKNOWNS + unknown);
    D->A.value[D->end++] = value;
}

/* -Laplace u + grad p, with the columns ascending. A wall beside the face is half a cell away. */
static void append_momentum(duct *D, int64_t cell, int own) {
    double diagonal = 2 * AXES;
    for (int axis = AXES - 1; axis >= 0; axis--) {
        bool is_first = !position(D, cell, axis), is_last = position(D, cell, axis) == D->side - 1;
        if (!is_first) put(D, cell - D->stride[axis], own, -1);
        diagonal += (axis != own) * (is_first + (axis && is_last)) - (!axis && is_last);
    }
    put(D, cell, own, diagonal);
    put(D, cell, PRESSURE, -1);
    for (int axis = 0; axis < AXES; axis++) {
        if (position(D, cell, axis) == D->side - 1) continue;
        put(D, cell + D->stride[axis], own, -1);
        if (axis == own) put(D, cell + D->stride[axis], PRESSURE, 1);
    }
}

/* -div u */
static void append_continuity(duct *D, int64_t cell) {
    for (int axis = AXES - 1; axis >= 0; axis--)
        if (position(D, cell, axis)) put(D, cell - D->stride[axis], axis, 1);
    for (int axis = 0; axis < AXES; axis++) put(D, cell, axis, -1);
}

problem stokes3(int64_t rows) {
    int64_t side = llround(fmax(2, cbrt((double)rows / UNKNOWNS)));
    rows = side * side * side * UNKNOWNS;
    duct D = {side,
              {1, side, side * side},
              .A = {rows, false, allocate(rows + 1, sizeof *D.A.row_start),
                    allocate(LONGEST_ROW * rows, sizeof *D.A.column),
                    allocate(LONGEST_ROW * rows, sizeof *D.A.value)}};
    for (int64_t row = 0; row < rows; row++) {
        int64_t cell = row / UNKNOWNS;
        int unknown = (int)(row % UNKNOWNS);
        if (unknown == PRESSURE) {
            append_continuity(&D, cell);
        } else if (is_in_wall(&D, cell, unknown)) {
            D.A.column[D.end] = (int32_t)row;
            D.A.value[D.end++] = 1;
        } else {
            append_momentum(&D, cell, unknown);
        }
        D.A.row_start[row + 1] = D.end;
    }
    return (problem){.A = D.A};
}
