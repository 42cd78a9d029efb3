/* The two coarse spaces against a dense SVD and a dense QZ. The ranks share out the subdomains to check. */
#include <limits.h>

#include "cases.h"
#include "methods/spectral/choices.h"
#include "model.h"
#include "random_matrices.h"

static int total(int count) {
    MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    return count;
}

static void check_orthonormal(const model *m, dense Z) {
    double error = norm(plus(times(adjoint(Z), Z), -1, identity(Z.columns)));
    CHECK(error < 1e-10, "%s: Z^H Z is %g from 1", m->options, error);
}

/* The constants of each component on C, in B's units, with length 1. */
static dense constants(const model *m, region r) {
    dense V = zeros(r.reach - r.size, m->block);
    for (int k = 0; k < V.rows; k++) AT(V, k, k % m->block) = 1 / m->column_scale[r.row[r.size + k]];
    return orthonormal(V);
}

/* Returns whether T v mattered. The range finder's values lie below the true ones, so it never keeps more
 * than the SVD would, and what it misses is close to the threshold. */
static bool check_harmonic(const model *m, int s, double threshold) {
    region r = region_of(m, s);
    dense Z = region_basis(m, s, r), T = region_transfer(m, r), TV = times(T, constants(m, r));
    check_orthonormal(m, Z);
    double rest = norm(without(Z, T));
    CHECK(rest <= 1.2 * threshold, "%s: subdomain %d leaves %g of T", m->options, s, rest);
    if (singular_values(TV)[m->block - 1] < 0.05) return false;

    double lacking = norm(without(Z, TV)) / norm(TV);
    CHECK(lacking < 1e-10, "%s: subdomain %d lacks %g of T v", m->options, s, lacking);
    int needed = m->block;
    for (const double *sigma = singular_values(without(orthonormal(TV), T)); *sigma > threshold; sigma++)
        needed++;
    CHECK(Z.columns <= needed, "%s: subdomain %d keeps %d, and the SVD %d", m->options, s, Z.columns, needed);
    return true;
}

static void harmonic(void) {
    const double thresholds[] = {0.5, 0.1, 1e-3};
    EACH(t, thresholds)
    for (int block = 1; block <= 2; block++)
        for (int symmetric = 0; symmetric < 2; symmetric++) {
            matrix A =
                random_diffusion((grid_shape){30, 24 / block, block, symmetric, TLI_COMPLEX}, (uint64_t)t);
            model m = model_open(A, "subdomains=6 overlap=%d threshold=%g block_size=%d", 1 + symmetric,
                                 thresholds[t], block);
            int floating = 0;
            for (int s = test_rank; s < m.subdomains; s += test_size)
                floating += check_harmonic(&m, s, thresholds[t]);
            floating = total(floating);
            CHECK(floating >= 3, "%s: T v matters in %d subdomains", m.options, floating);
            model_close(&m);
        }
}

static void harmonic_in_single(void) {
    const double thresholds[] = {0.5, 0.1};
    EACH(t, thresholds) {
        matrix A = random_diffusion((grid_shape){24, 18, 3, t, TLI_COMPLEX}, (uint64_t)t);
        model m =
            model_open(A, "subdomains=6 overlap=1 threshold=%g block_size=3 storage=single", thresholds[t]);
        for (int s = test_rank; s < m.subdomains; s += test_size) {
            region r = region_of(&m, s);
            dense Z = region_basis(&m, s, r);
            double skew = norm(plus(times(adjoint(Z), Z), -1, identity(Z.columns)));
            double rest = norm(without(orthonormal(Z), region_transfer(&m, r)));
            CHECK(r.reach - r.size > 32 && skew < 1e-3 && rest <= 1.4 * thresholds[t],
                  "%s: subdomain %d, with %d outer rows, leaves %g of T, and Z^H Z is %g from 1", m.options,
                  s, r.reach - r.size, rest, skew);
        }
        model_close(&m);
    }
}

typedef struct {
    bool symmetric, absolute;
    int block, cap;
    double threshold;
} splitting;

enum { SPLITTINGS = 16 };

static splitting splitting_number(int k) {
    return (splitting){k & 1, k & 2, k & 4 ? 2 : 1, k & 8 ? 3 : INT_MAX, k & 8 || k % 3 == 0 ? 0.6 : 0.3};
}

static model open_splitting(splitting c, int nx, int ny, const char *more) {
    return model_open(random_diffusion((grid_shape){nx, ny, c.block, c.symmetric, TLI_COMPLEX}, 11),
                      "coarse_space=splitting lumping=%s block_size=%d max_vectors=%d threshold=%g %s",
                      c.absolute ? "absolute" : "signed", c.block, c.cap, c.threshold, more);
}

static comparison check_splitting(const model *m, int s, splitting c, double margin, double sine) {
    comparison found = compare_with_pencil(m, s, c.absolute, c.threshold, c.cap, margin);
    check_orthonormal(m, region_basis(m, s, region_of(m, s)));
    CHECK(found.missing <= sine && found.surplus <= sine && m->vectors[s] <= c.cap,
          "%s symmetric=%d: subdomain %d has %d vectors for %d; %g is missing, %g surplus", m->options,
          c.symmetric, s, m->vectors[s], found.wanted, found.missing, found.surplus);
    return found;
}

static void splitting_by_lapack(void) {
    for (int k = 0; k < SPLITTINGS; k++) {
        splitting c = splitting_number(k);
        model m = open_splitting(c, 18, 12 / c.block,
                                 k % 5 ? "eigen_tolerance=0 subdomains=9 overlap=1"
                                       : "eigen_tolerance=0 subdomains=9 overlap=2");
        int wanted = 0, kernels = 0, capped = 0;
        for (int s = test_rank; s < m.subdomains; s += test_size) {
            comparison found = check_splitting(&m, s, c, 1e-6, 1e-8);
            wanted += found.wanted;
            kernels += found.kernel == c.block;
            capped += found.below_threshold > c.cap;
        }
        wanted = total(wanted), kernels = total(kernels), capped = total(capped);
        CHECK(wanted && (kernels || c.absolute) && (capped || c.cap == INT_MAX || c.absolute || k % 5 == 0),
              "%s: only %d vectors, %d kernels and %d caps were tested", m.options, wanted, kernels, capped);
        model_close(&m);
    }
}

/* Many subdomains lower the size up to which LAPACK is used, and so keep the reference QZ small. */
static void splitting_by_iteration(void) {
    const int chosen[] = {0, 1, 3, 4, 7, 8, 13};
    EACH(k, chosen) {
        splitting c = splitting_number(chosen[k]);
        model m = open_splitting(c, 60, 60 / c.block,
                                 c.block == 1 ? "subdomains=120 overlap=3" : "subdomains=120 overlap=2");
        int checked = 0, wanted = 0;
        for (int s = test_rank; s < m.subdomains && checked * test_size < 3; s += 7 * test_size) {
            region r = region_of(&m, s);
            if (r.size - r.own <= tli_dense_pencil_limit(m.subdomains)) continue;
            wanted += check_splitting(&m, s, c, 0.1, 0.1).wanted;
            checked++;
        }
        checked = total(checked), wanted = total(wanted);
        CHECK(checked && (wanted || c.absolute), "%s: %d vectors in %d large pencils", m.options, wanted,
              checked);
        model_close(&m);
    }
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(harmonic), CASE(harmonic_in_single), CASE(splitting_by_lapack),
                               CASE(splitting_by_iteration)};
    return test_main(argc, argv, cases, COUNT(cases));
}
