/* The analysis and its costs, the reuse of orderings, and balancing. */
#include "factor/dissection.h"
#include "factor/graph.h"
#include "factor/parts.h"
#include "factor/prepare.h"
#include "factor/tree.h"
#include "factor_checks.h"

static const method general = {.solver = TLI_FRONTAL}, symmetric = {.solver = TLI_FRONTAL, .symmetric = true};

static tli_factors analysed(tli_arena *keep, const tli_factor_policy *policy, const tl_matrix *A) {
    TLI_SCRATCH(work, &context);
    tli_factors F;
    CHECK(!FN(factor_analyse)(policy, (tli_factor_memory){&work, keep, keep}, A, &F), "%s", context.message);
    return F;
}

static tli_factors factorized(tli_arena *keep, const tli_factor_policy *policy, const tl_matrix *A,
                              tli_factors *earlier) {
    TLI_SCRATCH(work, &context);
    tli_factors F;
    CHECK(!FN(factorize)(policy, (tli_factor_memory){&work, keep, keep}, A, earlier, &F), "%s",
          context.message);
    return F;
}

/* The Laplacian on a cube whose points couple to all others within one step along each axis. */
static matrix cube(int side) {
    matrix A = {.rows = side * side * side, .is_complex = TLI_COMPLEX};
    for (int i = 0; i < A.rows; i++)
        for (int d = 0; d < 27; d++) {
            int x = i % side + d % 3 - 1, y = i / side % side + d / 3 % 3 - 1,
                z = i / side / side + d / 9 - 1;
            if (TLI_MIN(x, TLI_MIN(y, z)) >= 0 && TLI_MAX(x, TLI_MAX(y, z)) < side)
                matrix_add(&A, i, x + side * (y + side * z), d == 13 ? 27 : -1);
        }
    return A;
}

/* Eliminates the pattern front by front in a dense table, and compares the rows below each. */
static int miscounted_fronts(matrix A, const tli_ordering *o) {
    int n = A.rows, *place = POOL(int, n), *rows = POOL(int, n), wrong = 0;
    bool *filled = POOL(bool, (size_t)n *n);
    for (int k = 0; k < n; k++) place[o->order[k]] = k;
    for (const triplet *e = A.entry; e < A.entry + A.count; e++)
        filled[place[e->row] * n + place[e->column]] = filled[place[e->column] * n + place[e->row]] = true;
    for (const tli_planned_front *f = o->front; f < o->front + o->fronts; f++) {
        int count = 0;
        for (int i = f[1].first; i < n; i++)
            if (memchr(filled + i * n + f->first, true, (size_t)(f[1].first - f->first))) rows[count++] = i;
        for (int a = 0; a < count; a++)
            for (int b = 0; b < count; b++) filled[rows[a] * n + rows[b]] = true;
        const tli_planned_front *parent = count ? &o->front[f->parent] : NULL;
        wrong += count != f->below || (parent ? rows[0] >= parent[1].first : f->parent >= 0);
    }
    return wrong;
}

static void counts_are_exact(void) {
    for (uint64_t seed = 0; seed < 24; seed++) {
        TLI_SCRATCH(keep, &context);
        /* Rows with the same columns are counted as one, so they get no couplings of their own. */
        int block = seed % 3 == 1 ? 1 : 1 + seed % 2;
        matrix A = random_diffusion((grid_shape){3 + seed, 7, block, false, TLI_COMPLEX}, seed);
        if (seed % 3 == 1) A = with_one_way_couplings(A, 10, seed);
        if (seed % 3 == 2) A = with_constraints(A, 4, 2, seed);
        tli_factor_policy policy = policy_for(general);
        tl_matrix csr = csr_of(A = matrix_tidy(A));
        tli_factors F = analysed(&keep, &policy, &csr);
        CHECK(!miscounted_fronts(A, &F.ordering), "seed %d", (int)seed);
        pool_release();
    }
}

