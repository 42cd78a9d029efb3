/* If unknown j has the unit u_j, row i gets the weight w_i = 1 / sum_j |a_ij| u_j, which undoes the row's own
 * unit. What remains is to find u. The caller's units, u = 1, serve if they show a strong diagonal. Otherwise
 * two other guesses are tried, and Sinkhorn's iteration finishes the best. "Row" means a row of op(A). */
#include "api/balance.h"

#include <float.h>

#include "base/threads.h"
#include "sparse/couplings.h"

/* A row is fixed if its couplings are under this share of its diagonal entry. */
#define FIXED 1e-3
/* A diagonal entry is weak if it is under this share of its row's couplings. */
#define WEAK 1e-2
/* Diagonal entries within this factor of each other leave no doubt about the units that matters. */
#define ONE_UNIT 30
/* Sinkhorn's iteration ends once no unit changes by more than this factor. On a graph whose parts barely
 * feed each other a few units creep on for long, so this share of them may still change by its square. */
#define SETTLED 1.5
#define STRAGGLERS 0.01
enum { MOST_SWEEPS = 64 };

static double inverse(double size) {
    const double tiny = 1e-300; /* keeps it finite */
    return 1 / TLI_MAX(size, tiny);
}

/* ---- In the caller's units ---- */

/* Each is a maximum over the rows. The last two leave out the fixed ones. */
enum { ANY_FIXED, ANY_COUPLED, ANY_WEAK, LARGEST_DIAGONAL, NEGATED_LEAST_DIAGONAL, FINDINGS };

typedef struct {
    tli_balance *balance;
    double found[FINDINGS];
} first_look;

/* Turns the sums of the couplings into weights. */
TLI_CLONES static void look_at_rows(void *data, int begin, int end) {
    first_look *look = data;
    const double *restrict diagonal = look->balance->diagonal;
    double *restrict weight = look->balance->row_weight, largest = 0, least = DBL_MAX;
    uint8_t *restrict fixed = look->balance->fixed;
    int fixed_rows = 0, coupled_rows = 0, weak_rows = 0;
    for (int i = begin; i < end; i++) {
        double couplings = weight[i];
        fixed[i] = couplings == 0                    ? TLI_UNCOUPLED_ROW
                   : couplings < FIXED * diagonal[i] ? TLI_FIXED_ROW
                                                     : TLI_FREE_ROW;
        weight[i] = inverse(diagonal[i] + couplings);
        fixed_rows |= fixed[i];
        coupled_rows += couplings > 0;
        weak_rows += diagonal[i] < WEAK * couplings;
        if (fixed[i]) continue;
        largest = TLI_MAX(largest, diagonal[i]);
        least = TLI_MIN(least, diagonal[i]);
    }
    const double found[FINDINGS] = {fixed_rows, coupled_rows, weak_rows, largest, -least};
#pragma omp critical(tli_balance)
    for (int k = 0; k < FINDINGS; k++) look->found[k] = TLI_MAX(look->found[k], found[k]);
}

/* ---- In other units ---- */

typedef struct {
    tli_sparse *A;
    tli_balance *balance;
    double *unit;
    double *in_row;    /* sum_j |a_ij| u_j, over j != i */
    double *in_column; /* sum_i w_i |a_ij|, over i != j */
} search;

static bool is_datum(const search *s, int j) { return s->balance->fixed[j] == TLI_UNCOUPLED_ROW; }

/* Sets the weights for the present units. Returns how many nonzero diagonal entries those leave weak. */
static int64_t weigh_rows(const search *s) {
    tli_balance *b = s->balance;
    int64_t weak = 0;
    FN(sum_couplings)(s->A, b->transposed, s->unit, s->in_row, b->diagonal);
    for (int i = 0; i < s->A->rows; i++) {
        double own = b->diagonal[i] * s->unit[i];
        if (own + s->in_row[i] > 0) b->row_weight[i] = inverse(own + s->in_row[i]);
        weak += own > 0 && own < WEAK * s->in_row[i];
    }
    return tli_sum(b->arena.h, weak);
}

/* The guesses: all unknowns have one unit; each has that of its equation, as in a symmetric matrix; all
 * equations have one unit. */
enum { SAME_COLUMNS, SYMMETRIC, SAME_ROWS, GUESSES };

static int64_t try_guess(const search *s, int guess) {
    for (int j = 0; j < s->A->rows; j++) {
        double diagonal = s->balance->diagonal[j];
        if (is_datum(s, j))
            s->unit[j] = 0;
        else if (guess == SAME_COLUMNS)
            s->unit[j] = 1;
        else
            s->unit[j] = diagonal == 0 ? 0 : inverse(guess == SYMMETRIC ? sqrt(diagonal) : diagonal);
    }
    return weigh_rows(s);
}

static void take_best_guess(const search *s) {
    int best = SAME_COLUMNS;
    int64_t fewest = INT64_MAX;
    for (int guess = 0; guess < GUESSES; guess++) {
        int64_t weak = try_guess(s, guess);
        if (!weak) return;
        /* The caller's units are not given up for a few rows. */
        if (weak < fewest / 2) best = guess, fewest = weak;
    }
    if (best != GUESSES - 1) try_guess(s, best);
}

