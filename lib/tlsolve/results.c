#include "results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "distribute.h"
#include "text.h"

const char *const shared_figures[MOST_FIGURES] = {"rows",
                                                  "nonzeros",
                                                  "ranks",
                                                  "threads",
                                                  "subdomains",
                                                  "largest_subdomain",
                                                  "overlap",
                                                  "block_size",
                                                  "coarse_size",
                                                  "levels",
                                                  "grid_complexity",
                                                  "operator_complexity",
                                                  "vectors_min",
                                                  "vectors_max",
                                                  "vectors_mean",
                                                  "k_c",
                                                  "k_m",
                                                  "bound",
                                                  "predicted_iterations",
                                                  "definite",
                                                  "setup_seconds",
                                                  "input_seconds",
                                                  "matching_seconds",
                                                  "partition_seconds",
                                                  "overlap_seconds",
                                                  "factor_seconds",
                                                  "basis_seconds",
                                                  "coarse_seconds",
                                                  "check_seconds",
                                                  "rejected_seconds",
                                                  NULL};
const char *const rank_figures[MOST_FIGURES] = {
    "local_subdomains", "memory_bytes",   "peak_memory_bytes", "setup_messages",
    "setup_bytes",      "apply_messages", "apply_bytes",       NULL};
const char *const level_figures[LEVEL_FIGURES] = {"level_rows", "level_nonzeros", "level_ranks"};

double library_figure(tl_preconditioner *p, const char *name) {
    double value;
    return tl_get(p, name, &value) == TL_OK ? value : NAN;
}

double indexed_figure(tl_preconditioner *p, const char *name, int index) {
    char indexed[64];
    snprintf(indexed, sizeof indexed, "%s[%d]", name, index);
    return library_figure(p, indexed);
}

#ifdef __APPLE__
enum { MAXRSS_UNIT = 1 };
#else
enum { MAXRSS_UNIT = 1024 };
#endif

/* Linux's getrusage also counts what the parent held at the fork, so it is the second choice. */
static double peak_resident_bytes(void) {
    static const char label[] = "VmHWM:";
    double kibibytes = 0;
    FILE *status = fopen("/proc/self/status", "r");
    for (char line[256]; status && fgets(line, sizeof line, status);)
        if (!strncmp(line, label, sizeof label - 1)) kibibytes = strtod(line + sizeof label - 1, NULL);
    if (status) fclose(status);
    struct rusage usage;
    if (kibibytes == 0 && !getrusage(RUSAGE_SELF, &usage)) return MAXRSS_UNIT * (double)usage.ru_maxrss;
    return 1024 * kibibytes;
}

static bool agree_on_memory(team comm, bool good, char *message) {
    if (!good) refuse(message, "no memory for the results");
    return all_good(comm, good, message) && good;
}

/* After the ranks' own figures have been gathered. */
static bool gather_vector_counts(team comm, tl_preconditioner *p, results *r, char *message) {
    bool root = team_rank(comm) == 0;
    int mine = (int)fmax(library_figure(p, "local_subdomains"), 0);
    r->subdomains = (int)team_sum(comm, mine);
    r->vectors = calloc((size_t)(root ? r->subdomains : mine) + 1, sizeof *r->vectors);
    if (!agree_on_memory(comm, r->vectors != NULL, message)) return false;
    for (int i = 0; i < mine; i++) r->vectors[i] = fmax(indexed_figure(p, "vectors", i), 0);
    if (!root) team_send(comm, 0, r->vectors, mine * (int)sizeof *r->vectors);
    for (int rank = 1, filled = mine; root && rank < r->ranks; rank++) {
        int theirs = (int)fmax(rank_figure(r, rank, "local_subdomains"), 0);
        team_receive(comm, rank, r->vectors + filled, theirs * (int)sizeof *r->vectors);
        filled += theirs;
    }
    return true;
}

/* Local, as is the next. False: no memory. */
static bool copy_levels(tl_preconditioner *p, results *r) {
    r->levels = (int)fmax(library_figure(p, "levels"), 0);
    for (int k = 0; k < LEVEL_FIGURES; k++) {
        r->by_level[k] = calloc((size_t)r->levels + 1, sizeof *r->by_level[k]);
        if (!r->by_level[k]) return false;
        for (int level = 0; level < r->levels; level++)
            r->by_level[k][level] = indexed_figure(p, level_figures[k], level);
    }
    return true;
}