static void costs_come_true(void) {
    tl_matrix csr = csr_of(cube(16));
    tli_factor_cost cost[2];
    for (int k = 0; k < 2; k++) {
        TLI_SCRATCH(keep, &context);
        tli_factor_policy policy = policy_for(k ? symmetric : general);
        tli_factors plan = analysed(&keep, &policy, &csr);
        context.peak_memory = 0;
        tli_factors F = factorized(&keep, &policy, &csr, &plan);
        cost[k] = plan.cost;
        double entries = (double)F.packed.entries / (k + 1) / cost[k].entries,
               peak = (double)context.peak_memory / cost[k].peak_bytes;
        CHECK(F.flops == cost[k].flops && fabs(entries - 1) < 0.1 && fabs(peak - 1) < 0.15,
              "entries %g, peak %g", entries, peak);
    }
    CHECK(fabs(cost[1].flops / cost[0].flops - 0.5) < 0.1 && cost[1].peak_bytes < 0.7 * cost[0].peak_bytes,
          "symmetry saves too little: %g of the memory", cost[1].peak_bytes / cost[0].peak_bytes);
}

/* For k^3 points, nested dissection takes about 23 k^6 flops, and minimum degree several times as many. */
static void large_graphs(void) {
    enum { SIDE = 28 };
    TLI_SCRATCH(keep, &context);
    tl_matrix csr = csr_of(cube(SIDE));
    tli_factor_policy policy = policy_for(general);
    double flops = analysed(&keep, &policy, &csr).cost.flops;
    CHECK(flops < 30 * PARTS * PARTS * pow(SIDE, 6), "%g flops", flops);
    policy.flop_limit = flops;
    CHECK(analysed(&keep, &policy, &csr).cost.flops == flops, "a limit that is met must change nothing");
    policy.flop_limit = flops / 200;
    tli_factors F = analysed(&keep, &policy, &csr);
    CHECK(!F.ordering.order && F.cost.flops > policy.flop_limit && F.cost.flops < 4 * flops, "%g flops",
          F.cost.flops);
}

/* Threads, and graphs that fall apart or have no separator, must all leave the same permutation. */
static void quick_dissection(void) {
    matrix apart = definite(300, 1, false), dense = {.rows = 150};
    for (int i = apart.rows; i < 900; i += 2) matrix_add_edge(&apart, i, i + 1, 1);
    apart.rows = 1000;
    for (int i = 0; i < dense.rows; i++)
        for (int j = 0; j < i; j++) matrix_add_edge(&dense, i, j, 1);
    const matrix graphs[] = {cube(12), with_one_way_couplings(definite(60, 50, false), 40, 1), apart, dense};
    EACH(k, graphs) {
        TLI_SCRATCH(work, &context);
        tl_matrix csr = csr_of(matrix_tidy(graphs[k]));
        tli_graph g;
        tli_group_graph(&work, tli_pattern_of(&csr), 1, POOL(int, graphs[k].rows + 1), &g);
        int *order[2] = {POOL(int, g.n), POOL(int, g.n)}, *seen = POOL(int, g.n), missing = g.n;
        for (int t = 0; t < 2; t++)
            CHECK(!tli_dissect(&work, &g, 1 + 2 * t, order[t]), "%s", context.message);
        for (int v = 0; v < g.n; v++) missing -= !seen[order[0][v]]++;
        CHECK(!missing && !memcmp(order[0], order[1], g.n * sizeof(int)), "graph %d: %d missing", k, missing);
    }
}

static double flops_in_order(tli_arena *work, const tli_graph *g, int *order) {
    tli_tree t = {.n = g->n, .order = order, .begin = POOL(int, g->n + 1)};
    for (int v = 0; v <= g->n; v++) t.begin[v] = v;
    CHECK(!tli_grow_tree(work, g, &t), "%s", context.message);
    return t.flops;
}

