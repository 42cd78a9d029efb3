/* Texts that the released tl_options printed still give the preconditioner that they describe.
 *
 *     stored_options FILE...                   replays the lines that are for this number of ranks
 *     stored_options --record MODEL SETTINGS   prints such a line, with the library that it is linked to
 *
 * A line is "MODEL RANKS ITERATIONS COARSE_SIZE TEXT". */
#include "steps.h"

enum { LONGEST_LINE = 2048 };

/* Another METIS, BLAS or instruction set moves a count a little. */
static bool about(double found, double recorded, double slack) {
    return fabs(found - recorded) <= slack + 0.15 * recorded;
}

static bool has_option(const char *text, const char *option) {
    size_t letters = strlen(option);
    for (const char *at = text; (at = strstr(at, option)); at++)
        if ((at == text || at[-1] == ' ') && (!at[letters] || at[letters] == ' ')) return true;
    return false;
}

/* The kernel and the threads are limited by the machine. */
static void check_in_force(const char *in_force, char *stored) {
    char *rest = NULL;
    for (char *option = strtok_r(stored, " \n", &rest); option; option = strtok_r(NULL, " \n", &rest))
        if (strstr(option, "kernel=") != option && strstr(option, "threads=") != option)
            CHECK(has_option(in_force, option), "%s is not in %s", option, in_force);
}

static void replay(const char *name, double iterations, double coarse_size, char *text) {
    model m = make_model(MPI_COMM_WORLD, name);
    tl_preconditioner *p = create(text);
    CHECK_OK(p, tl_setup(p, &m.A));
    check_solves(p, &m, text);
    CHECK(about(figure(p, "iterations"), iterations, 2) && about(figure(p, "coarse_size"), coarse_size, 0),
          "%s: %g iterations for %g, coarse size %g for %g: %s", name, figure(p, "iterations"), iterations,
          figure(p, "coarse_size"), coarse_size, text);
    /* The first release had one method, and did not name it. */
    CHECK(strstr(text, "method=") || has_option(tl_options(p), "method=spectral"), "%s", tl_options(p));
    check_in_force(tl_options(p), text);
    tl_destroy(&p);
    free_model(&m);
}

static void replay_file(const char *path) {
    FILE *file = fopen(path, "r");
    CHECK(file, "cannot open %s", path);
    if (!file) return;
    for (char line[LONGEST_LINE]; fgets(line, sizeof line, file);) {
        if (line[0] == '#') continue;
        char *text = NULL, *name = strtok_r(line, " ", &text);
        long ranks = strtol(text, &text, 10);
        double iterations = strtod(text, &text), coarse_size = strtod(text, &text);
        if (ranks == test_size && !lacks_solver(text)) replay(name, iterations, coarse_size, text);
    }
    fclose(file);
}

static void record(const char *name, const char *settings) {
    model m = make_model(MPI_COMM_WORLD, name);
    tl_preconditioner *p = create(settings);
    CHECK_OK(p, tl_setup(p, &m.A));
    check_solves(p, &m, settings);
    double iterations = figure(p, "iterations"), coarse_size = figure(p, "coarse_size");
    if (!test_rank)
        printf("# %s\n%s %d %g %g %s\n", *settings ? settings : "no options", name, test_size, iterations,
               coarse_size, tl_options(p));
    tl_destroy(&p);
    free_model(&m);
}

int main(int argc, char **argv) {
    test_begin(&argc, &argv);
    bool records = argc == 4 && !strcmp(argv[1], "--record");
    if (records) record(argv[2], argv[3]);
    for (int k = 1; k < argc && !records; k++) replay_file(argv[k]);
    return test_end();
}
