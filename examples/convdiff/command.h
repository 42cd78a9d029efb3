/* The command line of the convdiff program. */
#ifndef CONVDIFF_COMMAND_H
#define CONVDIFF_COMMAND_H

#include "solve.h"

enum { EXIT_NOT_CONVERGED = 1, EXIT_BAD_INPUT = 2 };

/* 0 stands for a number that was not given. */
typedef struct {
    int dimension;
    double cells, rows, subdomain_rows, viscosity;
    double subdomains; /* the library's option, which the sizes need too */
    convdiff_rhs rhs;
    enum { LENGTH_NOT_GIVEN, LENGTH_OF_NODES, LENGTH_OF_ELEMENT } supg_length;
    bool help, json, table;
    const char *output;
    char options[4096]; /* for tl_set */
} command;

extern const char usage[];

/* False after a complaint. */
bool parse_command(int argc, char **argv, command *c);
/* The problem that the command describes, with the defaults of `usage`. */
convdiff_problem command_problem(const command *c);
/* A handle with `defaults`, then the command's options; NULL after a complaint. */
tl_preconditioner *create_solver(const command *c, const char *defaults);
/* Returns the exit status. */
int print_table(const command *c);

/* Both print on rank 0 only; complain, one line on standard error. */
void say(const char *format, ...) __attribute__((format(printf, 1, 2)));
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