/* u_j = 1 / sum_i w_i |a_ij|. Returns whether the units have settled. */
static bool weigh_columns(const search *s) {
    enum { MOVED, MOVED_FAR, COUNTS };
    tli_balance *b = s->balance;
    int64_t count[COUNTS] = {0};
    FN(sum_couplings)(s->A, !b->transposed, b->row_weight, s->in_column, b->diagonal);
    for (int j = 0; j < s->A->rows; j++) {
        if (is_datum(s, j)) continue;
        double sum = s->in_column[j] + b->row_weight[j] * b->diagonal[j], factor = sum * s->unit[j];
        count[MOVED] += factor > SETTLED || factor < 1 / SETTLED;
        count[MOVED_FAR] += factor > SETTLED * SETTLED || factor < 1 / (SETTLED * SETTLED);
        s->unit[j] = inverse(sum);
    }
    tli_reduce(b->arena.h, count, COUNTS, TLI_SUM_INT64);
    return !count[MOVED_FAR] && (double)count[MOVED] <= STRAGGLERS * (double)s->A->global_rows;
}

/* The product of the couplings' shares in row j and in column j does not depend on the unit of unknown j. A
 * fixed row weighs at least as much as its error does in the rows that it enters. */
static void find_fixed_rows(const search *s) {
    tli_balance *b = s->balance;
    bool any = false;
    for (int j = 0; j < s->A->rows; j++) {
        bool is_strong = b->row_weight[j] * s->in_row[j] < 1 - WEAK,
             is_fixed = is_strong && s->in_row[j] * s->in_column[j] < FIXED * b->diagonal[j];
        if (!is_datum(s, j)) b->fixed[j] = is_fixed ? TLI_FIXED_ROW : TLI_FREE_ROW;
        if (is_fixed) b->row_weight[j] = fmax(b->row_weight[j], s->in_column[j] / b->diagonal[j]);
        any |= b->fixed[j] != TLI_FREE_ROW;
    }
    b->has_fixed = tli_any(b->arena.h, any);
}

static tli_agreed search_units(tli_sparse *A, tli_balance *b, bool is_uniform) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    search s = {A, b, .unit = TLI_NEW(&scratch, double, A->rows),
                .in_row = TLI_NEW(&scratch, double, A->rows),
                .in_column = TLI_NEW(&scratch, double, A->rows)};
    if (tli_agree(h)) return h->status;

    /* With a diagonal of one size, the guesses are all alike. */
    if (is_uniform)
        try_guess(&s, SAME_COLUMNS);
    else
        take_best_guess(&s);
    for (int sweep = 0; !weigh_columns(&s) && sweep < MOST_SWEEPS; sweep++) weigh_rows(&s);
    find_fixed_rows(&s);
    return TL_OK;
}

/* ---- The whole ---- */

/* Collective. NULL after a failure. */
static double *new_rival(tli_balance *b, int rows) {
    double **rival = &b->rival[b->rivals];
    if (!*rival) *rival = TLI_NEW(&b->arena, double, rows);
    if (tli_agree(b->arena.h)) return NULL;
    b->rivals++;
    return *rival;
}

/* The first rival is the caller's units if they are given up, and otherwise those of a symmetric matrix. The
 * second is the plain norm, which the fixed rows would otherwise rule. */
static tli_agreed weigh_doubtful_units(tli_sparse *A, tli_balance *b, bool any_weak, bool one_unit) {
    double *rival = new_rival(b, A->rows);
    if (!rival) return b->arena.h->status;
    for (int i = 0; i < A->rows; i++) rival[i] = any_weak ? b->row_weight[i] : sqrt(b->row_weight[i]);
    if (any_weak && search_units(A, b, one_unit)) return b->arena.h->status;
    if (!b->has_fixed) return TL_OK;

    double *plain = new_rival(b, A->rows);
    for (int i = 0; plain && i < A->rows; i++) {
        plain[i] = !b->fixed[i];
        rival[i] *= plain[i];
    }
    return b->arena.h->status;
}

static tli_agreed reserve(tli_context *h, int rows, tli_balance *b) {
    if (b->fixed) return TL_OK;
    b->arena.h = h;
    b->row_weight = TLI_NEW(&b->arena, double, rows);
    b->diagonal = TLI_NEW(&b->arena, double, rows);
    b->fixed = TLI_NEW(&b->arena, uint8_t, rows);
    if (!tli_agree(h)) return TL_OK;
    tli_release(&b->arena);
    b->fixed = NULL;
    return h->status;
}

tli_agreed FN(update_balance)(tli_sparse *A, bool transposed, tli_balance *b) {
    tli_context *h = A->arena.h;
    if (b->current && b->transposed == transposed) return TL_OK;
    if (reserve(h, A->rows, b)) return h->status;
    b->transposed = transposed;
    b->rivals = 0;

    first_look look = {b, {[NEGATED_LEAST_DIAGONAL] = -DBL_MAX}};
    FN(sum_couplings)(A, transposed, NULL, b->row_weight, b->diagonal);
    tli_for_range(h, A->rows, look_at_rows, &look);
    tli_reduce(h, look.found, FINDINGS, TLI_MAX_DOUBLE);
    b->has_fixed = look.found[ANY_FIXED] > 0;
    b->is_diagonal = look.found[ANY_COUPLED] == 0;

    bool any_weak = look.found[ANY_WEAK] > 0,
         one_unit = look.found[LARGEST_DIAGONAL] / ONE_UNIT <= -look.found[NEGATED_LEAST_DIAGONAL];
    if (any_weak || !one_unit) weigh_doubtful_units(A, b, any_weak, one_unit);
    b->current = !h->status;
    return h->status;
}
