/* The numbers behind the planner's choices. Those that belong to one method's own rules stand in its files.
 * bench_solve prints the counted setup_work and flops beside each stage's seconds, to fit the rates again. */
#ifndef TLI_CONSTANTS_H
#define TLI_CONSTANTS_H

#include <math.h>

/* ---- Predicted iterations, for a residual of TLI_GOAL ---- */

#define TLI_GOAL 1e-8

/* At the rate of `steps` steps that leave this share. */
static inline double tli_steps_to_goal(int steps, double left) {
    return left < 1 ? steps * log(TLI_GOAL) / log(fmax(left, TLI_GOAL)) : INFINITY;
}

/* Enrichment stops here. A round costs as much as 15 iterations or more, so only many solves would repay it.
 */
#define TLI_GOOD 18.0
/* No other choice of the spectral method is tried here. */
#define TLI_FAIR 22.0
/* Stands for both where each round would set up a costly coarse solver. */
#define TLI_FAIR_IF_COSTLY 30.0
/* An additive variant takes this many times as many with the same coarse space, and is held to looser marks.
 */
#define TLI_ADDITIVE_SLACK 2.0
/* Callers' own loops have limits, so no plan that needs more is taken while a stronger one fits. */
#define TLI_USABLE 50.0
/* Past this, set-up warns. */
#define TLI_POOR 60.0
/* A result must be this many times worse than the best one to be worth rebuilding that. */
#define TLI_CLEARLY_WORSE 1.3
/* A refresh keeps the basis while it needs at most so many times the iterations, and the layout likewise. */
#define TLI_BASIS_SERVES 1.2
#define TLI_LAYOUT_SERVES 1.5
/* A diffusion operator's energy is a sum over its couplings and its row sums. If none changes by more than
 * this share d, the iterations grow by about sqrt((1 + d) / (1 - d)) at most, which is under the first mark.
 */
#define TLI_SMALL_DRIFT 0.15

/* The share of a set-up's work that a refresh repeats. */
#define TLI_REFRESH_SHARE 0.7

/* ---- Symptoms ---- */

/* Shares of the rows. A larger coarse space asks for more overlap; a still larger one for a direct solve. */
#define TLI_LARGE_COARSE_SPACE 0.05
#define TLI_FLOODED_COARSE_SPACE 0.2
/* Up to this work on K, a lower threshold is always tried. */
#define TLI_CHEAP_COARSE_WORK 1e9
/* A slow error that the scaled matrix shrinks by this much drowns in single precision's rounding. */
#define TLI_BELOW_SINGLE 1e-6
/* A round of enrichment that leaves this share of the iterations has gained nothing. */
#define TLI_FLAT 0.95

/* ---- The budget ---- */

/* A direct solve is priced before the spectral method if its analysis is small beside this work. */
#define TLI_QUICK_RIVAL 3e9
/* It is taken at once if it costs no more than this, or than so many times the spectral method's estimate,
 * which may turn out wrong. */
#define TLI_TRIFLE 5e6
#define TLI_DIRECT_PREFERENCE 1.5
/* Work that nobody notices. */
#define TLI_SMALL_WORK 5e7
/* The flops of a direct solve, as guessed from a few subdomains, may be so many times too high: on meshes,
 * and at worst. The budget of a search allows for the worst. */
#define TLI_USUAL_GUESS_ERROR 1.5
#define TLI_WORST_GUESS_ERROR 3.0
/* A round of enrichment saves about this share of the iterations. */
#define TLI_ROUND_GAIN 0.25
/* The search ends before it has cost this share of a direct solve. */
#define TLI_SEARCH_SHARE 0.7
/* Enrichment that gains may go on longer, since a round is cheap and loses nothing of what is built. */
#define TLI_ENRICHMENT_SHARE 1.3
/* Where that is out of reach, it ends at so many times its first set-up, but may always take the second. */
#define TLI_SEARCH_SETUPS 8.0
#define TLI_SEARCH_FLOOR 2e10
/* A direct solve may take this share of the node's memory, if max_memory does not say. */
#define TLI_MEMORY_SHARE 0.6
/* A plan that has met the limit on memory is taken to need at least so many times the limit. */
#define TLI_MEMORY_OVERRUN 2.5
/* The memory that a direct solve may need, over its analysis, which knows no delayed pivots. */
#define TLI_MEMORY_FOR_DELAYS 1.5

/* ---- Work, in about a nanosecond of one core. An entry is one real number of A ---- */

/* Of an application, which streams its data from memory. */
#define TLI_WORK_PER_BYTE 0.11
/* Of a product with A and the Krylov method's own passes. */
#define TLI_KRYLOV_PER_ENTRY 1.3
#define TLI_KRYLOV_PER_ROW 20.0

#define TLI_AGGREGATION_PER_ENTRY 55.0
#define TLI_AGGREGATION_BYTES_PER_ENTRY 20.0
#define TLI_AGGREGATION_BYTES_PER_ROW 150.0

/* The same with the copy of A. */
#define TLI_LEAST_BYTES_PER_ENTRY 35.0
#define TLI_LEAST_BYTES_PER_ROW 220.0

/* The spectral method before anything is built. */
#define TLI_SPECTRAL_PER_ENTRY 500.0
#define TLI_SPECTRAL_APPLICATION_PER_ENTRY 8.0
#define TLI_SPECTRAL_ITERATIONS 14.0
/* The last term is for the fronts and dense blocks of the subdomain at hand. */
static inline double tli_spectral_bytes(double entries, double rows) {
    return 200 * entries + 600 * rows + 4e6;
}
/* Once its flops are counted. A round of enrichment solves for fewer vectors than the first basis. */
#define TLI_LAYOUT_PER_ENTRY 90.0
#define TLI_SUBDOMAIN_PER_FLOP 0.06
#define TLI_BASIS_PER_FLOP 0.03
#define TLI_COARSE_PER_FLOP 0.025

#define TLI_ANALYSIS_PER_ENTRY 60.0
/* For a node: by minimum degree, and by nested dissection, which takes over toward so many nodes. */
#define TLI_ANALYSIS_PER_NODE 1000.0
#define TLI_DISSECTION_PER_NODE 6000.0
#define TLI_DISSECTION_NODES 50000.0
/* It is run only where minimum degree leaves more work, which may be so many times that of a guess. */
#define TLI_DISSECTION_OVER_FACTORS 4.0
#define TLI_DIRECT_PER_FLOP 0.03
#define TLI_DIRECT_PER_FACTOR_ENTRY 12.0
/* The gathered matrix, its scaled copy and its graph. */
#define TLI_GATHERED_BYTES_PER_ENTRY 60.0
#define TLI_GATHERED_BYTES_PER_ROW 150.0

#endif
