/* The results as JSON, for programs. */
#include <math.h>
#include <stdlib.h>

#include "results.h"
#include "text.h"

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
    number_member(file, gap, "backward_error", solve->backward_error);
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

static void write_tries(FILE *file, const results *r) {
    fprintf(file, "%s\"setup_history\": [", top_gap);
    for (int k = 0; k < r->try_count; k++) {
        fputs(k ? ",\n    \"" : "\n    \"", file);
        write_text(file, r->tries[k], AS_JSON);
        fputc('"', file);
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
    text_member(file, "method", r->method);
    text_member(file, "options", r->options);
    for (int k = 0; shared_figures[k]; k++) optional_member(file, top_gap, shared_figures[k], r->shared[k]);
    for (int k = 0; k < LEVEL_FIGURES; k++)
        list_member(file, top_gap, level_figures[k], r->by_level[k], r->levels);
    write_tries(file, r);
    number_member(file, top_gap, "read_seconds", r->read_seconds);
    number_member(file, top_gap, "distribute_seconds", r->distribute_seconds);
    list_member(file, top_gap, "peak_bytes", r->peak_bytes, r->ranks);
    write_rank_figures(file, r);
    list_member(file, top_gap, "vectors", r->vectors, r->subdomains);
    write_solves(file, r);
    fputs("\n}\n", file);
}
