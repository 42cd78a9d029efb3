/* Enrichment: learning from the errors that the preconditioner is slow on, and lower thresholds. */
#include "methods/spectral/level.h"

/* The threshold of each round, over the first one; 0 learns instead. Later rounds all learn. */
static const double lowering[] = {0, 0, 0.3, 0, 0.1, 0, 0.03};

/* What a round may make of a subdomain's vectors. If T's singular values hardly fall, as on a graph that is
 * no mesh, a lower threshold would take them all. */
enum { ROUND_GROWTH = 3, ROUND_VECTORS = 64 };

/* Learning takes the place of a lower threshold whose K would cost more than all subdomains. */
static double lowering_of(const tli_level *l) {
    bool too_costly = FN(coarse_work)(l, ROUND_GROWTH * l->coarse.size) >
                      TLI_MAX(TLI_CHEAP_COARSE_WORK, l->solver.cost.setup - l->coarse_spent);
    return l->solver.rounds < (int)(sizeof lowering / sizeof *lowering) && !too_costly
               ? lowering[l->solver.rounds]
               : 0;
}

bool FN(next_round_learns)(const tli_level *l) { return lowering_of(l) == 0; }

typedef struct {
    const tli_slow_errors *slow; /* NULL: lower the threshold */
    double threshold;
} job;

/* Adds what Z lacks of T X. */
static int learn(tli_basis *b, const tli_slow_errors *v, int s) {
    int outer = b->s->outer_count, count = v->errors.columns;
    tli_dense X = FN(dense_new)(b->work, outer, count), W = FN(dense_new)(b->work, b->Z.rows, count);
    if (!X.at || !W.at) return tli_status(b->work->h);
    FN(dense_copy)((tli_dense){outer, count, v->errors.ld, v->errors.at + v->first[s] * v->errors.ld}, X);
    FN(dense_normalize)(X);
    if (!(FN(dense_size)(X) < 2)) return TL_OK; /* errors that have overflowed teach nothing */
    int status = FN(transfer)(b, X, W);
    return status ? status : FN(basis_add)(b, W, (tli_floor){1e-12, 1e-6});
}

static int enrich_subdomain(tli_level *l, int s, tli_worker *worker, void *data, tli_piece *piece) {
    const job *j = data;
    tli_basis b = FN(level_basis)(l, s, worker);
    b.cap = TLI_MIN(b.cap, ROUND_GROWTH * l->space.piece[s].Z.columns + ROUND_VECTORS);
    if (FN(basis_open)(&b, &l->space.piece[s], tli_is_woodbury(l)) ||
        (j->slow ? learn(&b, j->slow, s) : FN(add_harmonic)(&b, j->threshold, (tli_dense){0})))
        return tli_status(l->h);
    return FN(level_keep_basis)(l, &b, worker, piece);
}

/* Keeps each subdomain's rows C of the errors, in B's units. */
tli_agreed FN(level_learn)(tli_solver *solver, int count, const scalar *const *errors) {
    tli_level *l = (tli_level *)solver;
    tli_slow_errors *v = &l->slow;
    int subdomains = l->layout.subdomains;
    tli_release(&v->arena);
    *v = (tli_slow_errors){.arena = {.h = l->h}, .errors = {.columns = count, .ld = count}};
    v->first = TLI_ZERO(&v->arena, int64_t, subdomains + 1);
    for (int s = 0; v->first && s < subdomains; s++)
        v->first[s + 1] = v->first[s] + l->subdomain[s].outer_count;
    if (v->first) v->errors.at = TLI_NEW(&v->arena, scalar, v->first[subdomains] * count);
    if (tli_agree(l->h)) return l->h->status;

    const double *scale = l->layout.scale[TLI_UNKNOWNS];
    scalar *x = l->work.x;
    for (int j = 0; j < count; j++) {
        /* The layout multiplies by the scale, and an unknown of B is A's over it. */
        FN(layout_in)(&l->layout, TLI_UNKNOWNS, tli_one_vector(errors[j]), x, 1);
        for (int i = 0; i < l->layout.rows; i++) x[i] = x[i] / scale[i] / scale[i];
        tli_fetch(&l->outer_halo, x, x, sizeof *x);
        scalar *to = v->errors.at + j;
        for (const tli_subdomain *s = l->subdomain; s < l->subdomain + subdomains; s++)
            for (int k = 0; k < s->outer_count; k++, to += count) *to = x[s->outer[k]];
    }
    return TL_OK;
}

tli_agreed FN(level_enrich)(tli_level *l, double allowance, bool *exhausted) {
    tli_context *h = l->h;
    const tli_plan *o = l->solver.plan;
    job j = {FN(next_round_learns)(l) ? &l->slow : NULL, lowering_of(l) * o->threshold};
    l->solver.rounds++;
    *exhausted = false;
    if (o->coarse_space == TLI_NO_SPACE) return TL_OK;
    tli_enter_stage(h, TLI_STAGE_CHECK);
    bool held = h->stage_held;
    h->stage_held = true;
    tli_space space;
    FN(level_pass)(l, 0, l->layout.subdomains, enrich_subdomain, &j, &space);
    int64_t size = tli_sum(h, space.rows);
    bool too_costly = allowance > 0 && FN(coarse_work)(l, size) > allowance;
    bool too_large = 3 * size > l->global_rows;
    *exhausted = too_large ? j.slow != NULL : too_costly;
    bool changed = !tli_agree(h) && size > l->coarse.size && !too_large && !too_costly;
    if (!h->status)
        tli_log(h, 2, "enrichment %d, %s: %lld coarse rows%s", l->solver.rounds,
                j.slow ? "from slow errors" : "by a lower threshold", (long long)size,
                changed ? "" : "; not taken");
    l->solver.rounds -= too_costly && !too_large; /* a plan must not repeat it */
    tli_release(changed ? &l->space.arena : &space.arena);
    if (changed) {
        l->space = space;
        FN(level_coarsen)(l);
    }
    h->stage_held = held;
    return h->status;
}
