/* The one table behind the parser, TL_OPTIONS, tlsolve's flags and the reference page. */
#include <float.h>
#include <limits.h>

#include "base/options.h"
#include "twolevel.h"

enum {
    AGGREGATION = 1 << TLI_AGGREGATION,
    SPECTRAL = 1 << TLI_SPECTRAL,
    FACTORIZING = SPECTRAL | 1 << TLI_DIRECT,
    ALL = TLI_EVERY_METHOD,
};

#define PLAN(field, type, methods) #field, offsetof(tli_options, plan.field), type, TLI_FOR_SETUP, methods
#define SETUP(field, type) #field, offsetof(tli_options, field), type, TLI_FOR_SETUP, ALL
#define SOLVER(field, type) #field, offsetof(tli_options, field), type, TLI_FOR_SETUP | TLI_FOR_KRYLOV, ALL
#define WORDS(words) words, 0, 0

const char *const tli_method_name[TLI_METHODS] = {"aggregation", "spectral", "direct", "fields"};

const tli_option_entry tli_option_table[] = {
    {PLAN(method, TLI_CHOICE, ALL), WORDS("auto|aggregation|spectral|direct|fields"), "auto",
     "aggregation: light multilevel Schwarz, for elliptic problems. spectral: overlapping two-level Schwarz. "
     "direct: one factorization. fields: a block preconditioner for saddle points and reservoirs. auto: the "
     "cheapest that passes set-up's test."},
    {SETUP(use, TLI_CHOICE), WORDS("apply|solve|improve"), "apply",
     "apply: M is for your own loop, so it is tested, good for about 50 iterations or fewer, and definite if "
     "A is, unless krylov names another method than cg. solve: only tl_solve will follow, so the cheapest "
     "plan will do. improve: as apply, for a loop that calls tl_improve when it stalls, so a light plan "
     "needs no test."},
    {SETUP(solves, TLI_INTEGER), "an integer, 1 or more", 1, INT_MAX, "1",
     "How many solves one set-up is expected to serve. It is a head start: the handle also counts them."},
    {PLAN(preset, TLI_CHOICE, SPECTRAL), WORDS("none|paper|cg"), "none",
     "paper: the method of Al Daas, Jolivet and Rees. cg: a Hermitian positive definite preconditioner. "
     "Options given beside a preset win."},
    {PLAN(subdomains, TLI_INTEGER, SPECTRAL), "auto|an integer, 1 or more", 1, INT_MAX, "auto",
     "Subdomains over all ranks; each rank that has rows gets at least one."},
    {PLAN(overlap, TLI_INTEGER, SPECTRAL), "auto|an integer, 0 or more", 0, INT_MAX, "auto",
     "Layers of the graph of A + A^T added to each subdomain."},
    {PLAN(coarse_space, TLI_CHOICE, SPECTRAL), WORDS("auto|splitting|harmonic|both|none"), "auto",
     "harmonic: singular vectors of the error that one Schwarz step leaves. splitting: eigenvectors of "
     "the local block splitting."},
    {PLAN(lumping, TLI_CHOICE, SPECTRAL), WORDS("signed|absolute"), "signed",
     "How the splitting lumps couplings that leave a subdomain. The paper's bound needs absolute."},
    {PLAN(threshold, TLI_REAL, SPECTRAL), "auto|a number, 0 or more", 0, DBL_MAX, "auto",
     "What a subdomain keeps. harmonic keeps more with a lower value, splitting with a higher one."},
    {PLAN(max_vectors, TLI_INTEGER, SPECTRAL), "auto|an integer, 0 or more", 0, INT_MAX, "auto",
     "The most coarse vectors in one subdomain."},
    {PLAN(one_level, TLI_CHOICE, SPECTRAL), WORDS("auto|ras|asm|multiplicative"), "auto",
     "Restricted or plain additive Schwarz, or symmetric multiplicative Schwarz within each rank."},
    {PLAN(correction, TLI_CHOICE, SPECTRAL), WORDS("auto|woodbury|deflated|additive|balanced"), "auto",
     "How the coarse level joins the first. woodbury needs ras and exact local solves."},
    {PLAN(block_size, TLI_INTEGER, ALL), "auto|an integer from 1 to 1024", 1, 1024, "auto",
     "Unknowns for each node, numbered one after another."},
    {PLAN(local_solver, TLI_CHOICE, SPECTRAL), WORDS("auto|frontal|umfpack|klu|mumps"), "auto",
     "Factorizes the subdomains. frontal is the built-in multifrontal LU."},
    {PLAN(coarse_solver, TLI_CHOICE, FACTORIZING), WORDS("auto|frontal|umfpack|klu|mumps"), "auto",
     "Factorizes the last level: mumps over several ranks, the others on one."},
    {PLAN(levels, TLI_INTEGER, AGGREGATION | SPECTRAL), "auto|an integer from 1 to 10", 1, 10, "auto",
     "spectral: with 3 or more, the same method preconditions the coarse problem in turn. aggregation: the "
     "most levels; 1 is the smoother alone. Without method=aggregation it selects spectral."},
    {PLAN(smoother, TLI_CHOICE, AGGREGATION), WORDS("auto|diagonal|ilu"), "auto",
     "What aggregation is with levels=1: the diagonal, or an incomplete factorization on each rank."},
    {PLAN(steps, TLI_INTEGER, 1 << TLI_FIELDS), "auto|an integer from 1 to 20", 1, 20, "auto",
     "The steps of Richardson's iteration that one application of fields takes. More steps mean fewer "
     "iterations."},
    {PLAN(storage, TLI_CHOICE, ALL), WORDS("auto|single|double"), "auto",
     "Precision of the factors and the coarse basis. Vectors and sums stay double."},
    {SETUP(reuse, TLI_CHOICE), WORDS("auto|layout|basis"), "auto",
     "What tl_refresh keeps. layout: matching, partition and orderings. basis: the coarse basis too. "
     "auto: the basis, if it passes the check."},
    {PLAN(scaling, TLI_CHOICE, FACTORIZING), WORDS("auto|off|symmetric|rows"), "auto",
     "Equilibration: alike on both sides, or the rows and then the columns."},
    {PLAN(matching, TLI_CHOICE, FACTORIZING), WORDS("auto|off|on"), "auto",
     "Permutes the rows to put large entries on the diagonal."},
    {PLAN(edge_weights, TLI_CHOICE, SPECTRAL), WORDS("off|on"), "on",
     "Keeps the partition from cutting strong couplings."},
    {PLAN(repartition, TLI_CHOICE, ALL), WORDS("auto|off|on"), "auto",
     "Moves rows between ranks, inside the library, when the caller's distribution cuts too much."},
    {PLAN(enrich, TLI_INTEGER, SPECTRAL), "auto|an integer from 0 to 12", 0, 12, "auto",
     "auto: set-up tests its result and improves it if need be. A number: that many rounds of "
     "enrichment, with no test."},
    {PLAN(eigen_tolerance, TLI_REAL, SPECTRAL), "a number from 0 to 1", 0, 1, "0.01",
     "Relative residual for the splitting's block iteration; 0 solves every pencil by LAPACK."},
    {PLAN(kernel, TLI_CHOICE, ALL), WORDS("auto|plain|avx2|avx512|neon"), "auto",
     "The instruction set of the solve and factorization kernels."},
    {SETUP(threads, TLI_INTEGER), "auto|an integer from 1 to 1024", 1, 1024, "auto",
     "OpenMP threads for each rank. auto: OMP_NUM_THREADS, or this rank's share of the cores."},
    {SETUP(hold_blas, TLI_CHOICE), WORDS("off|on"), "on",
     "Holds a threaded BLAS to one thread during the library's calls."},
    {SETUP(max_memory, TLI_BYTES), "auto|bytes, or a number with K, M, G or T", 1, 1e18, "auto",
     "The most memory that set-up may hold on each rank."},
    {SETUP(verbosity, TLI_INTEGER), "auto|an integer from 0 to 9", 0, 9, "0",
     "1 explains the choices on standard error; 2 adds detail."},

    {SOLVER(krylov, TLI_CHOICE), WORDS("auto|gmres|fgmres|cg|bicgstab"), "auto",
     "The Krylov method. auto: cg where the matrix and the preconditioner are both definite, else gmres, "
     "or bicgstab if the preconditioner is only the diagonal. "
     "Given before set-up, cg asks for a definite preconditioner."},
    {SOLVER(restart, TLI_INTEGER), "an integer from 1 to 10000", 1, 10000, "30", "GMRES's restart length."},
    {SOLVER(recycle, TLI_INTEGER), "an integer from 0 to 1000", 0, 1000, "0",
     "How many Krylov directions one solve hands to the next, by GCRO-DR or deflated CG."},
    {SOLVER(tolerance, TLI_REAL), "a number, 0 or more", 0, DBL_MAX, "1e-8",
     "Stops when the true residual falls to this fraction of the right-hand side. Set-up plans for it."},
    {SOLVER(absolute_tolerance, TLI_REAL), "a number, 0 or more", 0, DBL_MAX, "0",
     "Stops when the norm of the true residual falls to this."},
    {SOLVER(reduction, TLI_REAL), "a number from 0 to 1", 0, 1, "0",
     "Stops when the true residual falls to this fraction of the guess's."},
    {SOLVER(max_iterations, TLI_INTEGER), "an integer, 0 or more", 0, INT_MAX, "1000",
     "The iteration limit."},
    {SOLVER(residual, TLI_CHOICE), WORDS("both|plain"), "both",
     "both: tl_solve wants the tolerance to hold in balanced units too, so that neither penalty rows nor "
     "mixed units can fake convergence."},
    {SOLVER(check, TLI_CHOICE), WORDS("end|each"), "end",
     "When reverse communication asks TL_CHECK: once it seems converged, or after each iteration."},
};

const int tli_option_count = sizeof tli_option_table / sizeof *tli_option_table;

const char *const tli_preset_text[] = {
    [TLI_NO_PRESET] = "",
    [TLI_PRESET_PAPER] = "coarse_space=splitting lumping=signed overlap=1 threshold=0.3 max_vectors=60 "
                         "block_size=1 one_level=ras correction=deflated scaling=off matching=off "
                         "edge_weights=off enrich=0 levels=2",
    [TLI_PRESET_CG] = "one_level=asm correction=balanced scaling=symmetric matching=off",
};

int tl_option_at(int index, tl_option *option) {
    if (index < 0 || index >= tli_option_count || !option) return TL_ERR_ARGUMENT;
    const tli_option_entry *e = &tli_option_table[index];
    *option = (tl_option){e->name, e->values, e->default_value, e->help};
    return TL_OK;
}
