/* Tabulates the simplices of the unit cell: nodes, quadrature points and basis functions. */
#include <math.h>
#include <string.h>

#include "element.h"

/* Points in barycentric coordinates; the weights add up to 1. Both rules are exact to degree 5. */
typedef struct {
    int count;
    double lambda[MAX_POINTS][4], weight[MAX_POINTS];
} quadrature;

/* The point with `special` in places i and j, which may be the same, and `common` in the others. */
static void add_point(quadrature *rule, int i, int j, double special, double common, double weight) {
    for (int k = 0; k < 4; k++) rule->lambda[rule->count][k] = k == i || k == j ? special : common;
    rule->weight[rule->count++] = weight;
}

static quadrature triangle_rule(void) {
    quadrature rule = {0};
    add_point(&rule, 0, 0, 1.0 / 3, 1.0 / 3, 9.0 / 40);
    for (int sign = -1; sign <= 1; sign += 2) {
        double root = sign * sqrt(15), common = (6 + root) / 21;
        for (int i = 0; i < 3; i++) add_point(&rule, i, i, 1 - 2 * common, common, (155 + root) / 1200);
    }
    return rule;
}

static quadrature tetrahedron_rule(void) {
    const double common[3] = {0.31088591926330060980, 0.09273525031089122640, 0.04550370412564964949};
    const double weight[3] = {0.11268792571801585080, 0.07349304311636194954, 0.04254602077708146644};
    quadrature rule = {0};
    for (int i = 0; i < 4; i++) {
        for (int k = 0; k < 2; k++) add_point(&rule, i, i, 1 - 3 * common[k], common[k], weight[k]);
        for (int j = 0; j < i; j++) add_point(&rule, i, j, 0.5 - common[2], common[2], weight[2]);
    }
    return rule;
}

typedef struct {
    int vertex[4][3];
    double gradient[4][3]; /* of the barycentric coordinates */
} shape;

/* The simplex whose vertices are reached from the origin by a step along each axis in turn. */
static shape walk(int dimension, const int axes[3]) {
    shape S = {0};
    for (int k = 0; k < dimension; k++) {
        memcpy(S.vertex[k + 1], S.vertex[k], sizeof S.vertex[k]);
        S.vertex[k + 1][axes[k]] = 1;
        S.gradient[k][axes[k]] = -1;
        S.gradient[k + 1][axes[k]] = 1;
    }
    return S;
}

/* The node halfway between vertices i and j. Its basis function is l_i for P1; for P2 it is
 * l_i (2 l_i - 1) at a vertex and 4 l_i l_j on an edge. */
static void add_node(int order, const shape *S, const quadrature *rule, int i, int j, int n, simplex *T) {
    for (int a = 0; a < 3; a++) T->node[n][a] = order * (S->vertex[i][a] + S->vertex[j][a]) / 2;
    for (int q = 0; q < rule->count; q++) {
        double li = rule->lambda[q][i], lj = rule->lambda[q][j];
        double by_li = order == 1 ? 1 : 4 * lj - (i == j), by_lj = i == j ? 0 : 4 * li;
        T->phi[q][n] = order == 1 ? li : i == j ? li * (2 * li - 1) : 4 * li * lj;
        for (int a = 0; a < 3; a++) T->slope[q][a][n] = by_li * S->gradient[i][a] + by_lj * S->gradient[j][a];
    }
}

static void place_points(const unit_cell *unit, const shape *S, const quadrature *rule, simplex *T) {
    for (int q = 0; q < rule->count; q++) T->weight[q] = rule->weight[q] / unit->simplices;
    for (int k = 0; k <= unit->dimension; k++)
        for (int a = 0; a < 3; a++) {
            T->centre[a] += S->vertex[k][a] / (unit->dimension + 1.0);
            for (int q = 0; q < rule->count; q++) T->point[q][a] += rule->lambda[q][k] * S->vertex[k][a];
        }
}

static void integrate_stiffness(const unit_cell *unit, simplex *T) {
    for (int q = 0; q < unit->points; q++)
        for (int a = 0; a < unit->dimension; a++)
            for (int i = 0; i < unit->nodes; i++)
                for (int j = 0; j < unit->nodes; j++)
                    T->stiffness[a][i][j] += T->weight[q] * T->slope[q][a][i] * T->slope[q][a][j];
}

void make_unit_cell(int dimension, unit_cell *unit) {
    static const int axes[MAX_SIMPLICES][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1},
                                               {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};
    quadrature rule = dimension == 2 ? triangle_rule() : tetrahedron_rule();
    memset(unit, 0, sizeof *unit);
    unit->dimension = dimension;
    unit->order = element_order(dimension);
    unit->simplices = dimension == 2 ? 2 : 6;
    unit->points = rule.count;
    for (int s = 0; s < unit->simplices; s++) {
        shape S = walk(dimension, axes[s]);
        unit->nodes = 0;
        for (int i = 0; i <= dimension; i++)
            for (int j = unit->order == 1 ? i : 0; j <= i; j++)
                add_node(unit->order, &S, &rule, i, j, unit->nodes++, &unit->simplex[s]);
        place_points(unit, &S, &rule, &unit->simplex[s]);
        integrate_stiffness(unit, &unit->simplex[s]);
    }
}
