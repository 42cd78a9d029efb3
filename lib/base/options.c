/* Options to and from text. */
#include "base/options.h"

#include <locale.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_WORD = 64 };

/* Numbers are read and written with a decimal point, whatever the host's locale. The change holds for
 * the calling thread only. */
typedef struct {
    locale_t ours, hosts;
} locale_guard;

static locale_guard enter_c_locale(void) {
    locale_t ours = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    return (locale_guard){ours, ours ? uselocale(ours) : (locale_t)0};
}

static void leave_c_locale(locale_guard g) {
    if (!g.ours) return;
    uselocale(g.hosts);
    freelocale(g.ours);
}

static bool holds_double(const tli_option_entry *e) { return e->type == TLI_REAL || e->type == TLI_BYTES; }

double tli_option_value(const tli_options *o, int k) {
    const void *field = (const char *)o + tli_option_table[k].offset;
    return holds_double(&tli_option_table[k]) ? *(const double *)field : *(const int *)field;
}

static void store(tli_options *o, int k, double value) {
    void *field = (char *)o + tli_option_table[k].offset;
    if (holds_double(&tli_option_table[k]))
        *(double *)field = value;
    else
        *(int *)field = (int)value;
}

static bool allows_auto(const tli_option_entry *e) { return !strncmp(e->values, "auto|", 5); }

/* Word `index` of a choice, auto aside, and its length; NULL past the last. */
static const char *choice_word(const tli_option_entry *e, int index, int *length) {
    const char *word = e->values + (allows_auto(e) ? 5 : 0);
    for (; word && index > 0; index--) {
        word = strchr(word, '|');
        if (word) word++;
    }
    if (word) *length = (int)strcspn(word, "|");
    return word;
}

static bool read_value(const tli_option_entry *e, const char *text, double *value) {
    if (!strcmp(text, "auto")) {
        *value = TLI_AUTO;
        return allows_auto(e);
    }
    if (e->type == TLI_CHOICE) {
        const char *word;
        for (int k = 0, length = 0; (word = choice_word(e, k, &length)); k++) {
            *value = k;
            if (!strncmp(word, text, (size_t)length) && !text[length]) return true;
        }
        return false;
    }
    char *end;
    *value = strtod(text, &end);
    if (end == text) return false;
    static const char units[] = "kmgt";
    const char *unit = e->type == TLI_BYTES && *end ? strchr(units, *end) : NULL;
    if (unit) {
        *value = ldexp(*value, 10 * (int)(unit - units + 1));
        end += !strcmp(end + 1, "ib") ? 3 : !strcmp(end + 1, "b") ? 2 : 1;
    }
    if (e->type == TLI_INTEGER && *value != floor(*value)) return false;
    return !*end && *value >= e->low && *value <= e->high;
}

/* Levenshtein distance; both words are shorter than LONGEST_WORD. */
static int distance(const char *a, const char *b) {
    int row[LONGEST_WORD + 1] = {0}, n = (int)strlen(b);
    for (int j = 0; j <= n; j++) row[j] = j;
    for (int i = 0; a[i]; i++) {
        int diagonal = row[0]++;
        for (int j = 1; j <= n; j++) {
            int replace = diagonal + (a[i] != b[j - 1]),
                gap = (row[j] < row[j - 1] ? row[j] : row[j - 1]) + 1;
            diagonal = row[j];
            row[j] = replace < gap ? replace : gap;
        }
    }
    return row[n];
}

static int nearest_option(const char *name, unsigned scope) {
    for (int k = 0; k < tli_option_count; k++)
        if (tli_option_table[k].scope & scope && !strcmp(name, tli_option_table[k].name)) return k;
    int best = 0, least = 2 * LONGEST_WORD;
    for (int k = 0; k < tli_option_count; k++) {
        int d = distance(name, tli_option_table[k].name);
        if (tli_option_table[k].scope & scope && d < least) best = k, least = d;
    }
    return best;
}

int tli_option_index(const char *name) { return nearest_option(name, TLI_FOR_SETUP); }

static const char blanks[] = " \t\r\n";

/* Copies the text up to a blank or an equals sign, in lower case, and steps past it and the next blanks.
 * A word that is too long ends in '?', which nothing accepts. */
