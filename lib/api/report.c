/* The figures of a finished set-up. */
#include <limits.h>

#include "api/engine.h"

static void count_vectors(tli_context *h, const tli_description *d, tli_figures *f) {
    int most[2] = {0, -INT_MAX}; /* the second is the negated least */
    for (int s = 0; s < d->local_subdomains; s++) {
        most[0] = TLI_MAX(most[0], d->vectors[s]);
        most[1] = TLI_MAX(most[1], -d->vectors[s]);
    }
    tli_reduce(h, most, 2, TLI_MAX_INT);
    f->vectors_max = most[0];
    f->vectors_min = -most[1];
    f->vectors_mean = f->coarse_size / f->subdomains;
}

static tli_agreed list_figures(const tli_description *d, tl_preconditioner *p) {
    tli_figure_lists *lists = &p->lists;
    for (int k = 0; k < TLI_SETUP_LISTS; k++)
        lists->value[k] = TLI_NEW(&lists->arena, double, k == TLI_VECTORS ? d->local_subdomains : d->levels);
    if (tli_agree(&p->context)) return p->context.status;
    for (int k = 0; k < TLI_SETUP_LISTS; k++)
        lists->length[k] = k == TLI_VECTORS ? d->local_subdomains : d->levels;
    for (int s = 0; s < d->local_subdomains; s++) lists->value[TLI_VECTORS][s] = d->vectors[s];
    for (int k = 0; k < d->levels; k++) {
        lists->value[TLI_LEVEL_ROWS][k] = k ? (double)d->level[k].rows : p->figures.rows;
        lists->value[TLI_LEVEL_NONZEROS][k] = k ? (double)d->level[k].entries : p->figures.nonzeros;
        lists->value[TLI_LEVEL_RANKS][k] = d->level[k].ranks;
    }
    return TL_OK;
}

tli_agreed FN(engine_report)(tl_preconditioner *p, const tli_survey *survey) {
    tli_context *h = &p->context;
    TLI_SCRATCH(scratch, h);
    const tli_engine *e = p->engine;
    tli_solver *solver = e->planner.solver;
    tli_description d = {.k_c = NAN, .k_m = NAN, .bound = NAN};
    tli_figures *f = &p->figures;
    tli_clear_figures(p);
    if (solver->method->describe(solver, &scratch, &d)) return h->status;

    p->in_force = h->options;
    p->in_force.plan = d.plan;
    p->in_force.solves = e->expected_solves;
    p->in_force.threads = h->threads;
    /* Beside so light an M as the diagonal, GMRES's basis would cost as much as all the rest. */
    int general = d.plan.smoother == TLI_DIAGONAL && d.levels == 1 ? TLI_BICGSTAB : TLI_GMRES;
    p->auto_krylov = e->definite && !solver->method->exact ? TLI_CG : general;

    f->rows = (double)e->system.A.global_rows;
    f->nonzeros = (double)survey->nonzeros;
    f->local_rows = e->system.rows;
    f->is_complex = TLI_COMPLEX;
    f->symmetric = survey->symmetric;
    f->definite = e->definite;
    f->block_size = d.plan.block_size;
    f->overlap = d.overlap;
    f->subdomains = (double)d.subdomains;
    f->local_subdomains = d.local_subdomains;
    f->largest_subdomain = (double)d.largest_subdomain;
    f->coarse_size = d.levels > 1 ? (double)d.level[1].rows : 0;
    f->levels = d.levels;
    f->grid_complexity = f->operator_complexity = 1;
    for (int k = 1; k < d.levels; k++) {
        f->grid_complexity += (double)d.level[k].rows / f->rows;
        f->operator_complexity += (double)d.level[k].entries / f->nonzeros;
    }
    f->k_c = d.k_c;
    f->k_m = d.k_m;
    f->bound = d.bound;
    f->predicted_iterations = d.plan.enrich == e->planner.candidates.plan.enrich && d.plan.enrich != TLI_AUTO
                                  ? NAN
                                  : e->planner.best.cost.iterations;
    f->rejected_seconds = tli_max(h, e->planner.rejected_seconds);
    f->refreshes = e->refreshes;
    f->setup_work = solver->cost.setup;
    f->factor_flops = d.factor_flops;
    f->basis_flops = d.basis_flops;
    f->apply_traffic_bytes = d.traffic;
    count_vectors(h, &d, f);
    return list_figures(&d, p);
}
