/* The coefficients of the problem, and the matrix of one element. */
#include "element.h"

#include <math.h>

static inline void position(const mesh_cell *cell, const double unit_point[3], double x[3]) {
    for (int a = 0; a < 3; a++) x[a] = cell->corner[a] + cell->side[a] * unit_point[a];
}

/* The paper's recirculating flows. Both are free of divergence and tangent to the walls. */
static inline void velocity(int dimension, const double at[3], double v[3]) {
    double x = at[0], y = at[1], z = at[2];
    v[0] = x * (1 - x) * (2 * y - 1) * (dimension == 2 ? 1 : 2 * z);
    v[1] = -y * (1 - y) * (2 * x - 1);
    v[2] = dimension == 2 ? 0 : -z * (1 - z) * (2 * x - 1) * (2 * y - 1);
}

/* A 9 by 9 chequerboard in x and y. */
static inline double kappa(const double x[3]) { return ((int)(9 * x[0]) + (int)(9 * x[1])) % 2 ? 2 : 0.06; }

/* SUPG's delta = h / (2 |V|) min(1, |V| h / (6 diffusion)), in a form that allows V = 0. */
static inline double stabilization(double h, const double v[3], double diffusion) {
    double speed = sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]);
    return h * h / (2 * fmax(speed * h, 6 * diffusion));
}

/* The sizes are arguments so that the compiler makes one unrolled copy for each element. */
static inline __attribute__((always_inline)) void integrate(int dimension, int nodes, int points,
                                                            const simplex *T, const mesh_cell *cell,
                                                            double viscosity,
                                                            double a[restrict MAX_NODES][MAX_NODES]) {
    double volume = 1, diagonal = 0, per_side[3] = {0, 0, 0}, x[3], v[3];
    for (int d = 0; d < dimension; d++) {
        volume *= cell->side[d];
        diagonal += cell->side[d] * cell->side[d];
        per_side[d] = 1 / cell->side[d];
    }
    position(cell, T->centre, x);
    velocity(dimension, x, v);
    double diffusion = viscosity * kappa(x);
    double delta = stabilization(sqrt(diagonal) / cell->steps, v, diffusion);

    for (int i = 0; i < nodes; i++)
        for (int j = 0; j < nodes; j++) {
            double sum = 0;
            for (int d = 0; d < dimension; d++) sum += per_side[d] * per_side[d] * T->stiffness[d][i][j];
            a[i][j] = volume * diffusion * sum;
        }
    for (int q = 0; q < points; q++) {
        double along[MAX_NODES] = {0}; /* V . grad phi */
        position(cell, T->point[q], x);
        velocity(dimension, x, v);
        for (int d = 0; d < dimension; d++)
            for (int j = 0; j < nodes; j++) along[j] += v[d] * per_side[d] * T->slope[q][d][j];
        for (int i = 0; i < nodes; i++) {
            double test = volume * T->weight[q] * (T->phi[q][i] + delta * along[i]);
            for (int j = 0; j < nodes; j++) a[i][j] += test * along[j];
        }
    }
}

void element_matrix(const unit_cell *unit, int s, const mesh_cell *cell, double viscosity,
                    double a[MAX_NODES][MAX_NODES]) {
    if (unit->dimension == 2)
        integrate(2, 3, 7, &unit->simplex[s], cell, viscosity, a);
    else
        integrate(3, 10, 14, &unit->simplex[s], cell, viscosity, a);
}
