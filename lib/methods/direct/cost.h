/* What a direct solve costs beside its factors, which factor/work.h has. The calls are local. */
#ifndef TLI_DIRECT_COST_H
#define TLI_DIRECT_COST_H

#include "factor/mumps_usable.h"
#include "factor/work.h"
#include "methods/method.h"

/* Rank 0's threads. For a large matrix, the other ranks of its node lend their cores. */
static inline int tli_direct_threads(const tli_problem *problem) {
    enum { LENDING_ENTRIES = 50000 };
    const tli_context *h = problem->A->arena.h;
    return problem->survey->nonzeros > LENDING_ENTRIES ? TLI_MAX(h->threads, h->threads_alone) : h->threads;
}

/* Every method has a rank's own threads, so work does not count them. It counts by how many times the lent
 * cores multiply them. */
static inline int tli_lent_factor(const tli_context *h, int threads) {
    return TLI_MAX(1, threads / h->threads);
}

/* A large factorization on rank 0's threads, or by MUMPS on all ranks. */
static inline double tli_shared_work(const tli_problem *problem, double arithmetic, double rest) {
    const tli_context *h = problem->A->arena.h;
    double on_threads =
        tli_work_on_threads(arithmetic, rest, tli_lent_factor(h, tli_direct_threads(problem)));
    double by_mumps = (arithmetic + rest) / tli_mumps_speedup(h->size);
    return by_mumps < on_threads && tli_has_mumps(h) ? by_mumps : on_threads;
}

/* To scale A, which all ranks share, and to bring it to rank 0. Finding the scales of an unsymmetric matrix
 * takes its transpose. */
static inline double FN(gather_work)(const tli_problem *problem) {
    const double per_row = 30, per_entry = problem->survey->symmetric || problem->survey->hermitian ? 8 : 25;
    const double per_entry_sent = 5;
    const tli_context *h = problem->A->arena.h;
    double rows = (double)problem->A->global_rows, entries = PARTS * (double)problem->survey->nonzeros;
    double sent = h->size > 1 ? per_row * rows + per_entry_sent * entries : 0;
    return (per_row * rows + per_entry * entries) / h->size + sent;
}

/* To bring a vector to its slots on rank 0, and back. */
static inline double tli_carrying_work(const tli_context *h, int64_t rows) {
    const double per_row = 5, per_row_sent = 10;
    return PARTS * (double)rows * (per_row + (h->size > 1 ? per_row_sent : 0));
}

#endif
