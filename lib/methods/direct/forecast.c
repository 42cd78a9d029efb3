/* A sample is a ball in A's graph. It is analysed as the whole would be, which costs at least as much for
 * each row. The growth of the ball's rim tells how much more: the rim is a separator, and a factorization's
 * flops grow with the cube of that. */
#include "methods/direct/forecast.h"

#include "base/index_map.h"
#include "factor/parts.h"
#include "factor/rowwise.h"
#include "methods/direct/cost.h"

/* The rows of the first sample. Each further one has so many times as many. */
enum { FIRST_SAMPLE = 256, GROWTH = 4 };
/* The samples together may take this share of the limit, and the second of the price that they predict. */
#define SAMPLING_SHARE 0.04
#define SHARE_OF_PRICE 0.08
#define SAMPLING_PER_ENTRY 15.0
/* The flops grow with the rows to a power: 1 on a line, 1.5 on a mesh in 2D, 2 in 3D, and 3 where every ball
 * is mostly rim. Beyond this one the graph is no mesh, and may be anything from a tree to a dense core. */
#define LARGEST_LINE_POWER 1.25
#define MESH_POWER 2.0
#define LARGEST_MESH_POWER 2.5
/* A beam looks like a solid from within, so a prediction must be so many times the limit to end the sampling.
 */
#define CLEARLY_ABOVE 4.0
/* Below the limit, it ends once two predictions differ by less than this share. */
#define SETTLED 0.1

/* ---- A ball ---- */

typedef struct {
    const tli_sparse *A;
    int block;
    double hub_length;
    tli_index_map nodes; /* in the order of a breadth-first search */
    int inside;          /* the first so many have been searched; the others are the rim */
    int seed;
    double work;
} ball;

/* The ordering puts a dense row last, so it is no way to other rows. */
static bool is_hub(const ball *b, int i) { return tli_row_length(b->A, i) > b->hub_length; }

static bool is_local_nonzero(const tli_sparse *A, int64_t k) {
    return A->column[k] < A->rows && ((const scalar *)A->value)[k] != 0;
}

/* A node near the middle with a row of about the usual length. One that only fixes its unknown leads nowhere.
 */
static int first_seed(const tli_sparse *A, int block, double mean_length) {
    enum { MOST_TRIES = 2000 };
    int nodes = A->rows / block;
    for (int node = nodes / 2; node < TLI_MIN(nodes, nodes / 2 + MOST_TRIES); node++) {
        int length = 0, row = node * block;
        for (int64_t k = A->start[row]; k < A->start[row + 1]; k++) length += is_local_nonzero(A, k);
        if (2 * length > mean_length) return node;
    }
    return nodes / 2;
}

/* In nodes. The volume reaches to the middle of the rim, which is thick in a small ball. */
typedef struct {
    double volume, rim;
} extent;

/* Grows it to so many nodes. A ball that has no rim goes on at the next node. */
static extent grow(ball *b, int count) {
    const tli_sparse *A = b->A;
    for (; b->inside < count && !tli_status(A->arena.h); b->inside++) {
        for (; b->inside == b->nodes.count; b->seed = (b->seed + 1) % (A->rows / b->block))
            if (tli_index_insert(&b->nodes, b->seed) < 0) return (extent){1, 1};
        int first = (int)b->nodes.number[b->inside] * b->block;
        for (int i = first; i < first + b->block; i++) {
            if (is_hub(b, i)) continue;
            for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
                if (is_local_nonzero(A, k)) tli_index_insert(&b->nodes, A->column[k] / b->block);
            b->work += SAMPLING_PER_ENTRY * tli_row_length(A, i);
        }
    }
    double rim = 1 + b->nodes.count - b->inside;
    return (extent){b->inside + rim / 2, rim};
}

