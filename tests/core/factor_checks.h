/* What the tests of the built-in factorizations share. They are compiled for real and for complex. */
#ifndef TEST_FACTOR_CHECKS_H
#define TEST_FACTOR_CHECKS_H

#include "cases.h"
#include "factor/factors.h"
#include "factor/processor.h"
#include "random_matrices.h"

enum { WIDTH = 8 /* a multiple of every table's lanes for double precision */ };

static const char *const solver_name[] = {
    [TLI_FRONTAL] = "frontal", [TLI_KLU] = "klu", [TLI_UMFPACK] = "umfpack"};
static tli_context context;

typedef struct {
    int solver;
    bool is_single, symmetric, hermitian;
    int threads;
} method;

/* What a test may ask about the factors after they are gone. */
typedef struct {
    int added, slots;
    bool is_single, wide, one_triangle;
    int definite, segments;
    double fill; /* the entries, over those predicted */
} outcome;

static inline void open_context(void) {
    context = (tli_context){.serial = true, .size = 1, .threads = 1};
    tli_options_default(&context.options);
}

/* The factorization has kernels for AVX-512 and for all other processors. */
static int factor_kernel = TLI_AUTO;

static inline tli_factor_policy policy_for(method how) {
    return (tli_factor_policy){
        .kernels = FN(kernel_set)(factor_kernel == TLI_AUTO ? tli_best_kernel() : factor_kernel),
        .builtin = how.solver,
        .single_error = how.is_single ? 2e-4 : 0,
        .symmetric = how.symmetric,
        .hermitian = how.hermitian,
        .block = 1,
        .null_pivot = 1e-13,
        .threads = how.threads};
}

static inline tl_matrix csr_of(matrix A) { return share_range(MPI_COMM_SELF, A, 0, A.rows).csr; }

static inline matrix transposed_matrix(matrix A) {
    matrix B = {.rows = A.rows, .is_complex = A.is_complex};
    for (int k = 0; k < A.count; k++) matrix_add(&B, A.entry[k].column, A.entry[k].row, A.entry[k].value);
    return B;
}

/* |b - A x| / (|A| |x| + |b|), in the largest entries. */
static inline double backward_error(matrix A, const number *b, const number *x) {
    const number *product = matrix_times(A, x);
    double size_a = 0, size_x = 0, size_b = 0, residual = 0;
    for (int k = 0; k < A.count; k++) size_a = fmax(size_a, magnitude((scalar)A.entry[k].value));
    for (int i = 0; i < A.rows; i++) {
        if (!is_finite((scalar)x[i])) return INFINITY;
        size_x = fmax(size_x, magnitude((scalar)x[i]));
        size_b = fmax(size_b, magnitude((scalar)b[i]));
        residual = fmax(residual, magnitude((scalar)(b[i] - product[i])));
    }
    return residual / (size_a * size_x + size_b);
}

/* The worse of the first and the last vector of a block. A is transposed already. */
static inline double solve_error(matrix A, const tli_factors *F, int kernel, bool transposed, int width) {
    const int *in = tli_input_slot(F, transposed), *out = tli_output_slot(F, transposed);
    number *b = random_vector(A.rows, TLI_COMPLEX, 3), *x = POOL(number, A.rows);
    scalar *y = POOL(scalar, (size_t)F->packed.slots * width);
    for (int i = 0; i < A.rows; i++)
        for (int c = 0; c < width; c++) y[in[i] * width + c] = (scalar)b[i] * (c + 1);
    if (FN(factors_solve)(&context, FN(kernel_set)(kernel), F, transposed, y, width)) return INFINITY;
    double worst = 0;
    for (int c = 0; c < width; c += WIDTH - 1) {
        for (int i = 0; i < A.rows; i++) x[i] = y[out[i] * width + c] / (c + 1);
        worst = fmax(worst, backward_error(A, b, x));
    }
    return worst;
}

/* The factors must be those of A plus the entries that they say were added. The library keeps single
 * precision up to a mean error of 2e-4, so the largest entry gets five times that. */
static inline outcome check_factors(const char *name, matrix A, method how) {
    TLI_SCRATCH(work, &context);
    TLI_SCRATCH(keep, &context);
    tli_factor_policy policy = policy_for(how);
    tli_factors F;
    tl_matrix csr = csr_of(A);
    int status = FN(factorize)(&policy, (tli_factor_memory){&work, &keep, &keep}, &csr, NULL, &F);
    CHECK(!status, "%s by %s: %s", name, solver_name[how.solver], context.message);
    context.status = TL_OK;
    if (status) return (outcome){0};

    matrix B = matrix_permuted(A, NULL, NULL);
    for (int k = 0; k < F.added; k++)
        matrix_add(&B, F.additions[k].row, F.additions[k].column, F.additions[k].value);
    for (int transposed = 0; transposed < 2; transposed++) {
        if (transposed) B = transposed_matrix(B);
        for (int width = 1; width <= WIDTH; width += WIDTH - 1) {
            int kernel = A.rows % 2 ? TLI_KERNEL_PLAIN : tli_best_kernel();
            double error = solve_error(B, &F, kernel, transposed, width);
            CHECK(error < (F.packed.single ? 1e-3 : 1e-11),
                  "%s, %d rows, by %s, single %d, symmetric %d, transposed %d, width %d: %g", name, A.rows,
                  solver_name[how.solver], F.packed.single, how.symmetric, transposed, width, error);
        }
    }
    CHECK(how.is_single || !F.packed.single, "%s: single precision unasked", name);
    bool one_triangle = F.packed.segment->lower.value == F.packed.segment->upper.value;
    return (outcome){F.added,           F.packed.slots,
                     F.packed.single,   F.packed.wide,
                     one_triangle,      F.definite,
                     F.packed.segments, (double)F.packed.entries / (one_triangle ? 2 : 1) / F.cost.entries};
}

#endif
