/* Diffusion, elasticity and slow flow by linear elements, in a cube whose lowest face is held at zero. The
 * vertices above that face are the nodes. */
#include <math.h>

#include "mesh.h"
#include "problem.h"
#include "support.h"

/* A node is coupled to nodes of the 3 by 3 by 3 lattice around it, and has a slot for each. */
enum { SLOTS = 27, VERTICAL = 2, RIGID_BODY_MODES = 6 };

typedef struct {
    int unknowns; /* for each node */
    /* The integrand for unknown i of a hat function with gradient g, and unknown j of one with gradient h. */
    double (*integrand)(const double *g, int i, const double *h, int j);
    double (*coefficient)(const mesh *, vertex cell);
} equation;

typedef struct {
    mesh mesh;
    int unknowns;
    int64_t nodes;
    bool *used;     /* [node][slot] */
    double *blocks; /* [node][slot][i][j] */
} assembly;

/* Negative on the held face. */
static int64_t node_of(const mesh *M, vertex v) {
    int64_t count = M->side + 1;
    return ((v.at[VERTICAL] - 1) * count + v.at[1]) * count + v.at[0];
}

static vertex vertex_of(const mesh *M, int64_t node) {
    int64_t count = M->side + 1;
    return (vertex){{(int)(node % count), (int)(node / count % count), (int)(node / count / count) + 1}};
}

static int slot_of(vertex from, vertex to) {
    int slot = 0;
    for (int axis = AXES - 1; axis >= 0; axis--) slot = 3 * slot + to.at[axis] - from.at[axis] + 1;
    return slot;
}

static vertex vertex_in_slot(vertex from, int slot) {
    for (int axis = 0; axis < AXES; axis++, slot /= 3) from.at[axis] += slot % 3 - 1;
    return from;
}

static void add_element(assembly *K, const equation *E, const tetrahedron *T, double coefficient) {
    int n = K->unknowns;
    for (int a = 0; a < CORNERS; a++)
        for (int b = 0; b < CORNERS; b++) {
            int64_t node = node_of(&K->mesh, T->corner[a]);
            if (node < 0 || node_of(&K->mesh, T->corner[b]) < 0) continue;
            int64_t at = node * SLOTS + slot_of(T->corner[a], T->corner[b]);
            K->used[at] = true;
            for (int i = 0; i < n; i++)
                for (int j = 0; j < n; j++)
                    K->blocks[(at * n + i) * n + j] +=
                        coefficient * T->volume * E->integrand(T->gradient[a], i, T->gradient[b], j);
        }
}

static file_matrix compress(const assembly *K) {
    int n = K->unknowns;
    int64_t rows = K->nodes * n, entries = 0, end = 0;
    for (int64_t at = 0; at < K->nodes * SLOTS; at++) entries += K->used[at] * n * n;
    file_matrix A = {rows, false, allocate(rows + 1, sizeof *A.row_start),
                     allocate(entries, sizeof *A.column), allocate(entries, sizeof *A.value)};
    for (int64_t row = 0; row < rows; row++) {
        vertex v = vertex_of(&K->mesh, row / n);
        for (int slot = 0; slot < SLOTS; slot++) {
            int64_t at = row / n * SLOTS + slot;
            for (int j = 0; j < n && K->used[at]; j++) {
                A.column[end] = (int32_t)(node_of(&K->mesh, vertex_in_slot(v, slot)) * n + j);
                A.value[end++] = K->blocks[(at * n + row % n) * n + j];
            }
        }
        A.row_start[row + 1] = end;
    }
    return A;
}

static int64_t node_count(const mesh *M) { return (int64_t)M->side * (M->side + 1) * (M->side + 1); }

static file_matrix assemble(const mesh *M, const equation *E) {
    int64_t nodes = node_count(M);
    assembly K = {*M, E->unknowns, nodes, allocate(nodes * SLOTS, sizeof *K.used),
                  allocate(nodes * SLOTS * E->unknowns * E->unknowns, sizeof *K.blocks)};
    for (int z = 0; z < M->side; z++)
        for (int y = 0; y < M->side; y++)
            for (int x = 0; x < M->side; x++) {
                vertex cell = {{x, y, z}};
                tetrahedron pieces[TETRAHEDRA_IN_CELL];
                cut_cell(M, cell, pieces);
                for (int k = 0; k < TETRAHEDRA_IN_CELL; k++)
                    add_element(&K, E, &pieces[k], E->coefficient(M, cell));
            }
    file_matrix A = compress(&K);
    free(K.used);
    free(K.blocks);
    return A;
}

