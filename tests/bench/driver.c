/* One set-up and solve by twolevel, by the speed protocol. Prints one line of JSON.
 *
 *     mpiexec -n P bench_solve SYSTEM ["OPTION=VALUE ..."] [FLAGS]
 *
 * Without arguments it lists the flags. A figure of the library is the largest of any rank, or with _total
 * their sum. One that does not apply is left out. */
#include <math.h>
#include <string.h>

#include "protocol.h"
#include "support.h"
#include "trial.h"

enum { APPLY_SAMPLES = 11, TEXT_SIZE = 1024 };

// clang-format off
static const char *const largest_figures[] = {
    "input_seconds", "matching_seconds", "partition_seconds", "overlap_seconds", "factor_seconds",
    "basis_seconds", "coarse_seconds", "check_seconds", "rejected_seconds", "setup_work",
    "rows", "nonzeros", "ranks", "threads", "block_size", "subdomains", "coarse_size", "levels",
    "operator_complexity", "predicted_iterations", "backward_error", "peak_memory_bytes",
    "apply_messages", "apply_bytes", "apply_collectives", NULL};
// clang-format on
static const char *const summed_figures[] = {"peak_memory_bytes", "apply_traffic_bytes", "factor_flops",
                                             "basis_flops", NULL};
static const char *const level_figures[] = {"level_rows", "level_nonzeros", "level_ranks", NULL};

static void print_reduced(const trial *T, const char *name, MPI_Op op) {
    double own = trial_figure(T, name), all = 0;
    MPI_Reduce(&own, &all, 1, MPI_DOUBLE, op, 0, MPI_COMM_WORLD);
    if (!T->rank && isfinite(all)) printf(", \"%s%s\": %.10g", name, op == MPI_SUM ? "_total" : "", all);
}

/* name[0], name[1], ... as a list. */
static void print_levels(const trial *T, const char *name) {
    printf(", \"%s\": [", name);
    for (int level = 0;; level++) {
        char indexed[TEXT_SIZE];
        snprintf(indexed, sizeof indexed, "%s[%d]", name, level);
        double value = trial_figure(T, indexed);
        if (!isfinite(value)) break;
        printf("%s%.0f", level ? ", " : "", value);
    }
    putchar(']');
}

static void print_text(const char *name, const char *text, size_t length) {
    printf(", \"%s\": \"", name);
    for (size_t k = 0; k < length; k++) {
        if (text[k] == '"' || text[k] == '\\') putchar('\\');
        putchar((unsigned char)text[k] < ' ' ? ' ' : text[k]);
    }
    putchar('"');
}

/* The value in force of one option. */
static void print_option(const trial *T, const char *name) {
    size_t length = strlen(name);
    for (const char *word = tl_options(T->p); *word; word += strspn(word, " ")) {
        size_t word_length = strcspn(word, " ");
        if (!strncmp(word, name, length) && word[length] == '=')
            print_text(name, word + length + 1, word_length - length - 1);
        word += word_length;
    }
}

int main(int argc, char **argv) {
    trial T;
    outcome result;
    char warning[TEXT_SIZE];
    trial_begin(argc, argv, &T);

    limit_time(T.time_limit);
    result.setup_seconds = trial_setup(&T);
    snprintf(warning, sizeof warning, "%s", tl_message(T.p));
    free_system_matrix(&T.system); /* as a peer's run does, once the solver has its own copy */
    result.solve_seconds = trial_solve(&T);
    limit_time(0);
    result.peak_mib = peak_mib();
    result.iterations = (int)trial_figure(&T, "iterations");

    /* The figures on one application's messages come from a call of tl_apply. */
    double apply_seconds = trial_apply(&T, 1, T.time_apply ? APPLY_SAMPLES : 1);

    if (!T.rank) putchar('{');
    print_outcome(&T.system, T.x, &result);
    if (!T.rank) {
        print_option(&T, "method");
        print_option(&T, "krylov");
        print_text("warning", warning, strlen(warning));
        printf(", \"apply_seconds\": %g", apply_seconds);
    }
    for (int k = 0; largest_figures[k]; k++) print_reduced(&T, largest_figures[k], MPI_MAX);
    for (int k = 0; summed_figures[k]; k++) print_reduced(&T, summed_figures[k], MPI_SUM);
    if (!T.rank) {
        for (int k = 0; level_figures[k]; k++) print_levels(&T, level_figures[k]);
        puts("}");
    }
    trial_end(&T);
    return 0;
}
