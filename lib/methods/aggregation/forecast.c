/* For an M-matrix, M = A + R, where R >= 0 is what the smoother leaves out. The smoothest vector sees the
 * ratio of M to A at its worst, so the condition number is about 1 + (R's row sum) / (A's row sum). For
 * other matrices that is only a guess, which the test or the solve corrects. */
#include "methods/aggregation/forecast.h"

#include "base/random.h"
#include "methods/aggregation/graph.h"

/* So many rows over all ranks, but only one in so many; and in a row, so many entries. */
enum { SAMPLE = 160, ROWS_PER_SAMPLE = 32, ENTRIES_PER_ROW = 24, SEED = 10 };
/* It takes so many to tell that a graph has next to no triangles. */
enum { FEWEST_TO_TELL = 30 };
/* The least eigenvalue of D^-1 A for a Laplacian that is held on two walls, times the square of the layers
 * between them. Couplings that push, as in elasticity or on skewed elements, allow errors far slower. */
#define LAPLACIAN 1.5
#define SLOWER_IF_PUSHING 30
/* Shares of the diagonal that count: of a push, and of a row's sum that has the other sign. */
#define PUSH 0.01
#define DEFICIT 1e-5
/* A graph has more updates than this for each entry, and keeps less than this share. A mesh keeps a third. */
#define GRAPH_UPDATES 1.5
#define GRAPH_KEPT 0.2
/* A graph has short paths between all its nodes, so no smooth errors. This margin is a usual one. */
#define GRAPH_MARGIN 0.1

enum {
    ROWS,
    ENTRIES,
    DROPPED,
    INVERSE_MARGIN,
    DEFICITS,
    UPDATES,
    KEPT,
    TRIANGLES,
    EARLIER,
    EARLIER_OWN,
    SUMS
};

static bool is_at(const tli_sparse *A, int i, int64_t k, int j) {
    return k < A->start[i + 1] && A->column[k] == j;
}

/* A step that visits at most ENTRIES_PER_ROW of so many entries, and each component in turn. */
static int64_t step_over(int64_t entries, int block) {
    int64_t step = 1 + entries / ENTRIES_PER_ROW;
    return step + (block > 1 && step % block == 0);
}

/* The factor on a_ij / a_ii if A is `scaled` alike on both sides to a unit diagonal. */
static double factor_on(const tli_sparse *A, bool scaled, int i, int j) {
    if (!scaled) return 1;
    double other = j < A->rows ? magnitude(tli_late_entry(A, j, j)) : 0;
    return other > 0 ? sqrt(magnitude(tli_late_entry(A, i, i))) / sqrt(other) : 0;
}

/* Row i eliminates its entry `a` in column k. `weight` is the entries that this one stands for. */
static void sample_updates(const tli_sparse *A, bool scaled, int block, int i, int k, double a, double weight,
                           double *sum) {
    const scalar *value = A->value;
    int64_t diagonal = tli_search_row(A, k, k), end = A->start[k + 1],
            step = step_over(end - diagonal, block);
    if (!is_at(A, k, diagonal, k) || value[diagonal] == 0) return;
    weight *= (double)step;
    for (int64_t m = diagonal + 1; m < end; m += step) {
        int j = A->column[m];
        bool kept = is_at(A, i, tli_search_row(A, i, j), j);
        sum[UPDATES] += weight;
        sum[KEPT] += kept ? weight : 0;
        sum[TRIANGLES] += kept && j != i && j < A->rows;
        if (!kept && j < A->rows && (i - k) % block == 0 && (i - j) % block == 0)
            sum[DROPPED] +=
                weight * a * factor_on(A, scaled, i, j) * magnitude(value[m]) / magnitude(value[diagonal]);
    }
}

static void sample_row(const tli_sparse *A, bool scaled, int block, int i, double least_margin, double *sum) {
    const scalar *value = A->value;
    int64_t diagonal = tli_search_row(A, i, i), step = step_over(diagonal - A->start[i], block);
    if (!is_at(A, i, diagonal, i) || value[diagonal] == 0) return;
    /* Ghosts stand at a row's ends, and their diagonal is not at hand. */
    if (scaled && TLI_MAX(A->column[A->start[i]], A->column[A->start[i + 1] - 1]) >= A->rows) return;
    double unit = 1 / magnitude(value[diagonal]), before = sum[DROPPED];
    scalar balance = 0, whole = 0, factor = tli_pull_factor(value[diagonal]);
    bool pushes = block > 1;
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
        whole += value[k];
        if (block > 1 && tli_global(A, A->column[k]) % block != i % block) continue;
        scalar entry = factor_on(A, scaled, i, A->column[k]) * value[k];
        balance += entry;
        pushes |= k != diagonal && -re(factor * entry) * unit > PUSH;
        if (A->column[k] >= A->rows) sum[DROPPED] += unit * magnitude(entry);
    }
    for (int64_t k = A->start[i]; k < diagonal; k += step) {
        sum[EARLIER] += (double)step;
        if (A->column[k] >= i) continue;
        sum[EARLIER_OWN] += (double)step;
        sample_updates(A, scaled, block, i, A->column[k], unit * magnitude(value[k]), (double)step, sum);
    }

    /* The rows of a discontinuous element look like components, but only their whole sum vanishes. */
    double margin = block > 1 && unit * magnitude(whole) < DEFICIT ? 0 : re(balance / value[diagonal]);
    sum[DROPPED] = fmin(sum[DROPPED], before + 1);
    sum[INVERSE_MARGIN] += 1 / (fmax(margin, 0) + least_margin / (pushes ? SLOWER_IF_PUSHING : 1));
    sum[DEFICITS] += margin < -DEFICIT;
    sum[ENTRIES] += tli_row_length(A, i);
    sum[ROWS]++;
}

