/* What method=spectral gains from a body's rigid motions. The suite core compares it with dense models. */
#include "properties.h"

typedef struct {
    int iterations;
    double coarse_size;
} outcome;

static outcome solve_beam(mode_source source, const char *options) {
    client c = elastic_client(elastic_beam(240, 10, 1, false), source, 0);
    outcome o = {0};
    if (set_up(&c, TEXT("subdomains=24 block_size=2 %s", options))) {
        result r = solve_for(&c, matrix_times(c.whole, any_vector(&c, 1)));
        CHECK(!r.code && r.residual <= 1.001e-8, "'%s': %s", options, tl_message(c.p));
        o = (outcome){r.iterations, figure(&c, "coarse_size")};
    }
    tl_destroy(&c.p);
    return o;
}

static void modes_join_the_splitting_space(void) {
    const char *options = "preset=paper threshold=0.01 restart=300";
    outcome with = solve_beam(BY_COORDINATES, options), without = solve_beam(NO_MODES, options);
    CHECK(2 * with.iterations <= without.iterations, "%d iterations with the modes, and %d without",
          with.iterations, without.iterations);
}

/* The three modes alone do better than as many vectors that the method finds itself. */
static void modes_are_the_best_harmonic_vectors(void) {
    const char *options = "max_vectors=3 enrich=0 restart=300";
    outcome with = solve_beam(BY_VECTORS, options), without = solve_beam(NO_MODES, options);
    CHECK(with.coarse_size <= without.coarse_size && with.iterations <= 0.8 * without.iterations,
          "%g coarse rows and %d iterations with the modes; %g and %d without", with.coarse_size,
          with.iterations, without.coarse_size, without.iterations);
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(modes_join_the_splitting_space),
                                      CASE(modes_are_the_best_harmonic_vectors)};
    return test_main(argc, argv, cases, COUNT(cases));
}
