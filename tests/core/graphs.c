/* The matching against brute force, and what every partition must satisfy. */
#include "cases.h"
#include "random_matrices.h"
#include "sparse/weights.h"

static tli_context context;

/* The moduli of a sorted matrix, over each row's largest. */
static tli_weights weights_of(matrix A) {
    int64_t *start = POOL(int64_t, A.rows + 1);
    int *column = POOL(int, A.count);
    float *weight = POOL(float, A.count);
    double *largest = POOL(double, A.rows);
    for (const triplet *e = A.entry; e < A.entry + A.count; e++) {
        start[e->row + 1]++;
        largest[e->row] = fmax(largest[e->row], cabs(e->value));
    }
    for (int i = 0; i < A.rows; i++) start[i + 1] += start[i];
    for (int k = 0; k < A.count; k++) {
        column[k] = A.entry[k].column;
        weight[k] = A.entry[k].value == 0 ? 0 : (float)(cabs(A.entry[k].value) / largest[A.entry[k].row]);
    }
    return (tli_weights){A.rows, start, start + 1, column, weight};
}

static double weight_at(const tli_weights *g, int i, int j) {
    for (int64_t k = g->begin[i]; k < g->end[i]; k++)
        if (g->column[k] == j) return g->weight[k];
    return 0;
}

/* The largest product over all ways to give the rows from i on the columns that are not taken. */
static double best_product(const tli_weights *g, int i, unsigned taken) {
    double best = i == g->n;
    for (int j = 0; j < g->n && i < g->n; j++)
        if (!(taken >> j & 1) && weight_at(g, i, j) > 0)
            best = fmax(best, weight_at(g, i, j) * best_product(g, i + 1, taken | 1u << j));
    return best;
}

/* With stored zeros, ties, and a column outside the graph. */
static matrix random_pattern(int n, uint64_t seed) {
    matrix A = {.rows = n, .entry = POOL(triplet, 1)};
    double density = 0.25 + 0.6 * test_random(&seed);
    for (int i = 0; i < n; i++)
        for (int j = 0; j <= n; j++) {
            int kind = random_below(8, &seed);
            if (test_random(&seed) < density)
                matrix_add(&A, i, j, kind < 3 ? kind > 0 : exp(-12 * test_random(&seed)));
        }
    return A;
}

static void matching(void) {
    enum { TRIALS = 2000, LARGEST = 8 };
    int perfect = 0;
    for (int trial = 0; trial < TRIALS; trial++) {
        int n = 1 + trial % LARGEST, row_of[LARGEST] = {0}, unmatched = 0;
        tli_weights g = weights_of(random_pattern(n, (uint64_t)trial * 7919));
        CHECK(!tli_match(&context, &g, row_of, &unmatched), "%s", context.message);
        unsigned rows = 0;
        double product = 1, best = best_product(&g, 0, 0);
        for (int j = 0; j < n; j++) rows |= 1u << row_of[j], product *= weight_at(&g, row_of[j], j);
        CHECK(rows == (1u << n) - 1, "trial %d: no permutation", trial);
        CHECK(product >= best * (1 - 1e-4), "trial %d: %g, and the best is %g", trial, product, best);
        CHECK((unmatched < 0) == (best > 0) && unmatched < n, "trial %d: unmatched is %d", trial, unmatched);
        CHECK(tli_surely_matchable(&context, &g) == (best > 0), "trial %d", trial);
        perfect += best > 0;
    }
    CHECK(perfect > TRIALS / 4 && perfect < TRIALS * 9 / 10, "%d graphs have a perfect matching", perfect);
}

/* `node` rows must stay together. Returns the rows of the largest part. */
static int check_partition(matrix A, int node, tli_partition_request request) {
    tli_weights g = weights_of(A);
    int *part = POOL(int, A.rows), *rows = POOL(int, request.parts + 1), wrong = 0, used = 0, largest = 0;
    CHECK(!tli_partition(&context, &g, &request, part), "%s", context.message);
    for (int i = 0; i < A.rows; i++) {
        bool is_dense = false;
        for (int q = 0; q < node && request.dense; q++) is_dense |= request.dense[i - i % node + q];
        bool fits = is_dense ? part[i] == request.parts : part[i] >= 0 && part[i] < request.parts;
        wrong += !fits || part[i] != part[i - i % node];
        if (fits) rows[part[i]]++;
    }
    for (int p = 0; p < request.parts; p++) used += rows[p] > 0, largest = TLI_MAX(largest, rows[p]);
    int nodes = (A.rows - rows[request.parts]) / node;
    CHECK(!wrong && used == TLI_MIN(request.parts, nodes),
          "%d rows, block %d: %d misplaced, %d of %d parts used", A.rows, request.block, wrong, used,
          request.parts);
    return largest;
}

static void partitions(void) {
    uint64_t seed = 1;
    for (int trial = 0; trial < 120; trial++) {
        int node = 1 + trial % 3, nx = 3 + random_below(10, &seed), ny = 2 + random_below(8, &seed);
        matrix A = random_diffusion((grid_shape){nx, ny, node, false, false}, seed);
        bool detected = trial % 4 == 1, *dense = trial % 4 == 2 ? POOL(bool, A.rows) : NULL;
        if (!detected) A = with_one_way_couplings(A, 4, seed);
        if (dense) dense[random_below(A.rows, &seed)] = true;
        int parts = 1 + random_below(trial % 5 ? 8 : nx * ny + 3, &seed);
        check_partition(A, node, (tli_partition_request){parts, detected ? 0 : node, trial & 8, dense});
    }
}

static void awkward_partitions(void) {
    matrix star = {.rows = 60};
    for (int i = 1; i < 40; i++) matrix_add_edge(&star, 0, i, 1);
    for (int parts = 2; parts < 70; parts += 9) {
        check_partition(diagonal_matrix(50, 1, 2), 1, (tli_partition_request){parts, 1, true, NULL});
        check_partition(matrix_tidy(star), 1, (tli_partition_request){parts, 1, true, NULL});
    }
}

/* Large enough to be aggregated before METIS sees it. */
static void large_partitions(void) {
    matrix A = laplacian(300, 300);
    for (int node = 1; node <= 2; node++) {
        int largest = check_partition(A, node, (tli_partition_request){40, node, true, NULL});
        CHECK(largest < 1.5 * A.rows / 40, "a part has %d rows", largest);
    }
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(matching), CASE(partitions), CASE(awkward_partitions),
                               CASE(large_partitions)};
    context = (tli_context){.serial = true, .size = 1, .threads = 2};
    tli_options_default(&context.options);
    return test_main(argc, argv, cases, COUNT(cases));
}
