/* The results as a few lines, for people. */
#include <math.h>

#include "results.h"
#include "text.h"

static const char *plural(double count) { return count == 1 ? "" : "s"; }

static void write_shape(FILE *file, const results *r) {
    if (has_method(r, "direct")) {
        fputs("one factorization of the whole matrix", file);
    } else if (has_method(r, "aggregation") || has_method(r, "fields")) {
        fprintf(file, "%d level%s of ", r->levels, plural(r->levels));
        for (int k = 0; k < r->levels; k++)
            fprintf(file, "%s%.0f", k ? ", " : "", r->by_level[LEVEL_ROWS][k]);
        fprintf(file, " rows, operator complexity %.2f", figure(r, "operator_complexity"));
    } else {
        double subdomains = figure(r, "subdomains");
        fprintf(file, "%.0f subdomain%s of at most %.0f rows, coarse size %.0f, %d level%s", subdomains,
                plural(subdomains), figure(r, "largest_subdomain"), figure(r, "coarse_size"), r->levels,
                plural(r->levels));
    }
}

/* The history adds nothing if the first try was taken. */
static void write_setup(FILE *file, const results *r) {
    for (int k = 0; r->try_count > 1 && k < r->try_count; k++) {
        fprintf(file, "%-9s", k ? "" : "tried");
        write_text(file, r->tries[k], AS_LINE);
        fputc('\n', file);
    }
    fprintf(file, "set-up   %s: ", r->method);
    write_shape(file, r);
    fputc('\n', file);
}

void write_summary(FILE *file, const results *r) {
    solve_result all = overall(r);
    char kernel[32], krylov[32];
    option_value(r->options, "kernel", kernel, sizeof kernel);
    option_value(r->options, "krylov", krylov, sizeof krylov);
    double peak = 0, threads = figure(r, "threads");
    for (int k = 0; k < r->ranks; k++) peak += r->peak_bytes[k];

    fputs("matrix   ", file);
    write_text(file, r->matrix, AS_LINE);
    fprintf(file, ": %.0f row%s, %.0f nonzero%s, %s\n", figure(r, "rows"), plural(figure(r, "rows")),
            figure(r, "nonzeros"), plural(figure(r, "nonzeros")), r->is_complex ? "complex" : "real");
    fputs("b        ", file);
    write_text(file, r->rhs, AS_LINE);
    if (r->solve_count > 1) fprintf(file, ": %d right-hand sides; the worst is shown", r->solve_count);
    fprintf(file, "\nmachine  %d rank%s of %.0f thread%s, %s kernels, peak %.0f MiB\n", r->ranks,
            plural(r->ranks), threads, plural(threads), kernel, peak / (1 << 20));
    write_setup(file, r);
    fprintf(file, "seconds  read %.3f, distribute %.3f, set-up %.3f, solve %.3f\n", r->read_seconds,
            r->distribute_seconds, figure(r, "setup_seconds"), all.seconds);
    fprintf(file, "%-8s %s %.0f iteration%s, residual %.1e", krylov,
            all.converged ? "converged in" : "NOT converged after", all.iterations, plural(all.iterations),
            all.residual);
    if (!isnan(all.backward_error)) fprintf(file, ", backward error %.1e", all.backward_error);
    if (!isnan(r->error)) fprintf(file, ", error %.1e", r->error);
    if (!isnan(all.condition_estimate))
        fprintf(file, ", condition number about %.3g", all.condition_estimate);
    fputc('\n', file);
}
