#include <math.h>

#include "../support.h"
#include "easy.h"
#include "uniform.h"

typedef struct {
    int row, column;
    double value;
} entry;

/* Entries in any order; those at one place add up. */
typedef struct {
    int rows;
    int64_t count, room;
    entry *at;
} entries;

static void add(entries *E, int row, int column, double value) {
    if (E->count == E->room) {
        E->room = 2 * E->room + E->rows;
        entry *more = realloc(E->at, (size_t)E->room * sizeof *more);
        if (!more) give_up("out of memory");
        E->at = more;
    }
    E->at[E->count++] = (entry){row, column, value};
}

/* A flux from i to j of forward x_i - backward x_j. */
static void add_flux(entries *E, int i, int j, double forward, double backward) {
    add(E, i, i, forward);
    add(E, j, i, -forward);
    add(E, i, j, -backward);
    add(E, j, j, backward);
}

/* A stable counting sort. */
static void sort_by(entries *E, bool by_row) {
    int64_t *next = allocate(E->rows + 1, sizeof *next);
    entry *sorted = allocate(E->count, sizeof *sorted);
    for (int64_t k = 0; k < E->count; k++) next[1 + (by_row ? E->at[k].row : E->at[k].column)]++;
    for (int i = 0; i < E->rows; i++) next[i + 1] += next[i];
    for (int64_t k = 0; k < E->count; k++) sorted[next[by_row ? E->at[k].row : E->at[k].column]++] = E->at[k];
    free(next);
    free(E->at);
    E->at = sorted;
}

/* Frees E. Every row has an entry. b is A times a random vector. */
static easy_system assemble(entries *E, bool symmetric) {
    sort_by(E, false);
    sort_by(E, true);
    easy_system S = {E->rows,
                     allocate(E->rows + 1, sizeof(int32_t)),
                     allocate(E->count, sizeof(int32_t)),
                     allocate(E->count, sizeof(double)),
                     allocate(E->rows, sizeof(double)),
                     symmetric};
    int32_t count = 0;
    for (const entry *e = E->at; e < E->at + E->count; e++) {
        if (e == E->at || e->row != e[-1].row || e->column != e[-1].column) S.column[count++] = e->column;
        S.value[count - 1] += e->value;
        S.start[e->row + 1] = count;
        S.b[e->row] += e->value * (uniform_at(e->column) - 0.5);
    }
    free(E->at);
    return S;
}

void free_easy(easy_system *S) {
    free(S->start);
    free(S->column);
    free(S->value);
    free(S->b);
}

static int side_for(int cells, int dimension) { return (int)fmax(2, round(pow(cells, 1.0 / dimension))); }

/* Upwind transport on a cube, a square or a line, with coefficients that vary by a fifth. The diagonal is
 * divided by `relaxation`. With 1 and no wind, it is a pressure equation. */
static easy_system transport(int rows, int dimension, double wind, double relaxation) {
    int side = side_for(rows, dimension);
    entries E = {.rows = (int)pow(side, dimension)};
    for (int i = 0; i < E.rows; i++) {
        double scale = 1 + 0.2 * sin(6.0 * i / E.rows + 4.0 * (i % side) / side);
        for (int axis = 0, step = 1; axis < dimension; axis++, step *= side)
            if (i / step % side + 1 < side)
                add_flux(&E, i, i + step, scale * (1 + wind), scale);
            else if (!axis)
                add(&E, i, i, scale * (2 + wind)); /* the outlet */
    }
    easy_system S = assemble(&E, wind == 0);
    for (int i = 0; i < S.rows; i++) {
        S.b[i] = uniform_at(i) - 0.5;
        for (int32_t k = S.start[i]; k < S.start[i + 1]; k++) S.value[k] /= S.column[k] == i ? relaxation : 1;
    }
    return S;
}

static easy_system momentum_3d(int rows) { return transport(rows, 3, 1.5, 0.7); }
static easy_system momentum_2d(int rows) { return transport(2 * rows, 2, 50, 0.7); }
static easy_system pressure(int rows) { return transport(rows, 3, 0, 1); }
static easy_system rod(int rows) { return transport(rows, 1, 0.1, 0.9999); }

