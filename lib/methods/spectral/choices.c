#include "methods/spectral/choices.h"

#include <limits.h>
#include <math.h>

#include "factor/mumps_usable.h"
#include <stdlib.h>

enum {
    /* The factors' cost for a row grows with a subdomain's size, quickly if its surface is thick, and the
     * coarse problem's falls. Their sum is flat from half to twice these sizes. */
    THIN_SUBDOMAIN = 4000,
    THICK_SUBDOMAIN = 2000,
    /* A small matrix still gets enough subdomains for its threads. */
    SMALLEST_SUBDOMAIN = 250,
    FEWEST_SUBDOMAINS = 16,
    WIDEST_OVERLAP = 5,
    /* A smaller subdomain of a mesh may grow as fast as one of a random graph. */
    SMALLEST_EXPANDER = 1200,
    /* A further level takes this many subdomains into one of its own, and needs a few such groups. */
    SUBDOMAINS_PER_GROUP = 32,
    FEWEST_TO_NEST = 4 * SUBDOMAINS_PER_GROUP,
    DEEPEST_LEVEL = 8,
    /* MUMPS's messages cost more than they share out on fewer ranks or rows. */
    MUMPS_RANKS = 5,
    MUMPS_ROWS = 5000,
};

/* As in three dimensions with more than the nearest neighbours. */
static const double thick_surface = 0.35;
/* As in two dimensions, with the nearest neighbours and with the most. */
static const double thin_surface = 0.1, widest_in_2d = 0.2;
/* The paper's threshold. The harmonic space takes it for subdomains of so many entries. */
static const double base_threshold = 0.3, base_entries = 5000;
/* The caps on the threshold keep smooth solutions within 15 iterations. */
static const double thin_threshold = 0.7, thick_threshold = 0.8;
/* What all layers of overlap together may add to a subdomain. */
static const double overlap_growth = 0.45;
/* A graph in which one layer adds more is no mesh, and overlap would only multiply its subdomains. */
static const double expander_growth = 3.5;
/* A pencil of size g takes about 25 g^3 flops. The sum of g^3 below is a few tenths of a second. */
static const double dense_pencil_cubes = 5e7, smallest_dense_pencil = 48;
/* A subdomain's neighbours, itself included, in two dimensions and in three. */
static const double neighbours_2d = 8, neighbours_3d = 14;
/* K is costly from these flops on: in all, and for each entry of the matrix above. */
static const double costly_flops = 5e9, costly_flops_per_entry = 1000;
/* One rank may take K if that costs little, or little beside its own share of the level above, which is about
 * 60 bytes and the time of 10,000 flops for each entry. Few ranks share a node, and so its memory. */
static const double small_flops = 1e9, small_flops_per_entry = 5000;
static const double small_bytes = 2e6, small_bytes_per_entry = 15, small_bytes_per_entry_on_few = 300;

static void settle(int *option, int value) {
    if (*option == TLI_AUTO) *option = value;
}

static const char *find_conflict(bool inexact_solver, const tli_plan *o) {
    bool has_coarse = o->coarse_space != TLI_NO_SPACE;
    const char *conflict = NULL;
    if (has_coarse && o->correction == TLI_WOODBURY && o->one_level == TLI_ASM)
        conflict = "correction=woodbury inverts the error of one_level=ras, so it cannot go with asm; use "
                   "additive, deflated or balanced";
    if (has_coarse && o->correction == TLI_WOODBURY && inexact_solver)
        conflict =
            "correction=woodbury needs exact local solves, and the local solver is TL_INEXACT; use deflated";
    if ((o->coarse_space == TLI_SPLITTING || o->coarse_space == TLI_BOTH) && !o->overlap)
        conflict = "the splitting coarse space lives on the overlap, so it needs overlap=1 or more";
    if (has_coarse && o->levels == 1)
        conflict = "levels=1 leaves no place for a coarse space; use coarse_space=none or levels=2";
    if (!has_coarse && o->levels > 2)
        conflict = "coarse_space=none leaves no coarse problem for levels=3 or more";
    return conflict;
}

