/* tl_apply against a dense construction of the same formula. Rank 0 does the dense work. */
#include "cases.h"
#include "model.h"
#include "random_matrices.h"

typedef enum { WOODBURY, DEFLATED, ADDITIVE, BALANCED } correction;
static const char *const correction_name[] = {"woodbury", "deflated", "additive", "balanced"};

/* The one-level operator, the block diagonal Z, and all subdomains' T. */
typedef struct {
    dense M, Z, T;
} ingredients;

static ingredients assemble(const model *m, bool restricted) {
    int n = m->A.rows;
    ingredients all = {zeros(n, n), leading_columns(zeros(n, n), 0), zeros(n, n)};
    for (int s = 0; s < m->subdomains; s++) {
        region r = region_of(m, s);
        dense kept = transpose(leading_columns(identity(r.size), restricted ? r.own : r.size));
        add_region_block(all.M, r, 0, times(kept, inverse(region_block(m->B, r, r.size, 0, r.size))));
        add_region_block(all.T, r, r.size, region_transfer(m, r));
        dense Z = region_basis(m, s, r);
        for (int j = 0; j < Z.columns; j++, all.Z.columns++)
            for (int i = 0; i < r.own; i++) AT(all.Z, r.row[i], all.Z.columns) = AT(Z, i, j);
    }
    return all;
}

static dense corrected(ingredients all, dense B, correction kind) {
    dense one = identity(B.rows), G = kind == WOODBURY ? times(adjoint(all.Z), all.T) : adjoint(all.Z);
    dense K = kind == WOODBURY ? plus(identity(G.rows), -1, times(G, all.Z)) : times(G, times(B, all.Z));
    dense Q = times(all.Z, times(inverse(K), G));
    if (kind == WOODBURY) return times(plus(one, 1, Q), all.M);
    dense M = kind == ADDITIVE ? all.M : times(all.M, plus(one, -1, times(B, Q)));
    return plus(Q, 1, kind == BALANCED ? times(plus(one, -1, times(Q, B)), M) : M);
}

static dense preconditioner(const model *m, bool restricted, correction kind) {
    dense M = corrected(assemble(m, restricted), dense_of(m->B), kind);
    for (int j = 0; j < M.columns; j++)
        for (int i = 0; i < M.rows; i++) AT(M, i, j) *= m->column_scale[i] * m->row_scale[j];
    return M;
}

/* Collective; M is needed on rank 0 only. One vector and a block take different kernels. */
static void check_operator(const model *m, dense M, double tolerance) {
    for (int op = TL_PLAIN; op <= TL_ADJOINT; op++) {
        dense opM = test_rank || op == TL_PLAIN ? M : op == TL_TRANSPOSE ? transpose(M) : adjoint(M);
        for (int count = 1, n = m->A.rows; count <= 5; count += 4) {
            dense X = {n, count, random_vector(n * count, TLI_COMPLEX, 7)}, Y = model_apply(m, op, X);
            double error = test_rank ? 0 : vector_error(n * count, Y.at, times(opM, X).at);
            if (!test_rank)
                CHECK(error <= tolerance, "%s: op %d on %d vectors: %g", m->options, op, count, error);
        }
    }
}

static void check_formula(model m, bool restricted, correction kind, bool has_coarse) {
    CHECK((model_figure(&m, "coarse_size") > 0) == has_coarse, "%s", m.options);
    check_operator(&m, test_rank ? (dense){0} : preconditioner(&m, restricted, kind), 1e-10);
    model_close(&m);
}

static matrix unsymmetric(int block, uint64_t seed) {
    matrix A = random_diffusion((grid_shape){6, 15 / block / 5 * 5, block, false, TLI_COMPLEX}, seed);
    return with_one_way_couplings(A, 3, seed);
}

static matrix symmetric(uint64_t seed) {
    return random_diffusion((grid_shape){6, 15, 1, true, TLI_COMPLEX}, seed);
}

static void default_method(void) {
    for (int threads = 1; threads <= 2; threads++)
        for (int overlap = 0; overlap <= 3; overlap++)
            for (int kind = 0; kind < 3; kind++) {
                int block = kind == 2 ? 2 : 1;
                matrix A = kind ? unsymmetric(block, (uint64_t)overlap) : symmetric((uint64_t)overlap);
                model m = model_open(A, "use=solve subdomains=10 overlap=%d threads=%d block_size=%d",
                                     overlap, threads, block);
                CHECK(m.overlap == overlap && m.subdomains == 10 && m.block == block, "%s", m.options);
                /* The widest overlaps cover so much of the grid that T may be negligible. */
                check_formula(m, true, WOODBURY, overlap < 2 || model_figure(&m, "coarse_size") > 0);
            }
}

