/* Chooses a solver and a precision for one local matrix, and deals with a singular one. */
#include <float.h>
#include <string.h>

#include "base/random.h"
#include "factor/factors.h"
#include "factor/prepare.h"
#include "factor/schedule.h"

/* A pivot under so many rounding errors of its column is noise, whatever the policy says. */
#define NOISE 8.0

static int frontal_factor(void *data, const tl_matrix *A, void **factors) {
    const tli_factor_request *request = data;
    return (request->single ? SINGLE_FN(frontal_factor) : FN(frontal_factor))(data, A, factors);
}

static const tl_local_solver builtin_solvers[] = {
    [TLI_FRONTAL] = {.flags = TL_THREAD_SAFE, .factor = frontal_factor},
#if TLI_HAVE_UMFPACK
    [TLI_UMFPACK] = {.flags = TL_THREAD_SAFE, .factor = FN(umfpack_factor)},
#endif
    [TLI_KLU] = {.flags = TL_THREAD_SAFE, .factor = FN(klu_factor)},
};

static bool same_pattern(tli_local_pattern A, tli_local_pattern B) {
    return B.start && A.n == B.n && !memcmp(A.start, B.start, (A.n + 1) * sizeof(int)) &&
           !memcmp(A.column, B.column, A.start[A.n] * sizeof(int));
}

static tli_symmetry symmetry_of(const tli_factor_policy *policy) {
    if (TLI_COMPLEX && policy->hermitian) return TLI_HERMITIAN;
    return policy->symmetric ? TLI_SYMMETRIC : TLI_UNSYMMETRIC;
}

/* The real flops that run for each one of a real L U. */
static double flop_cost(const tli_factor_policy *policy) {
    return (symmetry_of(policy) == TLI_UNSYMMETRIC ? 1 : 0.5) * PARTS * PARTS;
}

static int analyse(const tli_factor_policy *policy, tli_factor_memory memory, const tl_matrix *A,
                   double flop_limit, tli_factors *F) {
    const int *mate = policy->strong_diagonal ? NULL : FN(find_mates)(memory.work, A);
    tli_analysis_request request = {policy->block, mate,         flop_cost(policy), policy->single_error > 0,
                                    flop_limit,    policy->uses, policy->threads};
    return tli_analyse(memory.work, memory.symbolic, tli_pattern_of(A), &request, &F->ordering);
}

static void set_cost(const tli_factor_policy *policy, tli_factors *F) {
    double sides = symmetry_of(policy) == TLI_UNSYMMETRIC ? 2 : 1;
    F->cost.flops = F->ordering.flops * flop_cost(policy);
    F->cost.entries = TLI_PANEL * (sides * (double)F->ordering.panel_rows + F->ordering.n);
}

/* The relative error of a solve whose solution is known: smooth, as the worst ones are, plus noise. */
static double trial_error(const tli_factor_policy *policy, const tli_factor_request *request,
                          const tl_matrix *A) {
    TLI_REWIND_AT_EXIT(request->work);
    const tli_packed *F = request->packed;
    const int *start = A->row_start, *column = A->column;
    const scalar *value = A->value;
    double *x = TLI_NEW(request->work, double, F->n), error = 0;
    scalar *y = TLI_ZERO(request->work, scalar, F->slots);
    if (!x || !y) return INFINITY;
    for (int i = 0; i < F->n; i++) x[i] = 0.5 + tli_uniform(1, i);
    for (int i = 0; i < F->n; i++) {
        scalar sum = 0;
        for (int k = start[i]; k < start[i + 1]; k++) sum += value[k] * x[column[k]];
        y[F->row_slot[i]] = sum;
    }
    for (int k = 0; k < request->added && !policy->ignores_additions; k++) {
        const tli_local_entry *e = &request->additions[k];
        y[F->row_slot[e->row]] += e->value * x[e->column];
    }
    FN(packed_solve)(policy->kernels, F, false, y, 1);
    for (int i = 0; i < F->n; i++) error += abs2(y[F->column_slot[i]] - x[i]);
    return sqrt(error / F->n);
}

static int factor_once(const tli_factor_policy *policy, tli_factor_memory memory, const tl_matrix *A,
                       tli_factor_request *request, tli_factors *F) {
    int solver = policy->builtin;
    request->added = request->definite = 0;
    if (solver != TLI_FRONTAL) {
        int status = builtin_solvers[solver].factor(request, A, &F->handle);
        if (status != TL_ERR_SINGULAR) return status;
    }
    if (!F->ordering.order && analyse(policy, memory, A, 0, F)) return tli_status(memory.work->h);
    set_cost(policy, F);
    request->null_pivot = TLI_MAX(policy->null_pivot, NOISE * (request->single ? FLT_EPSILON : DBL_EPSILON));
    F->flops += F->cost.flops;
    return builtin_solvers[TLI_FRONTAL].factor(request, A, &F->handle);
}

static int factor_packed(const tli_factor_policy *policy, tli_factor_memory memory, const tl_matrix *A,
                         tli_factors *F) {
    tli_factor_request request = {.work = memory.work,
                                  .keep = memory.values,
                                  .symmetry = symmetry_of(policy),
                                  .masked = policy->kernels.masked,
                                  .threads = policy->threads,
                                  .single = policy->single_error > 0,
                                  .ordering = &F->ordering,
                                  .packed = &F->packed};
    int status = factor_once(policy, memory, A, &request, F);
    if (!status && request.single && !(trial_error(policy, &request, A) <= policy->single_error)) {
        for (void *before; F->handle; F->handle = before) {
            before = *(void **)F->handle;
            tli_take_back(memory.values, F->handle);
        }
        request.single = false;
        status = factor_once(policy, memory, A, &request, F);
    }
    if (!status && request.added)
        F->additions = TLI_COPY(memory.values, tli_local_entry, request.additions, request.added);
    F->added = F->additions ? request.added : 0;
    F->definite = request.definite;
    return tli_status(memory.work->h);
}