const char *tli_settle_spectral(bool inexact_solver, tli_plan *o) {
    settle(&o->coarse_space, o->levels == 1 ? TLI_NO_SPACE : TLI_HARMONIC);
    settle(&o->one_level, TLI_RAS);
    bool harmonic = o->coarse_space == TLI_HARMONIC;
    settle(&o->correction, o->one_level == TLI_ASM       ? TLI_BALANCED
                           : harmonic && !inexact_solver ? TLI_WOODBURY
                                                         : TLI_DEFLATED);
    settle(&o->local_solver, TLI_FRONTAL);
    /* Unscaled entries may lie outside the range of single precision. */
    if (o->scaling == TLI_SCALING_OFF) settle(&o->storage, TLI_STORE_DOUBLE);
    return find_conflict(inexact_solver, o);
}

int tli_choose_subdomains(int64_t rows, double surface, int parts) {
    double thickness = TLI_MAX(0, TLI_MIN(1, (surface - widest_in_2d) / (thick_surface - widest_in_2d)));
    int64_t size = (int64_t)(THIN_SUBDOMAIN * pow((double)THICK_SUBDOMAIN / THIN_SUBDOMAIN, thickness));
    /* Complex factors cost four times as much. */
    if (parts > 1 && thickness > 0) size = TLI_MAX(SMALLEST_EXPANDER, size / parts);
    size = TLI_MIN(size, TLI_MAX(SMALLEST_SUBDOMAIN, rows / FEWEST_SUBDOMAINS));
    return (int)TLI_MIN(INT_MAX, TLI_MAX(1, (rows + size / 2) / size));
}

/* In a larger subdomain the same error has a larger singular value, and a vector for it costs more. */
double tli_choose_threshold(int coarse_space, int64_t entries, int64_t subdomains, double surface) {
    if (coarse_space != TLI_HARMONIC) return base_threshold;
    double threshold = base_threshold * sqrt((double)entries / (double)subdomains / base_entries);
    double cap = surface > thick_surface ? thick_threshold : thin_threshold;
    return TLI_MIN(cap, TLI_MAX(base_threshold, round(10 * threshold) / 10));
}

int tli_choose_overlap(double growth, int64_t subdomain_rows) {
    if (growth > expander_growth && subdomain_rows >= SMALLEST_EXPANDER) return 0;
    return growth * WIDEST_OVERLAP < overlap_growth ? WIDEST_OVERLAP
                                                    : TLI_MAX(1, (int)(overlap_growth / growth));
}

int tli_dense_pencil_limit(int64_t subdomains) {
    return (int)TLI_MAX(smallest_dense_pencil, cbrt(dense_pencil_cubes / (double)subdomains));
}

/* From 0 in two dimensions to 1 in three, by the subdomains' number of neighbours. */
static double dimensionality(const tli_coarse_load *load) {
    double degree = (double)load->entries * (double)load->subdomains / pow((double)load->rows, 2);
    return TLI_MAX(0, TLI_MIN(1, (degree - neighbours_2d) / (neighbours_3d - neighbours_2d)));
}

/* Nested dissection on a graph of n subdomains. The constants are fitted to the built-in solver's fill. */
static double dissect(double n, double block, double three_d, int parts, double *entries) {
    *entries = block * block * pow(5 * n * log2(n + 1), 1 - three_d) * pow(14 * pow(n, 4. / 3), three_d);
    *entries = TLI_MIN(*entries, n * n * block * block);
    double flops = pow(40 * pow(n, 1.5), 1 - three_d) * pow(16 * n * n, three_d), dense = 2 * n * n * n / 3;
    return pow(block, 3) * parts * parts * TLI_MIN(flops, dense);
}

static void estimate_fill(const tli_coarse_load *load, double n, double *entries, double *flops) {
    *flops =
        dissect(n, (double)load->rows / (double)load->subdomains, dimensionality(load), load->parts, entries);
}