static void quick_dissection_keeps_up_with_metis(void) {
    matrix plane = definite(80, 70, false);
    int *shuffle = random_permutation(plane.rows, 1);
    const matrix meshes[] = {matrix_permuted(plane, shuffle, shuffle), cube(14)};
    EACH(k, meshes) {
        TLI_SCRATCH(work, &context);
        tl_matrix csr = csr_of(matrix_tidy(meshes[k]));
        tli_graph g;
        tli_group_graph(&work, tli_pattern_of(&csr), 1, POOL(int, meshes[k].rows + 1), &g);
        int *quick = POOL(int, g.n), *metis = POOL(int, g.n);
        CHECK(!tli_dissect(&work, &g, 1, quick) && !tli_metis_dissect(&work, &g, metis), "%s",
              context.message);
        double ratio = flops_in_order(&work, &g, quick) / flops_in_order(&work, &g, metis);
        CHECK(ratio < 1.5, "mesh %d: %g times the flops", k, ratio);
    }
}

/* Each hub adds at most a row and a column to the factors of the grid. */
static void hubs(void) {
    enum { HUBS = 4 };
    TLI_SCRATCH(keep, &context);
    matrix A = definite(30, 30, TLI_COMPLEX);
    tli_factor_policy policy = policy_for(general);
    tl_matrix csr = csr_of(matrix_tidy(A));
    double entries = analysed(&keep, &policy, &csr).cost.entries;
    int points = A.rows;
    A.rows += HUBS;
    for (int i = 0; i < points; i++) matrix_add_edge(&A, i, points + i * i % 7 % HUBS, 0.1);
    for (int hub = points; hub < A.rows; hub++) matrix_add(&A, hub, hub, 1);
    A = matrix_tidy(matrix_permuted(A, random_permutation(A.rows, 1), random_permutation(A.rows, 1)));
    csr = csr_of(A);
    tli_factors F = analysed(&keep, &policy, &csr);
    CHECK(!miscounted_fronts(A, &F.ordering) && F.cost.entries < 1.2 * entries + 2 * HUBS * points,
          "%g entries", F.cost.entries);
    check_factors("hubs", A, general);
}

/* A diagonal, and three entries in the last row. */
static matrix with_last_row(int a, int b, int c) {
    matrix A = diagonal_matrix(40, 1, 2);
    A.is_complex = TLI_COMPLEX;
    const int columns[] = {a, b, c};
    EACH(k, columns) matrix_add(&A, A.rows - 1, columns[k], 0.5);
    return matrix_tidy(A);
}

/* An outside solver that only notes whether it was handed its earlier factors. */
static int note_reuse(void *data, const tl_matrix *A, void **factors) {
    (void)A;
    *(bool *)data = *factors;
    *factors = data;
    return TL_OK;
}

/* The two sets of columns have the same sum, and the same sum of squares. */
static void moved_entries(void) {
    TLI_SCRATCH(keep, &context);
    matrix B = with_last_row(1, 2, 6);
    tl_matrix first = csr_of(with_last_row(0, 4, 5)), moved = csr_of(B);
    tli_factor_policy policy = policy_for(general);
    tli_factors F = factorized(&keep, &policy, &first, NULL), G = factorized(&keep, &policy, &moved, &F);
    CHECK(G.hash != F.hash && solve_error(B, &G, TLI_KERNEL_PLAIN, false, 1) < 1e-14,
          "the ordering was kept");
    F.hash = G.hash;
    G = factorized(&keep, &policy, &moved, &F);
    CHECK(!miscounted_fronts(B, &G.ordering), "an ordering that does not fit was kept for its hash");

    bool reused = false;
    policy.outside = &(tl_local_solver){.data = &reused, .factor = note_reuse};
    F = factorized(&keep, &policy, &first, NULL);
    G = factorized(&keep, &policy, &first, &F);
    CHECK(reused, "the same pattern was not recognized");
    factorized(&keep, &policy, &moved, &G);
    CHECK(!reused, "another pattern passed as the same");
}

