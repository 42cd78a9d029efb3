/* method=direct on what is structurally easy. Results are judged by their backward error, and costs by
 * counts.
 */
#include "properties.h"

#define STABLE 1e-12

static uint64_t state;

static number random_entry(bool is_complex) {
    double real = 2 * test_random(&state) - 1, imaginary = 2 * test_random(&state) - 1;
    return is_complex ? real + I * imaginary : real;
}

static int random_below(int count) { return (int)(test_random(&state) * count); }

/* ---- The systems ---- */

/* With no dominance, so that the pivots leave the diagonal. */
static matrix band(int n, bool is_complex, int width, bool periodic) {
    matrix A = {.rows = n, .is_complex = is_complex};
    for (int i = 0; i < n; i++)
        for (int j = i - width; j <= i + width; j++)
            if (periodic || (j >= 0 && j < n))
                matrix_add(&A, i, (j + n) % n, random_entry(is_complex) + (j == (i ^ 1) ? 2 * width + 1 : 0));
    return A;
}

static matrix chain(int n, bool is_complex) { return band(n, is_complex, 1, false); }
static matrix periodic_band(int n, bool is_complex) { return band(n, is_complex, 3, true); }
static matrix definite_chain(int n, bool is_complex) { return definite(n, 1, is_complex); }
static matrix wave_chain(int n, bool is_complex) { return shifted(definite_chain(n, is_complex), -3.9); }

/* Each node hangs on one of the first `reach` before it. */
static matrix tree_within(int n, bool is_complex, int reach) {
    matrix A = {.rows = n, .is_complex = is_complex};
    for (int i = 1; i < n; i++)
        matrix_add_edge(&A, i, random_below(i < reach ? i : reach), 1 + test_random(&state));
    return shifted(A, 0.01);
}

static matrix star(int n, bool is_complex) { return tree_within(n, is_complex, 1); }
static matrix shuffled_tree(int n, bool is_complex) { return shuffled(tree_within(n, is_complex, n), 1, 1); }

/* Random dense blocks of `size` rows, each coupled to a few earlier rows. */
static matrix triangular_by(int n, bool is_complex, int size) {
    enum { LINKS = 4 };
    matrix A = {.rows = n, .is_complex = is_complex};
    for (int i = 0; i < n; i++) {
        int first = i / size * size;
        for (int j = first; j < first + size && j < n; j++)
            matrix_add(&A, i, j, random_entry(is_complex) + (i == j ? size + 1 : 0));
        for (int k = 0; first && k < LINKS; k++)
            matrix_add(&A, i, random_below(first), random_entry(is_complex) / 2);
    }
    return shuffled(A, 1, 2);
}

static matrix triangular(int n, bool is_complex) { return triangular_by(n, is_complex, 1); }
static matrix small_blocks(int n, bool is_complex) { return triangular_by(n, is_complex, 3); }
static matrix large_blocks(int n, bool is_complex) { return triangular_by(n, is_complex, 40); }

/* The stationary distribution of a queue: the balance equations, and a sum of 1 in place of the last. */
static matrix queue(int n, bool is_complex, double load) {
    matrix A = {.rows = n, .is_complex = is_complex};
    for (int i = 0; i < n - 1; i++) {
        double down = 1 + test_random(&state), up = load * down;
        matrix_add(&A, i, i, up);
        matrix_add(&A, i, i + 1, -down);
        if (i + 2 == n) break;
        matrix_add(&A, i + 1, i, -up);
        matrix_add(&A, i + 1, i + 1, down);
    }
    for (int j = 0; j < n; j++) matrix_add(&A, n - 1, j, 1);
    return A;
}

static matrix level_queue(int n, bool is_complex) { return queue(n, is_complex, 1.0001); }
/* Pivots on the diagonal would double the dense row at each step. */
static matrix light_queue(int n, bool is_complex) { return queue(n, is_complex, 0.5); }
static matrix transposed_queue(int n, bool is_complex) {
    return with_op(light_queue(n, is_complex), TL_TRANSPOSE);
}

static matrix floating_pairs(int n, bool is_complex) {
    matrix A = {.rows = n, .is_complex = is_complex};
    for (int i = 1; i < n; i += 2) matrix_add_edge(&A, i, i - 1, 1 + test_random(&state));
    return A;
}

/* Singular blocks of `size` rows, each coupled to the one before. So A has fewer null vectors than they have.
 */
static matrix coupled_singular(int n, bool is_complex, int size) {
    matrix A = {.rows = n, .is_complex = is_complex};
    for (int i = 0; i < n; i++)
        for (int j = i / size * size; j < i; j++) matrix_add_edge(&A, i, j, 1 + test_random(&state));
    for (int i = size; i < n; i += 2 * size) matrix_add(&A, i, i - 1, 1);
    return shuffled(A, 1, 3);
}

static matrix small_singular_blocks(int n, bool is_complex) { return coupled_singular(n, is_complex, 2); }
static matrix large_singular_blocks(int n, bool is_complex) { return coupled_singular(n, is_complex, 20); }