double tli_three_d(double surface) {
    return TLI_MAX(0, TLI_MIN(1, (surface - thin_surface) / (thick_surface - thin_surface)));
}

double tli_coarse_flops(int64_t subdomains, int64_t rows, double surface, int parts, double *entries) {
    return dissect((double)subdomains, (double)rows / (double)subdomains, tli_three_d(surface), parts,
                   entries);
}

bool tli_coarse_is_costly(const tli_coarse_load *load) {
    double entries, flops;
    estimate_fill(load, (double)load->subdomains, &entries, &flops);
    return flops > TLI_MAX(costly_flops, costly_flops_per_entry * (double)load->level_entries * load->parts);
}

/* With its overlap a group holds three to five times its own subdomains, and its basis costs once or twice
 * as much as its factors; but all ranks share that work. */
static bool nesting_pays(const tli_coarse_load *load, double direct_flops) {
    double entries, flops, three_d = dimensionality(load);
    double groups_each = TLI_MAX(1, (double)load->subdomains / SUBDOMAINS_PER_GROUP / load->ranks);
    estimate_fill(load, (3 + 2 * three_d) * SUBDOMAINS_PER_GROUP, &entries, &flops);
    return load->subdomains >= FEWEST_TO_NEST && (2 + three_d) * flops * groups_each < direct_flops;
}

int tli_choose_coarse_solver(const tli_context *h, const tli_plan *o, int depth,
                             const tli_coarse_load *load) {
    if (o->levels > depth + 2) return TLI_ANOTHER_LEVEL;
    if (o->coarse_solver != TLI_AUTO) return o->coarse_solver;
    double entries, flops, share = (double)load->level_entries * load->parts / load->ranks;
    estimate_fill(load, (double)load->subdomains, &entries, &flops);
    double bytes = load->parts * (12 * entries + 40 * (double)load->entries);
    double allowed =
        (load->ranks < MUMPS_RANKS ? small_bytes_per_entry_on_few : small_bytes_per_entry) * share;
    bool small = flops <= TLI_MAX(small_flops, small_flops_per_entry * share) &&
                 bytes <= TLI_MAX(small_bytes, allowed);
    int solver = TLI_FRONTAL;
    if (!small && load->ranks >= MUMPS_RANKS && load->rows > MUMPS_ROWS && tli_has_mumps(h))
        solver = TLI_MUMPS;
    if (!small && o->levels == TLI_AUTO && depth < DEEPEST_LEVEL && nesting_pays(load, flops))
        solver = TLI_ANOTHER_LEVEL;
    tli_log(h, 2, "level %d: %lld coarse rows, whose factors would take about %.2g bytes and %.2g flops: %s",
            depth + 1, (long long)load->rows, bytes, flops,
            solver == TLI_FRONTAL ? "one rank factorizes them"
            : solver == TLI_MUMPS ? "MUMPS shares them out"
                                  : "one more level");
    return solver;
}

tli_plan tli_plan_for_coarse(const tli_plan *above, int choice, int64_t subdomains_above) {
    tli_plan plan = *above;
    plan.block_size = 1;
    plan.matching = TLI_OFF;
    plan.scaling = TLI_SCALING_OFF;
    if (choice != TLI_ANOTHER_LEVEL) {
        plan.method = TLI_DIRECT;
        plan.coarse_solver = choice;
        return plan;
    }
    plan.subdomains = (int)TLI_MAX(2, subdomains_above / SUBDOMAINS_PER_GROUP);
    plan.overlap = 1;
    plan.coarse_space = TLI_HARMONIC;
    plan.threshold = base_threshold;
    plan.max_vectors = INT_MAX;
    plan.local_solver = TLI_FRONTAL;
    plan.edge_weights = TLI_ON;
    plan.enrich = 0;
    return plan;
}

/* Half the ranks or fewer, and no more than there are subdomains. */
int tli_group_for_next_level(int subdomains, int ranks, int group) {
    return TLI_MIN(ranks, TLI_MAX(2 * group, (ranks + subdomains - 1) / subdomains));
}
