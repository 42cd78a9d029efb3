/* A multifrontal L U or L D L^T that writes packed factors directly. Pivots that fail are delayed to the
 * parent front.
 *
 * General solvers spend more on a subdomain's bookkeeping than on its arithmetic; doc/performance.md has
 * the comparison. */
#include <string.h>

#include "factor/assembly.h"
#include "factor/packer.h"

typedef struct {
    tli_assembler assembler;
    tli_packer packer;
} worker;

typedef struct {
    const tli_ordering *ordering;
    tli_pivoting pivoting;
    tli_originals originals;
    tli_contribution *contribution;
    bool *side; /* by front: whether its depth in the tree is odd */
    tli_segment_list segments;
    worker *workers;
} state;

static double size_of(scalar x) { return fabs(re(x)) + fabs(im(x)); }

static void measure_columns(int n, tli_originals A, stored_real *size) {
    for (int k = 0, end = A.start[n]; k < end; k++)
        size[A.label[A.column[k]]] = TLI_MAX(size[A.label[A.column[k]]], (stored_real)size_of(A.value[k]));
    for (int j = 0; j < n; j++) size[j] = size[j] > 0 ? size[j] : 1;
}

/* For a symmetric matrix, whose columns are its rows. */
static void measure_rows(int n, tli_originals A, stored_real *size) {
    for (int i = 0; i < n; i++) {
        double largest = 0;
        int diagonal = -1;
        for (int k = A.start[i], end = A.start[i + 1]; k < end; k++) {
            largest = TLI_MAX(largest, size_of(A.value[k]));
            diagonal = A.column[k] == i ? k : diagonal;
        }
        bool negative = diagonal >= 0 && re(A.value[diagonal]) < 0;
        size[A.label[i]] = (stored_real)largest > 0 ? (stored_real)(negative ? -largest : largest) : 1;
    }
}

/* Sorts the entries whose column has an earlier front than their row, by that front. */
static int list_below(tli_arena *work, const tli_ordering *o, tli_originals *originals) {
    const tli_originals A = *originals;
    int *next = A.below_start, *front_of = TLI_NEW(work, int, o->n);
    if (!front_of) return tli_status(work->h);
    tli_fronts_of(o, front_of);
    for (int i = 0; i < o->n; i++)
        for (int k = A.start[i], end = A.start[i + 1], own = front_of[i]; k < end; k++)
            next[front_of[A.column[k]] + 2] += front_of[A.column[k]] < own;
    for (int f = 0; f < o->fronts; f++) next[f + 2] += next[f + 1];

    tli_original *below = originals->below = TLI_NEW(work, tli_original, next[o->fronts + 1]);
    if (!below) return tli_status(work->h);
    for (int i = 0; i < o->n; i++)
        for (int k = A.start[i], end = A.start[i + 1], own = front_of[i]; k < end; k++)
            if (front_of[A.column[k]] < own)
                below[next[front_of[A.column[k]] + 1]++] =
                    (tli_original){A.label[i], A.label[A.column[k]], (stored)A.value[k]};
    return TL_OK;
}

/* Some strips of a front, on their way into the packed form. */
typedef struct {
    const state *s;
    tli_factored_block block;
    int pivots, first_strip;
    bool flushes;
} packing;

/* A pair that lies across the border of two strips goes with the first. */
static int strip_border(const packing *p, int strip) {
    int border = TLI_MIN(strip * TLI_STRIP, p->pivots);
    return border + (border && p->block.paired && p->block.paired[border - 1]);
}

static void pack_strip(void *data, int item, int thread) {
    const packing *p = data;
    tli_packer *packer = &p->s->workers[thread].packer;
    int strip = p->first_strip + item;
    if (!PN(packer_add)(packer, &p->block, strip_border(p, strip), strip_border(p, strip + 1)) && p->flushes)
        PN(packer_flush)(packer);
}

/* A packer holds consecutive pivots, so where threads share a front each strip becomes a segment. */
static void pack_front(const state *s, worker *w, int pivots) {
    enum { STRIPS_EACH = 2 }; /* that a thread packs before they are freed */
    const tli_front *F = &w->assembler.front;
    int strips = (pivots + TLI_STRIP - 1) / TLI_STRIP;
    packing p = {s,
                 {w->assembler.number, F->size, F->size, F->row_label, F->column_label, F->column, F->paired},
                 pivots,
                 .flushes = F->team.threads > 1 && strips > 1};
    if (p.flushes && PN(packer_flush)(&w->packer)) return;
    while (p.first_strip < strips && !tli_status(s->segments.keep->h)) {
        int count = TLI_MIN(p.flushes ? STRIPS_EACH * F->team.threads : 1, strips - p.first_strip);
        tli_team_loop(F->team, (double)count * TLI_STRIP * F->size, count, pack_strip, &p);
        while (count--) PN(drop_strip)(&w->assembler, p.first_strip++);
    }
}

