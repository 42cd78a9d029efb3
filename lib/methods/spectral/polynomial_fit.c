/* The two ways to find a polynomial. Each sets H and the steps, and puts in y the coefficients c that
 * K x is to have on u_1 ... u_d. */
#include <string.h>

#include "base/random.h"
#include "krylov/run.h"
#include "methods/spectral/polynomial.h"

/* Random vectors that a fit takes at once. They fill the lanes of any kernel. */
enum { PROBES = 8 / PARTS, FIT_SEED = 31, TEST_SEED = 32 };
/* A block of them takes as long as so many single vectors. */
#define WORK_OF_PROBES 3.0

static tli_context *context_of(const tli_polynomial *p) { return p->solver.arena.h; }

/* Entries of 1 and -1. */
static void draw(const tli_polynomial *p, uint64_t seed, int width, scalar *b) {
    for (size_t k = 0; k < tli_block_size(p, width); k++)
        b[k] = tli_uniform(seed, p->K.first * width + (int64_t)k) < 0.5 ? -1 : 1;
}

static scalar local_product(size_t n, const scalar *u, const scalar *w) {
    scalar sum = 0;
    for (size_t k = 0; k < n; k++) sum += conjugate(u[k]) * w[k];
    return sum;
}

/* ---- GMRES's polynomial, for any K ----
 *
 * It runs on all probes as one long vector, in Walker and Zhou's simpler form: u_1, u_2, ... are orthonormal,
 * the first row of H is zero, and c_j = u_(j+1)^H b. */

/* A probe's squared residual estimates the squared Frobenius norm of 1 - K X p(K X), to which each
 * eigenvector that p fails on adds about 1. The fit ends at this much. */
#define ACCURATE 0.5
/* It also ends if only a few are left and they stay. Null vectors always do; the outer iteration removes
 * others. */
#define FEW_MODES 16.0
/* Eigenvalues far from the rest make the recurrence amplify rounding errors. This much does no harm. */
#define NONLINEARITY 1e-9

/* product[i] = u_(first+i)^H w over all probes and ranks, for `count` of them. */
static void inner_products(const tli_polynomial *p, int first, int count, const scalar *w, scalar *product) {
    for (int i = 0; i < count; i++)
        product[i] = local_product(tli_block_size(p, PROBES), tli_arnoldi_block(p, first + i, PROBES), w);
    if (count) tli_reduce(context_of(p), product, PARTS * count, TLI_SUM_DOUBLE);
}

/* Makes u_(j+1) and column j of H, by Gram and Schmidt's method twice. Returns false if it breaks down. */
static bool extend_basis(tli_polynomial *p, int j) {
    size_t n = tli_block_size(p, PROBES);
    scalar *w = tli_arnoldi_block(p, j + 1, PROBES), *column = tli_hessenberg_column(p, j);
    scalar along[TLI_MOST_STEPS];
    FN(polynomial_multiply)(p, false, PROBES, j);
    for (int pass = 0; pass < 2; pass++) {
        inner_products(p, 1, j, w, along);
        for (int i = 0; i < j; i++) {
            tli_add_multiple(n, -along[i], tli_arnoldi_block(p, i + 1, PROBES), w);
            column[i + 1] += along[i];
        }
    }

    inner_products(p, j + 1, 1, w, along);
    double length = sqrt(magnitude(*along));
    if (!isnormal(length)) return false;
    column[j + 1] = length;
    for (size_t k = 0; k < n; k++) w[k] /= length;
    return true;
}

/* left[j] is a probe's squared residual after j steps. */
static bool is_finished(const double *left, int steps) {
    int span = TLI_MAX(3, steps / 4);
    return left[steps] <= ACCURATE ||
           (steps >= span && left[steps] <= FEW_MODES && left[steps - span] - left[steps] <= ACCURATE);
}

/* The first steps remove what is easy, so it goes by the rate of the second half. GMRES gathers speed, so
 * that rate may miss the steps allowed by a margin. */
