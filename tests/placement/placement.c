/* Matrices above the size that one rank gathers; meson.build lowers that limit. */
#include "sparse/placement.h"
#include "../methods/properties.h"
#include "api/handle.h"

#if HAS_SCOTCH && defined(TLI_SCOTCH_HEADER_IS_BARE)
#include <scotch.h>
#elif HAS_SCOTCH
#include <scotch/scotch.h>
#endif

static bool can_move(void) { return HAS_SCOTCH && test_size > 1; }

typedef struct {
    int iterations;
    double largest_subdomain;
    bool moved, warned;
} outcome;

static outcome solved(client c, const char *options) {
    outcome o = {0};
    if (set_up(&c, options)) {
        o.warned = strstr(tl_message(c.p), "no PT-Scotch");
        o.moved = in_force(&c, "repartition=on");
        o.largest_subdomain = figure(&c, "largest_subdomain");
        o.iterations = check_solution(&c, options, 1e-4);
        check_agreement(&c, options, 1e-9);
    }
    tl_destroy(&c.p);
    return o;
}

/* Shuffled nodes do nearly as well as ordered ones, in even shares. */
static void check_shuffled(matrix A, int block, int idle, const char *method) {
    const char *options = TEXT("block_size=%d %s", block, method);
    outcome ordered = solved(client_by_nodes(A, block, -1), options);
    outcome o = solved(client_by_nodes(shuffled(A, block, 1), block, idle), options);
    CHECK(!ordered.moved && !ordered.warned, "%s: a good distribution stands", options);
    CHECK(o.warned == (!HAS_SCOTCH && test_size > 1), "%s: warned %d", options, o.warned);
    if (!can_move()) return;
    CHECK(o.iterations <= 1.5 * ordered.iterations, "%s: %d iterations, and %d in order", options,
          o.iterations, ordered.iterations);
    if (!strstr(method, "aggregation")) return;
    CHECK(o.moved && o.largest_subdomain <= 1.1 * A.rows / test_size, "%s: %g rows on one rank", options,
          o.largest_subdomain);
}

static void poor_distribution(void) {
    REAL_AND_COMPLEX for (int block = 1; block <= 3; block += 2) {
        matrix A = DIFFUSION(48 / block, 48, 1, block, is_complex, .wind = 0.5);
        check_shuffled(A, block, is_complex ? 0 : -1, "method=aggregation");
        check_shuffled(A, block, is_complex ? -1 : test_size - 1, "subdomains=12 enrich=0");
    }
}

/* ---- The placement itself ---- */

typedef struct {
    int *rank, *row; /* for each unknown: where it lies, and the row that it is paired with */
    bool moved;
} placed;

/* This rank's rows, with each other column as a ghost, and weights of |a_ij|. */
static tli_sparse pattern_of(tli_context *h, const client *c, tli_weights *g) {
    const int32_t *start = c->csr.row_start, *column = c->csr.column;
    int n = c->whole.rows, entries = c->rows ? start[c->rows] : 0, *local = POOL(int, n);
    tli_sparse A = {.arena = {.h = h},
                    .rows = c->rows,
                    .global_rows = n,
                    .start = POOL(int64_t, c->rows + 1),
                    .column = POOL(int, entries),
                    .ghost = POOL(int64_t, n)};
    A.ranges = tli_ranges(&A.arena, c->rows);
    A.first = A.ranges[h->rank];
    float *weight = POOL(float, entries);
    for (int i = 0; i < c->rows; i++) A.start[i + 1] = start[i + 1], local[A.first + i] = i + 1;
    for (int k = 0; k < entries; k++) {
        if (!local[column[k]]) A.ghost[A.ghosts++] = column[k], local[column[k]] = A.rows + A.ghosts;
        A.column[k] = local[column[k]] - 1;
        weight[k] = (float)cabs(entry_of(c->csr.value, c->whole.is_complex, k));
    }
    *g = (tli_weights){A.rows, A.start, A.start + 1, A.column, weight};
    return A;
}

