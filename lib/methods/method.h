/* The table that each method fills. A method turns a problem and a plan into a solver: a fixed linear
 * operator M^-1 near A^-1. To the planner it offers one step after another, each with its price. The calls
 * are collective unless they say otherwise. */
#ifndef TLI_METHOD_H
#define TLI_METHOD_H

#include "methods/problem.h"

/* ---- Solvers ---- */

enum { TLI_MOST_LEVELS = 32 };

typedef struct {
    int64_t rows, entries;
    int ranks;
} tli_level_size;

/* What a finished solver reports. NaN: it does not apply. */
typedef struct {
    tli_plan plan; /* that builds the same solver, with no search */
    int levels;
    tli_level_size level[TLI_MOST_LEVELS];
    int64_t subdomains, largest_subdomain;
    int local_subdomains, *vectors; /* the coarse vectors of each */
    int overlap;
    double k_c, k_m, bound;
    double traffic; /* bytes that this rank reads and writes in one application */
    double factor_flops, basis_flops;
} tli_description;

/* How far a solver's cost.iterations can be believed without a test. */
typedef enum {
    TLI_LIKELY,   /* a real solve will soon tell */
    TLI_PROVEN,   /* they are a bound, or the plan asks for no test */
    TLI_DOUBTFUL, /* a test is cheaper than finding out in a solve */
} tli_trust;

/* The first member of each method's own struct, which lives in the arena. */
struct tli_solver {
    const tli_method *method;
    tli_arena arena;
    const tli_plan *plan; /* with the autos that `estimate` has settled */
    tli_cost cost;        /* predicted by `estimate`, and counted by `build` */
    tli_trust trust;
    const char *obstacle; /* why the method is unlikely to work here or its build has paused, or NULL */
    int rounds;           /* of improvement in place; each gets a test with other random numbers */
    bool finished;
    bool rebuilds;   /* a refresh keeps nothing that rests on the old values */
    bool hermitian;  /* M is */
    bool indefinite; /* A and M are Hermitian, and known to have eigenvalues of both signs */
    bool singular;   /* it has found that A has null vectors, and not which */

    /* For the test. They may stay empty. */
    tli_dense null_space;           /* orthonormal null vectors of A that it has found */
    const double *row_scale, *unit; /* both or neither: diag(row_scale) A diag(unit) is balanced */
};

/* The result of a test. */
typedef struct {
    double iterations; /* predicted */
    double shrinkage;  /* the residual of the error that was left, over that error; 1 if unknown */
    double error;      /* the share of the error that its first steps left; 0 if unknown */
    int steps;         /* that the test took; 0 if the iterations are only the method's forecast */
} tli_verdict;

/* ---- Searches ---- */

/* What one method finds out for the others. It starts zeroed. */
typedef struct {
    double factor_work;  /* that a factorization of all of A is thought to take at least */
    double direct_price; /* once it is known, and if it fits */
    bool single_serves;  /* factors of parts of A have done well in single precision */
    bool indefinite;
    double needed_bytes; /* on a rank, by the leanest solver that did not fit */
} tli_findings;

static inline void tli_note_need(tli_findings *findings, double bytes) {
    if (!findings->needed_bytes || bytes < findings->needed_bytes) findings->needed_bytes = bytes;
}

/* The first member of each method's own record of its steps, which starts zeroed. It lasts until A is planned
 * afresh. */
typedef struct {
    const tli_method *method;
    tli_plan given; /* the caller's options */
    bool alone;     /* no other method is allowed */
    tli_findings *findings;
    int steps;            /* taken so far */
    tli_solver *estimate; /* NULL, or for the step on offer. The planner releases it when it ends */
} tli_search;

/* Where the planner stands when it asks for an offer. */
typedef struct {
    const tli_solver *solver; /* at hand, if it is this method's; else NULL */
    tli_verdict verdict;      /* on that solver; infinite iterations before its test */
    bool stalled;             /* a real solve has, with that solver */
    double rival;             /* the least price of any other course so far, or infinity */
    double stake;             /* the part of that price which is set-up */
} tli_standing;

/* A method's next step. The planner takes the one with the least price, which is
 * doubt * (sunk + work + the running work of the result). */
typedef struct {
    double work;          /* until there is a result; infinite if there is no offer */
    tli_cost result;      /* with all of its set-up, which refreshes repeat */
    double doubt;         /* 1 for a sure thing */
    double sunk;          /* spent in vain, and counted so that a search ends within a bounded factor */
    const char *obstacle; /* NULL, or why there is no offer; the history gets it once */
} tli_offer;

#define TLI_NO_OFFER ((tli_offer){.work = INFINITY, .doubt = 1})

static inline double tli_price(const tli_problem *problem, tli_offer offer) {
    if (isinf(offer.work)) return INFINITY;
    return offer.doubt * (offer.sunk + offer.work + FN(running_work)(problem, offer.result));
}

