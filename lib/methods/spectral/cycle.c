/* One application of a level. With M the one-level operator and Q = Z K^-1 G:
 *
 *     woodbury   (1 + Q) M          G = Z^H T, K = 1 - G Z
 *     additive   Q + M              G = Z^H,   K = Z^H B Z
 *     deflated   Q + M (1 - B Q)
 *     balanced   Q + (1 - Q B) M (1 - B Q)
 *
 * Only plain transposes appear: an adjoint is a transpose between two conjugations. */
#include <string.h>

#include "base/threads.h"
#include "base/tuning.h"
#include "methods/spectral/level.h"

/* A Galerkin correction takes the coarse solve before the first level, after it, or both. */
typedef struct {
    bool deflates_before, deflates_after;
} correction;

static const correction corrections[] = {[TLI_WOODBURY] = {false, false},
                                         [TLI_ADDITIVE] = {false, false},
                                         [TLI_DEFLATED] = {true, false},
                                         [TLI_BALANCED] = {true, true}};

static bool correction_multiplies(const tli_level *l) {
    return l->coarse.solver && corrections[l->solver.plan->correction].deflates_before;
}

bool FN(cycle_multiplies)(const tli_level *l) { return correction_multiplies(l) || tli_sweeps(l); }

static int width_for(const tli_level *l, int count) {
    int lanes = l->policy.kernels.for_double->lanes;
    return count == 1 ? 1 : (count + lanes - 1) / lanes * lanes;
}

int FN(level_reserve)(tli_solver *solver, int count, bool transposed) {
    tli_level *l = (tli_level *)solver;
    tli_solver *coarse = l->coarse.solver;
    int width = width_for(l, count);
    tli_workspace *w = &l->work;
    bool spills = transposed || l->solver.plan->one_level == TLI_ASM;
    if (width <= w->width && (w->has_spill || !spills)) return TL_OK;
    width = TLI_MAX(width, w->width);
    int64_t extended = tli_extended_size(&l->extension), local = 0, own = 0;
    for (int s = 0; s < l->layout.subdomains; s++) {
        local = TLI_MAX(
            local, TLI_MAX(l->subdomain[s].factors.packed.slots, l->space.piece[s].Z.columns + TLI_PANEL));
        own = TLI_MAX(own, l->subdomain[s].region.own);
    }
    /* The old blocks stay until the new ones are there, so that a failure loses nothing. */
    TLI_SCRATCH(arena, l->h);
    size_t size = (size_t)width * sizeof(scalar), local_size = (size_t)(local * width + 15) / 8 * 8;
    int64_t spill_rows = tli_sweeps(l) ? extended : l->spill_rows;
    tli_workspace larger = {.width = width,
                            .has_spill = spills,
                            .r = tli_allocate(&arena, extended, size),
                            .x = tli_allocate(&arena, extended, size),
                            .t = tli_allocate(&arena, correction_multiplies(l) ? extended : 0, size),
                            .y = tli_allocate_zero(&arena, l->space.rows + TLI_PANEL, size),
                            .spill = tli_allocate(&arena, spills ? spill_rows : 0, size),
                            .local = TLI_NEW(&arena, scalar, (int64_t)local_size * l->threads),
                            .local_size = local_size,
                            .iota = TLI_NEW(&arena, int, own)};
    if (tli_status(l->h) || tli_scatter_reserve(&l->halos, &l->overlap_halo, size) ||
        tli_scatter_reserve(&l->halos, &l->outer_halo, size) || FN(layout_reserve)(&l->layout, width) ||
        FN(matrix_reserve)(&l->B, width) || (coarse && coarse->method->reserve(coarse, width, spills)))
        return tli_status(l->h);
    for (int i = 0; i < own; i++) larger.iota[i] = i;
    tli_release(&w->arena);
    larger.arena = arena;
    arena.top = NULL;
    *w = larger;
    return TL_OK;
}

typedef struct {
    tli_level *level;
    bool transposed;
    int width;
    const int *schedule;
    const scalar *from;
    scalar *to;
} step;

static void for_subdomains(step *p, int count, tli_item_body *body) {
    tli_for_each(TLI_MIN(p->level->threads, p->level->h->threads), count, body, p);
}

/* The restricted method reads the overlap and writes the own rows; its transpose does the opposite. */
static bool reads_overlap(const step *p) {
    return !p->transposed || p->level->solver.plan->one_level == TLI_ASM;
}
static bool writes_overlap(const step *p) {
    return p->transposed || p->level->solver.plan->one_level == TLI_ASM;
}