static void take_word(const char **text, char word[LONGEST_WORD]) {
    size_t length = strcspn(*text, " \t\r\n="), kept = length < LONGEST_WORD ? length : LONGEST_WORD - 1;
    for (size_t i = 0; i < kept; i++) {
        char c = (*text)[i];
        word[i] = (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
    }
    word[kept] = 0;
    if (kept < length) word[kept - 1] = '?';
    *text += length;
    *text += strspn(*text, blanks);
}

static bool parse(tli_options *o, const char *text, unsigned scope, char *message, size_t size) {
    for (text += strspn(text, blanks); *text;) {
        char name[LONGEST_WORD], word[LONGEST_WORD] = "";
        take_word(&text, name);
        for (char *dash = name; (dash = strchr(dash, '-'));) *dash = '_';
        int k = nearest_option(name, scope);
        const tli_option_entry *e = &tli_option_table[k];
        if (strcmp(name, e->name) != 0) {
            snprintf(message, size, "unknown option '%s'; did you mean '%s'?", name, e->name);
            return false;
        }
        if (*text == '=') {
            text += 1 + strspn(text + 1, blanks);
            take_word(&text, word);
        }
        double value;
        if (!read_value(e, word, &value)) {
            snprintf(message, size, "%s=%s %s; allowed: %s", name, word,
                     *word ? "is not valid" : "lacks a value", e->values);
            return false;
        }
        store(o, k, value);
        o->given |= (uint64_t)1 << k;
    }
    return true;
}

bool tli_options_parse(tli_options *o, const char *text, unsigned scope, char *message, size_t size) {
    if (!*text) return true;
    tli_options changed = *o;
    locale_guard guard = enter_c_locale();
    bool good = parse(&changed, text, scope, message, size);
    leave_c_locale(guard);
    if (good) *o = changed;
    return good;
}

static tli_options defaults;

static void read_defaults(void) {
    locale_guard guard = enter_c_locale();
    for (int k = 0; k < tli_option_count; k++) {
        double value = 0;
        read_value(&tli_option_table[k], tli_option_table[k].default_value, &value);
        store(&defaults, k, value);
    }
    leave_c_locale(guard);
}

void tli_options_default(tli_options *o) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, read_defaults);
    *o = defaults;
}

tli_options tli_options_with_preset(const tli_options *o) {
    tli_options merged = *o;
    if (o->plan.preset == TLI_NO_PRESET) return merged;
    tli_options_parse(&merged, tli_preset_text[o->plan.preset], TLI_FOR_SETUP, NULL, 0);
    for (int k = 0; k < tli_option_count; k++)
        if (o->given >> k & 1) store(&merged, k, tli_option_value(o, k));
    merged.given = o->given;
    return merged;
}

void tli_options_take(tli_options *to, const tli_options *from, unsigned scope) {
    for (int k = 0; k < tli_option_count; k++)
        if (tli_option_table[k].scope & scope) store(to, k, tli_option_value(from, k));
}

const char *tli_option_foreign_to(const tli_plan *plan, unsigned methods) {
    tli_options usual, given = {.plan = *plan};
    tli_options_default(&usual);
    for (int k = 0; k < tli_option_count; k++)
        if (methods & ~tli_option_table[k].methods &&
            tli_option_value(&given, k) != tli_option_value(&usual, k))
            return tli_option_table[k].name;
    return NULL;
}

/* Alone, `levels` speaks of the spectral method, which also serves where no method takes all. */
unsigned tli_methods_taking(const tli_plan *plan, bool has_callback) {
    const unsigned spectral = 1u << TLI_SPECTRAL;
    tli_options usual, given = {.plan = *plan};
    tli_options_default(&usual);
    unsigned methods = has_callback ? TLI_WITH_CALLBACKS : TLI_EVERY_METHOD;
    for (int k = 0; k < tli_option_count; k++)
        if (tli_option_value(&given, k) != tli_option_value(&usual, k))
            methods &= tli_option_table[k].methods;
    if (plan->levels != TLI_AUTO && methods & spectral) return spectral;
    return methods ? methods : spectral;
}

static void format_value(const tli_option_entry *e, double value, char word[LONGEST_WORD]) {
    if (e->type == TLI_CHOICE) {
        int length = 0;
        const char *choice = choice_word(e, (int)value, &length);
        snprintf(word, LONGEST_WORD, "%.*s", length, choice ? choice : "");
    } else {
        snprintf(word, LONGEST_WORD, "%.15g", value);
        if (strtod(word, NULL) != value) snprintf(word, LONGEST_WORD, "%.17g", value);
    }
}

void tli_options_format(const tli_options *o, unsigned scope, char *text, size_t size) {
    locale_guard guard = enter_c_locale();
    unsigned methods = o->plan.method == TLI_AUTO ? TLI_EVERY_METHOD : 1u << o->plan.method;
    size_t used = 0;
    for (int k = 0; k < tli_option_count && used < size; k++) {
        const tli_option_entry *e = &tli_option_table[k];
        char word[LONGEST_WORD];
        if (!(e->scope & scope) || !(e->methods & methods) || tli_option_value(o, k) == TLI_AUTO) continue;
        format_value(e, tli_option_value(o, k), word);

        used += (size_t)snprintf(text + used, size - used, "%s%s=%s", used ? " " : "", e->name, word);
    }
    leave_c_locale(guard);
}
