#include "methods/spectral/choices.h"

#include <limits.h>
#include <math.h>

#include "sparse/placement.h"

enum {
    /* The factors' cost for a row grows with a subdomain's size, quickly if its surface is thick, and the
     * coarse problem's falls. Their sum is flat from half to twice these sizes. */
    THIN_SUBDOMAIN = 4000,
    THICK_SUBDOMAIN = 2000,
    /* A small matrix still gets enough subdomains for its threads. */
    SMALLEST_SUBDOMAIN = 250,
    FEWEST_SUBDOMAINS = 16,
    WIDEST_OVERLAP = 5,
    OVERLAP_FOR_ANY_WAVE = 2,
    /* A smaller subdomain of a mesh may grow as fast as one of a random graph. */
    SMALLEST_EXPANDER = 1200,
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

static void settle(int *option, int value) {
    if (*option == TLI_AUTO) *option = value;
}

static const char *find_conflict(bool inexact_solver, const tli_plan *o) {
    bool has_coarse = o->coarse_space != TLI_NO_SPACE;
    const char *conflict = NULL;
    if (has_coarse && o->correction == TLI_WOODBURY && o->one_level != TLI_RAS)
        conflict = "correction=woodbury inverts the error of one_level=ras, so it cannot go with asm or "
                   "multiplicative; use additive, deflated or balanced";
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
    settle(&o->correction, o->one_level != TLI_RAS       ? TLI_BALANCED
                           : harmonic && !inexact_solver ? TLI_WOODBURY
                                                         : TLI_DEFLATED);
    settle(&o->local_solver, TLI_FRONTAL);
    /* Unscaled entries may lie outside the range of single precision. */
    if (o->scaling == TLI_SCALING_OFF) settle(&o->storage, TLI_STORE_DOUBLE);
    return find_conflict(inexact_solver, o);
}

int tli_choose_subdomains(int64_t rows, double surface, int parts, int ranks) {
    double thickness = TLI_MAX(0, TLI_MIN(1, (surface - widest_in_2d) / (thick_surface - widest_in_2d)));
    int64_t size = (int64_t)(THIN_SUBDOMAIN * pow((double)THICK_SUBDOMAIN / THIN_SUBDOMAIN, thickness));
    /* Complex factors cost four times as much. */
    if (parts > 1 && thickness > 0) size = TLI_MAX(SMALLEST_EXPANDER, size / parts);
    size = TLI_MIN(size, TLI_MAX(SMALLEST_SUBDOMAIN, rows / FEWEST_SUBDOMAINS));
    int64_t subdomains = TLI_MAX(1, (rows + size / 2) / size);
    /* All ranks wait for the one with most. Rounding down also spares the coarse problem, which they cannot
     * share as well. */
    if (ranks > TLI_FEW_RANKS) subdomains = TLI_MAX(1, subdomains / ranks) * ranks;
    return (int)TLI_MIN(INT_MAX, subdomains);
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

/* Two subdomains share a strip of 2 overlap + 1 layers. Once that holds half a wavelength it can resonate,
 * and the one-level operator is then nearly singular, which no coarse space mends. */
int tli_overlap_for_wave(double phase) {
    const double nearly_half_a_turn = 2.9;
    double layers = phase > 0 ? nearly_half_a_turn / phase : INFINITY;
    return (int)fmax(OVERLAP_FOR_ANY_WAVE, fmin(WIDEST_OVERLAP, (layers - 1) / 2));
}

int tli_dense_pencil_limit(int64_t subdomains) {
    return (int)TLI_MAX(smallest_dense_pencil, cbrt(dense_pencil_cubes / (double)subdomains));
}

double tli_three_d(double surface) {
    return TLI_MAX(0, TLI_MIN(1, (surface - thin_surface) / (thick_surface - thin_surface)));
}
