/* The steps of one try, and the record of all. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "planner/planner.h"

/* A later result must be this much worse to be worth rebuilding the best one. */
#define CLEARLY_WORSE 1.3

void FN(tell)(tli_planner *p, const char *format, ...) {
    enum { LINE = 256 };
    char line[LINE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    size_t used = strlen(p->history);
    snprintf(p->history + used, sizeof p->history - used, "%s%s", used ? "\n" : "", line);
    tli_log(p->h, 1, "%s", line);
}

void FN(reject)(tli_planner *p) {
    if (p->solver) p->rejected_seconds = tli_now() - p->began;
    FN(solver_release)(&p->solver);
    p->holds_best = false;
    p->iterations = NAN;
}

tli_agreed FN(try_estimate)(tli_planner *p, const tli_plan *plan) {
    FN(reject)(p);
    memcpy(p->warnings, p->h->message, sizeof p->warnings);
    return FN(method_of)(plan)->estimate(&p->problem, plan, &p->solver);
}

tli_agreed FN(try_check)(tli_planner *p, tli_plan plan) {
    const tli_method *method = p->solver->method;
    p->holds_best = false;
    if (method->check ? method->check(p->solver, &p->iterations) : FN(check_error)(p, &p->iterations))
        return p->h->status;
    memcpy(p->warnings, p->h->message, sizeof p->warnings);
    p->holds_best = !(p->iterations > CLEARLY_WORSE * p->best.iterations);
    if (p->iterations < p->best.iterations || p->best.plan.method == TLI_AUTO)
        p->best = (tli_result){plan, p->iterations};
    return TL_OK;
}

bool FN(forgive)(tli_planner *p) {
    tli_context *h = p->h;
    bool at_limit = tli_any(h, h->limit_reached) && h->status == TL_ERR_MEMORY;
    if (!at_limit && h->status != TL_ERR_SINGULAR) return false;
    p->short_of_memory |= at_limit;
    h->status = TL_OK;
    h->limit_reached = h->stage_held = false;
    memcpy(h->message, p->warnings, sizeof p->warnings);
    FN(reject)(p);
    return true;
}