static void scalings_and_kernels(void) {
    const char *const options[] = {"scaling=off", "scaling=rows", "scaling=symmetric", "kernel=plain",
                                   "coarse_solver=klu"};
    EACH(k, options)
    check_formula(model_open(unsymmetric(1, 5), "subdomains=6 %s", options[k]), true, WOODBURY, true);
    check_formula(
        model_open(random_dominant(6, 15, TLI_COMPLEX, true, 5), "subdomains=6 overlap=1 preset=cg"), false,
        BALANCED, true);
}

/* Subdomains with long boundaries, so that their bases are sketched. G is then a by-product. */
static void single_precision(void) {
    matrix A = random_diffusion((grid_shape){12, 12, 3, false, TLI_COMPLEX}, 2);
    model m = model_open(A, "subdomains=4 overlap=1 block_size=3 storage=single threshold=0.2");
    region r = region_of(&m, 0);
    CHECK(r.reach - r.size > 32, "the boundary has only %d rows", r.reach - r.size);
    check_operator(&m, test_rank ? (dense){0} : preconditioner(&m, true, WOODBURY), 1e-3);
    model_close(&m);
}

static void variants(void) {
    const char *const spaces[] = {"harmonic", "splitting", "both", "none"};
    const char *const solvers[] = {"frontal", "klu", "umfpack"};
    uint64_t seed = 0;
    EACH(space, spaces)
    for (int restricted = 0; restricted < 2; restricted++)
        for (int kind = restricted ? WOODBURY : DEFLATED; kind <= BALANCED; kind++)
            for (int solver = 0; solver < 2 + TLI_HAVE_UMFPACK; solver++) {
                matrix A = ++seed % 4 ? unsymmetric(1, seed) : symmetric(seed);
                model m = model_open(
                    A, "subdomains=6 overlap=%d coarse_space=%s one_level=%s correction=%s local_solver=%s",
                    seed % 5 ? 1 : 2, spaces[space], restricted ? "ras" : "asm", correction_name[kind],
                    solvers[solver]);
                check_formula(m, restricted, (correction)kind, strcmp(spaces[space], "none") != 0);
            }
}

static model open_saddle_point(int subdomains, int overlap, const char *solver, const char *space) {
    return model_open(with_constraints(symmetric(3), 5, 6, 4),
                      "subdomains=%d overlap=%d local_solver=%s %s edge_weights=off block_size=1", subdomains,
                      overlap, solver, space);
}

/* If two subdomains each saw one end of a constraint, and took their unknown from its residual alone, the
 * one-level operator M would be singular, and so would (1 + Q) M for every Q. */
static void check_one_level_is_regular(int subdomains, int overlap, const char *solver) {
    model m = open_saddle_point(subdomains, overlap, solver, "coarse_space=none");
    dense M = model_apply(&m, TL_PLAIN, identity(m.A.rows));
    const double *sigma = test_rank ? NULL : singular_values(M);
    if (sigma) CHECK(sigma[M.rows - 1] > 1e-12 * sigma[0], "%s: the first level is singular", m.options);
    model_close(&m);
}

/* With all of T's range in Z the Woodbury identity is exact, even where pivots had to be added. */
static void saddle_point(void) {
    const char *const solvers[] = {"frontal", "klu", "umfpack"};
    int with_pivots = 0;
    for (int overlap = 0; overlap <= 2; overlap++)
        for (int k = 0; k < 6; k++) {
            const char *solver = solvers[k % (2 + TLI_HAVE_UMFPACK)];
            check_one_level_is_regular(5 + 3 * k, overlap, solver);
            model m = open_saddle_point(5 + 3 * k, overlap, solver, "threshold=0");
            check_operator(&m, test_rank ? (dense){0} : inverse(dense_of(m.A)), 1e-10);
            with_pivots += m.added > 0;
            model_close(&m);
        }
    CHECK(with_pivots > 0, "no case has added pivots");
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(default_method), CASE(scalings_and_kernels), CASE(single_precision),
                               CASE(variants), CASE(saddle_point)};
    return test_main(argc, argv, cases, COUNT(cases));
}
