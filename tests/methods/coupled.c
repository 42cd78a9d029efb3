#include "coupled.h"

#include "check.h"

static coupled with_rows(int rows) {
    coupled s = {{.rows = rows}, POOL(int, rows), POOL(bool, rows), POOL(double, rows)};
    for (int i = 0; i < rows; i++) s.unit[i] = 1;
    return s;
}

static void add_pair(matrix *A, int i, int j, double value) {
    matrix_add(A, i, j, value);
    matrix_add(A, j, i, value);
}

coupled flow(flow_shape f) {
    const int d = f.nz > 1 ? 3 : 2, side[] = {f.nx, f.ny, f.nz};
    const int step[] = {d + 1, (d + 1) * f.nx, (d + 1) * f.nx * f.ny};
    coupled s = with_rows(step[2] * f.nz);
    for (int i = 0; i < s.A.rows; i++) {
        int own = i % (d + 1), pressure = i - own + d;
        s.role[i] = own == d ? PRESSURE : own;
        if (own == d) continue;

        bool is_last = i / step[own] % side[own] == side[own] - 1;
        s.held[i] = is_last && (own || f.enclosed);
        add_pair(&s.A, i, pressure, -1);
        if (!is_last) add_pair(&s.A, i, pressure + step[own], 1);
        matrix_add(&s.A, i, i, 2 * d * f.viscosity + f.drag * (1 + i / step[1] % 3));
        for (int axis = 0; axis < d && f.viscosity; axis++) {
            if (i / step[axis] % side[axis] == side[axis] - 1) continue;
            double carried = axis ? 0 : f.wind / 2;
            matrix_add(&s.A, i, i + step[axis], carried - f.viscosity);
            matrix_add(&s.A, i + step[axis], i, -carried - f.viscosity);
        }
    }
    return s;
}

/* As gradient_product, but with the value of b. */
static double slope_times_value(int dimension, int a, int axis, int b) {
    double product = a >> axis & 1 ? 0.5 : -0.5;
    for (int k = 0; k < dimension; k++) product *= k == axis ? 1 : (a ^ b) >> k & 1 ? 1.0 / 6 : 1.0 / 3;
    return product;
}

coupled porous_body(int nx, int ny, int nz, double permeability) {
    solid body = elastic_beam(nx, ny, nz, false);
    const int d = body.dimension, size = d + 1, nodes = nx * ny * nz;
    coupled s = with_rows(size * nodes);
    for (const triplet *e = body.A.entry; e < body.A.entry + body.A.count; e++)
        matrix_add(&s.A, e->row + e->row / d, e->column + e->column / d, e->value);
    for (int i = 0; i < nodes; i++) {
        for (int q = 0; q < size; q++) s.role[size * i + q] = q == d ? PRESSURE : q;
        s.held[size * i + d] = i % nx == nx - 1;
        s.held[size * i + 1] = i / nx % ny == 0;
        if (i % nx == nx - 1 || i / nx % ny == ny - 1 || (d == 3 && i / nx / ny == nz - 1)) continue;

        int corner[8];
        for (int a = 0; a < 8; a++) corner[a] = size * (i + (a & 1) + (a >> 1 & 1) * nx + (a >> 2) * nx * ny);
        for (int a = 0; a < 1 << d; a++)
            for (int b = 0; b < 1 << d; b++)
                for (int q = 0; q < d; q++) {
                    add_pair(&s.A, corner[a] + q, corner[b] + d, -slope_times_value(d, a, q, b));
                    matrix_add(&s.A, corner[a] + d, corner[b] + d,
                               -permeability * gradient_product(d, a, q, b, q));
                }
    }
    s.A = matrix_tidy(s.A);
    return s;
}

/* What passes from cell i to its downstream neighbour j. */
static void add_face(matrix *A, int phases, int i, int j, double transmissibility) {
    const double drop = 0.5;
    for (int phase = 0; phase < phases; phase++)
        for (int q = 0; q < phases; q++) {
            /* The second phase fills what the others leave. */
            double by = q == 1 ? 1.0 / (1 + phase) : phase == 1 ? -drop / 2 : q == phase ? drop : 0;
            by *= transmissibility;
            matrix_add(A, i + phase, i + q, by);
            matrix_add(A, j + phase, i + q, -by);
            matrix_add(A, i + phase, j + q, q == 1 ? -by : 0);
            matrix_add(A, j + phase, j + q, q == 1 ? by : 0);
        }
}

