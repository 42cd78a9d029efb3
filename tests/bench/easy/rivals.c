/* Jacobi and ILU(0) as a simulation code has them: plain loops in double precision, with no checks. */
#include <klu.h>
#include <math.h>
#include <string.h>

#include "../support.h"
#include "easy.h"

enum { MOST_ITERATIONS = 2000 };

void easy_multiply(const easy_system *S, const double *x, double *y) {
    for (int i = 0; i < S->rows; i++) {
        double sum = 0;
        for (int32_t k = S->start[i]; k < S->start[i + 1]; k++) sum += S->value[k] * x[S->column[k]];
        y[i] = sum;
    }
}

static double dot(int n, const double *x, const double *y) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < n; i++) sum += x[i] * y[i];
    return sum;
}

/* y += a x */
static void add_multiple(int n, double a, const double *x, double *y) {
    for (int i = 0; i < n; i++) y[i] += a * x[i];
}

double easy_residual(const easy_system *S, const double *x) {
    double *r = allocate(S->rows, sizeof *r);
    easy_multiply(S, x, r);
    add_multiple(S->rows, -1, S->b, r);
    double ratio = sqrt(dot(S->rows, r, r) / dot(S->rows, S->b, S->b));
    free(r);
    return ratio;
}

typedef struct {
    const easy_system *S;
    int32_t *diagonal; /* its place in each row */
    double *inverse;   /* of each pivot */
    double *factors;   /* L and U on A's pattern; NULL for Jacobi */
} preconditioner;

static preconditioner jacobi(const easy_system *S) {
    preconditioner M = {S, allocate(S->rows, sizeof(int32_t)), allocate(S->rows, sizeof(double)), NULL};
    for (int i = 0; i < S->rows; i++) {
        int32_t k = S->start[i];
        while (k + 1 < S->start[i + 1] && S->column[k] < i) k++;
        M.diagonal[i] = k;
        M.inverse[i] = 1 / S->value[k];
    }
    return M;
}

static preconditioner ilu(const easy_system *S) {
    preconditioner M = jacobi(S);
    double *a = M.factors = allocate(S->start[S->rows], sizeof *a), *row = allocate(S->rows, sizeof *row);
    for (int i = 0; i < S->rows; i++) {
        for (int32_t k = S->start[i]; k < S->start[i + 1]; k++) row[S->column[k]] = S->value[k];
        for (int32_t k = S->start[i]; k < M.diagonal[i]; k++) {
            int j = S->column[k];
            double multiple = row[j] *= M.inverse[j];
            for (int32_t m = M.diagonal[j] + 1; m < S->start[j + 1]; m++)
                row[S->column[m]] -= multiple * a[m];
        }
        for (int32_t k = S->start[i]; k < S->start[i + 1]; k++) a[k] = row[S->column[k]];
        M.inverse[i] = 1 / row[i];
    }
    free(row);
    return M;
}

static void precondition(const preconditioner *M, const double *r, double *z) {
    const easy_system *S = M->S;
    if (!M->factors) {
        for (int i = 0; i < S->rows; i++) z[i] = M->inverse[i] * r[i];
        return;
    }
    for (int i = 0; i < S->rows; i++) {
        double sum = r[i];
        for (int32_t k = S->start[i]; k < M->diagonal[i]; k++) sum -= M->factors[k] * z[S->column[k]];
        z[i] = sum;
    }
    for (int i = S->rows - 1; i >= 0; i--) {
        double sum = z[i];
        for (int32_t k = S->start[i + 1] - 1; k > M->diagonal[i]; k--) sum -= M->factors[k] * z[S->column[k]];
        z[i] = sum * M->inverse[i];
    }
}

/* `work` starts with the residual, and `goal` is for its square. */
static int cg(const preconditioner *M, double goal, double *work, double *x) {
    int n = M->S->rows;
    double *r = work, *z = r + n, *p = z + n, *q = p + n, old_rho = 1;
    for (int iteration = 1; iteration <= MOST_ITERATIONS; iteration++) {
        precondition(M, r, z);
        double rho = dot(n, r, z), beta = rho / old_rho;
        for (int i = 0; i < n; i++) p[i] = z[i] + beta * p[i];
        easy_multiply(M->S, p, q);
        double alpha = rho / dot(n, p, q);
        add_multiple(n, alpha, p, x);
        add_multiple(n, -alpha, q, r);
        if (dot(n, r, r) <= goal) return iteration;
        old_rho = rho;
    }
    return -1;
}

/* An iteration is one application of M, so that the counts compare. */
static int bicgstab(const preconditioner *M, double goal, double *work, double *x) {
    int n = M->S->rows;
    const double *shadow = M->S->b;
    double *r = work, *z = r + n, *p = z + n, *v = p + n, *t = v + n, old_rho = 1, alpha = 1, omega = 1;
    for (int iteration = 2; iteration <= MOST_ITERATIONS; iteration += 2) {
        double rho = dot(n, shadow, r), beta = rho / old_rho * alpha / omega;
        for (int i = 0; i < n; i++) p[i] = r[i] + beta * (p[i] - omega * v[i]);
        precondition(M, p, z);
        easy_multiply(M->S, z, v);
        alpha = rho / dot(n, shadow, v);
        add_multiple(n, alpha, z, x);
        add_multiple(n, -alpha, v, r);
        if (dot(n, r, r) <= goal) return iteration - 1;

        precondition(M, r, z);
        easy_multiply(M->S, z, t);
        omega = dot(n, t, r) / dot(n, t, t);
        add_multiple(n, omega, z, x);
        add_multiple(n, -omega, t, r);
        double square = dot(n, r, r);
        if (!(square > goal)) return square <= goal ? iteration : -1;
        old_rho = rho;
    }
    return -1;
}

/* Frees M. */
static int iterate(preconditioner M, double tolerance, double *x) {
    enum { VECTORS = 5 };
    const easy_system *S = M.S;
    double *work = allocate((int64_t)VECTORS * S->rows, sizeof *work);
    memcpy(work, S->b, (size_t)S->rows * sizeof *work);
    int iterations =
        (S->symmetric ? cg : bicgstab)(&M, tolerance * tolerance * dot(S->rows, S->b, S->b), work, x);
    free(work);
    free(M.diagonal);
    free(M.inverse);
    free(M.factors);
    return iterations;
}

int solve_by_jacobi(const easy_system *S, double tolerance, double *x) {
    return iterate(jacobi(S), tolerance, x);
}
int solve_by_ilu(const easy_system *S, double tolerance, double *x) { return iterate(ilu(S), tolerance, x); }

/* KLU reads the rows as columns, so it solves with the transpose. */
int solve_by_klu(const easy_system *S, double tolerance, double *x) {
    (void)tolerance;
    klu_common common;
    klu_defaults(&common);
    klu_symbolic *symbolic = klu_analyze(S->rows, S->start, S->column, &common);
    klu_numeric *numeric = symbolic ? klu_factor(S->start, S->column, S->value, symbolic, &common) : NULL;
    memcpy(x, S->b, (size_t)S->rows * sizeof *x);
    bool solved = numeric && klu_tsolve(symbolic, numeric, S->rows, 1, x, &common);
    klu_free_numeric(&numeric, &common);
    klu_free_symbolic(&symbolic, &common);
    return solved ? 1 : -1;
}
