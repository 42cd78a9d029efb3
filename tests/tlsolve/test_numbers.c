/* The readers' decimal conversion gives the same bits as strtod. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "readers/number.h"
#include "serial_check.h"

static void compare(const char *text) {
    double ours = 0, theirs = strtod(text, NULL);
    const char *end = parse_real(text, NULL, &ours);
    CHECK(end && !*end && ours == theirs && !signbit(ours) == !signbit(theirs), "%.60s gave %a, not %a", text,
          ours, theirs);
}

static void test_edges(void) {
    static const char *const texts[] = {"0",
                                        "-0.0",
                                        "1e23",
                                        "8.5e22",
                                        "9007199254740993",
                                        "9007199254740992.9999999999999999999",
                                        "4.9e-324",
                                        "2.4703282292062327e-324",
                                        "2.4703282292062328e-324",
                                        "2.2250738585072011e-308",
                                        "1.7976931348623158e308",
                                        "1.7976931348623159e308",
                                        "1e400",
                                        "1e-400",
                                        "0e999999999999",
                                        "1e-99999999999",
                                        "18446744073709551616",
                                        "9999999999999999999",
                                        "0.000000000000000000000000000000",
                                        "000000000000000000000012.5",
                                        "1e107",
                                        "1e108",
                                        "+.5",
                                        "5."};
    for (size_t k = 0; k < sizeof texts / sizeof *texts; k++) compare(texts[k]);

    /* A tie that only the thousandth digit breaks. */
    char text[1100];
    snprintf(text, sizeof text, "9007199254740993.%01000d", 1);
    compare(text);

    static const char *const others[] = {"", ".", "-", "+.e1", "e5", "nan", "inf", " 1"};
    double value;
    for (size_t k = 0; k < sizeof others / sizeof *others; k++)
        CHECK(!parse_real(others[k], NULL, &value), "'%s' is no number", others[k]);
}

static void test_random_numbers(void) {
    uint64_t seed = 1;
    char text[128];
    for (int k = 0; k < 100000; k++) {
        int range = k % 4 ? 200 : 1070;
        double x =
            ldexp(1 + test_random(&seed), (int)random_below(&seed, range + (k % 4 ? 200 : 1020)) - range);
        snprintf(text, sizeof text, "%.*g", 1 + (int)random_below(&seed, 22), k % 2 ? x : -x);
        compare(text);
        /* Close to the midpoint of two doubles, where rounding twice goes wrong. */
        snprintf(text, sizeof text, "%.*Le", 16 + k % 5, ((long double)x + nextafter(x, DBL_MAX)) / 2);
        compare(text);
    }
}

int main(void) {
    test_edges();
    test_random_numbers();
    return serial_test_end();
}