static bool is_too_slow(const double *left, int steps, int most_steps) {
    enum { STEPS_TO_FORECAST = 12 };
    const double margin = 1.5;
    if (steps < STEPS_TO_FORECAST) return false;
    int half = steps / 2;
    double rate = log(left[steps - half] / left[steps]) / half;
    return log(left[steps] / ACCURATE) > rate * (margin * most_steps - steps);
}

static bool fit_by_gmres(tli_polynomial *p, int most_steps, double *products) {
    double left[TLI_MOST_STEPS + 1] = {(double)p->K.global_rows};
    const scalar *b = tli_arnoldi_block(p, 0, PROBES);
    draw(p, FIT_SEED, PROBES, (scalar *)b);
    for (int j = 0; j < most_steps && !is_too_slow(left, j, most_steps); j++) {
        *products += WORK_OF_PROBES;
        if (!extend_basis(p, j)) return false;
        inner_products(p, j + 1, 1, b, &p->y[j]);
        left[j + 1] = left[j] - abs2(p->y[j]) / PROBES;
        p->steps = j + 1;
        if (is_finished(left, p->steps)) return true;
    }
    return false;
}

/* The second probe is a multiple of the first, and must come out so. */
static bool is_linear(tli_polynomial *p) {
    const double ratio = 0.3;
    scalar *b = tli_arnoldi_block(p, 0, PROBES);
    draw(p, TEST_SEED, PROBES, b);
    for (size_t k = 0; k < tli_block_size(p, PROBES); k += PROBES) b[k + 1] = ratio * b[k];

    const scalar *x = FN(polynomial_evaluate)(p, false, PROBES);
    enum { DIFFERENCE, VECTOR, SQUARES };
    double square[SQUARES] = {0};
    for (size_t k = 0; k < tli_block_size(p, PROBES); k += PROBES) {
        square[DIFFERENCE] += abs2(x[k + 1] - ratio * x[k]);
        square[VECTOR] += abs2(x[k + 1]);
    }
    tli_reduce(context_of(p), square, SQUARES, TLI_SUM_DOUBLE);
    return isfinite(square[VECTOR]) &&
           islessequal(square[DIFFERENCE], NONLINEARITY * NONLINEARITY * square[VECTOR]);
}

/* ---- Chebyshev's polynomial, for a definite K ----
 *
 * With the eigenvalues z of K X between centre - radius and centre + radius, u_j = T_j((centre - z) / radius)
 * b, and the residual is u_d / T_d(centre / radius). For an odd d that is less than b for every z of the
 * centre's sign. So the solver is definite even if the bounds are wrong. */

/* The share of an error that is left, in K's norm. */
#define CHEBYSHEV_ERROR 0.1
/* Lanczos's bounds lie inside the spectrum, so they are moved outward by this factor. */
#define MARGIN 1.05
/* CG needs so many times the polynomial's steps to see the least eigenvector in a random vector. */
enum { CG_STEPS_PER_STEP = 3 };

static double real_product(const tli_polynomial *p, const scalar *u, const scalar *w) {
    double product = re(local_product((size_t)p->K.rows, u, w));
    tli_reduce(context_of(p), &product, 1, TLI_SUM_DOUBLE);
    return product;
}

static bool have_same_sign(double a, double b) { return isnormal(a) && isnormal(b) && (a > 0) == (b > 0); }

/* Runs CG until less is left of a random vector than a tenth of one eigenvector's share. Returns its steps,
 * or 0 if it would take more, or finds both signs in K or X. */
