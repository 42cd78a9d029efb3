/* What each solver of a coarse matrix K would cost, and the choices among them; from counts alone. */
#ifndef TLI_COARSE_COST_H
#define TLI_COARSE_COST_H

#include "base/context.h"

/* The most products with K in one application of a polynomial. */
enum { TLI_MOST_STEPS = 64 };
/* To find one takes as long as so many applications. */
enum { TLI_APPLICATIONS_OF_A_FIT = 5 };

/* What is known or guessed of K. */
typedef struct {
    int64_t subdomains, rows, entries;
    int64_t level_entries; /* of the matrix above */
    double three_d;        /* from 0 in two dimensions to 1 in three */
    int level;             /* the number of the level above */
    int all_ranks, group;  /* one rank in each group has rows */
    int parts;             /* real numbers in a scalar */
} tli_coarse_load;

/* Its entries from its other counts; and the reverse, its dimension from its entries. */
int64_t tli_likely_entries(const tli_coarse_load *load);
double tli_three_d_of_coarse(const tli_coarse_load *load);
/* The applications of a level in its test and in so many solves. */
double tli_applications(double solves);

typedef struct {
    double setup, application;
} tli_coarse_work;

/* The work of computing K's factors on one rank, once it has K. */
double tli_factorization_work(const tli_coarse_load *load);
/* Whether that takes as long as many applications. */
bool tli_coarse_is_costly(const tli_coarse_load *load);
/* All the work with this value of coarse_solver. */
tli_coarse_work tli_cost_of_factors(const tli_coarse_load *load, int coarse_solver);
/* Before a polynomial is fitted. */
tli_coarse_work tli_likely_cost_of_polynomial(const tli_coarse_load *load);

enum { TLI_ANOTHER_LEVEL = 100 };

/* Whether a polynomial is tried before the solver that the next call names. */
bool tli_tries_polynomial(const tli_plan *o, const tli_coarse_load *load);
/* A value of coarse_solver, or TLI_ANOTHER_LEVEL. */
int tli_choose_coarse_solver(const tli_context *h, const tli_plan *o, const tli_coarse_load *load);

/* A further level, whose subdomains are groups of those above. */
typedef struct {
    int subdomains, overlap;
    double threshold;
    int group;   /* of ranks, of which one has rows */
    double work; /* of its subdomains */
} tli_upper_level;

/* With overlap 0 it is light, and only good enough to precondition a polynomial. With 1 it may stand alone.
 */
tli_upper_level tli_shape_of_level(const tli_coarse_load *load, int overlap);

/* The plans for K. */
tli_plan tli_plan_for_factors(const tli_plan *above, int coarse_solver);
tli_plan tli_plan_for_level(const tli_plan *above, tli_upper_level shape);

#endif