TLI_INLINE void copy_row(scalar *restrict to, const scalar *restrict from, size_t width) {
    for (size_t c = 0; c < width; c++) to[c] = from[c];
}

void FN(level_solve_locally)(const tli_level *l, const tli_subdomain *s, bool transposed, scalar *y,
                             int width) {
    if (FN(factors_solve)(l->h, l->policy.kernels, &s->factors, transposed, y, width) == TL_ERR_UNSUPPORTED)
        tli_fail(l->h, TL_ERR_UNSUPPORTED, "the local solver has neither a transposed nor an adjoint solve");
}

TLI_INLINE void solve_locally(const step *p, const tli_subdomain *s, scalar *y, size_t w) {
    const tli_level *l = p->level;
    const tli_region r = s->region;
    const int *in = tli_input_slot(&s->factors, p->transposed),
              *out = tli_output_slot(&s->factors, p->transposed);
    const scalar *from = p->from;
    scalar *to = p->to + r.first * w, *spill = l->work.spill + s->spill * w;
    memset(y, 0, s->factors.packed.slots * w * sizeof *y);
    if (reads_overlap(p))
        for (int i = r.own; i < r.size; i++) copy_row(y + in[i] * w, from + r.overlap[i - r.own] * w, w);
    for (int i = 0; i < r.own; i++) copy_row(y + in[i] * w, from + (r.first + i) * w, w);
    FN(level_solve_locally)(l, s, p->transposed, y, (int)w);
    for (int i = 0; i < r.own; i++) copy_row(to + i * w, y + out[i] * w, w);
    if (writes_overlap(p))
        for (int i = r.own; i < r.size; i++) copy_row(spill + (i - r.own) * w, y + out[i] * w, w);
}

TLI_CLONES static void solve_subdomain(void *data, int item, int thread) {
    const step *p = data;
    const tli_subdomain *s = &p->level->subdomain[p->schedule[item]];
    scalar *y = p->level->work.local + thread * p->level->work.local_size;
    if (p->width == 1)
        solve_locally(p, s, y, 1);
    else
        solve_locally(p, s, y, (size_t)p->width);
}

static void clear_ghosts(const tli_level *l, scalar *x, int width) {
    memset(x + (size_t)l->layout.rows * width, 0, (size_t)l->extension.ghosts.count * width * sizeof *x);
}

/* to = op(M) from. Sums over subdomains are taken in their order, whatever the threads. */
static void one_level(tli_level *l, bool transposed, int width, scalar *from, scalar *to) {
    if (tli_sweeps(l)) {
        FN(level_sweep)(l, transposed, width, from, to);
        return;
    }
    step p = {l, transposed, width, l->schedule, from, to};
    size_t w = (size_t)width, size = w * sizeof(scalar);
    if (reads_overlap(&p)) tli_fetch_begin(&l->overlap_halo, from, size);
    for_subdomains(&p, l->interior, solve_subdomain);
    if (reads_overlap(&p)) tli_fetch_end(&l->overlap_halo, from, size);
    p.schedule += l->interior;
    for_subdomains(&p, l->layout.subdomains - l->interior, solve_subdomain);
    if (!writes_overlap(&p)) return;
    clear_ghosts(l, to, width);
    const scalar *spill = l->work.spill;
    for (const tli_subdomain *s = l->subdomain; s < l->subdomain + l->layout.subdomains; s++)
        for (int k = 0; k < s->region.size - s->region.own; k++)
            for (size_t c = 0; c < w; c++) to[s->region.overlap[k] * w + c] += *spill++;
    tli_deliver(&l->overlap_halo, to, to, size, TLI_ADD);
}

/* Z or G of a subdomain, and the rows of a block that it goes with. */
typedef struct {
    const tli_tall *matrix;
    const int *index;
    size_t offset;
} factor;

static factor factor_of(const step *p, int s, bool restriction) {
    const tli_level *l = p->level;
    const tli_piece *piece = &l->space.piece[s];
    if (restriction && tli_is_woodbury(l)) return (factor){&piece->G, l->subdomain[s].outer, 0};
    return (factor){restriction ? &piece->G : &piece->Z, l->work.iota, (size_t)l->layout.first[s] * p->width};
}

