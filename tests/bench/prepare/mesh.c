#include "mesh.h"

#include <math.h>
#include <stdint.h>

#include "uniform.h"

/* The most that a coordinate moves. A tetrahedron is at least 1 / sqrt(3) high, and none turns over. */
#define DISPLACEMENT 0.15

static uint64_t vertex_number(const mesh *M, vertex v) {
    uint64_t count = (uint64_t)M->side + 1;
    return (v.at[2] * count + v.at[1]) * count + v.at[0];
}

/* A vertex has a random number for each axis, and then one for its priority. */
static double random_of(const mesh *M, vertex v, int which) {
    return uniform_at(vertex_number(M, v) * (AXES + 1) + which);
}

void vertex_position(const mesh *M, vertex v, double position[AXES]) {
    for (int axis = 0; axis < AXES; axis++) {
        bool moves = M->unstructured && v.at[axis] > 0 && v.at[axis] < M->side;
        position[axis] = v.at[axis] + (moves ? DISPLACEMENT * (2 * random_of(M, v, axis) - 1) : 0);
    }
}

/* Bit k of a corner's number says whether it lies on the cell's upper face along axis k. */
static vertex corner_of(vertex cell, int corner) {
    for (int axis = 0; axis < AXES; axis++) cell.at[axis] += corner >> axis & 1;
    return cell;
}

/* The corner of the lowest priority, among those whose bits under `mask` are `bits`. */
static int lowest_corner(const mesh *M, vertex cell, int mask, int bits) {
    int lowest = bits;
    if (!M->unstructured) return lowest;
    for (int corner = 0; corner < 1 << AXES; corner++)
        if ((corner & mask) == bits &&
            random_of(M, corner_of(cell, corner), AXES) < random_of(M, corner_of(cell, lowest), AXES))
            lowest = corner;
    return lowest;
}

/* With the edges e_k from corner 0, the gradient at corner k is e_(k+1) x e_(k+2) over their determinant. */
static void measure(const mesh *M, tetrahedron *T) {
    double origin[AXES], edge[AXES][AXES], normal[AXES][AXES], determinant = 0;
    vertex_position(M, T->corner[0], origin);
    for (int k = 0; k < AXES; k++) {
        vertex_position(M, T->corner[k + 1], edge[k]);
        for (int i = 0; i < AXES; i++) edge[k][i] -= origin[i];
    }
    for (int k = 0; k < AXES; k++) {
        const double *a = edge[(k + 1) % AXES], *b = edge[(k + 2) % AXES];
        for (int i = 0; i < AXES; i++)
            normal[k][i] = a[(i + 1) % AXES] * b[(i + 2) % AXES] - a[(i + 2) % AXES] * b[(i + 1) % AXES];
    }
    for (int i = 0; i < AXES; i++) determinant += edge[0][i] * normal[0][i];

    T->volume = fabs(determinant) / 6;
    for (int i = 0; i < AXES; i++) {
        T->gradient[0][i] = 0;
        for (int k = 0; k < AXES; k++) {
            T->gradient[k + 1][i] = normal[k][i] / determinant;
            T->gradient[0][i] -= T->gradient[k + 1][i];
        }
    }
}

void cut_cell(const mesh *M, vertex cell, tetrahedron pieces[TETRAHEDRA_IN_CELL]) {
    int apex = lowest_corner(M, cell, 0, 0);
    for (int axis = 0; axis < AXES; axis++) {
        /* The face across from the apex, its diagonal, and the two triangles beside that. */
        int across = 1 << axis, in_face = ((1 << AXES) - 1) ^ across;
        int from = lowest_corner(M, cell, across, ~apex & across), to = from ^ in_face;
        for (int half = 0; half < 2; half++) {
            int beside = from ^ 1 << (axis + 1 + half) % AXES;
            const int corners[CORNERS] = {apex, from, to, beside};
            tetrahedron *T = &pieces[2 * axis + half];
            for (int k = 0; k < CORNERS; k++) T->corner[k] = corner_of(cell, corners[k]);
            measure(M, T);
        }
    }
}
