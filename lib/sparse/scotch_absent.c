#include "sparse/scotch_calls.h"

bool tli_has_scotch(void) { return false; }

tli_agreed tli_scotch_partition(tli_context *h, const tli_spread_graph *g, int *part) {
    (void)g;
    (void)part;
    return tli_fail_together(h, TL_ERR_UNSUPPORTED, "this build has no PT-Scotch");
}
