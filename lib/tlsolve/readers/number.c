#include "number.h"

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    EXACT_DIGITS = 19,       /* fit in 64 bits */
    EXACT_POWER = 27,        /* 5^27 fits in 64 bits */
    DECIDING_DIGITS = 800,   /* more than any midpoint of two doubles has */
    HUGE_EXPONENT = 10000000 /* more than the digits of the longest line can offset */
};

static bool is_digit(char c) { return c >= '0' && c <= '9'; }
static bool is_sign(char c) { return c == '-' || c == '+'; }
static bool is_exponent_letter(char c) { return (c | 32) == 'e' || (c | 32) == 'd' || (c | 32) == 'q'; }

/* Wraps past EXACT_DIGITS digits, where the callers do not use the sum. */
static const char *take_digits(const char *text, uint64_t *sum) {
    uint64_t total = *sum;
    for (; is_digit(*text); text++) total = 10 * total + (uint64_t)(*text - '0');
    *sum = total;
    return text;
}

/* m 10^e in long double has three roundings of 2^-64 at most. If both ends of a wider interval round to
 * the same double, so does the exact value. False for about one number in 200. */
static bool convert_quickly(uint64_t m, int e, double *value) {
    static const long double small[EXACT_POWER] = {
        1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,  1e7L,  1e8L,  1e9L,  1e10L, 1e11L, 1e12L, 1e13L,
        1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L, 1e20L, 1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L};
    static const long double large[] = {1e0L, 1e27L, 1e54L, 1e81L};
    int size = abs(e);
    if (LDBL_MANT_DIG < 64 || size >= 4 * EXACT_POWER) return false;
    long double power = small[size % EXACT_POWER] * large[size / EXACT_POWER];
    long double near = e < 0 ? (long double)m / power : (long double)m * power;
    *value = (double)(near * (1 - 0x1p-61L));
    return *value == (double)(near * (1 + 0x1p-61L));
}

/* The digits in [first, last), read as an integer, times 10^e. strtod gets no point, so the locale has no
 * say. A last 1 stands for any nonzero digits that are dropped. */
static double convert_slowly(const char *first, const char *last, int e) {
    char text[DECIDING_DIGITS + 20] = "0";
    int kept = 1;
    bool dropped = false;
    for (; first < last; first++) {
        if (*first == '.' || (kept == 1 && *first == '0')) continue;
        if (kept <= DECIDING_DIGITS) {
            text[kept++] = *first;
        } else {
            dropped |= *first != '0';
            e++;
        }
    }
    snprintf(text + kept, sizeof text - (size_t)kept, "%de%d", dropped, e - 1);
    return strtod(text, NULL);
}

/* Returns `text` itself if no exponent starts there. */
static const char *take_exponent(const char *text, bool fortran, bool has_point, int *exponent) {
    const char *p = text;
    if (is_exponent_letter(*p)) {
        p++;
        if (fortran && *p == ' ') p++;
    } else if (!is_sign(*p) || !(fortran || (has_point && strspn(p + 1, "0123456789") == 3))) {
        return text;
    }
    bool negative = *p == '-';
    p += is_sign(*p);
    if (!is_digit(*p)) return text;
    int size = 0;
    for (; is_digit(*p); p++)
        if (size < HUGE_EXPONENT) size = 10 * size + (*p - '0');
    *exponent = negative ? -size : size;
    return p;
}

const char *parse_real(const char *text, const fortran_rules *rules, double *value) {
    const char *first = text + is_sign(*text);
    uint64_t mantissa = 0;
    const char *point = take_digits(first, &mantissa);
    bool has_point = *point == '.';
    const char *last = has_point ? take_digits(point + 1, &mantissa) : point;
    int digits = (int)(last - first) - has_point;
    if (!digits) return NULL;
    for (const char *p = first; digits > EXACT_DIGITS && (*p == '0' || *p == '.'); p++) digits -= *p == '0';

    int exponent = rules ? -rules->scale : 0;
    const char *end = take_exponent(last, rules != NULL, has_point, &exponent);
    exponent -= has_point ? (int)(last - point) - 1 : rules ? rules->decimals : 0;
    if (digits > EXACT_DIGITS || !convert_quickly(mantissa, exponent, value))
        *value = convert_slowly(first, last, exponent);
    if (*text == '-') *value = -*value;
    return end;
}

const char *parse_integer(const char *text, int64_t *value) {
    uint64_t sum = 0;
    const char *end = take_digits(text, &sum);
    if (end > text && end - text < EXACT_DIGITS && *end != '.' && !is_exponent_letter(*end)) {
        *value = (int64_t)sum;
        return end;
    }
    double real;
    end = parse_real(text, NULL, &real);
    if (!end || real != floor(real)) return NULL;
    *value = fabs(real) < 0x1p63 ? (int64_t)real : real > 0 ? INT64_MAX : -INT64_MAX;
    return end;
}
