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
                                                  "setup_seconds",
                                                  "input_seconds",
                                                  "matching_seconds",
                                                  "partition_seconds",
                                                  "overlap_seconds",
                                                  "factor_seconds",
                                                  "basis_seconds",
                                                  "coarse_seconds",
                                                  "check_seconds",
                                                  NULL};
const char *const rank_figures[MOST_FIGURES] = {
    "local_subdomains", "memory_bytes",   "peak_memory_bytes", "setup_messages",
    "setup_bytes",      "apply_messages", "apply_bytes",       NULL};

double library_figure(tl_preconditioner *p, const char *name) {
    double value;
    return tl_get(p, name, &value) == TL_OK ? value : NAN;
}

/* Linux's getrusage also counts what the parent held at the fork, so it is the second choice. */
static double peak_resident_bytes(void) {
    static const char label[] = "VmHWM:";
    double kibibytes = 0;
    FILE *status = fopen("/proc/self/status", "r");
    for (char line[256]; status && fgets(line, sizeof line, status);)
        if (!strncmp(line, label, sizeof label - 1)) kibibytes = strtod(line + sizeof label - 1, NULL);
    if (status) fclose(status);
    struct rusage usage;
    if (kibibytes == 0 && !getrusage(RUSAGE_SELF, &usage)) kibibytes = (double)usage.ru_maxrss;
    return 1024 * kibibytes;
}

static bool agree_on_memory(MPI_Comm comm, bool good, char *message) {
    if (!good) refuse(message, "no memory for the results");
    return all_good(comm, good, message) && good;
}

static bool gather_vector_counts(MPI_Comm comm, bool root, tl_preconditioner *p, results *r, char *message) {
    int mine = (int)fmax(library_figure(p, "local_subdomains"), 0);
    MPI_Reduce(&mine, &r->subdomains, 1, MPI_INT, MPI_SUM, 0, comm);
    double *vectors = calloc((size_t)mine + 1, sizeof *vectors);
    int *counts = calloc(root ? 2 * (size_t)r->ranks : 1, sizeof *counts);
    r->vectors = calloc((size_t)r->subdomains + 1, sizeof *r->vectors);
    bool good = agree_on_memory(comm, vectors && counts && r->vectors, message);
    if (good) {
        for (int i = 0; i < mine; i++) {
            char name[32];
            snprintf(name, sizeof name, "vectors[%d]", i);
            vectors[i] = fmax(library_figure(p, name), 0);
        }
        MPI_Gather(&mine, 1, MPI_INT, counts, 1, MPI_INT, 0, comm);
        int *offsets = root ? counts + r->ranks : NULL;
        for (int k = 1; root && k < r->ranks; k++) offsets[k] = offsets[k - 1] + counts[k - 1];
        MPI_Gatherv(vectors, mine, MPI_DOUBLE, r->vectors, counts, offsets, MPI_DOUBLE, 0, comm);
    }
    free(vectors);
    free(counts);
    return good;
}

bool collect_results(MPI_Comm comm, tl_preconditioner *p, results *r, char message[FILE_MESSAGE_SIZE]) {
    int rank;
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &r->ranks);
    r->options = strdup(tl_options(p));
    r->by_rank = calloc(rank ? 1 : (size_t)r->ranks, sizeof *r->by_rank);
    r->peak_bytes = calloc(rank ? 1 : (size_t)r->ranks, sizeof *r->peak_bytes);
    if (!agree_on_memory(comm, r->options && r->by_rank && r->peak_bytes, message)) return false;

    double mine[MOST_FIGURES] = {0}, peak = peak_resident_bytes();
    for (int k = 0; shared_figures[k]; k++) r->shared[k] = library_figure(p, shared_figures[k]);
    for (int k = 0; rank_figures[k]; k++) mine[k] = library_figure(p, rank_figures[k]);
    MPI_Gather(mine, MOST_FIGURES, MPI_DOUBLE, r->by_rank, MOST_FIGURES, MPI_DOUBLE, 0, comm);
    MPI_Gather(&peak, 1, MPI_DOUBLE, r->peak_bytes, 1, MPI_DOUBLE, 0, comm);
    return gather_vector_counts(comm, rank == 0, p, r, message);
}

void free_results(results *r) {
    for (int k = 0; r->solves && k < r->solve_count; k++) free(r->solves[k].history);
    free(r->solves);
    free(r->options);
    free(r->by_rank);
    free(r->peak_bytes);
    free(r->vectors);
}

void add_warning(results *r, const char *text) {
    static const char label[] = "warning: "; /* the library's; ours is printed once, before all of them */
    if (!strncmp(text, label, sizeof label - 1)) text += sizeof label - 1;
    size_t used = strlen(r->warnings);
    if (!strstr(r->warnings, text))
        snprintf(r->warnings + used, sizeof r->warnings - used, "%s%s", used ? "; " : "", text);
}

double figure(const results *r, const char *name) {
    for (int k = 0; shared_figures[k]; k++)
        if (!strcmp(shared_figures[k], name)) return r->shared[k];
    return NAN;
}

solve_result overall(const results *r) {
    solve_result all = {.converged = true, .condition_estimate = NAN};
    for (const solve_result *one = r->solves; one < r->solves + r->solve_count; one++) {
        all.converged &= one->converged;
        all.iterations = fmax(all.iterations, one->iterations);
        if (one->residual > all.residual || isnan(one->residual)) all.residual = one->residual;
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