/* The pattern inside the ball, with zeros for values. A hub's row is left to its column. */
static tl_matrix matrix_in(tli_arena *arena, const ball *b) {
    const tli_sparse *A = b->A;
    int rows = b->inside * b->block, room = 0, at = 0;
    int *row = TLI_NEW(arena, int, rows), *start = TLI_ZERO(arena, int, rows + 1);
    if (!row || !start) return (tl_matrix){0};
    for (int r = 0; r < rows; r++) {
        row[r] = (int)b->nodes.number[r / b->block] * b->block + r % b->block;
        room += is_hub(b, row[r]) ? 0 : tli_row_length(A, row[r]);
    }
    int *column = TLI_NEW(arena, int, room);
    if (!column) return (tl_matrix){0};
    for (int r = 0; r < rows; start[++r] = at)
        for (int64_t k = A->start[row[r]]; k < A->start[row[r] + 1] && !is_hub(b, row[r]); k++) {
            int node = is_local_nonzero(A, k) ? tli_index_find(&b->nodes, A->column[k] / b->block) : -1;
            if (node >= 0 && node < b->inside) column[at++] = node * b->block + A->column[k] % b->block;
        }
    return (tl_matrix){rows, start, column, TLI_ZERO(arena, scalar, at), TLI_COMPLEX ? TL_COMPLEX : 0};
}

typedef struct {
    int block;
    double rows, analysis;
    tli_parts_cost cost;
} sample;

static sample analyse_ball(const tli_problem *problem, ball *b) {
    tli_context *h = b->A->arena.h;
    TLI_SCRATCH(scratch, h);
    tli_factor_policy policy = {.builtin = TLI_FRONTAL,
                                .symmetric = problem->survey->symmetric,
                                .hermitian = problem->survey->hermitian,
                                .strong_diagonal = true,
                                .block = b->block};
    tli_parts F = {.symbolic.h = h, .values.h = h};
    tl_matrix B = matrix_in(&scratch, b);
    sample s = {b->block, .rows = b->inside * b->block};
    if (B.row_start && !tli_status(h) && !FN(parts_analyse)(&policy, &B, &F)) {
        s.analysis = F.work;
        s.cost = FN(parts_cost)(&policy, &F, 1);
        b->work += F.work + SAMPLING_PER_ENTRY * tli_pattern_of(&B).start[B.rows];
    }
    tli_parts_release(&F);
    return s;
}

/* ---- From a sample to the whole ---- */

static tli_cost least_cost(const tli_problem *problem) {
    double rows = (double)problem->A->global_rows, entries = (double)problem->survey->off_diagonal;
    double solve = tli_carrying_work(problem->A->arena.h, problem->A->global_rows);
    return (tli_cost){FN(gather_work)(problem) + tli_rowwise_work(rows, entries, 0),
                      solve + tli_rowwise_solve_work(rows, entries), .iterations = 1,
                      .refresh = TLI_PASS_PER_ENTRY * PARTS * (double)problem->survey->nonzeros +
                                 tli_rowwise_refresh_work(rows, entries, 0)};
}

/* The factors' entries grow with the square of a separator, and in 2D with a logarithm. A power of 1.15 there
 * and of 1.3 in 3D comes near both. */
static tli_cost extrapolate(const tli_problem *problem, sample s, double power) {
    const tli_context *h = problem->A->arena.h;
    double times = (double)problem->A->global_rows / s.rows, entries_times = pow(times, 0.7 + 0.3 * power);
    double analysis = FN(gather_work)(problem) + s.analysis * times;

    /* A small ball of a mesh may pass for a band. The whole needs an ordering, and fronts. */
    if (power > LARGEST_LINE_POWER && s.cost.flops > 0) {
        analysis = fmax(analysis, FN(analysis_work)(problem, s.block));
        s.cost.factor = s.cost.refresh = s.cost.by_fronts;
    }
    double arithmetic = TLI_FRONTAL_PER_FLOP * s.cost.flops;
    double factor = tli_shared_work(problem, arithmetic * pow(times, power),
                                    (s.cost.factor - arithmetic) * entries_times);
    tli_cost least = least_cost(problem);
    double solve = tli_carrying_work(h, problem->A->global_rows) + s.cost.solve * entries_times;
    return (tli_cost){fmax(analysis + factor, least.setup), fmax(solve, least.application), .iterations = 1,
                      .refresh = least.refresh + factor * s.cost.refresh / s.cost.factor};
}