/* A + shift diag(the largest entry of each row), sorted as A is. */
static int shifted(tli_arena *work, const tl_matrix *A, double shift, tl_matrix *S) {
    const int *start = A->row_start, *column = A->column;
    const scalar *value = A->value;
    int n = (int)A->rows, at = 0, *new_start = TLI_ZERO(work, int, n + 1);
    int *new_column = TLI_NEW(work, int, (int64_t)start[n] + n);
    scalar *new_value = TLI_NEW(work, scalar, (int64_t)start[n] + n);
    if (!new_start || !new_column || !new_value) return tli_status(work->h);
    for (int i = 0; i < n; new_start[++i] = at) {
        double size = 0;
        int k = start[i];
        for (int e = k; e < start[i + 1]; e++) size = TLI_MAX(size, magnitude(value[e]));
        for (; k < start[i + 1] && column[k] < i; k++) new_column[at] = column[k], new_value[at++] = value[k];
        new_column[at] = i;
        new_value[at++] =
            shift * (size > 0 ? size : 1) + (k < start[i + 1] && column[k] == i ? value[k++] : 0);
        for (; k < start[i + 1]; k++) new_column[at] = column[k], new_value[at++] = value[k];
    }
    *S = (tl_matrix){n, new_start, new_column, new_value, A->flags};
    return TL_OK;
}

static int factor_outside(tli_factor_memory memory, const tl_matrix *A, tli_factors *F) {
    static const double shifts[] = {1e-8, 1e-4};
    const tl_local_solver *solver = F->outside;
    tli_context *h = memory.work->h;
    int n = (int)A->rows, *slot = TLI_NEW(memory.values, int, n);
    tli_local_pattern P = tli_pattern_of(A);
    F->pattern = (tli_local_pattern){n, TLI_COPY(memory.symbolic, int, P.start, n + 1),
                                     TLI_COPY(memory.symbolic, int, P.column, P.start[n])};
    if (!slot || !F->pattern.start || !F->pattern.column) return tli_status(h);
    for (int i = 0; i < n; i++) slot[i] = i;
    /* The second half of the slots is room to turn a block from rows to columns. */
    F->packed = (tli_packed){.n = n, .slots = 2 * n + 1, .row_slot = slot, .column_slot = slot};

    int status = solver->factor(solver->data, A, &F->handle);
    for (int k = 0; k < 2 && status == TL_ERR_SINGULAR; k++) {
        tl_matrix S;
        if (F->handle && solver->release) solver->release(solver->data, F->handle);
        F->handle = NULL;
        F->pattern.start = NULL;
        if (shifted(memory.work, A, shifts[k], &S)) return tli_status(h);
        status = solver->factor(solver->data, &S, &F->handle);
    }
    if (!status) return TL_OK;
    return tli_fail(h, tli_callback_code(status),
                    "the local solver failed with code %d to factorize %d rows on rank %d", status, n,
                    h->rank);
}

int FN(factorize)(const tli_factor_policy *policy, tli_factor_memory memory, const tl_matrix *A,
                  tli_factors *earlier, tli_factors *F) {
    TLI_REWIND_AT_EXIT(memory.work);
    tli_local_pattern P = tli_pattern_of(A);
    *F = (tli_factors){.outside = policy->outside};
    if (F->outside) {
        if (earlier && earlier->outside == F->outside && same_pattern(P, earlier->pattern)) {
            F->handle = earlier->handle;
            earlier->handle = NULL;
        }
        return factor_outside(memory, A, F);
    }
    /* The hash says that the earlier ordering is a good one. That it is a valid one is checked. */
    F->hash = tli_hash_pattern(P);
    if (earlier && earlier->hash == F->hash && tli_ordering_fits(memory.work, &earlier->ordering, P) &&
        tli_copy_ordering(memory.symbolic, &earlier->ordering, &F->ordering))
        return tli_status(memory.work->h);
    return factor_packed(policy, memory, A, F);
}

int FN(factor_analyse)(const tli_factor_policy *policy, tli_factor_memory memory, const tl_matrix *A,
                       tli_factors *F) {
    TLI_REWIND_AT_EXIT(memory.work);
    tli_local_pattern P = tli_pattern_of(A);
    *F = (tli_factors){.hash = tli_hash_pattern(P)};
    if (analyse(policy, memory, A, policy->flop_limit, F)) return tli_status(memory.work->h);
    set_cost(policy, F);
    F->cost.peak_bytes =
        tli_peak_bytes(&F->ordering, symmetry_of(policy) != TLI_UNSYMMETRIC,
                       tli_useful_threads(&F->ordering, policy->threads), P.start[P.n], sizeof(scalar));
    return TL_OK;
}

int FN(factorize_analysed)(const tli_factor_policy *policy, tli_factor_memory memory, const tl_matrix *A,
                           tli_factors *F) {
    TLI_REWIND_AT_EXIT(memory.work);
    *F = (tli_factors){.hash = F->hash, .ordering = F->ordering};
    return factor_packed(policy, memory, A, F);
}

int FN(factorize_like)(const tli_factor_policy *policy, tli_factor_memory memory, const tl_matrix *A,
                       const tli_factors *model, tli_factors *F) {
    tli_factor_policy general = *policy;
    general.symmetric = general.hermitian = false;
    *F = (tli_factors){.ordering = model->ordering};
    return FN(factorize_analysed)(&general, memory, A, F);
}

void FN(factors_release)(tli_factors *F) {
    if (F->outside && F->handle && F->outside->release) F->outside->release(F->outside->data, F->handle);
    F->handle = NULL;
}