static void factor_run(void *data, int first, int end, tli_team team) {
    const state *s = data;
    const tli_context *h = s->segments.keep->h;
    worker *w = &s->workers[team.own];
    tli_assembler *a = &w->assembler;
    a->front.team = team;
    for (int f = first; f < end && !tli_status(h); f++) {
        a->number = f;
        a->side = s->side[f];
        if (!PN(assemble_summed)(a)) {
            int pivots = PN(front_factor)(&a->front);
            if (!PN(assemble_contribution)(a, pivots, s->ordering->front[f].parent < end))
                pack_front(s, w, pivots);
        }
        PN(drop_front)(a);
    }
    if (!tli_status(h)) PN(packer_flush)(&w->packer);
}

static int open_worker(tli_arena *work, state *s, int threads, int thread) {
    const tli_ordering *o = s->ordering;
    worker *w = &s->workers[thread];
    bool symmetric = s->pivoting.symmetry != TLI_UNSYMMETRIC;
    int words = o->n / 64 + 1, side = TLI_MIN(o->n, TLI_STRIP);
    size_t room = (size_t)tli_stack_entries(o, symmetric, threads) / 64 * 64 * sizeof(stored);
    w->assembler = (tli_assembler){o,
                                   &s->originals,
                                   s->contribution,
                                   .stacks = {.base = tli_allocate(work, 1, room), .room = room},
                                   .place = TLI_NEW(work, int, o->n),
                                   .seen = TLI_ZERO(work, uint64_t, words),
                                   .words = TLI_NEW(work, int, words + 1),
                                   .front = {.shared = &s->pivoting},
                                   .spill = {.h = work->h}};
    s->pivoting.operand[thread] = TLI_NEW(work, stored, symmetric ? side * tli_padded(side) : 0);
    /* Delayed pivots can make a panel as long as the matrix, but no front of LARGEST_FRONT rows fits in
     * memory. */
    enum { LARGEST_FRONT = 1 << 18 };
    return PN(packer_open)(&w->packer, &s->segments, work, o->panel_rows + o->panel_rows / 8,
                           TLI_MIN(o->n, LARGEST_FRONT));
}

static void report(const state *s, int threads, tli_factor_request *request) {
    const tli_ordering *o = s->ordering;
    for (int i = 0; i < o->n; i++) {
        int j = s->pivoting.added_column[i];
        if (j >= 0)
            request->additions[request->added++] =
                (tli_local_entry){o->order[i], o->order[j], s->pivoting.column_size[j]};
    }
    int signs = 0;
    for (int t = 0; t < threads; t++) signs |= s->workers[t].assembler.front.signs;
    if (request->symmetry == (TLI_COMPLEX ? TLI_HERMITIAN : TLI_SYMMETRIC))
        request->definite = (signs == TLI_POSITIVE) - (signs == TLI_NEGATIVE);
}

int PN(frontal_factor)(void *data, const tl_matrix *A, void **factors) {
    tli_factor_request *request = data;
    tli_arena *work = request->work;
    const tli_ordering *o = request->ordering;
    int n = (int)A->rows, threads = tli_useful_threads(o, request->threads);
    bool symmetric = request->symmetry != TLI_UNSYMMETRIC;
    request->additions = TLI_NEW(work, tli_local_entry, n);
    TLI_REWIND_AT_EXIT(work);
    TLI_SCRATCH(labels, work->h);
    int *label = TLI_NEW(work, int, n);
    stored_real *column_size = TLI_ZERO(work, stored_real, n);
    state s = {
        o,
        {request->symmetry, (stored_real)request->null_pivot, column_size, TLI_NEW(work, int, n),
         TLI_NEW(work, stored *, threads), request->masked},
        .originals = {A->row_start, A->column, A->value, label, TLI_ZERO(work, int, o->fronts + 2), NULL},
        .contribution = TLI_ZERO(work, tli_contribution, o->fronts),
        .side = TLI_NEW(work, bool, o->fronts),
        .segments = {n, symmetric, request->symmetry == TLI_HERMITIAN, request->keep, o->order, &labels,
                     .lock = PTHREAD_MUTEX_INITIALIZER},
        .workers = TLI_NEW(work, worker, threads)};
    if (tli_status(work->h)) return tli_status(work->h);
    for (int k = 0; k < n; k++) label[o->order[k]] = k, s.pivoting.added_column[k] = -1;
    for (int f = o->fronts - 1; f >= 0; f--)
        s.side[f] = o->front[f].parent >= 0 && !s.side[o->front[f].parent];
    (symmetric ? measure_rows : measure_columns)(n, s.originals, column_size);
    if (!symmetric && list_below(work, o, &s.originals)) return tli_status(work->h);
    for (int t = 0; t < threads; t++)
        if (open_worker(work, &s, threads, t)) return tli_status(work->h);

    if (tli_for_fronts(work, o, threads, factor_run, &s)) {
        for (int f = 0; f < o->fronts; f++) tli_release(&s.contribution[f].own);
        return tli_status(work->h);
    }
    report(&s, threads, request);
    *factors = PN(segments_close)(&s.segments, request->packed);
    return tli_status(work->h);
}
