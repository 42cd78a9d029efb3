#include "trial.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/creation.h"

/* Reads three positive numbers, as in 8x8x1. */
static bool read_sizes(const char *text, int *size) {
    enum { LARGEST = 1024 };
    for (int axis = 0; axis < 3; axis++) {
        char *end;
        long number = strtol(text, &end, 10);
        if (number < 1 || number > LARGEST || *end != (axis < 2 ? 'x' : 0)) return false;
        size[axis] = (int)number;
        text = end + 1;
    }
    return true;
}

bool read_trial(int count, char **words, trial *t) {
    *t = (trial){.grid.equation = EQUATIONS, .options = count > 4 ? words[4] : ""};
    for (equation e = 0; e < EQUATIONS && count > 1; e++)
        if (!strcmp(words[1], equation_name[e])) t->grid.equation = e;
    if (t->grid.equation < EQUATIONS && (count == 4 || count == 5) && read_sizes(words[2], t->grid.box) &&
        read_sizes(words[3], t->grid.boxes))
        return true;
    fprintf(stderr,
            "usage: %s poisson|swapped|helmholtz|stokes BOX BOXES [OPTIONS]\n"
            "BOX is one rank's cells, as in 16x16x16, and BOXES the ranks along each axis, as in 4x4x2.\n",
            words[0]);
    return false;
}

/* 0 if it does not apply. */
static double figure(tl_preconditioner *p, const char *name) {
    double value = 0;
    tl_get(p, name, &value);
    return value;
}

static void print_levels(tl_preconditioner *p, const char *list) {
    printf("\"%s\": [", list);
    for (int k = 0; k < (int)figure(p, "levels"); k++) {
        char name[64];
        snprintf(name, sizeof name, "%s[%d]", list, k);
        printf("%s%.0f", k ? ", " : "", figure(p, name));
    }
    printf("], ");
}

/* Each figure is given as its mean over the ranks and as its largest value. */
static void print_figures(tli_comm comm, int rank, tl_preconditioner *p) {
    static const char *const names[] = {
        "rows",           "ranks",         "subdomains",       "iterations",        "setup_seconds",
        "solve_seconds",  "input_seconds", "matching_seconds", "partition_seconds", "overlap_seconds",
        "factor_seconds", "basis_seconds", "coarse_seconds",   "check_seconds",     "rejected_seconds",
        "factor_flops",   "basis_flops",   "setup_bytes",      "peak_memory_bytes", "apply_traffic_bytes"};
    enum { COUNT = sizeof names / sizeof *names };
    double sum[COUNT], most[COUNT];
    for (int k = 0; k < COUNT; k++) sum[k] = most[k] = figure(p, names[k]);
    tli_comm_reduce(comm, sum, COUNT, TLI_SUM_DOUBLE);
    tli_comm_reduce(comm, most, COUNT, TLI_MAX_DOUBLE);
    if (rank) return;

    printf("{");
    for (int k = 0; k < COUNT; k++)
        printf("\"%s\": {\"mean\": %.10g, \"most\": %.10g}, ", names[k], sum[k] / figure(p, "ranks"),
               most[k]);
    print_levels(p, "level_rows");
    print_levels(p, "level_nonzeros");
    print_levels(p, "level_ranks");
    printf("\"options\": \"%s\"}\n", tl_options(p));
}

int run_trial(tli_comm comm, int rank, const trial *t, bool prints) {
    box_system s = box_system_of(&t->grid, rank);
    tl_preconditioner *p = NULL;
    int status = tli_create(comm, &p);
    if (!status) status = tl_set(p, "threads=1");
    if (!status) status = tl_set(p, t->options);
    if (!status) status = tl_setup(p, &s.A);
    if (!status) status = tl_solve(p, s.b, s.x);
    if (status && !rank) fprintf(stderr, "%s\n", tl_message(p));
    if (!status && prints) print_figures(comm, rank, p);
    tl_destroy(&p);
    box_system_free(&s);
    return status;
}
