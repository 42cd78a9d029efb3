/* The results as a summary for people and as JSON for programs. */
#include <math.h>
#include <stdlib.h>

#include "results.h"
#include "text.h"

static const char *plural(double count) { return count == 1 ? "" : "s"; }

void write_summary(FILE *file, const results *r) {
    solve_result all = overall(r);
    char kernel[32], krylov[32];
    option_value(r->options, "kernel", kernel, sizeof kernel);
    option_value(r->options, "krylov", krylov, sizeof krylov);
    double peak = 0, threads = figure(r, "threads"), subdomains = figure(r, "subdomains");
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
    fprintf(file, "set-up   %.0f subdomain%s of at most %.0f rows, coarse size %.0f, %.0f level%s\n",
            subdomains, plural(subdomains), figure(r, "largest_subdomain"), figure(r, "coarse_size"),
            figure(r, "levels"), plural(figure(r, "levels")));
    fprintf(file, "seconds  read %.3f, distribute %.3f, set-up %.3f, solve %.3f\n", r->read_seconds,
            r->distribute_seconds, figure(r, "setup_seconds"), all.seconds);
    fprintf(file, "%-8s %s %.0f iteration%s, residual %.1e", krylov,
            all.converged ? "converged in" : "NOT converged after", all.iterations, plural(all.iterations),
            all.residual);
    if (!isnan(r->error)) fprintf(file, ", error %.1e", r->error);
    if (!isnan(all.condition_estimate))
        fprintf(file, ", condition number about %.3g", all.condition_estimate);
    fputc('\n', file);
}

/* With the digits that it takes to read it back. JSON has no NaN or infinity. */
static void write_number(FILE *file, double value) {
    char text[32];
    snprintf(text, sizeof text, "%.15g", value);
    if (strtod(text, NULL) != value) snprintf(text, sizeof text, "%.17g", value);
    fputs(isfinite(value) ? text : "null", file);
}

/* An object's members after its first start with `gap`. */
static const char top_gap[] = ",\n  ", inner_gap[] = ", ";

static void number_member(FILE *file, const char *gap, const char *name, double value) {
    fprintf(file, "%s\"%s\": ", gap, name);
    write_number(file, value);
}

static void optional_member(FILE *file, const char *gap, const char *name, double value) {
    if (!isnan(value)) number_member(file, gap, name, value);
}

static void text_member(FILE *file, const char *name, const char *text) {
    fprintf(file, "%s\"%s\": \"", top_gap, name);
    write_text(file, text, AS_JSON);
    fputc('"', file);
}

static void list_member(FILE *file, const char *gap, const char *name, const double *values, int count) {
    fprintf(file, "%s\"%s\": [", gap, name);
    for (int k = 0; k < count; k++) {
        if (k) fputs(inner_gap, file);
        write_number(file, values[k]);
    }
    fputc(']', file);
}

/* The first members of an object. */
static void solve_members(FILE *file, const char *gap, const solve_result *solve) {
    fprintf(file, "\"converged\": %s", solve->converged ? "true" : "false");
    number_member(file, gap, "iterations", solve->iterations);
    number_member(file, gap, "residual", solve->residual);
    number_member(file, gap, "solve_seconds", solve->seconds);
    optional_member(file, gap, "condition_estimate", solve->condition_estimate);
}

static void write_solves(FILE *file, const results *r) {
    fprintf(file, "%s\"solves\": [", top_gap);
    for (int k = 0; k < r->solve_count; k++) {
        fputs(k ? ",\n    {" : "\n    {", file);
        solve_members(file, inner_gap, &r->solves[k]);
        list_member(file, inner_gap, "history", r->solves[k].history, r->solves[k].history_length);
        fputc('}', file);
    }
    fputs("\n  ]", file);
}

static void write_rank_figures(FILE *file, const results *r) {
    for (int k = 0; rank_figures[k]; k++) {
        fprintf(file, "%s\"%s\": [", top_gap, rank_figures[k]);
        for (int rank = 0; rank < r->ranks; rank++) {
            if (rank) fputs(inner_gap, file);
            write_number(file, r->by_rank[rank][k]);
        }
        fputc(']', file);
    }
}

void write_report(FILE *file, const results *r) {
    solve_result all = overall(r);
    char kernel[32], message[2 * FILE_MESSAGE_SIZE + 2];
    option_value(r->options, "kernel", kernel, sizeof kernel);
    snprintf(message, sizeof message, "%s%s%s", r->failure, r->failure[0] && r->warnings[0] ? "; " : "",
             r->warnings);

    fputs("{\n  ", file);
    solve_members(file, top_gap, &all);
    optional_member(file, top_gap, "error", r->error);
    text_member(file, "message", message);
    text_member(file, "matrix", r->matrix);
    text_member(file, "rhs", r->rhs);
    text_member(file, "scalar", r->is_complex ? "complex" : "real");
    text_member(file, "version", tl_version());
    text_member(file, "kernel", kernel);
    text_member(file, "options", r->options);
    for (int k = 0; shared_figures[k]; k++) optional_member(file, top_gap, shared_figures[k], r->shared[k]);
    number_member(file, top_gap, "read_seconds", r->read_seconds);
    number_member(file, top_gap, "distribute_seconds", r->distribute_seconds);
    list_member(file, top_gap, "peak_bytes", r->peak_bytes, r->ranks);
    write_rank_figures(file, r);
    list_member(file, top_gap, "vectors", r->vectors, r->subdomains);
    write_solves(file, r);
    fputs("\n}\n", file);
}
