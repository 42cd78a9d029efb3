/* The paper's convection-diffusion table, with our counts under its own, as Markdown. */
#include <math.h>
#include <stdio.h>

#include "command.h"

enum { VISCOSITIES = 5 }; /* 1, 0.1, ... */

typedef struct {
    int dimension;
    const char *elements;
    double default_subdomains, subdomain_rows; /* ours: fewer subdomains, of the paper's size */
    int subdomains, rows, iterations[VISCOSITIES], coarse_size[VISCOSITIES];
} experiment;

/* From Al Daas, Jolivet and Rees, "Efficient Algebraic Two-Level Schwarz Preconditioner for Sparse Matrices".
 */
static const experiment published[] = {
    {2, "2D P1", 256, 6100, 1024, 6255001, {23, 20, 19, 20, 21}, {52875, 52872, 52759, 47497, 28235}},
    {3, "3D P2", 128, 2000, 4096, 8120601, {18, 14, 11, 16, 29}, {181796, 181342, 161413, 97657, 76853}},
};

/* Our rows. One level is there for contrast, so it need not converge. */
typedef struct {
    const char *title, *options;
    bool must_converge;
} variant;

static const variant variants[] = {
    {"one level", "preset=paper coarse_space=none levels=1", false},
    {"preset=paper", "preset=paper", true},
    {"method=spectral", "method=spectral", true},
};

static void print_published(const experiment *E) {
    say("| %s | as published | %d | %d |", E->elements, E->subdomains, E->rows);
    for (int k = 0; k < VISCOSITIES; k++) say(" %d (%d) |", E->iterations[k], E->coarse_size[k]);
    say("\n");
}

/* Returns the exit status. */
static int print_ours(const command *c, const experiment *E, const variant *v) {
    char defaults[128];
    snprintf(defaults, sizeof defaults, "%s subdomains=%.0f max_iterations=100", v->options, c->subdomains);
    convdiff_problem problem = command_problem(c);
    int status = 0;
    for (int k = 0; k < VISCOSITIES && status != EXIT_BAD_INPUT; k++) {
        tl_preconditioner *p = create_solver(c, defaults);
        if (!p) return EXIT_BAD_INPUT;
        problem.viscosity = pow(10, -k);
        const char *failure = convdiff_solve(MPI_COMM_WORLD, p, problem, c->rhs);
        if (failure) {
            complain("%s", failure);
            status = EXIT_BAD_INPUT;
        } else {
            bool converged = figure(p, "converged") == 1;
            if (!k)
                say("| %s | %s | %.0f | %.0f |", E->elements, v->title, figure(p, "subdomains"),
                    figure(p, "rows"));
            say(" %s%.0f (%.0f) |", converged ? "" : "over ", figure(p, "iterations"),
                figure(p, "coarse_size"));
            if (!converged && v->must_converge) status = EXIT_NOT_CONVERGED;
        }
        tl_destroy(&p);
    }
    say("\n");
    return status;
}

static command sized_for(const command *given, const experiment *E) {
    command c = *given;
    c.dimension = E->dimension;
    if (c.subdomains == 0) c.subdomains = E->default_subdomains;
    if (c.cells + c.rows + c.subdomain_rows == 0) c.subdomain_rows = E->subdomain_rows;
    return c;
}

int print_table(const command *c) {
    tl_preconditioner *trial = create_solver(c, ""); /* a bad option is refused before any output */
    if (!trial) return EXIT_BAD_INPUT;
    tl_destroy(&trial);

    int worst = 0;
    say("GMRES iterations (coarse size) for each viscosity.\n\n"
        "| Problem | Method | Subdomains | Rows | 1 | 1e-1 | 1e-2 | 1e-3 | 1e-4 |\n"
        "|---|---|---|---|---|---|---|---|---|\n");
    for (const experiment *E = published; E < published + 2; E++) {
        if (c->dimension && c->dimension != E->dimension) continue;
        command sized = sized_for(c, E);
        print_published(E);
        for (size_t k = 0; k < sizeof variants / sizeof *variants; k++) {
            int status = print_ours(&sized, E, &variants[k]);
            if (status == EXIT_BAD_INPUT) return status;
            if (status) worst = status;
        }
    }
    return worst;
}
