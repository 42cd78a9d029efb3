#include "base/settings.h"

#include <string.h>

static bool for_each_rank(const tli_option_entry *e) {
    return e->offset == offsetof(tli_options, threads) || e->offset == offsetof(tli_options, max_memory) ||
           e->offset == offsetof(tli_options, verbosity) || e->offset == offsetof(tli_options, plan.kernel);
}

static tli_agreed check_alike(tli_context *h, const tli_options *o, const char *origin) {
    /* The largest value and the negated smallest, as given and with the preset filled in. */
    enum { MOST = 64 };
    double range[MOST][4] = {{0}};
    tli_options merged = tli_options_with_preset(o);
    for (int k = 0; k < tli_option_count; k++) {
        double given = tli_option_value(o, k), in_force = tli_option_value(&merged, k);
        memcpy(range[k], (double[]){given, -given, in_force, -in_force}, sizeof range[k]);
    }
    tli_reduce(h, range, 4 * tli_option_count, TLI_MAX_DOUBLE);
    for (int k = 0; k < tli_option_count; k++)
        if (!for_each_rank(&tli_option_table[k]) &&
            (range[k][0] != -range[k][1] || range[k][2] != -range[k][3]))
            return tli_fail_together(h, TL_ERR_OPTION,
                                     "%sthe option %s differs between ranks; give all of them the same value",
                                     origin, tli_option_table[k].name);
    return TL_OK;
}

tli_agreed tli_set_options(tli_context *h, const char *text, unsigned scope, const char *origin) {
    tli_options changed = h->options;
    changed.given = 0;
    char problem[TLI_MESSAGE / 2];
    if (!text)
        tli_fail(h, TL_ERR_ARGUMENT, "%sthe options are NULL on rank %d", origin, h->rank);
    else if (!tli_options_parse(&changed, text, scope, problem, sizeof problem))
        tli_fail(h, TL_ERR_OPTION, "%s%s", origin, problem);
    if (tli_agree(h)) return h->status;
    /* The text of tl_options names its method. A later call may still ask for what that one lacks. */
    if (!(changed.given & 1ull << tli_option_index("method")) && changed.plan.method != TLI_AUTO &&
        tli_option_foreign_to(&changed.plan, 1u << changed.plan.method))
        changed.plan.method = TLI_AUTO;
    changed.given |= h->options.given;

    if (h->size > 1 && check_alike(h, &changed, origin)) return h->status;
    h->options = changed;
    return TL_OK;
}
