#include "methods/spectral/coarse_cost.h"

#include <limits.h>
#include <math.h>

#include "base/rates.h"
#include "factor/mumps_usable.h"
#include "sparse/placement.h"

enum {
    /* A level with overlap takes this many subdomains into one of its own, and needs a few such groups. */
    SUBDOMAINS_PER_GROUP = 32,
    FEWEST_TO_NEST = 4 * SUBDOMAINS_PER_GROUP,
    /* A light one takes so many in two dimensions, and twice as many in three. */
    SUBDOMAINS_PER_LIGHT_GROUP = 8,
    DEEPEST_LEVEL = 9,
    /* MUMPS's messages cost more than they share out on fewer rows. */
    MUMPS_ROWS = 5000,
};

/* A subdomain's neighbours, itself included, in two dimensions and in three; inside a large mesh, the last.
 */
static const double neighbours_2d = 8, neighbours_3d = 14, neighbours_inside_3d = 19;
/* K is costly from these flops on: in all, and for each entry of the matrix above. */
static const double costly_flops = 5e9, costly_flops_per_entry = 1000;
/* One rank may take K if that costs little, or little beside its own share of the level above, which is about
 * 60 bytes and the time of 10,000 flops for each entry. Few ranks share a node, and so its memory. */
static const double small_flops = 1e9, small_flops_per_entry = 5000;
static const double small_bytes = 2e6, small_bytes_per_entry = 15, small_bytes_per_entry_on_few = 300;
/* The work of a flop in K's factors and in a subdomain; and of moving, scaling and ordering an entry of K. */
static const double work_per_flop = 0.025, subdomain_work_per_flop = 0.05, work_per_entry = 75;

static int ranks_with_rows(const tli_coarse_load *load) {
    return (load->all_ranks + load->group - 1) / load->group;
}
static bool is_on_few(const tli_coarse_load *load) { return ranks_with_rows(load) <= TLI_FEW_RANKS; }
static double vectors_each(const tli_coarse_load *load) {
    return (double)load->rows / (double)load->subdomains;
}

int64_t tli_likely_entries(const tli_coarse_load *load) {
    double neighbours = neighbours_2d + load->three_d * (neighbours_inside_3d - neighbours_2d);
    return (int64_t)((double)load->rows * vectors_each(load) * fmin(neighbours, (double)load->subdomains));
}

double tli_three_d_of_coarse(const tli_coarse_load *load) {
    double neighbours = (double)load->entries / (double)load->rows / vectors_each(load);
    return TLI_MAX(0, TLI_MIN(1, (neighbours - neighbours_2d) / (neighbours_3d - neighbours_2d)));
}

double tli_applications(double solves) {
    const double in_a_test = 8, in_a_solve = 14;
    return in_a_test + in_a_solve * solves;
}

/* ---- Factors ---- */

typedef struct {
    double entries, flops;
} fill;

/* Nested dissection on a graph of n subdomains. The constants are fitted to the built-in solver's fill. */
static fill dissect(const tli_coarse_load *load, double n) {
    double k = vectors_each(load), three_d = load->three_d;
    double blocks = pow(5 * n * log2(n + 1), 1 - three_d) * pow(14 * pow(n, 4. / 3), three_d);
    double products = pow(40 * pow(n, 1.5), 1 - three_d) * pow(16 * n * n, three_d);
    return (fill){k * k * fmin(blocks, n * n),
                  pow(k, 3) * load->parts * load->parts * fmin(products, 2 * n * n * n / 3)};
}

static fill fill_of(const tli_coarse_load *load) { return dissect(load, (double)load->subdomains); }

static double bytes_on_one_rank(const tli_coarse_load *load) {
    const double per_factor_entry = 12, per_entry = 40;
    return load->parts * (per_factor_entry * fill_of(load).entries + per_entry * (double)load->entries);
}

static bool is_small(const tli_coarse_load *load) {
    double share = (double)load->level_entries * load->parts / ranks_with_rows(load);
    double allowed = (is_on_few(load) ? small_bytes_per_entry_on_few : small_bytes_per_entry) * share;
    return fill_of(load).flops <= fmax(small_flops, small_flops_per_entry * share) &&
           bytes_on_one_rank(load) <= fmax(small_bytes, allowed);
}

double tli_factorization_work(const tli_coarse_load *load) {
    fill f = fill_of(load);
    return work_per_flop * f.flops + TLI_DIRECT_PER_FACTOR_ENTRY * load->parts * f.entries;
}

bool tli_coarse_is_costly(const tli_coarse_load *load) {
    return fill_of(load).flops >
           fmax(costly_flops, costly_flops_per_entry * (double)load->level_entries * load->parts);
}

/* Rank 0 orders K for MUMPS too. */
tli_coarse_work tli_cost_of_factors(const tli_coarse_load *load, int coarse_solver) {
    double speedup = coarse_solver == TLI_MUMPS ? tli_mumps_speedup(ranks_with_rows(load)) : 1;
    double gathering = work_per_entry * load->parts * (double)load->entries;
    double solve = TLI_WORK_PER_BYTE * sizeof(float) * load->parts * fill_of(load).entries;
    return (tli_coarse_work){gathering + tli_factorization_work(load) / speedup,
                             solve / speedup + TLI_WORK_PER_MESSAGE * ranks_with_rows(load) / 2};
}

/* ---- Polynomials ---- */

