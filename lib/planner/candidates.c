#include "planner/candidates.h"

#include "factor/mumps_usable.h"
#include "factor/processor.h"
#include "methods/spectral/choices.h"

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

/* With method=auto, anything that not all methods take selects the spectral one, which takes it all. */
static tli_agreed choose_methods(tli_context *h, const tli_plan *given, bool has_callback,
                                 unsigned *methods) {
    *methods = given->method == TLI_AUTO ? TLI_ALL_METHODS : 1u << given->method;
    const char *foreign = tli_option_foreign_to(given, *methods);
    if (given->method == TLI_SPECTRAL || (!foreign && !has_callback)) return TL_OK;
    *methods = 1u << TLI_SPECTRAL;
    if (given->method == TLI_AUTO) return TL_OK;
    return tli_fail(h, TL_ERR_OPTION, "method=%s takes no %s%s; leave that out, or use method=spectral",
                    tli_method_name[given->method], foreign ? "option " : "local solver or eigen-solver",
                    foreign ? foreign : "");
}

tli_agreed tli_resolve(tli_context *h, const tl_local_solver *local_solver, bool has_eigensolver,
                       tli_candidates *c) {
    tli_options given = h->options;
    given.plan.kernel = agree_on_kernel(h, given.plan.kernel);
    *c = (tli_candidates){.solves = given.solves,
                          .for_cg = given.krylov == TLI_CG || given.plan.preset == TLI_PRESET_CG};
    if (tli_refuse_absent_solvers(h, &given.plan) ||
        choose_methods(h, &given.plan, local_solver || has_eigensolver, &c->methods))
        return h->status;
    for (int method = 0; method < TLI_METHODS; method++) {
        tli_options o = given;
        if (method == TLI_SPECTRAL && c->for_cg && o.plan.preset == TLI_NO_PRESET)
            o.plan.preset = TLI_PRESET_CG;
        c->plan[method] = tli_options_with_preset(&o).plan;
        c->plan[method].method = method;
    }
    const char *conflict =
        tli_settle_spectral(local_solver && local_solver->flags & TL_INEXACT, &c->plan[TLI_SPECTRAL]);
    return conflict ? tli_fail(h, TL_ERR_OPTION, "%s", conflict) : TL_OK;
}