/* ---- The table ---- */

struct tli_method {
    const char *name;
    int id;             /* its value of the option `method` */
    bool exact;         /* no method can leave a smaller error, so the test goes by the residual */
    const char *advice; /* NULL, or what to try if its result is weak and nothing else is left */
    /* Local; may be NULL. The bytes that a rank needs, roughly, from its share of the matrix alone. */
    double (*bytes)(double entries, double rows);
    /* Local; may be NULL. What is wrong with this combination of options, or NULL. */
    const char *(*conflict)(const tli_problem *problem, const tli_plan *given);

    /* These three may be left out: the method then has offer_once and take_once. */
    size_t search_size;
    /* The next step. It may be asked many times, and may spend a small share of the rival's price to answer.
     * A failure is left in the context. */
    tli_offer (*next)(tli_search *search, const tli_problem *problem, const tli_standing *standing);
    /* Takes the step last offered. *solver is this method's or NULL; it is continued, or released and
     * replaced. It may come back NULL, or paused with an obstacle, and is then not tested. */
    tli_agreed (*take)(tli_search *search, const tli_problem *problem, tli_solver **solver);

    /* Makes a solver that holds a cost and nothing large. *solver is to be released even after a failure. */
    tli_agreed (*estimate)(const tli_problem *problem, const tli_plan *plan, tli_solver **solver);
    /* If it leaves an obstacle, it has stopped before a costly stage, and a second call goes on. */
    tli_agreed (*build)(tli_solver *solver, const tli_problem *problem);
    /* Replaces a built solver by one for new values on the same pattern. With an obstacle it is of no use. */
    tli_agreed (*refresh)(tli_solver **solver, const tli_problem *problem, bool keep_basis);
    /* May be NULL. Gets vectors from the test that are rich in the errors which are slow to go. */
    tli_agreed (*learn)(tli_solver *solver, int count, const scalar *const *errors);
    /* Local; may be NULL. The plan that builds this solver again, and its words for the history. */
    tli_plan (*plan_of)(const tli_solver *solver, char *title, size_t size);
    /* Local; may be NULL. Frees what only set-up needs. */
    void (*finish)(tli_solver *solver);
    /* Local. Makes room for `count` vectors at once; there is room for one, untransposed, from the start. */
    int (*reserve)(tli_solver *solver, int count, bool transposed);
    /* Between neighbours. to = op(M^-1) from; `to` may be `from`. A failure is left in the context. */
    void (*apply)(tli_solver *solver, bool transposed, tli_vectors from, tli_vectors to);
    /* Adds this solver's levels to those in the description. Only the first level sets the rest, with
     * `vectors` in the arena. */
    tli_agreed (*describe)(tli_solver *solver, tli_arena *arena, tli_description *description);
    /* Frees what is not in the solver's arena. */
    void (*release)(tli_solver *solver);
};

/* table.c: the library's methods, as tli_problem has them. */
enum { TLI_MOST_METHODS = 8 };
extern const tli_method *const FN(methods)[];
/* The one that a plan names. */
const tli_method *FN(method_of)(const tli_plan *plan);

/* How many subdomains a Schwarz method with exact solves would take, which is what tl_partition plans for. */
int FN(usual_subdomains)(const tli_sparse *A);

/* ---- What all methods share ---- */

/* A search of one step, at the cost that `estimate` gives; and after a stall, the same in double precision.
 */
tli_offer FN(offer_once)(tli_search *search, const tli_problem *problem, const tli_standing *standing);
tli_agreed FN(take_once)(tli_search *search, const tli_problem *problem, tli_solver **solver);

/* Local. A zeroed struct of `size` bytes that starts with a solver; NULL after a failure. */
void *FN(solver_new)(tli_context *h, const tli_method *method, const tli_plan *plan, size_t size);
/* Estimates and builds. */
tli_agreed FN(solver_build)(const tli_problem *problem, const tli_plan *plan, tli_solver **solver);
/* Surveys a coarse matrix, and builds and finishes its solver. Its time counts toward the current stage. */
tli_agreed FN(solver_for_coarse)(tli_problem problem, const tli_plan *plan, tli_solver **solver);
/* Local. Ends its set-up. */
void FN(solver_finish)(tli_solver *solver);
/* Takes NULL, and leaves NULL. */
void FN(solver_release)(tli_solver **solver);

static inline tli_vectors tli_one_vector(const void *x) {
    return (tli_vectors){(scalar *)x, 1, 1, 0, .conjugated = false};
}

/* Appends a level, and returns whether it is the first. */
static inline bool tli_describe_level(tli_description *d, tli_level_size size) {
    if (d->levels < TLI_MOST_LEVELS) d->level[d->levels++] = size;
    return d->levels == 1;
}

#endif
