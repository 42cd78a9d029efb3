/* bench_surprises COUNT: so many seeded hard matrices, with no options and a white noise for b. Prints a line
 * of JSON for each. */
#include "client.h"
#include "hard.h"

static const char *const kinds[] = {"curl-curl", "cavity", "rubber",         "thin wall",
                                    "patches",   "hubs",   "power law",      "Helmholtz",
                                    "vortex",    "Stokes", "interior point", "mixed units"};

/* `size` and `hardness` lie between 0 and 1. */
static matrix draw(int kind, double size, double hardness, uint64_t seed) {
    int cube = 14 + (int)(10 * size), square = 120 + (int)(200 * size);
    switch (kind) {
    case 0: return curl_curl(cube, 1, pow(10, -8 * hardness));
    case 1: return curl_curl(cube, -0.01 - 0.4 * hardness, -0.01 - 0.4 * hardness);
    case 2: return cantilever(cube + 6, cube - 6, cube - 6, 1, 0.5 - pow(10, -0.7 - 3 * hardness));
    case 3: return cantilever(2 * cube, 2 * cube, 2, pow(10, -hardness), 0.3);
    case 4: return patches(square, pow(10, 1 + 4 * hardness), seed);
    case 5: return hubs(square, 50 + (int)(1500 * hardness), seed);
    case 6: return power_law(square * square / 2, seed);
    case 7: return helmholtz(square, 6 + 300 * pow(1 - hardness, 3), seed % 2 ? 0.02 : 0);
    case 8: return vortex(square, pow(10, 4 * hardness - 1));
    case 9: return stokes(square / 2, pow(10, 4 * hardness));
    case 10: return interior_point(square / 4, 12 * hardness, seed);
    default:
        return in_units(convection(square, square, false), random_units(square * square, 12 * hardness, seed),
                        false);
    }
}

static void try_one(int index) {
    uint64_t seed = 1000003u * (uint64_t)(index + 1);
    test_random(&seed);
    double size = test_random(&seed), hardness = test_random(&seed);
    int kind = index % COUNT(kinds);
    client c = plain_client(draw(kind, size, hardness, seed >> 32));
    if (set_up(&c, "")) {
        bool warned = strstr(tl_message(c.p), "weak");
        double predicted = figure(&c, "predicted_iterations");
        const char *method = strstr(tl_options(c.p), "method=") + strlen("method=");
        method = TEXT("%.*s", (int)strcspn(method, " "), method);
        result r = solve_for(&c, any_vector(&c, 1));
        if (!test_rank)
            printf("{\"kind\": \"%s\", \"index\": %d, \"rows\": %d, \"method\": \"%s\", "
                   "\"predicted_iterations\": %g, "
                   "\"iterations\": %d, \"warning\": %d, \"converged\": %d, \"residual\": %g, "
                   "\"backward_error\": %g}\n",
                   kinds[kind], index, c.whole.rows, method, predicted, r.iterations, warned, !r.code,
                   r.residual, figure(&c, "backward_error"));
    }
    tl_destroy(&c.p);
    pool_release();
}

int main(int argc, char **argv) {
    test_begin(&argc, &argv);
    for (int index = 0; argc == 2 && index < strtol(argv[1], NULL, 10); index++) try_one(index);
    return test_end();
}
