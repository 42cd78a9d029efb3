/* How much memory to ask for, when no plan fits. */
#include <stdio.h>

#include "planner/planner.h"

/* `lean` is NULL, or a method that needs less if it serves the matrix. */
static void refuse(tli_context *h, double bytes, const tli_method *lean, double lean_bytes) {
    enum { CLAUSE = 80, KIBIBYTE = 1024 };
    const double least_step = 1.25;
    double least_limit = -tli_max(h, h->memory_limit ? -(double)h->memory_limit : -INFINITY);
    double least = isfinite(least_limit) ? least_step * least_limit : 0;
    char clause[CLAUSE] = "";
    if (lean && lean_bytes > least)
        snprintf(clause, sizeof clause, ", or %.0fK if method=%s serves it", ceil(lean_bytes / KIBIBYTE),
                 lean->name);
    tli_fail_about(
        h, (tli_subject){.kind = TLI_MEMORY_LIMIT}, TL_ERR_MEMORY,
        "%s is too small for this matrix: it needs about %.0fK on a rank%s; raise it, or use more ranks",
        h->limit_name ? h->limit_name : "max_memory", ceil(fmax(bytes, least) / KIBIBYTE), clause);
    tli_agree(h);
}

void FN(report_need)(tli_context *h, double bytes) { refuse(h, bytes, NULL, 0); }

/* A method that the caller has named may lack a figure. The most that any other needs then stands for it. */
void FN(report_need_by_size)(tli_context *h, double entries, double rows) {
    const tli_method *lean = NULL;
    double most = 0, least = INFINITY, named = 0;
    for (const tli_method *const *row = FN(methods); *row; row++) {
        if (!(*row)->bytes) continue;
        double bytes = tli_max(h, (double)h->memory + PARTS * (*row)->bytes(entries, rows));
        if ((*row)->id == h->options.plan.method) named = bytes;
        if (bytes < least) lean = *row;
        least = fmin(least, bytes);
        most = fmax(most, bytes);
    }
    refuse(h, named ? named : most + least, h->options.plan.method == TLI_AUTO ? lean : NULL, least);
}
