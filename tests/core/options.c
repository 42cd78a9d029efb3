/* Options survive the way to text and back, and a text is taken whole or not at all. */
#include "base/options.h"
#include "cases.h"
#include "random_matrices.h"

enum { TEXT = 2048 };

/* Appends a random setting of entry k to the text, and returns the value that it stands for. */
static double append_setting(char *text, int k, uint64_t *seed) {
    const tli_option_entry *e = &tli_option_table[k];
    char *end = text + strlen(text);
    size_t room = TEXT - (size_t)(end - text);
    bool has_auto = !strncmp(e->values, "auto|", 5);
    if (has_auto && !random_below(5, seed)) return snprintf(end, room, " %s=auto", e->name), TLI_AUTO;
    if (e->type == TLI_CHOICE) {
        const char *word = e->values + (has_auto ? 5 : 0);
        int index = 0;
        for (const char *bar; (bar = strchr(word, '|')) && random_below(3, seed); index++) word = bar + 1;
        return snprintf(end, room, " %s=%.*s", e->name, (int)strcspn(word, "|"), word), index;
    }
    int kind = random_below(6, seed);
    double value = kind == 0   ? e->low
                   : kind == 1 ? e->high
                               : e->low + (e->high - e->low) * pow(test_random(seed), 40);
    if (e->type != TLI_REAL) value = floor(value);
    return snprintf(end, room, " %s=%.17g", e->name, value), value;
}

static tli_options parsed(const char *text) {
    tli_options o;
    char message[TEXT] = "";
    tli_options_default(&o);
    CHECK(tli_options_parse(&o, text, TLI_FOR_SETUP, message, sizeof message), "%s", message);
    return o;
}

static void round_trip(void) {
    const tli_options defaults = parsed("");
    for (uint64_t trial = 0, seed = 1; trial < 100; trial++) {
        char text[TEXT] = "", written[TEXT] = "";
        double *expected = POOL(double, tli_option_count);
        const int *order = random_permutation(tli_option_count, trial);
        for (int k = 0; k < tli_option_count; k++) expected[order[k]] = append_setting(text, order[k], &seed);
        tli_options first = parsed(text);
        tli_options_format(&first, TLI_FOR_SETUP, written, sizeof written);
        tli_options second = parsed(written);
        for (int k = 0; k < tli_option_count; k++) {
            /* An auto is not written, nor an option of another method, so it comes back as the default. */
            bool taken =
                first.plan.method == TLI_AUTO || tli_option_table[k].methods >> first.plan.method & 1;
            double again = expected[k] == TLI_AUTO || !taken ? tli_option_value(&defaults, k) : expected[k];
            CHECK(tli_option_value(&first, k) == expected[k] && tli_option_value(&second, k) == again,
                  "%s: %.17g became %.17g, then %.17g", tli_option_table[k].name, expected[k],
                  tli_option_value(&first, k), tli_option_value(&second, k));
        }
    }
}

static void defaults_and_presets_parse(void) {
    const tli_options defaults = parsed("");
    for (int k = 0; k < tli_option_count; k++) {
        char text[TEXT];
        snprintf(text, sizeof text, "%s=%s", tli_option_table[k].name, tli_option_table[k].default_value);
        tli_options o = parsed(text);
        CHECK(tli_option_value(&o, k) == tli_option_value(&defaults, k) && o.given == (uint64_t)1 << k, "%s",
              text);
    }
    for (int preset = TLI_PRESET_PAPER; preset <= TLI_PRESET_CG; preset++)
        CHECK(parsed(tli_preset_text[preset]).given, "preset %d is empty", preset);
    tli_options given = parsed("overlap=3 preset=paper"), merged = tli_options_with_preset(&given);
    CHECK(merged.plan.overlap == 3 && merged.plan.coarse_space == TLI_SPLITTING, "overlap=%d",
          merged.plan.overlap);
}

static void all_or_nothing(void) {
    const char *const endings[] = {"overlap",       "overlap=-1",   "overlap=1.5",
                                   "threshold=nan", "lumping=auto", "storage=sing",
                                   "max_memory=3x", "treshold=1",   "=1"};
    EACH(k, endings) {
        char text[TEXT], message[TEXT] = "";
        snprintf(text, sizeof text, "subdomains=7 %s", endings[k]);
        tli_options o = parsed("subdomains=2");
        CHECK(!tli_options_parse(&o, text, TLI_FOR_SETUP, message, sizeof message) && *message &&
                  o.plan.subdomains == 2,
              "%s", text);
    }
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(round_trip), CASE(defaults_and_presets_parse), CASE(all_or_nothing)};
    return test_main(argc, argv, cases, COUNT(cases));
}
