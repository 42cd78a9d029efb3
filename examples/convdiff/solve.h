/* One run from the mesh to the solution, and its figures. Calls are collective unless marked "local". */
#ifndef CONVDIFF_SOLVE_H
#define CONVDIFF_SOLVE_H

#include "convdiff.h"

typedef enum {
    RHS_RANDOM,  /* as in the paper */
    RHS_PRODUCT, /* A times a random vector */
    RHS_BOUNDARY /* the boundary value problem itself */
} convdiff_rhs;

/* Assembles, sets p up and solves from 0, under the options that p has. Returns NULL if it got as far as
 * iterating, and then the figure "converged" tells how that ended. Otherwise it returns why not. */
const char *convdiff_solve(MPI_Comm comm, tl_preconditioner *p, convdiff_problem problem, convdiff_rhs rhs);

/* Local. A figure of tl_get, or NaN if there is none by that name. */
double figure(tl_preconditioner *p, const char *name);
/* Rank 0 prints the figures as members of a JSON object, without its braces. Each is the largest over the
 * ranks; one that counts a rank's own work is followed by NAME_total. */
void print_figures(MPI_Comm comm, tl_preconditioner *p);

#endif
