/* Enrichment: learning from the errors that the preconditioner is slow on, and lower thresholds. */
#include <string.h>

#include "base/random.h"
#include "schwarz/check.h"

enum { ERRORS = 4, SWEEPS = 4 };

/* The threshold of each round, over the first one; 0 learns instead. Later rounds all learn. */
static const double lowering[] = {0, 0, 1. / 3, 0, 0.1};

static int orthonormalize(tli_context *h, tli_dense X, tli_dense spare) {
    TLI_SCRATCH(scratch, h);
    scalar gram[ERRORS + 1][ERRORS] = {{0}}, turn[ERRORS + 1][ERRORS] = {{0}};
    tli_dense H = {ERRORS, ERRORS, ERRORS, gram[0]}, V = {ERRORS, ERRORS, ERRORS, turn[0]};
    double squares[ERRORS] = {0};
    FN(dense_product)('C', 1, X, X, 0, H);
    tli_reduce(h, gram, ERRORS * ERRORS * PARTS, MPI_DOUBLE, MPI_SUM);
    /* Errors that have overflowed teach nothing. */
    if (FN(dense_size)(H) < 1e150) FN(dense_principal)(&scratch, H, 0, squares, V);
    for (int i = 0; i < ERRORS; i++)
        for (int j = 0; j < ERRORS; j++)
            turn[i][j] *= squares[0] > 1e-200 ? 1 / sqrt(TLI_MAX(squares[j], 1e-14 * squares[0])) : 0;
    FN(dense_copy)(X, spare);
    FN(dense_product)('N', squares[0] > 1e-200, spare, V, 0, X);
    return tli_agree(h);
}

/* Four random errors after four sweeps of X -= M^-1 B X, over the extension. */
static int slow_errors(tli_level *l, tli_arena *a, int round, tli_dense *errors) {
    int lanes = l->policy.kernels.for_double->lanes, width = (ERRORS + lanes - 1) / lanes * lanes,
        rows = l->layout.rows;
    size_t count = (size_t)rows * width;
    scalar *x = TLI_ZERO(a, scalar, ((int64_t)tli_extended_size(&l->extension) + 1) * width);
    FN(level_reserve)(l, width, false);
    if (tli_agree(l->h)) return l->h->status;
    tli_dense X = *errors = (tli_dense){rows, ERRORS, width, x};
    FN(dense_random)(((uint64_t)l->B.first << 8) + (uint64_t)round, X);
    for (int sweep = 0; sweep <= SWEEPS; sweep++) {
        if (sweep && orthonormalize(l->h, X, (tli_dense){rows, ERRORS, width, l->work.r}))
            return l->h->status;
        if (sweep == SWEEPS) break;
        FN(multiply)(&l->B, false, width, x, NULL, l->work.r);
        FN(level_cycle)(l, false, width);
        for (size_t k = 0; k < count; k++) x[k] -= l->work.x[k];
    }
    tli_fetch(&l->outer_halo, x, x, width * sizeof(scalar));
    return TL_OK;
}

typedef struct {
    tli_dense errors;
    double threshold;
} job;

static int learn(tli_basis *b, tli_dense errors) {
    tli_dense X = FN(on_outer)(b, errors), W = FN(dense_new)(b->work, b->Z.rows, errors.columns);
    if (!X.at || !W.at) return tli_status(b->work->h);
    double size = FN(dense_size)(X);
    if (!(size > 1e-150)) return TL_OK;
    for (int i = 0; i < X.rows; i++)
        for (int j = 0; j < X.columns; j++) tli_row(X, i)[j] /= size;
    int status = FN(transfer)(b, X, W);
    return status ? status : FN(basis_add)(b, W, (tli_floor){1e-12, 1e-6});
}

static int enrich_subdomain(tli_level *l, int s, tli_worker *worker, void *data, tli_piece *piece) {
    const job *j = data;
    tli_basis b = FN(level_basis)(l, s, worker);
    if (FN(basis_open)(&b, &l->space.piece[s], tli_is_woodbury(l)) ||
        (j->errors.at ? learn(&b, j->errors) : FN(add_harmonic)(&b, j->threshold, (tli_dense){0})))
        return tli_status(l->h);
    return FN(level_keep_basis)(l, &b, worker, piece);
}

int FN(level_enrich)(tli_level *l, int round, bool *changed) {
    tli_context *h = l->h;
    TLI_SCRATCH(scratch, h);
    *changed = false;
    if (l->recipe.options.coarse_space == TLI_NO_SPACE) return TL_OK;
    tli_enter_stage(h, TLI_STAGE_CHECK);
    double factor = round < (int)(sizeof lowering / sizeof *lowering) ? lowering[round] : 0;
    job j = {.threshold = factor * l->recipe.options.threshold};
    if (factor == 0 && slow_errors(l, &scratch, round, &j.errors)) return h->status;

    tli_space space;
    h->stage_held = true;
    FN(level_pass)(l, enrich_subdomain, &j, &space);
    int64_t size = tli_sum(h, space.rows);
    *changed = !tli_agree(h) && size > l->coarse.size && 3 * size <= l->global_rows;
    tli_release(*changed ? &l->space.arena : &space.arena);
    tli_release(&scratch);
    if (*changed) {
        l->space = space;
        FN(level_coarsen)(l);
    }
    h->stage_held = false;
    if (!h->status)
        tli_log(h, 1, "enrichment %d, %s: %lld coarse rows%s", round + 1,
                factor == 0 ? "from slow errors" : "by a lower threshold", (long long)size,
                *changed ? "" : "; not taken");
    return h->status;
}
