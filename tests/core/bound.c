/* The paper's theory on random Hermitian, positive definite, diagonally dominant matrices. */
#include <limits.h>

#include "cases.h"
#include "model.h"
#include "random_matrices.h"

enum { MOST_SUBDOMAINS = 12 };

/* Two subdomains are joined if A couples them or they share a row. */
typedef struct {
    int count;
    bool joined[MOST_SUBDOMAINS][MOST_SUBDOMAINS];
    int colour[MOST_SUBDOMAINS];
} neighbours;

static bool colourable(neighbours *g, int s, int colours) {
    if (s == g->count) return true;
    for (g->colour[s] = 0; g->colour[s] < colours && g->colour[s] <= s; g->colour[s]++) {
        bool clash = false;
        for (int t = 0; t < s; t++) clash |= g->joined[s][t] && g->colour[s] == g->colour[t];
        if (!clash && colourable(g, s + 1, colours)) return true;
    }
    return false;
}

/* k_m is exact. k_c need not be the least, but it must suffice, and be no worse than a greedy colouring. */
static void check_constants(const model *m, int k_c, int k_m) {
    neighbours g = {.count = m->subdomains};
    region r[MOST_SUBDOMAINS];
    int *holders = POOL(int, m->A.rows), most = 0, largest_degree = 0;
    for (int s = 0; s < g.count; s++) r[s] = region_of(m, s);
    for (int s = 0; s < g.count; s++) {
        for (int i = 0; i < r[s].size; i++)
            if (++holders[r[s].row[i]] > most) most++;
        int degree = 0;
        for (int t = 0; t < g.count; t++) {
            for (int i = 0; i < r[t].size; i++) g.joined[s][t] |= t != s && r[s].place[r[t].row[i]] >= 0;
            degree += g.joined[s][t];
        }
        if (degree > largest_degree) largest_degree = degree;
    }
    CHECK(k_m == most, "%s: k_m is %d, not %d", m->options, k_m, most);
    CHECK(colourable(&g, 0, k_c) && k_c <= largest_degree + 1, "%s: k_c is %d at degree %d", m->options, k_c,
          largest_degree);
}

static double least_eigenvalue(dense A) { return product_eigenvalues(A, identity(A.rows))[0]; }

/* 0 <= the lumped matrix <= A, and the library's Z comes from that very matrix. */
static void check_lemma(const model *m, int s, double threshold) {
    region r = region_of(m, s);
    dense A = dense_of(m->A), local = region_splitting(m, r, true), extended = zeros(A.rows, A.rows);
    add_region_block(extended, r, 0, local);
    double lower = least_eigenvalue(local), upper = least_eigenvalue(plus(A, -1, extended));
    CHECK(lower >= -1e-12 && upper >= -1e-12, "%s: subdomain %d: %g and %g", m->options, s, lower, upper);
    comparison c = compare_with_pencil(m, s, true, threshold, INT_MAX, 1e-6);
    CHECK(c.missing < 1e-7 && c.surplus < 1e-7, "%s: subdomain %d: %g, %g", m->options, s, c.missing,
          c.surplus);
}

static void check_condition(const model *m, double threshold) {
    int n = m->A.rows;
    double k_c = model_figure(m, "k_c"), k_m = model_figure(m, "k_m"), bound = model_figure(m, "bound");
    check_constants(m, (int)k_c, (int)k_m);
    CHECK(fabs(bound / ((k_c + 1) * (2 + (2 * k_c + 1) * k_m / threshold)) - 1) < 1e-14,
          "%s: the bound is %g", m->options, bound);
    dense M = model_apply(m, TL_PLAIN, identity(n));
    CHECK(vector_error(n * n, adjoint(M).at, M.at) < 1e-9, "%s: M is not Hermitian", m->options);
    const double *lambda = product_eigenvalues(M, dense_of(m->A));
    double condition = lambda[n - 1] / lambda[0];
    CHECK(lambda[0] >= (k_c + 1) / bound && lambda[n - 1] <= k_c + 1 + 1e-8 && condition <= bound,
          "%s: eigenvalues %g to %g, bound %g", m->options, lambda[0], lambda[n - 1], bound);

    double *b = share_take(&m->share, matrix_times(m->A, random_vector(n, TLI_COMPLEX, 2)));
    CHECK(!tl_solve(m->handle, b, share_take(&m->share, NULL)), "%s: %s", m->options, tl_message(m->handle));
    double estimate = model_figure(m, "condition_estimate");
    CHECK(estimate <= condition * (1 + 1e-6) && estimate >= 0.9 * condition, "%s: CG estimates %g for %g",
          m->options, estimate, condition);
}

static void theorem(void) {
    const double thresholds[] = {0.02, 0.1, 0.3, 0.8};
    const int subdomains[] = {3, 6, MOST_SUBDOMAINS};
    uint64_t seed = 0;
    EACH(t, thresholds)
    EACH(k, subdomains)
    for (int phases = 0; phases < 2; phases++) {
        matrix A = random_dominant(5, 18, TLI_COMPLEX, phases, ++seed);
        model m = model_open(A,
                             "coarse_space=splitting lumping=absolute one_level=asm correction=additive "
                             "krylov=cg tolerance=1e-12 block_size=1 threshold=%g subdomains=%d overlap=%d",
                             thresholds[t], subdomains[k], seed % 5 ? 1 : 2);
        for (int s = test_rank; s < m.subdomains; s += test_size) check_lemma(&m, s, thresholds[t]);
        check_condition(&m, thresholds[t]);
        model_close(&m);
    }
}

static void no_bound_without_its_premises(void) {
    const char *const changes[] = {"", "lumping=signed", "one_level=ras", "correction=deflated",
                                   "max_vectors=1"};
    EACH(k, changes) {
        matrix A = random_dominant(5, 18, TLI_COMPLEX, false, 1);
        if (!k) matrix_add(&A, 7, 7, -0.01);
        model m = model_open(A,
                             "coarse_space=splitting lumping=absolute one_level=asm correction=additive "
                             "subdomains=6 threshold=0.8 %s",
                             changes[k]);
        CHECK(isnan(model_figure(&m, "bound")), "%s", m.options);
        model_close(&m);
    }
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(theorem), CASE(no_bound_without_its_premises)};
    return test_main(argc, argv, cases, COUNT(cases));
}