tli_coarse_work tli_likely_cost_of_polynomial(const tli_coarse_load *load) {
    const double steps = TLI_MOST_STEPS / 2., messages = 5;
    double entries = load->parts * (double)load->entries / ranks_with_rows(load);
    double application =
        steps * (TLI_WORK_PER_BYTE * sizeof(float) * entries + TLI_WORK_PER_MESSAGE * messages);
    return (tli_coarse_work){work_per_entry * entries + TLI_APPLICATIONS_OF_A_FIT * application, application};
}

bool tli_tries_polynomial(const tli_plan *o, const tli_coarse_load *load) {
    return o->levels == TLI_AUTO && o->coarse_solver == TLI_AUTO && !is_on_few(load) &&
           load->level < DEEPEST_LEVEL && !is_small(load);
}

/* ---- Further levels ---- */

/* With its overlap a group holds three to five times its own subdomains, and its basis costs once or twice as
 * much as its factors. */
static double flops_of_group(const tli_coarse_load *load) {
    return (2 + load->three_d) * dissect(load, (3 + 2 * load->three_d) * SUBDOMAINS_PER_GROUP).flops;
}

/* Without overlap it is dense, and its basis costs ten times as much as its factors. */
static double flops_of_light_group(const tli_coarse_load *load, double members) {
    return (1 + 10) * 2. / 3 * pow(members * vectors_each(load), 3) * load->parts * load->parts;
}

static bool nesting_pays(const tli_coarse_load *load) {
    double groups_each = fmax(1, (double)load->subdomains / SUBDOMAINS_PER_GROUP / ranks_with_rows(load));
    return load->subdomains >= FEWEST_TO_NEST && flops_of_group(load) * groups_each < fill_of(load).flops;
}

int tli_choose_coarse_solver(const tli_context *h, const tli_plan *o, const tli_coarse_load *load) {
    if (o->levels > load->level + 1) return TLI_ANOTHER_LEVEL;
    if (o->coarse_solver != TLI_AUTO) return o->coarse_solver;
    bool small = is_small(load), polynomial = tli_tries_polynomial(o, load);
    int solver = TLI_FRONTAL;
    if (!small && !is_on_few(load) && load->rows > MUMPS_ROWS && tli_has_mumps(h)) solver = TLI_MUMPS;
    if (!small && !polynomial && o->levels == TLI_AUTO && load->level < DEEPEST_LEVEL && nesting_pays(load))
        solver = TLI_ANOTHER_LEVEL;
    tli_log(h, 2,
            "level %d: %lld coarse rows, whose factors would take about %.2g bytes and %.2g flops: %s%s",
            load->level, (long long)load->rows, bytes_on_one_rank(load), fill_of(load).flops,
            polynomial ? "a polynomial if that is cheaper, or else " : "",
            solver == TLI_FRONTAL ? "one rank factorizes them"
            : solver == TLI_MUMPS ? "MUMPS shares them out"
                                  : "one more level");
    return solver;
}

/* Without overlap, many singular values lie just under 1 in three dimensions. A few more steps of the
 * polynomial cost less than their vectors. */
static double threshold_of_level(const tli_coarse_load *load, int overlap) {
    const double with_overlap = 0.3, light_2d = 0.5, light_3d = 0.85;
    return overlap ? with_overlap : light_2d + load->three_d * (light_3d - light_2d);
}

/* No more ranks than there are subdomains, and with overlap at most half of those above. */
tli_upper_level tli_shape_of_level(const tli_coarse_load *load, int overlap) {
    int members = overlap ? SUBDOMAINS_PER_GROUP : (int)((1 + load->three_d) * SUBDOMAINS_PER_LIGHT_GROUP);
    int subdomains = (int)TLI_MAX(2, load->subdomains / members), all = load->all_ranks;
    int group = TLI_MIN(all, TLI_MAX((1 + overlap) * load->group, (all + subdomains - 1) / subdomains));
    int hosts = (all + group - 1) / group;
    double each = fmax(1, round((double)subdomains / hosts));
    if (hosts > TLI_FEW_RANKS) subdomains = (int)each * hosts;

    double flops = overlap ? flops_of_group(load) : flops_of_light_group(load, members);
    double entries = load->parts * (double)load->entries / hosts;
    return (tli_upper_level){subdomains, overlap, threshold_of_level(load, overlap), group,
                             subdomain_work_per_flop * each * flops + 2 * work_per_entry * entries};
}

/* ---- Plans ---- */

/* K's basis is orthonormal, so it needs no scaling. */
static tli_plan plan_for_coarse(const tli_plan *above) {
    tli_plan plan = *above;
    plan.block_size = 1;
    plan.matching = TLI_OFF;
    plan.scaling = TLI_SCALING_OFF;
    return plan;
}

tli_plan tli_plan_for_factors(const tli_plan *above, int coarse_solver) {
    tli_plan plan = plan_for_coarse(above);
    plan.method = TLI_DIRECT;
    plan.coarse_solver = coarse_solver;
    return plan;
}

tli_plan tli_plan_for_level(const tli_plan *above, tli_upper_level shape) {
    tli_plan plan = plan_for_coarse(above);
    plan.subdomains = shape.subdomains;
    plan.overlap = shape.overlap;
    plan.coarse_space = TLI_HARMONIC;
    plan.threshold = shape.threshold;
    plan.max_vectors = INT_MAX;
    plan.local_solver = TLI_FRONTAL;
    plan.edge_weights = TLI_ON;
    plan.enrich = 0;
    return plan;
}
