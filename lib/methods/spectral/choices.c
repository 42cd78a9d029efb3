#include "methods/spectral/choices.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>

#include "factor/processor.h"

static void settle(int *option, int value) {
    if (*option == TLI_AUTO) *option = value;
}

int tli_refuse_absent_solvers(tli_context *h, const tli_options *o) {
    if (!TLI_HAVE_MUMPS && (o->local_solver == TLI_MUMPS || o->coarse_solver == TLI_MUMPS))
        return tli_fail(h, TL_ERR_UNSUPPORTED,
                        "this build has no MUMPS: install it (on Debian, libmumps-dev) and configure with "
                        "-Dmumps=enabled");
    if (!TLI_HAVE_UMFPACK && (o->local_solver == TLI_UMFPACK || o->coarse_solver == TLI_UMFPACK))
        return tli_fail(h, TL_ERR_UNSUPPORTED,
                        "this build has no UMFPACK: use klu or frontal, or configure with -Dumfpack=enabled");
    return TL_OK;
}

static int refuse_conflicts(tli_context *h, bool inexact_solver, const tli_options *o) {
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
    return conflict ? tli_fail(h, TL_ERR_OPTION, "%s", conflict) : TL_OK;
}

int tli_resolve(tli_context *h, bool inexact_solver, tli_options *o) {
    *o = h->options;
    if (o->krylov == TLI_CG && o->preset == TLI_NO_PRESET) o->preset = TLI_PRESET_CG;
    *o = tli_options_with_preset(o);
    settle(&o->coarse_space, o->levels == 1 ? TLI_NO_SPACE : TLI_HARMONIC);
    settle(&o->one_level, TLI_RAS);
    bool harmonic = o->coarse_space == TLI_HARMONIC;
    settle(&o->correction, o->one_level == TLI_ASM       ? TLI_BALANCED
                           : harmonic && !inexact_solver ? TLI_WOODBURY
                                                         : TLI_DEFLATED);
    settle(&o->local_solver, TLI_FRONTAL);
    /* The check and the enrichment take M^-1 A to be close to 1, which it is not for the other variants. */
    if (!harmonic || inexact_solver || o->one_level == TLI_ASM || o->correction == TLI_ADDITIVE)
        settle(&o->enrich, 0);
    /* Unscaled entries may lie outside the range of single precision. */
    if (o->scaling == TLI_SCALING_OFF) settle(&o->storage, TLI_STORE_DOUBLE);
    /* The kernel sets the width of a block of vectors, and so of the messages: all ranks need the same. */
    int kernel = o->kernel == TLI_AUTO ? tli_best_kernel() : TLI_MIN(o->kernel, tli_best_kernel());
    if (tli_any(h, o->kernel > kernel))
        tli_warn(h, "a processor lacks the instructions for that kernel; using the best that all have");
    tli_reduce(h, &kernel, 1, TLI_MIN_INT);
    o->kernel = kernel;
    return tli_refuse_absent_solvers(h, o) ? h->status : refuse_conflicts(h, inexact_solver, o);
}

/* As in three dimensions with more than the nearest neighbours. */
static bool is_thick(double surface) { return surface > 0.35; }

/* The factors' cost for a row grows with a subdomain's size, quickly if its surface is thick, and the coarse
 * problem's falls. Their sum is flat from half to twice these sizes. A small matrix still gets enough
 * subdomains for its threads. */
int tli_choose_subdomains(int64_t rows, double surface) {
    int64_t size = TLI_MIN(is_thick(surface) ? 2000 : 4000, TLI_MAX(250, rows / 16));
    return (int)TLI_MIN(INT_MAX, TLI_MAX(1, (rows + size / 2) / size));
}

/* In a larger subdomain the same error has a larger singular value, and a vector for it costs more. The caps
 * keep smooth solutions within 15 iterations. */
double tli_choose_threshold(int64_t entries, int64_t subdomains, double surface) {
    double threshold = 0.3 * sqrt((double)entries / (double)subdomains / 5000);
    return TLI_MIN(is_thick(surface) ? 8 : 7, TLI_MAX(3, round(10 * threshold))) / 10;
}

/* Layers are added while together they add less than half. */
int tli_choose_overlap(double growth) { return growth < 0.09 ? 5 : TLI_MAX(1, (int)(0.45 / growth)); }

bool tli_cuts_too_much(int64_t cut, int64_t couplings, int64_t rows, int ranks) {
    return 4 * cut > couplings && rows >= 64 * (int64_t)ranks;
}