static int run_cg(tli_polynomial *p, int most_steps, double *alpha, double *beta, double *products) {
    size_t n = (size_t)p->K.rows;
    scalar *r = p->blocks, *z = r + n, *direction = z + n, *image = direction + n;
    draw(p, FIT_SEED, 1, r);
    FN(polynomial_precondition)(p, false, 1, r, direction);
    double rz = real_product(p, r, direction), goal = 0.01 * fabs(rz) / (double)p->K.global_rows;
    for (int k = 0; k < most_steps; k++) {
        ++*products;
        FN(block_rows_multiply)(&p->K, false, 1, direction, image);
        alpha[k] = rz / real_product(p, direction, image);
        if (!have_same_sign(alpha[k], alpha[0])) return 0;

        tli_add_multiple(n, -alpha[k], image, r);
        FN(polynomial_precondition)(p, false, 1, r, z);
        double next = real_product(p, r, z);
        if (islessequal(fabs(next), goal)) return k + 1;
        if (!have_same_sign(next, rz)) return 0;

        beta[k] = next / rz;
        rz = next;
        for (size_t i = 0; i < n; i++) direction[i] = z[i] + beta[k] * direction[i];
    }
    return 0;
}

static bool fit_by_chebyshev(tli_polynomial *p, int most_steps, double *products) {
    double alpha[CG_STEPS_PER_STEP * TLI_MOST_STEPS], beta[CG_STEPS_PER_STEP * TLI_MOST_STEPS];
    int steps =
        p->X && p->X->indefinite ? 0 : run_cg(p, CG_STEPS_PER_STEP * most_steps, alpha, beta, products);
    if (!steps) return false;
    double nearest = tli_lanczos_eigenvalue(steps, alpha, beta, 0) / MARGIN;
    double furthest = tli_lanczos_eigenvalue(steps, alpha, beta, steps - 1) * MARGIN;
    double centre = (furthest + nearest) / 2, radius = (furthest - nearest) / 2;

    /* T_d(s) = cosh(d acosh s) */
    double growth = acosh(centre / radius), needed = ceil(acosh(1 / CHEBYSHEV_ERROR) / growth);
    if (!isless(needed, most_steps)) return false;
    int d = p->steps = (int)needed | 1;

    /* z u_0 = centre u_0 - radius u_1,    z u_j = centre u_j - radius (u_(j-1) + u_(j+1)) / 2 */
    for (int j = 0; j < d; j++) {
        scalar *column = tli_hessenberg_column(p, j);
        if (j) column[j - 1] = -radius / 2;
        column[j] = centre;
        column[j + 1] = j ? -radius / 2 : -radius;
        p->y[j] = j == d - 1 ? -1 / cosh(d * growth) : 0;
    }
    return true;
}

/* ---- Both ---- */

/* Solves R y = c, where R is H without its first row. */
static void substitute_back(tli_polynomial *p) {
    for (int j = p->steps - 1; j >= 0; j--) {
        const scalar *column = tli_hessenberg_column(p, j) + 1;
        p->y[j] /= column[j];
        for (int i = 0; i < j; i++) p->y[i] -= column[i] * p->y[j];
    }
}

bool FN(polynomial_fit)(tli_polynomial *p, bool definite, int most_steps) {
    tli_context *h = context_of(p);
    tli_cost *cost = &p->solver.cost;
    p->steps = TLI_MOST_STEPS;
    FN(polynomial_method).reserve(&p->solver, PROBES, false);
    if (tli_agree(h)) return false;

    double products = 0, step_work = FN(polynomial_step_work)(p);
    memset(p->H, 0, (size_t)most_steps * (TLI_MOST_STEPS + 1) * sizeof *p->H);
    bool fits = (definite ? fit_by_chebyshev : fit_by_gmres)(p, most_steps, &products);
    if (fits) substitute_back(p);
    if (fits && !definite) {
        products += WORK_OF_PROBES * p->steps;
        fits = is_linear(p);
    }
    cost->setup += products * step_work;
    cost->application = p->steps * step_work;
    tli_log(h, 2, "%s polynomial of %d steps solves with %lld coarse rows", fits ? "a" : "no",
            fits ? p->steps : most_steps, (long long)p->K.global_rows);
    return !tli_agree(h) && fits;
}