/* On one rank, a sample of more than a quarter would cost nearly as much as the analysis. */
static tli_forecast sample_own_rows(const tli_problem *problem, int block, double limit) {
    const tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    int nodes = A->rows / block, largest = h->size > 1 ? nodes / 2 : nodes / GROWTH;
    int count = TLI_MIN(largest, TLI_MAX(FIRST_SAMPLE / block, FIRST_SAMPLE / GROWTH));
    double mean_length = (double)problem->survey->nonzeros / (double)A->global_rows;
    ball b = {A,
              block,
              tli_hub_degree(mean_length),
              {.arena = &scratch},
              .seed = first_seed(A, block, mean_length)};
    tli_forecast forecast = {least_cost(problem), false};
    extent now = grow(&b, count / GROWTH);
    double earlier_power = 0, earlier_price = 0;
    for (int above = 0; count && count <= largest; count *= GROWTH) {
        extent before = now;
        now = grow(&b, count);
        sample s = analyse_ball(problem, &b);
        if (tli_status(h)) break;

        /* A ball that meets the boundary loses some of its rim. So a lower power counts only once it lasts.
         */
        double own_power = 3 * log(now.rim / before.rim) / log(now.volume / before.volume);
        double power = fmax(own_power, earlier_power);
        earlier_power = own_power <= LARGEST_MESH_POWER ? own_power : 0;
        tli_cost at_least = extrapolate(problem, s, 1);
        forecast.likely = power <= LARGEST_MESH_POWER;
        forecast.cost =
            forecast.likely ? extrapolate(problem, s, fmin(fmax(power, 1), MESH_POWER)) : at_least;
        double price = tli_total_work(problem, forecast.cost);
        tli_log(h, 2,
                "direct: a sample of %.0f rows has the power %.2f, and predicts a price of %.2g against %.2g",
                s.rows, power, price, limit);

        above = price > CLEARLY_ABOVE * limit ? above + 1 : 0;
        if (tli_total_work(problem, at_least) > limit || above > 1) break;
        if (GROWTH * b.work > SAMPLING_SHARE * limit) break;
        if (forecast.likely && GROWTH * b.work > SHARE_OF_PRICE * price) break;
        if (forecast.likely && price < limit && fabs(price - earlier_price) < SETTLED * price) break;
        earlier_price = price;
    }
    return forecast;
}

double FN(analysis_work)(const tli_problem *problem, int block_size) {
    double rows = (double)problem->A->global_rows, entries = (double)problem->survey->nonzeros;
    double block = TLI_MAX(1, block_size);
    return FN(gather_work)(problem) + TLI_GRAPH_PER_ROW * rows + TLI_GRAPH_PER_ENTRY * entries +
           tli_minimum_degree_work(rows / block, entries / (block * block));
}

tli_agreed FN(forecast_direct)(const tli_problem *problem, const tli_plan *plan, double limit,
                               tli_forecast *forecast) {
    const tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    *forecast = (tli_forecast){least_cost(problem), false};
    if (tli_total_work(problem, forecast->cost) > limit) return TL_OK;

    /* Each rank's forecast counts with its share of the rows. */
    int block = plan->block_size > 1 && A->rows % plan->block_size == 0 ? plan->block_size : 1;
    tli_forecast own = sample_own_rows(problem, block, limit);
    double share = (double)A->rows / (double)A->global_rows;
    double mean[] = {share * own.cost.setup, share * own.cost.application, share * own.cost.refresh,
                     share * own.likely};
    if (tli_agree(h)) return h->status;
    tli_reduce(h, mean, 4, TLI_SUM_DOUBLE);

    /* With no more couplings than a tree has, few of them can close a cycle. */
    bool is_tree_like = problem->survey->off_diagonal <= 2 * A->global_rows;
    *forecast = (tli_forecast){{mean[0], mean[1], .iterations = 1, .refresh = mean[2]},
                               mean[3] > 0.5 || is_tree_like};
    return TL_OK;
}
