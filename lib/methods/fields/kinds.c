/* Which rows of a saddle point are velocities, pressures and fixed values. */
#include "base/random.h"
#include "methods/fields/saddle.h"

/* A row whose couplings are under this share of its diagonal is a penalty, which only fixes its unknown.
 * The survey's bound is wider, and would take in a lumped Darcy matrix in SI units. */
#define PENALTY 1e-19
/* Row sums count as zero under these shares: F's of its diagonal, and G's of its magnitudes. */
#define MOSTLY_VISCOUS 0.2
#define BALANCED 1e-3

enum { SAMPLE = 500, SEED = 20 };

bool FN(find_signs)(tli_context *h, int count, const scalar *x, scalar *sign) {
    /* The square of a unit number does not depend on its sign. */
    scalar phase = 1;
#if TLI_COMPLEX
    scalar squares = 0;
    for (int i = 0; i < count; i++)
        if (x[i] != 0) squares += x[i] / conjugate(x[i]);
    tli_reduce(h, &squares, PARTS, TLI_SUM_DOUBLE);
    if (fabs(im(squares)) > fabs(re(squares)) || re(squares) < 0)
        phase = conjugate(csqrt(squares / magnitude(squares)));
#endif
    bool any = false;
    for (int i = 0; i < count; i++) {
        sign[i] = x[i] == 0 ? 1 : re(phase * x[i]) < 0 ? -phase : phase;
        any |= sign[i] != 1;
    }
    return tli_any(h, any);
}

static bool is_fixed(const tli_sparse *A, int i, scalar diagonal) {
    const scalar *value = A->value;
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
        if (A->column[k] != i && magnitude(value[k]) > PENALTY * magnitude(diagonal)) return false;
    return diagonal != 0;
}

/* The velocities have the sign that most diagonals have. */
static tli_agreed kinds_by_signs(const tli_problem *problem, const scalar *diagonal, int8_t *kind) {
    const tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    scalar *free = TLI_NEW(&scratch, scalar, A->rows), *sign = TLI_NEW(&scratch, scalar, A->rows);
    if (tli_agree(h)) return h->status;
    for (int i = 0; i < A->rows; i++) free[i] = kind[i] == TLI_VELOCITY ? diagonal[i] : 0;
    FN(find_signs)(h, A->rows, free, sign);

    /* The factors are all one complex number or its negative. They become 1 and -1. */
    int64_t balance = 0;
    for (int i = 0; i < A->rows; i++) {
        sign[i] = (re(sign[i]) != 0 ? re(sign[i]) : im(sign[i])) > 0 ? 1 : -1;
        if (free[i] != 0) balance += sign[i] == 1 ? 1 : -1;
    }
    double majority = tli_sum(h, balance) >= 0 ? 1 : -1;
    for (int i = 0; i < A->rows; i++)
        if (free[i] != 0 && sign[i] != majority) kind[i] = TLI_PRESSURE;
    return TL_OK;
}

static tli_agreed check_kinds(const tli_problem *problem, const scalar *diagonal, const int8_t *kind) {
    const tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    int64_t count[TLI_FIXED + 1] = {0};
    for (int i = 0; i < A->rows; i++) {
        count[kind[i]]++;
        if (kind[i] == TLI_VELOCITY && diagonal[i] == 0)
            tli_fail_about(h, (tli_subject){TLI_ROW, h->rank, tli_row_name(A, i)}, TL_ERR_SINGULAR,
                           "{} has a zero on the diagonal, so method=fields needs it to be a pressure, with "
                           "the field 1");
    }
    tli_reduce(h, count, TLI_FIXED + 1, TLI_SUM_INT64);
    tli_log(h, 2, "fields: %lld velocities, %lld pressures and %lld fixed rows",
            (long long)count[TLI_VELOCITY], (long long)count[TLI_PRESSURE], (long long)count[TLI_FIXED]);
    bool too_many = !problem->field && count[TLI_PRESSURE] > count[TLI_VELOCITY];
    if (!count[TLI_PRESSURE] || !count[TLI_VELOCITY] || too_many)
        tli_fail(
            h, TL_ERR_SINGULAR,
            "method=fields found %lld pressures and %lld other unknowns, which make no saddle point; use "
            "tl_set_fields or method=auto",
            (long long)count[TLI_PRESSURE], (long long)count[TLI_VELOCITY]);
    return tli_agree(h);
}

tli_agreed FN(find_kinds)(const tli_problem *problem, bool signs_mislead, const scalar *diagonal,
                          int8_t *kind) {
    tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    for (int i = 0; i < A->rows; i++) {
        bool is_pressure = problem->field ? problem->field[i] == 1 : diagonal[i] == 0;
        kind[i] = problem->survey->fixed[i] && is_fixed(A, i, diagonal[i]) ? TLI_FIXED
                  : is_pressure                                            ? TLI_PRESSURE
                                                                           : TLI_VELOCITY;
    }
    if (!problem->field && (signs_mislead ? FN(kinds_by_mirrors) : kinds_by_signs)(problem, diagonal, kind))
        return h->status;
    return check_kinds(problem, diagonal, kind);
}

/* A derivative annihilates constants. F of a time step counts while its mass is the lesser part. */
tli_row_sums FN(sample_row_sums)(tli_sparse *A, const scalar *diagonal, int8_t *kind) {
    enum { SAMPLED, VISCOUS, GRADIENT, COUNTS };
    const scalar *value = A->value;
    int64_t count[COUNTS] = {0};
    tli_fetch(&A->halo, kind, kind + A->rows, sizeof *kind);
    for (int s = 0, samples = tli_sample_size(A, SAMPLE); s < samples; s++) {
        int i = (int)(tli_uniform(SEED, s) * A->rows);
        if (kind[i] != TLI_VELOCITY) continue;
        scalar sum[TLI_FIXED + 1] = {0};
        double size_of_G = 0;
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
            sum[kind[A->column[k]]] += value[k];
            size_of_G += kind[A->column[k]] == TLI_PRESSURE ? magnitude(value[k]) : 0;
        }
        count[SAMPLED]++;
        count[VISCOUS] += magnitude(sum[TLI_VELOCITY]) < MOSTLY_VISCOUS * magnitude(diagonal[i]);
        count[GRADIENT] += magnitude(sum[TLI_PRESSURE]) < BALANCED * size_of_G;
    }
    tli_reduce(A->arena.h, count, COUNTS, TLI_SUM_INT64);
    double sampled = (double)TLI_MAX(count[SAMPLED], 1);
    return (tli_row_sums){(double)count[VISCOUS] / sampled, (double)count[GRADIENT] / sampled};
}
