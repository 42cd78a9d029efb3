/* convdiff: assembles the paper's convection-diffusion problem in parallel and solves it. See --help. */
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

#include "command.h"

#ifdef __APPLE__
enum { RESIDENT_UNIT = 1 }; /* bytes in ru_maxrss */
#else
enum { RESIDENT_UNIT = 1024 };
#endif

static int write_matrix(const command *c) {
    convdiff_matrix A;
    const char *failure = convdiff_assemble(MPI_COMM_WORLD, command_problem(c), &A);
    bool written = !failure && convdiff_write(&A, c->output);
    convdiff_free(&A);
    if (failure)
        complain("%s", failure);
    else if (!written)
        complain("cannot write %s", c->output);
    return written ? 0 : EXIT_BAD_INPUT;
}

static void print_json(tl_preconditioner *p, convdiff_problem problem) {
    struct rusage resources;
    getrusage(RUSAGE_SELF, &resources);
    double resident = RESIDENT_UNIT * (double)resources.ru_maxrss;
    MPI_Allreduce(MPI_IN_PLACE, &resident, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    say("{\"dimension\": %d, \"cells\": %lld, \"viscosity\": %g, \"resident_bytes_total\": %.0f, ",
        problem.dimension, (long long)problem.cells, problem.viscosity, resident);
    print_figures(MPI_COMM_WORLD, p);
    say("}\n");
}

static void print_line(tl_preconditioner *p, convdiff_problem problem) {
    char method[16] = "";
    const char *in_force = strstr(tl_options(p), "method=");
    if (in_force) sscanf(in_force, "method=%15s", method);
    say("%dD, viscosity %g, method=%s, %.0f rows, %.0f subdomains, coarse size %.0f: %s %.0f iterations, "
        "residual %.1e, "
        "set-up %.2f s, solve %.2f s\n",
        problem.dimension, problem.viscosity, method, figure(p, "rows"), figure(p, "subdomains"),
        figure(p, "coarse_size"), figure(p, "converged") == 1 ? "converged in" : "not converged after",
        figure(p, "iterations"), figure(p, "residual"), figure(p, "setup_seconds"),
        figure(p, "solve_seconds"));
}

static int solve_once(const command *c) {
    tl_preconditioner *p = create_solver(c, "");
    if (!p) return EXIT_BAD_INPUT;
    convdiff_problem problem = command_problem(c);
    const char *failure = convdiff_solve(MPI_COMM_WORLD, p, problem, c->rhs);
    int status = failure ? EXIT_BAD_INPUT : figure(p, "converged") == 1 ? 0 : EXIT_NOT_CONVERGED;
    if (failure)
        complain("%s", failure);
    else if (c->json)
        print_json(p, problem);
    else
        print_line(p, problem);
    tl_destroy(&p);
    return status;
}

int main(int argc, char **argv) {
    int provided, status = 0;
    command c;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    if (!parse_command(argc, argv, &c))
        status = EXIT_BAD_INPUT;
    else if (c.help)
        say("%s", usage);
    else
        status = c.table ? print_table(&c) : c.output ? write_matrix(&c) : solve_once(&c);
    MPI_Finalize();
    return status;
}