static tli_forecast sample(const tli_problem *problem, bool scaled, int block) {
    const tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    double rows = (double)TLI_MAX(A->global_rows, 1), sum[SUMS] = {0};

    /* A cube has the fewest layers. A banded numbering may show more. */
    double layers = fmax(cbrt(rows / block), tli_max(h, (double)A->rows / TLI_MAX(1, tli_bandwidth(A))));
    int samples = (int)ceil(fmin(SAMPLE / rows, 1.0 / ROWS_PER_SAMPLE) * A->rows);
    for (int s = 0; s < samples; s++) {
        int i = (int)(tli_uniform(SEED, A->first + s) * A->rows);
        if (!problem->survey->fixed[i]) sample_row(A, scaled, block, i, LAPLACIAN / (layers * layers), sum);
    }
    tli_reduce(h, sum, SUMS, TLI_SUM_DOUBLE);
    if (!sum[ROWS]) return (tli_forecast){.margin = 1, .has_triangles = true, .is_wave = scaled};

    tli_forecast f = {sum[DROPPED] / sum[ROWS], sum[ROWS] / sum[INVERSE_MARGIN],
                      .updates = sum[UPDATES] / sum[ENTRIES],
                      .has_triangles = sum[TRIANGLES] > 0 || sum[ROWS] < FEWEST_TO_TELL};
    /* Other ranks' rows cannot be seen, and are taken to be like this rank's. */
    double on_one_rank = f.updates * sum[EARLIER] / fmax(sum[EARLIER_OWN], 1);
    f.is_graph = on_one_rank > GRAPH_UPDATES * block && sum[KEPT] < GRAPH_KEPT * sum[UPDATES];
    f.is_wave = !f.is_graph && problem->survey->symmetric && 3 * sum[DEFICITS] > sum[ROWS];
    if (f.is_graph) f.margin = fmax(f.margin, GRAPH_MARGIN);
    return f;
}

/* One level does not depend on the units of the unknowns, but row sums do. A wave is one in any units. */
tli_forecast FN(forecast)(const tli_problem *problem, int block) {
    tli_forecast given = sample(problem, false, block);
    if (!given.is_wave) return given;
    tli_forecast scaled = sample(problem, true, block);
    scaled.is_scaled = true;
    return scaled.is_wave ? given : scaled;
}

TLI_CLONES static void add_excess(const tli_sparse *matrix, double bound, double *excess) {
    const tli_sparse A = *matrix;
    const scalar *value = A.value;
    const double factor[] = {1, -bound};
    for (int i = 0; i < A.rows; i++)
        for (int64_t k = A.start[i], end = A.start[i + 1]; k < end; k++)
            excess[A.column[k]] += factor[A.column[k] == i] * magnitude(value[k]);
}

bool FN(has_column_bound)(tli_sparse *A, double bound) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    double *excess = TLI_ZERO(&scratch, double, (int64_t)A->rows + A->ghosts);
    if (tli_agree(h)) return false;
    add_excess(A, bound, excess);
    tli_deliver(&A->halo, excess + A->rows, excess, sizeof *excess, TLI_ADD);
    int beyond = 0;
    for (int j = 0; j < A->rows; j++) beyond |= !(excess[j] < 0);
    return !tli_any(h, beyond);
}

/* Steps that each leave this share of the error. */
static double steps_at(double rate, double tolerance) {
    const double smallest = 1e-16;
    return rate < 1 ? fmax(1, log(fmax(tolerance, smallest)) / log(fmax(rate, smallest))) : INFINITY;
}

/* The rate of CG, which GMRES comes near. */
static double rate_for(double condition) { return (sqrt(condition) - 1) / (sqrt(condition) + 1); }

double FN(likely_iterations)(const tli_forecast *f, int smoother, double tolerance) {
    double condition =
        smoother == TLI_ILU ? 1 + f->dropped / f->margin : fmax(2 / f->margin - 1, 2 * f->margin - 1);
    return steps_at(rate_for(condition), tolerance);
}

/* The eigenvalues of D^-1 A lie within the bound of 1. Those of ILU(0) lie no further out (Meijerink and van
 * der Vorst). */
double FN(most_iterations)(const tli_problem *problem, double bound) {
    if (!(bound < 1)) return INFINITY;
    return steps_at(problem->survey->hermitian ? rate_for((1 + bound) / (1 - bound)) : bound,
                    problem->tolerance);
}
