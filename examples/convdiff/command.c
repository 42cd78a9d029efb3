#include "command.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char usage[] =
    "usage: [mpiexec -n P] convdiff [--FLAG VALUE]... [--json | --table | --write FILE]\n"
    "Assembles a SUPG convection-diffusion problem in parallel, and solves it with twolevel.\n"
    "\n"
    "  --dimension 2|3      P1 on the unit square (default), or P2 on the unit cube\n"
    "  --viscosity NU       default 1e-4\n"
    "  --cells N            cells along a side; default 200 in 2D, 15 in 3D\n"
    "  --rows N             instead: the mesh with about N rows\n"
    "  --subdomain-rows N   instead: about N rows for each of --subdomains\n"
    "  --rhs KIND           random (default), product (A times a random vector) or boundary\n"
    "  --supg-length KIND   the h in SUPG's delta, for P2: nodes, half of the element's diameter (default),\n"
    "                       or element, all of it (default with --table)\n"
    "  --OPTION VALUE       any option of the library; residual is plain unless given. --method spectral\n"
    "                       gives two levels of Schwarz, and --coarse-space none only one\n"
    "\n"
    "  --json               print every figure, as one line of JSON\n"
    "  --write FILE         write the matrix as Matrix Market, and do not solve\n"
    "  --table              the paper's table: viscosities 1 to 1e-4, with one level, preset=paper and\n"
    "                       method=spectral, in both dimensions unless one is given. Default sizes: 256\n"
    "                       subdomains of 6100 rows in 2D, 128 of 2000 in 3D\n"
    "\n"
    "Exit status: 0 converged, 1 not converged, 2 bad input.\n";

static bool speaks(void) {
    int rank;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    return rank == 0;
}

void say(const char *format, ...) {
    if (!speaks()) return;
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    fflush(stdout);
}

void complain(const char *format, ...) {
    if (!speaks()) return;
    char line[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    fprintf(stderr, "convdiff: %s\n", line);
}

static bool take_positive(const char *name, const char *text, bool whole, double *value) {
    char *end;
    *value = strtod(text, &end);
    if (!*end && *value > 0 && *value <= 1e18 && (!whole || *value == floor(*value))) return true;
    complain("--%s takes a positive %s, not \"%s\"", name, whole ? "integer" : "number", text);
    return false;
}

static bool take_dimension(const char *text, command *c) {
    c->dimension = !strcmp(text, "2") ? 2 : !strcmp(text, "3") ? 3 : 0;
    if (!c->dimension) complain("--dimension takes 2 or 3, not \"%s\"", text);
    return c->dimension;
}

static bool take_rhs(const char *text, command *c) {
    static const char *const names[] = {"random", "product", "boundary"};
    for (c->rhs = RHS_RANDOM; c->rhs <= RHS_BOUNDARY; c->rhs++)
        if (!strcmp(text, names[c->rhs])) return true;
    complain("--rhs takes random, product or boundary, not \"%s\"", text);
    return false;
}

static bool take_supg_length(const char *text, command *c) {
    c->supg_length = !strcmp(text, "nodes")     ? LENGTH_OF_NODES
                     : !strcmp(text, "element") ? LENGTH_OF_ELEMENT
                                                : LENGTH_NOT_GIVEN;
    if (!c->supg_length) complain("--supg-length takes nodes or element, not \"%s\"", text);
    return c->supg_length;
}

static bool take_library_option(const char *name, const char *text, command *c) {
    size_t used = strlen(c->options), room = sizeof c->options - used;
    if (!strcmp(name, "subdomains")) c->subdomains = fmax(strtod(text, NULL), 0);
    if ((size_t)snprintf(c->options + used, room, " %s=%s", name, text) < room) return true;
    complain("the options are too long");
    return false;
}

static bool take_flag(const char *name, const char *text, command *c) {
    if (!strcmp(name, "dimension")) return take_dimension(text, c);
    if (!strcmp(name, "viscosity")) return take_positive(name, text, false, &c->viscosity);
    if (!strcmp(name, "cells")) return take_positive(name, text, true, &c->cells);
    if (!strcmp(name, "rows")) return take_positive(name, text, true, &c->rows);
    if (!strcmp(name, "subdomain-rows")) return take_positive(name, text, true, &c->subdomain_rows);
    if (!strcmp(name, "rhs")) return take_rhs(text, c);
    if (!strcmp(name, "supg-length")) return take_supg_length(text, c);
    if (strcmp(name, "write") != 0) return take_library_option(name, text, c);
    c->output = text;
    return true;
}

static const char *conflict(const command *c) {
    if ((c->cells > 0) + (c->rows > 0) + (c->subdomain_rows > 0) > 1)
        return "give only one of --cells, --rows and --subdomain-rows";
    if (c->json + c->table + (c->output != NULL) > 1) return "give only one of --json, --table and --write";
    if (c->table && c->viscosity > 0) return "--table has its own viscosities";
    if (!c->table && c->subdomain_rows > 0 && c->subdomains == 0)
        return "--subdomain-rows needs --subdomains";
    return NULL;
}

bool parse_command(int argc, char **argv, command *c) {
    *c = (command){0};
    for (int k = 1; k < argc; k++) {
        const char *word = argv[k];
        if (!strcmp(word, "--help") || !strcmp(word, "-h")) {
            c->help = true;
        } else if (!strcmp(word, "--json")) {
            c->json = true;
        } else if (!strcmp(word, "--table")) {
            c->table = true;
        } else if (strncmp(word, "--", 2) != 0 || k + 1 == argc) {
            complain("expected --FLAG VALUE at \"%s\"; see --help", word);
            return false;
        } else if (!take_flag(word + 2, argv[++k], c)) {
            return false;
        }
    }
    if (conflict(c)) complain("%s", conflict(c));
    return !conflict(c);
}

convdiff_problem command_problem(const command *c) {
    convdiff_problem problem = {(int64_t)c->cells, c->viscosity > 0 ? c->viscosity : 1e-4,
                                c->dimension ? c->dimension : 2,
                                c->supg_length ? c->supg_length == LENGTH_OF_ELEMENT : c->table};
    double rows = c->rows > 0 ? c->rows : c->subdomain_rows * c->subdomains;
    if (rows > 0) problem.cells = convdiff_cells_for(problem.dimension, rows);
    if (!problem.cells) problem.cells = problem.dimension == 2 ? 200 : 15;
    return problem;
}

tl_preconditioner *create_solver(const command *c, const char *defaults) {
    tl_preconditioner *p = NULL;
    if (tl_create(MPI_COMM_WORLD, &p) == TL_OK && tl_set(p, "residual=plain") == TL_OK &&
        tl_set(p, defaults) == TL_OK && tl_set(p, c->options) == TL_OK)
        return p;
    complain("%s", tl_message(p));
    tl_destroy(&p);
    return NULL;
}