static void no_rows(void) {
    TLI_SCRATCH(keep, &context);
    tl_matrix empty = {0, &(int){0}, NULL, NULL, 0};
    tli_factor_policy policy = policy_for(symmetric);
    tli_factors plan = analysed(&keep, &policy, &empty), F = factorized(&keep, &policy, &empty, &plan);
    CHECK(!plan.cost.flops && F.packed.slots == 1 && !F.added, "%d slots", F.packed.slots);
}

static void balancing(void) {
    for (int is_symmetric = 0; is_symmetric < 2; is_symmetric++) {
        TLI_SCRATCH(work, &context);
        uint64_t seed = 1;
        matrix A = matrix_tidy(random_diffusion((grid_shape){9, 8, 1, is_symmetric, TLI_COMPLEX}, seed));
        int n = A.rows;
        double *unit = POOL(double, n), *scale = POOL(double, 2 * n), *sum = POOL(double, 2 * n);
        for (int i = 0; i < n; i++) unit[i] = pow(1e3, test_random(&seed)), scale[i] = scale[n + i] = 1;
        for (triplet *e = A.entry; e < A.entry + A.count; e++)
            e->value *= unit[e->column] * (is_symmetric ? unit[e->row] : 1);
        share s = share_range(MPI_COMM_SELF, A, 0, n);
        scalar *value = (scalar *)s.value;
        CHECK(!FN(balance)(&work, n, s.row_start, s.column, value, is_symmetric, scale, scale + n), "%s",
              context.message);
        for (int k = 0; k < A.count; k++) {
            triplet e = A.entry[k];
            CHECK(cabs(value[k] - scale[e.row] * e.value * scale[n + e.column]) < 1e-14, "entry %d", k);
            sum[e.row] += magnitude(value[k]);
            sum[n + e.column] += magnitude(value[k]);
        }
        for (int i = 0; i < 2 * n; i++) CHECK(sum[i] > 0.8 && sum[i] < 1.6, "sum %d is %g", i, sum[i]);
        CHECK(!is_symmetric || !memcmp(scale, scale + n, n * sizeof *scale), "rows and columns differ");
    }
}

/* The eigenvalues of the chain lie between 2 and 6. Each factorization tries the pivots of the one before. */
static void definiteness_of_thin_factors(void) {
    const double shifts[] = {0, 1, 7, 3, 0};
    const int expected[] = {1, 1, -1, 0, 1};
    tli_factor_policy policy =
        policy_for((method){TLI_FRONTAL, .symmetric = !TLI_COMPLEX, .hermitian = true});
    tli_parts F = {.symbolic.h = &context, .values.h = &context};
    EACH(k, shifts) {
        matrix A = definite(50, 1, TLI_COMPLEX);
        for (int i = 0; i < A.rows; i++) matrix_add(&A, i, i, -shifts[k]);
        tl_matrix csr = csr_of(matrix_tidy(A));
        if (!k) CHECK(!FN(parts_analyse)(&policy, &csr, &F), "%s", context.message);
        bool refactored = k && FN(parts_may_refactor)(&F) && FN(parts_refactor)(&policy, &csr, &F);
        if (!refactored) CHECK(!FN(parts_factorize)(&policy, &csr, &F), "%s", context.message);
        CHECK(refactored == (k == 1 || k == 2) && F.definite == expected[k],
              "shift %g: refactored %d, sign %d", shifts[k], refactored, F.definite);
    }
    tli_parts_release(&F);
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(counts_are_exact),
                               CASE(costs_come_true),
                               CASE(large_graphs),
                               CASE(quick_dissection),
                               CASE(quick_dissection_keeps_up_with_metis),
                               CASE(hubs),
                               CASE(moved_entries),
                               CASE(no_rows),
                               CASE(balancing),
                               CASE(definiteness_of_thin_factors)};
    open_context();
    return test_main(argc, argv, cases, COUNT(cases));
}