static bool copy_history(const tl_preconditioner *p, results *r) {
    r->history_text = strdup(tl_history(p));
    if (!r->history_text) return false;
    size_t most_lines = 1;
    for (const char *at = r->history_text; *at; at++) most_lines += *at == '\n';
    r->tries = calloc(most_lines, sizeof *r->tries);
    if (!r->tries) return false;
    char *rest = NULL;
    for (char *line = strtok_r(r->history_text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest))
        r->tries[r->try_count++] = line;
    return true;
}

bool collect_results(team comm, tl_preconditioner *p, results *r, char message[FILE_MESSAGE_SIZE]) {
    int rank = team_rank(comm);
    r->ranks = team_size(comm);
    r->options = strdup(tl_options(p));
    r->by_rank = calloc(rank ? 1 : (size_t)r->ranks, sizeof *r->by_rank);
    r->peak_bytes = calloc(rank ? 1 : (size_t)r->ranks, sizeof *r->peak_bytes);
    bool good = r->options && r->by_rank && r->peak_bytes && copy_levels(p, r) && copy_history(p, r);
    if (!agree_on_memory(comm, good, message)) return false;
    option_value(r->options, "method", r->method, sizeof r->method);

    double mine[MOST_FIGURES] = {0}, peak = peak_resident_bytes();
    for (int k = 0; shared_figures[k]; k++) r->shared[k] = library_figure(p, shared_figures[k]);
    for (int k = 0; rank_figures[k]; k++) mine[k] = library_figure(p, rank_figures[k]);
    team_gather(comm, mine, sizeof mine, r->by_rank);
    team_gather(comm, &peak, sizeof peak, r->peak_bytes);
    return gather_vector_counts(comm, p, r, message);
}

void free_results(results *r) {
    for (int k = 0; r->solves && k < r->solve_count; k++) free(r->solves[k].history);
    free(r->solves);
    free(r->options);
    free(r->tries);
    free(r->history_text);
    for (int k = 0; k < LEVEL_FIGURES; k++) free(r->by_level[k]);
    free(r->by_rank);
    free(r->peak_bytes);
    free(r->vectors);
}

void add_warning(results *r, const char *text) {
    size_t used = strlen(r->warnings);
    if (!strstr(r->warnings, text))
        snprintf(r->warnings + used, sizeof r->warnings - used, "%s%s", used ? "; " : "", text);
}

double figure(const results *r, const char *name) {
    for (int k = 0; shared_figures[k]; k++)
        if (!strcmp(shared_figures[k], name)) return r->shared[k];
    return NAN;
}

double rank_figure(const results *r, int rank, const char *name) {
    for (int k = 0; rank_figures[k]; k++)
        if (!strcmp(rank_figures[k], name)) return r->by_rank[rank][k];
    return NAN;
}

bool has_method(const results *r, const char *method) { return !strcmp(r->method, method); }

solve_result overall(const results *r) {
    solve_result all = {.converged = true, .condition_estimate = NAN};
    for (const solve_result *one = r->solves; one < r->solves + r->solve_count; one++) {
        all.converged &= one->converged;
        all.iterations = fmax(all.iterations, one->iterations);
        if (one->residual > all.residual || isnan(one->residual)) all.residual = one->residual;
        if (one->backward_error > all.backward_error || isnan(one->backward_error))
            all.backward_error = one->backward_error;
        all.seconds += one->seconds;
        all.condition_estimate = fmax(all.condition_estimate, one->condition_estimate);
    }
    return all;
}

void option_value(const char *options, const char *name, char *value, size_t size) {
    size_t length = strlen(name);
    value[0] = 0;
    for (const char *at = options; (at = strstr(at, name)); at += length)
        if ((at == options || at[-1] == ' ') && at[length] == '=')
            snprintf(value, size, "%.*s", (int)strcspn(at + length + 1, " "), at + length + 1);
}
