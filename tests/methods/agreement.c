/* One vector, a block and the adjoint see the same operator, on seeded matrices of every kind: well and badly
 * scaled, definite or not, and whether or not the method converges on them. */
#include "properties.h"

typedef enum { ELLIPTIC, CONVECTIVE, WAVE, SADDLE_POINT, RANDOM_SIGNS, NEARLY_SINGULAR, KINDS } kind;
typedef enum { AS_IT_IS, ROW_UNITS, SYMMETRIC_UNITS, BOTH_UNITS, SCALINGS } scaling;
enum { SEEDS = KINDS * SCALINGS };

/* The most that rounding may do to an operator that is scaled and tested, and to one that is not. */
#define TESTED 1e-9
#define UNTESTED 1e-5

static matrix of_kind(kind k, bool is_complex, uint64_t *state) {
    diffusion_shape shape = SHAPE(9 + (int)(3 * test_random(state)), 9, 9, 1, is_complex);
    if (test_random(state) < 0.5) shape.nx *= 3, shape.ny *= 3, shape.nz = 1;
    shape.contrast = k == ELLIPTIC ? pow(10, 6 * test_random(state)) : 0;
    shape.wind = k == CONVECTIVE ? pow(10, 3 * test_random(state)) : 0;
    shape.floating = k == NEARLY_SINGULAR;
    matrix A = matrix_tidy(diffusion(shape));
    for (triplet *e = A.entry; k == RANDOM_SIGNS && e < A.entry + A.count; e++)
        e->value *= 2 * test_random(state) - 1;
    if (k == WAVE) return shifted(A, -3 * test_random(state));
    if (k == NEARLY_SINGULAR) return shifted(A, pow(10, -4 - 4 * test_random(state)));
    return k == SADDLE_POINT ? constrained(A, A.rows / 5, *state) : A;
}

static double *random_units(int rows, uint64_t *state) {
    double *unit = POOL(double, rows);
    for (int i = 0; i < rows; i++) unit[i] = pow(10, 12 * test_random(state) - 6);
    return unit;
}

static matrix matrix_for(int seed) {
    uint64_t state = 977 * (uint64_t)seed + 1;
    scaling how = (scaling)(seed / KINDS % SCALINGS);
    matrix A = of_kind((kind)(seed % KINDS), test_random(&state) < 0.5, &state);
    if (how == AS_IT_IS) return A;
    const double *row = random_units(A.rows, &state),
                 *column = how == BOTH_UNITS ? random_units(A.rows, &state) : row;
    for (triplet *e = A.entry; e < A.entry + A.count; e++)
        e->value *= row[e->row] * (how == ROW_UNITS ? 1 : column[e->column]);
    return A;
}

/* What rounding alone does to one application: a factor of 3 changes every rounding error, and nothing else.
 * It is large where sums cancel, as in an unscaled or a nearly singular first level. */
static double rounding_of(const client *c) {
    int n = c->whole.rows;
    double largest = 0;
    for (int k = 0; k < 6; k++) {
        number *r = any_vector(c, 20 + k), *z = applied(c, k % 3, r);
        for (int i = 0; i < n; i++) r[i] *= 3, z[i] *= 3;
        largest = fmax(largest, vector_error(n, applied(c, k % 3, r), z));
    }
    return largest;
}

static void check_method(const char *options, double most_rounding) {
    for (int seed = 0; seed < SEEDS; seed++) {
        client c = plain_client(matrix_for(seed));
        const char *what = TEXT("seed %d '%s'", seed, options);
        int code = try_setup(&c, options);
        bool refused = seed % KINDS == SADDLE_POINT && strstr(options, "aggregation");
        CHECK(code == (refused ? TL_ERR_SINGULAR : TL_OK), "%s: %s", what, tl_message(c.p));
        if (!code) {
            double rounding = rounding_of(&c);
            /* The first matrix is harmless, so single precision on the way of a vector would show. */
            CHECK(rounding <= (seed == 0 ? TESTED : most_rounding), "%s: rounding errors of %g", what,
                  rounding);
            check_agreement(&c, what, 1e-12 + 100 * rounding);
        }
        tl_destroy(&c.p);
        pool_release();
    }
}

static void aggregation(void) { check_method("method=aggregation", TESTED); }

static void spectral(void) {
    check_method("subdomains=9", TESTED);
    check_method("subdomains=9 enrich=0 storage=single", UNTESTED);
    check_method("subdomains=9 preset=paper", UNTESTED);
    check_method("subdomains=24 levels=3 enrich=0", UNTESTED);
}

static void direct(void) {
    check_method("method=direct", TESTED);
    check_method("method=direct storage=single", TESTED);
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(aggregation), CASE(spectral), CASE(direct)};
    return test_main(argc, argv, cases, COUNT(cases));
}