/* A pencil of size g takes about 25 g^3 flops. All of them together may take a few tenths of a second. */
int tli_dense_pencil_limit(int64_t subdomains) { return (int)TLI_MAX(48, cbrt(5e7 / (double)subdomains)); }

/* From 0 in two dimensions to 1 in three, by the subdomains' number of neighbours. */
static double dimensionality(const tli_coarse_load *load) {
    double degree = (double)load->entries * (double)load->subdomains / pow((double)load->rows, 2);
    return TLI_MAX(0, TLI_MIN(1, (degree - 8) / 6));
}

/* Nested dissection on a graph of n subdomains. The constants are fitted to the built-in solver's fill. */
static void estimate_fill(const tli_coarse_load *load, double n, double *entries, double *flops) {
    double block = (double)load->rows / (double)load->subdomains, three_d = dimensionality(load);
    *entries = block * block * pow(5 * n * log2(n + 1), 1 - three_d) * pow(14 * pow(n, 4. / 3), three_d);
    *flops = pow(block, 3) * load->parts * load->parts * pow(40 * pow(n, 1.5), 1 - three_d) *
             pow(16 * n * n, three_d);
    *entries = TLI_MIN(*entries, n * n * block * block);
}

bool tli_coarse_is_costly(const tli_coarse_load *load) {
    double entries, flops;
    estimate_fill(load, (double)load->subdomains, &entries, &flops);
    return flops > TLI_MAX(5e9, 1000 * (double)load->level_entries * load->parts);
}

enum { SUBDOMAINS_PER_GROUP = 32, FEWEST_TO_NEST = 4 * SUBDOMAINS_PER_GROUP };

/* With its overlap a group holds three to five times its own subdomains, and its basis costs once or twice
 * as much as its factors; but all ranks share that work. */
static bool nesting_pays(const tli_coarse_load *load, double direct_flops) {
    double entries, flops, three_d = dimensionality(load);
    double groups_each = TLI_MAX(1, (double)load->subdomains / SUBDOMAINS_PER_GROUP / load->ranks);
    estimate_fill(load, (3 + 2 * three_d) * SUBDOMAINS_PER_GROUP, &entries, &flops);
    return load->subdomains >= FEWEST_TO_NEST && (2 + three_d) * flops * groups_each < direct_flops;
}

int tli_choose_coarse_solver(const tli_context *h, const tli_options *o, int depth,
                             const tli_coarse_load *load) {
    if (o->levels > depth + 2) return TLI_ANOTHER_LEVEL;
    if (o->coarse_solver != TLI_AUTO) return o->coarse_solver;
    /* One rank may take K if that costs little, or little beside its own share of the level above: about
     * 60 bytes and the time of 10,000 flops for each entry. */
    double entries, flops, share = (double)load->level_entries * load->parts / load->ranks;
    estimate_fill(load, (double)load->subdomains, &entries, &flops);
    double bytes = load->parts * (12 * entries + 40 * (double)load->entries);
    bool small =
        flops <= TLI_MAX(1e9, 5000 * share) && bytes <= TLI_MAX(2e6, (load->ranks <= 4 ? 300 : 15) * share);
    int solver = small                                                             ? TLI_FRONTAL
                 : o->levels == TLI_AUTO && depth < 8 && nesting_pays(load, flops) ? TLI_ANOTHER_LEVEL
                 : TLI_HAVE_MUMPS && load->ranks > 4 && load->rows > 5000          ? TLI_MUMPS
                                                                                   : TLI_FRONTAL;
    tli_log(h, 1, "level %d: %lld coarse rows, whose factors would take about %.2g bytes and %.2g flops: %s",
            depth + 1, (long long)load->rows, bytes, flops,
            solver == TLI_FRONTAL ? "one rank factorizes them"
            : solver == TLI_MUMPS ? "MUMPS shares them out"
                                  : "one more level");
    return solver;
}

int tli_options_for_next_level(tli_options *o, int64_t subdomains, int ranks, int group) {
    o->subdomains = (int)TLI_MAX(2, subdomains / SUBDOMAINS_PER_GROUP);
    o->overlap = o->block_size = 1;
    o->coarse_space = TLI_HARMONIC;
    o->threshold = 0.3;
    o->max_vectors = INT_MAX;
    o->local_solver = TLI_FRONTAL;
    o->matching = TLI_OFF;
    o->scaling = TLI_SCALING_OFF;
    o->edge_weights = TLI_ON;
    /* Half the ranks or fewer, and no more than there are subdomains. */
    return TLI_MIN(ranks, TLI_MAX(2 * group, (ranks + o->subdomains - 1) / o->subdomains));
}
