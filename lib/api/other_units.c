/* A solve that has passed in balanced units may still be wrong in a part of its rows that the norm hardly
 * sees. Such a part gets more weight, and the solve goes on. */
#include <string.h>

#include "api/solve.h"
#include "base/random.h"
#include "krylov/vectors.h"
#include "sparse/couplings.h"

/* ---- Units that A makes likely ---- */

/* In other likely units the residual may exceed the tolerance by this factor. */
#define RIVAL_SLACK 4

static double weighted_norm(vector_space space, const double *weight, const scalar *v) {
    space.weight = weight;
    return FN(space_measure)(&space, v, NO_PRODUCTS).weighted;
}

/* Makes the solve's norm bound the rival's, each relative to that of b: w_i = max(w_i, ratio rival_i). */
static void include_rival(tli_solve *s, const double *rival, double ratio) {
    int rows = s->e->system.A.rows;
    double *weight = TLI_NEW(s->arena, double, rows);
    if (tli_agree(s->h)) return;
    for (int i = 0; i < rows; i++) weight[i] = fmax(s->weight[i], ratio * rival[i]);
    s->weight = weight;
    s->outcome.converged = false;
}

static void check_rivals(tli_solve *s, vector_space space, const scalar *r) {
    const tli_balance *balance = &s->e->balance;
    for (int k = 0; k < balance->rivals && !s->h->status; k++) {
        const double *rival = balance->rival[k];
        double of_b = weighted_norm(space, rival, s->b), of_r = weighted_norm(space, rival, r);
        if (of_b > 0 && of_r > RIVAL_SLACK * s->outcome.goal.weighted * of_b)
            include_rival(s, rival, weighted_norm(space, balance->row_weight, s->b) / of_b);
    }
}

/* ---- Units that only x shows ----
 * A row's size is that of its weighted terms, w_i (|A| |x| + |b|)_i. If many rows are far smaller than the
 * others, and none lies in between, they form a field of their own: a trace species, say, or the inside of a
 * body whose boundary values come by a penalty's mass matrix. Each field must meet the tolerance. */

/* Sizes are counted in bins, each a factor of 4 wide. So many empty bins part two fields. */
enum { BINS = 1024, GAP = 4 };
/* A field has at least this share of the rows. */
#define LEAST_SHARE (1. / 16)
/* Its b may be zero, so its residual may also be measured against this share of its terms. */
#define SHARE_OF_TERMS (1. / 30)

static int bin_of(double size) {
    uint64_t bits;
    memcpy(&bits, &size, sizeof bits);
    return (int)(bits >> 53) % BINS;
}

/* From a sample of the rows, with their diagonal terms alone. Most solves end here. */
static bool has_many_small_rows(const tli_solve *s) {
    enum { SAMPLE = 256, SEED = 22 };
    const tli_sparse *A = &s->e->system.A;
    int top = bin_of(tli_max(s->h, s->rounding.terms[1])), drawn = TLI_MIN(SAMPLE, A->rows);
    double small = 0;
    for (int k = 0; k < drawn; k++) {
        int i = drawn == A->rows ? k : (int)(tli_hash((uint64_t)(SEED + A->first + k)) % (uint64_t)A->rows);
        double size = s->weight[i] * (s->e->balance.diagonal[i] * magnitude(s->x[i]) + magnitude(s->b[i]));
        if (!s->e->balance.fixed[i] && bin_of(size) < top - GAP) small += (double)A->rows / drawn;
    }
    tli_reduce(s->h, &small, 1, TLI_SUM_DOUBLE);
    return small > LEAST_SHARE / 2 * (double)A->global_rows;
}

/* It leaves 0 for the fixed rows. `work` has room for two numbers in each row. */
static void measure_rows(const tli_solve *s, double *size, double *work) {
    tli_sparse *A = &s->e->system.A;
    double *of_x = work, *diagonal = work + A->rows;
    for (int i = 0; i < A->rows; i++) of_x[i] = magnitude(s->x[i]);
    FN(sum_couplings)(A, s->transposed, of_x, size, diagonal);
    for (int i = 0; i < A->rows; i++)
        size[i] = s->e->balance.fixed[i]
                      ? 0
                      : s->weight[i] * (size[i] + diagonal[i] * of_x[i] + magnitude(s->b[i]));
}

/* The field holds the rows in the bins from `low` to `high`. `weight` is overwritten. */
static void check_field(tli_solve *s, vector_space space, const scalar *r, const double *size, int low,
                        int high, double *weight) {
    double unit = ldexp(1, 2 * (high - BINS / 2)), square = 0;
    for (int i = 0; i < space.rows; i++) {
        bool belongs = bin_of(size[i]) >= low && bin_of(size[i]) <= high;
        weight[i] = belongs ? s->weight[i] : 0;
        if (belongs) square += (size[i] / unit) * (size[i] / unit);
    }
    tli_reduce(s->h, &square, 1, TLI_SUM_DOUBLE);
    double of_field = fmax(weighted_norm(space, weight, s->b), SHARE_OF_TERMS * unit * sqrt(square));
    if (weighted_norm(space, weight, r) <= RIVAL_SLACK * s->outcome.goal.weighted * of_field) return;

    tli_log(s->h, 2, "solve: a field of small rows has yet to meet the tolerance");
    const double most_gain = 1e100;
    include_rival(s, weight, fmin(weighted_norm(space, s->weight, s->b) / of_field, most_gain));
}

static void check_fields(tli_solve *s, vector_space space, const scalar *r) {
    TLI_SCRATCH(scratch, s->h);
    double *size = TLI_NEW(&scratch, double, space.rows),
           *work = TLI_NEW(&scratch, double, 2 * (int64_t)space.rows);
    int64_t count[BINS] = {0};
    if (tli_agree(s->h)) return;
    measure_rows(s, size, work);
    for (int i = 0; i < space.rows; i++) count[bin_of(size[i])]++;
    tli_reduce(s->h, count, BINS, TLI_SUM_INT64);

    /* The largest rows rule the norm as it is, and bin 0 holds those with no terms. */
    bool is_largest = true;
    for (int high = BINS - 1; high > 0 && !s->h->status; high--) {
        if (!count[high]) continue;
        int low = high;
        int64_t rows = 0;
        for (int bin = high; bin > 0 && bin >= low - GAP; bin--)
            if (count[bin]) low = bin, rows += count[bin];
        if (!is_largest && (double)rows >= LEAST_SHARE * (double)s->e->system.A.global_rows)
            check_field(s, space, r, size, low, high, work);
        is_largest = false;
        high = low;
    }
}

tli_agreed FN(check_other_units)(tli_solve *s) {
    const tli_balance *balance = &s->e->balance;
    const scalar *r = s->outcome.residual_vector;
    if (!s->outcome.converged || !r || !s->weight || s->has_checked_fields) return TL_OK;
    TLI_SCRATCH(scratch, s->h);
    vector_space space = {.h = s->h, .rows = s->e->system.A.rows};
    FN(space_reserve)(&space, &scratch, 0);
    if (tli_agree(s->h)) return s->h->status;
    if (s->weight == balance->row_weight) check_rivals(s, space, r);
    if (s->h->status || !s->outcome.converged) return s->h->status;

    /* Only once, since a field whose solution is zero would shrink with each run. */
    s->has_checked_fields = true;
    if (has_many_small_rows(s)) check_fields(s, space, r);
    return s->h->status;
}