/* The entries must be at most 1. Checks that each row and each unknown is placed once. */
static placed place(matrix whole, int idle, tli_placement_request request) {
    client c = client_by_nodes(matrix_tidy(whole), request.block, idle);
    int n = whole.rows, *times = POOL(int, 2 * n), once = 0;
    placed p = {POOL(int, n), POOL(int, n), false};
    SUCCEEDS(c.p, prepare(&c, ""));
    tli_context *h = &c.p->context;
    h->threads = 1;
    tli_weights g;
    tli_sparse A = pattern_of(h, &c, &g);
    tli_placement placement;
    CHECK(!tli_place(&A.arena, &A, &g, &request, &placement), "%s", h->message);
    p.moved = placement.row;
    for (int i = 0; i < placement.rows; i++) {
        int64_t j = p.moved ? placement.column[i] : A.first + i, row = p.moved ? placement.row[i] : j;
        p.rank[j] = test_rank, p.row[j] = (int)row;
        times[j]++, times[n + row]++;
    }
    MPI_Allreduce(MPI_IN_PLACE, p.rank, n, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    MPI_Allreduce(MPI_IN_PLACE, p.row, n, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    MPI_Allreduce(MPI_IN_PLACE, times, 2 * n, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    for (int k = 0; k < 2 * n; k++) once += times[k] == 1;
    CHECK(once == 2 * n, "%d rows and unknowns are lost or repeated", 2 * n - once);
    tli_release(&A.arena);
    tl_destroy(&c.p);
    return p;
}

static tli_placement_request request_for(int repartition, int block) {
    return (tli_placement_request){
        .repartition = repartition, .block = block, .weighted = true, .subdomain_rows = 100};
}

/* The share of A's entries that tie two ranks. */
static double cut_share(matrix A, const placed *p) {
    int cut = 0;
    for (const triplet *e = A.entry; e < A.entry + A.count; e++) cut += p->rank[e->row] != p->rank[e->column];
    return (double)cut / A.count;
}

static matrix scattered_grid(int block) {
    return shuffled(matrix_scaled(matrix_tidy(DIFFUSION(40, 40, 1, block)), 0.1), block, 2);
}

static void whole_nodes_and_a_small_cut(void) {
    for (int block = 1; block <= 3; block++) {
        matrix A = scattered_grid(block);
        placed p = place(A, block - 2, request_for(TLI_AUTO, block));
        CHECK(p.moved == can_move(), "block %d", block);
        if (!p.moved) continue;
        int split = 0;
        for (int i = 0; i < A.rows; i++) split += p.rank[i] != p.rank[i - i % block] || p.row[i] != i;
        CHECK(!split && cut_share(A, &p) < 0.03, "block %d: %d rows leave their node, and %g is cut", block,
              split, cut_share(A, &p));
        placed again = place(A, block - 2, request_for(TLI_AUTO, block));
        CHECK(!memcmp(p.rank, again.rank, A.rows * sizeof *p.rank), "block %d: a second call differs", block);
    }
}

/* PT-Scotch takes symmetric graphs only, and a dense row would tie all parts. */
static void one_way_couplings_and_dense_rows(void) {
    matrix grid = scattered_grid(1), A = {.rows = grid.rows};
    for (const triplet *e = grid.entry; e < grid.entry + grid.count; e++)
        if (e->row <= e->column) matrix_add(&A, e->row, e->column, e->value);
    for (int i = 0; i < A.rows; i++) matrix_add(&A, 5, i, 0.5), matrix_add(&A, i, 1000, 0.4);
    placed p = place(A, -1, request_for(TLI_AUTO, 1));
    CHECK(p.moved == can_move() && (!p.moved || cut_share(grid, &p) < 0.035), "%g is cut",
          cut_share(grid, &p));
}

static void weak_couplings_are_cut(void) {
    enum { LENGTH = 120, LINES = 12 }; /* unweighted, the cuts would cross the lines */
    matrix A = {.rows = LENGTH * LINES}, strong = A;
    for (int i = 0; i < A.rows; i++) {
        if (i % LENGTH) matrix_add_edge(&A, i, i - 1, 0.4), matrix_add_edge(&strong, i, i - 1, 1);
        if (i >= LENGTH) matrix_add_edge(&A, i, i - LENGTH, 1e-4);
    }
    for (triplet *e = A.entry; e < A.entry + A.count; e++) e->value *= e->row == e->column ? 1 : 2.5;
    tli_placement_request request = request_for(TLI_ON, 1);
    placed weighted = place(A, -1, request);
    request.weighted = false;
    placed plain = place(A, -1, request);
    CHECK(!can_move() || cut_share(strong, &weighted) < cut_share(strong, &plain) / 2,
          "%g of the strong couplings are cut, and %g without weights", cut_share(strong, &weighted),
          cut_share(strong, &plain));
}

static void rows_that_stay(void) {
    CHECK(!place(scattered_grid(1), -1, request_for(TLI_OFF, 1)).moved, "repartition=off");
    matrix random = diagonal_matrix(600, 1, 1);
    uint64_t state = 1;
    for (int k = 0; k < 20 * random.rows; k++)
        matrix_add(&random, k / 20, (int)(test_random(&state) * random.rows), 1e-3);
    CHECK(!place(random, -1, request_for(TLI_AUTO, 1)).moved, "no partition halves a random graph's cut");
    CHECK(place(random, -1, request_for(TLI_ON, 1)).moved == can_move(), "repartition=on");
}

static void degenerate_graphs(void) {
    CHECK(place(diagonal_matrix(200, 1, 1), 0, request_for(TLI_ON, 1)).moved == can_move(), "no edges");
    CHECK(place(matrix_scaled(laplacian(20, 10), 0.1), -1, request_for(TLI_ON, 100)).moved == can_move(),
          "two nodes");
}

/* Pairs of rows are swapped, so the large entries lie beside the diagonal, within a node. */
static void matching_inside_ranks(void) {
    for (int shuffles = 0; shuffles <= 1; shuffles++) {
        matrix A = shuffles ? scattered_grid(2) : matrix_scaled(DIFFUSION(40, 40, 1, 2), 0.1);
        int *partner = POOL(int, A.rows), wrong = 0;
        for (int i = 0; i < A.rows; i++) partner[i] = i ^ 1;
        matrix swapped = matrix_permuted(A, partner, NULL);
        tli_placement_request request = request_for(TLI_AUTO, 2);
        request.match = true;
        placed p = place(swapped, -1, request);
        for (int j = 0; j < A.rows; j++) wrong += p.row[j] != partner[j];
        CHECK(!wrong, "shuffled %d: %d unknowns have another row", shuffles, wrong);
        CHECK(cut_share(A, &p) < 0.05 || (shuffles && !can_move()), "shuffled %d: %g is cut", shuffles,
              cut_share(A, &p));
        if (!shuffles || can_move())
            CHECK(solved(client_by_nodes(swapped, 2, -1), "subdomains=12 matching=on enrich=0").iterations <=
                      15,
                  "shuffled %d", shuffles);
    }
}

/* A host that draws Scotch's random numbers gets the same ones, and does not change our partition. */
static void random_numbers_stay_apart(void) {
#if HAS_SCOTCH
    enum { RANGE = 1000000 };
    matrix A = scattered_grid(1);
    SCOTCH_randomReset();
    SCOTCH_Num first = SCOTCH_randomVal(RANGE), second = SCOTCH_randomVal(RANGE);
    placed late = place(A, -1, request_for(TLI_ON, 1));
    SCOTCH_randomReset();
    CHECK(SCOTCH_randomVal(RANGE) == first, "the sequence repeats");
    placed early = place(A, -1, request_for(TLI_ON, 1));
    CHECK(SCOTCH_randomVal(RANGE) == second, "the host's sequence has moved");
    CHECK(!memcmp(early.rank, late.rank, A.rows * sizeof *early.rank),
          "the partition follows the host's sequence");
#endif
}

/* Whatever stage runs out, all ranks say so, and the handle goes on. */
static void memory_limits(void) {
    client c = client_by_nodes(scattered_grid(1), 1, -1);
    int code = TL_ERR_MEMORY;
    for (int limit = 20000; code == TL_ERR_MEMORY && limit < 100000000; limit += limit / 8) {
        code = try_setup(&c, TEXT("method=aggregation max_memory=%d", limit));
        CHECK(test_alike(MPI_COMM_WORLD, code, tl_message(c.p)), "max_memory=%d: %s", limit, tl_message(c.p));
    }
    CHECK(!code, "%s", tl_message(c.p));
    tl_destroy(&c.p);
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(poor_distribution),
                               CASE(whole_nodes_and_a_small_cut),
                               CASE(one_way_couplings_and_dense_rows),
                               CASE(weak_couplings_are_cut),
                               CASE(rows_that_stay),
                               CASE(degenerate_graphs),
                               CASE(matching_inside_ranks),
                               CASE(random_numbers_stay_apart),
                               CASE(memory_limits)};
    return test_main(argc, argv, cases, COUNT(cases));
}
