/* Whether a matrix looks like one that aggregation can solve, from a sample of its rows. This costs next to
 * nothing, and spares the planner a try on saddle points, waves and Maxwell's equations. */
#include "base/random.h"
#include "methods/aggregation/hierarchy.h"

enum { SAMPLE = 1000, ROWS_PER_SAMPLE = 4, SEED = 8 };
/* A sum under this share of a row's magnitudes counts as zero. */
#define BALANCED 0.01
/* A negative sum counts from this share on: a wave's is small, but it makes the matrix indefinite. */
#define NEGATIVE 1e-5
/* No row counts for more, so that a few odd ones do not rule the mean. */
#define MOST_EXCESS 3.0

enum { SAMPLED, NEGATIVE_SUM, ONLY_WHOLE_SUM_VANISHES, CROSSES_COMPONENTS, COUNTS };

static void classify_row(const tli_sparse *A, int block, int i, int64_t *count) {
    const scalar *value = A->value;
    scalar sum[TLI_LARGEST_BLOCK] = {0}, diagonal = 1;
    double size = 0;
    bool crosses = false;
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
        int component = block > 1 ? (int)(tli_global(A, A->column[k]) % block) : 0;
        sum[component] += value[k];
        size += magnitude(value[k]);
        crosses |= block > 1 && value[k] != 0 && component != i % block;
        if (A->column[k] == i) diagonal = value[k];
    }

    scalar whole = 0;
    double by_components = 0;
    for (int c = 0; c < block; c++) {
        whole += sum[c];
        by_components += magnitude(sum[c]);
    }
    count[SAMPLED]++;
    count[NEGATIVE_SUM] += re(tli_pull_factor(diagonal) * whole) > NEGATIVE * size;
    count[ONLY_WHOLE_SUM_VANISHES] += magnitude(whole) < BALANCED * size && by_components > BALANCED * size;
    count[CROSSES_COMPONENTS] += crosses;
}

/* As a share of the diagonal entry. Pushes that are symmetric, as on elements of high order, do not count. */
static double convective_excess(const tli_sparse *A, int i) {
    const scalar *value = A->value;
    scalar diagonal = tli_late_entry(A, i, i);
    if (diagonal == 0) return 0;
    double push = 0, skew = 0;
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
        if (A->column[k] != i) push += TLI_MAX(0, -re(tli_pull_factor(diagonal) * value[k]));
    for (int64_t k = A->start[i]; k < A->start[i + 1] && push > 0; k++)
        if (A->column[k] < A->rows) skew += magnitude(value[k] - tli_late_entry(A, A->column[k], i));
    return fmin(fmin(2 * push, skew) / magnitude(diagonal), MOST_EXCESS);
}

static int sample_size(const tli_sparse *A) {
    return (int)ceil(fmin(SAMPLE / (double)TLI_MAX(A->global_rows, 1), 1.0 / ROWS_PER_SAMPLE) * A->rows);
}

double FN(flow_length)(const tli_problem *problem, int block) {
    const tli_sparse *A = problem->A;
    if (block > 1 || problem->survey->free_hermitian || problem->survey->symmetric) return 0;
    int samples = sample_size(A);
    double length = 0;
    for (int s = 0; s < samples; s++) {
        int i = (int)(tli_uniform(SEED, s) * A->rows);
        double layers = (double)A->rows / TLI_MAX(1, tli_reach(A, i));
        length += convective_excess(A, i) * layers / samples;
    }
    return tli_max(A->arena.h, length);
}

const char *FN(screen_for_aggregation)(const tli_problem *problem, int *block) {
    const tli_sparse *A = problem->A;
    const tli_survey *survey = problem->survey;
    if (*block > TLI_LARGEST_BLOCK) *block = 1;
    if (survey->zero_diagonals) return "the diagonal has zeros";

    int64_t count[COUNTS] = {0};
    for (int s = 0, samples = sample_size(A); s < samples; s++) {
        int i = (int)(tli_uniform(SEED, s) * A->rows);
        if (!survey->fixed[i]) classify_row(A, *block, i, count);
    }
    tli_reduce(A->arena.h, count, COUNTS, TLI_SUM_INT64);
    /* The rows of a discontinuous element share a pattern, but they are not components of a field. */
    if (2 * count[ONLY_WHOLE_SUM_VANISHES] > count[SAMPLED]) *block = 1;
    /* Components that are not coupled are scalar problems, each with aggregates and pivots of its own. */
    if (count[SAMPLED] && !count[CROSSES_COMPONENTS] && !problem->near_null.columns) *block = 1;

    if (survey->free_hermitian && survey->positive_diagonals && survey->positive_diagonals < A->global_rows)
        return "the diagonal has both signs";
    if (!problem->near_null.columns && 3 * count[NEGATIVE_SUM] > count[SAMPLED])
        return "in many rows the couplings pull harder than the diagonal";
    if (FN(flow_length)(problem, *block) > TLI_TOO_LONG_FLOW)
        return "convection outweighs the diagonal along a long flow";
    return NULL;
}
