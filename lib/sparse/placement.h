/* Which row and which unknown each rank works on, when the caller's distribution will not do. */
#ifndef TLI_PLACEMENT_H
#define TLI_PLACEMENT_H

#include "base/rates.h"
#include "sparse/pattern.h"
#include "sparse/weights.h"

/* Up to these sizes, one rank gathers the weights to match and partition them. Tests lower the first. */
#ifndef TLI_GATHER_ROWS
#define TLI_GATHER_ROWS 4000000
#endif
#define TLI_GATHER_ENTRIES 100000000

/* So few ranks share a node, and what one of them does alone takes only a few times its share. */
enum { TLI_FEW_RANKS = 4 };

/* Whether one rank may gather a graph of so many entries without asking what that gains. */
static inline bool tli_gather_is_cheap(int ranks, int64_t entries) {
    enum { FEW_ENTRIES = 300000 };
    return ranks <= TLI_FEW_RANKS || entries <= FEW_ENTRIES;
}

/* Local. The work of one fetch beyond its bytes. Messages to several neighbours are on their way at once. */
static inline double tli_exchange_work(const tli_scatter *scatter) {
    const double further_message = 0.2;
    int partners = TLI_MAX(scatter->owner.partners.count, scatter->reader.partners.count);
    if (!partners || scatter->h->size <= TLI_FEW_RANKS) return 0;
    return TLI_WORK_PER_MESSAGE * (1 + further_message * (partners - 1));
}

/* This rank's row i is to be the row row[i], and its unknown i the unknown column[i]; global numbers. */
typedef struct {
    int rows;
    int64_t *row, *column; /* NULL on all ranks if nothing moves */
} tli_placement;

typedef struct {
    bool match;
    int repartition; /* the option; auto moves rows only if that pays, and halves the cut */
    int block;
    bool weighted;
    int64_t subdomain_rows;
    double work; /* that a rank would spend on a well distributed matrix, in set-up and in all solves */
} tli_placement_request;

/* Whether a distribution that cuts so many couplings may be worth changing. */
static inline bool tli_cuts_too_much(int64_t cut, int64_t couplings, int64_t rows, int ranks) {
    return 4 * cut > couplings && rows >= 64 * (int64_t)ranks;
}

/* Collective. A structurally singular matrix is an error if it is gathered and matched. Many ranks first try
 * to match their own rows. Above the limit, nodes change rank only by PT-Scotch, and rows are always matched
 * inside each rank. */
tli_agreed tli_place(tli_arena *a, const tli_sparse *A, const tli_weights *g,
                     const tli_placement_request *request, tli_placement *placement);
/* Collective. This rank takes the rows of the `count` ranks in the list. Each rank with rows is in one list.
 */
tli_agreed tli_place_ranks(tli_arena *a, const tli_sparse *A, int count, const int *ranks,
                           tli_placement *placement);
/* Collective. Keeps the order, and puts the rows of each run of `group` ranks on the first of them. */
tli_agreed tli_place_on_fewer(tli_arena *a, const tli_sparse *A, int group, tli_placement *placement);
/* Collective. Joins the ranks into groups of strongly coupled ones, and puts each group's rows on one rank.
 */
tli_agreed tli_place_on_groups(tli_arena *a, const tli_sparse *A, const tli_weights *g, int groups,
                               tli_placement *placement);

/* Collective. Sets rank[i] for each of this rank's rows by PT-Scotch, with no rank holding the whole graph.
 * *moves, alike on all ranks, is false if the rows had better stay, or must. */
tli_agreed tli_repartition(const tli_sparse *A, const tli_weights *g, const tli_placement_request *request,
                           int *rank, bool *moves);

/* A row is dense if its degree exceeds both a subdomain's rows and ten times the mean. */
static inline int64_t tli_dense_degree(double mean_degree, int64_t subdomain_rows) {
    return TLI_MAX(subdomain_rows, (int64_t)(10 * mean_degree));
}
/* Marks the dense rows; NULL if there are none.
 * degree(i) is end[i] - begin[i], plus more[i + 1] - more[i] if `more` is given. */
const bool *tli_dense_rows(tli_arena *a, const tli_weights *g, const int64_t *more, double mean_degree,
                           int64_t subdomain_rows);
/* Cuts a whole matrix into the shares of `ranks` ranks. */
int tli_share_out(tli_context *h, const tli_weights *g, int ranks, const tli_placement_request *request,
                  int *rank);

#endif
