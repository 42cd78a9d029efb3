/* The solver of a level's coarse matrix K. A few ranks factorize K, or let a further level stand in for its
 * inverse. On many ranks either would leave most of them waiting. They try a polynomial in K, with ever
 * stronger preconditioners, for as long as that is cheaper than a factorization. */
#include "methods/spectral/level.h"
#include "methods/spectral/polynomial.h"

/* A preconditioner's own level, and the factors of its coarse matrix, may each cost this share of K's
 * factors. */
#define SHARE_OF_A_TRY (1. / 3)

/* Z^H v is to K what v is to A. */
static tli_dense restrict_near_null(tli_arena *a, const tli_level *l) {
    tli_dense V = FN(dense_new)(a, l->space.rows, l->near_null.columns);
    for (int s = 0; V.at && s < l->layout.subdomains; s++) {
        TLI_REWIND_AT_EXIT(a);
        const tli_piece *piece = &l->space.piece[s];
        tli_dense Z = FN(dense_new)(a, piece->Z.rows, piece->Z.columns);
        if (!Z.at) break;
        FN(tall_unpack)(&piece->Z, false, Z);
        tli_dense fine = {Z.rows, V.columns, l->near_null.ld, tli_row(l->near_null, l->layout.first[s])};
        FN(dense_product)
        ('C', 1, Z, fine, 0, (tli_dense){Z.columns, V.columns, V.ld, tli_row(V, piece->first)});
    }
    return V;
}

typedef struct {
    tli_level *level;
    tli_sparse *K;
    tli_survey survey; /* once a further level has needed it */
    tli_coarse_load load;
    tli_coarse_work factors; /* the work if K is factorized */
} coarse_problem;

static tli_agreed factorize(const coarse_problem *c, int coarse_solver) {
    tli_level *l = c->level;
    tli_plan plan = tli_plan_for_factors(l->solver.plan, coarse_solver);
    if (l->shifted) plan.storage = TLI_STORE_DOUBLE;
    return FN(solver_for_coarse)((tli_problem){.A = c->K, .singular = l->singular}, &plan, &l->coarse.solver);
}

/* A level on K, for use in so many solves. Unless the allowance is 0, *level is NULL if factorizing its
 * coarse matrix would take more work. */
static tli_agreed build_level(coarse_problem *c, tli_upper_level shape, double solves, double allowance,
                              tli_solver **level) {
    const tli_level *l = c->level;
    TLI_SCRATCH(scratch, l->h);
    tli_plan plan = tli_plan_for_level(l->solver.plan, shape);
    if (l->shifted) plan.storage = TLI_STORE_DOUBLE;
    tli_problem problem = {.A = c->K,
                           .survey = &c->survey,
                           .near_null = restrict_near_null(&scratch, l),
                           .singular = l->singular,
                           .solves = solves,
                           .allowance = allowance};
    if (tli_agree(l->h) || (!c->survey.nonzeros && FN(survey)(c->K, &c->survey))) return l->h->status;
    return FN(further_level)(l, &problem, &plan, shape.group, level);
}

/* Whether a polynomial with p's preconditioner costs less than K's factors, with all applications. */
static bool fits(const coarse_problem *c, tli_polynomial *p) {
    const tli_level *l = c->level;
    double applications = tli_applications(l->solves);
    double rival = c->factors.setup + applications * c->factors.application;
    double work_of_step = (applications + TLI_APPLICATIONS_OF_A_FIT) * FN(polynomial_step_work)(p);
    int steps = (int)fmin(p->X ? TLI_MOST_STEPS / 2 : TLI_MOST_STEPS, rival / work_of_step);
    return steps && FN(polynomial_fit)(p, FN(level_keeps_symmetry)(l), steps);
}

static bool fits_with_level(coarse_problem *c, tli_polynomial *p, int overlap) {
    const double usual_steps = 8;
    tli_upper_level shape = tli_shape_of_level(&c->load, overlap);
    double allowance = SHARE_OF_A_TRY * c->factors.setup;
    FN(solver_release)(&p->X);
    if (shape.work > allowance) return false;
    if (build_level(c, shape, usual_steps * c->level->solves, allowance, &p->X) || !p->X) return false;
    p->solver.cost.setup += p->X->cost.setup;
    return fits(c, p);
}

/* Leaves the level without a coarse solver if no polynomial pays. Woodbury's K is the identity less products
 * of single-precision numbers. Galerkin's may be too ill-conditioned to be rounded. */
static tli_agreed try_polynomials(coarse_problem *c) {
    tli_level *l = c->level;
    const tli_plan *plan = l->solver.plan;
    bool is_single = tli_is_woodbury(l) && plan->storage == TLI_STORE_SINGLE && !l->shifted;
    if (FN(polynomial_open)(c->K, plan, is_single, &l->coarse.solver)) return l->h->status;

    tli_polynomial *p = (tli_polynomial *)l->coarse.solver;
    bool found = fits(c, p);
    for (int overlap = 0; overlap <= 1 && !found && !l->h->status; overlap++)
        found = fits_with_level(c, p, overlap);
    if (found) return TL_OK;

    l->coarse_spent += p->solver.cost.setup;
    FN(solver_release)(&l->coarse.solver);
    return l->h->status;
}

static tli_agreed choose_and_build(coarse_problem *c) {
    tli_level *l = c->level;
    const tli_plan *plan = l->solver.plan;
    int choice = tli_choose_coarse_solver(l->h, plan, &c->load);
    l->coarse.costly = tli_coarse_is_costly(&c->load);
    if (choice == TLI_ANOTHER_LEVEL)
        return build_level(c, tli_shape_of_level(&c->load, 1), l->solves, 0, &l->coarse.solver);

    c->factors = tli_cost_of_factors(&c->load, choice);
    if (tli_tries_polynomial(plan, &c->load) && try_polynomials(c)) return l->h->status;
    if (!l->coarse.solver) return factorize(c, choice);
    l->coarse.costly = false;
    return TL_OK;
}

tli_agreed FN(build_coarse_solver)(tli_level *l, tli_sparse *K) {
    tli_context *h = l->h;
    coarse_problem c = {l, K, .load = FN(coarse_load)(l, l->coarse.size)};
    c.load.entries = tli_sum(h, K->start[K->rows]);
    c.load.three_d = tli_three_d_of_coarse(&c.load);

    bool held = h->stage_held;
    h->stage_held = true;
    choose_and_build(&c);
    h->stage_held = held;
    tli_release(&c.survey.arena);
    return h->status;
}
