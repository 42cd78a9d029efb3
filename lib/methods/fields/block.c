/* The blocks' solvers, and the steps on blocks of vectors that both schemes take. */
#include "base/threads.h"
#include "methods/fields/fields.h"

/* What the planner is asked for. One application must be close to the block's inverse, which the price of a
 * whole solve does not say. So a cycle is asked for by name, unless the planner is to test what it offers. */
static tli_plan request_for(const tli_fields *f, const tli_block *block, tli_problem *problem) {
    tli_plan plan = *f->solver.plan;
    plan.block_size = block->node_size;
    if (f->thorough && !block->one_level) {
        plan.method = TLI_AUTO;
        problem->testing = TLI_TEST_UNPROVEN;
        return plan;
    }
    plan.method = TLI_AGGREGATION;
    plan.levels = block->one_level ? 1 : TLI_MOST_LEVELS;
    plan.smoother = block->one_level ? TLI_ILU : TLI_AUTO;
    return plan;
}

static tli_agreed solve_block(tli_fields *f, tli_solved_block *solved, const tli_block *block,
                              tli_problem *problem) {
    tli_solver **solver = &solved->solver;
    if (solved->one_level != block->one_level) FN(solver_release)(solver);
    if (*solver && (*solver)->method->refresh(solver, problem, f->keep_basis))
        return f->solver.arena.h->status;
    if (*solver && (*solver)->obstacle) FN(solver_release)(solver);

    solved->one_level = block->one_level;
    solved->rows = block->A->rows;
    if (*solver) {
        FN(solver_finish)(*solver);
        return TL_OK;
    }
    tli_plan request = request_for(f, block, problem);
    return problem->plan_block(problem, &request, solver);
}

tli_agreed FN(block_build)(tli_fields *f, int k, const tli_problem *whole, tli_block block) {
    tli_context *h = f->solver.arena.h;
    TLI_SCRATCH(scratch, h);
    tli_log(h, 2, "fields: %s has %lld rows, in nodes of %d", block.name, (long long)block.A->global_rows,
            block.node_size);
    tli_survey survey = {0};
    tli_problem problem = FN(block_problem)(whole, block.A);
    problem.survey = block.A == whole->A ? whole->survey : &survey;
    problem.near_null = block.near_null;
    problem.null_space = block.null_space;
    problem.singular = block.null_space.columns > 0;
    problem.tolerance = TLI_GOAL;
    if (block.A == whole->A || !FN(survey)(block.A, &survey)) solve_block(f, &f->block[k], &block, &problem);
    tli_release(&survey.arena);

    tli_solver *solver = f->block[k].solver;
    tli_description d = {0};
    if (h->status || solver->method->describe(solver, &scratch, &d)) return h->status;
    f->setup_work += solver->cost.setup;
    f->traffic += block.uses * d.traffic;
    return TL_OK;
}

void FN(block_apply)(tli_fields *f, int k, bool transposed, int width, const scalar *r, scalar *z) {
    tli_vectors from = {(scalar *)r, width, width, 1, .conjugated = false}, to = from;
    to.at = z;
    f->block[k].solver->method->apply(f->block[k].solver, transposed, from, to);
}

static void put_numbers(tli_subset *rows, const double *part, double *whole) {
    for (int k = 0; k < rows->count; k++)
        if (rows->member[k] != TLI_GAP) whole[rows->member[k]] = part[k];
    tli_deliver(&rows->foreign, part, whole, sizeof *part, TLI_ASSIGN);
}

void FN(set_units)(tli_fields *f, tli_subset *rows, const double *unit, const double *row_scale) {
    put_numbers(rows, unit, f->unit);
    put_numbers(rows, row_scale, f->row_scale);
}

typedef struct {
    size_t width;
    double sign;
    const scalar *before, *factor, *x;
    scalar *y;
} update;

TLI_INLINE void update_rows(size_t width, const update u, int begin, int end) {
    for (size_t i = (size_t)begin; i < (size_t)end; i++) {
        scalar factor = u.factor ? u.sign * u.factor[i] : u.sign;
        for (size_t k = i * width; k < (i + 1) * width; k++)
            u.y[k] = (u.before ? u.before[k] : 0) + factor * u.x[k];
    }
}

static void update_range(void *data, int begin, int end) {
    const update *u = data;
    if (u->width == 1)
        update_rows(1, *u, begin, end);
    else
        update_rows(u->width, *u, begin, end);
}

void FN(add_block)(const tli_context *h, int rows, int width, const scalar *y_before, double sign,
                   const scalar *factor, const scalar *x, scalar *y) {
    tli_for_range(h, rows, update_range, &(update){(size_t)width, sign, y_before, factor, x, y});
}

void FN(scale_block)(const tli_context *h, int rows, int width, const scalar *factor, scalar *x) {
    if (factor) FN(add_block)(h, rows, width, NULL, 1, factor, x, x);
}
