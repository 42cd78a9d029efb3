/* The figures of a finished set-up. */
#include <limits.h>

#include "api/engine.h"
#include "methods/spectral/colouring.h"

/* The bytes that one application reads and writes on this rank. */
static double traffic(const tli_level *l) {
    /* Through the layout twice, then r and x in the local solves and x again in the correction. */
    double bytes = (double)l->layout.rows * (8 * sizeof(scalar) + 2 * (sizeof(int) + sizeof(double)));
    for (int s = 0; s < l->layout.subdomains; s++)
        bytes += (double)(l->subdomain[s].factors.packed.bytes + tli_tall_bytes(&l->space.piece[s].Z) +
                          tli_tall_bytes(&l->space.piece[s].G));
    return bytes + (l->coarse.next ? traffic(l->coarse.next) : (double)l->coarse.traffic);
}

static void count_subdomains(const tli_level *l, tli_figures *f) {
    double most[3] = {0, 0, -INFINITY};
    for (int s = 0; s < l->layout.subdomains; s++) {
        most[0] = TLI_MAX(most[0], l->subdomain[s].region.size);
        most[1] = TLI_MAX(most[1], l->space.piece[s].Z.columns);
        most[2] = TLI_MAX(most[2], -l->space.piece[s].Z.columns);
    }
    tli_reduce(l->h, most, 3, TLI_MAX_DOUBLE);
    f->subdomains = (double)l->global_subdomains;
    f->local_subdomains = l->layout.subdomains;
    f->largest_subdomain = most[0];
    f->vectors_max = most[1];
    f->vectors_min = fabs(most[2]);
    f->vectors_mean = (double)l->coarse.size / f->subdomains;
}

static void count_levels(const tli_level *top, tli_figures *f, tli_options *o) {
    f->levels = f->grid_complexity = f->operator_complexity = 1;
    for (const tli_level *l = top; l && l->coarse.size; l = l->coarse.next) {
        f->levels++;
        f->grid_complexity += (double)l->coarse.size / f->rows;
        f->operator_complexity += (double)l->coarse.entries / f->nonzeros;
        if (!l->coarse.next) o->coarse_solver = l->coarse.solver;
    }
    int levels = o->coarse_space == TLI_NO_SPACE ? 1 : 2;
    for (const tli_level *l = top; l->coarse.next; l = l->coarse.next) levels++;
    /* Earlier rounds of enrichment may have had fewer levels, and a replay must follow them. */
    if (!o->enrich || levels <= 2) o->levels = levels;
}

/* The theorem's premises, which the built-in exact solvers meet. */
static bool bound_applies(const tli_engine *e, const tli_survey *survey, const tli_figures *f) {
    const tli_options *o = &e->found.level->recipe.options;
    return survey->hermitian && survey->dominant && o->coarse_space == TLI_SPLITTING &&
           o->lumping == TLI_ABSOLUTE && o->one_level == TLI_ASM && o->correction == TLI_ADDITIVE &&
           o->scaling != TLI_SCALING_ROWS && !o->matching && o->threshold > 0 &&
           f->vectors_max < o->max_vectors && f->levels <= 2 && !(e->local_solver.flags & TL_INEXACT);
}

int FN(engine_report)(tl_preconditioner *p, const tli_survey *survey) {
    const tli_engine *e = p->engine;
    tli_level *l = e->found.level;
    tli_figures *f = &p->figures;
    tli_options *o = &p->in_force;
    tli_clear_figures(p);
    *o = l->recipe.options;
    o->threads = p->context.threads;
    o->reuse = p->context.options.reuse;
    tli_options_take(o, &p->context.options, TLI_FOR_KRYLOV);
    /* A matched matrix may have had another scaling than A would get with these options. */
    if (o->scaling != survey->scaling) o->scaling = TLI_AUTO;
    if (o->repartition == TLI_AUTO) o->repartition = l->layout.moves && p->context.size > 1;
    f->rows = (double)l->global_rows;
    f->nonzeros = (double)survey->nonzeros;
    f->local_rows = e->system.rows;
    f->is_complex = TLI_COMPLEX;
    f->symmetric = survey->symmetric;
    f->overlap = o->overlap;
    f->block_size = o->block_size;
    f->coarse_size = (double)l->coarse.size;
    f->predicted_iterations = e->found.iterations;
    f->factor_flops = l->factor_flops;
    f->basis_flops = l->basis_flops;
    f->apply_traffic_bytes = traffic(l);
    count_subdomains(l, f);
    count_levels(l, f, o);
    /* Colouring takes rounds of messages, so it is left to the variants that the paper's theory is about. */
    if (o->coarse_space == TLI_HARMONIC && o->one_level == TLI_RAS) return TL_OK;
    if (!FN(level_colour)(l, &f->k_c, &f->k_m) && bound_applies(e, survey, f))
        f->bound = (f->k_c + 1) * (2 + (2 * f->k_c + 1) * f->k_m / o->threshold);
    return p->context.status;
}