coupled reservoir(int side, int phases, int wells) {
    const double storage = 0.3, compressibility = 1e-4;
    const int step[] = {phases, phases * side, phases * side * side}, end = step[2] * side;
    coupled s = with_rows(end + wells);
    uint64_t seed = 3;
    for (int i = 0; i < end; i += phases) {
        for (int q = 0; q < phases; q++) {
            s.role[i + q] = q == 1 ? PRESSURE : q;
            matrix_add(&s.A, i + q, i + 1, compressibility + (i % step[2] == 0));
            if (q != 1) matrix_add(&s.A, i + q, i + q, storage);
            if (q != 1) matrix_add(&s.A, i + 1, i + q, -storage);
        }
        for (int axis = 0; axis < 3; axis++)
            if (i / step[axis] % side < side - 1)
                add_face(&s.A, phases, i, i + step[axis], pow(10, test_random(&seed)));
    }

    /* Each well has one pressure, and is open to a column of cells. */
    for (int well = end; well < end + wells; well++) {
        s.role[well] = WELL;
        for (int i = (well - end + 1) * (step[0] + step[1]); i < end; i += step[2]) {
            matrix_add_edge(&s.A, well, i + 1, 1);
            matrix_add(&s.A, i, i + 1, 0.5);
            matrix_add(&s.A, i, well, -0.5);
        }
    }
    return s;
}

/* ---- Forms ---- */

coupled renumbered(coupled s, const int *place) {
    int rows = 0;
    for (int i = 0; i < s.A.rows; i++) rows += place[i] >= 0;
    coupled t = with_rows(rows);
    t.A.is_complex = s.A.is_complex;
    for (int i = 0; i < s.A.rows; i++)
        if (place[i] >= 0) t.role[place[i]] = s.role[i], t.unit[place[i]] = s.unit[i];
    for (const triplet *e = s.A.entry; e < s.A.entry + s.A.count; e++)
        if (place[e->row] >= 0 && place[e->column] >= 0)
            matrix_add(&t.A, place[e->row], place[e->column], e->value);
    return t;
}

coupled with_walls(coupled s, wall_kind kind) {
    int *place = POOL(int, s.A.rows);
    for (int i = 0, next = 0; i < s.A.rows; i++) place[i] = s.held[i] && kind == DROPPED ? -1 : next++;
    coupled t = renumbered(s, place);
    if (kind == DROPPED) return t;
    for (triplet *e = t.A.entry; kind != PENALTY && e < t.A.entry + t.A.count; e++)
        if (s.held[e->row] || (s.held[e->column] && kind == IDENTITY)) e->value = 0;
    for (int i = 0; i < s.A.rows; i++)
        if (s.held[i]) matrix_add(&t.A, i, i, kind == PENALTY ? 1e30 : 1);
    return t;
}

coupled by_field(coupled s, bool by_component) {
    int *place = POOL(int, s.A.rows), next = 0;
    for (int role = 0; role <= WELL; role++)
        for (int i = 0; i < s.A.rows; i++)
            if ((by_component || s.role[i] >= PRESSURE ? s.role[i] : 0) == role) place[i] = next++;
    return renumbered(s, place);
}

coupled rescaled(coupled s, factors f) {
    coupled t = {matrix_permuted(s.A, NULL, NULL), s.role, s.held, POOL(double, s.A.rows)};
    for (int i = 0; i < s.A.rows; i++)
        t.unit[i] = s.unit[i] / (s.role[i] >= PRESSURE ? f.pressure_columns : f.other_columns);
    for (triplet *e = t.A.entry; e < t.A.entry + t.A.count; e++) {
        e->value *= s.role[e->row] >= PRESSURE ? f.pressure_rows : f.other_rows;
        e->value *= s.unit[e->column] / t.unit[e->column];
        t.A.is_complex |= cimag(e->value) != 0;
    }
    return t;
}