#define FAMILY(make, flops)                                                                                  \
    { #make, make, flops }
static const struct {
    const char *name;
    matrix (*make)(int n, bool is_complex);
    double flops; /* for a real row, at most */
} families[] = {FAMILY(chain, 6),
                FAMILY(periodic_band, 100),
                FAMILY(definite_chain, 6),
                FAMILY(wave_chain, 6),
                FAMILY(star, 6),
                FAMILY(shuffled_tree, 6),
                FAMILY(triangular, 0),
                FAMILY(small_blocks, 40),
                FAMILY(large_blocks, 1200),
                FAMILY(level_queue, 6),
                FAMILY(light_queue, 6),
                FAMILY(transposed_queue, 6),
                FAMILY(floating_pairs, 6),
                FAMILY(small_singular_blocks, 10),
                FAMILY(large_singular_blocks, 1200)};

static matrix member(int family, int n, bool is_complex) {
    state = (uint64_t)family + n;
    return matrix_tidy(families[family].make(n, is_complex));
}

/* ---- The checks ---- */

/* A M b = b for b in A's range, to rounding, and x no larger than need be. */
static void check_inverse(const client *c, const char *what) {
    for (int op = TL_PLAIN; op <= TL_ADJOINT; op++) {
        matrix A = with_op(c->whole, op);
        const number *b = matrix_times(A, any_vector(c, 1));
        double residual = true_residual(A, b, applied(c, op, b));
        CHECK(residual <= STABLE, "%s: op %d leaves %g", what, op, residual);
        check_block(c, what, op, 2 + 3 * op, STABLE);
    }
}

static void solves(void) {
    EACH(k, families) REAL_AND_COMPLEX {
        client c = plain_client(member(k, 1200, is_complex));
        if (set_up(&c, "method=direct")) check_inverse(&c, families[k].name);
        tl_destroy(&c.p);
        pool_release();
    }
}

static void tiny_systems(void) {
    for (int n = 1; n <= 6; n++) REAL_AND_COMPLEX {
            state = (uint64_t)n;
            client c = plain_client(matrix_tidy(band(n, is_complex, n, false)));
            if (set_up(&c, "method=direct")) check_inverse(&c, "a dense matrix");
            tl_destroy(&c.p);
        }
}

/* Delayed pivots would show in the memory, and so would a fill that grows. */
static void costs_grow_in_proportion(void) {
    enum { ROWS = 600, TIMES = 10 };
    EACH(k, families) {
        double bytes[2] = {0};
        for (int size = 0; size < 2; size++) {
            client c = plain_client(member(k, size ? TIMES * ROWS : ROWS, false));
            if (set_up(&c, "method=direct")) {
                double flops = figure(&c, "factor_flops") / c.whole.rows;
                CHECK(flops <= families[k].flops, "%s: %g flops for a row", families[k].name, flops);
                bytes[size] = figure(&c, "peak_memory_bytes");
            }
            tl_destroy(&c.p);
        }
        CHECK(bytes[1] <= 1.2 * TIMES * bytes[0], "%s: %g bytes, then %g", families[k].name, bytes[0],
              bytes[1]);
        pool_release();
    }
}

static void refresh_with(client *c, matrix A, const char *what) {
    client changed = plain_client(A);
    changed.p = c->p;
    SUCCEEDS(c->p, tl_refresh(c->p, &changed.csr));
    check_inverse(&changed, what);
}

/* Values that keep the pivots, and then such as end a symmetry, spoil the pivots, or fill stored zeros. */
static void new_values(void) {
    EACH(k, families) REAL_AND_COMPLEX {
        matrix A = member(k, 240, is_complex), sparser = matrix_tidy(A), other = matrix_tidy(A);
        for (int e = 0; e < A.count; e++) {
            const triplet *t = &A.entry[e];
            if (t->row > t->column + 1 && t->row % 2 && t->column % 2) sparser.entry[e].value = 0;
            other.entry[e].value = random_entry(is_complex) + (t->row == t->column ? 50 : 0);
        }
        client c = plain_client(A);
        if (set_up(&c, "method=direct")) {
            refresh_with(&c, matrix_scaled(A, -3), TEXT("%s, scaled", families[k].name));
            refresh_with(&c, other, TEXT("%s, other values", families[k].name));
            refresh_with(&c, A, TEXT("%s, the first values again", families[k].name));
        }
        tl_destroy(&c.p);
        c = plain_client(sparser);
        if (!try_setup(&c, "method=direct")) refresh_with(&c, A, TEXT("%s, zeros filled", families[k].name));
        tl_destroy(&c.p);
        pool_release();
    }
}

/* The first solver that is built serves: a direct one, or ILU, which is exact or nearly so on some of these.
 */
static void reached_by_default(void) {
    matrix (*const makers[])(int, bool) = {star,       floating_pairs, level_queue,
                                           triangular, wave_chain,     shuffled_tree};
    EACH(k, makers) {
        state = (uint64_t)k;
        client c = plain_client(matrix_tidy(makers[k](12000, false)));
        if (set_up(&c, "")) {
            result r = solve_for(&c, matrix_times(c.whole, any_vector(&c, 1)));
            CHECK(!r.code && r.iterations <= 10 && !figure(&c, "rejected_seconds"),
                  "system %d: %d iterations: %s", k, r.iterations, tl_history(c.p));
        }
        tl_destroy(&c.p);
        pool_release();
    }
}

/* Rank 0 would need more memory for the gathered matrix and its graph than the other method needs. */
static void a_solid_is_ruled_out_by_samples(void) {
    matrix A = DIFFUSION(28, 28, 28);
    double bytes[2] = {0};
    for (int is_free = 0; is_free < 2; is_free++) {
        client c = plain_client(A);
        if (set_up(&c, is_free ? "" : "method=aggregation")) bytes[is_free] = figure(&c, "peak_memory_bytes");
        tl_destroy(&c.p);
    }
    CHECK(bytes[1] <= 1.05 * bytes[0], "%g bytes, and %g with no direct solve to price", bytes[1], bytes[0]);
}

int main(int argc, char **argv) {
    const test_case cases[] = {
        CASE(solves),     CASE(tiny_systems),       CASE(costs_grow_in_proportion),
        CASE(new_values), CASE(reached_by_default), CASE(a_solid_is_ruled_out_by_samples)};
    return test_main(argc, argv, cases, COUNT(cases));
}