/* A mesh has about (side + 2/3)^3 nodes. */
static mesh mesh_with(int64_t nodes, bool unstructured) {
    return (mesh){(int)lround(fmax(1, cbrt((double)nodes) - 2.0 / 3)), unstructured};
}

static double dot(const double *g, const double *h) { return g[0] * h[0] + g[1] * h[1] + g[2] * h[2]; }

/* ---- Diffusion -------------------------------------------------------------------------------- */

static double diffusion_integrand(const double *g, int i, const double *h, int j) {
    (void)i, (void)j;
    return dot(g, h);
}

static double unit_coefficient(const mesh *M, vertex cell) {
    (void)M, (void)cell;
    return 1;
}

problem unstructured_diffusion(int64_t rows) {
    mesh M = mesh_with(rows, true);
    return (problem){.A = assemble(&M, &(equation){1, diffusion_integrand, unit_coefficient})};
}

/* ---- Elasticity with stiff inclusions --------------------------------------------------------- */

#define POISSON_RATIO 0.3
#define INCLUSION_STIFFNESS 1e4 /* over that of the material around them */
#define INCLUSION_RADIUS 0.3    /* over the distance between their centres */
enum { INCLUSIONS_PER_AXIS = 3 };

/* lambda div u div v + 2 mu strain(u) : strain(v), for a Young's modulus of 1. */
static double elastic_integrand(const double *g, int i, const double *h, int j) {
    const double mu = 1 / (2 * (1 + POISSON_RATIO)),
                 lambda = 2 * mu * POISSON_RATIO / (1 - 2 * POISSON_RATIO);
    return lambda * (g[i] * h[j]) + mu * (g[j] * h[i]) + (i == j ? mu * dot(g, h) : 0);
}

/* The inclusions are balls on a lattice. */
static double youngs_modulus(const mesh *M, vertex cell) {
    double from_centre[AXES];
    for (int axis = 0; axis < AXES; axis++)
        from_centre[axis] = fmod(INCLUSIONS_PER_AXIS * (cell.at[axis] + 0.5) / M->side, 1) - 0.5;
    return dot(from_centre, from_centre) < INCLUSION_RADIUS * INCLUSION_RADIUS ? INCLUSION_STIFFNESS : 1;
}

/* The translation along each axis, and then the rotation about each, for a cube of width 1. */
static file_vectors rigid_body_modes(const mesh *M) {
    int64_t nodes = node_count(M), rows = AXES * nodes;
    double *modes = allocate(RIGID_BODY_MODES * rows, sizeof *modes);
    for (int64_t node = 0; node < nodes; node++) {
        double position[AXES];
        vertex_position(M, vertex_of(M, node), position);
        for (int axis = 0; axis < AXES; axis++) {
            int next = (axis + 1) % AXES, last = (axis + 2) % AXES;
            double *rotation = modes + (AXES + axis) * rows + AXES * node;
            modes[axis * rows + AXES * node + axis] = 1;
            rotation[next] = -position[last] / M->side;
            rotation[last] = position[next] / M->side;
        }
    }
    return (file_vectors){rows, RIGID_BODY_MODES, false, modes};
}

static problem elasticity(int64_t rows, bool unstructured) {
    mesh M = mesh_with(rows / AXES, unstructured);
    return (problem){assemble(&M, &(equation){AXES, elastic_integrand, youngs_modulus}),
                     rigid_body_modes(&M)};
}

problem elasticity3(int64_t rows) { return elasticity(rows, false); }

problem unstructured_elasticity3(int64_t rows) { return elasticity(rows, true); }

/* ---- Stokes's equations, with a stabilized pressure on the same nodes -------------------------- */

#define STABILIZATION 0.05 /* Brezzi and Pitkaranta's, for cells of width 1 */
enum { PRESSURE = AXES };

/* 2 strain(u) : strain(v) - p div v - q div u - STABILIZATION grad p . grad q */
static double stokes_integrand(const double *g, int i, const double *h, int j) {
    if (i == PRESSURE) return j == PRESSURE ? -STABILIZATION * dot(g, h) : -h[j] / CORNERS;
    return j == PRESSURE ? -g[i] / CORNERS : g[j] * h[i] + (i == j ? dot(g, h) : 0);
}

problem unstructured_stokes3(int64_t rows) {
    mesh M = mesh_with(rows / (AXES + 1), true);
    return (problem){.A = assemble(&M, &(equation){AXES + 1, stokes_integrand, unit_coefficient})};
}