/* Both kernels subtract, so y holds the negated coarse vector from one to the other. */
static void restrict_subdomain(void *data, int s, int thread) {
    const step *p = data;
    const tli_level *l = p->level;
    factor f = factor_of(p, s, !p->transposed);
    scalar *sum = l->work.local + thread * l->work.local_size;
    size_t size = (size_t)p->width * sizeof *sum;
    memset(sum, 0, (size_t)tli_tall_panels(f.matrix) * TLI_PANEL * size);
    FN(tall_gather)(l->policy.kernels, f.matrix, f.index, sum, p->from + f.offset, p->width);
    memcpy(l->work.y + (size_t)l->space.piece[s].first * p->width, sum, f.matrix->columns * size);
}

static void prolong_subdomain(void *data, int s, int thread) {
    (void)thread;
    const step *p = data;
    const tli_level *l = p->level;
    factor f = factor_of(p, s, p->transposed);
    FN(tall_scatter)
    (l->policy.kernels, f.matrix, f.index, l->work.y + (size_t)l->space.piece[s].first * p->width,
     p->to + f.offset, p->width);
}

/* The first half of op(Q) from: the coarse solution, into work.y. */
static void solve_coarse(tli_level *l, bool transposed, int width, scalar *from) {
    if (tli_is_woodbury(l) && !transposed) tli_fetch(&l->outer_halo, from, from, width * sizeof(scalar));
    for_subdomains(&(step){l, transposed, width, NULL, from, NULL}, l->layout.subdomains, restrict_subdomain);
    memset(l->work.y + (size_t)l->space.rows * width, 0, (size_t)TLI_PANEL * width * sizeof(scalar));
    tli_vectors y = {l->work.y, width, width, 1, .conjugated = false};
    l->coarse.solver->method->apply(l->coarse.solver, transposed, y, y);
}

/* The second half, added to `to`. */
static void add_coarse(tli_level *l, bool transposed, int width, scalar *to) {
    step p = {l, transposed, width, NULL, NULL, to};
    if (!tli_is_woodbury(l) || !transposed) {
        for_subdomains(&p, l->layout.subdomains, prolong_subdomain);
        return;
    }
    /* The subdomains' outer columns overlap, so one thread adds them. */
    clear_ghosts(l, to, width);
    tli_for_each(1, l->layout.subdomains, prolong_subdomain, &p);
    tli_deliver(&l->outer_halo, to, to, width * sizeof(scalar), TLI_ADD);
}

static void galerkin(tli_level *l, bool transposed, int width) {
    correction c = corrections[l->solver.plan->correction];
    bool before = transposed ? c.deflates_after : c.deflates_before;
    bool after = transposed ? c.deflates_before : c.deflates_after;
    scalar *r = l->work.r, *x = l->work.x, *t = l->work.t;
    if (before || !after) solve_coarse(l, transposed, width, r);
    if (before) {
        memset(x, 0, (size_t)l->layout.rows * width * sizeof *x);
        add_coarse(l, transposed, width, x);
        FN(multiply)(&l->B, transposed, width, x, r, t);
    }
    one_level(l, transposed, width, before ? t : r, x);
    if (after) {
        FN(multiply)(&l->B, transposed, width, x, r, t);
        solve_coarse(l, transposed, width, t);
    }
    add_coarse(l, transposed, width, x);
}

void FN(level_cycle)(tli_level *l, bool transposed, int width) {
    scalar *r = l->work.r, *x = l->work.x;
    if (l->coarse.solver && !tli_is_woodbury(l)) {
        galerkin(l, transposed, width);
        return;
    }
    if (!transposed) one_level(l, false, width, r, x);
    if (l->coarse.solver) {
        solve_coarse(l, transposed, width, transposed ? r : x);
        add_coarse(l, transposed, width, transposed ? r : x);
    }
    if (transposed) one_level(l, true, width, r, x);
}

void FN(level_apply)(tli_solver *solver, bool transposed, tli_vectors from, tli_vectors to) {
    tli_level *l = (tli_level *)solver;
    int width = width_for(l, from.count);
    FN(layout_in)(&l->layout, transposed ? TLI_UNKNOWNS : TLI_ROWS, from, l->work.r, width);
    FN(level_cycle)(l, transposed, width);
    FN(layout_out)(&l->layout, transposed ? TLI_ROWS : TLI_UNKNOWNS, l->work.x, width, to);
}
