#include "planner/candidates.h"

#include "factor/mumps_usable.h"
#include "factor/processor.h"

int tli_refuse_absent_solvers(tli_context *h, const tli_plan *plan) {
    bool names_mumps = plan->local_solver == TLI_MUMPS || plan->coarse_solver == TLI_MUMPS;
    if (names_mumps && tli_need_mumps(h)) return h->status;
    if (!TLI_HAVE_UMFPACK && (plan->local_solver == TLI_UMFPACK || plan->coarse_solver == TLI_UMFPACK))
        return tli_fail(h, TL_ERR_UNSUPPORTED,
                        "this build has no UMFPACK: use klu or frontal, or configure with -Dumfpack=enabled");
    return TL_OK;
}

/* The kernel sets the width of a block of vectors, and so of the messages: all ranks need the same. */
static int agree_on_kernel(tli_context *h, int wanted) {
    int kernel = wanted != TLI_AUTO && tli_kernel_runs(wanted) ? wanted : tli_best_kernel();
    if (tli_any(h, wanted != TLI_AUTO && wanted != kernel))
        tli_warn(h, "a processor lacks the instructions for that kernel; using the best that all have");
    tli_reduce(h, &kernel, 1, TLI_MIN_INT);
    return kernel;
}

/* With method=auto, the options and the callbacks leave the methods that take them all. */
tli_agreed tli_resolve(tli_context *h, bool has_callback, tli_candidates *c) {
    tli_options given = h->options;
    given.plan.kernel = agree_on_kernel(h, given.plan.kernel);
    if (tli_refuse_absent_solvers(h, &given.plan)) return h->status;
    c->plan = tli_options_with_preset(&given).plan;
    c->methods = tli_methods_taking(&given.plan, has_callback);
    int named = given.plan.method;
    if (named == TLI_AUTO) return TL_OK;

    c->methods = 1u << named;
    const char *foreign = tli_option_foreign_to(&given.plan, c->methods);
    if (!foreign && (!has_callback || c->methods & TLI_WITH_CALLBACKS)) return TL_OK;
    return tli_fail_together(h, TL_ERR_OPTION, "method=%s takes no %s%s; leave that out, or use method=auto",
                             tli_method_name[named], foreign ? "option " : "local solver or eigen-solver",
                             foreign ? foreign : "");
}