/* An implicit step for five coupled waves on a cube, with Rusanov's flux (J + s) / 2 x_i - (s - J) / 2 x_j.
 */
static easy_system waves(int rows) {
    enum { FIELDS = 5, COURANT = 40 };
    const double speed = 2;
    int side = side_for(rows / 2 / FIELDS, 3), cells = side * side * side;
    entries E = {.rows = FIELDS * cells};
    for (int i = 0; i < cells; i++)
        for (int e = 0; e < FIELDS * FIELDS; e++) {
            int p = e / FIELDS, q = e % FIELDS;
            double same = p == q ? speed : 0;
            add(&E, FIELDS * i + p, FIELDS * i + q, 3 * same / COURANT);
            for (int axis = 0, step = 1; axis < 3; axis++, step *= side) {
                double J =
                    p == q ? 1.0 / (1 + axis) : 0.5 * (uniform_at((p + 1) * (q + 1) + 30 * axis) - 0.5);
                int at = i / step % side;
                add(&E, FIELDS * i + p, FIELDS * i + q, same);
                if (at > 0) add(&E, FIELDS * i + p, FIELDS * (i - step) + q, -(J + same) / 2);
                if (at + 1 < side) add(&E, FIELDS * i + p, FIELDS * (i + step) + q, (J - same) / 2);
            }
        }
    return assemble(&E, false);
}

/* A short step of the heat equation on trilinear elements: mass plus stiffness, in units of the mesh. */
static easy_system heat_step(int rows) {
    const double mass[] = {1. / 6, 2. / 3, 1. / 6}, stiffness[] = {-1, 2, -1}, step = 4;
    int side = side_for(rows / 2, 3);
    entries E = {.rows = side * side * side};
    for (int i = 0; i < E.rows; i++)
        for (int k = 0; k < 27; k++) {
            int a = k % 3, b = k / 3 % 3, c = k / 9;
            int x = i % side + a - 1, y = i / side % side + b - 1, z = i / side / side + c - 1;
            if (x < 0 || y < 0 || z < 0 || x == side || y == side || z == side) continue;
            double ratios = stiffness[a] / mass[a] + stiffness[b] / mass[b] + stiffness[c] / mass[c];
            add(&E, i, x + side * (y + side * z), mass[a] * mass[b] * mass[c] * (1 + step * ratios));
        }
    return assemble(&E, true);
}

/* A damped random walk. Half of the steps stay nearby, and the others prefer the first nodes. */
static easy_system walk(int rows) {
    enum { LINKS = 10, NEARBY = 100 };
    const double damping = 0.95;
    entries E = {.rows = rows};
    for (int i = 0; i < rows; i++) {
        add(&E, i, i, 1);
        for (int k = 0; k < LINKS; k++) {
            double u = uniform_at((int64_t)i * LINKS + k);
            add(&E, k % 2 ? (i / NEARBY * NEARBY + (int)(u * NEARBY)) % rows : (int)(u * u * u * rows), i,
                -damping / LINKS);
        }
    }
    return assemble(&E, false);
}

/* A network that leaks a little, in which each node hangs on one of a few hubs, and those on the first. */
static easy_system hubs(int rows) {
    enum { HUBS = 4 };
    entries E = {.rows = rows};
    for (int i = 0; i < rows; i++) {
        add(&E, i, i, 0.01);
        if (i) add_flux(&E, i, i < HUBS ? 0 : i % HUBS, 1, 1);
    }
    return assemble(&E, true);
}

const generator generators[] = {{"momentum_3d", momentum_3d, 1e-2, false},
                                {"momentum_2d", momentum_2d, 1e-2, false},
                                {"waves", waves, 1e-8, false},
                                {"heat_step", heat_step, 1e-8, false},
                                {"walk", walk, 1e-8, false},
                                {"hubs", hubs, 1e-8, true},
                                {"rod", rod, 1e-8, true},
                                {"pressure", pressure, 1e-8, false},
                                {0}};
