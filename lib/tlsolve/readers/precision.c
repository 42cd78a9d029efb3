/* A pair of floats read as a double shows in two ways. Its low half is an imaginary part, of a size like the
 * real parts', where the low half of a true double is noise. And its size is about the eighth power of the
 * real part's, since a double's exponent has three more bits. */
#include "precision.h"

#include <math.h>
#include <string.h>

enum { ENOUGH_PARTS = 8, ROUND_FLOAT_MASK = 0xfff, WIDENED_FLOAT_MASK = 0x1fffffff };
static const double LEAST_PART = 0x1p-30, LARGEST_PART = 0x1p10; /* of the largest real part */
static const double PLAUSIBLE_SHARE = 0.9;
static const double STEEP = 0x1p8; /* what a ratio of 2 between floats turns into */

double real_from_bits(uint64_t bits, size_t size) {
    uint32_t low = (uint32_t)bits;
    float single;
    double value;
    memcpy(&single, &low, sizeof single);
    memcpy(&value, &bits, sizeof value);
    return size == sizeof single ? single : value;
}

static uint64_t bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static double float_size(uint64_t bits) { return fabs(real_from_bits(bits, sizeof(float))); }

typedef enum { NOISE, SILENT, IMAGINARY } verdict;

/* One low half in six has a plausible size by chance. So it takes several different ones, or a round one. */
static verdict judge_low_halves(const entry_list *E) {
    double largest = 0;
    for (int64_t k = 0; k < E->count; k++) largest = fmax(largest, float_size(bits_of(E->value[k]) >> 32));
    uint32_t seen[ENOUGH_PARTS];
    int64_t nonzero = 0, plausible = 0;
    int different = 0;
    bool round = false;
    for (int64_t k = 0; k < E->count; k++) {
        uint32_t low = (uint32_t)bits_of(E->value[k]);
        double size = float_size(low);
        if (size == 0) continue;
        if (largest == 0) return IMAGINARY;
        nonzero++;
        if (!(size >= LEAST_PART * largest && size <= LARGEST_PART * largest)) continue;
        plausible++;
        round |= !(low & ROUND_FLOAT_MASK) && low & WIDENED_FLOAT_MASK;
        int place = 0;
        while (place < different && seen[place] != low) place++;
        if (place == different && different < ENOUGH_PARTS) seen[different++] = low;
    }
    if ((double)plausible < PLAUSIBLE_SHARE * (double)nonzero) return NOISE;
    return round || different == ENOUGH_PARTS ? IMAGINARY : SILENT;
}

/* Whether the sizes within most rows are far apart. An exact 1 speaks for doubles: as a float it is 1.875. */
static bool has_steep_rows(const entry_list *E) {
    int64_t balance = 0;
    for (int64_t k = 0; k < E->count;) {
        double least = INFINITY, most = 0;
        for (int32_t row = E->row[k]; k < E->count && E->row[k] == row; k++) {
            double size = fabs(E->value[k]);
            if (size == 1) return false;
            if (size > 0) least = fmin(least, size);
            most = fmax(most, size);
        }
        if (most > least) balance += most >= STEEP * least ? 1 : -1;
    }
    return balance > 0;
}

bool looks_single_complex(const entry_list *E) {
    verdict low_halves = judge_low_halves(E);
    return low_halves == IMAGINARY || (low_halves == SILENT && has_steep_rows(E));
}

/* ---- Quadruple precision ----
 * Read as two doubles, such a number has an imaginary part that is the end of its mantissa: noise, or zero if
 * the number is a short one. Its real part is near 2, since its exponent has four more bits. */

enum { DOUBLE_EXPONENT_BITS = 11, QUAD_EXPONENT_BITS = 15, SHORT_MASK = 0xffff };
static const double NEAR_TWO = 0x1p16, WILD = 0x1p200; /* or their inverses */
/* All numbers from 2^-7 to 2^9 are read as lying between these. */
static const double CROWD_BEGINS = 1.5, CROWD_ENDS = 3;

static bool is_within(double value, double factor) {
    return fabs(value) >= 1 / factor && fabs(value) <= factor;
}

/* About the bits that it takes to write a number down, if its exponent has so many. */
static double complexity(uint64_t bits, int exponent_bits) {
    const double for_each_bit_of_exponent = 1.5;
    int64_t bias = (1 << (exponent_bits - 1)) - 1,
            exponent = (int64_t)(bits << 1 >> (64 - exponent_bits)) - bias;
    uint64_t mantissa = bits << (1 + exponent_bits);
    int length = mantissa ? 64 - __builtin_ctzll(mantissa) : 0;
    return length + for_each_bit_of_exponent * log2(1 + fabs((double)exponent));
}

bool looks_quadruple(const entry_list *E) {
    int64_t tails = 0, wild_tails = 0;
    bool all_short = true;
    double saving = 0, least = INFINITY, most = 0;
    for (int64_t k = 0; k < E->count; k++) {
        double head = E->value[2 * k], tail = E->value[2 * k + 1];
        if (head == 0 && tail == 0) continue;
        if (!is_within(head, NEAR_TWO)) return false;
        least = fmin(least, fabs(head));
        most = fmax(most, fabs(head));
        tails += tail != 0;
        wild_tails += tail != 0 && !is_within(tail, WILD);
        all_short &= !(bits_of(head) & SHORT_MASK);
        saving +=
            complexity(bits_of(head), DOUBLE_EXPONENT_BITS) - complexity(bits_of(head), QUAD_EXPONENT_BITS);
    }
    if (tails) return 2 * wild_tails > tails;
    bool is_crowded = least >= CROWD_BEGINS && least < most && most < CROWD_ENDS;
    return all_short && (is_crowded || saving > 0);
}
