/* The Jacobian of water and oil in the rock of reservoir7, for one implicit step.
 *
 * A cell has its pressure p and then its water saturation s, and an equation for each phase. A phase flows
 * from cell i to j at the rate T_ij m(s) (p_i - p_j), where its mobility m is that of the upstream cell. */
#include <math.h>

#include "problem.h"
#include "support.h"

enum { PRESSURE, SATURATION, UNKNOWNS, WATER = 0, OIL = 1, SWEEPS = 20 };

#define OIL_VISCOSITY 5.0 /* over that of water */
#define COMPRESSIBILITY 1e-3
/* The pore volume of a cell over the step, for a pressure that falls by 1 along the reservoir. */
#define STORAGE 1e-3

static double share_of(int phase, double s) { return phase == WATER ? s : 1 - s; }
static double viscosity_of(int phase) { return phase == WATER ? 1 : OIL_VISCOSITY; }
static double mobility(int phase, double s) { return pow(share_of(phase, s), 2) / viscosity_of(phase); }
static double slope(int phase, double s) {
    return (phase == WATER ? 2 : -2) * share_of(phase, s) / viscosity_of(phase);
}

/* It falls along a diagonal. Some sweeps of Gauss and Seidel then even out the flow between the cells. */
static double *pressures(const file_matrix *T) {
    int64_t side = llround(cbrt((double)T->rows));
    double *p = allocate(T->rows, sizeof *p);
    for (int64_t i = 0; i < T->rows; i++)
        p[i] = 1 - (double)(i % side + i / side % side) / (double)(2 * side);
    for (int sweep = 0; sweep < SWEEPS; sweep++)
        for (int64_t i = 0; i < T->rows; i++) {
            double sum = 0, weight = 0;
            for (int64_t e = T->row_start[i]; e < T->row_start[i + 1]; e++) {
                if (T->column[e] == i) continue;
                sum += T->value[e] * p[T->column[e]];
                weight += T->value[e];
            }
            p[i] = sum / weight;
        }
    return p;
}

/* The water has come from where the pressure is high. */
static double saturation_at(double p) { return 0.15 + 0.7 * p * p; }

/* `entry` has a pair for each entry of T's row. What that row sums to is a well's. */
static void fill_row(const file_matrix *T, const double *p, int64_t i, int phase, double *entry) {
    double s = saturation_at(p[i]), well = 0, *own = entry;
    double diagonal[UNKNOWNS] = {STORAGE * COMPRESSIBILITY * share_of(phase, s),
                                 phase == WATER ? STORAGE : -STORAGE};
    for (int64_t e = T->row_start[i]; e < T->row_start[i + 1]; e++, entry += UNKNOWNS) {
        int64_t j = T->column[e];
        well += T->value[e];
        if (j == i) {
            own = entry;
            continue;
        }
        double drop = p[i] - p[j], upstream = drop > 0 ? s : saturation_at(p[j]);
        entry[PRESSURE] = T->value[e] * mobility(phase, upstream);
        diagonal[PRESSURE] -= entry[PRESSURE];
        (drop > 0 ? diagonal : entry)[SATURATION] -= T->value[e] * slope(phase, upstream) * drop;
    }
    own[PRESSURE] = diagonal[PRESSURE] + well * mobility(phase, s);
    own[SATURATION] = diagonal[SATURATION];
}

problem two_phase(int64_t rows) {
    file_matrix T = reservoir7(rows / UNKNOWNS).A;
    double *p = pressures(&T);
    int64_t entries = T.row_start[T.rows] * UNKNOWNS * UNKNOWNS, end = 0;
    rows = T.rows * UNKNOWNS;
    file_matrix A = {rows, false, allocate(rows + 1, sizeof *A.row_start),
                     allocate(entries, sizeof *A.column), allocate(entries, sizeof *A.value)};
    for (int64_t row = 0; row < rows; row++) {
        int64_t i = row / UNKNOWNS;
        fill_row(&T, p, i, (int)(row % UNKNOWNS), A.value + end);
        for (int64_t e = T.row_start[i]; e < T.row_start[i + 1]; e++)
            for (int q = 0; q < UNKNOWNS; q++) A.column[end++] = T.column[e] * UNKNOWNS + q;
        A.row_start[row + 1] = end;
    }
    free(p);
    free_file_matrix(&T);
    return (problem){.A = A};
}
